//! Finds, during a forward walk, how far back the value of a local can come from.
//!
//! A write *covers* the steps that it dominates. Where paths meet and a write covers each, as when
//! both arms of a branch assign, the writes together cover what follows.

use super::routine::{Mark, Routine, Step, Var};

/// The paths and writes that are looked at for one variable where paths meet.
const EFFORT: usize = 64;

struct Cover {
    var: Var,
    /// The position of its earliest write.
    first: usize,
    /// The steps after which it holds. The end is not known while it lasts.
    extent: std::ops::Range<usize>,
    /// The variable's cover before it in the code, and the one that holds again when it ends.
    before: Option<usize>,
    outer: Option<usize>,
}

#[derive(Clone, Default)]
struct Meeting {
    jumps: Vec<usize>,
    /// Variables whose covers have ended at a jump to here.
    arrivals: Vec<Var>,
}

pub struct Covers {
    all: Vec<Cover>,
    /// Those that hold, oldest first.
    holding: Vec<usize>,
    /// For each variable, its last cover, and its last that holds.
    last: Vec<Option<usize>>,
    current: Vec<Option<usize>>,
    meetings: Vec<Meeting>,
    /// Where the step just passed always jumps to.
    goto: Option<Mark>,
}

impl Covers {
    pub fn new(routine: &Routine) -> Covers {
        Covers {
            all: Vec::new(),
            holding: Vec::new(),
            last: vec![None; routine.scalars.len()],
            current: vec![None; routine.scalars.len()],
            meetings: vec![Meeting::default(); routine.marks as usize],
            goto: None,
        }
    }

    /// A position such that every path here writes the variable there or later, and then stays past it.
    pub fn first_write(&self, var: Var) -> Option<usize> {
        self.current[var.index()].map(|cover| self.all[cover].first)
    }

    pub fn pass(&mut self, at: usize, step: &Step) {
        match *step {
            Step::Jump(_, mark) => self.meetings[mark.index()].jumps.push(at),
            Step::Mark(mark) => self.meet(at, mark),
            _ => step.target().into_iter().for_each(|var| self.begin(var, at, at)),
        }
        self.goto = if let Step::Jump(None, mark) = *step { Some(mark) } else { None };
    }

    fn begin(&mut self, var: Var, first: usize, at: usize) {
        let cover = self.all.len();
        let before = self.last[var.index()].replace(cover);
        let outer = self.current[var.index()].replace(cover);
        self.all.push(Cover { var, first, extent: at..usize::MAX, before, outer });
        self.holding.push(cover);
    }

    fn meet(&mut self, at: usize, mark: Mark) {
        let Meeting { jumps: mut paths, mut arrivals } =
            std::mem::take(&mut self.meetings[mark.index()]);
        let Some(&first_jump) = paths.first() else { return };
        while let Some(ended) =
            self.holding.pop_if(|&mut it| self.all[it].extent.start > first_jump)
        {
            let cover = &mut self.all[ended];
            cover.extent.end = at;
            self.current[cover.var.index()] = cover.outer;
            match self.goto.filter(|&to| to != mark) {
                Some(to) => self.meetings[to.index()].arrivals.push(cover.var),
                None => arrivals.push(cover.var),
            }
        }
        paths.extend(self.goto.is_none().then(|| at - 1));
        for var in arrivals {
            if let Some(first) = self.common_cover(var, &paths) {
                self.begin(var, first, at);
            }
        }
    }

    /// The earliest write among covers that have ended, if there is one for each path.
    fn common_cover(&self, var: Var, mut paths: &[usize]) -> Option<usize> {
        let (mut cover, mut first) = (&self.all[self.last[var.index()]?], usize::MAX);
        for _ in 0..EFFORT {
            let Some((path, earlier)) = paths.split_last() else { return Some(first) };
            if cover.extent.end == usize::MAX {
                return None;
            } else if cover.extent.contains(path) {
                (paths, first) = (earlier, first.min(cover.first));
            } else {
                cover = &self.all[cover.before?];
            }
        }
        None
    }
}

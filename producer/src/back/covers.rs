//! Finds, during a forward walk, how far back the value of a local can come from.
//!
//! A write *covers* the steps that it dominates. Where paths meet and a write covers each, as when
//! both arms of a branch assign, the writes together cover what follows.
//!
//! ```text
//!          step                 covers that hold after it
//! 0        x = 1                x from 0
//! 1        if c == 0 goto m0    x from 0
//! 2        y = 2                x from 0, y from 2
//! 3        goto m1              x from 0, y from 2
//! 4  m0:                        x from 0               the jump at 1 skips the write at 2
//! 5        y = 3                x from 0, y from 5
//! 6  m1:                        x from 0, y from 2     each path here has a cover of y
//! ```

use cranelift_entity::{PrimaryMap, entity_impl};

use super::routine::{Mark, Routine, Step, StepId, Var};
use crate::analysis::budget::Budget;

/// The paths and writes that are looked at for one variable where paths meet.
const EFFORT: u64 = 63;

#[derive(Clone, Copy, PartialEq, Eq)]
struct CoverId(u32);
entity_impl!(CoverId);

struct Cover {
    var: Var,
    /// Its earliest write.
    first: StepId,
    /// It holds after the steps from `start` to just before `end`, which is `None` while it lasts.
    start: StepId,
    end: Option<StepId>,
    /// The variable's cover before it in the code.
    before: Option<CoverId>,
    /// The one that holds again when it ends.
    outer: Option<CoverId>,
}

/// What is known of a mark before the walk comes to it.
#[derive(Clone, Default)]
struct Join {
    jumps: Vec<StepId>,
    /// Variables whose covers have ended at a jump to here.
    arrivals: Vec<Var>,
}

pub struct Covers {
    all: PrimaryMap<CoverId, Cover>,
    /// Those that hold, oldest first.
    holding: Vec<CoverId>,
    /// For each variable, its last cover, and its last that holds.
    last: PrimaryMap<Var, Option<CoverId>>,
    current: PrimaryMap<Var, Option<CoverId>>,
    joins: PrimaryMap<Mark, Join>,
    /// Where the step just passed always jumps to.
    goto: Option<Mark>,
}

impl Covers {
    pub fn new(routine: &Routine) -> Covers {
        Covers {
            all: PrimaryMap::new(),
            holding: Vec::new(),
            last: routine.per_var(None),
            current: routine.per_var(None),
            joins: routine.per_mark(Join::default()),
            goto: None,
        }
    }

    /// A step such that every path here writes the variable there or later, and then stays past it.
    pub fn first_write(&self, var: Var) -> Option<StepId> {
        self.current[var].map(|cover| self.all[cover].first)
    }

    pub fn pass(&mut self, at: StepId, step: &Step) {
        match *step {
            Step::Jump(_, mark) => self.joins[mark].jumps.push(at),
            Step::Mark(mark) => self.join(at, mark),
            _ => {}
        }
        if let Some(var) = step.target() {
            self.begin(var, at, at);
        }
        self.goto = if let Step::Jump(None, mark) = *step { Some(mark) } else { None };
    }

    fn begin(&mut self, var: Var, first: StepId, start: StepId) {
        let before = self.last[var];
        let outer = self.current[var];
        let cover = self.all.push(Cover { var, first, start, end: None, before, outer });
        self.last[var] = Some(cover);
        self.current[var] = Some(cover);
        self.holding.push(cover);
    }

    /// Ends the covers that a jump to the mark skips, and begins those that all paths to it have.
    fn join(&mut self, at: StepId, mark: Mark) {
        let Join { jumps: mut paths, mut arrivals } = std::mem::take(&mut self.joins[mark]);
        let Some(&first_jump) = paths.first() else { return };
        while let Some(ended) = self.holding.pop_if(|&mut it| self.all[it].start > first_jump) {
            let cover = &mut self.all[ended];
            cover.end = Some(at);
            self.current[cover.var] = cover.outer;
            match self.goto {
                Some(elsewhere) if elsewhere != mark => {
                    self.joins[elsewhere].arrivals.push(cover.var);
                }
                _ => arrivals.push(cover.var),
            }
        }
        if self.goto.is_none() {
            paths.push(at.previous().expect("a jump comes before this mark"));
        }
        for var in arrivals {
            if let Some(first) = self.common_cover(var, &paths) {
                self.begin(var, first, at);
            }
        }
    }

    /// The earliest write among covers that have ended, if there is one for each path. A path is
    /// given by its last step before the mark, and they ascend.
    fn common_cover(&self, var: Var, paths: &[StepId]) -> Option<StepId> {
        let mut budget = Budget::new(EFFORT);
        let mut cover = &self.all[self.last[var]?];
        let mut writes = Vec::new();
        for path in paths.iter().rev() {
            loop {
                budget.try_spend(1).ok()?;
                if (cover.start..cover.end?).contains(path) {
                    break;
                }
                cover = &self.all[cover.before?];
            }
            writes.push(cover.first);
        }
        writes.into_iter().min()
    }
}

//! What the shape of a routine says about its paths. Control is structured, so one forward walk
//! answers what a control-flow graph and a fixpoint otherwise would.

use std::ops::RangeInclusive;

use super::routine::{Routine, Step};

/// For each mark that heads a loop, the position of the jump back to it.
pub fn loop_ends(routine: &Routine) -> Vec<Option<usize>> {
    let mut is_passed = vec![false; routine.marks as usize];
    let mut ends = vec![None; routine.marks as usize];
    for (at, step) in routine.steps().enumerate() {
        match step {
            Step::Mark(mark) => is_passed[mark.index()] = true,
            Step::Jump(_, mark) if is_passed[mark.index()] => ends[mark.index()] = Some(at),
            _ => {}
        }
    }
    ends
}

/// Stands before a step, having passed all the earlier ones.
pub struct Cursor {
    loop_ends: Vec<Option<usize>>,
    /// The position of the first jump to each mark.
    first_jumps: Vec<Option<usize>>,
    /// The loops around the step, outermost first.
    loops: Vec<RangeInclusive<usize>>,
    /// The positions that no jump has skipped, in order.
    dominators: Vec<usize>,
    is_dominator: Vec<bool>,
}

impl Cursor {
    pub fn new(routine: &Routine) -> Cursor {
        Cursor {
            loop_ends: loop_ends(routine),
            first_jumps: vec![None; routine.marks as usize],
            loops: Vec::new(),
            dominators: Vec::new(),
            is_dominator: Vec::with_capacity(routine.code.len()),
        }
    }

    pub fn pass(&mut self, step: &Step) {
        let at = self.is_dominator.len();
        match step {
            Step::Jump(_, mark) => _ = self.first_jumps[mark.index()].get_or_insert(at),
            Step::Mark(mark) => {
                self.loops.extend(self.loop_ends[mark.index()].map(|end| at..=end));
                let first_jump = self.first_jumps[mark.index()].unwrap_or(at);
                while let Some(skipped) = self.dominators.pop_if(|last| *last > first_jump) {
                    self.is_dominator[skipped] = false;
                }
            }
            _ => {}
        }
        self.loops.pop_if(|innermost| *innermost.end() == at);
        self.dominators.push(at);
        self.is_dominator.push(true);
    }

    /// Whether every path here runs the step at `earlier`, and then only steps after it.
    pub fn is_dominated_by(&self, earlier: usize) -> bool {
        self.is_dominator[earlier]
    }

    pub fn loops(&self) -> &[RangeInclusive<usize>] {
        &self.loops
    }

    /// The end of the outermost loop that began at `earlier` or since, and is still open. A path from
    /// `earlier` may go that far before it comes back here.
    pub fn horizon(&self, earlier: usize) -> Option<usize> {
        let older = self.loops.partition_point(|open| *open.start() < earlier);
        self.loops.get(older).map(|open| *open.end())
    }
}

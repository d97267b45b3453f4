//! What the shape of a routine says about its paths. Control is structured, so one forward walk
//! answers what a control-flow graph and a fixpoint otherwise would.

use cranelift_entity::PrimaryMap;
use stanch_certificate::Label;

use super::routine::{Mark, Routine, Step, StepId};

/// For each mark that heads a loop, the jump back to it.
pub type LoopEnds = PrimaryMap<Mark, Option<StepId>>;

pub fn loop_ends(routine: &Routine) -> LoopEnds {
    let mut is_passed = routine.per_mark(false);
    let mut ends = routine.per_mark(None);
    for (at, step) in routine.steps() {
        match *step {
            Step::Mark(mark) => is_passed[mark] = true,
            Step::Jump(_, mark) if is_passed[mark] => ends[mark] = Some(at),
            _ => {}
        }
    }
    ends
}

/// Where each mark stands. One that no step places comes after them all.
pub fn places(routine: &Routine) -> PrimaryMap<Mark, StepId> {
    let mut places = routine.per_mark(StepId::NEVER);
    for (at, step) in routine.steps() {
        if let Step::Mark(mark) = *step {
            places[mark] = at;
        }
    }
    places
}

#[derive(Clone, Copy)]
pub struct Loop {
    /// Its mark.
    pub head: StepId,
    /// The jump back.
    pub end: StepId,
}

/// Stands before a step, having passed all the earlier ones.
pub struct Cursor {
    loop_ends: LoopEnds,
    first_jumps: PrimaryMap<Mark, Option<StepId>>,
    /// The loops around the step, outermost first.
    loops: Vec<Loop>,
    /// The steps that no jump has skipped, in order.
    dominators: Vec<StepId>,
    /// For each step that has been passed.
    is_dominator: PrimaryMap<StepId, bool>,
}

impl Cursor {
    pub fn new(routine: &Routine) -> Cursor {
        Cursor {
            loop_ends: loop_ends(routine),
            first_jumps: routine.per_mark(None),
            loops: Vec::new(),
            dominators: Vec::new(),
            is_dominator: PrimaryMap::with_capacity(routine.code.len()),
        }
    }

    pub fn pass(&mut self, step: &Step) {
        let at = self.is_dominator.next_key();
        match *step {
            Step::Jump(_, mark) => _ = self.first_jumps[mark].get_or_insert(at),
            Step::Mark(mark) => {
                if let Some(end) = self.loop_ends[mark] {
                    self.loops.push(Loop { head: at, end });
                }
                if let Some(first_jump) = self.first_jumps[mark] {
                    while let Some(skipped) = self.dominators.pop_if(|last| *last > first_jump) {
                        self.is_dominator[skipped] = false;
                    }
                }
            }
            _ => {}
        }
        self.loops.pop_if(|innermost| innermost.end == at);
        self.dominators.push(at);
        self.is_dominator.push(true);
    }

    /// Whether every path here runs the step `earlier`, and then only steps after it.
    pub fn is_dominated_by(&self, earlier: StepId) -> bool {
        self.is_dominator[earlier]
    }

    pub fn loops(&self) -> &[Loop] {
        &self.loops
    }

    /// The end of the outermost loop that began at `earlier` or since, and is still open. A path from
    /// `earlier` may go that far before it comes back here.
    pub fn horizon(&self, earlier: StepId) -> Option<StepId> {
        let older = self.loops.partition_point(|open| open.head < earlier);
        self.loops.get(older).map(|open| open.end)
    }
}

/// The label under which each step of a forward walk stands.
pub struct Context {
    pub pc: Label,
    /// What `pc` was outside each open region.
    outer: Vec<Label>,
}

impl Context {
    pub fn new(pc: Label) -> Context {
        Context { pc, outer: Vec::new() }
    }

    pub fn pass(&mut self, step: &Step) {
        match *step {
            Step::Enter(label) => {
                self.outer.push(self.pc);
                self.pc |= label;
            }
            Step::Leave => self.pc = self.outer.pop().expect("regions nest"),
            _ => {}
        }
    }
}

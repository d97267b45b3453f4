//! Tells, during a forward walk, whether a variable can have changed since an earlier step.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::known::Known;
use crate::back::cursor::Cursor;
use crate::back::routine::{Routine, Step, StepId, Value, Var, vars};
use crate::ir::fixed::VarId;

/// The writes to one variable, on either side of the walk.
#[derive(Clone, Default)]
struct History {
    last: Option<StepId>,
    /// Those still to come, with the next one last.
    pending: Vec<StepId>,
    /// Whether calls count as writes too.
    is_shared: bool,
}

pub struct Writes {
    pub cursor: Cursor,
    scalars: PrimaryMap<Var, History>,
    arrays: FxHashMap<VarId, History>,
    calls: History,
}

impl Writes {
    pub fn new(routine: &Routine, known: &Known<'_>) -> Writes {
        let history = |id: Option<VarId>| History {
            is_shared: id.is_some_and(|id| known.shared.contains(id)),
            ..History::default()
        };
        let arrays = routine.steps().flat_map(|(_, step)| step.arrays());
        let mut writes = Writes {
            cursor: Cursor::new(routine),
            scalars: routine.scalars.values().map(|scalar| history(scalar.global)).collect(),
            arrays: arrays.map(|array| (array, history(Some(array)))).collect(),
            calls: History::default(),
        };
        for (at, step) in routine.steps().rev() {
            writes.written_by(step, |history| history.pending.push(at));
        }
        writes
    }

    fn written_by(&mut self, step: &Step, mut visit: impl FnMut(&mut History)) {
        if let Some(target) = step.target() {
            visit(&mut self.scalars[target]);
        }
        if let Some(array) = step.stores() {
            visit(self.arrays.get_mut(&array).expect("the walk knows every array"));
        } else if let Step::Call { .. } = step {
            visit(&mut self.calls);
        }
    }

    pub fn pass(&mut self, step: &Step) {
        self.written_by(step, |history| history.last = history.pending.pop());
        self.cursor.pass(step);
    }

    /// Passes a step that is being removed.
    pub fn skip(&mut self, step: &Step) {
        self.written_by(step, |history| _ = history.pending.pop());
        self.cursor.pass(&Step::Nothing);
    }

    /// Records that the last write to a variable has moved back to just before `position`.
    pub fn backdate(&mut self, var: Var, position: StepId) {
        self.scalars[var].last = position.previous();
    }

    /// The position of the one write whose value the variable must hold here.
    pub fn source(&self, var: Var) -> Option<StepId> {
        self.scalars[var]
            .last
            .filter(|&at| self.cursor.is_dominated_by(at) && self.keeps(var, at.next()))
    }

    /// Whether no path from the dominating step at `first` to here writes the variable.
    pub fn keeps(&self, var: Var, first: StepId) -> bool {
        self.is_quiet(&self.scalars[var], first)
    }

    pub fn keeps_array(&self, array: VarId, first: StepId) -> bool {
        self.is_quiet(&self.arrays[&array], first)
    }

    /// As [`Writes::keeps_array`], but for the stores that the walk has passed, which the caller judges.
    pub fn has_seen_all_stores(&self, array: VarId, first: StepId) -> bool {
        self.hides_no_write(&self.arrays[&array], first)
    }

    /// Whether `value` is the same here as before the step at `first`.
    pub fn keeps_value(&self, value: &Value, first: StepId) -> bool {
        vars(value.operands()).all(|var| self.keeps(var, first))
            && !matches!(*value, Value::Get(array, ..) if !self.keeps_array(array, first))
    }

    fn is_quiet(&self, history: &History, first: StepId) -> bool {
        history.last.is_none_or(|last| last < first) && self.hides_no_write(history, first)
    }

    /// Whether neither a later step of a loop nor a call writes it.
    fn hides_no_write(&self, history: &History, first: StepId) -> bool {
        if let Some(&next) = history.pending.last()
            && let Some(horizon) = self.cursor.horizon(first)
            && next <= horizon
        {
            return false;
        }
        !history.is_shared || self.is_quiet(&self.calls, first)
    }
}

//! Tells, during a forward walk, whether a variable can have changed since an earlier step.

use rustc_hash::FxHashMap;

use super::Known;
use crate::back::cursor::Cursor;
use crate::back::routine::{Routine, Step, Value, Var, vars};
use crate::ir::fixed::VarId;

/// The writes to one variable, on either side of the walk.
#[derive(Clone, Default)]
struct History {
    last: Option<usize>,
    /// Those still to come, with the next one last.
    pending: Vec<usize>,
    /// Whether calls count as writes too.
    is_shared: bool,
}

pub struct Writes {
    pub cursor: Cursor,
    scalars: Vec<History>,
    arrays: FxHashMap<VarId, History>,
    calls: History,
}

impl Writes {
    pub fn new(routine: &Routine, known: &Known<'_>) -> Writes {
        let history = |id: Option<VarId>| History {
            is_shared: id.is_some_and(|id| known.is_shared[id.0 as usize]),
            ..History::default()
        };
        let arrays = routine.steps().flat_map(Step::arrays);
        let mut writes = Writes {
            cursor: Cursor::new(routine),
            scalars: routine.scalars.iter().map(|scalar| history(scalar.global)).collect(),
            arrays: arrays.map(|array| (array, history(Some(array)))).collect(),
            calls: History::default(),
        };
        for (at, step) in routine.steps().enumerate().rev() {
            writes.written_by(step, |history| history.pending.push(at));
        }
        writes
    }

    fn written_by(&mut self, step: &Step, mut visit: impl FnMut(&mut History)) {
        if let Some(target) = step.target() {
            visit(&mut self.scalars[target.index()]);
        }
        if let Some(array) = step.stores() {
            visit(self.arrays.entry(array).or_default());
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
    pub fn backdate(&mut self, var: Var, position: usize) {
        self.scalars[var.index()].last = position.checked_sub(1);
    }

    /// The position of the one write whose value the variable must hold here.
    pub fn source(&self, var: Var) -> Option<usize> {
        self.scalars[var.index()]
            .last
            .filter(|&at| self.cursor.is_dominated_by(at) && self.keeps(var, at + 1))
    }

    /// Whether no path from the dominating step at `first` to here writes the variable.
    pub fn keeps(&self, var: Var, first: usize) -> bool {
        self.is_quiet(&self.scalars[var.index()], first)
    }

    pub fn keeps_array(&self, array: VarId, first: usize) -> bool {
        self.is_quiet(&self.arrays[&array], first)
    }

    /// As [`Writes::keeps_array`], but for the stores that the walk has passed, which the caller judges.
    pub fn has_seen_all_stores(&self, array: VarId, first: usize) -> bool {
        self.hides_no_write(&self.arrays[&array], first)
    }

    /// Whether `value` is the same here as before the step at `first`.
    pub fn keeps_value(&self, value: &Value, first: usize) -> bool {
        vars(value.operands()).all(|var| self.keeps(var, first))
            && !matches!(*value, Value::Get(array, ..) if !self.keeps_array(array, first))
    }

    fn is_quiet(&self, history: &History, first: usize) -> bool {
        history.last.is_none_or(|last| last < first) && self.hides_no_write(history, first)
    }

    /// Whether neither a later step of a loop nor a call writes it.
    fn hides_no_write(&self, history: &History, first: usize) -> bool {
        let next = history.pending.last().zip(self.cursor.horizon(first));
        next.is_none_or(|(&next, horizon)| next > horizon)
            && (!history.is_shared || self.is_quiet(&self.calls, first))
    }
}

//! Moves a value that is the same in every round to just before its loop.

use rustc_hash::FxHashMap;

use super::known::Known;
use super::writes::Writes;
use crate::back::lifetimes;
use crate::back::routine::{Insertion, Routine, Step, StepId, Value};

/// The values that one pass hoists out of a loop. Each holds a register for all of it.
const PER_LOOP: usize = 32;

/// Gives whether anything moved.
pub fn hoist(routine: &mut Routine, known: &Known<'_>) -> bool {
    let lifetimes = lifetimes::split(routine);
    let mut writes = Writes::new(routine, known);
    let mut hoisted = Vec::new();
    let mut counts: FxHashMap<StepId, usize> = FxHashMap::default();
    for (step, span) in routine.code.values_mut() {
        if let Step::Assign(target, value) = *step
            && let Some(head) = writes.cursor.loops().last().map(|open| open.head)
            && lifetimes[target].definition().is_some()
            && value != Value::Unset
            && !known.may_trap(&value)
            && writes.keeps_value(&value, head)
            && let count = counts.entry(head).or_default()
            && *count < PER_LOOP
        {
            *count += 1;
            writes.pass(step);
            writes.backdate(target, head);
            let step = std::mem::replace(step, Step::Nothing);
            hoisted.push(Insertion { before: head, step, span: *span });
        } else {
            writes.pass(step);
        }
    }
    let has_moved = !hoisted.is_empty();
    routine.insert(hoisted);
    has_moved
}

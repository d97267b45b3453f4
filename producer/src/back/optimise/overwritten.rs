//! Removes writes that are overwritten before anything reads them. A trap in between does not count
//! as a read, since a run that traps gives no output, and a block leaves its variables unspecified.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::known::Known;
use crate::back::routine::{Mark, Operand, Routine, Step, StepId, Value, Var};
use crate::ir::fixed::Access;

/// The steps that are searched after one assignment.
const SEARCH: usize = 32;

pub fn remove(routine: &mut Routine, known: &Known<'_>) {
    scalars(routine, known);
    // An instance marks itself as busy in an array, and that must outlast a block that is cut short.
    if !routine.is_inner {
        elements(routine, known);
    }
}

fn scalars(routine: &mut Routine, known: &Known<'_>) {
    let mut places = routine.per_mark(None);
    let mut writes = routine.per_var(0);
    for (at, step) in routine.steps() {
        if let Step::Mark(mark) = *step {
            places[mark] = Some(at);
        } else if let Some(target) = step.target() {
            writes[target] += 1;
        }
    }
    for at in routine.code.keys() {
        if let Step::Assign(target, value) = routine[at]
            && writes[target] > 1
            && !known.may_trap(&value)
            && is_overwritten(routine, &places, target, at.next())
        {
            routine[at] = match routine[target].global {
                Some(_) => Step::Nothing,
                None => Step::Assign(target, Value::Unset),
            };
        }
    }
}

/// Whether a short search shows that no path from `start` reads the value that `var` has there.
fn is_overwritten(
    routine: &Routine,
    places: &PrimaryMap<Mark, Option<StepId>>,
    var: Var,
    start: StepId,
) -> bool {
    let is_global = routine[var].global.is_some();
    let mut at = start;
    // The paths that are still to be searched.
    let mut forks = Vec::new();
    for _ in 0..SEARCH {
        let Some((step, _)) = routine.code.get(at) else { return false };
        if step.operands().contains(&Operand::Var(var))
            || is_global && matches!(step, Step::Call { .. } | Step::Return(_))
        {
            return false;
        }
        at = match *step {
            Step::Jump(test, mark) => {
                if test.is_some() {
                    forks.push(at.next());
                }
                places[mark].expect("the mark of a jump is placed")
            }
            _ if step.target() == Some(var) || matches!(step, Step::Return(_)) => {
                let Some(fork) = forks.pop() else { return true };
                fork
            }
            _ => at.next(),
        };
    }
    false
}

/// Stores to constant indexes, in code without jumps or calls.
fn elements(routine: &mut Routine, known: &Known<'_>) {
    // Walking backwards, these hold the nearest later step of each kind. A scan may read any element.
    let mut stores = FxHashMap::default();
    let mut scans = FxHashMap::default();
    let mut barrier = StepId::NEVER;
    for (at, step) in routine.steps_mut().rev() {
        match *step {
            Step::Jump(..) | Step::Call { .. } => barrier = at,
            Step::Assign(_, Value::Get(array, Access::Element, index @ Operand::Int(_))) => {
                stores.remove(&(array, index));
            }
            Step::Set(array, Access::Element, [index, _])
                if known.is_in_range(array, Access::Element, index) =>
            {
                let first_read = scans.get(&array).map_or(barrier, |&scan| barrier.min(scan));
                if stores.insert((array, index), at).is_some_and(|next| next < first_read) {
                    *step = Step::Nothing;
                }
            }
            _ => {
                if let Some(array) = step.loads() {
                    scans.insert(array, at);
                }
            }
        }
    }
}

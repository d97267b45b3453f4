//! Removes writes that are overwritten before anything reads them. A trap in between does not count
//! as a read, since a run that traps gives no output.

use rustc_hash::FxHashMap;

use super::Known;
use crate::back::routine::{Operand, Routine, Step, Value, Var};
use crate::ir::fixed::Access;

/// The steps that are searched after one assignment.
const SEARCH: usize = 32;

pub fn remove(routine: &mut Routine, known: &Known<'_>) {
    scalars(routine, known);
    elements(routine, known);
}

fn scalars(routine: &mut Routine, known: &Known<'_>) {
    let (mut marks, mut writes) = (vec![0; routine.marks as usize], vec![0; routine.scalars.len()]);
    for (at, step) in routine.steps().enumerate() {
        if let Step::Mark(mark) = step {
            marks[mark.index()] = at;
        } else if let Some(target) = step.target() {
            writes[target.index()] += 1;
        }
    }
    for at in 0..routine.code.len() {
        if let Step::Assign(target, value) = routine.code[at].0
            && writes[target.index()] > 1
            && !known.may_trap(&value)
            && is_overwritten(routine, &marks, target, at + 1)
        {
            routine.code[at].0 = match routine[target].global {
                Some(_) => Step::Nothing,
                None => Step::Assign(target, Value::Unset),
            };
        }
    }
}

/// Whether a short search shows that no path from `start` reads the value that `var` has there.
fn is_overwritten(routine: &Routine, marks: &[usize], var: Var, start: usize) -> bool {
    let is_global = routine[var].global.is_some();
    let (mut at, mut forks) = (start, Vec::new());
    for _ in 0..SEARCH {
        let Some((step, _)) = routine.code.get(at) else { return false };
        if step.operands().contains(&Operand::Var(var))
            || is_global && matches!(step, Step::Call { .. } | Step::Return(_))
        {
            return false;
        }
        at = match *step {
            Step::Jump(test, mark) => {
                forks.extend(test.map(|_| at + 1));
                marks[mark.index()]
            }
            _ if step.target() == Some(var) || matches!(step, Step::Return(_)) => {
                let Some(fork) = forks.pop() else { return true };
                fork
            }
            _ => at + 1,
        };
    }
    false
}

/// Stores to constant indexes, in code without jumps or calls.
fn elements(routine: &mut Routine, known: &Known<'_>) {
    // Walking backwards, these hold the nearest later position of each kind.
    let (mut stores, mut scans) = (FxHashMap::default(), FxHashMap::default());
    let mut barrier = usize::MAX;
    for (at, (step, _)) in routine.code.iter_mut().enumerate().rev() {
        match *step {
            Step::Jump(..) | Step::Call { .. } => barrier = at,
            Step::Assign(_, Value::Get(array, Access::Element, index @ Operand::Int(_))) => {
                _ = stores.remove(&(array, index))
            }
            Step::Set(array, Access::Element, [index, _])
                if known.is_in_range(array, Access::Element, index) =>
            {
                let first_read = scans.get(&array).map_or(barrier, |&scan| barrier.min(scan));
                if stores.insert((array, index), at).is_some_and(|next| next < first_read) {
                    *step = Step::Nothing;
                }
            }
            _ => scans.extend(step.loads().map(|array| (array, at))),
        }
    }
}

//! Removes the moves around neighbouring calls that undo one another.
//!
//! ```text
//! call f                  call f
//! r1 = x                                      `g` overwrites r1 before anything reads it
//! x = r1                                      `x` still has this
//! call g                  call g
//! ```

use cranelift_entity::PrimaryMap;

use super::conventions::{Conventions, Place};
use super::slots::SlotId;
use crate::back::routine::{Operand, Routine, Step, Value, Var, vars};

/// The latest copies that are remembered.
const COPIES: usize = 32;

pub fn trim(routine: &mut Routine, slots: &PrimaryMap<SlotId, Var>, conventions: &Conventions) {
    repeated(routine);
    unread(routine, slots, conventions);
}

/// The copies between two variables that are already equal.
fn repeated(routine: &mut Routine) {
    let mut equal: Vec<[Var; 2]> = Vec::new();
    for at in routine.code.keys() {
        match routine[at] {
            Step::Assign(to, Value::Copy(Operand::Var(from)))
                if routine[to].is_word == routine[from].is_word =>
            {
                if equal.contains(&[to, from]) || equal.contains(&[from, to]) {
                    routine[at] = Step::Nothing;
                    continue;
                }
                equal.retain(|pair| !pair.contains(&to));
                if equal.len() == COPIES {
                    equal.remove(0);
                }
                equal.push([to, from]);
            }
            Step::Assign(to, _) => equal.retain(|pair| !pair.contains(&to)),
            Step::Set(..) | Step::Bound(..) | Step::Nothing => {}
            _ => equal.clear(),
        }
    }
}

/// The copies to slots that the next call overwrites without reading.
fn unread(routine: &mut Routine, slots: &PrimaryMap<SlotId, Var>, conventions: &Conventions) {
    let mut dead: Vec<Var> = Vec::new();
    for (_, step) in routine.steps_mut().rev() {
        match *step {
            Step::Call { callee, .. } => {
                let convention = &conventions.all[callee];
                let is_dead = |&(slot, _): &(SlotId, &Var)| {
                    convention.overwrites[slot] && !convention.params.contains(&Place::Slot(slot))
                };
                dead = slots.iter().filter(is_dead).map(|(_, &var)| var).collect();
            }
            Step::Assign(to, Value::Copy(_)) if dead.contains(&to) => *step = Step::Nothing,
            Step::Assign(..) | Step::Set(..) | Step::Bound(..) | Step::Nothing => {
                dead.retain(|&slot| !vars(step.operands()).any(|var| var == slot));
            }
            _ => dead.clear(),
        }
    }
}

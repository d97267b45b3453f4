//! The optimiser. Each pass takes time linear in a routine, and keeps it well typed.
//!
//! None changes a result or which trap ends a run, fuel aside. None adds a branch, an index or a
//! division, or raises the label of one, so `timing` can only shrink.

mod algebra;
mod choose;
mod coalesce;
mod globals;
mod hoist;
mod inline;
mod overwritten;
mod propagate;
mod prune;
mod regions;
mod unroll;
mod writes;

use super::routine::{Operand, Routine, Value};
use super::tidy::tidy;
use crate::core::{Program, VarId};

/// The loops that one step may be hoisted out of. Each takes a pass.
const HOISTS: usize = 3;

pub fn optimise(program: &Program, mut routines: Vec<Routine>) -> Vec<Routine> {
    routines.iter_mut().for_each(tidy);
    let mut routines = super::reached(inline::inline(routines));
    let is_shared = globals::localise(program, &mut routines);
    let known = Known { program, is_shared };
    let count = routines.len();
    for (index, routine) in routines.iter_mut().enumerate() {
        simplify(routine, &known);
        unroll::unroll(routine, index + 1 == count);
        simplify(routine, &known);
        coalesce::coalesce(routine);
        for _ in 0..HOISTS {
            if !hoist::hoist(routine, &known) {
                break;
            }
        }
        if choose::orient(routine) {
            coalesce::coalesce(routine);
        }
        regions::join(routine, &known);
    }
    routines
}

fn simplify(routine: &mut Routine, known: &Known<'_>) {
    propagate::propagate(routine, known);
    tidy(routine);
    overwritten::remove(routine, known);
    prune::prune(routine, known);
    tidy(routine);
}

/// What the passes know of the whole program.
struct Known<'p> {
    program: &'p Program,
    /// For each of its variables, whether a call may write it.
    is_shared: Vec<bool>,
}

impl Known<'_> {
    fn is_in_range(&self, array: VarId, index: Operand) -> bool {
        let len = self.program[array].shape.length().map_or(0, i64::from);
        matches!(index, Operand::Int(index) if (0..len).contains(&index))
    }

    /// A step that may trap must stay where it is, even if nothing reads its value.
    fn may_trap(&self, value: &Value) -> bool {
        match *value {
            Value::Get(array, index) => !self.is_in_range(array, index),
            Value::Binary(op, [_, divisor]) if op.divides() => {
                matches!(divisor, Operand::Var(_) | Operand::Int(0))
            }
            _ => false,
        }
    }
}

//! The optimiser. Each pass takes time linear in a routine, and keeps it well typed.
//!
//! None changes a result or which trap ends a run, fuel aside. None adds a branch, an index or a
//! division, or raises the label of one, so `timing` can only shrink.

mod algebra;
mod choose;
mod coalesce;
mod facts;
mod globals;
mod hoist;
mod inline;
mod narrow;
mod overwritten;
mod propagate;
mod prune;
mod ranges;
mod rebase;
mod regions;
mod unroll;
mod writes;

use stanch_certificate::Element;

use super::routine::{Operand, Routine, Value, reached};
use super::tidy::tidy;
use crate::ir::fixed::{Access, Program, VarId};

/// The loops that one step may be hoisted out of. Each takes a pass.
const HOISTS: usize = 3;

/// The steps that a program may gain by doubling its loops.
const DOUBLING: usize = 256;

/// Only with `is_sized` does it use the instructions of format 2. It may move the program's arrays to
/// other addresses.
pub fn optimise(program: &mut Program, is_sized: bool, mut routines: Vec<Routine>) -> Vec<Routine> {
    routines.iter_mut().for_each(tidy);
    let mut routines = reached(inline::inline(routines));
    let is_shared = globals::localise(program, &mut routines);
    let mut known = Known { program, is_shared, is_sized, narrows: false };
    let (count, mut doubling) = (routines.len(), DOUBLING);
    for (index, routine) in routines.iter_mut().enumerate() {
        simplify(routine, &known);
        unroll::unroll(routine, index + 1 == count, is_sized);
        simplify(routine, &known);
        if is_sized {
            unroll::double(routine, &mut doubling);
            narrow::by_demand(routine, &known);
            known.narrows = true;
            simplify(routine, &known);
            known.narrows = false;
        }
    }
    let (shifts, is_shared) = (rebase::vote(&mut routines), known.is_shared);
    for (&array, &shift) in &shifts {
        let address = &mut program.variables[array.0 as usize].address;
        *address = address.wrapping_sub(shift);
    }
    let known = Known { program, is_shared, is_sized, narrows: is_sized };
    for routine in &mut routines {
        if !shifts.is_empty() {
            rebase::apply(routine, &shifts);
            simplify(routine, &known);
        }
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
    is_sized: bool,
    /// Whether to pick 32-bit operations now. They come last, since they hide other identities.
    narrows: bool,
}

impl Known<'_> {
    fn is_in_range(&self, array: VarId, access: Access, index: Operand) -> bool {
        let (array, Operand::Int(index)) = (&self.program[array], index) else { return false };
        let len = array.shape.length().map_or(0, i64::from);
        let Access::Bytes(element, displacement) = access else { return (0..len).contains(&index) };
        let start = (index as u32).wrapping_add(displacement).wrapping_sub(array.address);
        i64::from(start) + i64::from(element.size()) <= len * i64::from(array.element.size())
    }

    /// The type of what an access loads or stores.
    fn element(&self, array: VarId, access: Access) -> Element {
        match access {
            Access::Element => self.program[array].element,
            Access::Bytes(element, _) => element,
        }
    }

    /// A step that may trap must stay where it is, even if nothing reads its value.
    fn may_trap(&self, value: &Value) -> bool {
        match *value {
            Value::Get(array, access, index) => !self.is_in_range(array, access, index),
            Value::Binary(op, [_, divisor]) if op.divides() => {
                !matches!(divisor, Operand::Int(divisor) if op.apply(1, divisor).is_some())
            }
            _ => false,
        }
    }
}

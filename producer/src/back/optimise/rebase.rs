//! Moves an array's origin to where most of its accesses need no addition.
//!
//! Imported code reaches `table[i]` at the address `table + 4 * i`. If the array's origin and every
//! address in it go down by `table`, that sum folds away. An access through a plain pointer then needs
//! one, so the accesses vote, each by how deep in loops it stands.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use stanch_certificate::isa::Op;

use crate::back::cursor::{Context, Cursor};
use crate::back::lifetimes;
use crate::back::routine::{Insertion, Operand, Routine, Routines, Step, Value};
use crate::ir::fixed::{Access, Program, VarId};

/// How far to move each array, where that is a gain.
pub type Shifts = BTreeMap<VarId, u32>;

/// What an instruction can add to an address by itself.
const REACH: u64 = u8::MAX as u64;

/// For one array, the weight of the accesses that add each constant to their index.
type Votes = BTreeMap<u64, u64>;

pub fn vote(routines: &mut Routines) -> Shifts {
    let mut votes: BTreeMap<VarId, Votes> = BTreeMap::new();
    for routine in routines.values_mut() {
        let lifetimes = lifetimes::split(routine);
        let mut cursor = Cursor::new(routine);
        for (_, step) in routine.steps() {
            if let Step::Assign(_, Value::Get(array, Access::Bytes(_, near), Operand::Var(index)))
            | Step::Set(array, Access::Bytes(_, near), [Operand::Var(index), _]) = *step
            {
                let mut sum = near;
                if let Some(definition) = lifetimes[index].definition()
                    && let Step::Assign(_, value) = routine[definition]
                    && let Value::Binary(Op::Add32, [_, Operand::Int(added)]) = value
                {
                    sum = sum.wrapping_add(added as u32);
                }
                // A small step back is from a pointer, like one forwards.
                if (sum as i32) < 0 {
                    sum = 0;
                }
                let weight = 1 << (3 * cursor.loops().len()).min(30);
                *votes.entry(array).or_default().entry(sum.into()).or_default() += weight;
            }
            cursor.pass(step);
        }
    }
    votes.into_iter().filter_map(|(array, votes)| Some((array, winner(&votes)?))).collect()
}

/// The shifts that bring to 0 the origin of each array which is reached through a pointer. Only then can a
/// translator know a pointer to be in range.
pub fn to_zero(program: &Program, routines: &Routines) -> Shifts {
    let mut shifts = Shifts::new();
    for (_, step) in routines.values().flat_map(Routine::steps) {
        if let Step::Assign(_, Value::Get(array, _, Operand::Var(_)))
        | Step::Set(array, _, [Operand::Var(_), _]) = *step
            && program[array].address != 0
        {
            shifts.insert(array, program[array].address);
        }
    }
    shifts
}

/// The least shift that serves the most weight, if that is more than no shift serves.
fn winner(votes: &Votes) -> Option<u32> {
    let served = |shift: u64| votes.range(shift..=shift + REACH).map(|(_, it)| it).sum::<u64>();
    let best = votes.keys().copied().max_by_key(|&shift| (served(shift), Reverse(shift)))?;
    (served(best) > served(0)).then_some(best as u32)
}

/// Takes its array's shift off every address. The caller takes it off the origin.
pub fn apply(routine: &mut Routine, shifts: &Shifts) {
    let mut context = Context::new(routine.context);
    let mut inserted = Vec::new();
    for at in routine.code.keys() {
        let (mut step, span) = routine.code[at].clone();
        context.pass(&step);
        let mut lower = |array: VarId, address: &mut Operand| {
            let Some(&shift) = shifts.get(&array) else { return };
            let lowered = routine.local(routine.label(&[*address]) | context.pc);
            let sum =
                Value::Binary(Op::Add32, [*address, Operand::Int(shift.wrapping_neg().into())]);
            inserted.push(Insertion { before: at, step: Step::Assign(lowered, sum), span });
            *address = Operand::Var(lowered);
        };
        match &mut step {
            Step::Assign(_, Value::Get(array, Access::Bytes(..), address))
            | Step::Set(array, Access::Bytes(..), [address, _]) => lower(*array, address),
            Step::Bulk { array, source, operands: [to, from, _] } => {
                lower(*array, to);
                if let Some(source) = source {
                    lower(*source, from);
                }
            }
            _ => {}
        }
        routine[at] = step;
    }
    routine.insert(inserted);
}

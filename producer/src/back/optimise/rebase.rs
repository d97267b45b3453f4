//! Moves an array's origin to where most of its accesses need no addition.
//!
//! Imported code reaches `table[i]` at the address `table + 4 * i`. If the array's origin and every
//! address in it go down by `table`, that sum folds away. An access through a plain pointer then needs
//! one, so the accesses vote, each by how deep in loops it stands.

use std::collections::BTreeMap;

use stanch_certificate::isa::Op;

use crate::back::cursor::Cursor;
use crate::back::lifetimes;
use crate::back::routine::{Operand, Routine, Step, Value};
use crate::ir::fixed::{Access, VarId};

/// How far to move each array, where that is a gain.
pub type Shifts = BTreeMap<VarId, u32>;

/// What an instruction can add to an address by itself.
const REACH: u64 = u8::MAX as u64;

pub fn vote(routines: &mut [Routine]) -> Shifts {
    // For each array, the weight of the accesses that add each constant.
    let mut votes = BTreeMap::<VarId, BTreeMap<u64, u64>>::new();
    for routine in routines {
        let lifetimes = lifetimes::split(routine);
        let mut cursor = Cursor::new(routine);
        for step in routine.steps() {
            if let Step::Assign(_, Value::Get(array, Access::Bytes(_, near), Operand::Var(index)))
            | Step::Set(array, Access::Bytes(_, near), [Operand::Var(index), _]) = *step
            {
                let added =
                    match lifetimes[index.index()].definition().map(|at| &routine.code[at].0) {
                        Some(&Step::Assign(_, Value::Binary(Op::Add32, [_, Operand::Int(n)]))) => {
                            n as u32
                        }
                        _ => 0,
                    };
                // A small step back is from a pointer, like one forwards.
                let sum = near.wrapping_add(added);
                let sum = if (sum as i32) < 0 { 0 } else { sum };
                *votes.entry(array).or_default().entry(sum.into()).or_default() +=
                    1 << (3 * cursor.loops().len()).min(30);
            }
            cursor.pass(step);
        }
    }
    let choose = |(array, sums): (VarId, BTreeMap<u64, u64>)| {
        let served =
            |shift: u64| sums.range(shift..=shift + REACH).map(|(_, weight)| weight).sum::<u64>();
        let best =
            sums.keys().copied().max_by_key(|&shift| (served(shift), std::cmp::Reverse(shift)))?;
        (served(best) > served(0)).then_some((array, best as u32))
    };
    votes.into_iter().filter_map(choose).collect()
}

/// Takes its array's shift off every address. The caller takes it off the origin.
pub fn apply(routine: &mut Routine, shifts: &Shifts) {
    let (mut contexts, mut inserted) = (vec![routine.context], Vec::new());
    for at in 0..routine.code.len() {
        let (mut step, span) = routine.code[at].clone();
        let context = *contexts.last().expect("regions nest");
        let mut lower = |array: VarId, address: &mut Operand| {
            let Some(&shift) = shifts.get(&array) else { return };
            let lowered = routine.local(routine.label(&[*address]) | context);
            let sum =
                Value::Binary(Op::Add32, [*address, Operand::Int(shift.wrapping_neg().into())]);
            inserted.push((at, (Step::Assign(lowered, sum), span)));
            *address = Operand::Var(lowered);
        };
        match &mut step {
            Step::Enter(label) => contexts.push(context | *label),
            Step::Leave => _ = contexts.pop(),
            Step::Assign(_, Value::Get(array, Access::Bytes(..), address))
            | Step::Set(array, Access::Bytes(..), [address, _]) => lower(*array, address),
            Step::Bulk { array, source, operands: [to, from, _] } => {
                lower(*array, to);
                source.iter().for_each(|&source| lower(source, from));
            }
            _ => {}
        }
        routine.code[at].0 = step;
    }
    routine.insert(inserted);
}

//! Removes an assignment of which no bit matters. So goes a mask that clears only bits that don't, as
//! when 32-bit words are added and masked again.

use stanch_certificate::isa::Op::*;

use super::demand::{LOW, demands};
use super::known::Known;
use crate::back::lifetimes;
use crate::back::routine::{Operand, Routine, Step, Value};

pub fn prune(routine: &mut Routine, known: &Known<'_>) {
    lifetimes::split(routine);
    let demands = demands(routine, known);
    for (_, step) in routine.steps_mut() {
        let Step::Assign(target, value) = step else { continue };
        let demand = demands[*target];
        if known.may_trap(value) {
            continue;
        } else if demand == 0 {
            *step = Step::Nothing;
            continue;
        }
        // The writes of an operand that does not matter are being removed.
        for operand in value.operands_mut() {
            if matches!(*operand, Operand::Var(var) if demands[var] == 0) {
                *operand = Operand::Int(0);
            }
        }
        if demand & !unchanged_bits(value) == 0 {
            *value = Value::Copy(value.operands()[0]);
        }
    }
}

/// The bits in which a mask or an extension gives just its first operand.
fn unchanged_bits(value: &Value) -> i64 {
    match *value {
        Value::Binary(And, [_, Operand::Int(mask)]) => mask,
        Value::Binary(And32, [_, Operand::Int(mask)]) => mask & LOW,
        Value::Binary(Extend8 | Extend8To32, _) => 0xff,
        Value::Binary(Extend16 | Extend16To32, _) => 0xffff,
        Value::Binary(Extend32, _) => LOW,
        _ => 0,
    }
}

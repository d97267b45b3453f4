//! Finds which bits of each local matter. An assignment of which none does is removed, and so is a
//! mask that clears only bits that don't, as when 32-bit words are added and masked again.

use stanch_certificate::isa::Op::*;

use super::Known;
use super::narrow::LOW;
use crate::analysis::range::low_bits;
use crate::back::lifetimes;
use crate::back::routine::{Operand, Routine, Step, Value};
use crate::ir::fixed::Access;

const ALL: i64 = -1;

pub fn prune(routine: &mut Routine, known: &Known<'_>) {
    lifetimes::split(routine);
    let demands = demands(routine, known);
    for (step, _) in &mut routine.code {
        let Step::Assign(target, value) = step else { continue };
        let demand = demands[target.index()];
        if known.may_trap(value) {
            continue;
        } else if demand == 0 {
            *step = Step::Nothing;
            continue;
        }
        // The writes of an operand that does not matter are being removed.
        for place in 0..value.operands().len() {
            if matches!(value.operands()[place], Operand::Var(var) if demands[var.index()] == 0) {
                value.operands_mut()[place] = Operand::Int(0);
            }
        }
        let kept = match *value {
            Value::Binary(And, [_, Operand::Int(mask)]) => mask,
            Value::Binary(And32, [_, Operand::Int(mask)]) => mask & LOW,
            Value::Binary(Extend8 | Extend8To32, _) => 0xff,
            Value::Binary(Extend16 | Extend16To32, _) => 0xffff,
            Value::Binary(Extend32, _) => LOW,
            _ => 0,
        };
        if demand & !kept == 0 {
            *value = Value::Copy(value.operands()[0]);
        }
    }
}

/// A mask can grow only 64 times, which bounds how often an assignment is visited.
pub fn demands(routine: &Routine, known: &Known<'_>) -> Vec<i64> {
    let mut demands: Vec<i64> = routine
        .scalars
        .iter()
        .map(|scalar| if scalar.global.is_some() { ALL } else { 0 })
        .collect();
    // Each variable's assignments, as a list linked through their positions.
    let (mut last, mut before) = (vec![None; demands.len()], vec![None; routine.code.len()]);
    for (at, step) in routine.steps().enumerate() {
        match step {
            Step::Assign(target, value) if !known.may_trap(value) => {
                before[at] = last[target.index()].replace(at);
            }
            _ => {
                for (place, operand) in step.operands().iter().enumerate() {
                    if let Operand::Var(var) = operand {
                        demands[var.index()] |= demand_of(step, place, known);
                    }
                }
            }
        }
    }
    let mut is_queued: Vec<bool> = demands.iter().map(|&demand| demand != 0).collect();
    let mut queue: Vec<usize> = (0..demands.len()).filter(|&var| is_queued[var]).collect();
    while let Some(var) = queue.pop() {
        is_queued[var] = false;
        for at in std::iter::successors(last[var], |&at| before[at]) {
            let Step::Assign(_, value) = &routine.code[at].0 else { continue };
            for (place, operand) in value.operands().iter().enumerate() {
                let Operand::Var(operand) = operand else { continue };
                let (operand, wanted) = (operand.index(), demand_on(value, place, demands[var]));
                if wanted & !demands[operand] != 0 {
                    demands[operand] |= wanted;
                    if !std::mem::replace(&mut is_queued[operand], true) {
                        queue.push(operand);
                    }
                }
            }
        }
    }
    demands
}

/// The bits of an operand that matter to a step which stays.
fn demand_of(step: &Step, place: usize, known: &Known<'_>) -> i64 {
    match *step {
        Step::Set(array, access, _) if place == 1 => {
            (u64::MAX >> (64 - 8 * known.element(array, access).size())) as i64
        }
        Step::Set(_, Access::Bytes(..), _)
        | Step::Assign(_, Value::Get(_, Access::Bytes(..), _))
        | Step::Bulk { .. } => LOW,
        Step::Jump(Some(test), _) if test.0.op().width() == 32 => LOW,
        _ => ALL,
    }
}

/// The bits of an operand on which the bits `demand` of the value depend.
fn demand_on(value: &Value, place: usize, demand: i64) -> i64 {
    match *value {
        Value::Binary(And, [_, Operand::Int(mask)]) => demand & mask,
        Value::Copy(_) | Value::Binary(And | Or | Xor, _) => demand,
        Value::Select(_) if place > 0 => demand,
        Value::Binary(Add | Sub | Mul, _) => low_bits(64 - demand.leading_zeros()) as i64,
        Value::Binary(Shl, [_, Operand::Int(count)]) => {
            (demand as u64).wrapping_shr(count as u32) as i64
        }
        Value::Binary(Ushr, [_, Operand::Int(count)]) => demand.wrapping_shl(count as u32),
        Value::Binary(Shr, [_, Operand::Int(count)]) => {
            demand.wrapping_shl(count as u32) | i64::MIN
        }
        Value::Binary(op, _) if op.width() == 32 || matches!(op, Extend8 | Extend16 | Extend32) => {
            LOW
        }
        _ => ALL,
    }
}

//! Finds which bits of each local matter: its *demand*. It flows backwards from the steps that must stay.
//!
//! ```text
//! step                    demand on its target
//! a = x + y               0xffff        a sum's low bits depend only on its operands' low bits
//! b = a >>> 8             0xff
//! c = a * 3               0             nothing reads it
//! bytes[i] = b                          a store of one byte
//! ```

use cranelift_entity::PrimaryMap;
use stanch_certificate::isa::Op::*;

use super::known::Known;
use crate::analysis::range::low_bits;
use crate::back::routine::{Operand, Routine, Step, StepId, Value, Var};
use crate::ir::bytecode::{OpFacts, TestFacts};
use crate::ir::fixed::Access;

const ALL: i64 = -1;
/// The low half of a value.
pub const LOW: i64 = 0xffff_ffff;

/// A mask can grow only 64 times, which bounds how often an assignment is visited.
pub fn demands(routine: &Routine, known: &Known<'_>) -> PrimaryMap<Var, i64> {
    let is_global = routine.scalars.values().map(|scalar| scalar.global.is_some());
    let mut demands: PrimaryMap<Var, i64> = is_global.map(|it| if it { ALL } else { 0 }).collect();
    // Each variable's assignments that could go, as a list linked from the last to the first.
    let mut last: PrimaryMap<Var, Option<StepId>> = routine.per_var(None);
    let mut before = routine.per_step(None);
    for (at, step) in routine.steps() {
        if let Step::Assign(target, value) = step
            && !known.may_trap(value)
        {
            before[at] = last[*target].replace(at);
            continue;
        }
        for (place, &operand) in step.operands().iter().enumerate() {
            if let Operand::Var(var) = operand {
                demands[var] |= demand_of(step, place, known);
            }
        }
    }

    let mut is_queued: PrimaryMap<Var, bool> = demands.values().map(|&it| it != 0).collect();
    let mut queue: Vec<Var> = demands.keys().filter(|&var| is_queued[var]).collect();
    while let Some(target) = queue.pop() {
        is_queued[target] = false;
        for at in std::iter::successors(last[target], |&at| before[at]) {
            let Step::Assign(_, value) = &routine[at] else {
                unreachable!("only assignments are listed")
            };
            for (place, &operand) in value.operands().iter().enumerate() {
                let Operand::Var(var) = operand else { continue };
                let grown = demands[var] | demand_on(value, place, demands[target]);
                if grown != demands[var] && !is_queued[var] {
                    is_queued[var] = true;
                    queue.push(var);
                }
                demands[var] = grown;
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
        Value::Binary(Extend8 | Extend16 | Extend32 | MulWide | MulWideU, _) => LOW,
        Value::Binary(op, _) if op.width() == 32 => LOW,
        Value::MulAdd(MulWide | MulWideU, _) if place == 2 => ALL,
        Value::Shifted(..) | Value::MulAdd(..) => LOW,
        _ => ALL,
    }
}

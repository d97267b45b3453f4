//! Folds a shift or a product into the one operation that uses it.
//!
//! ```text
//! t = b shl32 3
//! x = a add32 t           x = a add32 (b shl32 3)
//! u = c mulwide d
//! s = s + u               s = s + (c mulwide d)
//! ```

use stanch_certificate::isa::Op::{self, *};
use stanch_certificate::isa::Shift;

use super::known::Known;
use super::writes::Writes;
use crate::back::lifetimes;
use crate::back::routine::Operand::{self, Int};
use crate::back::routine::{Routine, Step, StepId, Value};
use crate::ir::bytecode::OpFacts;

/// How many steps an operation may move down. Its operands are live for that much longer.
const REACH: u32 = 64;

pub fn fuse(routine: &mut Routine, known: &Known<'_>) {
    let lifetimes = lifetimes::split(routine);
    let mut writes = Writes::new(routine, known);
    for at in routine.code.keys() {
        if let Step::Assign(target, Value::Binary(op, [left, right])) = routine[at] {
            // The step that made `inner`, and what both steps come to.
            let attempt = |other: Operand, inner: Operand| -> Option<(StepId, Value)> {
                let Operand::Var(var) = inner else { return None };
                let source = lifetimes[var].definition().filter(|_| lifetimes[var].reads == 1)?;
                let Step::Assign(_, value) = routine[source] else { return None };
                let is_near = at.since(source) <= REACH && writes.cursor.horizon(source).is_none();
                let fused = fused(op, other, value)?;
                (is_near && writes.keeps_value(&value, source)).then_some((source, fused))
            };
            let swapped = if op.is_commutative() { attempt(right, left) } else { None };
            let choices = attempt(left, right).into_iter().chain(swapped);
            if let Some((source, fused)) = choices.max_by_key(|&(source, _)| source) {
                routine[source] = Step::Nothing;
                routine[at] = Step::Assign(target, fused);
            }
        }
        writes.pass(&routine[at]);
    }
}

/// `other op inner` as one operation.
fn fused(op: Op, other: Operand, inner: Value) -> Option<Value> {
    let Value::Binary(inner_op, [left, right]) = inner else { return None };
    if Op::SHIFTED.contains(&op)
        && let Some(shift) = as_shift(inner_op, right)
    {
        return Some(Value::Shifted(op, shift, [other, left]));
    }
    let adds_product = Op::PRODUCTS.contains(&inner_op) && inner_op.sum() == op;
    adds_product.then_some(Value::MulAdd(inner_op, [left, right, other]))
}

pub fn as_shift(op: Op, right: Operand) -> Option<Shift> {
    let Int(right) = right else { return None };
    let (op, count) = match op {
        Rotl32 => (Rotr32, right.wrapping_neg() & 31),
        Mul32 if (right as u32).is_power_of_two() => (Shl32, right.trailing_zeros().into()),
        _ => (op, right & 31),
    };
    (Op::SHIFTS.contains(&op) && count != 0).then_some(Shift { op, count: count as u8 })
}

//! Folds a shift or a product into the operations that use it.
//!
//! ```text
//! t = b shl32 3
//! x = a add32 t           x = a add32 (b shl32 3)
//! u = c mulwide d
//! s = s + u               s = s + (c mulwide d)
//! ```

use std::cmp::Reverse;

use stanch_certificate::isa::Op::{self, *};
use stanch_certificate::isa::Shift;

use super::known::Known;
use super::writes::Writes;
use crate::back::lifetimes::{self, Lifetimes};
use crate::back::routine::Operand::{self, Int};
use crate::back::routine::{Routine, Step, StepId, Value, Var};
use crate::ir::bytecode::OpFacts;

/// How many steps an operation may move down. Its operands are live for that much longer.
const REACH: u32 = 64;
/// The most uses that one shift is folded into.
const USES: u32 = 3;

/// A step that can take in an earlier one.
struct Fusion {
    at: StepId,
    /// The result of the earlier one, and where it stands.
    inner: Var,
    source: StepId,
    value: Value,
}

pub fn fuse(routine: &mut Routine, known: &Known<'_>) {
    let lifetimes = lifetimes::split(routine);
    let fusions = fusions(routine, &lifetimes, known);
    let mut uses = routine.per_var(0);
    for fusion in &fusions {
        uses[fusion.inner] += 1;
    }
    for Fusion { at, inner, source, value } in fusions {
        if uses[inner] == lifetimes[inner].reads {
            let target = routine[at].target().expect("it is an assignment");
            routine[at] = Step::Assign(target, value);
            routine[source] = Step::Nothing;
        }
    }
}

/// The best for each step: one whose operand has the fewest other uses, and then the nearest.
fn fusions(routine: &Routine, lifetimes: &Lifetimes, known: &Known<'_>) -> Vec<Fusion> {
    let mut fusions = Vec::new();
    let mut writes = Writes::new(routine, known);
    for (at, step) in routine.steps() {
        if let Step::Assign(_, Value::Binary(op, [left, right])) = *step {
            let attempt = |other: Operand, inner: Operand| {
                let Operand::Var(inner) = inner else { return None };
                let source = lifetimes[inner].definition()?;
                let Step::Assign(_, earlier) = routine[source] else { return None };
                let value = fused(op, other, earlier)?;
                // A shift is free in each use, and a product is not.
                let most = if let Value::Shifted(..) = value { USES } else { 1 };
                let is_near = at.since(source) <= REACH && writes.cursor.horizon(source).is_none();
                (lifetimes[inner].reads <= most && is_near && writes.keeps_value(&earlier, source))
                    .then_some(Fusion { at, inner, source, value })
            };
            let swapped = if op.is_commutative() { attempt(right, left) } else { None };
            let choices = attempt(left, right).into_iter().chain(swapped);
            fusions
                .extend(choices.max_by_key(|it| (Reverse(lifetimes[it.inner].reads), it.source)));
        }
        writes.pass(step);
    }
    fusions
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

fn as_shift(op: Op, right: Operand) -> Option<Shift> {
    let Int(right) = right else { return None };
    let (op, count) = match op {
        Rotl32 => (Rotr32, right.wrapping_neg() & 31),
        Mul32 if (right as u32).is_power_of_two() => (Shl32, right.trailing_zeros().into()),
        _ => (op, right & 31),
    };
    (Op::SHIFTS.contains(&op) && count != 0).then_some(Shift { op, count: count as u8 })
}

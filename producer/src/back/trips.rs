//! How often a loop goes round, where it counts from one constant to another.
//!
//! ```text
//!       p = 16
//! m0:   ..
//!       p = p add32 4                  twelve rounds, unless another jump leaves it sooner
//!       if p ne32 64 goto m0
//! ```

use cranelift_entity::EntityRef;
use stanch_certificate::isa::Op;

use super::cursor::Loop;
use super::routine::{Operand, Placed, Step, Test, Value, Var};
use crate::ir::bytecode::{OpFacts, TestFacts};

/// The steps that are searched for the counter's first value, and for its increment.
const SEARCH: usize = 256;

pub struct Trips {
    pub counter: Var,
    pub rounds: u32,
}

/// `code` is all of a routine's. The counter must be a local for the count to be sure.
pub fn trips(code: &[Placed], Loop { head, end }: Loop) -> Option<Trips> {
    let Step::Jump(Some(Test(test, [Operand::Var(counter), Operand::Int(bound)])), _) =
        code[end.index()].0
    else {
        return None;
    };
    let (op, stride) = increment(&code[head.index() + 1..end.index()], counter)?;
    let start = first_value(&code[..head.index()], counter)?;

    // With every value from 0 to `i32::MAX`, no sum wraps round and all kinds of test agree.
    let small = |value: i64| i32::try_from(value).ok().filter(|&it| it >= 0);
    let (start, bound) = (small(start)?, small(bound)?);
    let stride = if op == Op::Add32 { stride as i32 } else { i32::try_from(stride).ok()? };
    let distance = bound - start;
    let rounds = match test.op().wide() {
        Op::Ne if distance.checked_rem(stride)? == 0 => distance / stride,
        Op::Lt | Op::LtU if stride > 0 => (bound.checked_add(stride - 1)? - start) / stride,
        _ => return None,
    };
    (rounds > 0).then_some(Trips { counter, rounds: rounds as u32 })
}

/// The one write of a counter in the body of a loop, if every round adds the same to it.
fn increment(body: &[Placed], counter: Var) -> Option<(Op, i64)> {
    if body.len() > SEARCH {
        return None;
    }
    let mut writes = body.iter().enumerate().filter(|(_, it)| it.0.target() == Some(counter));
    let (place, (step, _)) = writes.next()?;
    let Step::Assign(_, Value::Binary(op @ (Op::Add | Op::Add32), [old, Operand::Int(stride)])) =
        *step
    else {
        return None;
    };
    // No jump within the loop can then skip it or repeat it.
    let is_last = body[place..].iter().all(|it| !matches!(it.0, Step::Mark(_) | Step::Jump(..)));
    (old == Operand::Var(counter) && writes.next().is_none() && is_last).then_some((op, stride))
}

fn first_value(before: &[Placed], counter: Var) -> Option<i64> {
    for (step, _) in before.iter().rev().take(SEARCH) {
        match *step {
            Step::Assign(target, Value::Copy(Operand::Int(value))) if target == counter => {
                return Some(value);
            }
            Step::Mark(_) => return None,
            _ if step.target() == Some(counter) => return None,
            _ => {}
        }
    }
    None
}

//! The check's steps as the first release showed them, in the instructions of format 1.

use stanch_certificate::isa::{self, Instr::*, Op, Test};
use stanch_certificate::{BinaryOp, Comparison, Instr};

use crate::{Bundle, Label, Rejection, Report};

/// The checker's state before an instruction.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<'s> {
    /// The index of the instruction in the bundle.
    pub at: u32,
    /// The instruction. One that a later format added is shown as the nearest of format 1.
    pub instr: Instr,
    #[doc(hidden)]
    pub exact: isa::Instr,
    /// `st`, with the top last.
    pub stack: &'s [Label],
    /// `r`, by its number in the procedure.
    pub region: u32,
    /// `se`.
    pub context: Label,
}

/// Checks the code against its certificate, and shows `watch` each step for an audit. Signatures and
/// the policy play no part, so this gives no right to run: [`verify`](crate::verify) does.
pub fn check(
    bundle: &Bundle<'_>,
    mut watch: impl FnMut(Step<'_>),
) -> Result<Report, Rejection<'static>> {
    stanch_core::check(bundle, |stanch_messages::Step { at, instr, stack, region, context }| {
        watch(Step { at, instr: nearest(instr), exact: instr, stack, region, context });
    })
}

/// The same instruction in format 1, or the nearest to it.
#[inline]
fn nearest(exact: isa::Instr) -> Instr {
    match exact {
        Prim(number) => Instr::Prim(number),
        Unary(op) => Instr::Unary(op),
        Binary(op) => Instr::Binary(nearest_op(op)),
        Select => Instr::Select,
        Load(x) => Instr::Load(x),
        Store(x) => Instr::Store(x),
        LoadAt(x) => Instr::LoadAt(x),
        StoreAt(x) | FillBytes(x) | CopyBytes { to: x, .. } => Instr::StoreAt(x),
        Pop => Instr::Pop,
        If(target) => Instr::If(target),
        Goto(target) => Instr::Goto(target),
        Call(callee) | Within { callee, .. } => Instr::Call(callee),
        Return => Instr::Return,
        Release(gate) => Instr::Release(gate),
        Assert(x) | Bound { value: x, .. } => Instr::Move { to: x, from: x },
        Move { to, from } => Instr::Move { to, from },
        Compute { op, to, left, right } | Shifted { op, to, left, right, .. } => {
            Instr::Compute { op: nearest_op(op), to, left, right }
        }
        Choose { to, condition, value } | MulAdd { to, left: condition, right: value, .. } => {
            Instr::Choose { to, condition, value }
        }
        Get { to, array, index } | Peek { to, array, offset: index, .. } => {
            Instr::Get { to, array, index }
        }
        Set { array, index, value } | Poke { array, offset: index, value, .. } => {
            Instr::Set { array, index, value }
        }
        Branch { test, left, right, target } => {
            Instr::Branch { test: nearest_test(test), left, right, target }
        }
        Next { counter, bound, target } => Instr::Next { counter, bound, target },
    }
}

/// A later operation is shown as one that has the same rule.
#[inline]
fn nearest_op(op: Op) -> BinaryOp {
    match BinaryOp::ALL.get(op as usize) {
        Some(&same) => same,
        None if op.is_timed() => BinaryOp::Div,
        None => BinaryOp::Add,
    }
}

#[inline]
fn nearest_test(test: Test) -> Comparison {
    *Comparison::ALL.get(test as usize).unwrap_or(&Comparison::Lt)
}

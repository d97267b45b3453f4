//! The code of each instruction.
//!
//! A template keeps three rules. It leaves only before it has changed the run. It neither leaves nor jumps
//! while registers are lent to it. And it has a branch or an address that depends on an operand only where
//! the check counts that operand towards `timing`.
//!
//! `TO` may be the same cell as an operand, and each write takes effect at once. So a template writes a half
//! of `TO` only after it has last read that half of the operands.

mod arrays;
mod comparisons;
mod control;
mod floats;
mod pairs;
mod words;

use stanch_certificate::isa::{Op, Test, UnaryOp};
use stanch_core::machine::operation::Operation;

use crate::slots::{LEFT, LITERAL_CELL, TO, ZERO_CELL};
use crate::translator::Translator;
use arrays::Access;
pub use arrays::{Base, Starts};
use comparisons::test_of;

/// How the code reaches the instruction after a template.
#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    Falls,
    /// It returns there from a call.
    Returns,
    /// Only by a jump, or from the kernel.
    Stops,
}

impl Translator<'_> {
    #[inline(never)]
    pub(crate) fn template(&mut self, operation: &Operation) -> Option<Flow> {
        match *operation {
            Operation::Constant { to, value } => {
                self.literal(value);
                self.name(to, LITERAL_CELL, ZERO_CELL);
                self.assign();
            }
            Operation::Move { to, from } => {
                self.name(to, from, ZERO_CELL);
                self.assign();
            }
            Operation::Unary { op, to, from } => {
                // They are `0 - x`, `0 == x` and `-1 - x`.
                self.literal(-i64::from(op == UnaryOp::Invert));
                self.name(to, LITERAL_CELL, from);
                return Some(self.compute(if op == UnaryOp::Not { Op::Eq } else { Op::Sub }));
            }
            Operation::Compute { op, to, left, right } => {
                self.name(to, left, right);
                return Some(self.compute(op));
            }
            Operation::Shifted { op, to, left, right, shift } => {
                self.name(to, left, right);
                self.shifted(op, shift)?;
            }
            Operation::MulAdd { op, to, left, right } => {
                self.name(to, left, right);
                if op == Op::Mul32 { self.add_product() } else { self.add_wide_product(op) }
            }
            Operation::Select { to, condition, then, otherwise } => {
                self.name(to, then, otherwise);
                self.name_other(condition);
                self.select();
            }
            Operation::Get { how, to, array, at } => {
                self.name(to, at, LITERAL_CELL);
                return Some(self.access(Access::Load, how, array));
            }
            Operation::Put { how, array, at, value } => {
                self.name(value, at, LITERAL_CELL);
                return Some(self.access(Access::Store, how, array));
            }
            Operation::Discard => {}
            Operation::Assert { condition } => {
                self.name(condition, condition, ZERO_CELL);
                self.require(Test::Ne);
            }
            Operation::Bound { value, limit } => {
                self.literal(limit.into());
                self.name(value, value, LITERAL_CELL);
                if !self.is_word(LEFT) || self.bound(LEFT) > limit {
                    self.require(Test::LeU);
                    self.learn(TO, limit);
                }
            }
            Operation::Goto { target } => {
                self.jump(target)?;
                return Some(Flow::Stops);
            }
            Operation::If { condition, target } => {
                self.name(condition, condition, ZERO_CELL);
                self.jump_unless(Test::Ne, target)?;
            }
            Operation::Branch { test, left, right, target } => {
                self.name(left, left, right);
                self.jump_unless(test, target)?;
            }
            Operation::Next { counter, bound, target } => {
                self.literal(1);
                self.name(counter, counter, LITERAL_CELL);
                self.compute(Op::Add);
                self.name(counter, counter, bound);
                self.jump_unless(Test::Ge, target)?;
            }
            Operation::Call { callee } => return self.call(callee),
            Operation::Return => {
                self.finish();
                return Some(Flow::Stops);
            }
            Operation::Within { .. } => {
                self.next_height += 1;
                return Some(self.leave_to_step());
            }
            Operation::Fill { .. } | Operation::Copy { .. } | Operation::Release { .. } => {
                return Some(self.leave_to_step());
            }
        }
        Some(Flow::Falls)
    }

    /// The template of a rare instruction.
    fn leave_to_step(&mut self) -> Flow {
        self.leave_at(self.pc, self.height);
        Flow::Stops
    }

    fn assign(&mut self) {
        let most = self.bound(LEFT);
        self.copy(TO, LEFT);
        self.copy(TO.high(), LEFT.high());
        self.learn(TO, most);
    }

    fn compute(&mut self, op: Op) -> Flow {
        let has_template = if let Some(test) = test_of(op) {
            self.truth_value(test);
            true
        } else {
            self.compute_word(op)
                || self.compute_pair(op)
                || self.uses_fpu() && self.compute_float(op)
        };
        if has_template { Flow::Falls } else { self.leave_to_step() }
    }
}

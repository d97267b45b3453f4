//! The code of each instruction.
//!
//! A template keeps three rules. It leaves only before it has changed the run. It neither leaves nor jumps
//! while registers are lent to it. And it has a branch or an address that depends on an operand only where
//! the check counts that operand towards `timing`.

mod arrays;
mod comparisons;
mod control;
mod floats;
mod pairs;
mod words;

use stanch_certificate::isa::{Op, Test, UnaryOp};
use stanch_core::machine::operation::{Cell, Operation};

use crate::places::ZERO;
use crate::translator::Translator;
pub use arrays::{Base, Starts};
pub use comparisons::test_of;

/// The cells of an operation's result and of its operands.
#[derive(Clone, Copy)]
struct Cells {
    to: Cell,
    left: Cell,
    right: Cell,
}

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
    pub(crate) fn template(&mut self, operation: Operation) -> Option<Flow> {
        match operation {
            Operation::Constant { to, value } => {
                let from = self.literal(value);
                self.copy(to, from);
            }
            Operation::Move { to, from } => self.copy(to, from),
            Operation::Unary { op, to, from } => {
                // They are `0 - x`, `0 == x` and `-1 - x`.
                let left = self.literal(-i64::from(op == UnaryOp::Invert));
                let op = if op == UnaryOp::Not { Op::Eq } else { Op::Sub };
                return Some(self.compute(op, &Cells { to, left, right: from }));
            }
            Operation::Compute { op, to, left, right } => {
                return Some(self.compute(op, &Cells { to, left, right }));
            }
            Operation::Shifted { op, to, left, right, shift } => {
                self.shifted(op, &Cells { to, left, right }, shift)?;
            }
            Operation::MulAdd { op, to, left, right } => {
                let cells = &Cells { to, left, right };
                if op == Op::Mul32 {
                    self.add_product(cells)
                } else {
                    self.add_wide_product(op, cells)
                }
            }
            Operation::Select { to, condition, then, otherwise } => {
                self.select(condition, &Cells { to, left: then, right: otherwise });
            }
            Operation::Get { how, to, array, at } => return Some(self.get(how, to, array, at)),
            Operation::Put { how, array, at, value } => {
                return Some(self.put(how, array, at, value));
            }
            Operation::Discard => {}
            Operation::Assert { condition } => self.require(Test::Ne, condition, ZERO),
            Operation::Bound { value, limit } => {
                if !self.is_word(value) || self.bound(value) > limit {
                    let limit = self.literal(limit.into());
                    self.require(Test::LeU, value, limit);
                }
            }
            Operation::Goto { target } => {
                self.jump(target)?;
                return Some(Flow::Stops);
            }
            Operation::If { condition, target } => {
                self.jump_unless(Test::Ne, condition, ZERO, target)?
            }
            Operation::Branch { test, left, right, target } => {
                self.jump_unless(test, left, right, target)?;
            }
            Operation::Next { counter, bound, target } => {
                let right = self.literal(1);
                let add = if self.is_word(counter) { Op::Add32 } else { Op::Add };
                self.compute(add, &Cells { to: counter, left: counter, right });
                self.take_back();
                self.jump_unless(Test::Ge, counter, bound, target)?;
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

    fn compute(&mut self, op: Op, cells: &Cells) -> Flow {
        let has_template = if let Some(test) = test_of(op) {
            self.truth_value(test, cells);
            true
        } else {
            self.compute_word(op, cells)
                || self.compute_pair(op, cells)
                || self.uses_fpu() && self.compute_float(op, cells)
        };
        if has_template { Flow::Falls } else { self.leave_to_step() }
    }
}

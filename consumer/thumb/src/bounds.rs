//! The translator's one analysis: an upper bound for each of the first registers. An access whose
//! index is known to be in range needs no check.
//!
//! ```text
//! bound i <= 63             is checked once            i is at most 63
//! compute j = i add32 2                                j is at most 65
//! get x = a[j]              needs no check if `a` has 66 elements
//! ```
//!
//! Every bound is a fact about the code before it, and never a bundle's claim. Other code can run before
//! an entry, so all are forgotten there. A write to a register forgets its own.

use stanch_certificate::isa::Op;
use stanch_core::machine::operation::{Cell, Operation};

use crate::translator::Translator;

const ANY: u32 = u32::MAX;

/// For each of the first registers, how far below [`ANY`] its low half must stay.
#[repr(align(8))]
pub struct Bounds([u32; 32]);

impl Bounds {
    pub const UNKNOWN: Bounds = Bounds([0; _]);

    pub fn forget(&mut self, cell: Cell) {
        if let Some(margin) = self.0.get_mut(cell) {
            *margin = 0;
        }
    }

    #[inline(never)]
    pub fn learn(&mut self, cell: Cell, most: u32) {
        if let Some(margin) = self.0.get_mut(cell) {
            *margin = (ANY - most).max(*margin);
        }
    }
}

/// A bound for the register that an instruction writes.
pub struct Outcome {
    pub to: Cell,
    pub most: u32,
}

impl Translator<'_> {
    /// The most that a cell's low half can be.
    pub(crate) fn bound(&self, cell: Cell) -> u32 {
        self.constant(cell).unwrap_or(ANY - self.bounds.0.get(cell).unwrap_or(&0))
    }

    /// It must be asked before the instruction's template, and holds after it.
    pub(crate) fn outcome(&self, operation: &Operation) -> Option<Outcome> {
        let (to, most) = match *operation {
            Operation::Move { to, from } => (to, self.bound(from)),
            Operation::Compute { op, to, left, right } => {
                (to, of_result(op, self.bound(left), self.bound(right), self.constant(right))?)
            }
            Operation::Shifted { op, to, left, right, shift } => {
                let count = shift.count.into();
                let shifted = of_result(shift.op, self.bound(right), count, Some(count));
                (to, of_result(op, self.bound(left), shifted.unwrap_or(ANY), None)?)
            }
            Operation::Select { to, then, otherwise, .. } => {
                (to, self.bound(then).max(self.bound(otherwise)))
            }
            _ => return None,
        };
        Some(Outcome { to, most })
    }
}

/// A bound for a result, from those of its operands. `exact` is the right one, if that is a constant.
fn of_result(op: Op, left: u32, right: u32, exact: Option<u32>) -> Option<u32> {
    match op {
        Op::Add32 => left.checked_add(right),
        Op::Mul32 => left.checked_mul(right),
        Op::And32 => Some(left.min(right)),
        Op::Or32 | Op::Xor32 => ANY.checked_shr((left | right).leading_zeros()),
        Op::Shl32 => left.checked_mul(1 << (exact? % 32)),
        Op::Ushr32 => Some(left >> (exact.unwrap_or(0) % 32)),
        Op::RemU32 => right.checked_sub(1),
        Op::FEq | Op::FLt | Op::FLe => Some(1),
        _ => crate::templates::test_of(op).map(|_| 1),
    }
}

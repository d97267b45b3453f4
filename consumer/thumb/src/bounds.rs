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
use stanch_core::machine::operation::Cell;

use crate::slots::Slot;
use crate::translator::Translator;

/// The bound that says nothing.
pub const ANY: u32 = u32::MAX;

/// For each of the first registers, how far below [`ANY`] its low half must stay.
// A firmware already has a routine that zeroes memory of this alignment.
#[derive(Default)]
#[repr(align(8))]
pub struct Bounds([u32; 32]);

impl Bounds {
    pub fn forget(&mut self, cell: Cell) {
        if let Some(margin) = self.0.get_mut(cell) {
            *margin = 0;
        }
    }
}

impl Translator<'_> {
    /// The most that a low half can be.
    pub(crate) fn bound(&self, low: Slot) -> u32 {
        let margin = *self.bounds.0.get(self.half(low).cell()).unwrap_or(&0);
        self.constant(low).unwrap_or(ANY - margin)
    }

    /// It only ever lowers a bound. So for a result it must follow the write, which forgets the old one.
    #[inline(never)]
    pub(crate) fn learn(&mut self, low: Slot, most: u32) {
        let cell = self.half(low).cell();
        if let Some(margin) = self.bounds.0.get_mut(cell) {
            *margin = (ANY - most).max(*margin);
        }
    }
}

/// A bound for a result, from those of its operands. For a shift, `right` must be the count itself.
pub fn of_result(op: Op, left: u32, right: u32) -> u32 {
    match op {
        Op::Add32 => left.saturating_add(right),
        Op::And32 => left.min(right),
        Op::Or32 | Op::Xor32 => ANY >> (left | right | 1).leading_zeros(),
        Op::Shl32 => left.saturating_mul(1 << (right % 32)),
        Op::Ushr32 => left >> (right % 32),
        _ => ANY,
    }
}

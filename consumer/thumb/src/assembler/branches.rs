//! Branches. The size of one never depends on its target, so one pass finds every position.

use super::{Assembler, Reg};

/// The halfwords that each of the long branches reaches, either way.
pub const REACH: usize = 1 << 19;

/// A test of the flags, by its code. Flipping the lowest bit negates it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition(u8);

impl Condition {
    pub const EQ: Condition = Condition(0);
    pub const NE: Condition = Condition(1);
    /// Unsigned `>=`
    pub const HS: Condition = Condition(2);
    /// Unsigned `<`
    pub const LO: Condition = Condition(3);
    /// Negative
    pub const MI: Condition = Condition(4);
    /// Not negative
    pub const PL: Condition = Condition(5);
    /// Unsigned `>`
    pub const HI: Condition = Condition(8);
    /// Unsigned `<=`
    pub const LS: Condition = Condition(9);
    pub const GE: Condition = Condition(10);
    pub const LT: Condition = Condition(11);
    pub const GT: Condition = Condition(12);
    pub const LE: Condition = Condition(13);

    pub fn negated(self) -> Condition {
        Condition(self.0 ^ 1)
    }
}

/// A short branch forwards, over fewer than 32 halfwords, whose target is still to come.
#[must_use]
pub struct Skip {
    position: usize,
    /// The lowest bit of its distance.
    field: u32,
}

impl Assembler<'_> {
    pub fn branch(&mut self, target: usize) {
        self.long_branch(0xf000_b800, target);
    }

    /// The same, and leaves the next instruction's address in [`Reg::LR`].
    pub fn branch_and_link(&mut self, target: usize) {
        self.long_branch(0xf000_f800, target);
    }

    fn long_branch(&mut self, bits: u32, target: usize) {
        let distance = self.distance(target);
        self.long(bits | (distance >> 11 & 0x7ff) << 16 | distance & 0x7ff);
    }

    pub fn branch_if(&mut self, condition: Condition, target: usize) {
        let distance = self.distance(target);
        let high = (distance >> 19 & 1) << 26 | u32::from(condition.0) << 22;
        let middle = (distance >> 11 & 0x3f) << 16;
        let low = (distance >> 17 & 1) << 13 | (distance >> 18 & 1) << 11 | distance & 0x7ff;
        self.long(0xf000_8000 | high | middle | low);
    }

    /// A branch counts halfwords from two past its own start.
    fn distance(&self, target: usize) -> u32 {
        target.wrapping_sub(self.position + 2) as u32
    }

    pub fn skip_if(&mut self, condition: Condition) -> Skip {
        self.skip(0xd000 | u32::from(condition.0) << 8, 0)
    }

    /// Compares a register with zero as it skips, for the registers and conditions that allow it.
    pub fn try_skip_on_zero(&mut self, condition: Condition, value: Reg) -> Option<Skip> {
        if condition.0 > Condition::NE.0 || !value.is_low() {
            return None;
        }
        Some(self.skip(0xb100 | u32::from(condition.0) << 11 | value.0, 3))
    }

    fn skip(&mut self, bits: u32, field: u32) -> Skip {
        self.short(bits);
        Skip { position: self.position - 1, field }
    }

    /// Makes the next instruction the target of a skip. At least one must lie between them.
    pub fn land(&mut self, skip: Skip) {
        let distance = self.position - (skip.position + 2);
        if let Some(halfword) = self.buffer.get_mut(skip.position) {
            *halfword |= (distance << skip.field) as u16;
        }
    }
}

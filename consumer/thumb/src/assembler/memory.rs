//! Loads and stores.

use super::{Assembler, Reg};

/// The largest offset of a [`Transfer`].
pub const MAX_OFFSET: u32 = 4095;
/// That of a pair of words, or of a float. It must be a multiple of 4, and so must the address.
pub const MAX_PAIR_OFFSET: u32 = 1020;

/// A load or a store of one register at any address, by the first half of its encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u16)]
pub enum Transfer {
    Strb = 0xf880,
    Ldrb = 0xf890,
    Strh = 0xf8a0,
    Ldrh = 0xf8b0,
    Str = 0xf8c0,
    Ldr = 0xf8d0,
    Ldrsb = 0xf990,
    Ldrsh = 0xf9b0,
}

const LOADS: u32 = 1 << 20;

impl Assembler<'_> {
    /// Loads or stores `value` at `base + offset`.
    pub fn transfer(&mut self, how: Transfer, value: Reg, base: Reg, offset: u32) {
        self.long_into(value, 12, (how as u32) << 16 | base.at(16) | offset);
    }

    /// `ldrd`
    pub fn load_pair(&mut self, low: Reg, high: Reg, base: Reg, offset: u32) {
        self.pair(0xe9c0_0000 | LOADS, low, high, base, offset);
    }

    /// `strd`
    pub fn store_pair(&mut self, low: Reg, high: Reg, base: Reg, offset: u32) {
        self.pair(0xe9c0_0000, low, high, base, offset);
    }

    /// Stores at `base`, and moves that past the two words.
    pub fn append_pair(&mut self, low: Reg, high: Reg, base: Reg) {
        self.pair(0xe8e0_0000, low, high, base, 8);
    }

    fn pair(&mut self, bits: u32, low: Reg, high: Reg, base: Reg, offset: u32) {
        self.overwrite(high);
        self.long_into(low, 12, bits | base.at(16) | high.at(8) | (offset / 4));
    }

    /// Loads a list of at least two registers, in the order of their numbers.
    pub fn load_many(&mut self, list: u32, base: Reg) {
        self.long(0xe890_0000 | base.at(16) | list);
    }

    /// A list with a register past `r7` must have at least two.
    pub fn push(&mut self, list: u32) {
        if list < 256 { self.short(0xb400 | list) } else { self.long(0xe92d_0000 | list) }
    }

    /// As [`Assembler::push`].
    pub fn pop(&mut self, list: u32) {
        if list < 256 { self.short(0xbc00 | list) } else { self.long(0xe8bd_0000 | list) }
    }
}

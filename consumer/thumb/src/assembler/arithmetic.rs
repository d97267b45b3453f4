//! The instructions whose right operand has several forms. Each gets the shortest encoding known here.

use super::opcodes::count_fields;
use super::{Assembler, Reg};

/// An operation that takes an [`Operand`]: its code, over a bit for whether it must set the flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Alu(u32);

impl Alu {
    pub const AND: Alu = Alu(0);
    /// `left & !right`
    pub const BIC: Alu = Alu(1 << 1);
    pub const ORR: Alu = Alu(2 << 1);
    /// `left | !right`
    pub const ORN: Alu = Alu(3 << 1);
    pub const EOR: Alu = Alu(4 << 1);
    pub const ADD: Alu = Alu(8 << 1);
    pub const ADC: Alu = Alu(10 << 1);
    pub const SBC: Alu = Alu(11 << 1);
    pub const SUB: Alu = Alu(13 << 1);
    /// `right - left`
    pub const RSB: Alu = Alu(14 << 1);

    /// The same, which also sets the flags for a later instruction.
    pub const fn with_flags(self) -> Alu {
        Alu(self.0 | 1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Shift {
    Lsl,
    Lsr,
    Asr,
    Ror,
}

/// The right side of an [`Alu`] operation, as the fields of its long encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operand(u32);

/// Marks an immediate. No encoding has this bit.
const IMMEDIATE: u32 = 1 << 15;

impl From<Reg> for Operand {
    fn from(register: Reg) -> Operand {
        Operand(register.0)
    }
}

impl Operand {
    pub const fn byte(value: u8) -> Operand {
        Operand(IMMEDIATE | value as u32)
    }

    /// An immediate is a byte that is shifted or repeated.
    pub fn immediate(value: u32) -> Option<Operand> {
        let byte = value & 0xff;
        let rotation = value.leading_zeros() + 8;
        let rotated = value.rotate_left(rotation);
        let bits = if value == byte {
            byte
        } else if value == byte * 0x0001_0001 {
            0x100 | byte
        } else if value == byte * 0x0101_0101 {
            0x300 | byte
        } else if rotated <= 0xff {
            rotation << 7 | rotated & 0x7f
        } else {
            return None;
        };
        Some(Operand(IMMEDIATE | immediate_fields(bits)))
    }

    /// By a count up to 31.
    pub fn shifted(register: Reg, shift: Shift, count: u32) -> Operand {
        // In the encoding, most shifts by 0 stand for others.
        if count == 0 {
            return register.into();
        }
        Operand(count_fields(count) | (shift as u32) << 4 | register.0)
    }
}

/// Twelve bits, in the three fields that hold them.
fn immediate_fields(bits: u32) -> u32 {
    (bits >> 11 & 1) << 26 | (bits >> 8 & 7) << 12 | bits & 0xff
}

/// The encoding of 16 bits, if there is one. Each sets the flags.
fn short_encoding(op: Alu, to: Reg, left: Reg, right: Operand) -> Option<u32> {
    let op = Alu(op.0 & !1);
    let byte = right.0 ^ IMMEDIATE;
    let is_byte = byte < 256;
    let is_low = Reg(right.0).is_low();
    let subtracts = u32::from(op == Alu::SUB);
    let adds = op == Alu::ADD || op == Alu::SUB;
    if to == Reg::PC && left.is_low() && is_byte {
        Some(0x2800 | left.0 << 8 | byte)
    } else if to == Reg::PC && left.is_low() && is_low {
        Some(0x4280 | right.0 << 3 | left.0)
    } else if !to.is_low() {
        None
    } else if left == Reg::PC && op == Alu::ORR && is_byte {
        Some(0x2000 | to.0 << 8 | byte)
    } else if adds && to == left && is_byte {
        Some(0x3000 | subtracts << 11 | to.0 << 8 | byte)
    } else if adds && left.is_low() && is_low {
        Some(0x1800 | subtracts << 9 | right.0 << 6 | left.0 << 3 | to.0)
    } else {
        None
    }
}

impl Assembler<'_> {
    /// `to = left op right`. A `left` of [`Reg::PC`] makes `ORR` and `ORN` moves.
    #[inline(never)]
    pub fn alu(&mut self, op: Alu, to: Reg, left: Reg, right: Operand) {
        let sets_flags = op == op.with_flags();
        match short_encoding(op, to, left, right) {
            Some(bits) if sets_flags || !self.keeps_flags => self.short(bits),
            _ => {
                let form = if right.0 & IMMEDIATE == 0 { 0xea00_0000 } else { 0xf000_0000 };
                self.computing(form | op.0 << 20 | right.0 & !IMMEDIATE, to, left);
            }
        }
        self.keeps_flags |= sets_flags;
    }

    /// Sets the flags as `left - right` would.
    pub fn compare(&mut self, left: Reg, right: Operand) {
        self.alu(Alu::SUB.with_flags(), Reg::PC, left, right);
    }

    /// `to = from`, which is nothing if they are the same.
    pub fn copy(&mut self, to: Reg, from: Reg) {
        if to != from {
            self.overwrite(to);
            self.short(0x4600 | (to.0 & 8) << 4 | from.0 << 3 | to.0 & 7);
        }
    }

    /// `to = from shift count`, for a count up to 31.
    pub fn shift(&mut self, shift: Shift, to: Reg, from: Reg, count: u32) {
        self.alu(Alu::ORR, to, Reg::PC, Operand::shifted(from, shift, count));
    }

    /// `to = value`, if one instruction can do that.
    pub fn try_constant(&mut self, to: Reg, value: u32) -> bool {
        if let Some(value) = Operand::immediate(value) {
            self.alu(Alu::ORR, to, Reg::PC, value);
        } else if let Some(inverse) = Operand::immediate(!value) {
            self.alu(Alu::ORN, to, Reg::PC, inverse);
        } else if value <= 0xffff {
            self.sixteen_bits(0xf240_0000, to, value);
        } else {
            return false;
        }
        true
    }

    /// `to = value`
    pub fn constant(&mut self, to: Reg, value: u32) {
        if !self.try_constant(to, value) {
            self.sixteen_bits(0xf240_0000, to, value & 0xffff);
            self.sixteen_bits(0xf2c0_0000, to, value >> 16);
        }
    }

    /// `movw` or `movt`, whose highest four bits stand where a register would.
    fn sixteen_bits(&mut self, bits: u32, to: Reg, value: u32) {
        self.computing(bits | immediate_fields(value), to, Reg(value >> 12));
    }

    /// `to = from + value`, with no other register. Each instruction adds the immediate that is nearest
    /// to what is left, until twelve bits hold that.
    pub fn add(&mut self, to: Reg, mut from: Reg, mut value: u32) {
        loop {
            let is_negative = (value as i32) < 0;
            let size = (value as i32).unsigned_abs();
            let unit = 1 << 24u32.saturating_sub(size.leading_zeros());
            let nearest = (size + unit / 2) & !(unit - 1);
            if nearest != size && size < 4096 {
                let bits = if is_negative { 0xf2a0_0000 } else { 0xf200_0000 };
                return self.computing(bits | immediate_fields(size), to, from);
            }
            if let Some(part) = Operand::immediate(nearest) {
                self.alu(if is_negative { Alu::SUB } else { Alu::ADD }, to, from, part);
            }
            if nearest == size {
                return;
            }
            value = value.wrapping_sub(if is_negative { nearest.wrapping_neg() } else { nearest });
            from = to;
        }
    }
}

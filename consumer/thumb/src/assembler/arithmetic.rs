//! Instructions that compute with integers.

use super::{Assembler, Reg};

/// An operation that takes an [`Operand`], by its code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alu {
    And = 0,
    /// `left & !right`
    Bic = 1,
    Orr = 2,
    /// `left | !right`
    Orn = 3,
    Eor = 4,
    Add = 8,
    Adc = 10,
    Sbc = 11,
    Sub = 13,
    /// `right - left`
    Rsb = 14,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shift {
    Lsl,
    Lsr,
    Asr,
    Ror,
}

/// The right side of an [`Alu`] operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    /// It must pass [`is_immediate`].
    Immediate(u32),
    Reg(Reg),
    /// By a count from 1 to 31.
    Shifted(Reg, Shift, u8),
}

/// An operation on one register, by its encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Unary {
    Clz = 0xfab0_f080,
    Rbit = 0xfa90_f0a0,
    Sxtb = 0xfa4f_f080,
    Sxth = 0xfa0f_f080,
}

const SETS_FLAGS: u32 = 1 << 20;

/// Whether an [`Operand::Immediate`] can hold a value.
pub fn is_immediate(value: u32) -> bool {
    modified_immediate(value).is_some()
}

/// The twelve bits that stand for a byte that is shifted or repeated.
fn modified_immediate(value: u32) -> Option<u32> {
    let byte = value & 0xff;
    let second = value >> 8 & 0xff;
    if value == byte {
        return Some(byte);
    } else if value == byte * 0x0001_0001 {
        return Some(0x100 | byte);
    } else if value == second * 0x0100_0100 {
        return Some(0x200 | second);
    } else if value == byte * 0x0101_0101 {
        return Some(0x300 | byte);
    }
    let rotation = value.leading_zeros() + 8;
    let rotated = value.rotate_left(rotation);
    (rotated <= 0xff).then_some(rotation << 7 | rotated & 0x7f)
}

/// Twelve bits, in the three fields that hold them.
fn immediate_fields(bits: u32) -> u32 {
    (bits >> 11 & 1) << 26 | (bits >> 8 & 7) << 12 | bits & 0xff
}

/// Five bits, in the two fields that hold them.
fn count_fields(count: u32) -> u32 {
    (count >> 2) << 12 | (count & 3) << 6
}

impl Assembler<'_> {
    /// `to = left op right`
    pub fn alu(&mut self, op: Alu, to: Reg, left: Reg, right: Operand) {
        if self.keeps_flags || !self.short_alu(op, to, left, right) {
            self.long_alu(op, 0, to, left, right);
        }
    }

    /// The same, which also sets the flags for a later instruction.
    pub fn alu_with_flags(&mut self, op: Alu, to: Reg, left: Reg, right: Operand) {
        if !self.short_alu(op, to, left, right) {
            self.long_alu(op, SETS_FLAGS, to, left, right);
        }
        self.keeps_flags = true;
    }

    /// Sets the flags as `left - right` would.
    pub fn compare(&mut self, left: Reg, right: Operand) {
        match right {
            Operand::Immediate(value @ 0..256) if left.is_low() => {
                self.short(0x2800 | left.at(8) | value);
            }
            Operand::Reg(right) if left.is_low() && right.is_low() => {
                self.short(0x4280 | right.at(3) | left.at(0));
            }
            Operand::Reg(right) => self.any_two(0x4500, left, right),
            _ => self.long_alu(Alu::Sub, SETS_FLAGS, Reg::PC, left, right),
        }
        self.keeps_flags = true;
    }

    /// Writes the encoding of 16 bits, if there is one. Each sets the flags.
    fn short_alu(&mut self, op: Alu, to: Reg, left: Reg, right: Operand) -> bool {
        if !to.is_low() || !left.is_low() {
            return false;
        }
        let subtracts = u32::from(op == Alu::Sub);
        let bits = match (op, right) {
            (Alu::Add | Alu::Sub, Operand::Immediate(value @ 0..256)) if to == left => {
                0x3000 | subtracts << 11 | to.at(8) | value
            }
            (Alu::Add | Alu::Sub, Operand::Immediate(value @ 0..8)) => {
                0x1c00 | subtracts << 9 | value << 6 | left.at(3) | to.at(0)
            }
            (Alu::Add | Alu::Sub, Operand::Reg(right)) if right.is_low() => {
                0x1800 | subtracts << 9 | right.at(6) | left.at(3) | to.at(0)
            }
            (_, Operand::Reg(right)) if to == left && right.is_low() => {
                let code = match op {
                    Alu::And => 0x4000,
                    Alu::Eor => 0x4040,
                    Alu::Orr => 0x4300,
                    _ => return false,
                };
                code | right.at(3) | to.at(0)
            }
            _ => return false,
        };
        self.short(bits);
        true
    }

    fn long_alu(&mut self, op: Alu, flags: u32, to: Reg, left: Reg, right: Operand) {
        let right = match right {
            Operand::Immediate(value) => {
                0xf000_0000 | immediate_fields(modified_immediate(value).unwrap_or_default())
            }
            Operand::Reg(right) => 0xea00_0000 | right.at(0),
            Operand::Shifted(right, shift, count) => {
                0xea00_0000 | count_fields(count.into()) | (shift as u32) << 4 | right.at(0)
            }
        };
        self.long_into(to, 8, right | (op as u32) << 21 | flags | left.at(16));
    }

    /// An encoding of 16 bits that takes any two registers.
    fn any_two(&mut self, bits: u32, first: Reg, second: Reg) {
        self.short(bits | (first.at(0) & 8) << 4 | second.at(3) | first.at(0) & 7);
    }

    /// `to = from`, which is nothing if they are the same.
    pub fn copy(&mut self, to: Reg, from: Reg) {
        if to != from {
            self.overwrite(to);
            self.any_two(0x4600, to, from);
        }
    }

    /// `to = from shift count`, for a count up to 31.
    pub fn shift(&mut self, shift: Shift, to: Reg, from: Reg, count: u8) {
        if count == 0 {
            self.copy(to, from);
        } else if to.is_low() && from.is_low() && shift != Shift::Ror && !self.keeps_flags {
            self.short((shift as u32) << 11 | u32::from(count) << 6 | from.at(3) | to.at(0));
        } else {
            self.long_alu(Alu::Orr, 0, to, Reg::PC, Operand::Shifted(from, shift, count));
        }
    }

    /// The same by the lowest byte of a register. A count past 31 shifts every bit out.
    pub fn shift_by(&mut self, shift: Shift, to: Reg, from: Reg, count: Reg) {
        self.three(0xfa00_f000 | (shift as u32) << 21, to, from, count);
    }

    /// `to = value`, if one instruction can do that.
    pub fn try_constant(&mut self, to: Reg, value: u32) -> bool {
        if value < 256 && to.is_low() && !self.keeps_flags {
            self.short(0x2000 | to.at(8) | value);
        } else if is_immediate(value) {
            self.long_alu(Alu::Orr, 0, to, Reg::PC, Operand::Immediate(value));
        } else if is_immediate(!value) {
            self.long_alu(Alu::Orn, 0, to, Reg::PC, Operand::Immediate(!value));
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

    /// `movw` or `movt`.
    fn sixteen_bits(&mut self, bits: u32, to: Reg, value: u32) {
        self.long_into(to, 8, bits | (value >> 12) << 16 | immediate_fields(value));
    }

    /// `to = from + value`, if one instruction can do that.
    pub fn try_add(&mut self, to: Reg, from: Reg, value: u32) -> bool {
        let is_negative = (value as i32) < 0;
        let size = (value as i32).unsigned_abs();
        if is_immediate(size) {
            let op = if is_negative { Alu::Sub } else { Alu::Add };
            self.alu(op, to, from, Operand::Immediate(size));
        } else if size < 4096 {
            let bits = if is_negative { 0xf2a0_0000 } else { 0xf200_0000 };
            self.long_into(to, 8, bits | immediate_fields(size) | from.at(16));
        } else {
            return false;
        }
        true
    }

    /// `to = from + value`, with no other register. It adds eight bits at a time, from the top.
    pub fn add(&mut self, to: Reg, mut from: Reg, mut value: u32) {
        while !self.try_add(to, from, value) {
            let size = (value as i32).unsigned_abs();
            let top = size & 0xff00_0000 >> size.leading_zeros();
            let part = if (value as i32) < 0 { top.wrapping_neg() } else { top };
            self.try_add(to, from, part);
            from = to;
            value = value.wrapping_sub(part);
        }
    }

    /// `to` is the `width` bits of `from` that start at bit `first`.
    pub fn extract(&mut self, to: Reg, from: Reg, first: u32, width: u32) {
        self.long_into(to, 8, 0xf3c0_0000 | from.at(16) | count_fields(first) | (width - 1));
    }

    pub fn unary(&mut self, op: Unary, to: Reg, from: Reg) {
        // A count of bits names its operand twice. An extension has all ones in the first field.
        self.three(op as u32, to, from, from);
    }

    /// `to = left * right + addend`. [`Reg::PC`] adds nothing.
    pub fn multiply(&mut self, to: Reg, left: Reg, right: Reg, addend: Reg) {
        self.three(0xfb00_0000 | addend.at(12), to, left, right);
    }

    /// `high:low = left * right`. The last two kinds of [`Product`] add that to `high:low`.
    pub fn multiply_long(&mut self, how: Product, low: Reg, high: Reg, left: Reg, right: Reg) {
        self.overwrite(low);
        self.three(how as u32 | low.at(12), high, left, right);
    }

    pub fn divide(&mut self, is_signed: bool, to: Reg, left: Reg, right: Reg) {
        self.three(if is_signed { 0xfb90_f0f0 } else { 0xfbb0_f0f0 }, to, left, right);
    }

    /// Copies the flags N, Z, C and V to bits 31 to 28 of a register.
    pub fn read_flags(&mut self, to: Reg) {
        self.long_into(to, 8, 0xf3ef_8000);
        self.keeps_flags = false;
    }
}

/// A multiplication with a result of 64 bits, by its encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Product {
    Smull = 0xfb80_0000,
    Umull = 0xfba0_0000,
    Smlal = 0xfbc0_0000,
    Umlal = 0xfbe0_0000,
}

//! The instructions that compute. Each gets the shortest encoding known here.

use super::{Assembler, FloatOp, Opcode, Reg};

/// The right side of an operation, as the fields of its long encoding.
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

    /// An immediate is a byte that is shifted, or that fills the word.
    pub fn immediate(value: u32) -> Option<Operand> {
        let byte = value & 0xff;
        let rotation = value.leading_zeros() + 8;
        let rotated = value.rotate_left(rotation);
        let bits = if value == byte {
            byte
        } else if value == value.rotate_left(8) {
            0x300 | byte
        } else if rotated <= 0xff {
            rotation << 7 | rotated & 0x7f
        } else {
            return None;
        };
        Some(Operand::twelve_bits(bits))
    }

    /// The lowest twelve, in the three fields that hold them.
    #[inline(never)]
    fn twelve_bits(bits: u32) -> Operand {
        Operand(IMMEDIATE | (bits >> 11 & 1) << 26 | (bits >> 8 & 7) << 12 | bits & 0xff)
    }
}

/// The encoding of 16 bits, if there is one. Each sets the flags.
fn short_encoding(op: Opcode, to: Reg, left: Reg, right: Operand) -> Option<u32> {
    let op = op.with_flags();
    let byte = right.0 ^ IMMEDIATE;
    let is_byte = byte < 256;
    if op == Opcode::ORR.with_flags() && left == Reg::PC && to.is_low() && is_byte {
        return Some(0x2000 | to.0 << 8 | byte);
    }
    let subtracts = u32::from(op == Opcode::SUB.with_flags());
    if !left.is_low() || subtracts == 0 && op != Opcode::ADD.with_flags() {
        return None;
    }
    let is_low = Reg(right.0).is_low();
    if to == Reg::PC && is_byte {
        Some(0x2800 | left.0 << 8 | byte)
    } else if to == Reg::PC && is_low {
        Some(0x4280 | right.0 << 3 | left.0)
    } else if to == left && is_byte {
        Some(0x3000 | subtracts << 11 | to.0 << 8 | byte)
    } else if to.is_low() && is_low {
        Some(0x1800 | subtracts << 9 | right.0 << 6 | left.0 << 3 | to.0)
    } else {
        None
    }
}

impl Assembler<'_> {
    /// `to = left op right`. Only [`Opcode::CMP`] may have [`Reg::PC`] as its result.
    #[inline(never)]
    pub fn compute(&mut self, op: Opcode, to: Reg, left: Reg, right: Operand) {
        self.overwrite(to);
        self.keeps_flags |= op.sets_flags();
        match short_encoding(op, to, left, right) {
            Some(bits) if op.sets_flags() || !self.keeps_flags => self.short(bits),
            _ => {
                let form = if right.0 & IMMEDIATE == 0 { 0xea00_0000 } else { 0xf000_0000 };
                self.long(form | op.bits() | left.0 << 16 | to.0 << 8 | right.0 & !IMMEDIATE);
            }
        }
    }

    /// The same on the FPU's registers.
    pub fn float(&mut self, op: FloatOp, to: Reg, left: Reg, right: Reg) {
        self.long(op as u32 | to.fields(12, 22) | left.fields(16, 7) | right.fields(0, 5));
    }

    /// `to = value`
    pub fn constant(&mut self, to: Reg, value: u32) {
        if let Some(value) = Operand::immediate(value) {
            return self.compute(Opcode::ORR, to, Reg::PC, value);
        }
        self.sixteen_bits(Opcode::MOVW, to, value & 0xffff);
        if value > 0xffff {
            self.sixteen_bits(Opcode::MOVT, to, value >> 16);
        }
    }

    fn sixteen_bits(&mut self, op: Opcode, to: Reg, value: u32) {
        self.compute(op, to, Reg(value >> 12), Operand::twelve_bits(value));
    }

    /// `to = from + value`, with no other register. Each instruction adds the highest byte of what is
    /// left, until twelve bits hold that.
    pub fn add(&mut self, to: Reg, mut from: Reg, value: u32) {
        let (by_byte, by_twelve_bits) = if (value as i32) < 0 {
            (Opcode::SUB, Opcode::SUBW)
        } else {
            (Opcode::ADD, Opcode::ADDW)
        };
        let mut size = (value as i32).unsigned_abs();
        while size >= 4096 {
            let rest = size & 0x00ff_ffff >> size.leading_zeros();
            if let Some(part) = Operand::immediate(size - rest) {
                self.compute(by_byte, to, from, part);
            }
            if rest == 0 {
                return;
            }
            (from, size) = (to, rest);
        }
        self.compute(by_twelve_bits, to, from, Operand::twelve_bits(size));
    }
}

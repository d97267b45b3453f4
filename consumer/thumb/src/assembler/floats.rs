//! The FPU's instructions.

use super::{Assembler, Reg, Transfer};

/// One of the FPU's 32 registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Single(pub u8);

impl Single {
    /// Its number, in a field of four bits and another for the lowest.
    fn at(self, high: u32, lowest: u32) -> u32 {
        u32::from(self.0 >> 1) << high | u32::from(self.0 & 1) << lowest
    }
}

/// An operation, by its encoding. Those from `Copy` on have no left operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum FloatOp {
    Add = 0xee30_0a00,
    Sub = 0xee30_0a40,
    Mul = 0xee20_0a00,
    Div = 0xee80_0a00,
    Copy = 0xeeb0_0a40,
    Sqrt = 0xeeb1_0ac0,
    /// It only reads its target, and sets FPSCR's flags.
    Compare = 0xeeb4_0a40,
    FromU32 = 0xeeb8_0a40,
    FromI32 = 0xeeb8_0ac0,
    ToU32 = 0xeebc_0ac0,
    ToI32 = 0xeebd_0ac0,
}

impl Assembler<'_> {
    pub fn float(&mut self, op: FloatOp, to: Single, left: Single, right: Single) {
        self.long(op as u32 | to.at(12, 22) | left.at(16, 7) | right.at(0, 5));
    }

    pub fn float_unary(&mut self, op: FloatOp, to: Single, from: Single) {
        self.float(op, to, Single(0), from);
    }

    pub fn copy_to_fpu(&mut self, to: Single, from: Reg) {
        self.long(0xee00_0a10 | to.at(16, 7) | from.at(12));
    }

    pub fn copy_from_fpu(&mut self, to: Reg, from: Single) {
        self.long_into(to, 12, 0xee10_0a10 | from.at(16, 7));
    }

    /// Loads with [`Transfer::Ldr`], and else stores. The offset is as for a pair of words.
    pub fn transfer_float(&mut self, how: Transfer, value: Single, base: Reg, offset: u32) {
        let bits = if how == Transfer::Ldr { 0xed90_0a00 } else { 0xed80_0a00 };
        self.long(bits | value.at(12, 22) | base.at(16) | (offset / 4));
    }

    pub fn read_fpscr(&mut self, to: Reg) {
        self.long_into(to, 12, 0xeef1_0a10);
    }

    pub fn write_fpscr(&mut self, from: Reg) {
        self.long(0xeee1_0a10 | from.at(12));
    }

    /// Pushes `s16` to `s31`, which C's convention has a callee keep.
    pub fn push_floats(&mut self) {
        self.long(0xed2d_8a10);
    }

    pub fn pop_floats(&mut self) {
        self.long(0xecbd_8a10);
    }
}

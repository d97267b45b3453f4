//! The instructions that have one encoding, with their registers in the same fields.

use super::{Assembler, Reg};

/// The largest offset of a [`Transfer`].
pub const MAX_OFFSET: u32 = 4095;
/// That of a pair of words, or of a float. It must be a multiple of 4, and so must the address.
pub const MAX_PAIR_OFFSET: u32 = 1020;

/// An operation on registers alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opcode(u32);

impl Opcode {
    pub const MUL: Opcode = Opcode(0xfb00_f000);
    pub const SDIV: Opcode = Opcode(0xfb90_f0f0);
    pub const UDIV: Opcode = Opcode(0xfbb0_f0f0);
    // These four have one operand, which is given as both.
    pub const CLZ: Opcode = Opcode(0xfab0_f080);
    pub const RBIT: Opcode = Opcode(0xfa90_f0a0);
    pub const SXTB: Opcode = Opcode(0xfa4f_f080);
    pub const SXTH: Opcode = Opcode(0xfa0f_f080);

    /// A shift by the lowest byte of a register. A count past 31 shifts every bit out.
    pub fn shift(shift: super::Shift) -> Opcode {
        Opcode(0xfa00_f000 | (shift as u32) << 21)
    }

    /// The product plus a register.
    pub fn mla(addend: Reg) -> Opcode {
        Opcode(0xfb00_0000 | addend.0 << 12)
    }
}

/// The registers that hold a value of 64 bits, in the fields that instructions have for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pair(u32);

impl Pair {
    pub const fn new(low: Reg, high: Reg) -> Pair {
        Pair(low.0 << 12 | high.0 << 8)
    }

    pub fn low(self) -> Reg {
        Reg(self.0 >> 12)
    }

    pub fn high(self) -> Reg {
        Reg(self.0 >> 8 & 15)
    }

    pub fn swapped(self) -> Pair {
        Pair::new(self.high(), self.low())
    }
}

/// A multiplication with a result of 64 bits. The last two add it to what is there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Product {
    Smull = 0xfb80_0000,
    Umull = 0xfba0_0000,
    Smlal = 0xfbc0_0000,
    Umlal = 0xfbe0_0000,
}

/// A load or a store of one register at any address, by the bits in which their encodings differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Transfer {
    Strb = 0,
    Ldrb = 1,
    Strh = 2,
    Ldrh = 3,
    Str = 4,
    Ldr = 5,
    Ldrsb = 17,
    Ldrsh = 19,
}

impl Transfer {
    /// The bit that makes any store a load.
    fn direction(self) -> u32 {
        (self as u32 & 1) << 20
    }
}

/// One of the FPU's 32 registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Single(pub u32);

impl Single {
    /// Its number, in a field of four bits and another for the lowest.
    fn at(self, high: u32, lowest: u32) -> u32 {
        (self.0 >> 1) << high | (self.0 & 1) << lowest
    }
}

/// An operation of the FPU. Those from `Copy` on have only a right operand, and `s0` as the left.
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
    pub fn three(&mut self, op: Opcode, to: Reg, left: Reg, right: Reg) {
        self.computing(op.0 | right.0, to, left);
    }

    pub fn multiply_long(&mut self, how: Product, to: Pair, left: Reg, right: Reg) {
        self.overwrite(to.low());
        self.computing(how as u32 | to.0 | right.0, to.high(), left);
    }

    /// `to` is the `width` bits of `from` that start at bit `first`.
    pub fn extract(&mut self, to: Reg, from: Reg, first: u32, width: u32) {
        self.computing(0xf3c0_0000 | count_fields(first) | (width - 1), to, from);
    }

    /// Loads or stores `value` at `base + offset`.
    pub fn transfer(&mut self, how: Transfer, value: Reg, base: Reg, offset: u32) {
        self.moving(0xf880_0000 | (how as u32) << 20 | base.0 << 16 | offset, value);
    }

    /// The same for two words, with [`Transfer::Ldr`] or [`Transfer::Str`].
    pub fn transfer_pair(&mut self, how: Transfer, value: Pair, base: Reg, offset: u32) {
        self.overwrite(value.low());
        self.computing(0xe9c0_0000 | how.direction() | value.0 | offset >> 2, value.high(), base);
    }

    /// The same for a float.
    pub fn transfer_float(&mut self, how: Transfer, value: Single, base: Reg, offset: u32) {
        self.long(0xed80_0a00 | how.direction() | value.at(12, 22) | base.0 << 16 | offset >> 2);
    }

    /// Loads `value` from one of the FPU's registers, or stores it there.
    pub fn transfer_fpu(&mut self, how: Transfer, value: Reg, single: Single) {
        self.moving(0xee00_0a10 | how.direction() | single.at(16, 7), value);
    }

    pub fn float(&mut self, op: FloatOp, to: Single, left: Single, right: Single) {
        self.long(op as u32 | to.at(12, 22) | left.at(16, 7) | right.at(0, 5));
    }

    /// An instruction that may write the register at bit 12.
    fn moving(&mut self, bits: u32, value: Reg) {
        self.overwrite(value);
        self.long(bits | value.0 << 12);
    }
}

/// Five bits, in the two fields that hold them.
pub(super) fn count_fields(count: u32) -> u32 {
    (count >> 2) << 12 | (count & 3) << 6
}

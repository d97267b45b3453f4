//! Writes Thumb-2 instructions, as the ARMv7-M Architecture Reference Manual encodes them.
//!
//! None is an `IT` block, so no instruction but a branch is ever conditional. Every type here is one
//! word, which a microcontroller passes in a register.

mod arithmetic;
mod branches;
mod opcodes;

pub use arithmetic::{Alu, Operand, Shift};
pub use branches::{Condition, Skip};
pub use opcodes::*;

/// One of the processor's registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reg(pub u32);

impl Reg {
    pub const SP: Reg = Reg(13);
    pub const LR: Reg = Reg(14);
    /// In most fields, this number stands for no register.
    pub const PC: Reg = Reg(15);

    /// Most encodings of 16 bits reach only these.
    fn is_low(self) -> bool {
        self.0 < 8
    }
}

/// Positions count halfwords. What lies past the buffer's end is counted and not written.
pub struct Assembler<'b> {
    buffer: &'b mut [u16],
    /// Where the next instruction goes.
    pub position: usize,
    /// Whether the flags are still to be read. Most short encodings would overwrite them.
    pub keeps_flags: bool,
    /// Whether a conditional branch may have to reach further than 1 MiB.
    pub is_far: bool,
    /// Any instruction that may write [`Reg::LR`] clears it, but for a call.
    pub is_lr_intact: bool,
}

impl<'b> Assembler<'b> {
    pub fn new(buffer: &'b mut [u16], is_far: bool) -> Assembler<'b> {
        Assembler { buffer, position: 0, keeps_flags: false, is_far, is_lr_intact: false }
    }

    /// An instruction of 16 bits, or data.
    #[inline(never)]
    pub fn short(&mut self, bits: u32) {
        if let Some(halfword) = self.buffer.get_mut(self.position) {
            *halfword = bits as u16;
        }
        self.position += 1;
    }

    /// An instruction of 32 bits.
    #[inline(never)]
    fn long(&mut self, bits: u32) {
        self.short(bits >> 16);
        self.short(bits);
    }

    /// Instructions that are always the same.
    #[inline(never)]
    pub fn verbatim(&mut self, halfwords: &[u16]) {
        self.is_lr_intact = false;
        for &halfword in halfwords {
            self.short(halfword.into());
        }
    }

    fn overwrite(&mut self, register: Reg) {
        if register == Reg::LR {
            self.is_lr_intact = false;
        }
    }

    /// An instruction of 32 bits with its result's register at bit 8, and another at bit 16.
    #[inline(never)]
    fn computing(&mut self, bits: u32, to: Reg, left: Reg) {
        self.overwrite(to);
        self.long(bits | left.0 << 16 | to.0 << 8);
    }
}

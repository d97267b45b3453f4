//! Writes Thumb-2 instructions, as the ARMv7-M Architecture Reference Manual encodes them.
//!
//! Each method picks the shortest encoding that it knows. None writes an `IT` block, so no
//! instruction but a branch is ever conditional.

mod arithmetic;
mod branches;
mod floats;
mod memory;

pub use arithmetic::{Alu, Operand, Product, Shift, Unary, is_immediate};
pub use branches::{Condition, Skip};
pub use floats::{FloatOp, Single};
pub use memory::{MAX_OFFSET, MAX_PAIR_OFFSET, Transfer};

/// One of the processor's registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reg(pub u8);

impl Reg {
    pub const SP: Reg = Reg(13);
    pub const LR: Reg = Reg(14);
    /// In most fields, this number stands for no register.
    pub const PC: Reg = Reg(15);

    /// Most encodings of 16 bits reach only these.
    fn is_low(self) -> bool {
        self.0 < 8
    }

    /// Its number, in the field that starts at this bit.
    fn at(self, bit: u32) -> u32 {
        u32::from(self.0) << bit
    }

    /// Its bit in a list of registers.
    pub const fn bit(self) -> u32 {
        1 << self.0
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
    /// Any instruction that may write [`Reg::LR`] clears it, but for a call, and a load of a list.
    pub is_lr_intact: bool,
}

impl<'b> Assembler<'b> {
    pub fn new(buffer: &'b mut [u16], is_far: bool) -> Assembler<'b> {
        Assembler { buffer, position: 0, keeps_flags: false, is_far, is_lr_intact: false }
    }

    /// An instruction of 16 bits, or data.
    pub fn short(&mut self, bits: u32) {
        if let Some(halfword) = self.buffer.get_mut(self.position) {
            *halfword = bits as u16;
        }
        self.position += 1;
    }

    /// An instruction of 32 bits.
    fn long(&mut self, bits: u32) {
        self.short(bits >> 16);
        self.short(bits);
    }

    /// One that writes the register in the field that starts at `bit`.
    fn long_into(&mut self, to: Reg, bit: u32, bits: u32) {
        self.overwrite(to);
        self.long(bits | to.at(bit));
    }

    fn overwrite(&mut self, register: Reg) {
        self.is_lr_intact &= register != Reg::LR;
    }

    /// The usual layout, in which the registers stand at bits 16, 8 and 0.
    fn three(&mut self, bits: u32, to: Reg, left: Reg, right: Reg) {
        self.long_into(to, 8, bits | left.at(16) | right.at(0));
    }
}

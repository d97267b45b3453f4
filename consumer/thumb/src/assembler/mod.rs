//! Writes Thumb-2 instructions, as the ARMv7-M Architecture Reference Manual encodes them.
//!
//! None is an `IT` block, so no instruction but a branch is ever conditional. Every type here fits one
//! word, which a microcontroller passes in a register.

mod arithmetic;
mod branches;
mod opcodes;
mod transfers;

use stanch_certificate::isa::HAS_FLOATS;

pub use arithmetic::Operand;
pub use branches::{Condition, REACH, Skip};
pub use opcodes::{FloatOp, Opcode, Shift};
pub use transfers::{MAX_FLOAT_OFFSET, MAX_OFFSET, Transfer};

/// One of the processor's registers, or from 32 on one of the FPU's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reg(pub u32);

impl Reg {
    pub const SP: Reg = Reg(13);
    pub const LR: Reg = Reg(14);
    /// In most fields, this number stands for no register.
    pub const PC: Reg = Reg(15);

    /// The FPU's register `s0`, `s1` and so on.
    pub const fn single(number: u32) -> Reg {
        Reg(32 + number)
    }

    /// A build without floats then has none of their encodings.
    #[inline(always)]
    pub fn is_single(self) -> bool {
        HAS_FLOATS && self.0 >= 32
    }

    /// Most encodings of 16 bits reach only these.
    fn is_low(self) -> bool {
        self.0 < 8
    }

    /// The number of one of the FPU's, in a field of four bits and another for the lowest.
    fn fields(self, high: u32, lowest: u32) -> u32 {
        (self.0 >> 1 & 15) << high | (self.0 & 1) << lowest
    }
}

/// Positions count halfwords. What lies past the buffer's end is counted and not written.
#[derive(Default)]
pub struct Assembler<'b> {
    pub buffer: &'b mut [u16],
    /// Where the next instruction goes.
    pub position: usize,
    /// Whether the flags are still to be read. Most short encodings would overwrite them.
    pub keeps_flags: bool,
    /// A bit for each register that still has the value for which it was marked. An encoder clears the bit
    /// of its result. Its caller must do so for a call, and for the fourth register of a long product.
    intact: u32,
}

impl Assembler<'_> {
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
        self.overwrite_all();
        for &halfword in halfwords {
            self.short(halfword.into());
        }
    }

    pub fn mark_intact(&mut self, register: Reg) {
        self.intact |= 1 << register.0;
    }

    pub fn is_intact(&self, register: Reg) -> bool {
        self.intact & 1 << register.0 != 0
    }

    pub fn overwrite(&mut self, register: Reg) {
        self.intact &= !1u32.unbounded_shl(register.0);
    }

    pub fn overwrite_all(&mut self) {
        self.intact = 0;
    }
}

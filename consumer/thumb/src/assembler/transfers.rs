//! Moves between registers, and to and from memory.

use super::{Assembler, FloatOp, Reg};

/// The largest offset of a [`Transfer`].
pub const MAX_OFFSET: u32 = 4095;
/// That for one of the FPU's registers. It must be a multiple of 4, and so must the address.
pub const MAX_FLOAT_OFFSET: u32 = 1020;

/// A load or a store of one register, by the bits in which their encodings differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Transfer(u8);

impl Transfer {
    pub const LDRB: Transfer = Transfer(1);
    pub const LDRH: Transfer = Transfer(3);
    pub const LDR: Transfer = Transfer(5);
    pub const LDRSB: Transfer = Transfer(17);
    pub const LDRSH: Transfer = Transfer(19);
    pub const STR: Transfer = Transfer::LDR.store();

    /// The store of as many bytes.
    pub const fn store(self) -> Transfer {
        Transfer(self.0 & 6)
    }
}

impl Assembler<'_> {
    /// Loads or stores `value` at `base + offset`. The FPU's registers take only `LDR` and `STR`.
    pub fn transfer(&mut self, how: Transfer, value: Reg, base: Reg, offset: u32) {
        let how = u32::from(how.0);
        let bits = if value.is_single() {
            0xed80_0a00 | (how & 1) << 20 | value.fields(12, 22) | offset >> 2
        } else {
            self.overwrite(value);
            0xf880_0000 | how << 20 | value.0 << 12 | offset
        };
        self.long(bits | base.0 << 16);
    }

    /// `to = from`, which is nothing if they are the same.
    pub fn copy(&mut self, to: Reg, from: Reg) {
        if to == from {
            return;
        }
        self.overwrite(to);
        if to.is_single() && from.is_single() {
            self.float(FloatOp::Copy, to, Reg::single(0), from);
        } else if to.is_single() || from.is_single() {
            let (core, single, load) = if to.is_single() { (from, to, 0) } else { (to, from, 1) };
            self.long(0xee00_0a10 | load << 20 | core.0 << 12 | single.fields(16, 7));
        } else {
            self.short(0x4600 | (to.0 & 8) << 4 | from.0 << 3 | to.0 & 7);
        }
    }
}

//! The operations, each by the bits that tell it from the others.

use super::Reg;

/// An operation that has its registers in the usual three fields.
///
/// The bits are rotated, so that the frequent operations are small numbers, which take the least flash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opcode(u32);

const ROTATION: u32 = 20;
const SETS_FLAGS: u32 = 1 << 20;
/// Every encoding whose right operand is a register has this bit.
const TAKES_REGISTER: u32 = 1 << 27;

impl Opcode {
    pub const AND: Opcode = Opcode::of(0);
    /// `left & !right`
    pub const BIC: Opcode = Opcode::of(1 << 21);
    /// With [`Reg::PC`] on the left, it is a move.
    pub const ORR: Opcode = Opcode::of(2 << 21);
    /// `left | !right`, or with [`Reg::PC`] just `!right`
    pub const ORN: Opcode = Opcode::of(3 << 21);
    pub const EOR: Opcode = Opcode::of(4 << 21);
    pub const ADD: Opcode = Opcode::of(8 << 21);
    pub const ADC: Opcode = Opcode::of(10 << 21);
    pub const SBC: Opcode = Opcode::of(11 << 21);
    pub const SUB: Opcode = Opcode::of(13 << 21);
    /// `right - left`
    pub const RSB: Opcode = Opcode::of(14 << 21);
    /// With [`Reg::PC`] as the result, it only sets the flags.
    pub const CMP: Opcode = Opcode::SUB.with_flags();

    pub const MUL: Opcode = Opcode::of(0xfb00_f000);
    pub const SDIV: Opcode = Opcode::of(0xfb90_f0f0);
    pub const UDIV: Opcode = Opcode::of(0xfbb0_f0f0);
    // These four have one operand, which is given as both.
    pub const CLZ: Opcode = Opcode::of(0xfab0_f080);
    pub const RBIT: Opcode = Opcode::of(0xfa90_f0a0);
    pub const SXTB: Opcode = Opcode::of(0xfa4f_f080);
    pub const SXTH: Opcode = Opcode::of(0xfa0f_f080);

    // These five need a [fourth](Opcode::with_fourth) register. `MLA` adds it to the product. The others
    // give 64 bits, with the low half there, and the last two add to what both halves held.
    pub const MLA: Opcode = Opcode::of(0xfb00_0000);
    pub const SMULL: Opcode = Opcode::of(0xfb80_0000);
    pub const UMULL: Opcode = Opcode::of(0xfba0_0000);
    pub const SMLAL: Opcode = Opcode::of(0xfbc0_0000);
    pub const UMLAL: Opcode = Opcode::of(0xfbe0_0000);

    // These four take twelve plain bits on the right. The moves have four more in place of a left register.
    pub(super) const ADDW: Opcode = Opcode::of(0x0200_0000);
    pub(super) const SUBW: Opcode = Opcode::of(0x02a0_0000);
    pub(super) const MOVW: Opcode = Opcode::of(0x0240_0000);
    pub(super) const MOVT: Opcode = Opcode::of(0x02c0_0000);

    const fn of(bits: u32) -> Opcode {
        Opcode(bits.rotate_right(ROTATION))
    }

    const fn with(self, bits: u32) -> Opcode {
        Opcode(self.0 | Opcode::of(bits).0)
    }

    pub(super) fn bits(self) -> u32 {
        self.0.rotate_left(ROTATION)
    }

    /// One of the first ten, which then also sets the flags for a later instruction.
    pub const fn with_flags(self) -> Opcode {
        self.with(SETS_FLAGS)
    }

    pub(super) fn sets_flags(self) -> bool {
        // The other operations have their highest bits set, and use this one for something else.
        self.bits() & (SETS_FLAGS | 1 << 31) == SETS_FLAGS
    }

    /// One of the first ten, which first shifts its right register by a count up to 31.
    pub fn shifted(self, shift: Shift, count: u32) -> Opcode {
        // In the encoding, most shifts by 0 stand for others.
        if count == 0 {
            return self;
        }
        self.with(TAKES_REGISTER | count_fields(count) | (shift as u32) << 4)
    }

    pub fn with_fourth(self, register: Reg) -> Opcode {
        self.with(register.0 << 12)
    }

    /// A shift by the lowest byte of the right register. A count past 31 shifts every bit out.
    pub fn shift(shift: Shift) -> Opcode {
        Opcode::of(0xfa00_f000 | (shift as u32) << 21)
    }

    /// The `width` bits of the left register that start at bit `first`. The right operand must be zero.
    pub fn extract(first: u32, width: u32) -> Opcode {
        Opcode::of(0x03c0_0000 | count_fields(first) | (width - 1))
    }

    /// Whether its right operand may be an immediate.
    pub fn takes_immediate(self) -> bool {
        self.bits() & TAKES_REGISTER == 0
    }
}

/// Five bits, in the two fields that hold them.
fn count_fields(count: u32) -> u32 {
    (count >> 2) << 12 | (count & 3) << 6
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Shift {
    Lsl,
    Lsr,
    Asr,
    Ror,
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

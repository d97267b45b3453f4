//! An instruction's eight bytes.

/// An encoded instruction, little-endian: the opcode, a byte, and the 16-bit fields `c`, `b` and
/// `a`. A jump's target takes the place of that byte and `c`.
#[derive(Clone, Copy, Debug)]
pub struct Word<'a>(pub &'a [u8; 8]);

impl Word<'_> {
    /// Byte 0.
    #[inline(always)]
    pub fn opcode(self) -> u8 {
        self.0[0]
    }

    /// Bytes 6 and 7.
    #[inline(always)]
    pub fn a(self) -> u16 {
        u16::from_le_bytes([self.0[6], self.0[7]])
    }

    /// Bytes 4 and 5.
    #[inline(always)]
    pub fn b(self) -> u16 {
        u16::from_le_bytes([self.0[4], self.0[5]])
    }

    /// Bytes 2 and 3.
    #[inline(always)]
    pub fn c(self) -> u16 {
        u16::from_le_bytes([self.0[2], self.0[3]])
    }

    /// Bytes 1 to 3.
    #[inline(always)]
    pub fn target(self) -> u32 {
        self.field(Field::T)
    }

    /// Bytes 4 to 7.
    #[inline(always)]
    pub fn number(self) -> i32 {
        i32::from_le_bytes([self.0[4], self.0[5], self.0[6], self.0[7]])
    }

    #[inline(always)]
    pub(super) fn field(self, field: Field) -> u32 {
        ((u64::from_le_bytes(*self.0) & field.mask()) >> field.shift) as u32
    }
}

/// Where an operand lies in a word, in bits.
#[derive(Clone, Copy)]
pub struct Field {
    pub shift: u32,
    pub width: u32,
}

impl Field {
    /// The operand is added to the opcode.
    pub const CODE: Field = Field { shift: 0, width: 8 };
    pub const A: Field = Field { shift: 48, width: 16 };
    pub const B: Field = Field { shift: 32, width: 16 };
    pub const C: Field = Field { shift: 16, width: 16 };
    pub const D: Field = Field { shift: 8, width: 8 };
    pub const N: Field = Field { shift: 32, width: 32 };
    pub const T: Field = Field { shift: 8, width: 24 };

    #[inline(always)]
    pub const fn mask(self) -> u64 {
        ((1 << self.width) - 1) << self.shift
    }
}

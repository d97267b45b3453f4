//! An instruction's eight bytes. Each field is little-endian, and every unused byte is zero.
//!
//! ```text
//! byte      0       1     2   3     4   5     6   7
//!        opcode  |  D  |    C    |    B    |    A    |
//!                |       T       |         N         |
//! ```

use super::{Instr, Op, Test, UnaryOp};
use crate::Element;

/// The code of an [`Op`] is added to `COMPUTE`, that of a [`Test`] to `BRANCH`, and that of an
/// [`Element`] to `PEEK` and `POKE`. Format 1 ends with `RELEASE`.
pub mod opcode {
    pub const COMPUTE: u8 = 0;
    pub const BRANCH: u8 = 17;
    pub const NEXT: u8 = 23;
    pub const MOVE: u8 = 24;
    pub const CHOOSE: u8 = 25;
    pub const GET: u8 = 26;
    pub const SET: u8 = 27;
    pub const PRIM: u8 = 28;
    pub const UNARY: u8 = 29;
    pub const BINARY: u8 = 30;
    pub const SELECT: u8 = 31;
    pub const LOAD: u8 = 32;
    pub const STORE: u8 = 33;
    pub const LOAD_AT: u8 = 34;
    pub const STORE_AT: u8 = 35;
    pub const POP: u8 = 36;
    pub const IF: u8 = 37;
    pub const GOTO: u8 = 38;
    pub const CALL: u8 = 39;
    pub const RETURN: u8 = 40;
    pub const RELEASE: u8 = 41;
    pub const PEEK: u8 = 56;
    pub const POKE: u8 = 63;
    pub const COPY: u8 = 70;
    pub const FILL: u8 = 71;
    pub const ASSERT: u8 = 72;
}

/// Where an operand lies in a word, in bits.
#[derive(Clone, Copy)]
pub struct Field {
    pub shift: u32,
    pub width: u32,
}

impl Field {
    pub const CODE: Field = Field { shift: 0, width: 8 };
    pub const A: Field = Field { shift: 48, width: 16 };
    pub const B: Field = Field { shift: 32, width: 16 };
    pub const C: Field = Field { shift: 16, width: 16 };
    pub const D: Field = Field { shift: 8, width: 8 };
    pub const N: Field = Field { shift: 32, width: 32 };
    pub const T: Field = Field { shift: 8, width: 24 };
}

/// An encoded instruction.
#[derive(Clone, Copy, Debug)]
pub struct Word<'a>(pub &'a [u8; 8]);

impl Word<'_> {
    /// The instruction, unless the format has none such, or an unused byte is set.
    #[inline(always)]
    pub fn instruction(self, format: u8) -> Option<Instr> {
        let mut unread = Unread(u64::from_le_bytes(*self.0));
        let instr = unread.instruction()?;
        let first_format = match instr {
            Instr::Binary(op) => op.format(),
            _ if self.0[0] <= opcode::RELEASE => 1,
            _ => 2,
        };
        (unread.0 == 0 && first_format <= format).then_some(instr)
    }

    /// The same without those two tests, for a word that has passed them.
    #[inline(always)]
    pub fn checked_instruction(self) -> Option<Instr> {
        Unread(u64::from_le_bytes(*self.0)).instruction()
    }
}

/// A word in which each field is zeroed as it is read.
struct Unread(u64);

impl Unread {
    #[inline(always)]
    fn take(&mut self, field: Field) -> u32 {
        let bits = self.0 & (((1 << field.width) - 1) << field.shift);
        self.0 ^= bits;
        (bits >> field.shift) as u32
    }

    #[inline(always)]
    #[rustfmt::skip]
    fn instruction(&mut self) -> Option<Instr> {
        use opcode::*;
        use Instr::*;
        let code = self.take(Field::CODE) as u8;
        let past = |first: u8| u32::from(code - first);
        macro_rules! f { ($field:ident) => { self.take(Field::$field) as _ } }
        Some(match code {
            PRIM => Prim(f!(N)),
            UNARY => Unary(*UnaryOp::ALL.get::<usize>(f!(A))?),
            BINARY => Binary(Op::from_code(f!(A))?),
            SELECT => Select,
            LOAD => Load(f!(A)),
            STORE => Store(f!(A)),
            LOAD_AT => LoadAt(f!(A)),
            STORE_AT => StoreAt(f!(A)),
            POP => Pop,
            IF => If(f!(T)),
            GOTO => Goto(f!(T)),
            CALL => Call(f!(A)),
            RETURN => Return,
            RELEASE => Release(f!(A)),
            ASSERT => Assert(f!(A)),
            FILL => FillBytes(f!(A)),
            COPY => CopyBytes { to: f!(A), from: f!(B) },
            MOVE => Move { to: f!(A), from: f!(B) },
            CHOOSE => Choose { to: f!(A), condition: f!(B), value: f!(C) },
            GET => Get { to: f!(A), array: f!(B), index: f!(C) },
            SET => Set { array: f!(A), index: f!(B), value: f!(C) },
            NEXT => Next { counter: f!(A), bound: f!(B), target: f!(T) },
            PEEK..POKE => {
                let element = Element::from_code(past(PEEK))?;
                Peek { element, to: f!(A), array: f!(B), offset: f!(C), displacement: f!(D) }
            }
            POKE..COPY => {
                let element = Element::from_code(past(POKE))?;
                Poke { element, array: f!(A), offset: f!(B), value: f!(C), displacement: f!(D) }
            }
            BRANCH..PEEK => {
                let test = Test::from_code(past(BRANCH))?;
                Branch { test, left: f!(A), right: f!(B), target: f!(T) }
            }
            _ => Compute { op: Op::from_code(past(COMPUTE))?, to: f!(A), left: f!(B), right: f!(C) },
        })
    }
}

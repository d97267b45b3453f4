//! An instruction's eight bytes. Each field is little-endian, and every unused byte is zero.
//!
//! ```text
//! byte      0       1     2   3     4   5     6   7
//!        opcode  |  D  |    C    |    B    |    A    |
//!                |       T       |         N         |
//! ```

use super::op::any_op;
use super::{Instr, Op, Shift, Test, UnaryOp};
use crate::Element;
use field::*;
use opcode::*;

/// The code of an [`Op`] is added to `COMPUTE`, that of a [`Test`] to `BRANCH`, and that of an
/// integer [`Element`] to `PEEK` and `POKE`. Format 1 ends with `RELEASE`, and format 2 before `MulWide`.
pub mod opcode {
    pub use crate::opcode::*;

    pub const PEEK: u8 = 56;
    pub const POKE: u8 = 63;
    pub const COPY: u8 = 70;
    pub const FILL: u8 = 71;
    pub const ASSERT: u8 = 72;
    pub const WITHIN: u8 = 131;
    pub const SHIFTED: u8 = 132;
    pub const MUL_ADD: u8 = 137;
    pub const BOUND: u8 = 140;
}

/// The bits that each field takes in a little-endian `u64`.
pub mod field {
    pub const CODE: u64 = 0xff;
    pub const A: u64 = 0xffff << 48;
    pub const B: u64 = 0xffff << 32;
    pub const C: u64 = 0xffff << 16;
    pub const D: u64 = 0xff << 8;
    pub const N: u64 = B | A;
    pub const T: u64 = D | C;
}

/// An encoded instruction.
#[derive(Clone, Copy, Debug)]
pub struct Word<'a>(pub &'a [u8; 8]);

impl Word<'_> {
    /// The instruction, unless the format has none such, or an unused byte is set.
    #[inline(always)]
    pub fn instruction(self, format: u8) -> Option<Instr> {
        let last = if format == 1 { RELEASE } else { Op::Extend16To32 as u8 };
        // An operation has the same code on the stack as it has fused.
        if format < 3 && (self.opcode() > last || self.opcode() == BINARY && self.a() > last.into())
        {
            return None;
        }
        self.decode(u64::from_le_bytes(*self.0))
    }

    /// The instruction in a word that has passed [`Word::instruction`], without those tests.
    #[inline(always)]
    pub fn checked_instruction(self) -> Option<Instr> {
        self.decode(0)
    }

    /// Each bit of `set` must lie in a field that the instruction uses.
    #[inline(always)]
    // Ranges would be tested in turn, and not by one jump.
    #[allow(clippy::manual_range_patterns)]
    fn decode(self, set: u64) -> Option<Instr> {
        let uses = |fields: u64| set & !(CODE | fields) == 0;
        let (code, a, b, c) = (self.opcode(), self.a(), self.b(), self.c());
        Some(match code {
            PRIM if uses(N) => Instr::Prim(self.number()),
            UNARY if uses(A) => Instr::Unary(*UnaryOp::ALL.get(usize::from(a))?),
            BINARY if uses(A) => Instr::Binary(Op::from_code(a.try_into().ok()?)?),
            SELECT if uses(0) => Instr::Select,
            LOAD if uses(A) => Instr::Load(a),
            STORE if uses(A) => Instr::Store(a),
            LOAD_AT if uses(A) => Instr::LoadAt(a),
            STORE_AT if uses(A) => Instr::StoreAt(a),
            POP if uses(0) => Instr::Pop,
            IF if uses(T) => Instr::If(self.target()),
            GOTO if uses(T) => Instr::Goto(self.target()),
            CALL if uses(A) => Instr::Call(a),
            RETURN if uses(0) => Instr::Return,
            RELEASE if uses(A) => Instr::Release(a),
            ASSERT if uses(A) => Instr::Assert(a),
            FILL if uses(A) => Instr::FillBytes(a),
            COPY if uses(A | B) => Instr::CopyBytes { to: a, from: b },
            WITHIN if uses(C | N) => Instr::Within { callee: c, allowance: self.number() as u32 },
            BOUND if uses(C | N) => Instr::Bound { value: c, limit: self.number() as u32 },
            MUL_ADD | 138 | 139 if uses(A | B | C) => {
                let op = *Op::PRODUCTS.get(usize::from(code - MUL_ADD))?;
                Instr::MulAdd { op, to: a, left: b, right: c }
            }
            MOVE if uses(A | B) => Instr::Move { to: a, from: b },
            CHOOSE if uses(A | B | C) => Instr::Choose { to: a, condition: b, value: c },
            GET if uses(A | B | C) => Instr::Get { to: a, array: b, index: c },
            SET if uses(A | B | C) => Instr::Set { array: a, index: b, value: c },
            // These five use every byte.
            SHIFTED | 133 | 134 | 135 | 136 => {
                let op = *Op::SHIFTED.get(usize::from(code - SHIFTED))?;
                Instr::Shifted { op, to: a, left: b, right: c, shift: self.shift()? }
            }
            NEXT => Instr::Next { counter: a, bound: b, target: self.target() },
            PEEK | 57 | 58 | 59 | 60 | 61 | 62 => {
                let element = Element::from_code(code - PEEK)?;
                Instr::Peek { element, to: a, array: b, offset: c, displacement: self.d() }
            }
            POKE | 64 | 65 | 66 | 67 | 68 | 69 => {
                let element = Element::from_code(code - POKE)?;
                Instr::Poke { element, array: a, offset: b, value: c, displacement: self.d() }
            }
            BRANCH | 18 | 19 | 20 | 21 | 22 | 42 | 43 | 44 | 45 | 46 | 47 | 48 | 49 | 50 | 51
            | 52 | 53 | 54 | 55 => {
                let test = Test::from_code(code - BRANCH)?;
                Instr::Branch { test, left: a, right: b, target: self.target() }
            }
            // With `_`, a run would test the range of the code after that jump.
            any_op!() if uses(A | B | C) => {
                Instr::Compute { op: Op::from_code(code - COMPUTE)?, to: a, left: b, right: c }
            }
            _ => return None,
        })
    }

    pub fn opcode(self) -> u8 {
        self.0[0]
    }

    pub fn a(self) -> u16 {
        u16::from_le_bytes([self.0[6], self.0[7]])
    }

    pub fn b(self) -> u16 {
        u16::from_le_bytes([self.0[4], self.0[5]])
    }

    pub fn c(self) -> u16 {
        u16::from_le_bytes([self.0[2], self.0[3]])
    }

    pub fn d(self) -> u8 {
        self.0[1]
    }

    /// The count is in the low five bits of `d`, and the code of the way to shift is above them.
    #[inline(always)]
    pub fn shift(self) -> Option<Shift> {
        let (op, count) = (*Op::SHIFTS.get(usize::from(self.d() / 32))?, self.d() % 32);
        (count > 0).then_some(Shift { op, count })
    }

    pub fn target(self) -> u32 {
        u64::from_le_bytes(*self.0) as u32 >> 8
    }

    pub fn number(self) -> i32 {
        (u64::from_le_bytes(*self.0) >> 32) as i32
    }
}

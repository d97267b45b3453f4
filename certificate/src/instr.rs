//! Instructions and their eight-byte words.

use crate::{BinaryOp, Comparison, UnaryOp};

/// One instruction. A `u16` names a register unless it says otherwise, and a `u32` is the index of
/// an instruction.
///
/// A fused instruction stands for the run of plain ones in its comment, and has their rules in
/// order. It costs one unit of fuel, and no room on the stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
#[rustfmt::skip]
pub enum Instr {
    /// `prim n`. A wider number is loaded from a read-only register.
    Prim(i32),
    /// `prim neg`, `prim !`, `prim ~`
    Unary(UnaryOp),
    /// `prim op`
    Binary(BinaryOp),
    /// `prim select`
    Select,
    /// `load x`
    Load(u16),
    /// `store x`
    Store(u16),
    /// `load x[]`
    LoadAt(u16),
    /// `store x[]`
    StoreAt(u16),
    /// `pop`
    Pop,
    /// `if t`, which jumps on zero.
    If(u32),
    /// `goto t`
    Goto(u32),
    /// `call f`, by the index of the procedure.
    Call(u16),
    /// `return`
    Return,
    /// `release g`, by the gate's index in the interface.
    Release(u16),
    /// `load from; store to`
    Move { to: u16, from: u16 },
    /// `load left; load right; prim op; store to`
    Compute { op: BinaryOp, to: u16, left: u16, right: u16 },
    /// `load condition; load value; load to; prim select; store to`
    Choose { to: u16, condition: u16, value: u16 },
    /// `load index; load array[]; store to`
    Get { to: u16, array: u16, index: u16 },
    /// `load index; load value; store array[]`
    Set { array: u16, index: u16, value: u16 },
    /// `load left; load right; prim test; if target`: it jumps when the test fails.
    Branch { test: Comparison, left: u16, right: u16, target: u32 },
    /// `load counter; prim 1; prim +; store counter; load counter; load bound; prim >=; if target`
    Next { counter: u16, bound: u16, target: u32 },
}

/// The first byte of a word.
#[allow(missing_docs)]
pub mod opcode {
    /// The first of 17, one for each [`BinaryOp`](crate::BinaryOp).
    pub const COMPUTE: u8 = 0;
    /// The first of 6, one for each [`Comparison`](crate::Comparison).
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
}

/// An encoded instruction, little-endian: the opcode, a zero byte and the 16-bit fields `c`, `b`
/// and `a`. A jump's target takes the place of the zero byte and `c`.
#[derive(Clone, Copy, Debug)]
pub struct Word<'a>(pub &'a [u8; 8]);

impl Word<'_> {
    /// Byte 0.
    #[inline]
    pub fn opcode(self) -> u8 {
        self.0[0]
    }

    /// Bytes 6 and 7.
    #[inline]
    pub fn a(self) -> u16 {
        u16::from_le_bytes([self.0[6], self.0[7]])
    }

    /// Bytes 4 and 5.
    #[inline]
    pub fn b(self) -> u16 {
        u16::from_le_bytes([self.0[4], self.0[5]])
    }

    /// Bytes 2 and 3.
    #[inline]
    pub fn c(self) -> u16 {
        u16::from_le_bytes([self.0[2], self.0[3]])
    }

    /// Bytes 1 to 3.
    #[inline]
    pub fn target(self) -> u32 {
        u32::from_le_bytes([self.0[0], self.0[1], self.0[2], self.0[3]]) >> 8
    }

    /// Bytes 4 to 7.
    #[inline]
    pub fn number(self) -> i32 {
        i32::from_le_bytes([self.0[4], self.0[5], self.0[6], self.0[7]])
    }

    /// The instruction, unless the opcode is unknown or a byte that it does not use is set.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn decode(self) -> Option<Instr> {
        use opcode::*;
        const A: u64 = 0xffff << 48;
        const AB: u64 = 0xffff_ffff << 32;
        const ABC: u64 = AB | 0xffff << 16;
        const TARGET: u64 = 0xff_ffff << 8;

        let (a, b, c, target) = (self.a(), self.b(), self.c(), self.target());
        let using = |fields: u64, instr: Instr| {
            (u64::from_le_bytes(*self.0) & !(fields | 0xff) == 0).then_some(instr)
        };
        match self.opcode() {
            code @ COMPUTE..BRANCH => {
                let op = *BinaryOp::ALL.get(usize::from(code - COMPUTE))?;
                using(ABC, Instr::Compute { op, to: a, left: b, right: c })
            }
            code @ BRANCH..NEXT => {
                let test = *Comparison::ALL.get(usize::from(code - BRANCH))?;
                Some(Instr::Branch { test, left: a, right: b, target })
            }
            NEXT => Some(Instr::Next { counter: a, bound: b, target }),
            MOVE => using(AB, Instr::Move { to: a, from: b }),
            CHOOSE => using(ABC, Instr::Choose { to: a, condition: b, value: c }),
            GET => using(ABC, Instr::Get { to: a, array: b, index: c }),
            SET => using(ABC, Instr::Set { array: a, index: b, value: c }),
            PRIM => using(AB, Instr::Prim(self.number())),
            UNARY => using(A, Instr::Unary(*UnaryOp::ALL.get(usize::from(a))?)),
            BINARY => using(A, Instr::Binary(*BinaryOp::ALL.get(usize::from(a))?)),
            SELECT => using(0, Instr::Select),
            LOAD => using(A, Instr::Load(a)),
            STORE => using(A, Instr::Store(a)),
            LOAD_AT => using(A, Instr::LoadAt(a)),
            STORE_AT => using(A, Instr::StoreAt(a)),
            POP => using(0, Instr::Pop),
            IF => using(TARGET, Instr::If(target)),
            GOTO => using(TARGET, Instr::Goto(target)),
            CALL => using(A, Instr::Call(a)),
            RETURN => using(0, Instr::Return),
            RELEASE => using(A, Instr::Release(a)),
            _ => None,
        }
    }
}

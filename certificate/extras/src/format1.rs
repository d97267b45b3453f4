//! Format 1's instructions, as the first release showed them. These types can't gain variants, so
//! this file never changes, and Stanch itself works on `stanch_certificate::isa`.

/// The first byte of a word. Where an operation's code is added to it, this is the least.
#[allow(missing_docs)]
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
}

/// An instruction of format 1. The manual's page on assembly says what each does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Instr {
    Compute { op: BinaryOp, to: u16, left: u16, right: u16 },
    Branch { test: Comparison, left: u16, right: u16, target: u32 },
    Next { counter: u16, bound: u16, target: u32 },
    Move { to: u16, from: u16 },
    Choose { to: u16, condition: u16, value: u16 },
    Get { to: u16, array: u16, index: u16 },
    Set { array: u16, index: u16, value: u16 },
    Prim(i32),
    Unary(UnaryOp),
    Binary(BinaryOp),
    Select,
    Load(u16),
    Store(u16),
    LoadAt(u16),
    StoreAt(u16),
    Pop,
    If(u32),
    Goto(u32),
    Call(u16),
    Return,
    Release(u16),
}

/// An encoded instruction, little-endian: the opcode, a byte, and the 16-bit fields `c`, `b` and
/// `a`. A jump's target takes the place of that byte and `c`.
#[derive(Clone, Copy, Debug)]
pub struct Word<'a>(pub &'a [u8; 8]);

impl Word<'_> {
    /// Byte 0.
    pub fn opcode(self) -> u8 {
        self.0[0]
    }

    /// Bytes 6 and 7.
    pub fn a(self) -> u16 {
        u16::from_le_bytes([self.0[6], self.0[7]])
    }

    /// Bytes 4 and 5.
    pub fn b(self) -> u16 {
        u16::from_le_bytes([self.0[4], self.0[5]])
    }

    /// Bytes 2 and 3.
    pub fn c(self) -> u16 {
        u16::from_le_bytes([self.0[2], self.0[3]])
    }

    /// Bytes 1 to 3.
    pub fn target(self) -> u32 {
        u32::from_le_bytes([self.0[1], self.0[2], self.0[3], 0])
    }

    /// Bytes 4 to 7.
    pub fn number(self) -> i32 {
        i32::from_le_bytes([self.0[4], self.0[5], self.0[6], self.0[7]])
    }

    /// The instruction, unless format 1 has no such opcode or a byte that it does not use is set.
    #[inline]
    pub fn decode(self) -> Option<Instr> {
        use opcode::*;
        let unused = match self.opcode() {
            BRANCH..=NEXT => 0..0,
            COMPUTE..BRANCH | CHOOSE | GET | SET => 1..2,
            MOVE | PRIM => 1..4,
            IF | GOTO => 4..8,
            SELECT | POP | RETURN => 1..8,
            _ => 1..6,
        };
        if self.0.get(unused)?.iter().any(|&byte| byte != 0) {
            return None;
        }
        let (a, b, c, target) = (self.a(), self.b(), self.c(), self.target());
        Some(match self.opcode() {
            code @ COMPUTE..BRANCH => {
                let op = *BinaryOp::ALL.get(usize::from(code))?;
                Instr::Compute { op, to: a, left: b, right: c }
            }
            code @ BRANCH..NEXT => {
                let test = *Comparison::ALL.get(usize::from(code - BRANCH))?;
                Instr::Branch { test, left: a, right: b, target }
            }
            NEXT => Instr::Next { counter: a, bound: b, target },
            MOVE => Instr::Move { to: a, from: b },
            CHOOSE => Instr::Choose { to: a, condition: b, value: c },
            GET => Instr::Get { to: a, array: b, index: c },
            SET => Instr::Set { array: a, index: b, value: c },
            PRIM => Instr::Prim(self.number()),
            UNARY => Instr::Unary(*UnaryOp::ALL.get(usize::from(a))?),
            BINARY => Instr::Binary(*BinaryOp::ALL.get(usize::from(a))?),
            SELECT => Instr::Select,
            LOAD => Instr::Load(a),
            STORE => Instr::Store(a),
            LOAD_AT => Instr::LoadAt(a),
            STORE_AT => Instr::StoreAt(a),
            POP => Instr::Pop,
            IF => Instr::If(target),
            GOTO => Instr::Goto(target),
            CALL => Instr::Call(a),
            RETURN => Instr::Return,
            RELEASE => Instr::Release(a),
            _ => return None,
        })
    }
}

/// An operation on one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    /// `-`
    Neg,
    /// `!`
    Not,
    /// `~`
    Invert,
}

impl UnaryOp {
    /// Every operation, in the order of its code.
    pub const ALL: [UnaryOp; 3] = [UnaryOp::Neg, UnaryOp::Not, UnaryOp::Invert];

    /// The result, wrapping.
    pub fn apply(self, value: i64) -> i64 {
        match self {
            UnaryOp::Neg => value.wrapping_neg(),
            UnaryOp::Not => (value == 0).into(),
            UnaryOp::Invert => !value,
        }
    }
}

/// An operation on two values. `Shr` keeps the sign and `Ushr` does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
#[rustfmt::skip]
pub enum BinaryOp { Eq, Ne, Lt, Ge, Gt, Le, Add, Sub, Mul, Div, Rem, Shl, Shr, Ushr, And, Xor, Or }

impl BinaryOp {
    /// Every one, in the order of its code.
    pub const ALL: [BinaryOp; 17] = {
        use BinaryOp::*;
        [Eq, Ne, Lt, Ge, Gt, Le, Add, Sub, Mul, Div, Rem, Shl, Shr, Ushr, And, Xor, Or]
    };

    /// The result, wrapping, or `None` for a division by zero.
    pub fn apply(self, left: i64, right: i64) -> Option<i64> {
        Some(match self {
            BinaryOp::Eq => (left == right).into(),
            BinaryOp::Ne => (left != right).into(),
            BinaryOp::Lt => (left < right).into(),
            BinaryOp::Ge => (left >= right).into(),
            BinaryOp::Gt => (left > right).into(),
            BinaryOp::Le => (left <= right).into(),
            BinaryOp::Add => left.wrapping_add(right),
            BinaryOp::Sub => left.wrapping_sub(right),
            BinaryOp::Mul => left.wrapping_mul(right),
            BinaryOp::Div | BinaryOp::Rem if right == 0 => return None,
            BinaryOp::Div => left.wrapping_div(right),
            BinaryOp::Rem => left.wrapping_rem(right),
            BinaryOp::Shl => left.wrapping_shl(right as u32),
            BinaryOp::Shr => left.wrapping_shr(right as u32),
            BinaryOp::Ushr => (left as u64).wrapping_shr(right as u32) as i64,
            BinaryOp::And => left & right,
            BinaryOp::Xor => left ^ right,
            BinaryOp::Or => left | right,
        })
    }

    /// Whether it can trap, and take a time that depends on its operands.
    pub fn divides(self) -> bool {
        matches!(self, BinaryOp::Div | BinaryOp::Rem)
    }

    /// Its spelling in source and in assembly.
    pub fn symbol(self) -> &'static str {
        match self {
            BinaryOp::Eq => "==",
            BinaryOp::Ne => "!=",
            BinaryOp::Lt => "<",
            BinaryOp::Ge => ">=",
            BinaryOp::Gt => ">",
            BinaryOp::Le => "<=",
            BinaryOp::Add => "+",
            BinaryOp::Sub => "-",
            BinaryOp::Mul => "*",
            BinaryOp::Div => "/",
            BinaryOp::Rem => "%",
            BinaryOp::Shl => "<<",
            BinaryOp::Shr => ">>",
            BinaryOp::Ushr => ">>>",
            BinaryOp::And => "&",
            BinaryOp::Xor => "^",
            BinaryOp::Or => "|",
        }
    }
}

/// The operations that a fused branch can test. Each has the code of its [`BinaryOp`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
#[rustfmt::skip]
pub enum Comparison { Eq, Ne, Lt, Ge, Gt, Le }

impl Comparison {
    /// Every one, in the order of its code.
    pub const ALL: [Comparison; 6] = {
        use Comparison::*;
        [Eq, Ne, Lt, Ge, Gt, Le]
    };

    /// The same test as an operation that gives 0 or 1.
    pub fn op(self) -> BinaryOp {
        match self {
            Comparison::Eq => BinaryOp::Eq,
            Comparison::Ne => BinaryOp::Ne,
            Comparison::Lt => BinaryOp::Lt,
            Comparison::Ge => BinaryOp::Ge,
            Comparison::Gt => BinaryOp::Gt,
            Comparison::Le => BinaryOp::Le,
        }
    }
}

//! The primitive operations. The machine and the producer's constant folding share this arithmetic.
//!
//! The check lets secrets into every operation but a division, so none may branch on its operands.

use super::steady::*;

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
    #[inline]
    pub fn apply(self, value: i64) -> i64 {
        match self {
            UnaryOp::Neg => value.wrapping_neg(),
            UnaryOp::Not => 1 ^ differ(value, 0),
            UnaryOp::Invert => !value,
        }
    }
}

/// A lookup in a table. A `match` would take a microcontroller 500 bytes wherever it is used.
macro_rules! by_code {
    ($wanted:ident, $($code:literal => $value:expr),*) => {
        *const { let mut table = [None; 128]; $(table[$code] = Some($value);)* table }.get($wanted as usize)?
    };
}

/// A row has an operation's code, its spelling, the type as which it reads its operands, and its
/// result. A result of 32 bits is extended with zeros.
macro_rules! operations {
    (@divides $r:ident divides) => { $r == 0 };
    (|$l:ident, $r:ident| $($name:ident = $code:literal, $symbol:literal, $type:ty
        $(, $divides:ident)? => $result:expr;)*) => {
        /// An operation on two values. Those that need only one ignore the right.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Op { $($name = $code),* }

        impl Op {
            pub const ALL: [Op; [$($code),*].len()] = [$(Op::$name),*];

            #[inline(always)]
            pub fn from_code(code: u32) -> Option<Op> {
                by_code!(code, $($code => Op::$name),*)
            }

            /// The result, wrapping, or `None` for a division by zero.
            #[inline(always)]
            #[allow(unused_variables, clippy::precedence)]
            pub fn apply(self, left: i64, right: i64) -> Option<i64> {
                match self {$(Op::$name => {
                    let ($l, $r) = (left as $type, right as $type);
                    $(if operations!(@divides $r $divides) { return None; })?
                    Some(($result) as i64 & const { (u64::MAX >> (64 - <$type>::BITS)) as i64 })
                })*}
            }

            /// Whether it can trap, and take a time that depends on its operands.
            #[inline(always)]
            pub fn divides(self) -> bool {
                const DIVISIONS: u128 = 0 $(| (!stringify!($($divides)?).is_empty() as u128) << $code)*;
                const BYTES: [u8; 16] = DIVISIONS.to_le_bytes();
                BYTES.get(self as usize / 8).is_some_and(|byte| byte >> (self as u8 % 8) & 1 == 1)
            }

            /// Its spelling in assembly.
            pub fn symbol(self) -> &'static str {
                match self { $(Op::$name => $symbol),* }
            }
        }
    };
}

operations! { |l, r|
    Eq = 0, "==", i64 => 1 ^ differ(l, r);
    Ne = 1, "!=", i64 => differ(l, r);
    Lt = 2, "<", i64 => less(l, r);
    Ge = 3, ">=", i64 => 1 ^ less(l, r);
    Gt = 4, ">", i64 => less(r, l);
    Le = 5, "<=", i64 => 1 ^ less(r, l);
    Add = 6, "+", i64 => l.wrapping_add(r);
    Sub = 7, "-", i64 => l.wrapping_sub(r);
    Mul = 8, "*", i64 => l.wrapping_mul(r);
    Div = 9, "/", i64, divides => l.wrapping_div(r);
    Rem = 10, "%", i64, divides => l.wrapping_rem(r);
    Shl = 11, "<<", u64 => shift_left(l, r);
    Shr = 12, ">>", i64 => shift_right((l ^ l >> 63) as u64, r as u64) as i64 ^ l >> 63;
    Ushr = 13, ">>>", u64 => shift_right(l, r);
    And = 14, "&", i64 => l & r;
    Xor = 15, "^", i64 => l ^ r;
    Or = 16, "|", i64 => l | r;
    LtU = 73, "ltu", u64 => below(l, r);
    GeU = 74, "geu", u64 => 1 ^ below(l, r);
    GtU = 75, "gtu", u64 => below(r, l);
    LeU = 76, "leu", u64 => 1 ^ below(r, l);
    DivU = 77, "divu", u64, divides => l / r;
    RemU = 78, "remu", u64, divides => l % r;
    Rotl = 79, "rotl", u64 => rotate_left(l, r);
    Rotr = 80, "rotr", u64 => rotate_left(l, r.wrapping_neg());
    Clz = 81, "clz", u64 => leading_zeros(l);
    Ctz = 82, "ctz", u64 => ones(!l & l.wrapping_sub(1));
    Popcnt = 83, "popcnt", u64 => ones(l);
    Extend8 = 84, "extend8", i64 => l as i8;
    Extend16 = 85, "extend16", i64 => l as i16;
    Extend32 = 86, "extend32", i64 => l as i32;
    Eq32 = 87, "eq32", u32 => 1 ^ differ(l.into(), r.into());
    Ne32 = 88, "ne32", u32 => differ(l.into(), r.into());
    Lt32 = 89, "lt32", i32 => less32(l, r);
    Ge32 = 90, "ge32", i32 => 1 ^ less32(l, r);
    Gt32 = 91, "gt32", i32 => less32(r, l);
    Le32 = 92, "le32", i32 => 1 ^ less32(r, l);
    LtU32 = 93, "ltu32", u32 => less32(l, r);
    GeU32 = 94, "geu32", u32 => 1 ^ less32(l, r);
    GtU32 = 95, "gtu32", u32 => less32(r, l);
    LeU32 = 96, "leu32", u32 => 1 ^ less32(r, l);
    Add32 = 97, "add32", u32 => l.wrapping_add(r);
    Sub32 = 98, "sub32", u32 => l.wrapping_sub(r);
    Mul32 = 99, "mul32", u32 => l.wrapping_mul(r);
    Div32 = 100, "div32", i32, divides => l.wrapping_div(r);
    Rem32 = 101, "rem32", i32, divides => l.wrapping_rem(r);
    DivU32 = 102, "divu32", u32, divides => l / r;
    RemU32 = 103, "remu32", u32, divides => l % r;
    Shl32 = 104, "shl32", u32 => l.wrapping_shl(r);
    Shr32 = 105, "shr32", i32 => l.wrapping_shr(r as u32);
    Ushr32 = 106, "ushr32", u32 => l.wrapping_shr(r);
    And32 = 107, "and32", u32 => l & r;
    Xor32 = 108, "xor32", u32 => l ^ r;
    Or32 = 109, "or32", u32 => l | r;
    Rotl32 = 110, "rotl32", u32 => l.rotate_left(r);
    Rotr32 = 111, "rotr32", u32 => l.rotate_right(r);
    Clz32 = 112, "clz32", u32 => leading_zeros(l.into()).wrapping_sub(32);
    Ctz32 = 113, "ctz32", u32 => ones((!l & l.wrapping_sub(1)).into());
    Popcnt32 = 114, "popcnt32", u32 => ones(l.into());
    Extend8To32 = 115, "extend8to32", i32 => l as i8;
    Extend16To32 = 116, "extend16to32", i32 => l as i16;
}

impl Op {
    /// The first format that has it.
    pub fn format(self) -> u8 {
        1 + u8::from(self > Op::Or)
    }

    /// The same comparison, for a branch.
    pub fn test(self) -> Option<Test> {
        Test::ALL.into_iter().find(|test| test.op() == self)
    }
}

/// A row has a comparison with its code, and then its negation.
macro_rules! tests {
    ($($type:ty: $name:ident = $code:literal, $relation:tt, $not:ident = $not_code:literal;)*) => {
        /// A comparison that a fused branch can make.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Test { $($name = $code, $not = $not_code),* }

        impl Test {
            pub const ALL: [Test; 2 * [$($code),*].len()] = [$(Test::$name, Test::$not),*];

            #[inline(always)]
            pub fn from_code(code: u32) -> Option<Test> {
                by_code!(code, $($code => Test::$name, $not_code => Test::$not),*)
            }

            /// Unlike its operation, this may branch.
            #[inline(always)]
            pub fn holds(self, left: i64, right: i64) -> bool {
                match self {$(
                    Test::$name => (left as $type) $relation (right as $type),
                    Test::$not => !((left as $type) $relation (right as $type)),
                )*}
            }

            /// The operation that gives 1 where this holds, and else 0.
            pub fn op(self) -> Op {
                match self { $(Test::$name => Op::$name, Test::$not => Op::$not),* }
            }

            pub fn negated(self) -> Test {
                match self { $(Test::$name => Test::$not, Test::$not => Test::$name),* }
            }
        }
    };
}

tests! {
    i64: Eq = 0, ==, Ne = 1;
    i64: Lt = 2, <, Ge = 3;
    i64: Gt = 4, >, Le = 5;
    u64: LtU = 25, <, GeU = 26;
    u64: GtU = 27, >, LeU = 28;
    u32: Eq32 = 29, ==, Ne32 = 30;
    i32: Lt32 = 31, <, Ge32 = 32;
    i32: Gt32 = 33, >, Le32 = 34;
    u32: LtU32 = 35, <, GeU32 = 36;
    u32: GtU32 = 37, >, LeU32 = 38;
}

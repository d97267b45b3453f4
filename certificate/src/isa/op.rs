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

/// What a row of the table may say of its operation. Each is one bit.
mod property {
    pub const UNARY: u8 = 1;
    pub const COMMUTATIVE: u8 = 2;
    pub const ASSOCIATIVE: u8 = 4;
    pub const COMPARISON: u8 = 8;
    pub const DIVISION: u8 = 16;
    pub const SHIFT: u8 = 32;
}

/// A row has an operation's code, its spelling, the type as which it reads its operands, its
/// properties, and its result. An operation of 32 bits also names the one that does the same on 64,
/// and its result is extended with zeros.
macro_rules! operations {
    (|$l:ident, $r:ident| $($name:ident = $code:literal, $symbol:literal, $type:ty
        $(as $wide:ident)?, [$($property:ident)*] => $result:expr;)*) => {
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
                    if const { Op::$name.has(property::DIVISION) } && $r == 0 {
                        return None;
                    }
                    Some(($result) as i64 & const { (u64::MAX >> (64 - <$type>::BITS)) as i64 })
                })*}
            }

            /// Whether it can trap, and take a time that depends on its operands.
            #[inline(always)]
            pub fn divides(self) -> bool {
                // A device asks this, so the column is packed into one bit for each code.
                const DIVISIONS: u128 = 0 $(| (Op::$name.has(property::DIVISION) as u128) << $code)*;
                const BYTES: [u8; 16] = DIVISIONS.to_le_bytes();
                BYTES.get(self as usize / 8).is_some_and(|byte| byte >> (self as u8 % 8) & 1 == 1)
            }

            /// Its spelling in assembly.
            pub fn symbol(self) -> &'static str {
                match self { $(Op::$name => $symbol),* }
            }

            /// How many low bits of each operand it reads, and of its result it may set: 32 or 64.
            #[doc(hidden)]
            #[inline]
            pub fn width(self) -> u32 {
                match self { $(Op::$name => <$type>::BITS),* }
            }

            /// The operation that does the same on 64 bits: `Add` for `Add32`, and for `Add` itself.
            #[doc(hidden)]
            #[inline]
            pub fn wide(self) -> Op {
                match self { $($(Op::$name => Op::$wide,)?)* _ => self }
            }

            /// The operation that does the same on 32 bits: `Add32` for `Add`, and for `Add32` itself.
            /// Only `Extend32` has none.
            #[doc(hidden)]
            #[inline]
            pub fn narrow(self) -> Option<Op> {
                match self.wide() { $($(Op::$wide => Some(Op::$name),)?)* _ => None }
            }

            #[inline]
            const fn has(self, property: u8) -> bool {
                let properties = match self { $(Op::$name => 0 $(| property::$property)*),* };
                properties & property != 0
            }
        }
    };
}

operations! { |l, r|
    Eq = 0, "==", i64, [COMPARISON COMMUTATIVE] => 1 ^ differ(l, r);
    Ne = 1, "!=", i64, [COMPARISON COMMUTATIVE] => differ(l, r);
    Lt = 2, "<", i64, [COMPARISON] => less(l, r);
    Ge = 3, ">=", i64, [COMPARISON] => 1 ^ less(l, r);
    Gt = 4, ">", i64, [COMPARISON] => less(r, l);
    Le = 5, "<=", i64, [COMPARISON] => 1 ^ less(r, l);
    Add = 6, "+", i64, [COMMUTATIVE ASSOCIATIVE] => l.wrapping_add(r);
    Sub = 7, "-", i64, [] => l.wrapping_sub(r);
    Mul = 8, "*", i64, [COMMUTATIVE ASSOCIATIVE] => l.wrapping_mul(r);
    Div = 9, "/", i64, [DIVISION] => l.wrapping_div(r);
    Rem = 10, "%", i64, [DIVISION] => l.wrapping_rem(r);
    Shl = 11, "<<", u64, [SHIFT] => shift_left(l, r);
    Shr = 12, ">>", i64, [SHIFT] => shift_right((l ^ l >> 63) as u64, r as u64) as i64 ^ l >> 63;
    Ushr = 13, ">>>", u64, [SHIFT] => shift_right(l, r);
    And = 14, "&", i64, [COMMUTATIVE ASSOCIATIVE] => l & r;
    Xor = 15, "^", i64, [COMMUTATIVE ASSOCIATIVE] => l ^ r;
    Or = 16, "|", i64, [COMMUTATIVE ASSOCIATIVE] => l | r;
    LtU = 73, "ltu", u64, [COMPARISON] => below(l, r);
    GeU = 74, "geu", u64, [COMPARISON] => 1 ^ below(l, r);
    GtU = 75, "gtu", u64, [COMPARISON] => below(r, l);
    LeU = 76, "leu", u64, [COMPARISON] => 1 ^ below(r, l);
    DivU = 77, "divu", u64, [DIVISION] => l / r;
    RemU = 78, "remu", u64, [DIVISION] => l % r;
    Rotl = 79, "rotl", u64, [SHIFT] => rotate_left(l, r);
    Rotr = 80, "rotr", u64, [SHIFT] => rotate_left(l, r.wrapping_neg());
    Clz = 81, "clz", u64, [UNARY] => leading_zeros(l);
    Ctz = 82, "ctz", u64, [UNARY] => ones(!l & l.wrapping_sub(1));
    Popcnt = 83, "popcnt", u64, [UNARY] => ones(l);
    Extend8 = 84, "extend8", i64, [UNARY] => l as i8;
    Extend16 = 85, "extend16", i64, [UNARY] => l as i16;
    Extend32 = 86, "extend32", i64, [UNARY] => l as i32;
    Eq32 = 87, "eq32", u32 as Eq, [COMPARISON COMMUTATIVE] => 1 ^ differ(l.into(), r.into());
    Ne32 = 88, "ne32", u32 as Ne, [COMPARISON COMMUTATIVE] => differ(l.into(), r.into());
    Lt32 = 89, "lt32", i32 as Lt, [COMPARISON] => less32(l, r);
    Ge32 = 90, "ge32", i32 as Ge, [COMPARISON] => 1 ^ less32(l, r);
    Gt32 = 91, "gt32", i32 as Gt, [COMPARISON] => less32(r, l);
    Le32 = 92, "le32", i32 as Le, [COMPARISON] => 1 ^ less32(r, l);
    LtU32 = 93, "ltu32", u32 as LtU, [COMPARISON] => less32(l, r);
    GeU32 = 94, "geu32", u32 as GeU, [COMPARISON] => 1 ^ less32(l, r);
    GtU32 = 95, "gtu32", u32 as GtU, [COMPARISON] => less32(r, l);
    LeU32 = 96, "leu32", u32 as LeU, [COMPARISON] => 1 ^ less32(r, l);
    Add32 = 97, "add32", u32 as Add, [COMMUTATIVE ASSOCIATIVE] => l.wrapping_add(r);
    Sub32 = 98, "sub32", u32 as Sub, [] => l.wrapping_sub(r);
    Mul32 = 99, "mul32", u32 as Mul, [COMMUTATIVE ASSOCIATIVE] => l.wrapping_mul(r);
    Div32 = 100, "div32", i32 as Div, [DIVISION] => l.wrapping_div(r);
    Rem32 = 101, "rem32", i32 as Rem, [DIVISION] => l.wrapping_rem(r);
    DivU32 = 102, "divu32", u32 as DivU, [DIVISION] => l / r;
    RemU32 = 103, "remu32", u32 as RemU, [DIVISION] => l % r;
    Shl32 = 104, "shl32", u32 as Shl, [SHIFT] => l.wrapping_shl(r);
    Shr32 = 105, "shr32", i32 as Shr, [SHIFT] => l.wrapping_shr(r as u32);
    Ushr32 = 106, "ushr32", u32 as Ushr, [SHIFT] => l.wrapping_shr(r);
    And32 = 107, "and32", u32 as And, [COMMUTATIVE ASSOCIATIVE] => l & r;
    Xor32 = 108, "xor32", u32 as Xor, [COMMUTATIVE ASSOCIATIVE] => l ^ r;
    Or32 = 109, "or32", u32 as Or, [COMMUTATIVE ASSOCIATIVE] => l | r;
    Rotl32 = 110, "rotl32", u32 as Rotl, [SHIFT] => l.rotate_left(r);
    Rotr32 = 111, "rotr32", u32 as Rotr, [SHIFT] => l.rotate_right(r);
    Clz32 = 112, "clz32", u32 as Clz, [UNARY] => leading_zeros(l.into()).wrapping_sub(32);
    Ctz32 = 113, "ctz32", u32 as Ctz, [UNARY] => ones((!l & l.wrapping_sub(1)).into());
    Popcnt32 = 114, "popcnt32", u32 as Popcnt, [UNARY] => ones(l.into());
    Extend8To32 = 115, "extend8to32", i32 as Extend8, [UNARY] => l as i8;
    Extend16To32 = 116, "extend16to32", i32 as Extend16, [UNARY] => l as i16;
}

impl Op {
    /// The first format that has it.
    pub fn format(self) -> u8 {
        1 + u8::from(self > Op::Or)
    }

    /// Whether it ignores its right operand.
    #[doc(hidden)]
    #[inline]
    pub fn is_unary(self) -> bool {
        self.has(property::UNARY)
    }

    /// Whether `a op b` is always `b op a`.
    #[doc(hidden)]
    #[inline]
    pub fn is_commutative(self) -> bool {
        self.has(property::COMMUTATIVE)
    }

    /// Whether `(a op b) op c` is always `a op (b op c)`. Each such operation is commutative too.
    #[doc(hidden)]
    #[inline]
    pub fn is_associative(self) -> bool {
        self.has(property::ASSOCIATIVE)
    }

    /// Whether it gives 1 or 0, as its [`Op::test`] holds or not.
    #[doc(hidden)]
    #[inline]
    pub fn is_comparison(self) -> bool {
        self.has(property::COMPARISON)
    }

    /// Whether it is a shift or a rotation, whose right operand counts only modulo its [`Op::width`].
    #[doc(hidden)]
    #[inline]
    pub fn is_shift(self) -> bool {
        self.has(property::SHIFT)
    }
}

/// A row has a comparison with its code, then its negation, and then the comparison that is the same
/// with its operands swapped.
macro_rules! tests {
    ($($type:ty: $name:ident = $code:literal, $relation:tt, $not:ident = $not_code:literal,
        $swapped:ident;)*) => {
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

            /// The test that holds of `b` and `a` wherever this one holds of `a` and `b`.
            #[doc(hidden)]
            #[inline]
            pub fn swapped(self) -> Test {
                match self {
                    $(Test::$name => Test::$swapped, Test::$not => Test::$swapped.negated()),*
                }
            }
        }

        impl Op {
            /// The same comparison, for a branch.
            #[inline]
            pub fn test(self) -> Option<Test> {
                match self {
                    $(Op::$name => Some(Test::$name), Op::$not => Some(Test::$not),)*
                    _ => None,
                }
            }
        }
    };
}

tests! {
    i64: Eq = 0, ==, Ne = 1, Eq;
    i64: Lt = 2, <, Ge = 3, Gt;
    i64: Gt = 4, >, Le = 5, Lt;
    u64: LtU = 25, <, GeU = 26, GtU;
    u64: GtU = 27, >, LeU = 28, LtU;
    u32: Eq32 = 29, ==, Ne32 = 30, Eq32;
    i32: Lt32 = 31, <, Ge32 = 32, Gt32;
    i32: Gt32 = 33, >, Le32 = 34, Lt32;
    u32: LtU32 = 35, <, GeU32 = 36, GtU32;
    u32: GtU32 = 37, >, LeU32 = 38, LtU32;
}

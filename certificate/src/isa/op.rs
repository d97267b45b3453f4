//! The primitive operations. The machine and the producer's constant folding share this arithmetic.
//!
//! The check lets secrets into every operation that is not [timed](Op::is_timed), so none of those may
//! branch on its operands.

use super::branchless::*;
use super::float::{HAS_FLOATS, bits, float, square_root};

/// A row has an operation's code, the type as which it reads its operands, and its result. A result
/// of 32 bits is extended with zeros.
macro_rules! operations {
    (|$l:ident, $r:ident| $($name:ident = $code:literal, $type:ty => $result:expr;)*) => {
        /// An operation on two values. Those that need only one ignore the right.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Op { $($name = $code),* }

        /// A pattern for the code of any operation.
        macro_rules! any_op { () => { $($code)|* } }
        pub(super) use any_op;

        impl Op {
            pub const ALL: [Op; [$($code),*].len()] = [$(Op::$name),*];

            #[inline(always)]
            pub fn from_code(code: u8) -> Option<Op> {
                match code { $($code => Some(Op::$name),)* _ => None }
            }

            /// The result, wrapping, or `None` for a division by zero, or if the build lacks it.
            #[inline(always)]
            #[allow(unused_variables, clippy::precedence)]
            pub fn apply(self, left: i64, right: i64) -> Option<i64> {
                match self {$(Op::$name => {
                    if const { Op::$name.is_float() && !HAS_FLOATS } {
                        return None;
                    }
                    let ($l, $r) = (left as $type, right as $type);
                    if const { Op::$name.divides() } && $r == 0 {
                        return None;
                    }
                    Some(($result) as i64 & const { (u64::MAX >> (64 - <$type>::BITS)) as i64 })
                })*}
            }
        }
    };
}

operations! { |l, r|
    Eq = 0, i64 => 1 ^ differ(l, r);
    Ne = 1, i64 => differ(l, r);
    Lt = 2, i64 => less(l, r);
    Ge = 3, i64 => 1 ^ less(l, r);
    Gt = 4, i64 => less(r, l);
    Le = 5, i64 => 1 ^ less(r, l);
    Add = 6, i64 => l.wrapping_add(r);
    Sub = 7, i64 => l.wrapping_sub(r);
    Mul = 8, i64 => l.wrapping_mul(r);
    Div = 9, i64 => l.wrapping_div(r);
    Rem = 10, i64 => l.wrapping_rem(r);
    Shl = 11, u64 => shift_left(l, r);
    Shr = 12, i64 => shift_right((l ^ l >> 63) as u64, r as u64) as i64 ^ l >> 63;
    Ushr = 13, u64 => shift_right(l, r);
    And = 14, i64 => l & r;
    Xor = 15, i64 => l ^ r;
    Or = 16, i64 => l | r;
    LtU = 73, u64 => below(l, r);
    GeU = 74, u64 => 1 ^ below(l, r);
    GtU = 75, u64 => below(r, l);
    LeU = 76, u64 => 1 ^ below(r, l);
    DivU = 77, u64 => l / r;
    RemU = 78, u64 => l % r;
    Rotl = 79, u64 => rotate_left(l, r);
    Rotr = 80, u64 => rotate_left(l, r.wrapping_neg());
    Clz = 81, u64 => leading_zeros(l);
    Ctz = 82, u64 => ones(!l & l.wrapping_sub(1));
    Popcnt = 83, u64 => ones(l);
    Extend8 = 84, i64 => l as i8;
    Extend16 = 85, i64 => l as i16;
    Extend32 = 86, i64 => l as i32;
    Eq32 = 87, u32 => 1 ^ differ(l.into(), r.into());
    Ne32 = 88, u32 => differ(l.into(), r.into());
    Lt32 = 89, i32 => less32(l, r);
    Ge32 = 90, i32 => 1 ^ less32(l, r);
    Gt32 = 91, i32 => less32(r, l);
    Le32 = 92, i32 => 1 ^ less32(r, l);
    LtU32 = 93, u32 => less32(l, r);
    GeU32 = 94, u32 => 1 ^ less32(l, r);
    GtU32 = 95, u32 => less32(r, l);
    LeU32 = 96, u32 => 1 ^ less32(r, l);
    Add32 = 97, u32 => l.wrapping_add(r);
    Sub32 = 98, u32 => l.wrapping_sub(r);
    Mul32 = 99, u32 => l.wrapping_mul(r);
    Div32 = 100, i32 => l.wrapping_div(r);
    Rem32 = 101, i32 => l.wrapping_rem(r);
    DivU32 = 102, u32 => l / r;
    RemU32 = 103, u32 => l % r;
    Shl32 = 104, u32 => l.wrapping_shl(r);
    Shr32 = 105, i32 => l.wrapping_shr(r as u32);
    Ushr32 = 106, u32 => l.wrapping_shr(r);
    And32 = 107, u32 => l & r;
    Xor32 = 108, u32 => l ^ r;
    Or32 = 109, u32 => l | r;
    Rotl32 = 110, u32 => l.rotate_left(r);
    Rotr32 = 111, u32 => l.rotate_right(r);
    Clz32 = 112, u32 => leading_zeros(l.into()).wrapping_sub(32);
    Ctz32 = 113, u32 => ones((!l & l.wrapping_sub(1)).into());
    Popcnt32 = 114, u32 => ones(l.into());
    Extend8To32 = 115, i32 => l as i8;
    Extend16To32 = 116, i32 => l as i16;
    MulWide = 117, i64 => i64::from(l as i32) * i64::from(r as i32);
    MulWideU = 118, u64 => u64::from(l as u32) * u64::from(r as u32);
    FAdd = 119, u32 => bits(float(l) + float(r));
    FSub = 120, u32 => bits(float(l) - float(r));
    FMul = 121, u32 => bits(float(l) * float(r));
    FDiv = 122, u32 => bits(float(l) / float(r));
    FSqrt = 123, u32 => square_root(l);
    FEq = 124, u32 => float(l) == float(r);
    FLt = 125, u32 => float(l) < float(r);
    FLe = 126, u32 => float(l) <= float(r);
    FFromI32 = 127, i32 => (l as f32).to_bits();
    FFromU32 = 128, u32 => (l as f32).to_bits();
    FToI32 = 129, u32 => float(l) as i32;
    FToU32 = 130, u32 => float(l) as u32;
}

impl Op {
    /// Those whose right operand a fused instruction can shift, in the order of their opcodes.
    pub const SHIFTED: [Op; 5] = [Op::Add32, Op::Sub32, Op::And32, Op::Xor32, Op::Or32];
    /// The ways to shift it, in the order of their codes.
    pub const SHIFTS: [Op; 4] = [Op::Shl32, Op::Ushr32, Op::Shr32, Op::Rotr32];
    /// Those of a multiply-add, in the order of their opcodes.
    pub const PRODUCTS: [Op; 3] = [Op::Mul32, Op::MulWide, Op::MulWideU];

    /// The addition that follows this product in a multiply-add.
    pub const fn sum(self) -> Op {
        if matches!(self, Op::Mul32) { Op::Add32 } else { Op::Add }
    }

    /// Whether it is a division of integers. No other operation can trap.
    pub const fn divides(self) -> bool {
        use Op::*;
        matches!(self, Div | Rem | DivU | RemU | Div32 | Rem32 | DivU32 | RemU32)
    }

    /// Whether it takes or gives an `f32`.
    pub const fn is_float(self) -> bool {
        self as u8 >= Op::FAdd as u8
    }

    /// Whether its time may depend on its operands.
    pub const fn is_timed(self) -> bool {
        self.divides() || self.is_float()
    }
}

/// A row has a test's code, the type as which it reads its operands, and its relation.
macro_rules! tests {
    ($($name:ident = $code:literal, $type:ty, $relation:tt;)*) => {
        /// A comparison that a fused branch can make. The [`Op`] of its name gives 1 where it holds.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Test { $($name = $code),* }

        impl Test {
            pub const ALL: [Test; [$($code),*].len()] = [$(Test::$name),*];

            pub fn from_code(code: u8) -> Option<Test> {
                // A `match` would take a microcontroller four times the bytes.
                const BY_CODE: [Option<Test>; 39] = {
                    let mut table = [None; 39];
                    $(table[$code] = Some(Test::$name);)*
                    table
                };
                *BY_CODE.get(usize::from(code))?
            }

            /// Unlike an operation, this may branch.
            #[inline(always)]
            pub fn holds(self, left: i64, right: i64) -> bool {
                match self { $(Test::$name => (left as $type) $relation (right as $type)),* }
            }
        }
    };
}

tests! {
    Eq = 0, i64, ==;
    Ne = 1, i64, !=;
    Lt = 2, i64, <;
    Ge = 3, i64, >=;
    Gt = 4, i64, >;
    Le = 5, i64, <=;
    LtU = 25, u64, <;
    GeU = 26, u64, >=;
    GtU = 27, u64, >;
    LeU = 28, u64, <=;
    Eq32 = 29, u32, ==;
    Ne32 = 30, u32, !=;
    Lt32 = 31, i32, <;
    Ge32 = 32, i32, >=;
    Gt32 = 33, i32, >;
    Le32 = 34, i32, <=;
    LtU32 = 35, u32, <;
    GeU32 = 36, u32, >=;
    GtU32 = 37, u32, >;
    LeU32 = 38, u32, <=;
}

//! The table of operations: what the passes know of each, beside the result that the machine gives it.

use stanch_certificate::isa::{Op, Test};

/// The columns of the table.
pub trait OpFacts: Copy {
    /// Its spelling in assembly.
    fn symbol(self) -> &'static str;
    /// The first format that has it.
    fn format(self) -> u8;
    /// How many low bits of each operand it reads, and of its result it may set: 32 or 64.
    fn width(self) -> u32;
    /// The operation that does the same on 64 bits: `Add` for `Add32`, and for `Add` itself.
    /// A float operation has none, and gives itself.
    fn wide(self) -> Op;
    /// The operation that does the same on 32 bits: `Add32` for `Add`, and for `Add32` itself.
    /// Only `Extend32`, the widening products and the float operations have none.
    fn narrow(self) -> Option<Op>;
    /// The same comparison, for a branch.
    fn test(self) -> Option<Test>;
    /// Whether it ignores its right operand.
    fn is_unary(self) -> bool;
    /// Whether `a op b` is always `b op a`.
    fn is_commutative(self) -> bool;
    /// Whether `(a op b) op c` is always `a op (b op c)`. Each such operation is commutative too.
    fn is_associative(self) -> bool;
    /// Whether it gives 1 or 0, as its [`OpFacts::test`] holds or not. A comparison of floats has no
    /// test, since with a NaN neither it nor its opposite holds.
    fn is_comparison(self) -> bool;
    /// Whether it is a shift or a rotation, whose right operand counts only modulo its width.
    fn is_shift(self) -> bool;
}

// What a row may say of its operation. Each is one bit.
const UNARY: u8 = 1;
const COMMUTATIVE: u8 = 2;
const ASSOCIATIVE: u8 = 4;
const COMPARISON: u8 = 8;
const SHIFT: u8 = 16;

struct Row {
    symbol: &'static str,
    properties: u8,
}

/// A row has an operation, its spelling and its properties. One of 32 bits also names the operation
/// that does the same on 64.
macro_rules! operations {
    ($($name:ident $(as $wide:ident)?, $symbol:literal, [$($property:ident)*];)*) => {
        fn row(op: Op) -> Row {
            match op { $(Op::$name => Row { symbol: $symbol, properties: 0 $(| $property)* }),* }
        }

        fn widened(op: Op) -> Option<Op> {
            match op { $($(Op::$name => Some(Op::$wide),)?)* _ => None }
        }

        fn narrowed(op: Op) -> Option<Op> {
            match op { $($(Op::$wide => Some(Op::$name),)?)* _ => None }
        }
    };
}

operations! {
    Eq, "==", [COMPARISON COMMUTATIVE];
    Ne, "!=", [COMPARISON COMMUTATIVE];
    Lt, "<", [COMPARISON];
    Ge, ">=", [COMPARISON];
    Gt, ">", [COMPARISON];
    Le, "<=", [COMPARISON];
    Add, "+", [COMMUTATIVE ASSOCIATIVE];
    Sub, "-", [];
    Mul, "*", [COMMUTATIVE ASSOCIATIVE];
    Div, "/", [];
    Rem, "%", [];
    Shl, "<<", [SHIFT];
    Shr, ">>", [SHIFT];
    Ushr, ">>>", [SHIFT];
    And, "&", [COMMUTATIVE ASSOCIATIVE];
    Xor, "^", [COMMUTATIVE ASSOCIATIVE];
    Or, "|", [COMMUTATIVE ASSOCIATIVE];
    LtU, "ltu", [COMPARISON];
    GeU, "geu", [COMPARISON];
    GtU, "gtu", [COMPARISON];
    LeU, "leu", [COMPARISON];
    DivU, "divu", [];
    RemU, "remu", [];
    Rotl, "rotl", [SHIFT];
    Rotr, "rotr", [SHIFT];
    Clz, "clz", [UNARY];
    Ctz, "ctz", [UNARY];
    Popcnt, "popcnt", [UNARY];
    Extend8, "extend8", [UNARY];
    Extend16, "extend16", [UNARY];
    Extend32, "extend32", [UNARY];
    Eq32 as Eq, "eq32", [COMPARISON COMMUTATIVE];
    Ne32 as Ne, "ne32", [COMPARISON COMMUTATIVE];
    Lt32 as Lt, "lt32", [COMPARISON];
    Ge32 as Ge, "ge32", [COMPARISON];
    Gt32 as Gt, "gt32", [COMPARISON];
    Le32 as Le, "le32", [COMPARISON];
    LtU32 as LtU, "ltu32", [COMPARISON];
    GeU32 as GeU, "geu32", [COMPARISON];
    GtU32 as GtU, "gtu32", [COMPARISON];
    LeU32 as LeU, "leu32", [COMPARISON];
    Add32 as Add, "add32", [COMMUTATIVE ASSOCIATIVE];
    Sub32 as Sub, "sub32", [];
    Mul32 as Mul, "mul32", [COMMUTATIVE ASSOCIATIVE];
    Div32 as Div, "div32", [];
    Rem32 as Rem, "rem32", [];
    DivU32 as DivU, "divu32", [];
    RemU32 as RemU, "remu32", [];
    Shl32 as Shl, "shl32", [SHIFT];
    Shr32 as Shr, "shr32", [SHIFT];
    Ushr32 as Ushr, "ushr32", [SHIFT];
    And32 as And, "and32", [COMMUTATIVE ASSOCIATIVE];
    Xor32 as Xor, "xor32", [COMMUTATIVE ASSOCIATIVE];
    Or32 as Or, "or32", [COMMUTATIVE ASSOCIATIVE];
    Rotl32 as Rotl, "rotl32", [SHIFT];
    Rotr32 as Rotr, "rotr32", [SHIFT];
    Clz32 as Clz, "clz32", [UNARY];
    Ctz32 as Ctz, "ctz32", [UNARY];
    Popcnt32 as Popcnt, "popcnt32", [UNARY];
    Extend8To32 as Extend8, "extend8to32", [UNARY];
    Extend16To32 as Extend16, "extend16to32", [UNARY];
    MulWide, "mulwide", [COMMUTATIVE];
    MulWideU, "mulwideu", [COMMUTATIVE];
    FAdd, "fadd", [COMMUTATIVE];
    FSub, "fsub", [];
    FMul, "fmul", [COMMUTATIVE];
    FDiv, "fdiv", [];
    FSqrt, "fsqrt", [UNARY];
    FEq, "feq", [COMMUTATIVE];
    FLt, "flt", [];
    FLe, "fle", [];
    FFromI32, "ffromi32", [UNARY];
    FFromU32, "ffromu32", [UNARY];
    FToI32, "ftoi32", [UNARY];
    FToU32, "ftou32", [UNARY];
}

impl OpFacts for Op {
    fn symbol(self) -> &'static str {
        row(self).symbol
    }

    fn format(self) -> u8 {
        match self {
            _ if self <= Op::Or => 1,
            _ if self >= Op::MulWide => 3,
            _ => 2,
        }
    }

    fn width(self) -> u32 {
        if widened(self).is_some() || self.is_float() { 32 } else { 64 }
    }

    fn wide(self) -> Op {
        widened(self).unwrap_or(self)
    }

    fn narrow(self) -> Option<Op> {
        narrowed(self.wide())
    }

    fn test(self) -> Option<Test> {
        as_test(self)
    }

    fn is_unary(self) -> bool {
        row(self).properties & UNARY != 0
    }

    fn is_commutative(self) -> bool {
        row(self).properties & COMMUTATIVE != 0
    }

    fn is_associative(self) -> bool {
        row(self).properties & ASSOCIATIVE != 0
    }

    fn is_comparison(self) -> bool {
        row(self).properties & COMPARISON != 0
    }

    fn is_shift(self) -> bool {
        row(self).properties & SHIFT != 0
    }
}

/// What the passes know of a branch's comparison.
pub trait TestFacts {
    /// The operation that gives 1 where this holds, and else 0.
    fn op(self) -> Op;
    /// The test that holds wherever this one fails.
    fn negated(self) -> Test;
    /// The test that holds of `b` and `a` wherever this one holds of `a` and `b`.
    fn swapped(self) -> Test;
}

/// A row has a comparison, its negation, and the comparison with its operands swapped.
macro_rules! tests {
    ($($name:ident, $not:ident, $swapped:ident;)*) => {
        fn as_test(op: Op) -> Option<Test> {
            match op { $(Op::$name => Some(Test::$name), Op::$not => Some(Test::$not),)* _ => None }
        }

        impl TestFacts for Test {
            fn op(self) -> Op {
                match self { $(Test::$name => Op::$name, Test::$not => Op::$not),* }
            }

            fn negated(self) -> Test {
                match self { $(Test::$name => Test::$not, Test::$not => Test::$name),* }
            }

            fn swapped(self) -> Test {
                match self {
                    $(Test::$name => Test::$swapped, Test::$not => Test::$swapped.negated()),*
                }
            }
        }
    };
}

tests! {
    Eq, Ne, Eq;
    Lt, Ge, Gt;
    Gt, Le, Lt;
    LtU, GeU, GtU;
    GtU, LeU, LtU;
    Eq32, Ne32, Eq32;
    Lt32, Ge32, Gt32;
    Gt32, Le32, Lt32;
    LtU32, GeU32, GtU32;
    GtU32, LeU32, LtU32;
}

/// The machine's operation for one that the public interface names. They have the same code.
pub fn binary_op(released: stanch_certificate::BinaryOp) -> Op {
    Op::ALL[released as usize]
}

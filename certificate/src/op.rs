//! The primitive operations. The machine and the producer's constant folding share this arithmetic.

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
            UnaryOp::Not => i64::from(value == 0),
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
    /// Every operation, in the order of its code.
    pub const ALL: [BinaryOp; 17] = {
        use BinaryOp::*;
        [Eq, Ne, Lt, Ge, Gt, Le, Add, Sub, Mul, Div, Rem, Shl, Shr, Ushr, And, Xor, Or]
    };

    /// The result, wrapping, or `None` for a division by zero.
    #[inline]
    pub fn apply(self, left: i64, right: i64) -> Option<i64> {
        Some(match self {
            BinaryOp::Eq => i64::from(left == right),
            BinaryOp::Ne => i64::from(left != right),
            BinaryOp::Lt => i64::from(left < right),
            BinaryOp::Ge => i64::from(left >= right),
            BinaryOp::Gt => i64::from(left > right),
            BinaryOp::Le => i64::from(left <= right),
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
    #[inline]
    pub fn divides(self) -> bool {
        matches!(self, BinaryOp::Div | BinaryOp::Rem)
    }

    /// Its spelling in source and in assembly.
    pub fn symbol(self) -> &'static str {
        const SYMBOLS: [&str; 17] = [
            "==", "!=", "<", ">=", ">", "<=", "+", "-", "*", "/", "%", "<<", ">>", ">>>", "&", "^",
            "|",
        ];
        SYMBOLS.get(self as usize).unwrap_or(&"")
    }
}

/// The operations that a fused branch can test. Each has the code of its [`BinaryOp`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
#[rustfmt::skip]
pub enum Comparison { Eq, Ne, Lt, Ge, Gt, Le }

impl Comparison {
    /// Every comparison, in the order of its code.
    pub const ALL: [Comparison; 6] = {
        use Comparison::*;
        [Eq, Ne, Lt, Ge, Gt, Le]
    };

    /// The same test as an operation that gives 0 or 1.
    #[inline]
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

/// `then` if `condition` is not zero, and else `otherwise`.
#[inline]
pub fn select(condition: i64, then: i64, otherwise: i64) -> i64 {
    // The hint keeps the optimiser from turning the mask back into a branch.
    let mask = core::hint::black_box(-i64::from(condition != 0));
    then & mask | otherwise & !mask
}

//! Expressions. Each signature is a rule of the paper's Figure 3, and each body is that rule's case
//! of the compiler in Figure 6. That the body has the signature's type is its case of Theorem 6.

use std::ops;

use super::sealed::Sealed;
use super::target::{self, BinaryOp, Code, UnaryOp};
use super::{FlowsTo, Join, Level, Public, Secret, Var};

/// What has a value: an `i64`, a [`Var`] or an [`Expr`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an expression",
    label = "expected an `i64`, a `Var` or an `Expr`"
)]
pub trait Expression: Sealed {
    /// The highest level of its variables.
    type Level: Level;

    /// Theorem 6 (i): on any stack and in any context, the code pushes one value of this level.
    fn compile<S>(self) -> Code<S, Secret, (Self::Level, S)>;
}

/// An expression of level `L`.
///
/// `+ - * / % & | ^ << >>` and unary `-` work on expressions and variables, with an `i64` on either
/// side. As in Stanch source, `!` gives 1 for zero and 0 for all else, and comparisons give 0 or 1.
#[derive(Clone, Debug)]
#[must_use = "an expression does nothing until it is part of a statement"]
pub struct Expr<L>(Code<(), Secret, (L, ())>);

impl<L: Level> Expr<L> {
    /// Takes a value as an expression of its own level or a higher one.
    ///
    /// ```
    /// use stanchc::builder::{Expr, Secret, Var};
    ///
    /// fn sum(terms: &[Var<Secret>]) -> Expr<Secret> {
    ///     terms.iter().fold(Expr::new(0), |sum, &term| sum + term)
    /// }
    /// ```
    pub fn new<E: Expression<Level: FlowsTo<L>>>(value: E) -> Expr<L> {
        Expr(value.compile().then(target::raise::<E::Level, L, ()>()))
    }
}

impl Sealed for i64 {}
impl Expression for i64 {
    type Level = Public;

    fn compile<S>(self) -> Code<S, Secret, (Public, S)> {
        target::push(self)
    }
}

impl<L, Access> Sealed for Var<L, Access> {}
impl<L: Level, Access> Expression for Var<L, Access> {
    type Level = L;

    fn compile<S>(self) -> Code<S, Secret, (L, S)> {
        target::fetch(self)
    }
}

impl<L> Sealed for Expr<L> {}
impl<L: Level> Expression for Expr<L> {
    type Level = L;

    fn compile<S>(self) -> Code<S, Secret, (L, S)> {
        self.0.over()
    }
}

/// `then` if `condition` is not zero, and else `otherwise`. All three are evaluated, with no branch.
#[allow(clippy::type_complexity, reason = "the type is the rule")]
pub fn select<C: Expression, A: Expression, B: Expression>(
    condition: C,
    then: A,
    otherwise: B,
) -> Expr<Join<Join<C::Level, A::Level>, B::Level>> {
    Expr(condition.compile().then(then.compile()).then(otherwise.compile()).then(target::select()))
}

fn unary<A: Expression>(op: UnaryOp, operand: A) -> Expr<A::Level> {
    Expr(operand.compile().then(target::unary(op)))
}

fn binary<A: Expression, B: Expression>(
    op: BinaryOp,
    a: A,
    b: B,
) -> Expr<Join<A::Level, B::Level>> {
    Expr(a.compile().then(b.compile()).then(target::binary(op)))
}

/// One overloaded operator, with `$operand` on the left, and on the right of an `i64`.
macro_rules! operator {
    ([$($more:ident)?] $operand:ty, $trait:ident, $method:ident, $op:ident) => {
        impl<L: Level, R: Expression, $($more)?> ops::$trait<R> for $operand {
            type Output = Expr<Join<L, R::Level>>;

            fn $method(self, right: R) -> Self::Output {
                binary(BinaryOp::$op, self, right)
            }
        }

        impl<L: Level, $($more)?> ops::$trait<$operand> for i64 {
            type Output = Expr<L>;

            fn $method(self, right: $operand) -> Expr<L> {
                binary(BinaryOp::$op, self, right)
            }
        }
    };
}

/// Operations that Rust can't overload, or has no symbol for. They are no methods of
/// [`Expression`], where they would hide an `i64`'s own `eq` and `lt`.
macro_rules! methods {
    ($($(#[$doc:meta])* $method:ident $op:ident)*) => {$(
        $(#[$doc])*
        pub fn $method<R: Expression>(self, right: R) -> Expr<Join<L, R::Level>> {
            binary(BinaryOp::$op, self, right)
        }
    )*};
}

macro_rules! operations {
    ([$($more:ident)?] $operand:ty) => {
        operator!([$($more)?] $operand, Add, add, Add);
        operator!([$($more)?] $operand, Sub, sub, Sub);
        operator!([$($more)?] $operand, Mul, mul, Mul);
        operator!([$($more)?] $operand, Div, div, Div);
        operator!([$($more)?] $operand, Rem, rem, Rem);
        operator!([$($more)?] $operand, Shl, shl, Shl);
        operator!([$($more)?] $operand, Shr, shr, Shr);
        operator!([$($more)?] $operand, BitAnd, bitand, And);
        operator!([$($more)?] $operand, BitXor, bitxor, Xor);
        operator!([$($more)?] $operand, BitOr, bitor, Or);

        impl<L: Level, $($more)?> ops::Neg for $operand {
            type Output = Expr<L>;

            fn neg(self) -> Expr<L> {
                unary(UnaryOp::Neg, self)
            }
        }

        impl<L: Level, $($more)?> ops::Not for $operand {
            type Output = Expr<L>;

            fn not(self) -> Expr<L> {
                unary(UnaryOp::Not, self)
            }
        }

        impl<L: Level, $($more)?> $operand {
            methods! {
                /// `self == right`
                eq Eq
                /// `self != right`
                ne Ne
                /// `self < right`
                lt Lt
                /// `self <= right`
                le Le
                /// `self > right`
                gt Gt
                /// `self >= right`
                ge Ge
                /// `self >>> right`, which shifts in zeros where `>>` keeps the sign.
                ushr Ushr
            }

            /// `~self`, which inverts every bit.
            pub fn invert(self) -> Expr<L> {
                unary(UnaryOp::Invert, self)
            }
        }
    };
}

operations!([] Expr<L>);
operations!([Access] Var<L, Access>);

//! Statements. As with expressions, a signature is a rule of Figure 3 and its body a case of
//! Theorem 6: leave out a premise, and the body no longer compiles.

use super::sealed::Sealed;
use super::target::{self, Code};
use super::{Expression, FlowsTo, Guards, Level, Meet, Secret, Var};

/// What can be a program's body: a [`Stmt`], or [`Code`] that starts and ends with an empty stack.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a statement",
    label = "expected a `Stmt`, or `Code` that starts and ends with an empty stack"
)]
pub trait Statement: Sealed {
    /// The highest context in which it may run.
    type Pc: Level;

    /// Theorem 6 (ii): the code has the statement's context, and leaves any stack as it was.
    fn compile<S>(self) -> Code<S, Self::Pc, S>;
}

/// A statement that may run in any context up to `Pc`.
///
/// A `Stmt<Secret>` sets only secret variables, so it may stand anywhere. A `Stmt<Public>` may set
/// public ones, so no secret may decide whether it runs. Statements of one type can be collected
/// from an iterator into their sequence.
#[derive(Clone, Debug)]
#[must_use = "a statement does nothing until it is part of a program"]
pub struct Stmt<Pc>(Code<(), Pc, ()>);

impl<Pc> Sealed for Stmt<Pc> {}
impl<Pc: Level> Statement for Stmt<Pc> {
    type Pc = Pc;

    fn compile<S>(self) -> Code<S, Pc, S> {
        self.0.over()
    }
}

impl<Before, Pc, After> Sealed for Code<Before, Pc, After> {}
impl<Pc: Level> Statement for Code<(), Pc, ()> {
    type Pc = Pc;

    fn compile<S>(self) -> Code<S, Pc, S> {
        self.over()
    }
}

impl<L: Level> Var<L> {
    /// Assigns a value.
    pub fn set<E: Expression<Level: FlowsTo<L>>>(self, value: E) -> Stmt<L> {
        Stmt(value.compile().then(target::store::<E::Level, L, ()>(self)))
    }
}

impl<Pc: Level> Stmt<Pc> {
    /// Runs this and then `next`.
    pub fn then<Q: Level>(self, next: Stmt<Q>) -> Stmt<Meet<Pc, Q>> {
        Stmt(self.0.then(next.0))
    }

    /// The same statement for a context that is no higher, so that statements can share a type.
    pub fn in_context<Q: Level + Guards<Pc>>(self) -> Stmt<Q> {
        Stmt(self.0.in_context::<Q>())
    }
}

impl<Pc: Level> FromIterator<Stmt<Pc>> for Stmt<Pc> {
    fn from_iter<I: IntoIterator<Item = Stmt<Pc>>>(statements: I) -> Stmt<Pc> {
        statements.into_iter().fold(skip().in_context::<Pc>(), Stmt::then::<Pc>)
    }
}

/// Does nothing.
pub fn skip() -> Stmt<Secret> {
    Stmt(target::noop())
}

/// Runs `then` if `condition` is not zero, and else `otherwise`.
pub fn if_else<C: Expression<Level: Guards<Meet<P, Q>>>, P: Level, Q: Level>(
    condition: C,
    then: Stmt<P>,
    otherwise: Stmt<Q>,
) -> Stmt<Meet<P, Q>> {
    Stmt(condition.compile().then(target::branch::<C::Level, P, Q, ()>(then.0, otherwise.0)))
}

/// Runs `then` if `condition` is not zero.
pub fn if_then<C: Expression<Level: Guards<P>>, P: Level>(condition: C, then: Stmt<P>) -> Stmt<P> {
    if_else::<C, P, Secret>(condition, then, skip())
}

/// Runs `body` for as long as `condition` is not zero.
pub fn while_do<C: Expression<Level: Guards<P>>, P: Level>(condition: C, body: Stmt<P>) -> Stmt<P> {
    Stmt(target::loop_::<C::Level, Secret, P, ()>(condition.compile(), body.0))
}

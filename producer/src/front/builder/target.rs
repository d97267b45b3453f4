//! The paper's structured stack code, typed by its Figure 5.
//!
//! Every [`Expr`](super::Expr) and [`Stmt`](super::Stmt) is compiled to this language, and it can be
//! written by hand too. Each function here is one typing rule, and there is no other way to make
//! [`Code`]. A stack type is `()` when empty, and `(Top, Rest)` otherwise.
//!
//! ```
//! use stanchc::builder::target::{BinaryOp, binary, branch, fetch, noop, push, store};
//! use stanchc::builder::{Program, Secret};
//!
//! let mut program = Program::new("countdown");
//! let x = program.state::<Secret>("x");
//! let decrement = fetch(x).then(push(1)).then(binary(BinaryOp::Sub)).then(store(x));
//! program.build(fetch(x).then(branch(decrement, noop())))?;
//! # Ok::<(), stanchc::Errors>(())
//! ```
//!
//! The rules of [`branch`] and [`loop_`] are stricter than the paper's, which let some leaks through.

use std::fmt;
use std::marker::PhantomData;

pub use stanch_certificate::{BinaryOp, UnaryOp};

use super::ops::{Op, Ops};
use super::{FlowsTo, Guards, Join, Level, Meet, Public, Secret, Var};

/// Code that turns a stack of type `Before` into one of type `After`, and may run in any context up
/// to `Pc`.
#[must_use = "code does nothing until it is part of a program"]
pub struct Code<Before, Pc, After> {
    ops: Ops,
    typing: PhantomData<(Before, Pc, After)>,
}

/// Gives code any type at all. Only the rules in this file can call it.
fn rule<Before, Pc, After>(ops: Ops) -> Code<Before, Pc, After> {
    Code { ops, typing: PhantomData }
}

/// Does nothing.
pub fn noop<S>() -> Code<S, Secret, S> {
    rule(Ops::of([]))
}

/// Pushes a constant.
pub fn push<S>(value: i64) -> Code<S, Secret, (Public, S)> {
    rule(Ops::of([Op::Push(value)]))
}

/// Pushes the value of a variable.
pub fn fetch<L: Level, Access, S>(variable: Var<L, Access>) -> Code<S, Secret, (L, S)> {
    rule(Ops::of([Op::Fetch(variable.id())]))
}

/// Pops a value into a variable.
pub fn store<V: FlowsTo<L>, L: Level, S>(variable: Var<L>) -> Code<(V, S), L, S> {
    rule(Ops::of([Op::Store(variable.id())]))
}

/// Applies an operation to the top of the stack.
pub fn unary<A: Level, S>(op: UnaryOp) -> Code<(A, S), Secret, (A, S)> {
    rule(Ops::of([Op::Unary(op)]))
}

/// Pops a right operand and then a left one, and pushes the result.
#[allow(clippy::type_complexity, reason = "the type is the rule")]
pub fn binary<A: Level, B: Level, S>(op: BinaryOp) -> Code<(B, (A, S)), Secret, (Join<A, B>, S)> {
    rule(Ops::of([Op::Binary(op)]))
}

/// Pops `otherwise`, `then` and a condition, and pushes the one chosen, without a branch.
#[allow(clippy::type_complexity, reason = "the type is the rule")]
pub fn select<C: Level, A: Level, B: Level, S>()
-> Code<(B, (A, (C, S))), Secret, (Join<Join<C, A>, B>, S)> {
    rule(Ops::of([Op::Select]))
}

/// Pops a condition, and runs `then` if it is not zero and else `otherwise`.
///
/// The arms can't reach the stack beneath. If they could, they might replace a public entry with
/// another that tells which arm ran.
pub fn branch<G, P: Level, Q: Level, S>(
    then: Code<(), P, ()>,
    otherwise: Code<(), Q, ()>,
) -> Code<(G, S), Meet<P, Q>, S>
where
    G: Level + Guards<Meet<P, Q>>,
{
    let start = Op::Branch { is_secret: G::IS_SECRET };
    rule(Ops::block(start, then.ops, Op::Else, otherwise.ops))
}

/// Runs `test`, and for as long as it leaves a value other than zero, `body` and `test` again.
///
/// The condition guards `test` as well as `body`, since it decides how often both run. Neither can
/// reach the stack beneath.
pub fn loop_<G, P: Level, Q: Level, S>(
    test: Code<(), P, (G, ())>,
    body: Code<(), Q, ()>,
) -> Code<S, Meet<P, Q>, S>
where
    G: Level + Guards<Meet<P, Q>>,
{
    rule(Ops::block(Op::Loop { is_secret: G::IS_SECRET }, test.ops, Op::While, body.ops))
}

/// Forgets that the top of the stack is as low as it is.
pub(super) fn raise<A: FlowsTo<B>, B: Level, S>() -> Code<(A, S), Secret, (B, S)> {
    rule(Ops::of([]))
}

impl<Before, Pc: Level, After> Code<Before, Pc, After> {
    /// Runs this and then `next`.
    pub fn then<Q: Level, Last>(
        self,
        next: Code<After, Q, Last>,
    ) -> Code<Before, Meet<Pc, Q>, Last> {
        rule(self.ops.then(next.ops))
    }

    /// What may run in one context may run in a lower one.
    pub(super) fn in_context<Q: Level + Guards<Pc>>(self) -> Code<Before, Q, After> {
        rule(self.ops)
    }

    pub(super) fn into_ops(self) -> Ops {
        self.ops
    }
}

// Code that needs nothing from the stack has its type over any stack, as does each rule above.
// Rust can't store a value that is generic in `S`, so these two say it instead.

impl<Pc> Code<(), Pc, ()> {
    pub(super) fn over<S>(self) -> Code<S, Pc, S> {
        rule(self.ops)
    }
}

impl<Pc, L> Code<(), Pc, (L, ())> {
    pub(super) fn over<S>(self) -> Code<S, Pc, (L, S)> {
        rule(self.ops)
    }
}

impl<Before, Pc, After> Clone for Code<Before, Pc, After> {
    fn clone(&self) -> Self {
        rule(self.ops.clone())
    }
}

impl<Before, Pc, After> fmt::Debug for Code<Before, Pc, After> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.ops.0.iter().flatten()).finish()
    }
}

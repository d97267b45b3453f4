//! The state of the walk over one copy of a procedure, and the making of new code.

use std::collections::BTreeSet;

use stanch_certificate::isa::Op;

use super::calls::{Array, Copies, Instance};
use super::exits::Target;
use super::facts::{Fact, Range, Value};
use crate::analysis::env::Env;
use crate::ir::source::Span;
use crate::ir::tree::{Assignment, Block, Expr, ExprKind, Stmt, StmtKind, Var, VarId};

pub struct Rewriter<'r, 'p> {
    pub copies: &'r mut Copies<'p>,
    /// The number of this copy.
    pub instance: usize,
    pub arrays: &'r [(VarId, Array)],
    /// The globals and parameters that hold a secret on entry.
    pub given_secrets: &'r BTreeSet<VarId>,
    pub found: Instance,
    pub facts: Vec<Fact>,
    /// `None` where control can't be.
    pub state: Option<State>,
    /// The places around the statement that control can go to, outermost first.
    pub targets: Vec<Target>,
    /// The guards of the real branches around the statement.
    pub guards: Vec<&'p Expr>,
    /// The mask: 1 while the plain program would be running this code, and else 0.
    pub running: VarId,
    pub is_called_masked: bool,
    pub is_oblivious: bool,
    /// Whether the expression in hand is the right operand of a secret `&&` or `||`.
    pub is_speculative: bool,
    /// Locals that turned out to have no reader.
    pub needless: BTreeSet<VarId>,
    pub out: Block,
    pub span: Span,
}

/// What is known at one place.
#[derive(Clone)]
pub struct State {
    /// For each scalar in scope, an index into the facts.
    pub scalars: Env<usize>,
    /// The targets at which the plain program may be waiting for this code to catch up.
    pub pending: BTreeSet<usize>,
    /// Those of them that it may have gone to on this very path, and not in an earlier arm.
    pub left_for: BTreeSet<usize>,
    /// The scalars whose written label no longer applies, after an assignment in brackets.
    pub unlabelled: BTreeSet<VarId>,
    /// Whether the mask is surely 0.
    pub is_idle: bool,
}

impl Rewriter<'_, '_> {
    pub fn int(&self, value: i64) -> Expr {
        Expr::int(value, self.span)
    }

    pub fn var(&self, var: VarId) -> Expr {
        Expr::var(var, self.span)
    }

    pub fn op(&self, left: &Expr, op: Op, right: &Expr) -> Expr {
        Expr::binary(op, [left.clone(), right.clone()], self.span)
    }

    pub fn with(&self, left: &Expr, op: Op, right: i64) -> Expr {
        match (op, right) {
            (Op::Add | Op::Shl | Op::Ushr, 0) => left.clone(),
            _ => self.op(left, op, &self.int(right)),
        }
    }

    pub fn select(&self, condition: &Expr, then: &Expr, otherwise: &Expr) -> Expr {
        let kind = ExprKind::Select(Box::new([condition, then, otherwise].map(Expr::clone)));
        Expr { kind, span: self.span }
    }

    /// A value as 0 or 1.
    pub fn truth(&self, value: &Value) -> Expr {
        if value.fact.range.most <= 1 {
            value.expr.clone()
        } else {
            self.with(&value.expr, Op::Ne, 0)
        }
    }

    pub fn emit(&mut self, kind: StmtKind) {
        self.out.push(Stmt::new(kind, self.span));
    }

    pub fn set(&mut self, target: VarId, value: Expr) {
        self.emit(StmtKind::Assign { target, value, how: Assignment::Plain });
    }

    /// A local that is still to be declared. One with a name shows in the path of an error.
    pub fn fresh(&mut self, name: &str) -> VarId {
        self.found.is_changed = true;
        self.copies.new.add(Var::scalar(name, self.span, false))
    }

    pub fn start(&mut self, target: VarId, value: Expr) {
        self.emit(StmtKind::Assign { target, value, how: Assignment::Declaration });
    }

    pub fn local(&mut self, value: Expr) -> VarId {
        let target = self.fresh("");
        self.start(target, value);
        target
    }

    /// Evaluates an expression now, so that it can be used many times.
    pub fn keep(&mut self, value: &Expr) -> Expr {
        if matches!(value.kind, ExprKind::Int(_) | ExprKind::Var(_) | ExprKind::Len(_)) {
            return value.clone();
        }
        let local = self.local(value.clone());
        self.var(local)
    }

    /// Collects the statements that `write` emits.
    pub fn collect<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> (Block, T) {
        let outer = std::mem::take(&mut self.out);
        let result = write(self);
        (std::mem::replace(&mut self.out, outer), result)
    }

    /// A real branch, so `guard` must be public.
    pub fn when(&mut self, guard: Option<Expr>, write: impl FnOnce(&mut Self)) {
        let Some(guard) = guard else { return write(self) };
        let then = self.collect(write).0;
        self.emit(StmtKind::If { guard, then, otherwise: Vec::new() });
    }

    /// `for i in 0..end`, in steps of `stride`.
    pub fn count(&mut self, end: &Expr, stride: i64, write: impl FnOnce(&mut Self, Value)) {
        let counter = self.local(self.int(0));
        let expr = self.var(counter);
        let (guard, next) = (self.op(&expr, Op::Lt, end), self.with(&expr, Op::Add, stride));
        let otherwise = vec![Stmt::new(StmtKind::Break(0), self.span)];
        let (body, ()) = self.collect(|this| {
            this.emit(StmtKind::If { guard, then: Vec::new(), otherwise });
            write(this, Value { expr, fact: Fact::new(false, Range::ANY) });
        });
        let step = self.collect(|this| this.set(counter, next)).0;
        self.emit(StmtKind::Loop { body, step, rounds: None });
    }

    /// Whether the plain program may not be running here.
    pub fn is_masked(&self) -> bool {
        self.is_called_masked || self.state.as_ref().is_some_and(|state| !state.pending.is_empty())
    }

    /// A masked place is oblivious even outside the block, where an exit from it has led.
    pub fn may_rewrite(&self) -> bool {
        self.is_oblivious || self.is_masked()
    }

    /// Whether a trap here would tell a secret.
    pub fn must_not_trap(&self) -> bool {
        self.is_masked() || self.is_speculative
    }

    pub fn mask(&mut self) -> Expr {
        (self.found.is_changed, self.found.uses_mask) = (true, true);
        if self.is_masked() { self.var(self.running) } else { self.int(1) }
    }

    /// The index of a scalar's fact, unless it is a global that has not been assigned.
    pub fn stamp(&self, var: VarId) -> Option<usize> {
        let is_old = self.copies.old.vars.is_valid(var);
        self.state.as_ref().filter(|_| is_old)?.scalars.get(var)
    }

    pub fn fact(&self, var: VarId) -> Fact {
        self.fact_at(var, self.stamp(var))
    }

    fn fact_at(&self, var: VarId, stamp: Option<usize>) -> Fact {
        let first = || {
            let is_secret =
                self.given_secrets.contains(&var) || self.copies.keeps_secret_label(var);
            Fact::new(is_secret, Range::of(self.copies.old[var].element))
        };
        let mut fact = stamp.map_or_else(first, |stamp| self.facts[stamp].clone());
        fact.is_secret |= self.copies.was_made_secret(self.copies.owned(self.instance, var));
        fact.sum =
            fact.sum.filter(|sum| sum.stamps.iter().all(|&(var, then)| self.stamp(var) == then));
        fact
    }

    pub fn learn(&mut self, var: VarId, mut fact: Fact) {
        let is_unlabelled = self.state.as_ref().is_some_and(|it| it.unlabelled.contains(&var));
        fact.is_secret |= !is_unlabelled && self.copies.keeps_secret_label(var);
        if fact.is_secret && self.copies.has_fixed_levels {
            self.copies.make_secret(self.copies.owned(self.instance, var));
        }
        self.facts.push(fact);
        self.copies.spend(1);
        if let Some(state) = &mut self.state {
            state.scalars.set(var, self.facts.len() - 1);
        }
    }

    /// Notes whether a scalar's written label applies to what it is given from here on.
    pub fn apply_label(&mut self, var: VarId, applies: bool) {
        let Some(state) = &mut self.state else { return };
        if applies {
            state.unlabelled.remove(&var);
        } else if self.copies.keeps_secret_label(var) && !self.copies.has_fixed_levels {
            state.unlabelled.insert(var);
        }
    }

    /// A scalar may now hold anything of its type.
    pub fn forget(&mut self, var: VarId, is_secret: bool) {
        self.learn(var, Fact::new(is_secret, Range::of(self.copies.old[var].element)));
    }

    /// Another path meets this one.
    pub fn meet(&mut self, other: Option<State>) {
        let (Some(state), Some(other)) = (&mut self.state, &other) else {
            return self.state = self.state.take().or(other);
        };
        state.pending.extend(&other.pending);
        state.left_for.extend(&other.left_for);
        state.unlabelled.extend(&other.unlabelled);
        state.is_idle &= other.is_idle;
        for (var, stamps) in state.scalars.differences(&other.scalars) {
            let [a, b] = stamps.map(|stamp| self.fact_at(var, stamp));
            self.learn(var, Fact::new(a.is_secret || b.is_secret, a.range.or(b.range)));
        }
    }
}

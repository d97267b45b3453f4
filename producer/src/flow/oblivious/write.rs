//! The making of new expressions and statements. Each has the span of the code in hand.

use stanch_certificate::isa::Op;

use super::facts::{Fact, Value};
use super::rewriter::Rewriter;
use crate::analysis::range::Range;
use crate::ir::tree::{Assignment, Block, Expr, ExprKind, Stmt, StmtKind, Var, VarId};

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

    /// The same, with a constant on the right.
    pub fn op_int(&self, left: &Expr, op: Op, right: i64) -> Expr {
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
        if value.range().max() <= 1 {
            value.expr.clone()
        } else {
            self.op_int(&value.expr, Op::Ne, 0)
        }
    }

    pub fn emit(&mut self, kind: StmtKind) {
        self.out.push(Stmt::new(kind, self.span));
    }

    pub fn set(&mut self, target: VarId, value: Expr) {
        self.emit(StmtKind::Assign { target, value, how: Assignment::Plain });
    }

    /// Gives a scalar of the plain program the value that it has on another path.
    pub fn put_back(&mut self, target: VarId, value: Expr) {
        let has_copies = self.copies.with_fixed_copies.contains(&target);
        let how = if has_copies { Assignment::Bracketed } else { Assignment::Plain };
        self.emit(StmtKind::Assign { target, value, how });
    }

    /// A local that is still to be declared. One with a name shows in the path of an error.
    pub fn fresh(&mut self, name: &str) -> VarId {
        self.is_changed = true;
        self.copies.new.add(Var::scalar(name, self.span, false))
    }

    pub fn declare(&mut self, target: VarId, value: Expr) {
        self.emit(StmtKind::Assign { target, value, how: Assignment::Declaration });
    }

    /// A new local without a name, which starts as `value`.
    pub fn temporary(&mut self, value: Expr) -> VarId {
        let target = self.fresh("");
        self.declare(target, value);
        target
    }

    /// Evaluates an expression now, so that it can be used many times.
    pub fn reusable(&mut self, value: &Expr) -> Expr {
        if matches!(value.kind, ExprKind::Int(_) | ExprKind::Var(_) | ExprKind::Len(_)) {
            return value.clone();
        }
        let temporary = self.temporary(value.clone());
        self.var(temporary)
    }

    /// The statements that `write` emits, and what it gives.
    pub fn collect<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> (Block, T) {
        let outer = std::mem::take(&mut self.out);
        let result = write(self);
        (std::mem::replace(&mut self.out, outer), result)
    }

    /// `if guard { .. }`. It is a real branch, so `guard` must be public.
    pub fn when(&mut self, guard: Expr, write: impl FnOnce(&mut Self)) {
        let (then, ()) = self.collect(write);
        self.emit(StmtKind::If { guard, then, otherwise: Vec::new() });
    }

    /// `for i in 0..end`, in steps of `stride`. `write` is given `i`.
    pub fn count(&mut self, end: &Expr, stride: i64, write: impl FnOnce(&mut Self, Value)) {
        let counter = self.temporary(self.int(0));
        let expr = self.var(counter);
        let guard = self.op(&expr, Op::Lt, end);
        let next = self.op_int(&expr, Op::Add, stride);
        let (body, ()) = self.collect(|this| {
            let otherwise = vec![Stmt::new(StmtKind::Break(0), this.span)];
            this.emit(StmtKind::If { guard, then: Vec::new(), otherwise });
            write(this, Value { expr, is_secret: false, fact: Fact::new(Range::ANY) });
        });
        let step = vec![Stmt::assign(counter, next, Assignment::Plain, self.span)];
        self.emit(StmtKind::Loop { body, step, rounds: None });
    }

    /// Tells the author what the code in hand costs.
    pub fn note_cost(&mut self, words: String) {
        self.found.notes.push((self.span, words));
    }
}

//! Expressions. Each call and release is hoisted into a statement, keeping the order of evaluation.

use stanch_certificate::isa::{Op, UnaryOp};

use super::sorts::{Need, Sort, Value};
use super::{Meaning, Resolver, STAND_IN};
use crate::front::syntax::ast;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{
    Access, Assignment, Block, Expr, ExprKind, Origin, Shape, Stmt, StmtKind, Var, VarId,
};

pub(super) struct Operand {
    /// The statements that must run before it.
    pub effects: Block,
    pub value: Expr,
    pub sort: Sort,
}

impl Operand {
    pub fn pure(value: Expr, sort: Sort) -> Operand {
        Operand { effects: Block::new(), value, sort }
    }
}

impl<'a> Resolver<'a> {
    /// One that must be an integer.
    pub(super) fn expression(&mut self, expr: &'a ast::Expr) -> Expr {
        let value = self.value(expr);
        self.integer(value, Need::Number)
    }

    /// One that is tested for being zero.
    pub(super) fn guard(&mut self, expr: &'a ast::Expr) -> Expr {
        let value = self.value(expr);
        self.integer(value, Need::Truth)
    }

    pub(super) fn value(&mut self, expr: &'a ast::Expr) -> Value {
        self.warn_of_form(expr);
        self.depth += 1;
        let value = if self.depth > limits::NESTING + 1 {
            self.mistake(
                "limit",
                expr.span,
                format!(
                    "constants are defined through one another more than {} deep",
                    limits::NESTING
                ),
            );
            None
        } else {
            self.well_formed(expr)
        };
        self.depth -= 1;
        value.unwrap_or(Value::new(ExprKind::Int(STAND_IN), Sort::Bits, expr.span))
    }

    /// `None` after an error.
    fn well_formed(&mut self, expr: &'a ast::Expr) -> Option<Value> {
        let span = expr.span;
        let (kind, sort) = match &expr.kind {
            ast::ExprKind::Int(value) => (ExprKind::Int(*value), Sort::Integer),
            ast::ExprKind::Float(bits) => (ExprKind::Int((*bits).into()), Sort::Float),
            ast::ExprKind::Name(name) => match self.lookup(name, span)? {
                Meaning::Const(value, sort) => (ExprKind::Int(value), sort),
                meaning => {
                    let var = self.shaped(meaning, name, span, false)?;
                    (ExprKind::Var(var), self.sort_of(var))
                }
            },
            ast::ExprKind::Index(name, index) => {
                let index = self.expression(index);
                let array = self.array(&name.text, name.span)?;
                self.warn_of_index(array, &index);
                (ExprKind::Index(array, Access::Element, Box::new(index)), self.sort_of(array))
            }
            ast::ExprKind::Text(_) => {
                let error = Diagnostic::mistake(
                    "wrong-kind",
                    expr.span,
                    "text is an array, and a single value is needed",
                );
                self.errors.push(error.help("a character stands in single quotes: `'a'`"));
                return None;
            }
            ast::ExprKind::Call(name, args) => return self.call(name, args, span, true),
            ast::ExprKind::Unary(op, operand) => {
                let Value { expr: operand, sort } = self.value(operand);
                let need = match op {
                    UnaryOp::Neg => Need::Negation,
                    UnaryOp::Not => Need::Truth,
                    UnaryOp::Invert => Need::Number,
                };
                self.require_integer(sort, operand.span, need);
                let sort = if sort == Sort::Float { Sort::Bits } else { Sort::Integer };
                (ExprKind::Unary(*op, Box::new(operand)), sort)
            }
            ast::ExprKind::Binary(op, left, right) => {
                let [left, right] = self.values([left, right]);
                let sort = self.require_integers(*op, [left.sort, right.sort], span);
                self.warn_of_divisor(*op, &right.expr);
                (ExprKind::Binary(*op, Box::new([left.expr, right.expr])), sort)
            }
            ast::ExprKind::Within(within) => (ExprKind::Var(self.within(within)), Sort::Integer),
            ast::ExprKind::And(left, right) => {
                (self.short_circuit(false, left, right, span), Sort::Integer)
            }
            ast::ExprKind::Or(left, right) => {
                (self.short_circuit(true, left, right, span), Sort::Integer)
            }
        };
        Some(Value::new(kind, sort, span))
    }

    /// That of a scalar, or of an array's elements.
    pub(super) fn sort_of(&self, var: VarId) -> Sort {
        Sort::of(self.program[var].element)
    }

    pub(super) fn operand(&mut self, expr: &'a ast::Expr) -> Operand {
        let (effects, Value { expr: value, sort }) = self.collect(|resolver| resolver.value(expr));
        Operand { effects, value, sort }
    }

    /// A guard, with its statements kept apart.
    pub(super) fn guard_operand(&mut self, expr: &'a ast::Expr) -> Operand {
        let operand = self.operand(expr);
        self.require_integer(operand.sort, expr.span, Need::Truth);
        operand
    }

    pub(super) fn values<const N: usize>(&mut self, exprs: [&'a ast::Expr; N]) -> [Value; N] {
        let mut operands = exprs.map(|expr| self.operand(expr));
        self.sequence(&mut operands);
        operands.map(|Operand { value, sort, .. }| Value { expr: value, sort })
    }

    /// Values that must be integers.
    pub(super) fn operands<const N: usize>(&mut self, exprs: [&'a ast::Expr; N]) -> [Expr; N] {
        self.values(exprs).map(|value| self.integer(value, Need::Number))
    }

    /// Emits the operands' statements from left to right. An operand that a later one's effects
    /// could change, or whose trap must come before them, is saved first.
    pub(super) fn sequence(&mut self, operands: &mut [Operand]) {
        let Some(last_effect) = operands.iter().rposition(|operand| !operand.effects.is_empty())
        else {
            return;
        };
        for (index, Operand { effects, value, .. }) in operands.iter_mut().enumerate() {
            self.block.append(effects);
            if index < last_effect && !self.is_invariant(value) {
                *value = self.save(value.clone());
            }
        }
    }

    /// Whether no call can change it. An array argument is a reference.
    pub(super) fn is_invariant(&self, expr: &Expr) -> bool {
        match expr.kind {
            ExprKind::Int(_) | ExprKind::Len(_) => true,
            ExprKind::Var(var) => {
                let var = &self.program[var];
                !var.is_global() || var.is_read_only() || var.shape != Shape::Scalar
            }
            _ => false,
        }
    }

    pub(super) fn temporary(&mut self, span: Span) -> VarId {
        self.program.add(Var::scalar("", span, false))
    }

    pub(super) fn save(&mut self, value: Expr) -> Expr {
        let span = value.span;
        let target = self.temporary(span);
        self.emit(StmtKind::Assign { target, value, how: Assignment::Declaration }, span);
        Expr::var(target, span)
    }

    fn short_circuit(
        &mut self,
        is_or: bool,
        left: &'a ast::Expr,
        right: &'a ast::Expr,
        span: Span,
    ) -> ExprKind {
        let guard = self.guard(left);
        let Operand { mut effects, value: right, .. } = self.guard_operand(right);
        if effects.is_empty() {
            let pair = Box::new([guard, right]);
            return if is_or { ExprKind::Or(pair) } else { ExprKind::And(pair) };
        }
        let target = self.temporary(span);
        let if_skipped = Expr::int(is_or.into(), span);
        self.block.push(Stmt::assign(target, if_skipped, Assignment::Declaration, span));
        let value = Expr::binary(Op::Ne, [right, Expr::int(0, span)], span);
        effects.push(Stmt::assign(target, value, Assignment::Plain, span));
        let (then, otherwise) = if is_or { (Vec::new(), effects) } else { (effects, Vec::new()) };
        self.emit(StmtKind::If { guard, then, otherwise }, span);
        ExprKind::Var(target)
    }

    pub(super) fn array(&mut self, name: &str, span: Span) -> Option<VarId> {
        let meaning = self.lookup(name, span)?;
        self.shaped(meaning, name, span, true)
    }

    /// Requires an array, or a scalar variable.
    pub(super) fn shaped(
        &mut self,
        meaning: Meaning,
        name: &str,
        span: Span,
        wants_array: bool,
    ) -> Option<VarId> {
        let error = |is: &str| Diagnostic::mistake("wrong-kind", span, format!("`{name}` is {is}"));
        self.errors.push(match meaning {
            Meaning::Var(var) if self.program[var].origin == Origin::Entry => {
                error("an entry, not a value")
                    .help("to tell which entry is running, let each set a `var`")
            }
            Meaning::Var(var) if (self.program[var].shape != Shape::Scalar) == wants_array => {
                return Some(var);
            }
            Meaning::Gate(_) => {
                error("a gate, not a value").help(format!("use it as `release({name}, ..)`"))
            }
            Meaning::Const(..) if !wants_array => {
                Diagnostic::mistake("read-only", span, format!("`{name}` is a constant"))
            }
            _ if wants_array => error("not an array"),
            _ => error("an array, and a single value is needed")
                .help(format!("pick an element: `{name}[0]`")),
        });
        None
    }
}

//! Expressions. Each call and release is hoisted into a statement, keeping the order of evaluation.

use stanch_certificate::isa::Op;

use super::{Meaning, Resolver, STAND_IN};
use crate::front::syntax::ast;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{
    Access, Assignment, Block, Expr, ExprKind, Shape, Stmt, StmtKind, Var, VarId,
};

pub(super) struct Operand {
    /// The statements that must run before it.
    pub effects: Block,
    pub value: Expr,
}

impl Operand {
    pub fn pure(value: Expr) -> Operand {
        Operand { effects: Block::new(), value }
    }
}

impl<'a> Resolver<'a> {
    pub(super) fn expression(&mut self, expr: &'a ast::Expr) -> Expr {
        self.warn_of_form(expr);
        self.depth += 1;
        let kind = if self.depth > limits::NESTING + 1 {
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
            self.expression_kind(expr)
        };
        self.depth -= 1;
        Expr { kind: kind.unwrap_or(ExprKind::Int(STAND_IN)), span: expr.span }
    }

    fn expression_kind(&mut self, expr: &'a ast::Expr) -> Option<ExprKind> {
        Some(match &expr.kind {
            ast::ExprKind::Int(value) => ExprKind::Int(*value),
            ast::ExprKind::Name(name) => match self.lookup(name, expr.span)? {
                Meaning::Const(value) => ExprKind::Int(value),
                meaning => ExprKind::Var(self.shaped(meaning, name, expr.span, false)?),
            },
            ast::ExprKind::Index(name, index) => {
                let index = self.expression(index);
                let array = self.array(&name.text, name.span)?;
                self.warn_of_index(array, &index);
                ExprKind::Index(array, Access::Element, Box::new(index))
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
            ast::ExprKind::Call(name, args) => self.call(name, args, expr.span, true)?,
            ast::ExprKind::Unary(op, operand) => {
                ExprKind::Unary(*op, Box::new(self.expression(operand)))
            }
            ast::ExprKind::Binary(op, left, right) => {
                let operands = self.operands([left, right]);
                self.warn_of_divisor(*op, &operands[1]);
                ExprKind::Binary(*op, Box::new(operands))
            }
            ast::ExprKind::And(left, right) => self.short_circuit(false, left, right, expr.span),
            ast::ExprKind::Or(left, right) => self.short_circuit(true, left, right, expr.span),
        })
    }

    pub(super) fn operand(&mut self, expr: &'a ast::Expr) -> Operand {
        let (effects, value) = self.collect(|resolver| resolver.expression(expr));
        Operand { effects, value }
    }

    pub(super) fn operands<const N: usize>(&mut self, exprs: [&'a ast::Expr; N]) -> [Expr; N] {
        let mut operands = exprs.map(|expr| self.operand(expr));
        self.sequence(&mut operands);
        operands.map(|operand| operand.value)
    }

    /// Emits the operands' statements from left to right. An operand that a later one's effects
    /// could change, or whose trap must come before them, is saved first.
    pub(super) fn sequence(&mut self, operands: &mut [Operand]) {
        let Some(last_effect) = operands.iter().rposition(|operand| !operand.effects.is_empty())
        else {
            return;
        };
        for (index, Operand { effects, value }) in operands.iter_mut().enumerate() {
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
        let guard = self.expression(left);
        let Operand { mut effects, value: right } = self.operand(right);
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
            Meaning::Var(var) if (self.program[var].shape != Shape::Scalar) == wants_array => {
                return Some(var);
            }
            Meaning::Gate(_) => {
                error("a gate, not a value").help(format!("use it as `release({name}, ..)`"))
            }
            Meaning::Const(_) if !wants_array => {
                Diagnostic::mistake("read-only", span, format!("`{name}` is a constant"))
            }
            _ if wants_array => error("not an array"),
            _ => error("an array, and a single value is needed")
                .help(format!("pick an element: `{name}[0]`")),
        });
        None
    }
}

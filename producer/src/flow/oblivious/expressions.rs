//! Expressions. A part that needs a loop or a branch of its own becomes statements before the one in
//! hand, which may change which of two traps comes first, and nothing else.

use std::rc::Rc;

use stanch_certificate::UnaryOp;
use stanch_certificate::isa::Op;

use super::code::Rewriter;
use super::facts::{Fact, Range, Sum, Value};
use crate::ir::tree::{Expr, ExprKind};

impl Rewriter<'_, '_> {
    pub fn value(&mut self, expr: &Expr) -> Value {
        let outer = std::mem::replace(&mut self.span, expr.span);
        self.copies.spend(1);
        let value = self.evaluate(expr);
        self.span = outer;
        value
    }

    fn evaluate(&mut self, expr: &Expr) -> Value {
        let value = |kind, is_secret, range| Value {
            expr: Expr { kind, span: expr.span },
            fact: Fact::new(is_secret, range),
        };
        match &expr.kind {
            ExprKind::Int(number) => value(expr.kind.clone(), false, Range::exactly(*number)),
            ExprKind::Var(var) => Value { expr: expr.clone(), fact: self.fact(*var) },
            ExprKind::Len(array) => {
                let len = self.copies.old[self.array(*array).1].shape.length();
                value(expr.kind.clone(), false, Range::exactly(len.unwrap_or(1).into()))
            }
            ExprKind::Index(array, access, index) => {
                let index = self.value(index);
                self.load(*array, *access, &index)
            }
            ExprKind::Unary(op, operand) => {
                let Value { expr: operand, fact } = self.value(operand);
                let unknown = if *op == UnaryOp::Not { Range::TRUTH } else { Range::ANY };
                let range =
                    fact.range.constant().map_or(unknown, |it| Range::exactly(op.apply(it)));
                value(ExprKind::Unary(*op, Box::new(operand)), fact.is_secret, range)
            }
            ExprKind::Wrap(element, operand) => {
                let Value { expr: operand, fact } = self.value(operand);
                value(
                    ExprKind::Wrap(*element, Box::new(operand)),
                    fact.is_secret,
                    fact.range.wrapped(*element),
                )
            }
            ExprKind::Binary(op, pair) => {
                let [left, right] = pair.each_ref().map(|operand| self.value(operand));
                self.binary(left, *op, right)
            }
            ExprKind::And(pair) | ExprKind::Or(pair) => {
                self.short_circuit(matches!(expr.kind, ExprKind::Or(_)), pair)
            }
            ExprKind::Select(triple) => {
                let parts = triple.each_ref().map(|operand| self.value(operand));
                let (is_secret, range) = (
                    parts.iter().any(|it| it.fact.is_secret),
                    parts[1].fact.range.or(parts[2].fact.range),
                );
                value(ExprKind::Select(Box::new(parts.map(|it| it.expr))), is_secret, range)
            }
        }
    }

    pub fn binary(&mut self, left: Value, op: Op, right: Value) -> Value {
        let is_secret = left.fact.is_secret || right.fact.is_secret;
        let mut fact = Fact::new(is_secret, Range::binary(op, left.fact.range, right.fact.range));
        if matches!(op, Op::Add | Op::Add32) && is_secret {
            fact.sum = self.sum([&left, &right], op).map(Rc::new);
        }
        let rewritten = op.divides().then(|| self.divide(&left, op, &right)).flatten();
        Value {
            expr: rewritten.unwrap_or_else(|| Expr::binary(op, [left.expr, right.expr], self.span)),
            fact,
        }
    }

    /// Parts a sum into all that is public in it, and the range of the rest.
    fn sum(&mut self, terms: [&Value; 2], op: Op) -> Option<Sum> {
        let (mut bases, mut offset, mut wraps) = (Vec::new(), Range::exactly(0), op == Op::Add32);
        for Value { expr, fact } in terms {
            let range = match &fact.sum {
                _ if !fact.is_secret => {
                    bases.push(Value { expr: expr.clone(), fact: fact.clone() });
                    continue;
                }
                Some(sum) => {
                    bases.push(sum.base.clone());
                    wraps |= sum.wraps;
                    sum.offset
                }
                None => fact.range,
            };
            offset = Range::binary(Op::Add, offset, range);
        }
        // A long chain of sums is no index, and would be copied at each link.
        let mut size = 0;
        bases.iter().for_each(|base| base.expr.walk(&mut |_| size += 1));
        let base =
            bases.into_iter().filter(|_| size <= 32).reduce(|a, b| self.binary(a, Op::Add, b))?;
        let stamps = base.expr.reads().into_iter().map(|var| (var, self.stamp(var))).collect();
        Some(Sum { base, offset, wraps, stamps })
    }

    fn short_circuit(&mut self, is_or: bool, [left, right]: &[Expr; 2]) -> Value {
        let left = self.value(left);
        let runs_both = left.fact.is_secret && self.may_rewrite();
        let outer = self.is_speculative;
        self.is_speculative |= runs_both;
        let (mut needs, right) = self.collect(|this| this.value(right));
        self.is_speculative = outer;
        let fact = Fact::new(left.fact.is_secret || right.fact.is_secret, Range::TRUTH);
        let expr = if runs_both {
            self.found.is_changed = true;
            self.out.append(&mut needs);
            self.op(&self.truth(&left), if is_or { Op::Or } else { Op::And }, &self.truth(&right))
        } else if needs.is_empty() {
            let pair = Box::new([left.expr, right.expr]);
            Expr {
                kind: if is_or { ExprKind::Or(pair) } else { ExprKind::And(pair) },
                span: self.span,
            }
        } else {
            let result = self.local(self.int(is_or.into()));
            let undecided = self.with(&left.expr, if is_or { Op::Eq } else { Op::Ne }, 0);
            self.when(Some(Expr { span: left.expr.span, ..undecided }), |this| {
                this.out.append(&mut needs);
                this.set(result, this.truth(&right));
            });
            self.var(result)
        };
        Value { expr, fact }
    }
}

//! Expressions. One is secret if it reads a variable that is. A part that needs a loop or a branch of
//! its own becomes statements before the one in hand, which may change which of two traps comes first,
//! and nothing else.
//!
//! ```text
//! y = 1 + a[s];       t = 0;  for i in 0..len(a) { t = select(s == i, a[i], t); }
//!                     y = 1 + t;
//! ```

use std::rc::Rc;

use stanch_certificate::isa::Op;

use super::facts::{Fact, Sum, Value};
use super::rewriter::Rewriter;
use crate::analysis::range::Range;
use crate::ir::bytecode::OpFacts;
use crate::ir::tree::{Expr, ExprKind};

/// The most parts that the base of a sum may have. A longer chain is no index, and would be copied at
/// each link.
const BASE_SIZE: usize = 32;

#[derive(Clone, Copy, PartialEq)]
enum Logic {
    And,
    Or,
}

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
            is_secret,
            fact: Fact::new(range),
        };
        match &expr.kind {
            ExprKind::Int(number) => value(expr.kind.clone(), false, Range::exact(*number as u64)),
            ExprKind::Var(var) => {
                Value { expr: expr.clone(), is_secret: self.is_secret(*var), fact: self.fact(*var) }
            }
            ExprKind::Len(array) => {
                value(expr.kind.clone(), false, Range::exact(self.length(*array)))
            }
            ExprKind::Index(array, access, index) => {
                let index = self.value(index);
                self.load(*array, *access, &index)
            }
            ExprKind::Unary(op, operand) => {
                let operand = self.value(operand);
                let range = Range::unary(*op, operand.range());
                value(ExprKind::Unary(*op, Box::new(operand.expr)), operand.is_secret, range)
            }
            ExprKind::Wrap(element, operand) => {
                let operand = self.value(operand);
                let range = operand.range().wrapped(*element);
                value(ExprKind::Wrap(*element, Box::new(operand.expr)), operand.is_secret, range)
            }
            ExprKind::Binary(op, pair) => {
                let [left, right] = pair.each_ref().map(|operand| self.value(operand));
                self.binary(left, *op, right)
            }
            ExprKind::And(pair) => self.short_circuit(Logic::And, pair),
            ExprKind::Or(pair) => self.short_circuit(Logic::Or, pair),
            ExprKind::Select(triple) => {
                let parts = triple.each_ref().map(|operand| self.value(operand));
                let is_secret = parts.iter().any(|part| part.is_secret);
                let range = parts[1].range().join(parts[2].range());
                value(ExprKind::Select(Box::new(parts.map(|part| part.expr))), is_secret, range)
            }
        }
    }

    pub fn binary(&mut self, left: Value, op: Op, right: Value) -> Value {
        let is_secret = left.is_secret || right.is_secret;
        let mut fact = Fact::new(binary_range(op, left.range(), right.range()));
        if is_secret && op.wide() == Op::Add {
            fact.sum = self.sum([&left, &right], op).map(Rc::new);
        }
        let expr = if op.divides() {
            self.divide(&left, op, &right)
        } else if op.is_float() && is_secret && self.hides_time() {
            self.call_twin(&left, op, &right)
        } else {
            Expr::binary(op, [left.expr, right.expr], self.span)
        };
        Value { expr, is_secret, fact }
    }

    /// Parts a sum into all that is public in it, and the range of the rest.
    fn sum(&mut self, terms: [&Value; 2], op: Op) -> Option<Sum> {
        let mut bases = Vec::new();
        let mut offset = Range::exact(0);
        let mut wraps = op == Op::Add32;
        for term in terms {
            if !term.is_secret {
                bases.push(term.clone());
            } else if let Some(sum) = &term.fact.sum {
                bases.push(sum.base.clone());
                offset = binary_range(Op::Add, offset, sum.offset);
                wraps |= sum.wraps;
            } else {
                offset = binary_range(Op::Add, offset, term.range());
            }
        }
        if bases.iter().map(|base| size(&base.expr)).sum::<usize>() > BASE_SIZE {
            return None;
        }
        let base = bases.into_iter().reduce(|a, b| self.binary(a, Op::Add, b))?;
        let reads = base.expr.reads().into_iter().map(|var| (var, self.fact_id(var))).collect();
        Some(Sum { base, offset, wraps, reads })
    }

    fn short_circuit(&mut self, logic: Logic, [left, right]: &[Expr; 2]) -> Value {
        let left = self.value(left);
        let runs_both = left.is_secret && self.may_rewrite();
        let outer = self.is_speculative;
        self.is_speculative |= runs_both;
        let (mut needs, right) = self.collect(|this| this.value(right));
        self.is_speculative = outer;

        let is_secret = left.is_secret || right.is_secret;
        let expr = if runs_both {
            self.is_changed = true;
            self.out.append(&mut needs);
            let op = if logic == Logic::Or { Op::Or } else { Op::And };
            self.op(&self.truth(&left), op, &self.truth(&right))
        } else if needs.is_empty() {
            let pair = Box::new([left.expr, right.expr]);
            let kind = if logic == Logic::Or { ExprKind::Or(pair) } else { ExprKind::And(pair) };
            Expr { kind, span: self.span }
        } else {
            // The statements that the right operand needs may run only if the left does not decide.
            let (decided, test) = if logic == Logic::Or { (1, Op::Eq) } else { (0, Op::Ne) };
            let result = self.temporary(self.int(decided));
            let is_undecided = Expr { span: left.expr.span, ..self.op_int(&left.expr, test, 0) };
            self.when(is_undecided, |this| {
                this.out.append(&mut needs);
                this.set(result, this.truth(&right));
            });
            self.var(result)
        };
        Value { expr, is_secret, fact: Fact::new(Range::TRUTH) }
    }
}

/// The range of an operation in the new code, where a division by zero may give 0 and not trap.
pub fn binary_range(op: Op, left: Range, right: Range) -> Range {
    let divisor = if op.width() == 32 { right.truncated(32) } else { right };
    match Range::binary(op, left, right) {
        Some(range) if op.divides() && divisor.contains(0) => range.join(Range::exact(0)),
        Some(range) => range,
        None => Range::ANY,
    }
}

fn size(expr: &Expr) -> usize {
    1 + expr.operands().iter().map(size).sum::<usize>()
}

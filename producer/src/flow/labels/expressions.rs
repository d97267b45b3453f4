//! The rules of expressions. An expression's label is the join of the versions that it reads, and some
//! of its parts also flow to `timing` and `ending`.

use super::graph::{Cause, Node, Slot};
use super::rules::Rules;
use crate::ir::source::Span;
use crate::ir::tree::{Expr, ExprKind};

impl Rules<'_> {
    /// An expression, and a node for its label joined with `context`.
    pub fn value(
        &mut self,
        expr: &Expr,
        context: Option<Node>,
        cause: Cause,
        span: Span,
    ) -> (Expr<Node>, Node) {
        let mut reads = Vec::new();
        let expr = self.expression(expr, &mut reads);
        reads.extend(context);
        (expr, self.node(cause, span, reads))
    }

    /// Replaces variables by versions, and adds to `reads` the nodes whose join is the label.
    pub fn expression(&mut self, expr: &Expr, reads: &mut Vec<Node>) -> Expr<Node> {
        self.gather(expr, reads);
        expr.map(&mut |var| self.current(Slot::Var(var)))
    }

    /// Adds to `reads` the nodes whose join is the label.
    pub fn gather(&mut self, expr: &Expr, reads: &mut Vec<Node>) {
        let first = reads.len();
        if let ExprKind::And(pair) | ExprKind::Or(pair) = &expr.kind {
            self.gather(&pair[0], reads);
            self.affects_timing(Cause::Guard, pair[0].span, reads, first);
            self.gather(&pair[1], reads);
            return;
        }
        for operand in expr.operands() {
            self.gather(operand, reads);
        }
        match &expr.kind {
            ExprKind::Var(var) => reads.push(self.read(Slot::Var(*var))),
            ExprKind::Index(array, _, index) => {
                self.affects_timing(Cause::Index, index.span, reads, first);
                reads.push(self.read(Slot::Var(*array)));
            }
            ExprKind::Binary(op, _) if op.divides() => {
                self.affects_timing(Cause::Division, expr.span, reads, first);
            }
            ExprKind::Binary(op, _) if op.is_float() => {
                self.affects_timing(Cause::Float, expr.span, reads, first);
            }
            _ => {}
        }
    }

    /// The reads from `first` on flow to `timing` and `ending`.
    pub fn affects_timing(
        &mut self,
        cause: Cause,
        span: Span,
        reads: &mut Vec<Node>,
        first: usize,
    ) {
        if !self.observed.is_empty() && first < reads.len() {
            let label = self.node(cause, span, reads[first..].iter().copied());
            self.observe(cause, label);
            // One node for them all keeps nested indexes linear.
            let joined = self.graph.join(reads.drain(first..));
            reads.push(joined);
        }
    }

    /// A float operation takes time, but it neither traps nor costs more fuel.
    pub fn observe(&mut self, cause: Cause, label: Node) {
        for &slot in self.observed {
            if slot == Slot::Timing || cause != Cause::Float {
                self.write(slot, label);
            }
        }
    }
}

//! Expressions of a library as those of the tree. An `i32` is held zero-extended.

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::emit::{Emitter, as_condition};
use crate::front::wasm::code;
use crate::front::wasm::facts::Seen;
use crate::ir::bytecode::OpFacts;
use crate::ir::tree::{Expr, ExprKind};

impl Emitter<'_, '_> {
    /// Statements that the value needs go before the one in hand.
    pub fn value(&mut self, expr: &code::Expr) -> Expr {
        use code::ExprKind::*;
        let span = self.all.span(expr.at);
        let kind = match &expr.kind {
            Const(value) => ExprKind::Int(*value as i64),
            Local(local) => ExprKind::Var(self.read(*local)),
            Global(global) => ExprKind::Var(self.all.global(*global, span)),
            Probe(probe, watched) => {
                let constant = match self.facts.probes[*probe] {
                    Seen::Varies => return self.value(watched),
                    Seen::Always(value) => value,
                    // It traps, so any value will do.
                    Seen::Never => 0,
                };
                self.keep_traps(watched);
                ExprKind::Int(constant as i64)
            }
            Wrap(operand) => ExprKind::Wrap(Element::U32, Box::new(self.low_half(operand))),
            Unary(Op::Extend32, operand) => {
                ExprKind::Wrap(Element::I32, Box::new(self.low_half(operand)))
            }
            // The tree gives every operation of the machine two operands.
            Unary(op, operand) => {
                ExprKind::Binary(*op, Box::new([self.operand(*op, operand), Expr::int(0, span)]))
            }
            Binary(op, pair) => {
                ExprKind::Binary(*op, Box::new(pair.each_ref().map(|it| self.operand(*op, it))))
            }
            Select(operands) => {
                let [condition, then, otherwise] = &**operands;
                let guard = self.value(condition);
                match self.facts.seen(condition) {
                    Seen::Always(0) => return self.value(otherwise),
                    Seen::Always(_) | Seen::Never => return self.value(then),
                    Seen::Varies => {}
                }
                let parts = [as_condition(guard), self.value(then), self.value(otherwise)];
                ExprKind::Select(Box::new(parts))
            }
            Load(place, element) => {
                let outer = std::mem::replace(&mut self.span, span);
                let value = self.load(place, *element);
                self.span = outer;
                return value;
            }
        };
        Expr { kind, span }
    }

    /// The same as [`Emitter::value`], for a use that reads only the low 32 bits.
    pub fn low_half(&mut self, expr: &code::Expr) -> Expr {
        match self.value(expr) {
            Expr { kind: ExprKind::Wrap(Element::U32, operand), .. } => *operand,
            value => value,
        }
    }

    /// Emits the checks in an expression whose value is not needed.
    pub fn keep_traps(&mut self, expr: &code::Expr) {
        if let code::ExprKind::Load(place, _) = &expr.kind
            && self.facts.accesses[place.access].needs_check
        {
            self.check_only(place);
            return;
        }
        for operand in expr.operands() {
            self.keep_traps(operand);
        }
    }

    /// The value, in a form that may be used many times.
    pub fn reusable(&mut self, value: Expr) -> Expr {
        match value.kind {
            ExprKind::Int(_) | ExprKind::Var(_) => value,
            _ => Expr::var(self.declare(value), self.span),
        }
    }

    pub fn binary(&self, op: Op, left: &Expr, right: Expr) -> Expr {
        Expr::binary(op, [left.clone(), right], self.span)
    }

    fn operand(&mut self, op: Op, operand: &code::Expr) -> Expr {
        if op.width() == 32 { self.low_half(operand) } else { self.value(operand) }
    }
}

//! The expressions of an analysed call. A value that the run found to be constant is that constant.

use stanch_certificate::isa::Op;

use super::emit::Emitter;
use super::values::Values;
use crate::front::wasm::code::{self, Routine};
use crate::front::wasm::facts::Seen;
use crate::ir::source::Span;
use crate::ir::tree::{Expr, ExprKind, Writer};

impl Values for Emitter<'_, '_> {
    fn value(&mut self, expr: &code::Expr) -> Expr {
        use code::ExprKind::*;
        let span = self.all.span(expr.at);
        match &expr.kind {
            Local(local) => Expr::var(self.read(*local), span),
            Global(global) => Expr::var(self.all.global(*global, span), span),
            Probe(probe, watched) => {
                let constant = match self.facts.probes[*probe] {
                    Seen::Varies => return self.value(watched),
                    Seen::Always(value) => value,
                    // It traps, so any value will do.
                    Seen::Never => 0,
                };
                self.keep_traps(watched);
                Expr::int(constant as i64, span)
            }
            Select(operands) if self.facts.seen(&operands[0]) != Seen::Varies => {
                let [condition, then, otherwise] = &**operands;
                self.value(condition);
                let is_zero = self.facts.seen(condition) == Seen::Always(0);
                self.value(if is_zero { otherwise } else { then })
            }
            Load(place, element) => {
                let outer = std::mem::replace(&mut self.span, span);
                let value = self.load(place, *element);
                self.span = outer;
                value
            }
            _ => self.operation(expr, span),
        }
    }

    fn call_routine(&mut self, routine: Routine, args: Vec<Expr>, span: Span) -> Expr {
        let (at, result) = (Writer::at(span), self.temporary());
        self.out.push(at.call(Some(result), self.all.routines[routine.name], args));
        at.var(result)
    }
}

impl Emitter<'_, '_> {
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
}

//! Expressions. Evaluating one may change the state, since a load that does not trap bounds its address.

use stanch_certificate::isa::Op;

use super::context::Run;
use super::state::State;
use crate::analysis::range::{Range, low_bits};
use crate::front::wasm::code::{Expr, ExprKind, LocalId};
use crate::front::wasm::facts::Seen;
use crate::front::wasm::run::value::{Provenance, Value};

impl Run<'_> {
    pub(super) fn evaluate(&mut self, expr: &Expr, state: &mut State) -> Option<Value> {
        self.spend(1);
        match &expr.kind {
            &ExprKind::Const(value) => {
                Some(Value::new(Range::exact(value), self.space.provenance_of(value)))
            }
            ExprKind::Local(local) => Some(state.locals[*local]),
            ExprKind::Global(global) => Some(state.globals[*global]),
            ExprKind::Unary(op, operand) => {
                let operand = self.evaluate(operand, state)?;
                Value::apply(*op, operand, operand)
            }
            ExprKind::Binary(op, operands) => self.binary(*op, operands, state),
            ExprKind::Wrap(operand) => {
                let operand = self.evaluate(operand, state)?;
                Some(operand.with_range(operand.range.truncated(32)))
            }
            ExprKind::Select(operands) => self.select(operands, state),
            ExprKind::Routine(routine, args) => {
                let mut provenance = Provenance::NONE;
                for arg in args {
                    provenance |= self.evaluate(arg, state)?.provenance.scalars().into();
                }

                Some(Value::new(Range::up_to(low_bits(routine.bits)), provenance))
            }
            ExprKind::Load(place, element) => self.load(place, *element, state),
            ExprKind::Probe(probe, watched) => {
                let value = self.evaluate(watched, state)?;
                let seen = value.constant().map_or(Seen::Varies, Seen::Always);
                self.facts().probes[*probe].join(seen);
                Some(value)
            }
        }
    }

    fn binary(&mut self, op: Op, operands: &[Expr; 2], state: &mut State) -> Option<Value> {
        let left = self.evaluate(&operands[0], state)?;
        let right = self.evaluate(&operands[1], state)?;
        let mut result = Value::apply(op, left, right)?;

        // In `array + 4100`, the offset may look like an address of data. The sum shows that it is none.
        if op == Op::Add32
            && result.provenance.has_stack_or_array()
            && result
                .constant()
                .is_some_and(|sum| self.space.provenance_of(sum) == Provenance::NONE)
        {
            result.provenance = result.provenance.without(Provenance::DATA);
        }

        // A function makes its frame by moving the stack pointer that it was given, by a constant.
        if matches!(op, Op::Add32 | Op::Sub32)
            && left.provenance == Provenance::STACK
            && left.range.min() == self.frame.stack_pointer
            && matches!(operands[1].kind, ExprKind::Const(_))
        {
            self.space.note_frame(result.range.min());
        }
        Some(result)
    }

    /// Each arm is read under the condition, so that `n < 16 ? n : 16` is at most 16.
    fn select(&mut self, operands: &[Expr; 3], state: &mut State) -> Option<Value> {
        let [condition, then, otherwise] = operands;
        let chooser = self.evaluate(condition, state)?;
        match chooser.constant() {
            Some(0) => return self.evaluate(otherwise, state),
            Some(_) => return self.evaluate(then, state),
            None => {}
        }
        let then = self.evaluate_assuming(then, condition, true, state);
        let otherwise = self.evaluate_assuming(otherwise, condition, false, state);
        let mut value = [then, otherwise].into_iter().flatten().reduce(Value::join)?;
        value.provenance |= chooser.provenance;
        Some(value)
    }

    /// Leaves the state as it was. The expression has no loads, so only the assumption can change
    /// anything: the memory, and the locals that the condition reads.
    fn evaluate_assuming(
        &mut self,
        expr: &Expr,
        condition: &Expr,
        holds: bool,
        state: &mut State,
    ) -> Option<Value> {
        let memory = state.memory.clone();
        let mut locals = Vec::new();
        save_locals(condition, state, &mut locals);

        let value = self.assume(condition, holds, state).and_then(|()| self.evaluate(expr, state));

        state.memory = memory;
        for (local, saved) in locals {
            state.locals[local] = saved;
        }
        value
    }
}

fn save_locals(expr: &Expr, state: &State, saved: &mut Vec<(LocalId, Value)>) {
    if let ExprKind::Local(local) = expr.kind {
        saved.push((local, state.locals[local]));
    }
    for operand in expr.operands() {
        save_locals(operand, state, saved);
    }
}

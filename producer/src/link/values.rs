//! Expressions of a library as those of the tree. An `i32` is held zero-extended.

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::control::as_condition;
use crate::front::wasm::code::{self, Routine};
use crate::ir::bytecode::OpFacts;
use crate::ir::source::Span;
use crate::ir::tree::{Access, Expr, ExprKind};

/// A lifting gives the rules for variables and memory, and has those for operations from here.
pub trait Values {
    /// Statements that the value needs go before the one in hand.
    fn value(&mut self, expr: &code::Expr) -> Expr;

    /// Calls a procedure of `std.float` before the statement in hand, and gives its result.
    fn call_routine(&mut self, routine: Routine, args: Vec<Expr>, span: Span) -> Expr;

    /// The same as [`Values::value`], for a use that reads only the low 32 bits.
    fn low_half(&mut self, expr: &code::Expr) -> Expr {
        match self.value(expr) {
            Expr { kind: ExprKind::Wrap(Element::U32, operand), .. } => *operand,
            value => value,
        }
    }

    /// For an expression that is no variable, probe or load.
    fn operation(&mut self, expr: &code::Expr, span: Span) -> Expr {
        use code::ExprKind::*;
        let kind = match &expr.kind {
            Const(value) => ExprKind::Int(*value as i64),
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
                let [condition, then, otherwise] = operands.each_ref().map(|it| self.value(it));
                ExprKind::Select(Box::new([as_condition(condition), then, otherwise]))
            }
            Routine(routine, args) => {
                let args = args.iter().map(|arg| self.value(arg)).collect();
                return self.call_routine(*routine, args, span);
            }
            Local(_) | Global(_) | Probe(..) | Load(..) => {
                unreachable!("each lifting has its rule")
            }
        };
        Expr { kind, span }
    }

    fn operand(&mut self, op: Op, operand: &code::Expr) -> Expr {
        if op.width() == 32 { self.low_half(operand) } else { self.value(operand) }
    }
}

/// Moves a constant that the address adds into the displacement, while that stays small.
pub fn displaced(element: Element, address: Expr, offset: u32) -> (Access, Expr) {
    if let ExprKind::Binary(Op::Add32, pair) = &address.kind
        && let ExprKind::Int(more) = pair[1].kind
        && let sum @ ..=0xff = offset.wrapping_add(more as u32)
    {
        return (Access::Bytes(element, sum), pair[0].clone());
    }
    (Access::Bytes(element, offset), address)
}

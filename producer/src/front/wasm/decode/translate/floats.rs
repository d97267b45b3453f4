//! The rules for operators on floats.

use stanch_certificate::isa::Op;

use super::translator::Translator;
use crate::analysis::range::Width;
use crate::front::wasm::code::{Expr, ExprKind, Routine, StmtKind};
use crate::front::wasm::decode::floats::{Domain, Float};
use crate::ir::bytecode::OpFacts;

impl Translator<'_> {
    pub fn float(&mut self, float: Float) {
        let value = match float {
            Float::Reinterpret => return,
            Float::Routine(routine) => self.routine(routine),
            Float::SignedRoutine(routine) => {
                let signed = self.routine(routine);
                self.code.expr(ExprKind::Wrap(Box::new(signed)))
            }
            Float::Unary(op) => {
                let operand = self.code.pop();
                self.code.expr(ExprKind::Unary(op, Box::new(operand)))
            }
            Float::Binary(op) => {
                let [left, right] = self.code.pop_array();
                self.code.binary(op, left, right)
            }
            Float::Swapped(op) => {
                let [left, right] = self.code.pop_array();
                self.code.binary(op, right, left)
            }
            Float::Unequal => {
                let [left, right] = self.code.pop_array();
                self.code.with_constant(Op::Eq32, self.code.binary(Op::FEq, left, right), 0)
            }
            Float::Negate(width) => {
                let operand = self.code.pop();
                self.code.with_constant(sized(Op::Xor, width), operand, width.sign_bit())
            }
            Float::Absolute(width) => {
                let operand = self.code.pop();
                self.magnitude(operand, width)
            }
            Float::CopySign(width) => {
                let [value, signed] = self.code.pop_array();
                let sign = self.code.with_constant(sized(Op::And, width), signed, width.sign_bit());
                self.code.binary(sized(Op::Or, width), self.magnitude(value, width), sign)
            }
        };
        self.code.push(value.kind);
    }

    fn magnitude(&self, float: Expr, width: Width) -> Expr {
        self.code.with_constant(sized(Op::And, width), float, width.sign_bit() - 1)
    }

    fn routine(&mut self, routine: Routine) -> Expr {
        let mut args = self.code.pop_many(routine.params);
        // The result of a call can stay on the machine's stack, if no argument goes below it.
        let is_call = |arg: &Expr| matches!(arg.kind, ExprKind::Routine(..));
        if routine.is_commutative() && !is_call(&args[0]) && is_call(&args[1]) {
            args.swap(0, 1);
        }
        self.code.expr(ExprKind::Routine(routine, args))
    }

    /// Traps unless the top operand, which stays on the stack, lies in the domain.
    pub fn trap_outside(&mut self, Domain { width, positive_limit, negative_limit }: Domain) {
        let code = &mut self.code;
        code.spill_top(1);
        let float = code.operand(code.height() - 1).clone();
        let at_least = sized(Op::GeU, width);
        // A positive float with its sign flipped is past both limits, as a negative one is without.
        let flipped = code.with_constant(sized(Op::Xor, width), float.clone(), width.sign_bit());
        let is_outside = code.binary(
            Op::And32,
            code.with_constant(at_least, float, positive_limit),
            code.with_constant(at_least, flipped, negative_limit),
        );
        let guard = code.guard(is_outside);
        code.emit(StmtKind::If(guard, vec![code.stmt(StmtKind::Trap)], Vec::new()));
    }
}

fn sized(op: Op, width: Width) -> Op {
    match width {
        Width::Bits32 => op.narrow().expect("these operations have both widths"),
        Width::Bits64 => op,
    }
}

//! Expressions, by Lemma 17 of Barthe, Rezk and Basu. Where the paper puts a value on the stack, this
//! puts it in a temporary of the same label, so the stack's limit does not bound an expression's depth.

use stanch_certificate::Element;
use stanch_certificate::isa::{Op, UnaryOp};

use super::Lowering;
use crate::back::routine::{Mark, Operand, Step, Test, Value, bits_of};
use crate::ir::bytecode::OpFacts;
use crate::ir::fixed::{Access, Expr, ExprKind};

impl Lowering<'_> {
    /// Evaluates all but the outermost operation.
    pub(super) fn value(&mut self, expr: &Expr) -> Value {
        match &expr.kind {
            ExprKind::Int(value) => Value::Copy(Operand::Int(*value)),
            ExprKind::Var(var) => Value::Copy(Operand::Var(self.var(*var))),
            ExprKind::Index(array, access, index) => {
                let (access, index) = self.index(*access, index);
                Value::Get(*array, access, index)
            }
            ExprKind::Wrap(element, operand) => match (element, self.operand(operand)) {
                (_, Operand::Int(value)) => Value::Copy(Operand::Int(element.wrap(value))),
                (Element::I8, x) => Value::Binary(Op::Extend8, [x, x]),
                (Element::I16, x) => Value::Binary(Op::Extend16, [x, x]),
                (Element::I32, x) => Value::Binary(Op::Extend32, [x, x]),
                (_, x) => Value::Binary(Op::And, [x, Operand::Int(bits_of(*element))]),
            },
            ExprKind::Len(_) => unreachable!("typing knows every length"),
            ExprKind::Unary(op, operand) => match (op, self.operand(operand)) {
                (_, Operand::Int(value)) => Value::Copy(Operand::Int(op.apply(value))),
                (UnaryOp::Neg, x) => Value::Binary(Op::Sub, [Operand::Int(0), x]),
                (UnaryOp::Not, x) => Value::Binary(Op::Eq, [x, Operand::Int(0)]),
                (UnaryOp::Invert, x) => Value::Binary(Op::Xor, [x, Operand::Int(-1)]),
            },
            ExprKind::Binary(op, pair) => Value::Binary(*op, self.operands(pair)),
            ExprKind::Select(triple) => Value::Select(self.operands(triple)),
            ExprKind::And(pair) => self.short_circuit(false, pair),
            ExprKind::Or(pair) => self.short_circuit(true, pair),
        }
    }

    pub(super) fn operand(&mut self, expr: &Expr) -> Operand {
        let value = self.value(expr);
        self.held(value)
    }

    /// An instruction has one byte for a displacement, so a larger one is added to the index.
    pub(super) fn index(&mut self, access: Access, index: &Expr) -> (Access, Operand) {
        match (access, self.operand(index)) {
            (Access::Bytes(element, displacement @ 256..), index) => {
                let sum = Value::Binary(Op::Add32, [index, Operand::Int(displacement.into())]);
                (Access::Bytes(element, 0), self.held(sum))
            }
            near => near,
        }
    }

    fn held(&mut self, value: Value) -> Operand {
        if let Value::Copy(operand) = value {
            return operand;
        }
        self.routine.hold(self.program, self.pc, value, self.span)
    }

    fn operands<const N: usize>(&mut self, exprs: &[Expr; N]) -> [Operand; N] {
        exprs.each_ref().map(|expr| self.operand(expr))
    }

    /// `&&` or `||` as a value. It branches on the left operand alone, so the right one stays out of
    /// `timing`.
    fn short_circuit(&mut self, decides: bool, [left, right]: &[Expr; 2]) -> Value {
        let guard = left.label(self.program);
        let result = self.routine.local(self.pc | guard | right.label(self.program));
        self.push(Step::Assign(result, Value::Copy(Operand::Int(decides.into()))));
        let (end, outer) = (self.routine.mark(), self.enter(guard));
        self.jump_if(left, decides, end);
        let test = self.test(right);
        self.push(Step::Assign(result, test.value()));
        self.push(Step::Mark(end));
        self.leave(outer);
        Value::Copy(Operand::Var(result))
    }

    /// Jumps if the truth of `guard` is `wanted`. `pc` must cover the whole guard.
    pub(super) fn jump_if(&mut self, guard: &Expr, wanted: bool, to: Mark) {
        match &guard.kind {
            ExprKind::Int(value) if (*value != 0) == wanted => self.push(Step::Jump(None, to)),
            ExprKind::Int(_) => {}
            ExprKind::Unary(UnaryOp::Not, operand) => self.jump_if(operand, !wanted, to),
            ExprKind::And(pair) | ExprKind::Or(pair) => {
                let (decides, past) = (matches!(guard.kind, ExprKind::Or(_)), self.routine.mark());
                self.jump_if(&pair[0], decides, if decides == wanted { to } else { past });
                self.jump_if(&pair[1], wanted, to);
                self.push(Step::Mark(past));
            }
            _ => {
                let test = self.test(guard);
                self.push(Step::Jump(Some(if wanted { test } else { test.negated() }), to));
            }
        }
    }

    fn test(&mut self, expr: &Expr) -> Test {
        match &expr.kind {
            ExprKind::Binary(op, pair) => match op.test() {
                Some(comparison) => Test(comparison, self.operands(pair)),
                None => Test::nonzero(self.operand(expr)),
            },
            _ => Test::nonzero(self.operand(expr)),
        }
    }
}

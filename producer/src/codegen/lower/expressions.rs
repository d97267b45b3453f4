//! Expressions, by Lemma 17 of Barthe, Rezk and Basu. Where the paper puts a value on the stack, this
//! puts it in a temporary of the same label, so the stack's limit does not bound an expression's depth.

use stanch_certificate::{BinaryOp, Label, UnaryOp};

use super::Lowering;
use crate::codegen::routine::{Mark, Operand, Step, Test, Value, comparison};
use crate::core::Expr;

impl Lowering<'_> {
    /// Evaluates all but the outermost operation.
    pub(super) fn value(&mut self, expr: &Expr) -> Value {
        match expr {
            Expr::Int(value) => Value::Copy(Operand::Int(*value)),
            Expr::Var(var) => Value::Copy(Operand::Var(self.var(*var))),
            Expr::Index(array, index) => Value::Get(*array, self.operand(index)),
            Expr::Unary(op, operand) => match (op, self.operand(operand)) {
                (_, Operand::Int(value)) => Value::Copy(Operand::Int(op.apply(value))),
                (UnaryOp::Neg, x) => Value::Binary(BinaryOp::Sub, [Operand::Int(0), x]),
                (UnaryOp::Not, x) => Value::Binary(BinaryOp::Eq, [x, Operand::Int(0)]),
                (UnaryOp::Invert, x) => Value::Binary(BinaryOp::Xor, [x, Operand::Int(-1)]),
            },
            Expr::Binary(op, pair) => Value::Binary(*op, self.operands(pair)),
            Expr::Select(triple) => Value::Select(self.operands(triple)),
            Expr::And(pair) => self.short_circuit(false, pair),
            Expr::Or(pair) => self.short_circuit(true, pair),
        }
    }

    pub(super) fn operand(&mut self, expr: &Expr) -> Operand {
        let value = self.value(expr);
        if let Value::Copy(operand) = value {
            return operand;
        }
        let array = match value {
            Value::Get(array, _) => self.program[array].label,
            _ => Label::EMPTY,
        };
        let temporary = self.routine.local(self.pc | array | self.routine.label(value.operands()));
        self.push(Step::Assign(temporary, value));
        Operand::Var(temporary)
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
        match guard {
            Expr::Int(value) if (*value != 0) == wanted => self.push(Step::Jump(None, to)),
            Expr::Int(_) => {}
            Expr::Unary(UnaryOp::Not, operand) => self.jump_if(operand, !wanted, to),
            Expr::And(pair) | Expr::Or(pair) => {
                let (decides, past) = (matches!(guard, Expr::Or(_)), self.routine.mark());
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
        match expr {
            Expr::Binary(op, pair) => match comparison(*op) {
                Some(comparison) => Test(comparison, self.operands(pair)),
                None => Test::nonzero(self.operand(expr)),
            },
            _ => Test::nonzero(self.operand(expr)),
        }
    }
}

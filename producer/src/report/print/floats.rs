//! Source keeps floats and integers apart, and core does not. Where they meet, this prints
//! `machine.bits(..)`, which serves as either.

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::Printer;
use super::expressions::number;
use crate::ir::bytecode::OpFacts;
use crate::ir::fixed::{Access, Expr, ExprKind, VarId};
use crate::ir::numbers::float_literal;
use crate::ir::tree::precedence;

impl Printer<'_> {
    pub(super) fn holds_floats(&self, var: VarId) -> bool {
        self.program[var].element == Element::F32
    }

    /// Whether source takes it for a float.
    pub(super) fn is_float(&self, expr: &Expr) -> bool {
        match expr.kind {
            ExprKind::Var(var) | ExprKind::Index(var, Access::Element, _) => self.holds_floats(var),
            _ => false,
        }
    }

    /// A value for a variable or an array's element.
    pub(super) fn value_for(&self, place: VarId, expr: &Expr) -> String {
        if self.holds_floats(place) { self.float(expr) } else { self.expr(expr) }
    }

    pub(super) fn constant_for(&self, place: VarId, value: i64) -> String {
        if self.holds_floats(place) { self.float_constant(value) } else { number(value) }
    }

    fn float(&self, expr: &Expr) -> String {
        match &expr.kind {
            ExprKind::Int(bits) => self.float_constant(*bits),
            ExprKind::Select(triple) => {
                let [condition, a, b] = &**triple;
                format!("select({}, {}, {})", self.expr(condition), self.float(a), self.float(b))
            }
            ExprKind::Binary(op, _) if precedence(op.symbol()).is_none() => self.expr(expr),
            _ if self.is_float(expr) => self.unconverted(expr),
            _ => self.bits(&self.expr(expr)),
        }
    }

    fn float_constant(&self, bits: i64) -> String {
        float_literal(bits).unwrap_or_else(|| self.bits(&number(bits)))
    }

    /// An instruction takes floats and integers alike.
    pub(super) fn operands_of(&self, op: Op, [left, right]: &[Expr; 2]) -> String {
        let takes_floats = op.is_float() && !matches!(op, Op::FFromI32 | Op::FFromU32);
        let operand = |expr: &Expr, is_float: bool| match expr.kind {
            ExprKind::Int(bits) if is_float => self.float_constant(bits),
            _ => self.unconverted(expr),
        };
        format!(
            "{}, {}",
            operand(left, takes_floats),
            operand(right, takes_floats && !op.is_unary())
        )
    }

    pub(super) fn bits(&self, value: &str) -> String {
        format!("{}({value})", self.machine("bits"))
    }
}

//! Expressions, with only the parentheses that they need.

use stanch_certificate::isa::UnaryOp;

use super::Printer;
use crate::ir::bytecode::OpFacts;
use crate::ir::fixed::{Access, Expr, ExprKind, VarId};
use crate::ir::tree::precedence;

impl Printer<'_> {
    /// As an integer.
    pub(super) fn expr(&self, expr: &Expr) -> String {
        let mut text = String::new();
        self.write(expr, 0, &mut text);
        text
    }

    /// As the float or the integer that it is.
    pub(super) fn unconverted(&self, expr: &Expr) -> String {
        let mut text = String::new();
        self.write_unconverted(expr, 0, &mut text);
        text
    }

    fn write_list(&self, exprs: &[Expr], text: &mut String) {
        for (index, expr) in exprs.iter().enumerate() {
            if index > 0 {
                text.push_str(", ");
            }
            self.write(expr, 0, text);
        }
    }

    /// An operator that binds less tightly than `floor` gets parentheses.
    fn write(&self, expr: &Expr, floor: u8, text: &mut String) {
        if self.is_float(expr) {
            text.push_str(&self.bits(&self.unconverted(expr)));
        } else {
            self.write_unconverted(expr, floor, text);
        }
    }

    fn write_unconverted(&self, expr: &Expr, floor: u8, text: &mut String) {
        let mut infix = |symbol, [left, right]: &[Expr; 2], chains: bool| {
            let level = precedence(symbol).expect("it is an infix operator");
            let (open, close) = if level < floor { ("(", ")") } else { ("", "") };
            text.push_str(open);
            self.write(left, level + u8::from(!chains), text);
            text.extend([" ", symbol, " "]);
            self.write(right, level + 1, text);
            text.push_str(close);
        };
        match &expr.kind {
            ExprKind::Binary(op, pair) if precedence(op.symbol()).is_none() => {
                text.extend([&self.machine(op.symbol()), "(", &self.operands_of(*op, pair), ")"]);
            }
            ExprKind::Binary(op, pair) => infix(op.symbol(), pair, !op.is_comparison()),
            ExprKind::And(pair) => infix("&&", pair, true),
            ExprKind::Or(pair) => infix("||", pair, true),
            ExprKind::Int(value) => text.push_str(&number(*value)),
            ExprKind::Var(var) => text.push_str(self.names.var(*var)),
            ExprKind::Len(array) => text.extend(["len(", self.names.var(*array), ")"]),
            ExprKind::Wrap(element, _) => {
                self.write_call(element.storage().name(), expr.operands(), text)
            }
            ExprKind::Index(array, Access::Bytes(element, displacement), index) => {
                let load = self.machine(&format!("load_{}", element.storage()));
                text.push_str(&format!("{load}({})", self.place(*array, index, *displacement)));
            }
            ExprKind::Index(array, Access::Element, index) => {
                text.extend([self.names.var(*array), "["]);
                self.write(index, 0, text);
                text.push(']');
            }
            ExprKind::Unary(op, operand) => {
                text.push(match op {
                    UnaryOp::Neg => '-',
                    UnaryOp::Not => '!',
                    UnaryOp::Invert => '~',
                });
                self.write(operand, u8::MAX, text);
            }
            ExprKind::Select(triple) => self.write_call("select", &triple[..], text),
        }
    }

    fn write_call(&self, name: &str, args: &[Expr], text: &mut String) {
        text.extend([name, "("]);
        self.write_list(args, text);
        text.push(')');
    }

    /// An array and a byte's place in it. Source counts from the array's start.
    pub(super) fn place(&self, array: VarId, index: &Expr, displacement: u32) -> String {
        let mut text = format!("{}, ", self.names.var(array));
        match displacement.wrapping_sub(self.program[array].address) as i32 {
            0 => self.write(index, 0, &mut text),
            offset => {
                self.write(index, precedence("+").expect("it is an infix operator"), &mut text);
                text +=
                    &format!(" {} {}", if offset < 0 { '-' } else { '+' }, offset.unsigned_abs());
            }
        }
        text
    }
}

/// A large number is more often a bit pattern than an amount.
pub fn number(value: i64) -> String {
    if value.unsigned_abs() <= 1_000_000 { value.to_string() } else { format!("{value:#x}") }
}

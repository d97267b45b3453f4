//! Expressions, with only the parentheses that they need.

use stanch_certificate::UnaryOp;

use super::Printer;
use crate::codegen::routine::comparison;
use crate::core::Expr;
use crate::syntax::precedence;

impl Printer<'_> {
    pub(super) fn expr(&self, expr: &Expr) -> String {
        self.list(std::slice::from_ref(expr))
    }

    pub(super) fn list(&self, exprs: &[Expr]) -> String {
        let mut text = String::new();
        self.write_list(exprs, &mut text);
        text
    }

    fn write_list(&self, exprs: &[Expr], text: &mut String) {
        for (index, expr) in exprs.iter().enumerate() {
            text.push_str(if index == 0 { "" } else { ", " });
            self.write(expr, 0, text);
        }
    }

    /// An operator that binds less tightly than `floor` gets parentheses.
    fn write(&self, expr: &Expr, floor: u8, text: &mut String) {
        let mut infix = |symbol, [left, right]: &[Expr; 2], chains: bool| {
            let level = precedence(symbol).unwrap_or(0);
            let (open, close) = if level < floor { ("(", ")") } else { ("", "") };
            text.push_str(open);
            self.write(left, level + u8::from(!chains), text);
            text.extend([" ", symbol, " "]);
            self.write(right, level + 1, text);
            text.push_str(close);
        };
        match expr {
            Expr::Binary(op, pair) => infix(op.symbol(), pair, comparison(*op).is_none()),
            Expr::And(pair) => infix("&&", pair, true),
            Expr::Or(pair) => infix("||", pair, true),
            Expr::Int(value) => text.push_str(&number(*value)),
            Expr::Var(var) => text.push_str(self.names.var(*var)),
            Expr::Index(array, index) => {
                text.extend([self.names.var(*array), "["]);
                self.write(index, 0, text);
                text.push(']');
            }
            Expr::Unary(op, operand) => {
                text.push(match op {
                    UnaryOp::Neg => '-',
                    UnaryOp::Not => '!',
                    UnaryOp::Invert => '~',
                });
                self.write(operand, u8::MAX, text);
            }
            Expr::Select(triple) => {
                text.push_str("select(");
                self.write_list(&triple[..], text);
                text.push(')');
            }
        }
    }
}

/// A large number is more often a bit pattern than an amount.
pub fn number(value: i64) -> String {
    if value.unsigned_abs() <= 1_000_000 { value.to_string() } else { format!("{value:#x}") }
}

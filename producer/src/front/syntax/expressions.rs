//! The grammar of expressions, by precedence climbing.

use stanch_certificate::isa::{Op, UnaryOp};

use super::ast::{Expr, ExprKind};
use super::lexer::TokenKind;
use super::parser::{Parsed, Parser};
use crate::ir::bytecode::OpFacts;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::tree::precedence;

/// An expression with the height of its tree. A long sum is deep though the parser never recurses.
pub(super) struct Tree {
    pub expr: Expr,
    height: u32,
}

impl Parser<'_> {
    pub fn expression(&mut self) -> Parsed<Expr> {
        Ok(self.binary(0)?.expr)
    }

    /// An expression whose operators all bind tighter than `floor`.
    fn binary(&mut self, floor: u8) -> Parsed<Tree> {
        let Tree { expr: mut left, mut height } = self.unary()?;
        while let Some(level) = precedence(self.spelling(0)).filter(|&level| level > floor) {
            let symbol = self.spelling(0);
            self.advance();
            let Tree { expr: right, height: right_height } =
                self.nested(|parser| parser.binary(level))?;
            if Some(level) == precedence("==") && precedence(self.spelling(0)) == Some(level) {
                let error =
                    Diagnostic::mistake("syntax", self.peek(0).span, "comparisons don't chain");
                return Err(error.help("join them with `&&`, or add parentheses"));
            }
            height = height.max(right_height) + 1;
            self.fits(height)?;
            let span = left.span.to(right.span);
            let [a, b] = [left, right].map(Box::new);
            let kind = match Op::ALL.into_iter().find(|op| op.symbol() == symbol) {
                Some(op) => ExprKind::Binary(op, a, b),
                None if symbol == "&&" => ExprKind::And(a, b),
                None => ExprKind::Or(a, b),
            };
            left = Expr { kind, span };
        }
        Ok(Tree { expr: left, height })
    }

    fn unary(&mut self) -> Parsed<Tree> {
        let op = match self.spelling(0) {
            "-" => UnaryOp::Neg,
            "!" => UnaryOp::Not,
            "~" => UnaryOp::Invert,
            _ => return self.primary(),
        };
        let start = self.advance();
        let Tree { expr: operand, height } = self.nested(Parser::unary)?;
        let kind = match operand.kind {
            ExprKind::Float(bits) if op == UnaryOp::Neg => {
                ExprKind::Float((-f32::from_bits(bits)).to_bits())
            }
            _ => ExprKind::Unary(op, Box::new(operand)),
        };
        let expr = Expr { kind, span: self.since(start) };
        Ok(Tree { expr, height: height + 1 })
    }

    pub(super) fn primary(&mut self) -> Parsed<Tree> {
        let start = self.peek(0).span;
        let mut height = 0;
        let mut inner = |parser: &mut Self| {
            let Tree { expr, height: its_height } = parser.nested(|parser| parser.binary(0))?;
            height = height.max(its_height + 1);
            Ok(expr)
        };
        let kind = if let TokenKind::Int(_) = self.peek(0).kind {
            ExprKind::Int(self.integer()?.0 as i64)
        } else if let TokenKind::Float(bits) = self.peek(0).kind {
            self.advance();
            ExprKind::Float(bits)
        } else if self.peek(0).kind == TokenKind::Text {
            ExprKind::Text(self.text()?.0)
        } else if self.eat("true") {
            ExprKind::Int(1)
        } else if self.eat("false") {
            ExprKind::Int(0)
        } else if self.eat("(") {
            let kind = inner(self)?.kind;
            self.expect(")")?;
            kind
        } else if self.is_at_within() {
            let help = "write `var is_sound = within N { .. }` first, and use that variable here";
            return Err(self.expected("an expression").help(help));
        } else {
            let name = self.reference().map_err(|_| self.expected("an expression"))?;
            if self.eat("(") {
                ExprKind::Call(name, self.list(")", inner)?)
            } else if self.eat("[") {
                let index = inner(self)?;
                self.expect("]")?;
                ExprKind::Index(name, Box::new(index))
            } else {
                ExprKind::Name(name.text)
            }
        };
        Ok(Tree { expr: Expr { kind, span: self.since(start) }, height })
    }
}

//! The grammar of statements.

use stanch_certificate::isa::Op;

use super::ast::{Block, Expr, ExprKind, Name, Stmt, StmtKind, Within};
use super::lexer::TokenKind;
use super::parser::{Parsed, Parser};
use crate::ir::bytecode::OpFacts;
use crate::ir::diagnostic::Diagnostic;

impl Parser<'_> {
    pub(super) fn block(&mut self) -> Parsed<Block> {
        let open = self.peek(0).span;
        self.expect("{")?;
        self.nested(|parser| {
            let mut block = Vec::new();
            while !parser.eat("}") {
                if parser.is_done() {
                    // After an earlier error the braces may only seem not to match.
                    if parser.errors.is_empty() {
                        parser.errors.push(Diagnostic::mistake(
                            "syntax",
                            open,
                            "this `{` is never closed",
                        ));
                    }
                    break;
                }
                match parser.statement() {
                    Ok(statement) => block.push(statement),
                    Err(error) => parser.recover(error),
                }
            }
            Ok(block)
        })
    }

    fn statement(&mut self) -> Parsed<Stmt> {
        let start = self.peek(0).span;
        let kind = if self.eat("if") {
            self.conditional()?
        } else if self.eat("while") {
            StmtKind::While { guard: self.expression()?, body: self.block()? }
        } else if self.eat("for") {
            let name = self.name()?;
            self.expect("in")?;
            let from = self.expression()?;
            self.expect("..")?;
            StmtKind::For { name, from, to: self.expression()?, body: self.block()? }
        } else if self.spelling(1) == "{" && self.eat("oblivious") {
            StmtKind::Oblivious(self.block()?)
        } else if self.is_at_within() {
            StmtKind::Within(self.within()?)
        } else if self.spelling(1) == ":" && matches!(self.spelling(2), "{" | "while" | "for") {
            let name = self.name()?;
            self.advance();
            let inner = match self.spelling(0) {
                "{" => Stmt { kind: StmtKind::Block(self.block()?), span: self.since(start) },
                _ => self.statement()?,
            };
            StmtKind::Named(name, Box::new(inner))
        } else {
            let first_word = self.spelling(0);
            let statement = Stmt { kind: self.simple_statement()?, span: self.since(start) };
            if self.spelling(0) == "{" && first_word == "within" {
                let help = "an allowance must start with an integer or a name, and not with `(`";
                return Err(self.expected("`;`").help(help));
            }
            if ends_in_block(&statement.kind) {
                self.eat(";");
            } else {
                self.semicolon()?;
            }
            return Ok(statement);
        };
        Ok(Stmt { kind, span: self.since(start) })
    }

    /// The word is free as a name, and no name stands just before an integer or another name.
    pub(super) fn is_at_within(&self) -> bool {
        let starts_allowance = matches!(self.peek(1).kind, TokenKind::Int(_) | TokenKind::Word);
        self.spelling(0) == "within" && starts_allowance && !self.is_assembly
    }

    fn within(&mut self) -> Parsed<Within> {
        let start = self.advance();
        let allowance = self.expression()?;
        Ok(Within { allowance, head: self.since(start), body: self.block()? })
    }

    /// What follows the `=` of a statement.
    fn assigned_value(&mut self) -> Parsed<Expr> {
        if !self.is_at_within() {
            return self.expression();
        }
        let within = self.within()?;
        Ok(Expr { span: within.head, kind: ExprKind::Within(Box::new(within)) })
    }

    fn conditional(&mut self) -> Parsed<StmtKind> {
        let guard = self.expression()?;
        if self.spelling(0) == "=" {
            return Err(self.expected("`{`").help("to compare, write `==`"));
        }
        let then = self.block()?;
        let otherwise = if !self.eat("else") {
            Vec::new()
        } else if self.spelling(0) == "if" {
            vec![self.nested(Parser::statement)?]
        } else {
            self.block()?
        };
        Ok(StmtKind::If { guard, then, otherwise })
    }

    /// One that ends in `;`, which is left to the caller.
    fn simple_statement(&mut self) -> Parsed<StmtKind> {
        Ok(if self.eat("var") {
            StmtKind::Var(Box::new(self.variable(Parser::assigned_value)?))
        } else if self.eat("break") {
            StmtKind::Break(self.exit_target()?)
        } else if self.eat("continue") {
            StmtKind::Continue(self.exit_target()?)
        } else if self.eat("return") {
            StmtKind::Return(if matches!(self.spelling(0), ";" | "}") {
                None
            } else {
                Some(self.expression()?)
            })
        } else if self.eat("[") {
            self.expect("[")?;
            let name = self.name()?;
            self.expect("=")?;
            let value = self.expression()?;
            self.expect("]")?;
            self.expect("]")?;
            StmtKind::Bracketed { name, value }
        } else if self.spelling(1) == "(" {
            StmtKind::Call(self.primary()?.expr)
        } else {
            self.assignment()?
        })
    }

    fn exit_target(&mut self) -> Parsed<Option<Name>> {
        let is_named = self.peek(0).kind == TokenKind::Word && !self.peek(0).starts_line;
        if is_named { self.name().map(Some) } else { Ok(None) }
    }

    fn assignment(&mut self) -> Parsed<StmtKind> {
        let name = self.reference().map_err(|_| self.expected("a statement"))?;
        if name.text == "within" && self.spelling(0) == "{" {
            let help = "give the fuel that the block costs, as in `within 10_000 { .. }`";
            return Err(self.expected("an allowance").help(help));
        }
        let index = self.subscript()?;
        let compound =
            |symbol| Op::ALL.into_iter().find(|op| op.symbol() == symbol && !op.is_comparison());
        let op = match self.spelling(0).strip_suffix('=') {
            Some("") => None,
            symbol => Some(symbol.and_then(compound).ok_or_else(|| {
                let error = self.expected("`=`, a compound assignment or `(`");
                error.suggest(
                    &name.text,
                    ["var", "if", "while", "for", "break", "continue", "return", "within"],
                )
            })?),
        };
        self.advance();
        Ok(StmtKind::Assign { name, index, op, value: self.assigned_value()? })
    }
}

/// Such a statement needs no `;`.
fn ends_in_block(kind: &StmtKind) -> bool {
    let value = match kind {
        StmtKind::Var(variable) => variable.value.as_ref(),
        StmtKind::Assign { value, .. } => Some(value),
        _ => None,
    };
    value.is_some_and(|value| matches!(value.kind, ExprKind::Within(_)))
}

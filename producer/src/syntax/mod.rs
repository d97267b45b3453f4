//! From text to a syntax tree. Assembly shares the tokens and the declarations.

pub mod ast;
mod expressions;
mod items;
mod lexer;
mod parser;
mod statements;

pub use expressions::precedence;
pub use lexer::{Token, TokenKind};
pub use parser::{Parsed, Parser};

use crate::diagnostic::Diagnostic;

/// The items of a source file, or every syntax error found.
pub fn parse(text: &str) -> Result<Vec<ast::Item>, Vec<Diagnostic>> {
    let mut parser = Parser::new(text)?;
    let items = parser.items();
    parser.finish(items)
}

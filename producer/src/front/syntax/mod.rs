//! From text to a syntax tree. Assembly shares the tokens and the declarations.

pub mod ast;
mod expressions;
mod items;
mod lexer;
mod parser;

mod statements;

pub use lexer::{Token, TokenKind, lex};
pub use parser::{Parsed, Parser, is_name};

use crate::ir::diagnostic::Partial;
use crate::ir::source::FileId;

/// The items of a source file. A statement or an item with an error is left out.
pub fn parse(file: FileId, text: &str) -> Partial<Vec<ast::Item>> {
    let mut parser = Parser::new(file, text);
    let items = parser.items();
    parser.finish(items)
}

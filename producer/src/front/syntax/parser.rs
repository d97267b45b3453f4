//! The cursor over tokens on which both grammars are written.

use rustc_hash::FxHashSet;

use super::ast::Name;
use super::lexer::{Token, TokenKind, lex, unescape};
use crate::ir::diagnostic::{Diagnostic, Partial};
use crate::ir::limits;
use crate::ir::source::{FileId, Span};

const RESERVED: [&str; 10] =
    ["var", "if", "else", "while", "for", "break", "continue", "return", "true", "false"];

/// Whether source can have this text as a name.
pub fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_ascii_digit())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && text.len() <= stanch_certificate::limits::NAME as usize
        && !RESERVED.contains(&text)
}

pub type Parsed<T> = Result<T, Diagnostic>;

pub struct Parser<'t> {
    text: &'t str,
    tokens: Vec<Token>,
    at: usize,
    depth: u32,
    /// Each `(` with a `?` directly inside: it opens a dependent label.
    cases: FxHashSet<usize>,
    /// The names that `levels` declares, which win over the types'.
    pub(super) levels: FxHashSet<&'t str>,
    /// Whether a label may be written as its bits, and no word is reserved.
    pub is_assembly: bool,
    pub errors: Vec<Diagnostic>,
    bad_tokens: Vec<Diagnostic>,
}

/// The place among the tokens of each `(` with a `?` directly inside.
fn case_openers(spellings: &[&str]) -> FxHashSet<usize> {
    let mut open = Vec::new();
    let mut cases = FxHashSet::default();
    for (index, &spelling) in spellings.iter().enumerate() {
        match spelling {
            "(" => open.push(index),
            ")" => _ = open.pop(),
            "?" => cases.extend(open.last()),
            _ => {}
        }
    }
    cases
}

/// The words of each `levels` item, or `labels` in assembly. They may be used before it.
fn declared_levels<'t>(spellings: &[&'t str]) -> FxHashSet<&'t str> {
    let mut levels = FxHashSet::default();
    let mut depth = 0;
    let mut is_in_levels = false;
    let mut last = ";";
    for &word in spellings {
        match word {
            "{" => depth += 1,
            "}" => depth -= 1,
            ";" => is_in_levels = false,
            _ if is_in_levels => _ = levels.insert(word),
            "levels" | "labels" => is_in_levels = depth == 0 && matches!(last, ";" | "}"),
            _ => {}
        }
        last = word;
    }
    levels
}

impl<'t> Parser<'t> {
    pub fn new(file: FileId, text: &'t str) -> Parser<'t> {
        let Partial { value: tokens, errors: bad_tokens } = lex(file, text);
        let spellings: Vec<&str> = tokens.iter().map(|token| &text[token.span.range()]).collect();
        Parser {
            text,
            tokens,
            levels: declared_levels(&spellings),
            at: 0,
            depth: 0,
            cases: case_openers(&spellings),
            is_assembly: false,
            errors: Vec::new(),
            bad_tokens,
        }
    }

    /// After a bad token, the errors of grammar may only be its echoes.
    pub fn finish<T>(self, value: T) -> Partial<T> {
        Partial {
            value,
            errors: if self.bad_tokens.is_empty() { self.errors } else { self.bad_tokens },
        }
    }

    /// The token `ahead` places after the next.
    pub fn peek(&self, ahead: usize) -> Token {
        self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    /// The text of that token, which is empty at the end.
    pub fn spelling(&self, ahead: usize) -> &'t str {
        &self.text[self.peek(ahead).span.range()]
    }

    /// Whether there is nothing left, or there are too many errors to go on.
    pub fn is_done(&self) -> bool {
        self.peek(0).kind == TokenKind::End || self.errors.len() > limits::ERRORS
    }

    pub(super) fn opens_case(&self) -> bool {
        self.cases.contains(&self.at)
    }

    pub fn advance(&mut self) -> Span {
        let span = self.peek(0).span;
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        span
    }

    /// From `start` to the last token taken.
    pub fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.at.saturating_sub(1)].span)
    }

    pub fn eat(&mut self, spelling: &str) -> bool {
        let found = self.spelling(0) == spelling;
        self.at += usize::from(found);
        found
    }

    /// Takes the next two tokens, if they are these.
    pub(super) fn eat_pair(&mut self, first: &str, second: &str) -> bool {
        let found = self.spelling(0) == first && self.spelling(1) == second;
        if found {
            self.at += 2;
        }
        found
    }

    /// Parses what follows `opener`, if that is the next token.
    pub(super) fn optional<T>(
        &mut self,
        opener: &str,
        parse: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<Option<T>> {
        if self.eat(opener) { parse(self).map(Some) } else { Ok(None) }
    }

    pub fn expect(&mut self, spelling: &str) -> Parsed<()> {
        if self.eat(spelling) { Ok(()) } else { Err(self.expected(&format!("`{spelling}`"))) }
    }

    /// A `;` that is missing at the end of a line is reported there, and parsing goes on.
    pub fn semicolon(&mut self) -> Parsed<()> {
        if self.spelling(0) != ";" && (self.peek(0).starts_line || self.spelling(0) == "}") {
            let last = self.tokens[self.at.saturating_sub(1)].span;
            self.errors.push(Diagnostic::mistake("syntax", last, "expected `;` after this"));
            return Ok(());
        }
        self.expect(";")
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        let found = match self.spelling(0) {
            "" => "the end of the file".to_owned(),
            spelling => format!("`{spelling}`"),
        };
        Diagnostic::mistake("syntax", self.peek(0).span, format!("expected {what}, found {found}"))
    }

    pub fn name(&mut self) -> Parsed<Name> {
        if self.peek(0).kind == TokenKind::Word && self.spelling(0).contains('.') {
            return Err(self.expected("a name without a `.`"));
        }
        self.reference()
    }

    /// The bytes of text in quotes.
    pub fn text(&mut self) -> Parsed<(Vec<u8>, Span)> {
        if self.peek(0).kind != TokenKind::Text {
            return Err(self.expected("text in quotes"));
        }
        let spelling = self.spelling(0);
        let span = self.advance();
        let bytes = unescape(&spelling[1..spelling.len() - 1]);
        Ok((bytes.map_err(|message| Diagnostic::mistake("syntax", span, message))?, span))
    }

    /// A name that may be another module's.
    pub(super) fn reference(&mut self) -> Parsed<Name> {
        let text = self.spelling(0);
        match self.peek(0).kind {
            TokenKind::Word if RESERVED.contains(&text) && !self.is_assembly => {
                Err(self.expected("a name").label("this word is reserved"))
            }
            TokenKind::Word => Ok(Name { text: text.to_owned(), span: self.advance() }),
            _ => Err(self.expected("a name")),
        }
    }

    pub fn integer(&mut self) -> Parsed<(u64, Span)> {
        match self.peek(0).kind {
            TokenKind::Int(value) => Ok((value, self.advance())),
            _ => Err(self.expected("an integer")),
        }
    }

    /// Elements between commas, up to and with `close`.
    pub fn list<T>(
        &mut self,
        close: &str,
        mut element: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut elements = Vec::new();
        while !self.eat(close) {
            elements.push(element(self)?);
            if !self.eat(",") && self.spelling(0) != close {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
        }
        Ok(elements)
    }

    /// Parses one level deeper.
    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.fits(1)?;
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    /// Requires that a tree of this height fits where the parser stands.
    pub(super) fn fits(&self, height: u32) -> Parsed<()> {
        if self.depth + height <= limits::NESTING {
            return Ok(());
        }
        let message = format!("blocks and operators nest more than {} deep", limits::NESTING);
        Err(Diagnostic::mistake("limit", self.peek(0).span, message)
            .help("move a part into a variable or a procedure"))
    }

    /// Records an error, and skips what is left of the statement or item that it is in.
    pub fn recover(&mut self, error: Diagnostic) {
        if error.code() == "limit" {
            self.at = self.tokens.len() - 1;
        }
        self.errors.push(error);
        let mut open = 0;
        while !self.is_done() {
            let spelling = self.spelling(0);
            match spelling {
                "{" => open += 1,
                "}" if open == 0 => return,
                "}" => open -= 1,
                _ => {}
            }
            self.advance();
            if open == 0 && matches!(spelling, ";" | "}") && self.spelling(0) != "else" {
                return;
            }
        }
    }
}

//! From text to tokens.

use stanch_certificate::limits::NAME;

use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    /// A name or a keyword.
    Word,
    Int(u64),
    /// In quotes, with its escapes as written. Assembly gives a bundle's name so.
    Text,
    Symbol,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: TokenKind,
    pub span: Span,
    /// Whether it is the first on its line, which matters in assembly.
    pub starts_line: bool,
}

/// Longer symbols stand before their prefixes.
const SYMBOLS: [&str; 45] = [
    ">>>=", ">>>", ">>=", "<<=", ">>", "<<", "<=", ">=", "==", "!=", "&&", "||", "+=", "-=", "*=",
    "/=", "%=", "&=", "|=", "^=", "->", "..", "(", ")", "[", "]", "{", "}", ";", ",", ":", "?",
    "=", "<", ">", "+", "-", "*", "/", "%", "&", "|", "^", "!", "~",
];

/// Whether a character changes the order in which text is shown, so that an auditor would read
/// something other than what the compiler does.
fn reorders_text(c: char) -> bool {
    matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The tokens, the last of which is `End`.
pub fn lex(text: &str) -> Result<Vec<Token>, Vec<Diagnostic>> {
    if text.len() > limits::SOURCE_BYTES {
        let message = format!("the file is longer than {} bytes", limits::SOURCE_BYTES);
        return Err(vec![Diagnostic::mistake("limit", Span::default(), message)]);
    }
    let mut errors = deceptive_characters(text);
    if !errors.is_empty() {
        return Err(errors);
    }
    let mut tokens: Vec<Token> = Vec::new();
    let mut at = text.len() - text.trim_start_matches('\u{feff}').len();
    let mut starts_line = true;
    while at < text.len() && errors.len() <= limits::ERRORS {
        let (len, kind) = next(&text[at..]);
        let span = Span { start: at as u32, end: (at + len) as u32 };
        match kind {
            Ok(Some(kind)) => {
                tokens.push(Token { kind, span, starts_line: std::mem::take(&mut starts_line) })
            }
            Ok(None) => starts_line |= text[span.range()].contains(['\n', '\r']),
            Err(message) => errors.push(Diagnostic::mistake("syntax", span, message)),
        }
        at += len;
    }
    let end = tokens.last().map_or(0, |last| last.span.end);
    tokens.push(Token { kind: TokenKind::End, span: Span { start: end, end }, starts_line: true });
    if errors.is_empty() { Ok(tokens) } else { Err(errors) }
}

/// Even a comment may not hold what would make the code beside it read differently.
fn deceptive_characters(text: &str) -> Vec<Diagnostic> {
    let error = |(at, c): (usize, char)| {
        let effect = match c {
            _ if reorders_text(c) => "reorders text on screen",
            '\u{2028}' | '\u{2029}' => "breaks the line in some editors only",
            _ if c.is_control() && !matches!(c, '\t' | '\n' | '\r') => "is a control character",
            _ => return None,
        };
        let span = Span { start: at as u32, end: (at + c.len_utf8()) as u32 };
        let error =
            Diagnostic::mistake("hidden-character", span, format!("U+{:04X} {effect}", c as u32));
        Some(error.help("remove it: an auditor must see what the compiler sees"))
    };
    text.char_indices().filter_map(error).take(limits::ERRORS + 1).collect()
}

/// The length of what `rest` starts with, and its kind unless it is space or a comment.
fn next(rest: &str) -> (usize, Result<Option<TokenKind>, String>) {
    let run = |within: fn(char) -> bool| rest.find(|c| !within(c)).unwrap_or(rest.len());
    let first = rest.chars().next().unwrap_or(' ');
    if first.is_whitespace() {
        (run(char::is_whitespace), Ok(None))
    } else if rest.starts_with("//") {
        (run(|c| c != '\n' && c != '\r'), Ok(None))
    } else if let Some(comment) = rest.strip_prefix("/*") {
        comment.find("*/").map_or_else(
            || (rest.len(), Err("this comment is never closed".into())),
            |len| (len + 4, Ok(None)),
        )
    } else if let Some(inside) = rest.strip_prefix('"') {
        match inside.find(['"', '\n', '\r']) {
            Some(len) if inside[len..].starts_with('"') => (len + 2, Ok(Some(TokenKind::Text))),
            len => (len.unwrap_or(inside.len()) + 1, Err("this text is never closed".into())),
        }
    } else if first.is_alphanumeric() || first == '_' {
        let word = &rest[..run(|c| c.is_alphanumeric() || c == '_')];
        let kind =
            if first.is_ascii_digit() { integer(word).map(TokenKind::Int) } else { name(word) };
        (word.len(), kind.map(Some))
    } else if let Some(symbol) = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
        (symbol.len(), Ok(Some(TokenKind::Symbol)))
    } else {
        (first.len_utf8(), Err(format!("`{first}` (U+{:04X}) has no meaning here", first as u32)))
    }
}

fn name(word: &str) -> Result<TokenKind, String> {
    if !word.is_ascii() {
        Err("a name may hold only ASCII letters, digits and `_`".into())
    } else if word.len() > NAME as usize {
        Err(format!("a name may be at most {NAME} characters long"))
    } else {
        Ok(TokenKind::Word)
    }
}

fn integer(word: &str) -> Result<u64, String> {
    let (radix, digits, kind) = match word.get(..2) {
        Some("0x") => (16, &word[2..], "hexadecimal"),
        Some("0b") => (2, &word[2..], "binary"),
        _ => (10, word, "decimal"),
    };
    u64::from_str_radix(&digits.replace('_', ""), radix).map_err(|error| match error.kind() {
        std::num::IntErrorKind::PosOverflow => "this integer does not fit in 64 bits".into(),
        _ => format!("this is not a {kind} integer"),
    })
}

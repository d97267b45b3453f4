//! From text to tokens.

use stanch_certificate::limits::NAME;

use crate::ir::diagnostic::{Diagnostic, Partial};
use crate::ir::limits;
use crate::ir::source::{FileId, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    /// A keyword or a name, which may have a module's before it: `math.min`.
    Word,
    Int(u64),
    /// The bits of an `f32`.
    Float(u32),
    /// In quotes, with its escapes as written.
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
pub fn lex(file: FileId, text: &str) -> Partial<Vec<Token>> {
    let mut errors = if text.len() > limits::SOURCE_BYTES {
        let message = format!("the file is longer than {} bytes", limits::SOURCE_BYTES);
        vec![Diagnostic::mistake("limit", Span::default(), message)]
    } else {
        deceptive_characters(file, text)
    };
    let text = if errors.is_empty() { text } else { "" };
    let mut tokens: Vec<Token> = Vec::new();
    let mut at = text.len() - text.trim_start_matches('\u{feff}').len();
    let mut starts_line = true;
    while at < text.len() && errors.len() <= limits::ERRORS {
        let (len, kind) = next(&text[at..]);
        let span = Span { file, start: at as u32, end: (at + len) as u32 };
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
    tokens.push(Token {
        kind: TokenKind::End,
        span: Span { file, start: end, end },
        starts_line: true,
    });
    Partial { value: tokens, errors }
}

/// Even a comment may not hold what would make the code beside it read differently.
fn deceptive_characters(file: FileId, text: &str) -> Vec<Diagnostic> {
    let error = |(at, c): (usize, char)| {
        let effect = match c {
            _ if reorders_text(c) => "reorders text on screen",
            '\u{2028}' | '\u{2029}' => "breaks the line in some editors only",
            _ if c.is_control() && !matches!(c, '\t' | '\n' | '\r') => "is a control character",
            _ => return None,
        };
        let span = Span { file, start: at as u32, end: (at + c.len_utf8()) as u32 };
        let error =
            Diagnostic::mistake("hidden-character", span, format!("U+{:04X} {effect}", c as u32));
        Some(error.help("remove it: an auditor must see what the compiler sees"))
    };
    text.char_indices().filter_map(error).take(limits::ERRORS + 1).collect()
}

/// The length of what `rest` starts with, and its kind unless it is space or a comment.
fn next(rest: &str) -> (usize, Result<Option<TokenKind>, String>) {
    let run = |within: fn(char) -> bool| rest.find(|c| !within(c)).unwrap_or(rest.len());
    let first = rest.chars().next().expect("there is text left");
    if first.is_whitespace() {
        (run(char::is_whitespace), Ok(None))
    } else if rest.starts_with("//") {
        (run(|c| c != '\n' && c != '\r'), Ok(None))
    } else if let Some(comment) = rest.strip_prefix("/*") {
        match comment.find("*/") {
            Some(len) => (len + 4, Ok(None)),
            None => (rest.len(), Err("this comment is never closed".into())),
        }
    } else if matches!(first, '"' | '\'') {
        quoted(rest, first)
    } else if let Some(len) = float_length(rest) {
        (len, float(&rest[..len]).map(Some))
    } else if first.is_alphanumeric() || first == '_' {
        let mut len = run(is_in_word);
        if !first.is_ascii_digit()
            && let Some(member) = rest[len..].strip_prefix('.')
            && member.starts_with(|c: char| c.is_alphabetic() || c == '_')
        {
            len = rest.len() - member.trim_start_matches(is_in_word).len();
        }
        let word = &rest[..len];
        let kind =
            if first.is_ascii_digit() { integer(word).map(TokenKind::Int) } else { name(word) };
        (word.len(), kind.map(Some))
    } else if let Some(symbol) = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
        (symbol.len(), Ok(Some(TokenKind::Symbol)))
    } else {
        (first.len_utf8(), Err(format!("`{first}` (U+{:04X}) has no meaning here", first as u32)))
    }
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Text, or a character, which is a number.
fn quoted(rest: &str, quote: char) -> (usize, Result<Option<TokenKind>, String>) {
    let line = &rest[1..];
    let mut is_escaped = false;
    let end = line.find(|c| {
        let ends = matches!(c, '\n' | '\r') || c == quote && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        ends
    });
    let Some(end) = end.filter(|&end| line[end..].starts_with(quote)) else {
        let what = if quote == '"' { "text" } else { "character" };
        return (end.unwrap_or(line.len()) + 1, Err(format!("this {what} is never closed")));
    };
    if quote == '"' {
        return (end + 2, Ok(Some(TokenKind::Text)));
    }
    let byte = unescape(&line[..end]).and_then(|bytes| match bytes[..] {
        [byte] => Ok(Some(TokenKind::Int(byte.into()))),
        _ => Err("a character is one byte; put more, or one outside ASCII, in `\"` as text".into()),
    });
    (end + 2, byte)
}

/// The bytes that stand between quotes, in UTF-8.
pub fn unescape(mut text: &str) -> Result<Vec<u8>, String> {
    if text.contains(stanch_host::text::UNKNOWN) {
        return Err("this text is in an unknown code page, so save the file as UTF-8".into());
    }
    let mut bytes = Vec::new();
    while let Some((plain, escape)) = text.split_once('\\') {
        bytes.extend(plain.bytes());
        let hex = |digits: &str| {
            u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
        };
        if let Some(byte) = escape.chars().next().and_then(simple_escape) {
            bytes.push(byte);
            text = &escape[1..];
        } else if let Some(byte) = escape.strip_prefix('x').and_then(|rest| hex(rest.get(..2)?)) {
            bytes.push(byte as u8);
            text = &escape[3..];
        } else if let Some((digits, rest)) =
            escape.strip_prefix("u{").and_then(|it| it.split_once('}'))
            && let Some(c) = hex(digits).and_then(char::from_u32)
        {
            bytes.extend(c.to_string().bytes());
            text = rest;
        } else {
            return Err(r#"a `\` starts one of `\n \r \t \0 \\ \" \' \x2a \u{e9}`"#.into());
        }
    }
    bytes.extend(text.bytes());
    Ok(bytes)
}

/// The byte that a `\` and one character stand for.
fn simple_escape(c: char) -> Option<u8> {
    match c {
        'n' => Some(b'\n'),
        'r' => Some(b'\r'),
        't' => Some(b'\t'),
        '0' => Some(0),
        '\\' | '"' | '\'' => Some(c as u8),
        _ => None,
    }
}

fn name(word: &str) -> Result<TokenKind, String> {
    if !word.is_ascii() {
        Err("a name may hold only ASCII letters, digits and `_`".into())
    } else if word.split('.').any(|part| part.len() > NAME as usize) {
        Err(format!("a name may be at most {NAME} characters long"))
    } else {
        Ok(TokenKind::Word)
    }
}

/// The length of the float that `rest` starts with, if it does: digits, a point, and a digit after it.
fn float_length(rest: &str) -> Option<usize> {
    let starts_with_digit = |text: &&str| text.starts_with(|c: char| c.is_ascii_digit());
    let after_whole = Some(rest)
        .filter(starts_with_digit)?
        .trim_start_matches(|c: char| c.is_ascii_digit() || c == '_');
    let fraction = after_whole.strip_prefix('.').filter(starts_with_digit)?;
    let mut after = fraction.trim_start_matches(is_in_word);
    if rest[..rest.len() - after.len()].ends_with(['e', 'E'])
        && let Some(exponent) = after.strip_prefix(['+', '-'])
    {
        after = exponent.trim_start_matches(is_in_word);
    }
    Some(rest.len() - after.len())
}

/// The nearest `f32`, or the even one of two.
fn float(word: &str) -> Result<TokenKind, String> {
    match word.replace('_', "").parse::<f32>() {
        Ok(value) if value.is_finite() => Ok(TokenKind::Float(value.to_bits())),
        Ok(_) => Err("this is too large for an `f32`, which goes up to 3.4028235e38".into()),
        Err(_) => Err("this is not a float such as `0.5` or `1.5e-3`".into()),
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

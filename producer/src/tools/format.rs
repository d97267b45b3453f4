//! Lays source out. It changes nothing but the space between tokens and comments, and keeps the
//! author's breaks within a statement.

use stanch_certificate::Element;

use crate::driver;
use crate::front::syntax::{self, TokenKind};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::{FileId, Source, Span};
use crate::report::Errors;

const INDENT: usize = 4;
/// A block that is written on one line stays there with up to this many statements.
const INLINE_STATEMENTS: usize = 2;
const KEYWORDS: [&str; 6] = ["if", "while", "return", "in", "else", "import"];

/// A token or a comment.
#[derive(Clone, Copy)]
struct Piece<'t> {
    text: &'t str,
    /// The line breaks before it.
    breaks: usize,
    is_comment: bool,
    is_operand: bool,
}

#[derive(Default)]
struct Line {
    indent: usize,
    code: String,
    /// A comment after the code.
    remark: String,
}

/// Fails on an error of syntax.
pub fn format(source: &Source) -> Result<String, Errors> {
    driver::run(source, |_| {
        let text = source.text();
        syntax::parse(FileId::MAIN, text).whole()?;
        let pieces = pieces(text);
        let mut lines = lay_out(&pieces);
        align_ports(&mut lines);
        let laid_out = join(&lines, if text.contains("\r\n") { "\r\n" } else { "\n" });
        if !self::pieces(&laid_out).iter().map(|it| it.text).eq(pieces.iter().map(|it| it.text)) {
            let error = Diagnostic::mistake(
                "internal",
                Span::default(),
                "formatting would change this program",
            );
            return Err(error
                .note("this is a bug in stanchc, and the file is left as it was")
                .into());
        }
        Ok(laid_out)
    })
}

fn pieces(text: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    let mut at = 0;
    for token in syntax::lex(FileId::MAIN, text).value {
        if token.kind == TokenKind::End {
            comments(&text[at..], &mut pieces);
            break;
        }
        let breaks = comments(&text[at..token.span.start as usize], &mut pieces);
        let is_operand = token.kind != TokenKind::Symbol;
        pieces.push(Piece {
            text: &text[token.span.range()],
            breaks,
            is_comment: false,
            is_operand,
        });
        at = token.span.end as usize;
    }
    pieces
}

/// Adds the comments in the gap between two tokens, and gives the line breaks after the last.
fn comments<'t>(mut gap: &'t str, pieces: &mut Vec<Piece<'t>>) -> usize {
    loop {
        let rest = gap.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        let space = &gap[..gap.len() - rest.len()];
        let breaks = space.matches('\n').count().max(space.matches('\r').count());
        if rest.is_empty() {
            return breaks;
        }
        let len = match rest.strip_prefix("/*") {
            Some(inside) => inside.find("*/").map(|len| len + 4),
            None => rest.find(['\n', '\r']),
        };
        let (comment, after) = rest.split_at(len.unwrap_or(rest.len()));
        pieces.push(Piece {
            text: comment.trim_end(),
            breaks,
            is_comment: true,
            is_operand: false,
        });
        gap = after;
    }
}

/// Whether the block that starts with these pieces, after its `{`, stays on one line.
fn is_inline(pieces: &[Piece<'_>]) -> bool {
    let Some(end) = pieces.iter().position(|it| matches!(it.text, "{" | "}")) else { return false };
    let statements = pieces[..end].iter().filter(|it| it.text == ";").count();
    let is_one_line = pieces[..=end].iter().all(|it| it.breaks == 0 && !it.is_comment);
    pieces[end].text == "}" && (end == 0 || is_one_line && statements <= INLINE_STATEMENTS)
}

fn lay_out(pieces: &[Piece<'_>]) -> Vec<Line> {
    let mut layout = Layout::default();
    for (index, &piece) in pieces.iter().enumerate() {
        layout.place(piece);
        if !piece.is_comment {
            layout.note_token(piece, &pieces[index + 1..]);
        }
        layout.last_piece = Some(piece);
    }
    layout.lines
}

/// The lines so far, and what decides where the next piece goes.
#[derive(Default)]
struct Layout<'t> {
    lines: Vec<Line>,
    /// The open blocks that take several lines.
    blocks: usize,
    /// Whether a block is open that stays on one line.
    is_inline: bool,
    /// The indentation of the line on which each open bracket stands.
    brackets: Vec<usize>,
    /// Each `?` whose `:` is still to come.
    questions: usize,
    last_piece: Option<Piece<'t>>,
    last_token: Option<Piece<'t>>,
    /// The text of the token before that.
    earlier_token: &'t str,
    /// Whether the last token binds to what follows.
    is_after_prefix: bool,
}

impl<'t> Layout<'t> {
    fn place(&mut self, piece: Piece<'t>) {
        let closes_block = piece.text == "}" && !self.is_inline;
        if closes_block {
            self.blocks -= 1;
        }
        let starts_line = closes_block || self.starts_line(piece);
        if starts_line {
            self.start_line(piece, closes_block);
        }
        let is_tight = starts_line || self.is_tight(piece);
        let line = self.lines.last_mut().expect("the first piece starts a line");
        if piece.text.starts_with("//") && !starts_line {
            line.remark = piece.text.to_owned();
        } else {
            line.code.extend([if is_tight { "" } else { " " }, piece.text]);
        }
    }

    fn starts_line(&self, piece: Piece<'_>) -> bool {
        if self.last_piece.is_none_or(|last| last.text.starts_with("//")) {
            return true;
        } else if self.is_inline {
            return false;
        }
        let keeps_break = piece.breaks > 0 && !matches!(piece.text, "{" | "else" | ";");
        let follows_block = matches!(piece.text, "else" | ";") && self.last_text() == "}";
        keeps_break || self.is_between_statements() && !piece.is_comment && !follows_block
    }

    /// One empty line is kept, except just inside a block's braces.
    fn start_line(&mut self, piece: Piece<'_>, closes_block: bool) {
        if piece.breaks > 1 && !closes_block && self.last_piece.is_some_and(|last| last.text != "{")
        {
            self.lines.push(Line::default());
        }
        let indent = match self.brackets.last() {
            Some(&opened) if matches!(piece.text, ")" | "]") => opened,
            Some(&opened) => opened + 1,
            None if self.is_between_statements() || closes_block || piece.text == "{" => {
                self.blocks
            }
            None => self.blocks + 1,
        };
        self.lines.push(Line { indent, ..Line::default() });
    }

    /// Whether no space goes before a piece.
    fn is_tight(&self, piece: Piece<'_>) -> bool {
        let follows_comment = self.last_piece.is_some_and(|last| last.is_comment);
        match piece.text {
            "," | ";" | ")" | "]" => true,
            _ if piece.is_comment || follows_comment => false,
            ".." => true,
            ":" => self.questions == 0,
            "}" => self.last_text() == "{",
            // A label after a type, as in `y: u8 (k ? secret : public)`.
            "(" if self.earlier_token == ":" && Element::named(self.last_text()).is_some() => false,
            "(" | "[" => self.follows_operand() || self.is_after_prefix,
            _ => self.is_after_prefix,
        }
    }

    /// `rest` has the pieces after the token.
    fn note_token(&mut self, token: Piece<'t>, rest: &[Piece<'_>]) {
        match token.text {
            "(" | "[" => self.brackets.push(self.lines.last().expect("it has been placed").indent),
            ")" | "]" => _ = self.brackets.pop(),
            "?" => self.questions += 1,
            ":" if self.questions > 0 => self.questions -= 1,
            "{" if is_inline(rest) => self.is_inline = true,
            "{" => self.blocks += 1,
            "}" => self.is_inline = false,
            _ => {}
        }
        // `- -x` keeps its space, since `--x` gets a warning.
        let is_sign = token.text == "-"
            && !self.follows_operand()
            && rest.first().is_none_or(|next| next.text != "-");
        self.is_after_prefix = matches!(token.text, "(" | "[" | ".." | "!" | "~") || is_sign;
        self.earlier_token = self.last_text();
        self.last_token = Some(token);
    }

    /// That of the last token, which is empty at the start.
    fn last_text(&self) -> &'t str {
        self.last_token.map_or("", |last| last.text)
    }

    fn is_between_statements(&self) -> bool {
        matches!(self.last_text(), "" | ";" | "{" | "}")
    }

    /// Whether the last token is the `heap` or the `depth` of an import or a procedure, and not a name.
    fn is_after_option(&self) -> bool {
        let earlier = self.earlier_token;
        let ends_clause = matches!(earlier, "," | ")") || Element::named(earlier).is_some();
        matches!(self.last_text(), "heap" | "depth") && self.brackets.is_empty() && ends_clause
    }

    fn follows_operand(&self) -> bool {
        if self.is_after_option() {
            return false;
        }
        self.last_token.is_some_and(|last| {
            last.is_operand && !KEYWORDS.contains(&last.text) || matches!(last.text, ")" | "]")
        })
    }
}

/// A line that declares a port, a static or a gate, in columns. A gate has only a keyword and the rest.
struct Row {
    keyword: String,
    /// With its `:`.
    name: String,
    element: String,
    rest: String,
}

impl Row {
    fn of(line: &Line) -> Option<Row> {
        if line.indent > 0 || line.code.contains("/*") {
            return None;
        }
        let (keyword, declaration) = line.code.split_once(' ')?;
        let (name, annotation) = declaration.split_once(": ")?;
        let row = |name: String, element: &str, rest: &str| Row {
            keyword: keyword.into(),
            name,
            element: element.into(),
            rest: rest.into(),
        };
        match (keyword, annotation.split_once(' ')) {
            ("gate", _) => Some(row(String::new(), "", declaration)),
            // The `: ` stands in its first value.
            ("static", _) if name.contains('=') => None,
            ("static", None) if Element::named(annotation.trim_end_matches(';')).is_some() => {
                Some(row(format!("{name}:"), annotation, ""))
            }
            ("input" | "output" | "state" | "static", Some((element, label)))
                if Element::named(element).is_some() && !label.starts_with(['|', '&']) =>
            {
                Some(row(format!("{name}:"), element, label))
            }
            ("input" | "output" | "state" | "static", _) => {
                Some(row(format!("{name}:"), "", annotation))
            }
            _ => None,
        }
    }

    fn columns(&self) -> Vec<&str> {
        if self.keyword == "gate" {
            vec![&self.keyword]
        } else {
            vec![&self.keyword, &self.name, &self.element]
        }
    }
}

/// Puts the names, types and labels of neighbouring ports and statics in columns.
fn align_ports(lines: &mut [Line]) {
    for run in lines.chunk_by_mut(|a, b| Row::of(a).is_some() == Row::of(b).is_some()) {
        let rows: Vec<Row> = run.iter().filter_map(Row::of).collect();
        let mut widths = [0; 3];
        for row in &rows {
            for (width, cell) in widths.iter_mut().zip(row.columns()) {
                *width = cell.len().max(*width);
            }
        }
        for (line, row) in run.iter_mut().zip(rows) {
            let columns = row.columns().into_iter().zip(widths).filter(|&(_, width)| width > 0);
            line.code = columns.map(|(cell, width)| format!("{cell:width$} ")).collect();
            line.code += &row.rest;
            line.code.truncate(line.code.trim_end().len());
        }
    }
}

/// The comments after neighbouring lines start in one column.
fn join(lines: &[Line], newline: &str) -> String {
    let mut text = String::new();
    let width = |line: &Line| line.indent * INDENT + line.code.chars().count();
    for run in lines.chunk_by(|a, b| !a.remark.is_empty() && !b.remark.is_empty()) {
        let column = run.iter().map(width).max().expect("a run has a line") + 2;
        for line in run {
            if !line.code.is_empty() {
                text += &" ".repeat(line.indent * INDENT);
                text += &line.code;
            }
            if !line.remark.is_empty() {
                text += &" ".repeat(column - width(line));
                text += &line.remark;
            }
            text += newline;
        }
    }
    text
}

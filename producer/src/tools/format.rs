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
    let (mut pieces, mut at) = (Vec::new(), 0);
    for token in syntax::lex(FileId::MAIN, text).value {
        let is_end = token.kind == TokenKind::End;
        let mut gap = &text[at..if is_end { text.len() } else { token.span.start as usize }];
        loop {
            let rest = gap.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
            let space = &gap[..gap.len() - rest.len()];
            let breaks = space.matches('\n').count().max(space.matches('\r').count());
            if rest.is_empty() {
                let (text, is_operand) =
                    (&text[token.span.range()], token.kind != TokenKind::Symbol);
                pieces.extend((!is_end).then_some(Piece {
                    text,
                    breaks,
                    is_comment: false,
                    is_operand,
                }));
                break;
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
        at = token.span.end as usize;
    }
    pieces
}

/// Whether the block that starts with these pieces, after its `{`, stays on one line.
fn is_inline(pieces: &[Piece<'_>]) -> bool {
    let Some(end) = pieces.iter().position(|it| matches!(it.text, "{" | "}")) else { return false };
    let statements = pieces[..end].iter().filter(|it| it.text == ";").count();
    let is_one_line = pieces[..=end].iter().all(|it| it.breaks == 0 && !it.is_comment);
    pieces[end].text == "}" && (end == 0 || is_one_line && statements <= INLINE_STATEMENTS)
}

fn lay_out(pieces: &[Piece<'_>]) -> Vec<Line> {
    let mut lines: Vec<Line> = Vec::new();
    // The indentation of the line on which each open bracket stands.
    let (mut blocks, mut brackets, mut inline) = (0, Vec::new(), false);
    // The last two tokens, whether they end a statement, and whether the last binds to what follows.
    let (mut before, mut last, mut is_between, mut is_prefix) =
        ("", None::<Piece<'_>>, true, false);
    let (mut questions, mut must_break) = (0, true);
    for (index, &piece) in pieces.iter().enumerate() {
        let (text, previous) = (piece.text, last.map_or("", |it| it.text));
        let closes_block = text == "}" && !inline;
        let is_joined = matches!(text, "{" | "else" | ";") || inline;
        let starts_line = must_break
            || closes_block
            || piece.breaks > 0 && !is_joined
            || is_between && !inline && !piece.is_comment && text != "else";
        blocks -= usize::from(closes_block);
        if starts_line {
            let follows_brace = index > 0 && pieces[index - 1].text == "{";
            if piece.breaks > 1 && !lines.is_empty() && !closes_block && !follows_brace {
                lines.push(Line::default());
            }
            let indent = match brackets.last() {
                Some(&opened) => opened + usize::from(!matches!(text, ")" | "]")),
                None => blocks + usize::from(!is_between && !closes_block && text != "{"),
            };
            lines.push(Line { indent, ..Line::default() });
        }
        let Some(line) = lines.last_mut() else { continue };
        must_break = text.starts_with("//");
        if must_break && !starts_line {
            line.remark = text.to_owned();
            continue;
        }
        let follows_operand = last.is_some_and(|it| {
            it.is_operand && !KEYWORDS.contains(&it.text) || matches!(it.text, ")" | "]")
        });
        let follows_comment = index > 0 && pieces[index - 1].is_comment;
        let is_tight = match text {
            _ if piece.is_comment || follows_comment && !matches!(text, "," | ";" | ")" | "]") => {
                false
            }
            "," | ";" | ")" | "]" | ".." => true,
            ":" => questions == 0,
            "}" => previous == "{",
            "(" if before == ":" && Element::named(previous).is_some() => false,
            "(" | "[" => follows_operand || is_prefix,
            _ => is_prefix,
        };
        line.code.extend([if starts_line || is_tight { "" } else { " " }, text]);
        if piece.is_comment {
            continue;
        }
        match text {
            "(" | "[" => brackets.push(line.indent),
            ")" | "]" => _ = brackets.pop(),
            "?" => questions += 1,
            ":" if questions > 0 => questions -= 1,
            "{" if is_inline(&pieces[index + 1..]) => inline = true,
            "{" => blocks += 1,
            "}" => inline = false,
            _ => {}
        }
        // `- -x` keeps its space, since `--x` gets a warning.
        let is_sign = text == "-"
            && !follows_operand
            && pieces.get(index + 1).is_none_or(|next| next.text != "-");
        is_prefix = matches!(text, "(" | "[" | ".." | "!" | "~") || is_sign;
        (before, last, is_between) = (previous, Some(piece), matches!(text, ";" | "{" | "}"));
    }
    lines
}

/// Puts the names, types and labels of neighbouring ports in columns.
fn align_ports(lines: &mut [Line]) {
    let keyword = |line: &Line| {
        let word = ["input ", "output ", "state ", "gate "]
            .into_iter()
            .find(|it| line.code.starts_with(it));
        word.filter(|_| line.indent == 0 && line.code.contains(": ") && !line.code.contains("/*"))
    };
    for run in lines
        .chunk_by_mut(|a, b| keyword(a).is_some() == keyword(b).is_some())
        .filter(|run| keyword(&run[0]).is_some())
    {
        let cells = |line: &Line| {
            let (word, rest) = line.code.split_once(' ').unwrap_or_default();
            let (name, kind) =
                rest.split_at(rest.find(": ").filter(|_| word != "gate").map_or(0, |at| at + 2));
            let has_type = |(first, rest): &(&str, &str)| {
                word != "gate" && Element::named(first).is_some() && !rest.starts_with(['|', '&'])
            };
            let (element, label) = kind.split_once(' ').filter(has_type).unwrap_or(("", kind));
            [word, name.trim_end(), element, label].map(str::to_owned)
        };
        let rows: Vec<[String; 4]> = run.iter().map(cells).collect();
        let widths =
            [0, 1, 2].map(|column| rows.iter().map(|row| row[column].len()).max().unwrap_or(0));
        for (line, row) in run.iter_mut().zip(rows) {
            let columns = row.iter().zip(widths).take(if row[0] == "gate" { 1 } else { 3 });
            let padded = columns
                .filter(|(_, width)| *width > 0)
                .map(|(cell, width)| format!("{cell:width$} "));
            line.code = padded.collect::<String>() + &row[3];
        }
    }
}

/// The comments after neighbouring lines start in one column.
fn join(lines: &[Line], newline: &str) -> String {
    let mut text = String::new();
    let width = |line: &Line| line.indent * INDENT + line.code.chars().count();
    for run in lines.chunk_by(|a, b| !a.remark.is_empty() && !b.remark.is_empty()) {
        let column = run.iter().map(width).max().unwrap_or(0) + 2;
        for line in run {
            let indent = if line.code.is_empty() { 0 } else { line.indent * INDENT };
            let gap = if line.remark.is_empty() { 0 } else { column - width(line) };
            text.extend([
                &*" ".repeat(indent),
                &line.code,
                &" ".repeat(gap),
                &line.remark,
                newline,
            ]);
        }
    }
    text
}

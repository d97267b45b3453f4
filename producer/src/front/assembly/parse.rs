//! The grammar of declarations, procedures and the certificate.

use stanch_certificate::Kind;
use stanch_certificate::wire::VERSION;

use super::ast::{Alias, File, Frame, Proc, Region};
use super::instruction::{end_of_line, instruction, narrow, place};
use super::spelling::BANKS;
use crate::front::syntax::ast::{Item, Label, LabelKind};
use crate::front::syntax::{Parsed, Parser, TokenKind};
use crate::ir::bytecode::{Bank, Depths};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::{FileId, Span};

pub fn parse(text: &str) -> Result<File<'_>, Vec<Diagnostic>> {
    let mut parser = Parser::new(FileId::MAIN, text);
    parser.is_assembly = true;
    let mut file = File::default();
    while !parser.is_done() {
        if let Err(error) = item(&mut parser, &mut file) {
            parser.recover(error);
            while parser.eat("}") {}
        }
    }
    parser.finish(file).whole()
}

pub fn repeated(what: &str, second: Span, first: Span) -> Diagnostic {
    Diagnostic::mistake("repeated", second, format!("{what} is declared twice"))
        .also(first, "first here")
}

fn item<'t>(parser: &mut Parser<'t>, file: &mut File<'t>) -> Parsed<()> {
    let start = parser.peek(0).span;
    let port = [Kind::Input, Kind::Output, Kind::State]
        .into_iter()
        .find(|kind| kind.name() == parser.spelling(0) && parser.spelling(2) == "=");
    if starts_procedure(parser) {
        file.procs.push(procedure(parser)?);
        return Ok(());
    } else if parser.eat("bundle") {
        let name = text(parser)?;
        let release = if parser.eat(",") { setting(parser, "release")?.0 } else { 0 };
        if let Some((.., first)) = file.bundle.replace((name, release, start)) {
            return Err(repeated("`bundle`", start, first));
        }
    } else if parser.eat("format") {
        let (format, span) = parser.integer()?;
        if !(2..=VERSION.into()).contains(&format) {
            let message = format!("only formats 2 to {VERSION} can be asked for");
            let error = Diagnostic::mistake("syntax", span, message);
            return Err(error.note("a bundle is format 1 unless something in it needs a later one"));
        }
        file.least_format = format as u8;
    } else if parser.eat("origin") {
        let name = parser.name()?;
        parser.expect("=")?;
        file.origins.push((name, narrow(parser.integer()?)?));
    } else if let Some(bank) = bank(parser) {
        let names = parser.list(";", Parser::name)?;
        file.banks.extend(names.into_iter().map(|name| (name, bank)));
        return Ok(());
    } else if parser.eat("entry") {
        let name = parser.name()?;
        let label = match parser.eat(":") {
            true => parser.label()?,
            false => Label { kind: LabelKind::Bits(0), span: name.span },
        };
        file.entries.push(name.clone());
        file.items.push(Item::Port { kind: Kind::Input, name, len: None, element: None, label });
    } else if parser.eat("static") {
        return Err(Diagnostic::mistake("syntax", start, "assembly has no `static`").help(
            "write `var`: in a bundle with an `entry`, every register lasts from run to run",
        ));
    } else if parser.eat("labels") {
        let named = parser.list(";", |parser| {
            let name = parser.name()?;
            parser.expect("=")?;
            Ok((name, parser.label()?))
        })?;
        if let Some((_, first)) = file.labels.replace((named, start)) {
            parser.errors.push(repeated("`labels`", start, first));
        }
        return Ok(());
    } else if parser.eat("readonly") {
        let entries = parser.list(";", |parser| {
            let name = if parser.spelling(1) == "=" { Some(parser.name()?) } else { None };
            parser.eat("=");
            Ok((name, parser.expression()?))
        })?;
        let named = entries.iter().filter_map(|(name, value)| {
            Some(Item::Const { name: name.clone()?, element: None, value: value.clone() })
        });
        file.items.extend(named);
        file.read_only.extend(entries);
        return Ok(());
    } else if let Some(kind) = port {
        parser.advance();
        let name = parser.name()?;
        parser.advance();
        let register = parser.name()?;
        let last =
            if kind == Kind::State && parser.eat("->") { Some(parser.name()?) } else { None };
        file.aliases.push(Alias { kind, name, register, last });
    } else {
        file.items.push(parser.declaration()?);
        return Ok(());
    }
    parser.semicolon()
}

fn bank(parser: &mut Parser<'_>) -> Option<Bank> {
    BANKS.into_iter().find(|(keyword, _)| parser.eat(keyword)).map(|(_, bank)| bank)
}

/// A quoted text, in which `\u{22}` is the only form of escape.
fn text(parser: &mut Parser<'_>) -> Parsed<String> {
    let quoted = parser.spelling(0).strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    let mut pieces = quoted.ok_or_else(|| parser.expected("a name in quotes"))?.split('\\');
    let span = parser.advance();
    let mut text = pieces.next().expect("a split gives at least one part").to_owned();
    for piece in pieces {
        let Some((c, rest)) = escape(piece) else {
            let message = "this text has a `\\` that starts no escape";
            return Err(Diagnostic::mistake("syntax", span, message)
                .help("write a character by its number: `\\u{5c}` is `\\`"));
        };
        text.push(c);
        text.push_str(rest);
    }
    Ok(text)
}

/// The character that the text after a `\` starts with, and the rest of that text.
fn escape(text: &str) -> Option<(char, &str)> {
    let (hex, rest) = text.strip_prefix("u{")?.split_once('}')?;
    let code = u32::from_str_radix(hex, 16).ok()?;
    Some((char::from_u32(code)?, rest))
}

fn setting(parser: &mut Parser<'_>, keyword: &str) -> Parsed<(u64, Span)> {
    parser.expect(keyword)?;
    parser.integer()
}

fn labels(parser: &mut Parser<'_>, open: &str, close: &str) -> Parsed<Vec<Label>> {
    parser.expect(open)?;
    parser.list(close, Parser::label)
}

fn starts_procedure(parser: &Parser<'_>) -> bool {
    parser.spelling(0) == "proc" || parser.spelling(0) == "inner" && parser.spelling(1) == "proc"
}

fn procedure<'t>(parser: &mut Parser<'t>) -> Parsed<Proc<'t>> {
    let start = parser.peek(0).span;
    let inner = parser.eat("inner").then_some(start);
    parser.expect("proc")?;
    let mut proc = Proc {
        inner,
        name: parser.name()?,
        params: labels(parser, "(", ")").map_err(|error| {
            error.note("a parameter has a label and no name: arguments arrive on the stack")
        })?,
        results: if parser.eat("->") { labels(parser, "(", ")")? } else { Vec::new() },
        context: if parser.eat("at") { Some(parser.label()?) } else { None },
        depth: if parser.eat("depth") { Some(parser.expression()?) } else { None },
        depths: None,
        regions: Vec::new(),
        frames: Vec::new(),
        targets: Vec::new(),
        code: Vec::new(),
    };
    if parser.eat("needs") {
        let stack = narrow(setting(parser, "stack")?)?;
        parser.expect(",")?;
        let calls = narrow(setting(parser, "calls")?)?;
        proc.depths = Some(Depths { stack, calls });
    }
    let open = parser.peek(0).span;
    parser.expect("{")?;
    while !parser.eat("}") {
        let start = parser.peek(0);
        if start.kind == TokenKind::End || starts_procedure(parser) && parser.spelling(1) != ":" {
            parser.errors.push(parser.expected("`}`").also(open, "this is never closed"));
            break;
        } else if parser.is_done() {
            break;
        } else if let Err(error) = line(parser, &mut proc) {
            parser.errors.push(error);
            while parser.peek(0).span == start.span || !parser.peek(0).starts_line {
                parser.advance();
            }
        }
    }
    Ok(proc)
}

fn line<'t>(parser: &mut Parser<'t>, proc: &mut Proc<'t>) -> Parsed<()> {
    let (at, start) = (proc.code.len() as u32, parser.peek(0).span);
    if parser.spelling(1) == ":" {
        proc.targets.push((at, parser.name()?));
        parser.advance();
        return Ok(());
    } else if parser.eat("region") {
        let name = parser.name()?;
        parser.expect(":")?;
        let label = parser.label()?;
        parser.expect("until")?;
        let junction = place(parser, "the label of the junction")?;
        let parent = if parser.eat("in") { Some(place(parser, "a region")?) } else { None };
        proc.regions.push(Region { name, label, junction, parent });
        return parser.semicolon();
    } else if parser.eat("frame") {
        let stack = labels(parser, "[", "]")?;
        let is_inside = !parser.peek(0).starts_line && parser.eat("in");
        let region = if is_inside { Some(place(parser, "a region")?) } else { None };
        proc.frames.push((at, Frame { stack, region, span: parser.since(start) }));
    } else {
        proc.code.push(instruction(parser)?);
    }
    end_of_line(parser)
}

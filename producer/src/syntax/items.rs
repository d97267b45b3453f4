//! The grammar of declarations and labels.

use stanch_certificate::Kind;

use super::ast::{Expr, Item, Label, LabelKind, Param, Proc, Variable};
use super::parser::{Parsed, Parser};
use crate::diagnostic::Diagnostic;

const KEYWORDS: [&str; 9] =
    ["levels", "const", "input", "output", "state", "var", "gate", "timing", "proc"];

impl Parser<'_> {
    pub(super) fn items(&mut self) -> Vec<Item> {
        let mut items = Vec::new();
        while !self.is_done() {
            let item = if self.eat("proc") { self.procedure() } else { self.declaration() };
            match item {
                Ok(item) => items.push(item),
                Err(error) => {
                    self.recover(error);
                    while self.eat("}") {}
                }
            }
        }
        items
    }

    /// Any item but a procedure.
    pub fn declaration(&mut self) -> Parsed<Item> {
        let (keyword, start) = (self.spelling(0), self.peek(0).span);
        if !KEYWORDS.contains(&keyword) {
            return Err(self.expected("a declaration or `proc`").suggest(keyword, KEYWORDS));
        }
        self.advance();
        let item = match keyword {
            "levels" => {
                let chains = self.separated(",", |parser| parser.separated("<", Parser::name))?;
                Item::Levels { chains, span: self.since(start) }
            }
            "const" => self.constant()?,
            "input" => self.port(Kind::Input)?,
            "output" => self.port(Kind::Output)?,
            "state" => self.port(Kind::State)?,
            "gate" => self.gate()?,
            "timing" => {
                self.expect(":")?;
                Item::Timing { label: self.label()?, span: self.since(start) }
            }
            _ => Item::Var(self.variable()?),
        };
        self.semicolon()?;
        Ok(item)
    }

    fn separated<T>(
        &mut self,
        separator: &str,
        element: fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut elements = vec![element(self)?];
        while self.eat(separator) {
            elements.push(element(self)?);
        }
        Ok(elements)
    }

    fn constant(&mut self) -> Parsed<Item> {
        let (name, len) = (self.name()?, self.subscript()?);
        self.expect("=")?;
        let Some(len) = len else { return Ok(Item::Const { name, value: self.expression()? }) };
        self.expect("[")?;
        Ok(Item::Table { name, len, values: self.list("]", Parser::expression)? })
    }

    fn port(&mut self, kind: Kind) -> Parsed<Item> {
        let (name, len) = (self.name()?, self.subscript()?);
        self.expect(":").map_err(|error| {
            error.help(format!("a port needs a label: `{}: secret`", name.text))
        })?;
        Ok(Item::Port { kind, name, len, label: self.label()? })
    }

    fn gate(&mut self) -> Parsed<Item> {
        let name = self.name()?;
        self.expect(":")?;
        let from = self.label()?;
        self.expect("->")?;
        let to = self.label()?;
        let bits = self
            .setting("bits")
            .map_err(|error| error.help("say how much one use releases: `, bits 1`"))?;
        let times = if self.spelling(0) == "," { Some(self.setting("times")?) } else { None };
        Ok(Item::Gate { name, from, to, bits, times })
    }

    fn setting(&mut self, keyword: &str) -> Parsed<(u64, crate::source::Span)> {
        self.expect(",")?;
        self.expect(keyword)?;
        self.integer()
    }

    /// What follows `var`, without the `;`.
    pub(super) fn variable(&mut self) -> Parsed<Variable> {
        let (name, len, label) = (self.name()?, self.subscript()?, self.annotation()?);
        if len.is_some() && self.spelling(0) == "=" {
            return Err(self
                .expected("`;`")
                .help("an array starts as zeros; for fixed contents, use `const`"));
        }
        let value = if self.eat("=") { Some(self.expression()?) } else { None };
        Ok(Variable { name, len, label, value })
    }

    /// `[expr]`, if it is there.
    pub fn subscript(&mut self) -> Parsed<Option<Expr>> {
        if !self.eat("[") {
            return Ok(None);
        }
        let index = self.expression()?;
        self.expect("]")?;
        Ok(Some(index))
    }

    fn annotation(&mut self) -> Parsed<Option<Label>> {
        if self.eat(":") { self.label().map(Some) } else { Ok(None) }
    }

    fn procedure(&mut self) -> Parsed<Item> {
        let name = self.name()?;
        self.expect("(")?;
        let params = self.list(")", |parser| {
            let (name, is_array) = (parser.name()?, parser.eat("["));
            if is_array {
                parser.expect("]").map_err(|error| {
                    error.help("an array parameter takes its argument's length")
                })?;
            }
            Ok(Param { name, is_array, label: parser.annotation()? })
        })?;
        Ok(Item::Proc(Proc { name, params, body: self.block()? }))
    }

    pub fn label(&mut self) -> Parsed<Label> {
        self.combined("|", LabelKind::Join, |parser| {
            parser.combined("&", LabelKind::Meet, Parser::simple_label)
        })
    }

    /// Joins and meets group to the left.
    fn combined(
        &mut self,
        symbol: &str,
        combine: fn(Box<Label>, Box<Label>) -> LabelKind,
        operand: fn(&mut Self) -> Parsed<Label>,
    ) -> Parsed<Label> {
        let mut left = operand(self)?;
        let mut height = 0;
        while self.eat(symbol) {
            height += 1;
            self.fits(height)?;
            let right = operand(self)?;
            left = Label {
                span: left.span.to(right.span),
                kind: combine(Box::new(left), Box::new(right)),
            };
        }
        Ok(left)
    }

    fn simple_label(&mut self) -> Parsed<Label> {
        let (start, is_case) = (self.peek(0).span, self.opens_case());
        let kind = if self.eat("(") {
            let kind = self
                .nested(|parser| if is_case { parser.case() } else { Ok(parser.label()?.kind) })?;
            self.expect(")")?;
            kind
        } else if self.is_assembly && self.eat("{") {
            LabelKind::Bits(
                self.list("}", Parser::bit)?.into_iter().fold(0, |bits, bit| bits | bit),
            )
        } else {
            LabelKind::Level(self.name().map_err(|_| self.expected("a label"))?.text)
        };
        Ok(Label { kind, span: self.since(start) })
    }

    fn case(&mut self) -> Parsed<LabelKind> {
        let condition = self.expression()?;
        self.expect("?")?;
        let then = self.label()?;
        self.expect(":")?;
        Ok(LabelKind::Case(condition, Box::new(then), Box::new(self.label()?)))
    }

    fn bit(&mut self) -> Parsed<u64> {
        match self.integer()? {
            (bit @ 0..64, _) => Ok(1 << bit),
            (_, span) => Err(Diagnostic::mistake("syntax", span, "a label's bits are 0 to 63")),
        }
    }
}

//! The grammar of declarations and labels.

use stanch_certificate::{Element, Kind};

use super::ast::{
    Contents, Expr, Import, Instance, Item, Label, LabelKind, Name, Param, Proc, Variable,
};
use super::lexer::TokenKind;
use super::parser::{Parsed, Parser};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;

const KEYWORDS: [&str; 10] =
    ["levels", "const", "input", "output", "state", "var", "gate", "timing", "ending", "proc"];

impl Parser<'_> {
    pub(super) fn items(&mut self) -> Vec<Item> {
        let mut items = Vec::new();
        while !self.is_done() {
            match self.item() {
                Ok(item) => items.push(item),
                Err(error) => {
                    self.recover(error);
                    while self.eat("}") {}
                }
            }
        }
        items
    }

    fn item(&mut self) -> Parsed<Item> {
        if self.eat("proc") {
            let signature = self.signature()?;
            Ok(Item::Proc(self.with_body(signature)?))
        } else if self.peek(1).kind == TokenKind::Text && self.eat("test") {
            let name = self.path()?;
            Ok(Item::Test(Proc { body: self.block()?, ..Proc::named(name) }))
        } else if self.eat("entry") {
            Ok(Item::Entry(self.entry()?))
        } else if self.eat("static") {
            self.static_variable()
        } else if self.eat("import") {
            Ok(Item::Import(Box::new(self.import()?)))
        } else {
            self.declaration()
        }
    }

    /// An item that assembly has too.
    pub fn declaration(&mut self) -> Parsed<Item> {
        let keyword = self.spelling(0);
        let start = self.peek(0).span;
        if !KEYWORDS.contains(&keyword) {
            return Err(self
                .expected("a declaration or `proc`")
                .suggest(keyword, KEYWORDS.into_iter().chain(["import", "entry", "static"])));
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
            "ending" => {
                self.expect(":")?;
                Item::Ending { label: self.label()?, span: self.since(start) }
            }
            _ => Item::Var(self.variable(Parser::expression)?),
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

    fn import(&mut self) -> Parsed<Import> {
        let is_path = self.peek(0).kind == TokenKind::Text;
        let from = if is_path {
            self.path()?
        } else {
            self.reference()
                .map_err(|_| self.expected("a path in quotes, or `std.math` or its like"))?
        };
        let alias = self.optional("as", Parser::name)?;
        let instance = self.optional(":", Parser::instance)?;
        let mut supplied = Vec::new();
        if instance.is_none() && self.spelling(0) != "{" {
            self.semicolon()?;
            return Ok(Import { from, is_path, alias, procs: None, supplied, instance });
        }
        self.expect("{").map_err(|error| error.help("list the functions that the program uses"))?;
        let mut procs = Vec::new();
        while !self.eat("}") {
            self.expect("proc")?;
            let signature = self.signature()?;
            if matches!(self.spelling(0), "{" | "depth") {
                supplied.push(self.with_body(signature)?);
            } else {
                procs.push(signature);
                self.semicolon()?;
            }
        }
        Ok(Import { from, is_path, alias, procs: Some(procs), supplied, instance })
    }

    fn instance(&mut self) -> Parsed<Instance> {
        let label = self.label()?;
        let mut instance = Instance { label, heap: None, depth: None, rodata_in_flash: None };
        while self.eat(",") {
            let start = self.peek(0).span;
            if instance.heap.is_none() && self.eat("heap") {
                instance.heap = Some(self.expression()?);
            } else if instance.depth.is_none() && self.eat("depth") {
                instance.depth = Some(self.expression()?);
            } else if instance.rodata_in_flash.is_none() && self.eat("rodata") {
                self.expect("flash")?;
                instance.rodata_in_flash = Some(self.since(start));
            } else {
                let help =
                    "the options are `heap N`, `depth N` and `rodata flash`, each at most once";
                return Err(self.expected("an option").help(help));
            }
        }
        Ok(instance)
    }

    /// Adds what follows a procedure's signature.
    fn with_body(&mut self, signature: Proc) -> Parsed<Proc> {
        if let Some(span) = signature.params.iter().find_map(|param| param.constant) {
            let message = "only a parameter of a library's function can be `const`";
            let error = Diagnostic::mistake("syntax", span, message);
            self.errors
                .push(error.help("a procedure that does not store to an array leaves it as it is"));
        }
        let depth = self.optional("depth", Parser::expression)?;
        Ok(Proc { depth, body: self.block()?, ..signature })
    }

    fn entry(&mut self) -> Parsed<Proc> {
        let name = self.name()?;
        if matches!(self.spelling(0), "(" | "->") {
            let message = "an entry has no parameters and no result";
            let help = format!(
                "write `entry {} {{ .. }}`, and declare an `input` or an `output`",
                name.text
            );
            return Err(Diagnostic::mistake("bad-entry", self.peek(0).span, message).help(help));
        }
        Ok(Proc { body: self.block()?, ..Proc::named(name) })
    }

    fn static_variable(&mut self) -> Parsed<Item> {
        let name = self.name()?;
        let is_open = self.eat_pair("[", "]");
        let len = if is_open { None } else { self.subscript()? };
        let (element, label) = self.annotation()?;
        let mut variable = Variable { name, len, element, label, value: None };
        let mut contents = None;
        if is_open {
            self.expect("=").map_err(|error| error.help("give it a length, or first values"))?;
            contents = Some(self.contents()?);
        } else if variable.len.is_some() {
            contents = self.optional("=", Parser::contents)?;
        } else {
            variable.value = self.optional("=", Parser::expression)?;
        }
        self.semicolon()?;
        Ok(Item::Static { variable, contents })
    }

    fn path(&mut self) -> Parsed<Name> {
        let (bytes, span) =
            self.text().map_err(|error| error.help("write a path in quotes, with `/`"))?;
        Ok(Name { text: String::from_utf8_lossy(&bytes).into(), span })
    }

    fn constant(&mut self) -> Parsed<Item> {
        let name = self.name()?;
        let is_open = self.eat_pair("[", "]");
        let len = if is_open { None } else { self.subscript()? };
        let element = self.optional(":", Parser::element)?;
        self.expect("=")?;
        let is_text = self.peek(0).kind == TokenKind::Text;
        let is_file = self.spelling(0) == "file" && self.spelling(1) == "(";
        if is_open || len.is_some() || is_text || is_file {
            Ok(Item::Table { name, len, element, contents: self.contents()? })
        } else {
            Ok(Item::Const { name, element, value: self.expression()? })
        }
    }

    fn contents(&mut self) -> Parsed<Contents> {
        if self.peek(0).kind == TokenKind::Text {
            self.text().map(|(bytes, span)| Contents::Text(bytes, span))
        } else if self.eat_pair("file", "(") {
            let path = self.path()?;
            self.expect(")")?;
            Ok(Contents::File(path))
        } else {
            self.expect("[")?;
            Ok(Contents::List(self.list("]", Parser::expression)?))
        }
    }

    fn port(&mut self, kind: Kind) -> Parsed<Item> {
        let name = self.name()?;
        let len = self.subscript()?;
        let (element, label) = self.annotation()?;
        let label = label.ok_or_else(|| {
            let (wanted, written) =
                element.map_or(("`:`", String::new()), |it| ("a label", format!("{it} ")));
            self.expected(wanted)
                .help(format!("a port needs a label: `{}: {written}secret`", name.text))
        })?;
        Ok(Item::Port { kind, name, len, element, label })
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

    fn setting(&mut self, keyword: &str) -> Parsed<(u64, Span)> {
        self.expect(",")?;
        self.expect(keyword)?;
        self.integer()
    }

    /// What follows `var`, without the `;`.
    pub(super) fn variable(&mut self, value: fn(&mut Self) -> Parsed<Expr>) -> Parsed<Variable> {
        let name = self.name()?;
        let len = self.subscript()?;
        let (element, label) = self.annotation()?;
        if len.is_some() && self.spelling(0) == "=" {
            return Err(self
                .expected("`;`")
                .help("an array starts as zeros; for fixed contents, use `const`"));
        }
        let value = self.optional("=", value)?;
        Ok(Variable { name, len, element, label, value })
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

    /// `: type label`, where either may be left out, or both with the `:`.
    fn annotation(&mut self) -> Parsed<(Option<Element>, Option<Label>)> {
        if !self.eat(":") {
            return Ok((None, None));
        }
        let word = self.spelling(0);
        let next = self.spelling(1);
        let opens_label =
            self.peek(1).kind == TokenKind::Word || next == "(" || self.is_assembly && next == "{";
        let is_type = Element::named(word).is_some() && !self.levels.contains(word);
        if self.peek(0).kind == TokenKind::Word
            && opens_label
            && (is_type || !self.peek(1).starts_line)
        {
            Ok((Some(self.element()?), Some(self.label()?)))
        } else if is_type {
            Ok((Some(self.element()?), None))
        } else {
            Ok((None, Some(self.label()?)))
        }
    }

    fn element(&mut self) -> Parsed<Element> {
        let element = Element::named(self.spelling(0)).ok_or_else(|| {
            self.expected("a type").help("the types are `u8`, `i8`, `u16`, `i16`, `u32`, `i32`, `i64` and `f32`, and one stands before a label")
        })?;
        self.advance();
        Ok(element)
    }

    /// A procedure without its body.
    fn signature(&mut self) -> Parsed<Proc> {
        let name = self.name()?;
        self.expect("(")?;
        let params = self.list(")", |parser| {
            let is_constant =
                parser.spelling(0) == "const" && parser.peek(1).kind == TokenKind::Word;
            let constant = is_constant.then(|| parser.advance());
            let name = parser.name()?;
            if is_constant && parser.spelling(0) != "[" {
                return Err(parser.expected("`[]`").help("only an array can be `const`"));
            }
            let is_array = parser.eat("[");
            if is_array {
                parser.expect("]").map_err(|error| {
                    error.help("an array parameter takes its argument's length")
                })?;
            }
            let (element, label) = parser.annotation()?;
            Ok(Param { name, is_array, constant, element, label })
        })?;
        let result = self.optional("->", Parser::element)?;
        Ok(Proc { params, result, ..Proc::named(name) })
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
        let start = self.peek(0).span;
        let is_case = self.opens_case();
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

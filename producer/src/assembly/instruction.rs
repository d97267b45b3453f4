//! The spelling of instructions, in both directions. Each has exactly one.

use stanch_certificate::{BinaryOp, Comparison, Instr, UnaryOp};

use super::Names;
use super::ast::{Access, Line, Reference, Referent};
use super::parse::narrow;
use crate::diagnostic::Diagnostic;
use crate::syntax::{Parsed, Parser, TokenKind};

const KEYWORDS: [&str; 18] = [
    "prim", "load", "store", "pop", "if", "goto", "call", "return", "release", "move", "compute",
    "choose", "get", "set", "unless", "next", "frame", "region",
];

fn unary_symbol(op: UnaryOp) -> &'static str {
    match op {
        UnaryOp::Neg => "neg",
        UnaryOp::Not => "!",
        UnaryOp::Invert => "~",
    }
}

/// An instruction as it is written. `label` names the instruction that it jumps to.
pub fn spell(instr: Instr, names: &Names, label: impl Fn(u32) -> String) -> String {
    let name = |register: u16| names.register(register);
    match instr {
        Instr::Prim(number) => format!("prim {number}"),
        Instr::Unary(op) => format!("prim {}", unary_symbol(op)),
        Instr::Binary(op) => format!("prim {}", op.symbol()),
        Instr::Select => "prim select".into(),
        Instr::Load(x) => format!("load {}", name(x)),
        Instr::Store(x) => format!("store {}", name(x)),
        Instr::LoadAt(x) => format!("load {}[]", name(x)),
        Instr::StoreAt(x) => format!("store {}[]", name(x)),
        Instr::Pop => "pop".into(),
        Instr::If(target) => format!("if {}", label(target)),
        Instr::Goto(target) => format!("goto {}", label(target)),
        Instr::Call(callee) => format!("call {}", names.procedure(callee.into())),
        Instr::Return => "return".into(),
        Instr::Release(gate) => format!("release {}", names.port(gate)),
        Instr::Move { to, from } => format!("move {} = {}", name(to), name(from)),
        Instr::Compute { op, to, left, right } => {
            format!("compute {} = {} {} {}", name(to), name(left), op.symbol(), name(right))
        }
        Instr::Choose { to, condition, value } => {
            format!("choose {} = {} if {}", name(to), name(value), name(condition))
        }
        Instr::Get { to, array, index } => {
            format!("get {} = {}[{}]", name(to), name(array), name(index))
        }
        Instr::Set { array, index, value } => {
            format!("set {}[{}] = {}", name(array), name(index), name(value))
        }
        Instr::Branch { test, left, right, target } => {
            let symbol = test.op().symbol();
            format!("unless {} {symbol} {} goto {}", name(left), name(right), label(target))
        }
        Instr::Next { counter, bound, target } => {
            format!("next {} < {} goto {}", name(counter), name(bound), label(target))
        }
    }
}

pub fn instruction<'t>(parser: &mut Parser<'t>) -> Parsed<Line<'t>> {
    let (keyword, span) = (parser.spelling(0), parser.peek(0).span);
    if !KEYWORDS.contains(&keyword) {
        let error = parser.expected("an instruction");
        return Err(match keyword {
            "var" | "const" => error.help("declarations stand outside procedures"),
            _ if BinaryOp::ALL.iter().any(|op| op.symbol() == keyword) => {
                error.help(format!("write `prim {keyword}`"))
            }
            _ => error.suggest(keyword, KEYWORDS),
        });
    }
    parser.advance();
    let line = Line { instr: Instr::Pop, registers: Vec::new(), other: None, value: None, span };
    let mut operands = Operands { parser, line };
    let instr = operands.of(keyword)?;
    Ok(Line { instr, span: operands.parser.since(span), ..operands.line })
}

pub fn end_of_line(parser: &Parser<'_>) -> Parsed<()> {
    if ends_line(parser, 0) {
        return Ok(());
    }
    Err(parser.expected("the end of the line").help(match parser.spelling(0) {
        ";" => "an instruction takes no `;`, and a comment starts with `//`",
        _ => "one instruction stands on each line",
    }))
}

fn ends_line(parser: &Parser<'_>, ahead: usize) -> bool {
    parser.peek(ahead).starts_line || parser.spelling(ahead) == "}"
}

/// Requires more on this line, so that the next is not taken for a missing operand.
fn more(parser: &Parser<'_>, what: &str) -> Parsed<()> {
    if !ends_line(parser, 0) {
        return Ok(());
    }
    let end = parser.since(Default::default()).end;
    let last = crate::source::Span { start: end - 1, end };
    Err(Diagnostic::mistake("syntax", last, format!("expected {what} after this")))
}

/// A name, or a raw index.
pub fn place<'t>(parser: &mut Parser<'t>, what: &str) -> Parsed<Reference<'t>> {
    more(parser, what)?;
    let (name, start) = (parser.spelling(0), parser.peek(0));
    let to = if parser.eat("?") {
        Referent::Raw(narrow(parser.integer()?)?)
    } else if start.kind == TokenKind::Word {
        parser.advance();
        Referent::Name(name)
    } else {
        return Err(parser.expected(what));
    };
    Ok(Reference { to, span: parser.since(start.span) })
}

/// Reads what follows an instruction's keyword.
struct Operands<'p, 't> {
    parser: &'p mut Parser<'t>,
    line: Line<'t>,
}

impl Operands<'_, '_> {
    fn of(&mut self, keyword: &str) -> Parsed<Instr> {
        use Access::*;
        Ok(match keyword {
            "prim" => self.primitive()?,
            "load" => match self.plain(Load, LoadAt)? {
                Load => Instr::Load(0),
                _ => Instr::LoadAt(0),
            },
            "store" => match self.plain(Store, StoreAt)? {
                Store => Instr::Store(0),
                _ => Instr::StoreAt(0),
            },
            "pop" => Instr::Pop,
            "if" => self.other("a label", Instr::If(0))?,
            "goto" => self.other("a label", Instr::Goto(0))?,
            "call" => self.other("a procedure", Instr::Call(0))?,
            "release" => self.other("a gate", Instr::Release(0))?,
            "move" => {
                self.register(Store)?.then("=")?.register(Load)?;
                Instr::Move { to: 0, from: 0 }
            }
            "compute" => {
                self.register(Store)?.then("=")?.register(Load)?;
                let op = self.operator("an operator", &BinaryOp::ALL, BinaryOp::symbol)?;
                self.register(Load)?;
                Instr::Compute { op, to: 0, left: 0, right: 0 }
            }
            "choose" => {
                self.register(Store)?.then("=")?.register(Load)?.then("if")?.register(Load)?;
                self.line.registers.swap(1, 2);
                Instr::Choose { to: 0, condition: 0, value: 0 }
            }
            "get" => {
                self.register(Store)?.then("=")?.element(LoadAt)?;
                Instr::Get { to: 0, array: 0, index: 0 }
            }
            "set" => {
                self.element(StoreAt)?.then("=")?.register(Load)?;
                Instr::Set { array: 0, index: 0, value: 0 }
            }
            "unless" => {
                self.register(Load)?;
                let test =
                    self.operator("a comparison", &Comparison::ALL, |test| test.op().symbol())?;
                self.register(Load)?.then("goto")?;
                self.other("a label", Instr::Branch { test, left: 0, right: 0, target: 0 })?
            }
            "next" => {
                self.register(Store)?.then("<")?.register(Load)?.then("goto")?;
                self.other("a label", Instr::Next { counter: 0, bound: 0, target: 0 })?
            }
            _ => Instr::Return,
        })
    }

    fn primitive(&mut self) -> Parsed<Instr> {
        more(self.parser, "an integer or an operator")?;
        let symbol = self.parser.spelling(0);
        let unary = UnaryOp::ALL.into_iter().find(|&op| unary_symbol(op) == symbol);
        let binary = BinaryOp::ALL.into_iter().find(|op| op.symbol() == symbol);
        let select = (symbol == "select").then_some(Instr::Select);
        let starts_value = matches!(symbol, "-" | "!" | "~") && !ends_line(self.parser, 1);
        match unary.map(Instr::Unary).or(binary.map(Instr::Binary)).or(select) {
            Some(instr) if !starts_value => {
                self.parser.advance();
                Ok(instr)
            }
            _ if matches!(symbol, "&&" | "||") => Err(self
                .parser
                .expected("an integer or an operator")
                .help(format!("`{symbol}` skips its right operand: write it with `if`"))),
            _ => {
                self.line.value = Some(Box::new(self.parser.expression()?));
                Ok(Instr::Prim(0))
            }
        }
    }

    /// `x` or `x[]`.
    fn plain(&mut self, scalar: Access, array: Access) -> Parsed<Access> {
        self.register(scalar)?;
        if !self.parser.eat("[") {
            return Ok(scalar);
        }
        self.then("]").map_err(|error| error.help("the index comes from the stack"))?;
        self.line.registers[0].0 = array;
        Ok(array)
    }

    fn element(&mut self, access: Access) -> Parsed<&mut Self> {
        self.register(access)?.then("[")?.register(Access::Load)?.then("]")
    }

    fn register(&mut self, access: Access) -> Parsed<&mut Self> {
        const WHAT: &str = "a register";
        more(self.parser, WHAT)?;
        let start = self.parser.peek(0);
        let is_negative = self.parser.eat("-");
        let reference = if is_negative || matches!(start.kind, TokenKind::Int(_)) {
            let size = self.parser.integer()?.0 as i64;
            let number = if is_negative { size.wrapping_neg() } else { size };
            Reference { to: Referent::Number(number), span: self.parser.since(start.span) }
        } else {
            place(self.parser, WHAT)?
        };
        self.line.registers.push((access, reference));
        Ok(self)
    }

    fn then(&mut self, spelling: &str) -> Parsed<&mut Self> {
        if ends_line(self.parser, 0) {
            more(self.parser, &format!("`{spelling}`"))?;
        }
        self.parser.expect(spelling)?;
        Ok(self)
    }

    fn operator<T: Copy>(
        &mut self,
        what: &str,
        all: &[T],
        symbol: fn(T) -> &'static str,
    ) -> Parsed<T> {
        more(self.parser, what)?;
        let found = all.iter().copied().find(|&op| self.parser.eat(symbol(op)));
        found.ok_or_else(|| self.parser.expected(what))
    }

    fn other(&mut self, what: &str, instr: Instr) -> Parsed<Instr> {
        self.line.other = Some(place(self.parser, what)?);
        Ok(instr)
    }
}

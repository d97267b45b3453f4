//! The grammar of one instruction, which follows its spelling.

use std::collections::BTreeMap;

use stanch_certificate::Element;
use stanch_certificate::isa::{Instr, Op, Shift, Test, UnaryOp};

use super::ast::{Line, Reference, Referent};
use super::spelling::{keyword_of, pieces, unary_symbol};
use crate::front::syntax::{Parsed, Parser, TokenKind};
use crate::ir::bytecode::{Access, BLANKS, OpFacts, Operand, TestFacts, for_each_operand, row};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;

pub fn instruction<'t>(parser: &mut Parser<'t>) -> Parsed<Line<'t>> {
    let (keyword, span) = (parser.spelling(0), parser.peek(0).span);
    let Some(&blank) = BLANKS.iter().find(|&&instr| keyword_of(instr) == keyword) else {
        let error = parser.expected("an instruction");
        let keywords = BLANKS.iter().copied().map(keyword_of).chain(["frame", "region"]);
        return Err(match keyword {
            "var" | "const" => error.help("declarations stand outside procedures"),
            _ if Op::ALL.iter().any(|op| op.symbol() == keyword) => {
                error.help(format!("write `prim {keyword}`"))
            }
            _ => error.suggest(keyword, keywords),
        });
    };
    parser.advance();
    let line = Line { instr: blank, registers: Vec::new(), other: None, value: None, span };
    let mut operands = Operands { parser, line };
    // These keywords each start more than one instruction.
    let instr = match keyword {
        "prim" => operands.primitive()?,
        "load" => operands.plain(Access::Load, Access::LoadAt, [blank, Instr::LoadAt(0)])?,
        "store" => operands.plain(Access::Store, Access::StoreAt, [blank, Instr::StoreAt(0)])?,
        "call" => operands.call()?,
        _ => operands.as_spelt(blank)?,
    };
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
    let last = Span { start: end - 1, end, ..parser.peek(0).span };
    Err(Diagnostic::mistake("syntax", last, format!("expected {what} after this")))
}

pub fn narrow<T: TryFrom<u64>>((number, span): (u64, Span)) -> Parsed<T> {
    T::try_from(number).map_err(|_| {
        let message = format!("this number does not fit in {} bits", size_of::<T>() * 8);
        Diagnostic::mistake("limit", span, message)
    })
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
    fn as_spelt(&mut self, mut instr: Instr) -> Parsed<Instr> {
        let spelling = row(instr).spelling;
        let mut operands = Vec::new();
        for_each_operand(&mut instr, |name, _, operand| operands.push((name, operand)));
        // Registers are read in the order of the spelling, and kept in that of the operands.
        let mut registers = BTreeMap::new();
        for piece in pieces(spelling).skip(1) {
            if let Some(name) = piece.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) {
                let index = operands.iter().position(|&(it, _)| it == name);
                let index = index.expect("a spelling names only its instruction's operands");
                self.operand(&mut operands[index].1)?;
                if let Some(register) = self.line.registers.pop() {
                    registers.insert(index, register);
                }
            } else if piece != "+" {
                // A displacement reads its own `+`, since both may be left out.
                self.then(piece)?;
            }
        }
        self.line.registers.extend(registers.into_values());
        Ok(instr)
    }

    fn operand(&mut self, operand: &mut Operand<'_>) -> Parsed<()> {
        match operand {
            Operand::Register(access, _) => self.register(*access)?,
            Operand::Target(_) => self.line.other = Some(place(self.parser, "a label")?),
            Operand::Callee(_) => self.line.other = Some(place(self.parser, "a procedure")?),
            Operand::Gate(_) => self.line.other = Some(place(self.parser, "a gate")?),
            Operand::Displacement(it) if self.parser.eat("+") => {
                **it = narrow(self.parser.integer()?)?;
            }
            Operand::Op(it) => **it = self.one_of("an operator", &Op::ALL, Op::symbol)?,
            Operand::OpAmong(among, it) => **it = self.among(among)?,
            Operand::Shift(it) => **it = self.shift()?,
            Operand::Limit(it) => {
                more(self.parser, "a limit")?;
                **it = narrow(self.parser.integer()?)?;
            }
            Operand::Test(it) => {
                **it = self.one_of("a comparison", &Test::ALL, |test| test.op().symbol())?;
            }
            Operand::Element(it) => {
                **it = self.one_of("a type", &Element::INTEGERS, Element::name)?
            }
            // A displacement of zero is left out, and `prim` and `call` read the others themselves.
            Operand::Displacement(_)
            | Operand::Number(_)
            | Operand::Unary(_)
            | Operand::Allowance(_) => {}
        }
        Ok(())
    }

    fn among(&mut self, ops: &[Op]) -> Parsed<Op> {
        let symbols = Vec::from_iter(ops.iter().map(|op| format!("`{}`", op.symbol())));
        self.one_of(&format!("one of {}", symbols.join(", ")), ops, Op::symbol)
    }

    fn shift(&mut self) -> Parsed<Shift> {
        let op = self.among(&Op::SHIFTS)?;
        more(self.parser, "a count")?;
        match self.parser.integer()? {
            (count @ 1..32, _) => Ok(Shift { op, count: count as u8 }),
            (_, span) => Err(Diagnostic::mistake("limit", span, "a count is from 1 to 31")),
        }
    }

    /// `f`, `f within n`, or with a raw number `f within ?0`.
    fn call(&mut self) -> Parsed<Instr> {
        let call = self.as_spelt(Instr::Call(0))?;
        if ends_line(self.parser, 0) || !self.parser.eat("within") {
            return Ok(call);
        }
        more(self.parser, "an allowance of fuel")?;
        let mut allowance = 0;
        if self.parser.eat("?") {
            allowance = narrow(self.parser.integer()?)?;
        } else {
            self.line.value = Some(Box::new(self.parser.expression()?));
        }
        Ok(Instr::Within { callee: 0, allowance })
    }

    fn primitive(&mut self) -> Parsed<Instr> {
        more(self.parser, "an integer or an operator")?;
        let symbol = self.parser.spelling(0);
        let unary = UnaryOp::ALL.into_iter().find(|&op| unary_symbol(op) == symbol);
        let binary = Op::ALL.into_iter().find(|op| op.symbol() == symbol);
        let select = (symbol == "select").then_some(Instr::Select);
        let is_word = binary.is_some_and(|op| op.format() > 1);
        let starts_value =
            (is_word || matches!(symbol, "-" | "!" | "~")) && !ends_line(self.parser, 1);
        match unary.map(Instr::Unary).or(binary.map(Instr::Binary)).or(select) {
            Some(instr) if is_word && !starts_value => {
                self.line.value = Some(Box::new(self.parser.expression()?));
                Ok(instr)
            }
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

    /// `x` or `x[]`, which gives the first instruction or the second.
    fn plain(&mut self, scalar: Access, array: Access, forms: [Instr; 2]) -> Parsed<Instr> {
        self.register(scalar)?;
        if !self.parser.eat("[") {
            return Ok(forms[0]);
        }
        self.then("]").map_err(|error| error.help("the index comes from the stack"))?;
        self.line.registers[0].0 = array;
        Ok(forms[1])
    }

    fn register(&mut self, access: Access) -> Parsed<()> {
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
        Ok(())
    }

    fn then(&mut self, spelling: &str) -> Parsed<()> {
        if ends_line(self.parser, 0) {
            more(self.parser, &format!("`{spelling}`"))?;
        }
        self.parser.expect(spelling)?;
        Ok(())
    }

    fn one_of<T: Copy>(
        &mut self,
        what: &str,
        all: &[T],
        symbol: fn(T) -> &'static str,
    ) -> Parsed<T> {
        more(self.parser, what)?;
        let found = all.iter().copied().find(|&op| self.parser.eat(symbol(op)));
        found.ok_or_else(|| self.parser.expected(what))
    }
}

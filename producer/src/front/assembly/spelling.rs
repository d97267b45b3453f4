//! How instructions are written. Each has exactly one spelling, which its row in the table gives.

use stanch_certificate::isa::{Instr, UnaryOp};

use super::names::Names;
use crate::ir::bytecode::{Bank, OpFacts, Operand, TestFacts, for_each_operand, row};

/// The declarations that put scalars in a bank.
pub const BANKS: [(&str, Bank); 2] = [("pairs", Bank::Pair), ("words", Bank::Word)];

pub fn keyword_of(instr: Instr) -> &'static str {
    row(instr).spelling.split(' ').next().expect("a split gives at least one part")
}

/// The words, signs and `{operands}` of a spelling.
pub fn pieces(spelling: &'static str) -> impl Iterator<Item = &'static str> {
    let parts = spelling.split(' ').flat_map(|word| word.split_inclusive(['(', '[', ']', '}']));
    parts.filter(|part| !part.is_empty())
}

pub fn unary_symbol(op: UnaryOp) -> &'static str {
    match op {
        UnaryOp::Neg => "neg",
        UnaryOp::Not => "!",
        UnaryOp::Invert => "~",
    }
}

pub fn procedure_keyword(is_inner: bool) -> &'static str {
    if is_inner { "inner proc" } else { "proc" }
}

/// An instruction as it is written. `label` names the instruction that it jumps to.
pub fn spell(mut instr: Instr, names: &Names, label: impl Fn(u32) -> String) -> String {
    let mut text = row(instr).spelling.to_owned();
    for_each_operand(&mut instr, |name, _, operand| {
        let written = match operand {
            Operand::Register(_, register) => names.register((*register).into()).into_owned(),
            Operand::Target(target) => label(*target),
            Operand::Callee(callee) => names.procedure((*callee).into()),
            Operand::Gate(gate) => names.port((*gate).into()).into_owned(),
            Operand::Number(number) => number.to_string(),
            // Only a hand-made bundle has this, and the machine charges it as 1.
            Operand::Allowance(0) => "?0".into(),
            Operand::Allowance(number) | Operand::Limit(number) => number.to_string(),
            Operand::Displacement(bytes) => bytes.to_string(),
            Operand::Op(op) | Operand::OpAmong(_, op) => op.symbol().into(),
            Operand::Shift(shift) => format!("{} {}", shift.op.symbol(), shift.count),
            Operand::Test(test) => test.op().symbol().into(),
            Operand::Unary(op) => unary_symbol(*op).into(),
            Operand::Element(element) => element.name().into(),
        };
        text = text.replace(&format!("{{{name}}}"), &written);
    });
    text.replace(" + 0]", "]")
}

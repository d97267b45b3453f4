//! The rule of one step in words, with the labels that it was applied to. Nothing is decided here.

use serde::Serialize;
use stanch::{Bundle, Label, Step};
use stanch_certificate::isa::Instr;

use crate::front::assembly::Names;
use crate::ir::bytecode::{for_each_register, row, written};

/// The rules of the check. A fused instruction goes by the last of those that it stands for.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(into = "&str")]
pub enum Rule {
    Prim,
    Load,
    Store,
    Assert,
    Pop,
    If,
    Goto,
    Call,
    Return,
    Release,
}

impl Rule {
    pub fn of(instr: Instr) -> Rule {
        use Instr::*;
        match instr {
            Prim(_) | Unary(_) | Binary(_) | Select => Rule::Prim,
            Load(_) | LoadAt(_) => Rule::Load,
            Store(_) | StoreAt(_) | Move { .. } | Compute { .. } => Rule::Store,
            Choose { .. } | Get { .. } | Set { .. } | Peek { .. } | Poke { .. } => Rule::Store,
            CopyBytes { .. } | FillBytes(_) => Rule::Store,
            Assert(_) => Rule::Assert,
            Pop => Rule::Pop,
            If(_) | Branch { .. } | Next { .. } => Rule::If,
            Goto(_) => Rule::Goto,
            Call(_) | Within { .. } => Rule::Call,
            Return => Rule::Return,
            Release(_) => Rule::Release,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Rule::Prim => "prim",
            Rule::Load => "load",
            Rule::Store => "store",
            Rule::Assert => "assert",
            Rule::Pop => "pop",
            Rule::If => "if",
            Rule::Goto => "goto",
            Rule::Call => "call",
            Rule::Return => "return",
            Rule::Release => "release",
        }
    }
}

impl From<Rule> for &str {
    fn from(rule: Rule) -> Self {
        rule.name()
    }
}

/// What the rule of a step asks or gives. `None` if it has nothing to show, or an operand does not exist.
pub fn premises(bundle: &Bundle<'_>, names: &Names, step: &Step<'_>) -> Option<String> {
    let Step { exact: instr, stack, context: se, .. } = *step;
    let within = |found: Label, allowed: Label| {
        let sign = if found.flows_to(allowed) { '⊆' } else { '⊈' };
        format!("{} {sign} {}", names.label(found), names.label(allowed))
    };
    let join = |labels: &[Label]| labels.iter().fold(Label::EMPTY, |all, &label| all | label);
    let mut registers = Vec::new();
    for_each_register(&mut { instr }, |&mut it| registers.push(bundle.registers.label(it.into())));
    let registers: Vec<Label> = registers.into_iter().collect::<Option<_>>()?;
    let popped = join(&stack[stack.len().checked_sub(row(instr).pops as usize)?..]);

    use Instr::*;
    Some(match instr {
        Prim(_) | Unary(_) | Binary(_) | Select | Load(_) | LoadAt(_) => {
            format!("pushes {}", names.label(popped | join(&registers) | se))
        }
        Choose { .. } => within(join(&registers) | se, registers[0]),
        Assert(_) => format!("timing takes {}", names.label(registers[0] | se)),
        If(_) | Branch { .. } => within(popped | join(&registers), se),
        Next { .. } => {
            format!("{}, {}", within(registers[0] | se, registers[0]), within(join(&registers), se))
        }
        Call(callee) => within(se, bundle.certificate.signature(callee.into())?.context),
        Release(gate) => {
            let gate =
                bundle.interface.port(gate.into()).filter(|it| it.kind == stanch::Kind::Gate)?;
            format!("{}, {}", within(popped, gate.sink), within(se, gate.source))
        }
        Pop | Goto(_) | Return => return None,
        // Any other instruction stores, and names that register first.
        _ => {
            let allowed = bundle.registers.label(written(instr).expect("it stores").into())?;
            within(popped | join(&registers[1..]) | se, allowed)
        }
    })
}

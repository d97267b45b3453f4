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
    Within,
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
            Shifted { .. } | MulAdd { .. } | CopyBytes { .. } | FillBytes(_) => Rule::Store,
            Assert(_) | Bound { .. } => Rule::Assert,
            Pop => Rule::Pop,
            If(_) | Branch { .. } | Next { .. } => Rule::If,
            Goto(_) => Rule::Goto,
            Call(_) => Rule::Call,
            Within { .. } => Rule::Within,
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
            Rule::Within => "within",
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
pub fn premises(
    bundle: &Bundle<'_>,
    names: &Names,
    procedure: u32,
    step: &Step<'_>,
) -> Option<String> {
    let Step { exact: instr, stack, context: se, .. } = *step;
    let flows = |found: Label, allowed: Label| {
        let sign = if found.flows_to(allowed) { '⊆' } else { '⊈' };
        format!("{} {sign} {}", names.label(found), names.label(allowed))
    };
    let context = |procedure: u32| Some(bundle.certificate.signature(procedure)?.context);
    let is_inner = procedure < bundle.certificate.inner;
    let mut registers = Vec::new();
    for_each_register(&mut { instr }, |&mut it| registers.push(bundle.registers.label(it.into())));
    let registers: Vec<Label> = registers.into_iter().collect::<Option<_>>()?;
    let operands = &stack[stack.len().checked_sub(row(instr).pops as usize)?..];
    let popped = join(operands);

    use Instr::*;
    let mut parts = match instr {
        Prim(_) | Unary(_) | Binary(_) | Select | Load(_) | LoadAt(_) => {
            vec![format!("pushes {}", names.label(popped | join(&registers) | se))]
        }
        Choose { .. } | MulAdd { .. } => vec![flows(join(&registers) | se, registers[0])],
        Assert(_) | Bound { .. } if is_inner => Vec::new(),
        Assert(_) | Bound { .. } => {
            vec![format!("timing and ending take {}", names.label(registers[0] | se))]
        }
        If(_) | Branch { .. } => vec![flows(popped | join(&registers), se)],
        Next { .. } => vec![flows(registers[0] | se, registers[0]), flows(join(&registers), se)],
        Call(callee) if is_inner => {
            let callee = context(callee.into())?;
            vec![flows(se, callee), flows(callee, context(procedure)?)]
        }
        Call(callee) => vec![flows(se, context(callee.into())?)],
        Within { callee, .. } => {
            let callee = context(callee.into())?;
            vec![flows(se, callee), format!("pushes {}", names.label(callee))]
        }
        Release(gate) => {
            let gate =
                bundle.interface.port(gate.into()).filter(|it| it.kind == stanch::Kind::Gate)?;
            vec![flows(popped, gate.sink), flows(se, gate.source)]
        }
        Pop | Goto(_) | Return => return None,
        // Any other instruction stores, and names that register first.
        _ => {
            let allowed = bundle.registers.label(written(instr).expect("it stores").into())?;
            vec![flows(popped | join(&registers[1..]) | se, allowed)]
        }
    };
    if is_inner && let Some(decider) = decider(bundle, step, operands) {
        parts.push(format!("decides {}", flows(decider, context(procedure)?)));
    }
    Some(parts.join(", "))
}

fn join(labels: &[Label]) -> Label {
    labels.iter().fold(Label::EMPTY, |all, &label| all | label)
}

/// The label of what decides where a step goes, or whether it traps. `operands` are those that it pops.
fn decider(bundle: &Bundle<'_>, step: &Step<'_>, operands: &[Label]) -> Option<Label> {
    let load = |register: u16| Some(bundle.registers.label(register.into())? | step.context);
    use Instr::*;
    match step.exact {
        Binary(op) if op.divides() => Some(join(operands)),
        If(_) | LoadAt(_) | CopyBytes { .. } => Some(join(operands)),
        StoreAt(_) => Some(operands[0]),
        FillBytes(_) => Some(operands[0] | operands[2]),
        Compute { op, left, right, .. } if op.divides() => Some(load(left)? | load(right)?),
        Branch { left, right, .. } | Next { counter: left, bound: right, .. } => {
            Some(load(left)? | load(right)?)
        }
        Assert(x) | Bound { value: x, .. } | Get { index: x, .. } | Set { index: x, .. } => load(x),
        Peek { offset, .. } | Poke { offset, .. } => load(offset),
        _ => None,
    }
}

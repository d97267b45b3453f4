//! The rule of one step in words, with the labels that it was applied to. Nothing is decided here.

use stanch::{Bundle, Label, Step};
use stanch_certificate::isa::Instr;

use crate::front::assembly::Names;
use crate::ir::bytecode::{for_each_register, stack_effect, written};

/// The name of the rule, and what it asks or gives. `None` where an operand does not exist.
pub fn rule(bundle: &Bundle<'_>, names: &Names, step: &Step<'_>) -> (&'static str, Option<String>) {
    use Instr::*;
    let name = match step.exact {
        Prim(_) | Unary(_) | Binary(_) | Select => "prim",
        Load(_) | LoadAt(_) => "load",
        Store(_) | StoreAt(_) | Move { .. } | Compute { .. } => "store",
        Choose { .. } | Get { .. } | Set { .. } | Peek { .. } | Poke { .. } => "store",
        CopyBytes { .. } | FillBytes(_) => "store",
        Assert(_) => "assert",
        Pop => "pop",
        If(_) | Branch { .. } | Next { .. } => "if",
        Goto(_) => "goto",
        Call(_) => "call",
        Return => "return",
        Release(_) => "release",
    };
    (name, premises(bundle, names, step))
}

fn premises(bundle: &Bundle<'_>, names: &Names, step: &Step<'_>) -> Option<String> {
    let Step { exact: instr, stack, context: se, .. } = *step;
    let within = |found: Label, allowed: Label| {
        let sign = if found.flows_to(allowed) { '⊆' } else { '⊈' };
        format!("{} {sign} {}", names.label(found), names.label(allowed))
    };
    let join = |labels: &[Label]| labels.iter().fold(Label::EMPTY, |all, &label| all | label);
    let mut registers = Vec::new();
    for_each_register(&mut { instr }, |&mut it| registers.push(bundle.registers.label(it.into())));
    let registers: Vec<Label> = registers.into_iter().collect::<Option<_>>()?;
    let (pops, _) = stack_effect(instr, &[]).unwrap_or_default();
    let popped = join(&stack[stack.len().checked_sub(pops)?..]);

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
        // A store names its register first. Nothing else is left to show.
        _ => {
            let allowed = bundle.registers.label(written(instr)?.into())?;
            within(popped | join(&registers[1..]) | se, allowed)
        }
    })
}

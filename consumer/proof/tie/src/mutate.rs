//! Small changes to a module, as a forger would try them. Many leave it sound.

use stanch_certificate::isa::Instr;
use stanch_certificate::{Label, Region, limits};
use stanchc::ir::bytecode::{
    Bank, Depths, Frame, Module, Procedure, Role, Shape, for_each_register, target_mut,
};

use crate::draw::{Draw, Operands};

pub fn module(draw: &mut Draw, module: &mut Module) {
    let up_to = |count: usize| (0..=count as u16).collect::<Vec<_>>();
    let any = Operands {
        scalars: up_to(module.registers.len()),
        arrays: up_to(module.registers.len()),
        gates: up_to(module.ports.len()),
        callees: up_to(module.procedures.len()),
    };
    let index = draw.rng.usize(..module.procedures.len());
    let depths = module.depths()[index];
    let procedure = &mut module.procedures[index];
    // A change that finds nothing to change gives `None`.
    let _ = match draw.rng.u32(..18) {
        0..=4 => code(draw, procedure, &any),
        5..=8 => frame(draw, procedure),
        9..=11 => region(draw, procedure),
        12 | 13 => signature(draw, procedure, depths),
        14 => register(draw, module),
        15 => inner(draw, module),
        16 => entry(draw, module),
        _ => port(draw, module, &any),
    };
}

/// An instruction of the procedure, mostly one with a frame, or a place just outside it.
fn place(draw: &mut Draw, procedure: &Procedure) -> u32 {
    let end = procedure.code.len() as u32;
    match draw.rng.u32(..8) {
        0 => draw.pick(&[end, u32::MAX]),
        1 | 2 => draw.rng.u32(..=end),
        _ => draw.rng.choice(procedure.frames.keys()).copied().unwrap_or(0),
    }
}

fn code(draw: &mut Draw, procedure: &mut Procedure, any: &Operands) -> Option<()> {
    let elsewhere = place(draw, procedure);
    let code = &mut procedure.code;
    match draw.rng.u32(..14) {
        0..=2 => {
            let mut targets: Vec<_> = code.iter_mut().filter_map(target_mut).collect();
            **draw.element(&mut targets)? = elsewhere;
        }
        3 | 4 => for_each_register(draw.element(code)?, |x| {
            if draw.one_in(2) {
                *x = draw.pick(&any.scalars);
            }
        }),
        5..=7 => *draw.element(code)? = draw.straight(any),
        8 => *draw.element(code)? = draw.branch(any, elsewhere),
        9 => *draw.element(code)? = draw.pick(&[Instr::Return, Instr::Goto(elsewhere)]),
        10 => *code.last_mut()? = Instr::Goto(elsewhere),
        11 if draw.one_in(2) => *draw.element(code)? = draw.within(any),
        11 => *draw.element(code)? = Instr::Call(draw.pick(&any.callees)),
        12 => *draw.element(code)? = Instr::Move { to: draw.pick(&any.scalars), from: 0 },
        _ => drop(code.pop()),
    }
    Some(())
}

fn frame(draw: &mut Draw, procedure: &mut Procedure) -> Option<()> {
    let at = place(draw, procedure);
    if draw.one_in(6) {
        return procedure.frames.remove(&at).map(drop);
    }
    let Frame { region, stack } = procedure.frames.entry(at).or_default();
    if draw.one_in(2) {
        *region = draw.rng.u32(..=procedure.regions.len() as u32 + 1);
        return Some(());
    }
    stack_type(draw, stack)
}

fn stack_type(draw: &mut Draw, stack: &mut Vec<Label>) -> Option<()> {
    match draw.rng.u32(..24) {
        0 => stack.resize(limits::STACK as usize + draw.rng.usize(..2), Label::EMPTY),
        1..=3 => stack.push(draw.label()),
        4..=6 => drop(stack.pop()),
        _ => {
            let label = draw.element(stack)?;
            *label = draw.near(*label);
        }
    }
    Some(())
}

fn region(draw: &mut Draw, procedure: &mut Procedure) -> Option<()> {
    let (elsewhere, count) = (place(draw, procedure), procedure.regions.len() as u32);
    let Region { parent, label, junction } = draw.element(&mut procedure.regions)?;
    match draw.rng.u32(..3) {
        0 => *parent = draw.rng.u32(..=count),
        1 => *label = draw.near(*label),
        _ => *junction = elsewhere,
    }
    Some(())
}

fn signature(
    draw: &mut Draw,
    procedure: &mut Procedure,
    Depths { stack, calls }: Depths,
) -> Option<()> {
    let off = draw.pick(&[1, u32::MAX]);
    match draw.rng.u32(..8) {
        0 => procedure.depths = Some(Depths { stack: stack.wrapping_add(off), calls }),
        1 => procedure.depths = Some(Depths { stack, calls: calls.wrapping_add(off) }),
        2 | 3 => procedure.context = draw.near(procedure.context),
        4 | 5 => stack_type(draw, &mut procedure.params)?,
        _ => stack_type(draw, &mut procedure.results)?,
    }
    Some(())
}

fn inner(draw: &mut Draw, module: &mut Module) -> Option<()> {
    module.inner = draw.rng.u32(..=module.procedures.len() as u32 + 1);
    Some(())
}

/// Makes an entry of an input, whatever its shape and its type.
fn entry(draw: &mut Draw, module: &mut Module) -> Option<()> {
    let inputs = module.ports.iter().filter(|port| matches!(port.role, Role::Input(_)));
    module.entries.insert(draw.rng.choice(Vec::from_iter(inputs))?.name.clone());
    Some(())
}

fn register(draw: &mut Draw, module: &mut Module) -> Option<()> {
    let register = draw.element(&mut module.registers)?;
    match draw.rng.u32(..8) {
        0 => {
            // An array that is just short enough would be too long for the model to run.
            let too_long = limits::ARRAY_CELLS * (8 / register.element.size()) + 1;
            register.shape = Shape::Array(draw.pick(&[0, 1, too_long, u32::MAX]));
        }
        1 => register.shape = Shape::Constant(draw.value()),
        2 if draw.is_new => register.bank = draw.pick(&[Bank::Pair, Bank::Word]),
        _ => register.label = draw.near(register.label),
    }
    if register.shape != Shape::Scalar {
        register.bank = Bank::Cell;
    }
    Some(())
}

fn port(draw: &mut Draw, module: &mut Module, any: &Operands) -> Option<()> {
    let other = draw.element(&mut module.ports)?.name.clone();
    let port = draw.element(&mut module.ports)?;
    match (&mut port.role, draw.rng.u32(..8)) {
        (_, 0) => port.name = other,
        (Role::Gate { bits, .. }, 1 | 2) => *bits = draw.pick(&[0, limits::GATE_BITS + 1]),
        (Role::Gate { times, .. }, 3 | 4) => *times = draw.pick(&[0, limits::GATE_TIMES + 1]),
        (Role::Gate { from: label, .. }, 5) | (Role::Gate { to: label, .. }, _) => {
            *label = draw.near(*label);
        }
        (Role::State { output: x, .. }, 1..=4)
        | (Role::Input(x) | Role::Output(x) | Role::State { input: x, .. }, _) => {
            *x = draw.pick(&any.scalars);
        }
    }
    Some(())
}

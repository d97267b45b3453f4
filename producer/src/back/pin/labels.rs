//! Gives each local the highest label that keeps the program well typed, and that adds nothing to its
//! `timing` or its `ending`. Most then have the same one, and can share slots.

use cranelift_entity::PrimaryMap;
use stanch_certificate::Label;

use crate::back::cursor::Context;
use crate::back::routine::{Operand, Routine, RoutineId, Routines, Scalar, Step, Value, Var, vars};
use crate::ir::fixed::Program;

/// The labels that a program already has.
#[derive(Clone, Copy, Default)]
struct Ceilings {
    any: Label,
    timing: Label,
    ending: Label,
}

pub fn raise(program: &Program, routines: &mut Routines) {
    let mut ceilings = Ceilings::default();
    for routine in routines.values() {
        for (_, step) in routine.steps() {
            let decides = routine.label(deciding(step));
            ceilings.any |= step.target().map_or(Label::EMPTY, |target| routine[target].label);
            ceilings.timing |= decides | routine.label(timed(step));
            if !routine.is_inner {
                ceilings.ending |= decides;
            }
        }
    }
    let params = routines.values().map(|routine| routine.params.clone()).collect();
    for routine in routines.values_mut() {
        let highest = highest(program, &params, routine, ceilings);
        for (var, scalar) in &mut routine.scalars {
            scalar.label = highest[var];
        }
    }
}

/// The operands that decide where control goes, or whether it traps.
fn deciding(step: &Step) -> &[Operand] {
    match step {
        Step::Assign(_, Value::Binary(op, _)) if op.divides() => step.operands(),
        Step::Assign(_, Value::Get(..))
        | Step::Jump(..)
        | Step::Assert(_)
        | Step::Bound(..)
        | Step::Hint(..) => step.operands(),
        Step::Set(.., [index, _]) => std::slice::from_ref(index),
        Step::Bulk { source: Some(_), operands, .. } => operands,
        // The value of a fill decides nothing, and its length is left out with it.
        Step::Bulk { source: None, operands, .. } => &operands[..1],
        _ => &[],
    }
}

fn timed(step: &Step) -> &[Operand] {
    match step {
        Step::Assign(_, Value::Binary(op, _)) if op.is_float() => step.operands(),
        _ => &[],
    }
}

fn meet(first: Label, second: Label) -> Label {
    Label::from_bits(first.bits() & second.bits())
}

/// The greatest solution. Each label can lose only 64 bits, which bounds the work.
fn highest(
    program: &Program,
    params: &PrimaryMap<RoutineId, Vec<Label>>,
    routine: &Routine,
    ceilings: Ceilings,
) -> PrimaryMap<Var, Label> {
    let start = |scalar: &Scalar| match scalar.global {
        Some(_) => scalar.label,
        None => scalar.label | ceilings.any,
    };
    let mut highest: PrimaryMap<Var, Label> = routine.scalars.values().map(start).collect();
    let mut sources = routine.per_var(Vec::new());
    let may_decide =
        if routine.is_inner { meet(ceilings.timing, routine.context) } else { ceilings.ending };
    let mut context = Context::new(routine.context);
    for (_, step) in routine.steps() {
        context.pass(step);
        let mut limit = |operands: &[Operand], ceiling: Label| {
            for var in vars(operands) {
                highest[var] = meet(highest[var], ceiling | routine[var].label);
            }
        };
        limit(deciding(step), may_decide);
        limit(timed(step), ceilings.timing);
        let operands = step.operands();
        match *step {
            Step::Assign(target, _) => sources[target].extend(vars(operands)),
            Step::Set(array, ..) => limit(operands, program[array].label),
            // A higher guard may open a region, whose whole label then decides.
            Step::Jump(..) if context.pc.flows_to(may_decide) => limit(operands, context.pc),
            Step::Call { callee, .. } => {
                for (&arg, &param) in operands.iter().zip(&params[callee]) {
                    limit(&[arg], param);
                }
            }
            Step::Return(_) => limit(operands, routine.result.unwrap_or(Label::EMPTY)),
            Step::Assert(_) | Step::Bound(..) | Step::Hint(..) => {}
            Step::Bulk { array, .. } => limit(operands, meet(program[array].label, may_decide)),
            _ => limit(operands, Label::EMPTY),
        }
    }

    let mut pending: Vec<Var> = highest.keys().collect();
    while let Some(target) = pending.pop() {
        for &source in &sources[target] {
            let lowered = meet(highest[source], highest[target]);
            if lowered != highest[source] {
                highest[source] = lowered;
                pending.push(source);
            }
        }
    }
    highest
}

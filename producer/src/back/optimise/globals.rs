//! Makes locals of the globals that need not be global, which the other passes can then remove.

use cranelift_entity::{EntitySet, PrimaryMap};

use crate::back::cursor::Cursor;
use crate::back::routine::{
    Insertion, Operand, Routine, Routines, Step, StepId, Value, main_of, vars,
};
use crate::ir::fixed::{Duration, Program, VarId};

#[derive(Clone, Copy, Default)]
struct Usage {
    is_port: bool,
    /// Whether a later run finds its value.
    is_static: bool,
    is_read: bool,
    /// Whether a procedure other than `main` names it.
    is_elsewhere: bool,
    is_written_elsewhere: bool,
}

type Usages = PrimaryMap<VarId, Usage>;

/// Gives the variables of the program that a call may write.
pub fn localise(program: &Program, routines: &mut Routines) -> EntitySet<VarId> {
    let usages = usages(program, routines);
    let main = main_of(routines);
    // With entries, the code itself clears what must start at zero.
    let starts_from_zero = program.entries.is_empty();
    for (id, routine) in routines.iter_mut() {
        localise_scalars(routine, id == main && starts_from_zero, &usages);
    }
    if starts_from_zero {
        skip_first_clears(&mut routines[main], &usages);
    }

    let mut shared = EntitySet::new();
    shared.extend(usages.keys().filter(|&id| usages[id].is_written_elsewhere));
    shared
}

/// A scalar may become local if nothing reads it, or if only one run of `main` does.
fn localise_scalars(routine: &mut Routine, needs_zeros: bool, usages: &Usages) {
    let mut zeros = Vec::new();
    for var in routine.scalars.keys() {
        let Some(id) = routine[var].global else { continue };
        let usage = usages[id];
        if usage.is_port || usage.is_read && (usage.is_elsewhere || usage.is_static) {
            continue;
        }
        routine.scalars[var].global = None;
        if usage.is_read && needs_zeros {
            let step = Step::Assign(var, Value::Copy(Operand::Int(0)));
            zeros.push(Insertion {
                before: StepId::FIRST,
                step,
                span: routine.span(StepId::FIRST),
            });
        }
    }
    routine.insert(zeros);
}

fn usages(program: &Program, routines: &Routines) -> Usages {
    let mut usages: Usages = vec![Usage::default(); program.variables.len()].into();
    for id in program.port_variables() {
        usages[id].is_port = true;
    }
    for (id, usage) in &mut usages {
        usage.is_static = program[id].duration == Duration::Static && !program.entries.is_empty();
    }
    for (id, routine) in routines {
        let is_elsewhere = id != main_of(routines);
        for (_, step) in routine.steps() {
            let scalars = vars(step.operands()).filter_map(|var| routine[var].global);
            for read in scalars.chain(step.loads()) {
                usages[read].is_read = true;
                usages[read].is_elsewhere |= is_elsewhere;
            }
            let scalar = step.target().and_then(|var| routine[var].global);
            for written in scalar.into_iter().chain(step.stores()) {
                usages[written].is_elsewhere |= is_elsewhere;
                usages[written].is_written_elsewhere |= is_elsewhere;
            }
        }
    }
    usages
}

/// A run starts with its arrays zero, so one that nothing can have written yet needs no clearing.
fn skip_first_clears(main: &mut Routine, usages: &Usages) {
    let mut written = EntitySet::new();
    let mut cursor = Cursor::new(main);
    for (_, step) in main.steps_mut() {
        if let Some(array) = step.stores() {
            let is_first_write = written.insert(array);
            let is_zero =
                is_first_write && !usages[array].is_port && !usages[array].is_written_elsewhere;
            if is_zero && matches!(step, Step::Clear(_)) && cursor.loops().is_empty() {
                *step = Step::Nothing;
            }
        }
        cursor.pass(step);
    }
}

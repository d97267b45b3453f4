//! Makes locals of the globals that need not be global, which the other passes can then remove.

use crate::back::cursor::Cursor;
use crate::back::routine::{Operand, Routine, Step, Value, Var, vars};
use crate::ir::fixed::Program;

#[derive(Clone, Copy, Default)]
struct Usage {
    is_port: bool,
    is_read: bool,
    /// Whether a procedure other than `main` names it.
    is_elsewhere: bool,
    is_written_elsewhere: bool,
}

/// Gives, for each variable of the program, whether a call may write it.
pub fn localise(program: &Program, routines: &mut [Routine]) -> Vec<bool> {
    let usages = usages(program, routines);
    let count = routines.len();
    for (index, routine) in routines.iter_mut().enumerate() {
        let span = routine.code.first().map(|(_, span)| *span).unwrap_or_default();
        let mut zeros = Vec::new();
        for (var, scalar) in (0..).map(Var).zip(&mut routine.scalars) {
            let Some(usage) = scalar.global.map(|id| usages[id.0 as usize]) else { continue };
            if usage.is_port || usage.is_read && usage.is_elsewhere {
                continue;
            }
            scalar.global = None;
            if usage.is_read && index + 1 == count {
                zeros.push((0, (Step::Assign(var, Value::Copy(Operand::Int(0))), span)));
            }
        }
        routine.insert(zeros);
    }
    if let Some(main) = routines.last_mut() {
        skip_first_clears(main, &usages);
    }
    usages.iter().map(|usage| usage.is_written_elsewhere).collect()
}

fn usages(program: &Program, routines: &[Routine]) -> Vec<Usage> {
    let mut usages = vec![Usage::default(); program.variables.len()];
    for id in program.ports.iter().flat_map(|port| [port.input, port.output]).flatten() {
        usages[id.0 as usize].is_port = true;
    }
    for (index, routine) in routines.iter().enumerate() {
        let is_elsewhere = index + 1 < routines.len();
        for step in routine.steps() {
            let reads = vars(step.operands()).map(|var| (routine[var].global, false));
            let write = step.target().and_then(|var| routine[var].global);

            for (id, writes) in
                reads.chain([(write, true), (step.loads(), false), (step.stores(), true)])
            {
                let Some(usage) = id.map(|id| &mut usages[id.0 as usize]) else { continue };
                usage.is_read |= !writes;
                usage.is_elsewhere |= is_elsewhere;
                usage.is_written_elsewhere |= is_elsewhere && writes;
            }
        }
    }
    usages
}

/// A run starts with its arrays zero, so one that nothing can have written yet needs no clearing.
fn skip_first_clears(main: &mut Routine, usages: &[Usage]) {
    let mut is_fresh: Vec<bool> =
        usages.iter().map(|usage| !usage.is_port && !usage.is_written_elsewhere).collect();
    let mut cursor = Cursor::new(main);
    for (step, _) in &mut main.code {
        if let Some(array) = step.stores()
            && std::mem::take(&mut is_fresh[array.0 as usize])
            && matches!(step, Step::Clear(_))
            && cursor.loops().is_empty()
        {
            *step = Step::Nothing;
        }
        cursor.pass(step);
    }
}

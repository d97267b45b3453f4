//! From core to code and its certificate. `docs/compiler.md` describes the passes.

mod certify;
mod clear;
mod covers;
mod cursor;
mod emit;
mod lifetimes;
mod lower;
mod optimise;
mod print;
mod registers;
mod routine;
mod tidy;

use stanch_certificate::limits;

use crate::core::{self, Program};
use crate::diagnostic::Diagnostic;
use crate::driver::{Generated, Options};
use crate::module::{Module, Port, Role};
use crate::source::Span;
pub use print::print;
use registers::Registers;
use routine::{Routine, Step};

/// Fails only past a limit.
pub fn generate(program: Program, options: &Options) -> Result<Generated, Diagnostic> {
    let plain = || assemble(&program, lower::lower(&program, false));
    if options.unoptimised {
        return plain();
    }
    // Inlining and reuse spend instructions and registers, and must not push a program past a limit.
    let routines = optimise::optimise(&program, lower::lower(&program, true));
    assemble(&program, routines).or_else(|error| plain().map_err(|_| error))
}

fn assemble(program: &Program, mut routines: Vec<Routine>) -> Result<Generated, Diagnostic> {
    for routine in &mut routines {
        clear::expand(routine, program);
        tidy::tidy(routine);
    }
    let mut routines = reached(routines);
    if routines.len() > limits::PROCEDURES as usize {
        let message = format!("the program needs more than {} procedures", limits::PROCEDURES);
        return Err(Diagnostic::mistake("limit", Span::default(), message));
    }
    let mut registers = Registers::default();
    let ports = ports(program, &mut registers)?;
    let scalars = routines.iter_mut().map(|routine| registers.allocate(program, routine));
    let scalars: Vec<_> = scalars.collect::<Result<_, _>>()?;
    registers.pool_constants(&routines);

    let (mut procedures, mut spans) = (Vec::new(), Vec::new());
    for (routine, scalars) in routines.into_iter().zip(scalars) {
        let (procedure, its_spans) = emit::emit(&routine, &scalars, &registers, &procedures);
        procedures.push(procedure);
        spans.extend(its_spans);
        if let Some(&span) = spans.get(limits::INSTRUCTIONS as usize) {
            let message =
                format!("the program needs more than {} instructions", limits::INSTRUCTIONS);
            return Err(Diagnostic::mistake("limit", span, message));
        }
    }
    let (levels, registers) = (program.levels.clone(), registers.list);
    Ok(Generated {
        module: Module { levels, registers, ports, procedures, ..Module::default() },
        spans,
    })
}

/// The routines that `main` reaches, numbered anew.
fn reached(routines: Vec<Routine>) -> Vec<Routine> {
    let mut is_reached = vec![false; routines.len()];
    for (index, routine) in routines.iter().enumerate().rev() {
        is_reached[index] |= index + 1 == routines.len();
        if is_reached[index] {
            routine.callees().for_each(|callee| is_reached[callee] = true);
        }
    }
    let (mut kept, mut numbers) = (Vec::<Routine>::new(), Vec::new());
    for (mut routine, is_reached) in routines.into_iter().zip(is_reached) {
        numbers.push(kept.len() as u32);
        if is_reached {
            for (step, _) in &mut routine.code {
                if let Step::Call { callee, .. } = step {
                    *callee = numbers[*callee as usize];
                }
            }
            kept.push(routine);
        }
    }
    kept
}

/// The gates come first, so that each keeps its number.
fn ports(program: &Program, registers: &mut Registers) -> Result<Vec<Port>, Diagnostic> {
    let gate = |&core::Gate { ref name, from, to, bits, times }| Port {
        name: name.clone(),
        role: Role::Gate { from, to, bits, times },
    };
    let mut ports: Vec<Port> = program.gates.iter().map(gate).collect();
    for port in &program.ports {
        let [input, output] = [port.input, port.output]
            .map(|end| end.map(|id| registers.declare(program, id, Span::default())).transpose());
        let role = match (input?, output?) {
            (Some(input), Some(output)) => Role::State { input, output },
            (Some(input), None) => Role::Input(input),
            (None, Some(output)) => Role::Output(output),
            (None, None) => continue,
        };
        ports.push(Port { name: port.name.clone(), role });
    }
    Ok(ports)
}

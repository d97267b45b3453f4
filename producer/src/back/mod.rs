//! From core to code and its certificate.
//!
//! No pass builds a control-flow graph. Control stays structured, so dominance and loops are read off
//! the order of the steps.
//!
//! Compiled code can't pass the check's limits on the stack or on work. A call has few arguments, and
//! jumps that would cross more than two regions at once share a `goto` for the rest of the way.

mod certify;
mod clear;
mod covers;
mod cursor;
mod emit;
mod lifetimes;
mod lower;
mod optimise;
mod registers;
mod routine;
mod tidy;

use stanch_certificate::limits;

use crate::ir::bytecode::{Generated, Module, Port, Role};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::fixed::{self, Program};
use crate::ir::options::Options;
use crate::ir::source::Span;
use registers::Registers;
use routine::{Routine, reached};

/// Fails only past a limit.
pub fn generate(mut program: Program, options: &Options) -> Result<Generated, Diagnostic> {
    let is_sized = program.is_sized();
    let plain = |program: &Program| assemble(program, is_sized, lower::lower(program, false));
    if options.unoptimised {
        return plain(&program);
    }
    // Inlining and reuse spend instructions and registers, and must not push a program past a limit.
    let addresses: Vec<u32> = program.variables.iter().map(|it| it.address).collect();
    let routines = lower::lower(&program, true);
    let routines = optimise::optimise(&mut program, is_sized, routines);
    assemble(&program, is_sized, routines).or_else(|error| {
        program.variables.iter_mut().zip(addresses).for_each(|(it, address)| it.address = address);
        plain(&program).map_err(|_| error)
    })
}

fn assemble(
    program: &Program,
    is_sized: bool,
    mut routines: Vec<Routine>,
) -> Result<Generated, Diagnostic> {
    for routine in &mut routines {
        clear::expand(routine, program, is_sized);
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
    registers.pool_constants(&routines)?;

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
    let mut module = Module {
        levels,
        registers,
        ports,
        procedures,
        asks_format_2: is_sized,
        ..Module::default()
    };
    module.narrow_tables();
    Ok(Generated { module, spans })
}

/// The gates come first, so that each keeps its number.
fn ports(program: &Program, registers: &mut Registers) -> Result<Vec<Port>, Diagnostic> {
    let gate = |&fixed::Gate { ref name, from, to, bits, times, .. }| Port {
        name: name.clone(),
        role: Role::Gate { from, to, bits, times },
    };
    let mut ports: Vec<Port> = program.gates.values().map(gate).collect();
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

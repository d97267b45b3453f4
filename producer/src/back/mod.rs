//! From core to code and its certificate.
//!
//! ```text
//! core -> start runs afresh -> outline blocks -> lower -> optimise -> clear -> pin -> registers -> emit and certify -> module
//! ```
//!
//! The passes in between hand on `Routine`s, which a debug build verifies after
//! each. No pass builds a control-flow graph. Control stays structured, so dominance and loops are read
//! off the order of the steps. Only native code is pinned.
//!
//! Compiled code can't pass the check's limits on the stack or on work. A call has few arguments, and
//! jumps that would cross more than two regions at once share a `goto` for the rest of the way.

mod afresh;
mod blocks;
mod bounds;
mod certify;
mod clear;
mod covers;
mod cursor;
mod dialect;
mod emit;
mod frequency;
mod lifetimes;
mod liveness;
mod lower;
mod optimise;
mod pin;
mod print;
mod reached;
mod registers;
mod routine;
mod stacked;
mod tidy;
mod trips;
mod verify;

use cranelift_entity::PrimaryMap;
use stanch_certificate::limits;

use crate::ir::bytecode::{Generated, Module, Port, Role};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::fixed::{self, Program, VarId};
use crate::ir::options::Options;
use crate::ir::source::Span;
use dialect::Dialect;
use lower::Loops;
use registers::Registers;
use routine::Routines;

/// Fails only past a limit.
pub fn generate(mut program: Program, options: &Options) -> Result<Generated, Diagnostic> {
    let dialect = Dialect::of(&program, options);
    afresh::add_clearing(&mut program);
    blocks::outline(&mut program);
    if options.unoptimised {
        return plain(&program, dialect);
    }
    let variables = program.variables.clone();
    let error = match optimised(&mut program, dialect) {
        Ok(generated) => return Ok(generated),
        Err(error) => error,
    };
    // Inlining and reuse spend instructions and registers, and must not push a program past a limit.
    program.variables = variables;
    plain(&program, dialect).map_err(|_| error)
}

fn plain(program: &Program, dialect: Dialect) -> Result<Generated, Diagnostic> {
    let routines = cleared(program, dialect, lowered(program, dialect, Loops::AsWritten));
    assemble(program, dialect, routines, &[])
}

fn optimised(program: &mut Program, dialect: Dialect) -> Result<Generated, Diagnostic> {
    let routines = lowered(program, dialect, Loops::Rotated);
    let routines = optimise::optimise(program, dialect, routines);
    let mut routines = cleared(program, dialect, routines);
    let mut banked = Vec::new();
    if dialect == Dialect::Native {
        banked = pin::pin(program, &mut routines);
        routines.values_mut().for_each(tidy::tidy);
    }
    assemble(program, dialect, routines, &banked)
}

fn lowered(program: &Program, dialect: Dialect, loops: Loops) -> Routines {
    let routines = lower::lower(program, dialect, loops);
    verify::all_after("lower", program, &routines);
    routines
}

fn cleared(program: &Program, dialect: Dialect, mut routines: Routines) -> Routines {
    for routine in routines.values_mut() {
        clear::expand(routine, program, dialect.is_sized());
        tidy::tidy(routine);
    }
    verify::all_after("clear", program, &routines);
    reached::reached(routines)
}

fn assemble(
    program: &Program,
    dialect: Dialect,
    mut routines: Routines,
    banked: &[pin::Banked],
) -> Result<Generated, Diagnostic> {
    if routines.len() > limits::PROCEDURES as usize {
        let message = format!("the program needs more than {} procedures", limits::PROCEDURES);
        return Err(Diagnostic::mistake("limit", Span::default(), message));
    }
    let mut registers = Registers::default();
    for &pin::Banked { global, bank } in banked {
        let register = registers.declare(program, global, Span::default())?;
        registers.list[register].bank = bank;
    }
    if dialect == Dialect::Native {
        for array in busiest_first(program, &routines) {
            registers.declare(program, array, Span::default())?;
        }
    }
    let ports = ports(program, &mut registers)?;
    let mut allocations = PrimaryMap::new();
    for routine in routines.values_mut() {
        allocations.push(registers.allocate(program, routine)?);
    }
    registers.pool_constants(&routines)?;

    let bounded = registers.bounded();
    let target =
        emit::Target { routines: &routines, registers: &registers, bounded, aim: program.aim };
    let mut procedures = Vec::new();
    let mut spans = Vec::new();
    for (id, allocation) in &allocations {
        let (procedure, its_spans) = emit::emit(&target, id, allocation, spans.len() as u32);
        procedures.push(procedure);
        spans.extend(its_spans);
        if let Some(&span) = spans.get(limits::INSTRUCTIONS as usize) {
            let message =
                format!("the program needs more than {} instructions", limits::INSTRUCTIONS);
            return Err(Diagnostic::mistake("limit", span, message));
        }
    }
    let mut module = Module {
        levels: program.levels.clone(),
        registers: registers.list.into(),
        ports,
        entries: program.entries.iter().map(|&entry| program[entry].name.clone()).collect(),
        procedures,
        inner: routines.values().filter(|routine| routine.is_inner).count() as u32,
        least_format: dialect.least_format(),
        ..Module::default()
    };
    module.narrow_tables();
    Ok(Generated { module, spans })
}

/// A translator reaches the arrays that start early with fewer instructions. So these come in the order of
/// their accesses for each byte.
fn busiest_first(program: &Program, routines: &Routines) -> Vec<VarId> {
    let accesses = frequency::of_arrays(routines);
    let density = |array: &VarId| {
        let len = program[*array].shape.length().expect("it is an array");
        accesses[array] / f64::from(len) / f64::from(program[*array].element.size())
    };
    let mut arrays: Vec<VarId> = accesses.keys().copied().collect();
    arrays.sort_by(|a, b| density(b).total_cmp(&density(a)).then(a.cmp(b)));
    arrays
}

/// The gates come first, so that each keeps its number.
fn ports(program: &Program, registers: &mut Registers) -> Result<Vec<Port>, Diagnostic> {
    let gate = |&fixed::Gate { ref name, from, to, bits, times, .. }| Port {
        name: name.clone(),
        role: Role::Gate { from, to, bits, times },
    };
    let mut ports: Vec<Port> = program.gates.values().map(gate).collect();
    for port in &program.ports {
        let mut declare = |end: Option<VarId>| match end {
            Some(id) => {
                registers.declare(program, id, Span::default()).map(|it| Some(it.operand()))
            }
            None => Ok(None),
        };
        let role = match (declare(port.input)?, declare(port.output)?) {
            (Some(input), Some(output)) => Role::State { input, output },
            (Some(input), None) => Role::Input(input),
            (None, Some(output)) => Role::Output(output),
            (None, None) => unreachable!("a port has at least one end"),
        };
        ports.push(Port { name: port.name.clone(), role });
    }
    for &entry in &program.entries {
        let register = registers.declare(program, entry, Span::default())?.operand();
        ports.push(Port { name: program[entry].name.clone(), role: Role::Input(register) });
    }
    Ok(ports)
}

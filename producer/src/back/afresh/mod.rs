//! In a program with entries the machine keeps every register from run to run. This adds the code that
//! makes outputs and `var`s zero all the same, at a cost that other entries' variables do not add to.
//!
//! ```text
//!                                       if last < 1 { x = 0; } else { y = 0; }
//! if a { v += 1; x = v; return; }   =>  if a { last = 0; v = 0; v += 1; x = v; return; }
//! if b { y = 2; return; }               if b { last = 1; y = 2; return; }
//! ```
//!
//! Only the code reads a `var`, so an entry clears those that it may read. The caller may read any output
//! after any call, so a run clears those that the run before it may have written. Which entry that ran is
//! public.

mod footprint;

use std::collections::BTreeSet;

use stanch_certificate::isa::Op;
use stanch_certificate::{Element, Label};

use crate::ir::fixed::{
    Block, Duration, Expr, Program, Shape, Stmt, StmtKind, VarId, Variable, run_of,
};
use crate::ir::source::Span;
use crate::ir::tree::Assignment;
use footprint::{Footprint, Footprints};

type Vars = BTreeSet<VarId>;

pub fn add_clearing(program: &mut Program) {
    if program.entries.is_empty() {
        return;
    }
    let mut main = program.procedures.pop().expect("a program has a `main`");
    let footprints = Footprints::new(program);
    let runs: Vec<Footprint> = main.body.iter().map(|it| footprints.of(run_of(it))).collect();
    let written: Vars = runs.iter().flat_map(|run| &run.written).copied().collect();
    let ports: Vars = program.ports.iter().flat_map(|it| [it.input, it.output]).flatten().collect();
    let outputs: Vars =
        program.ports.iter().filter(|it| it.input.is_none()).filter_map(|it| it.output).collect();
    // The optimiser may make a local of a scalar, so even one that nothing writes gets its zero.
    let needs_zero = |program: &Program, var: VarId| {
        !ports.contains(&var) && (written.contains(&var) || program[var].shape == Shape::Scalar)
    };

    // Entries that may write the same outputs have the same number.
    let left: Vec<Vars> = runs.iter().map(|run| &run.written & &outputs).collect();
    let distinct = Vec::from_iter(BTreeSet::from_iter(&left));
    let last = add_last(program);
    for ((stmt, run), left) in main.body.iter_mut().zip(&runs).zip(&left) {
        let span = stmt.span;
        let vars = run.exposed.iter().copied().filter(|&var| needs_zero(program, var)).collect();
        let mut start = clearing(program, &vars, span);
        if distinct.len() > 1 {
            let number = distinct.binary_search(&left).expect("each is among them");
            start.push(assign(last, number, span));
        }
        stmt.blocks_mut()[0].splice(0..0, start);
    }
    let span = main.body[0].span;
    main.body.splice(0..0, clearing_by_number(program, last, 0, &distinct, span));
    program.procedures.push(main);
    program.number_statements();
}

/// The number of the entry that ran last. In fresh memory any number will do.
fn add_last(program: &mut Program) -> VarId {
    program.variables.push(Variable {
        name: "last".into(),
        label: Label::EMPTY,
        shape: Shape::Scalar,
        element: Element::U16,
        is_word: false,
        address: 0,
        is_local: false,
        duration: Duration::Static,
    });
    VarId(program.variables.len() as u32 - 1)
}

/// Clears the one of `sets` whose number `last` has, by a binary search. They are numbered from `first`.
fn clearing_by_number(
    program: &Program,
    last: VarId,
    first: usize,
    sets: &[&Vars],
    span: Span,
) -> Block {
    if let [only] = sets {
        return clearing(program, only, span);
    }
    let (lower, upper) = sets.split_at(sets.len() / 2);
    let middle = first + lower.len();
    let guard = Expr::binary(Op::Lt, [Expr::var(last, span), Expr::int(middle as i64, span)], span);
    let then = clearing_by_number(program, last, first, lower, span);
    let otherwise = clearing_by_number(program, last, middle, upper, span);
    vec![Stmt::new(StmtKind::If { guard, then, otherwise }, span)]
}

fn clearing(program: &Program, vars: &Vars, span: Span) -> Block {
    let clear = |&var: &VarId| match program[var].shape {
        Shape::Scalar => assign(var, 0, span),
        _ => Stmt::new(StmtKind::Clear(var), span),
    };
    vars.iter().map(clear).collect()
}

fn assign(var: VarId, value: usize, span: Span) -> Stmt {
    Stmt::assign(var, Expr::int(value as i64, span), Assignment::Plain, span)
}

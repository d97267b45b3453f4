//! A library can't be edited to count its loops. So where one has no public bound, it is given the
//! bound that the analysis of the library found.

use std::mem::take;

use stanch_certificate::isa::Op;

use crate::ir::source::Span;
use crate::ir::tree::{Assignment, Block, Expr, Origin, Program, Stmt, StmtKind, Var};

/// Turns each copy of the loop at `span` into a `for`, which uses up its bound. Gives that bound, if
/// it had one.
pub fn count(program: &mut Program, span: Span) -> Option<u64> {
    let mut procs = take(&mut program.procs);
    let mut bound = None;
    procs.values_mut().for_each(|proc| count_in(&mut proc.body, program, span, &mut bound));
    program.procs = procs;
    program.number_statements();
    bound
}

fn count_in(block: &mut Block, program: &mut Program, span: Span, bound: &mut Option<u64>) {
    for mut stmt in take(block) {
        stmt.blocks_mut().into_iter().for_each(|inner| count_in(inner, program, span, bound));
        if stmt.span == span
            && let StmtKind::Loop { body, step, rounds } = &mut stmt.kind
            && let Some(rounds) = rounds.take()
        {
            *bound = Some(rounds);
            let round =
                program.add(Var { origin: Origin::Counter, ..Var::scalar("", span, false) });
            let with = |op, value| {
                Expr::binary(op, [Expr::var(round, span), Expr::int(value, span)], span)
            };
            let (guard, leave) = (with(Op::Lt, rounds as i64), StmtKind::Break(0));
            let otherwise = vec![Stmt::new(leave, span)];
            body.insert(0, Stmt::new(StmtKind::If { guard, then: Vec::new(), otherwise }, span));
            step.insert(0, Stmt::assign(round, with(Op::Add, 1), Assignment::Plain, span));
            block.push(Stmt::assign(round, Expr::int(0, span), Assignment::Declaration, span));
        }
        block.push(stmt);
    }
}

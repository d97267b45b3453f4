//! Whether a loop that runs masked has a public bound. Its masked exits no longer end it, so some real
//! exit must. The pass looks for one whose test can change, and does not prove that it is reached.
//!
//! ```text
//! for i in 0..8 { if s { break; } }       bounded: `i < 8` is public, and `i` changes
//! while s { .. }                          not bounded
//! for i in 0..s { if i >= 8 { break; } }  bounded: a count against a limit
//! for i in 0..s { if a[i] { break; } }    not bounded: the author counts on `s` to end it
//! ```
//!
//! A library can't be edited to count its loops. So where one has no public bound, it is given the
//! bound that the analysis of the library found.

use std::collections::BTreeSet;
use std::mem::take;

use stanch_certificate::isa::Op;

use crate::ir::bytecode::OpFacts;
use crate::ir::diagnostic::Note;
use crate::ir::source::Span;
use crate::ir::tree::{
    Assignment, Block, Expr, ExprKind, Origin, Program, Shape, Stmt, StmtId, StmtKind, Var, VarId,
};

/// The search for the bound of one loop.
#[derive(Clone)]
pub struct Bound {
    /// What the loop writes.
    written: BTreeSet<VarId>,
    /// How many real branches lie around the loop.
    outer_guards: usize,
    /// It is a `for` whose own test is secret.
    has_secret_end: bool,
    is_found: bool,
}

impl Bound {
    pub fn new(written: BTreeSet<VarId>, outer_guards: usize, has_secret_end: bool) -> Bound {
        Bound { written, outer_guards, has_secret_end, is_found: false }
    }

    pub fn is_found(&self) -> bool {
        self.is_found
    }

    /// A real jump leaves the loop, under these real branches of its procedure.
    pub fn note_exit(&mut self, guards: &[&Expr], program: &Program) {
        self.is_found |= match &guards[self.outer_guards..] {
            [] => true,
            [guard] if self.has_secret_end => self.is_count_against_limit(guard, program),
            _ if self.has_secret_end => false,
            guards => guards.iter().any(|guard| self.may_change(guard, program)),
        };
    }

    fn is_count_against_limit(&self, guard: &Expr, program: &Program) -> bool {
        let ExprKind::Binary(op, sides) = &guard.kind else { return false };
        let is_limited = |count: &Expr, limit: &Expr| {
            matches!(count.kind, ExprKind::Var(_))
                && self.may_change(count, program)
                && !self.may_change(limit, program)
        };
        op.is_comparison() && (is_limited(&sides[0], &sides[1]) || is_limited(&sides[1], &sides[0]))
    }

    /// A callee may write any array, and `written` does not have those.
    fn may_change(&self, expr: &Expr, program: &Program) -> bool {
        expr.reads().into_iter().any(|var| {
            let is_writable_array =
                program[var].shape != Shape::Scalar && !program[var].is_read_only();
            is_writable_array || self.written.contains(&var)
        })
    }
}

/// Turns each of these loops into a `for`, if it has a known number of rounds, which that uses up. Gives
/// a note for each one that had.
pub fn count_rounds(program: &mut Program, loops: &BTreeSet<StmtId>) -> Vec<Note> {
    let mut notes = Vec::new();
    let mut procs = take(&mut program.procs);
    for proc in procs.values_mut() {
        count_in(&mut proc.body, program, loops, &mut notes);
    }
    program.procs = procs;
    program.number_statements();
    notes
}

fn count_in(
    block: &mut Block,
    program: &mut Program,
    loops: &BTreeSet<StmtId>,
    notes: &mut Vec<Note>,
) {
    for mut stmt in take(block) {
        for inner in stmt.blocks_mut() {
            count_in(inner, program, loops, notes);
        }
        let span = stmt.span;
        if loops.contains(&stmt.id())
            && let StmtKind::Loop { body, step, rounds } = &mut stmt.kind
            && let Some(rounds) = rounds.take()
        {
            let counter = Var { origin: Origin::Counter, ..Var::scalar("", span, false) };
            let counter = program.add(counter);
            block.push(Stmt::assign(counter, Expr::int(0, span), Assignment::Declaration, span));
            body.insert(0, leave_unless(with_int(counter, Op::Lt, rounds as i64, span)));
            let next = with_int(counter, Op::Add, 1, span);
            step.insert(0, Stmt::assign(counter, next, Assignment::Plain, span));
            notes.push((span, format!("a secret exit: this runs all {rounds} rounds that it may")));
        }
        block.push(stmt);
    }
}

fn with_int(var: VarId, op: Op, value: i64, span: Span) -> Expr {
    Expr::binary(op, [Expr::var(var, span), Expr::int(value, span)], span)
}

fn leave_unless(guard: Expr) -> Stmt {
    let span = guard.span;
    let otherwise = vec![Stmt::new(StmtKind::Break(0), span)];
    Stmt::new(StmtKind::If { guard, then: Vec::new(), otherwise }, span)
}

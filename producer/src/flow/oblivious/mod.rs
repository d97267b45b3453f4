//! Rewrites what would break `timing`: a division by a constant anywhere, and inside `oblivious` each
//! secret branch, index and division. *Secret* here means not at or below `timing`.
//!
//! The pass follows which values are secret in the code that it writes, so it leaves alone all that
//! already passes. It is not trusted: typing, and then the consumer, check the result as any other.

mod arrays;
mod bounds;
mod branches;
mod calls;
mod code;
mod division;
mod exits;
mod expressions;
mod facts;
mod statements;

use std::borrow::Cow;

use rustc_hash::FxHashSet;

use super::labels::{Analysis, Discipline};
use super::solver::Solver;
use super::typing;
use crate::ir::diagnostic::{Diagnostic, Note, TimingLeak};
use crate::ir::fixed;
use crate::ir::options::{Options, Typing};
use crate::ir::tree::{self, ExprKind, Program};

type Outcome<T> = Result<T, Vec<Diagnostic>>;

/// Rewrites a program, and types it.
pub fn translate(
    program: &Program,
    options: &Options,
    solver: &mut Solver,
) -> Outcome<fixed::Program> {
    let (rewritten, notes) = rewrite(program, options.typing)?;
    let errors = match typing::translate(&rewritten, options, solver) {
        Ok(typed) => return Ok(fixed::Program { notes, ..typed }),
        Err(errors) => errors,
    };
    let would_pass = errors.iter().any(|error| error.timing_leak().is_some())
        && rewrite_counting(program, options.typing, true)
            .is_ok_and(|(all, _)| !breaks_timing(&all, options.typing));
    let suggest = |error: Diagnostic| match error.timing_leak().filter(|_| would_pass) {
        Some(TimingLeak::Assertion) => {
            error.help("`oblivious { .. }` would accept it too, but only by skipping this check")
        }
        Some(TimingLeak::Other) => error.help(
            "or put the body of `main`, or the part with this in it, inside `oblivious { .. }`",
        ),
        None => error,
    };
    Err(errors.into_iter().map(suggest).collect())
}

/// The program as it would be built, or as it is written if it can't be rewritten.
pub fn for_dependencies(program: Program) -> Program {
    match rewrite(&program, Typing::Flow) {
        Ok((Cow::Owned(rewritten), _)) => rewritten,
        _ => program,
    }
}

fn rewrite(program: &Program, typing: Typing) -> Outcome<(Cow<'_, Program>, Vec<Note>)> {
    let may_help = || program.has_oblivious() || divides(program);
    if program.timing.is_none() || !may_help() || !breaks_timing(program, typing) {
        return Ok((Cow::Borrowed(program), Vec::new()));
    }
    let (rewritten, mut notes) = rewrite_counting(program, typing, false)?;
    let mut seen = FxHashSet::default();
    notes.retain(|note| seen.insert(note.clone()));
    notes.sort();
    Ok((Cow::Owned(rewritten), notes))
}

/// Rewrites the program, and again with a count for each loop of a library that turns out to need one.
fn rewrite_counting(
    program: &Program,
    typing: Typing,
    is_oblivious: bool,
) -> Outcome<(Program, Vec<Note>)> {
    let mut program = Cow::Borrowed(program);
    let mut counted = Vec::new();
    loop {
        let errors = match calls::rewrite(&program, typing, is_oblivious) {
            Ok((rewritten, notes)) => return Ok((rewritten, [notes, counted].concat())),
            Err(errors) => errors,
        };
        let unbounded = errors.iter().filter(|error| error.code() == "unbounded-loop");
        let known: Vec<_> = unbounded
            .filter_map(|it| Some((it.span(), bounds::count(program.to_mut(), it.span())?)))
            .collect();
        if known.is_empty() {
            return Err(errors);
        }
        for (span, rounds) in known {
            counted
                .push((span, format!("a secret exit: this runs all {rounds} rounds that it may")));
        }
    }
}

fn breaks_timing(program: &Program, typing: Typing) -> bool {
    Analysis::new(program, Discipline::of(typing)).is_ok_and(|analysis| analysis.breaks_timing())
}

fn divides(program: &Program) -> bool {
    let mut found = false;
    for proc in program.procs.values() {
        tree::walk(&proc.body, &mut |stmt| {
            for expr in stmt.exprs() {
                expr.walk(&mut |part| {
                    found |= matches!(part.kind, ExprKind::Binary(op, _) if op.divides())
                });
            }
        });
    }
    found
}

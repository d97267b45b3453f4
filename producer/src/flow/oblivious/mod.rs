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

use super::labels::{Analysis, Discipline};
use crate::ir::diagnostic::{Diagnostic, Note, TimingLeak};
use crate::ir::tree::{self, ExprKind, Program};

type Outcome<T> = Result<T, Vec<Diagnostic>>;

/// A program that has been rewritten, if it needed that.
pub struct Rewritten<'p> {
    pub program: Cow<'p, Program>,
    /// What the rewriting has cost, and where.
    pub notes: Vec<Note>,
}

pub fn rewrite(program: &Program, discipline: Discipline) -> Outcome<Rewritten<'_>> {
    let may_help = || program.has_oblivious() || divides(program);
    if program.timing.is_none() || !may_help() || !breaks_timing(program, discipline) {
        return Ok(Rewritten { program: Cow::Borrowed(program), notes: Vec::new() });
    }
    let (rewritten, mut notes) = rewrite_counting(program, discipline, false)?;
    notes.sort();
    notes.dedup();
    Ok(Rewritten { program: Cow::Owned(rewritten), notes })
}

/// Advises an `oblivious` block on the errors of `timing`, if one around all of `main` would mend them.
pub fn suggest_block(
    program: &Program,
    discipline: Discipline,
    errors: Vec<Diagnostic>,
) -> Vec<Diagnostic> {
    let would_pass = errors.iter().any(|error| error.timing_leak().is_some())
        && rewrite_counting(program, discipline, true)
            .is_ok_and(|(all, _)| !breaks_timing(&all, discipline));
    if !would_pass {
        return errors;
    }
    let suggest = |error: Diagnostic| match error.timing_leak() {
        Some(TimingLeak::Assertion) => {
            error.help("`oblivious { .. }` would accept it too, but only by skipping this check")
        }
        Some(TimingLeak::Other) => error.help(
            "or put the body of `main`, or the part with this in it, inside `oblivious { .. }`",
        ),
        None => error,
    };
    errors.into_iter().map(suggest).collect()
}

/// Rewrites the program, and again with a count for each loop of a library that turns out to need one.
fn rewrite_counting(
    program: &Program,
    discipline: Discipline,
    is_oblivious: bool,
) -> Outcome<(Program, Vec<Note>)> {
    let mut program = Cow::Borrowed(program);
    let mut counted = Vec::new();
    loop {
        let errors = match calls::rewrite(&program, discipline, is_oblivious) {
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

fn breaks_timing(program: &Program, discipline: Discipline) -> bool {
    Analysis::new(program, discipline).is_ok_and(|analysis| analysis.breaks_timing())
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

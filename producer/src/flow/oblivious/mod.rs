//! Rewrites what would break `timing`: a division by a constant or a float instruction anywhere, and
//! inside `oblivious` each secret branch, index and division. *Secret* here means not at or below `timing`.
//! For `ending` it does the same, but leaves alone floats and all inside `within`. With both, it serves
//! their meet as it would `timing`.
//!
//! The rewritten code runs the same steps whatever the secrets are. The *plain program* is the code as
//! written, and a *mask*, the variable `running`, is 1 while the plain program would be running. Code
//! that it may have skipped is *masked*: it still runs, and its stores write back what was there.
//!
//! ```text
//! if s {              taken = s != 0;  running = taken;  saved = x;
//!     x = 1;          x = 1;
//!     a[i] = 2;       a[i] = select(running, 2, a[i]);
//! }                   x = select(taken, x, saved);  running = 1;
//! ```
//!
//! | File | Job |
//! | --- | --- |
//! | `copies` | A copy of each procedure for each way in which secrets and masks reach it |
//! | `rewriter`, `facts`, `write` | The state of the walk over one copy, and the making of new code |
//! | `statements`, `branches`, `exits`, `loops`, `bounds` | Control |
//! | `expressions`, `arrays`, `bulk`, `division`, `floats` | Data |
//!
//! The pass works out no label. It asks [`Secrets`](super::labels::Secrets) which variables hold a
//! secret, and leaves alone all that already passes. To answer that, `labels/masks.rs` foresees where this
//! pass puts each `select`. So change it together with `branches`, `exits` and `loops`. If it finds too
//! few secrets, typing refuses the result. If it finds too many, there are needless scans, and loops
//! that seem to have no bound.
//!
//! The pass is not trusted: typing, and then the consumer, check the result as any other.

mod arrays;
mod bounds;
mod branches;
mod bulk;
mod copies;
mod division;
mod exits;
mod expressions;
mod facts;
mod floats;
mod loops;
mod refusals;
mod rewriter;
mod statements;
mod write;

use std::borrow::Cow;

use super::labels::{Analysis, Discipline};
use crate::ir::diagnostic::{Diagnostic, Note, TimingLeak};
use crate::ir::tree::{ExprKind, Program, Stmt};
use copies::{Attempt, Reach};
use floats::StandIn;
use refusals::Refusal;

/// A program that has been rewritten, if it needed that.
pub struct Rewritten<'p> {
    pub program: Cow<'p, Program>,
    /// What the rewriting has cost, and where.
    pub notes: Vec<Note>,
    stand_ins: Vec<StandIn>,
}

pub fn rewrite(
    program: &Program,
    discipline: Discipline,
) -> Result<Rewritten<'_>, Vec<Diagnostic>> {
    let may_help = program.promised().is_some()
        && (program.has_oblivious() || program.has_statement(has_timed_op));
    if may_help && breaks_promise(program, discipline) {
        rewrite_and_count(program, discipline, Reach::Blocks)
    } else {
        Ok(Rewritten { program: Cow::Borrowed(program), notes: Vec::new(), stand_ins: Vec::new() })
    }
}

/// Whether an `oblivious` block around all of `main` would mend the errors of `timing` and `ending`.
pub fn would_mend(program: &Program, discipline: Discipline) -> bool {
    rewrite_and_count(program, discipline, Reach::Everywhere)
        .is_ok_and(|all| !breaks_promise(&all.program, discipline))
}

/// Advises that block.
pub fn suggest_block(program: &Program, errors: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let whole = if program.is_resident() { "the entry" } else { "`main`" };
    let suggest = |error: Diagnostic| match error.timing_leak() {
        Some(TimingLeak::Assertion) => {
            error.help("`oblivious { .. }` would accept it too, but only by skipping this check")
        }
        Some(TimingLeak::Other) => error.help(format!(
            "or put the body of {whole}, or the part with this in it, inside `oblivious {{ .. }}`"
        )),
        None => error,
    };
    errors.into_iter().map(suggest).collect()
}

/// Only rewriting shows which loops of a library have no public bound. Each of those is given a count
/// of its rounds, and the program is then rewritten afresh.
fn rewrite_and_count(
    program: &Program,
    discipline: Discipline,
    reach: Reach,
) -> Result<Rewritten<'static>, Vec<Diagnostic>> {
    let mut program = Cow::Borrowed(program);
    let mut notes = Vec::new();
    loop {
        let Attempt { program: rewritten, mut found, stand_ins } =
            copies::rewrite(&program, discipline, reach)?;
        if found.refusals.is_empty() {
            notes.append(&mut found.notes);
            notes.extend(stand_ins.iter().map(StandIn::note));
            notes.sort();
            notes.dedup();
            return Ok(Rewritten { program: Cow::Owned(rewritten), notes, stand_ins });
        }
        let unbounded = found.refusals.iter().filter_map(Refusal::unbounded_loop).collect();
        let counted = bounds::count_rounds(program.to_mut(), &unbounded);
        if counted.is_empty() {
            return Err(refusals::diagnostics(&found.refusals, &program));
        }
        notes.extend(counted);
    }
}

fn breaks_promise(program: &Program, discipline: Discipline) -> bool {
    // Typing itself reports a program that is too large.
    Analysis::new(program, discipline).is_ok_and(|analysis| analysis.breaks_promise())
}

fn has_timed_op(stmt: &Stmt) -> bool {
    let mut found = false;
    for expr in stmt.exprs() {
        expr.walk(&mut |part| {
            found |= matches!(part.kind, ExprKind::Binary(op, _) if op.is_timed())
        });
    }
    found
}

//! Bounded recursion. The machine has none, so each cycle of calls becomes one procedure with a stack
//! of its own. Its loop goes round once for each call in the cycle, and once for each return.
//!
//! ```text
//! proc sum(n) depth 9 {         room = 8;  at = START;  argument = n;
//!     if n == 0 { return 0; }   loop {
//!     var t = sum(n - 1);           var next = 0;  var n = argument;
//!     return t + n;                 body: {
//! }                                     if at < SITE {
//!                                           if n == 0 { result = 0; break body; }
//!                                           argument = n - 1;  assert(room);
//!                                           saved_n[room] = n;  sites[room] = SITE;
//!                                           next = START;  break body;
//!                                       }
//!                                       at = START;  n = saved_n[room];
//!                                       result = result + n;
//!                                   }
//!                                   if next { room -= 1;  at = next; }
//!                                   else if room == 8 { break; }
//!                                   else { room += 1;  at = sites[room]; }
//!                               }
//!                               return result;
//! ```
//!
//! | File | Job |
//! | --- | --- |
//! | `cycle` | Finds the cycles, and the entries through which each is called from outside |
//! | `members` | A copy of each procedure for each set of arrays that it is passed |
//! | `liveness` | Which locals a call must save |
//! | `stack` | The variables that carry values from one round to another |
//! | `resume` | Rewrites a body, so that it can stop at a call and go on after it |
//! | `merge` | The loop around the bodies |
//!
//! The pass works out no label. It keeps values in separate variables, and typing then finds their
//! labels as it does for any other code.

mod cycle;
mod liveness;
mod members;
mod merge;
mod resume;
mod stack;
mod write;

use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{ProcId, Program};
use cycle::Cycle;
use members::Members;
use write::Writer;

/// Up to this many entries of a cycle each get code of their own, so that their results keep their own
/// labels. More share one procedure, and the code stays linear in the program.
const SEPARATE_ENTRIES: usize = 4;

/// Leaves a program without cycles, and gives the span of each `assert` that traps past a `depth`, which
/// is that of its call.
///
/// Each procedure that is called from outside its cycle keeps its id. New ones come last, so
/// [`Program::keep_reached`] must follow.
pub fn remove(program: &mut Program) -> Result<Vec<Span>, Vec<Diagnostic>> {
    let cycles = cycle::find(program)?;
    let mut calls = Vec::new();
    let mut errors = Vec::new();
    for cycle in &cycles {
        calls.extend(&cycle.calls);
        errors.extend(replace(program, cycle).err());
    }
    if !errors.is_empty() {
        return Err(errors);
    }
    if !cycles.is_empty() {
        program.number_statements();
    }
    calls.sort();
    calls.dedup();
    Ok(calls)
}

fn replace(program: &mut Program, cycle: &Cycle) -> Result<(), Diagnostic> {
    let (mut separate, mut sharing): (Vec<ProcId>, Vec<ProcId>) =
        cycle.entries.iter().partition(|&&entry| members::takes_arrays(program, entry));
    let most = if cycle.has_one_label { 1 } else { SEPARATE_ENTRIES };
    if sharing.len() <= most {
        separate.append(&mut sharing);
    }

    // Every copy is made from the bodies as they were written, so none is replaced until the end.
    let mut bodies = Vec::new();
    let mut room = members::room(cycle);
    for entry in separate {
        let members = Members::reached(program, cycle, &[entry], &mut room)?;
        bodies.push((entry, merge::alone(program, cycle, members)?));
    }
    if !sharing.is_empty() {
        let members = Members::reached(program, cycle, &sharing, &mut room)?;
        let wrappers = merge::shared(program, cycle, members)?;
        bodies.extend(sharing.into_iter().zip(wrappers));
    }

    // Nothing calls those that are no entries any more.
    for &id in &cycle.procs {
        let proc = &mut program.procs[id];
        let at = Writer::at(proc.span);
        proc.body = vec![at.assert(at.int(0)), at.leave(proc.has_result.then(|| at.int(0)))];
        proc.depth = None;
    }
    for (entry, body) in bodies {
        program.procs[entry].body = body;
    }
    Ok(())
}

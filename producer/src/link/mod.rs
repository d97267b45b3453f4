//! Puts the libraries into the program, as procedures and arrays of its tree. See `docs/libraries.md`.
//!
//! An array has one label, but linear memory mixes secrets with lengths and counters, and slots of the
//! stack are reused. So this applies Hunt and Sands' translation to bytes: each load gets the label of
//! the stores that may reach it, and each label gets a memory.
//!
//! ```text
//! store [100], key         secret_memory[100] = key
//! store [104], n           public_memory[104] = n
//! i = load [104]           i = public_memory[104]         so `i` may be an index under `timing`
//! ```
//!
//! | File | Job |
//! | --- | --- |
//! | `sketch`, `flows` | Ask [`labels`](crate::flow::labels) for the label of each value and store |
//! | `summary` | What a whole call depends on, and so which labels the program gives each call |
//! | `share` | Lets paths of calls share code |
//! | `homes` | Gives each label its arrays |
//! | `emit`, `values`, `access`, `bulk`, `entry` | Write the procedures |
//! | `lift` | Chains the last three steps for some calls |
//!
//! Typing then checks the result as it does any other tree. So a bug here can refuse a library or
//! miscompile it, and can't make it leak.

mod access;
mod bulk;
mod emit;
mod entry;
mod flows;
mod homes;
mod lift;
mod scopes;
mod share;
mod sketch;
mod summary;
mod values;

use crate::flow::labels::{Analysis, Discipline};
use crate::flow::{dependent, oblivious};
use crate::front::wasm::{Call, Libraries};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::options::Options;
use crate::ir::tree::Program;
use summary::Summary;

/// The smallest lifting that typing accepts. If there is none, it is the one that keeps the most apart,
/// so that typing reports only what every lifting has.
pub fn link(mut libraries: Libraries<'_>, options: &Options) -> Result<Program, Diagnostic> {
    if libraries.calls.is_empty() {
        libraries.program.keep_reached(libraries.main);
        return Ok(libraries.program);
    }
    let mut summaries = Vec::new();
    for call in &libraries.calls {
        summaries.push(Summary::new(&libraries, &call.site, &call.analysis)?);
    }
    // Otherwise a call does not have one label for each argument that it could be lifted for.
    let has_plain_labels = !options.principal && !dependent::has_conditions(&libraries.program);
    if has_plain_labels && let Some(program) = for_its_labels(&libraries, &summaries, options)? {
        return Ok(program);
    }
    let is_refined = refine(&mut libraries, &mut summaries);
    if is_refined
        && has_plain_labels
        && let Some(program) = for_its_labels(&libraries, &summaries, options)?
    {
        return Ok(program);
    }
    for_any_labels(&libraries)
}

/// Each call gets its own code, and a memory for each set of its arguments that a load depends on.
pub fn for_any_labels(libraries: &Libraries<'_>) -> Result<Program, Diagnostic> {
    let mut program = libraries.program.clone();
    for call in &libraries.calls {
        let group = [(call, summary::one_bit_each(&call.site))];
        lift::lift(libraries, &group, false, &mut program)?;
    }
    program.keep_reached(libraries.main);
    Ok(program)
}

/// The calls of a library share its code, and one memory for each label that the program gives them.
/// It is `None` unless that is accepted without path typing.
fn for_its_labels(
    libraries: &Libraries<'_>,
    summaries: &[Summary],
    options: &Options,
) -> Result<Option<Program>, Diagnostic> {
    let discipline = Discipline::of(options.typing);
    let Some(outline) = summary::outline(libraries, summaries, discipline) else { return Ok(None) };
    let mut calls: Vec<_> = libraries.calls.iter().zip(outline.supplied).collect();
    calls.sort_by_key(|(call, _)| libraries.library(&call.site).file);

    // The rewriting for `oblivious` passes other labels than the plain program does.
    let labels_params = !outline.has_oblivious;
    let mut program = libraries.program.clone();
    let file = |call: &Call| libraries.library(&call.site).file;
    for group in calls.chunk_by(|(a, _), (b, _)| file(a) == file(b)) {
        lift::lift(libraries, group, labels_params, &mut program)?;
    }
    program.keep_reached(libraries.main);
    Ok(is_accepted(&program, discipline).then_some(program))
}

fn is_accepted(program: &Program, discipline: Discipline) -> bool {
    let Ok(rewritten) = oblivious::rewrite(program, discipline) else { return false };
    Analysis::new(&rewritten.program, discipline).is_ok_and(|it| it.failures.is_empty())
}

/// Has a call move its numbers a byte at a time, if something then depends on fewer of its arguments.
/// No label decides that, and nothing else in the program does. Says whether any call changed.
fn refine(libraries: &mut Libraries<'_>, summaries: &mut [Summary]) -> bool {
    let mut has_changed = false;
    for (index, summary) in summaries.iter_mut().enumerate() {
        let call = &libraries.calls[index];
        if let Some(bytewise) = libraries.bytewise(call)
            && let Ok(finer) = Summary::new(libraries, &call.site, &bytewise)
            && finer.is_finer_than(summary)
        {
            libraries.calls[index].analysis = bytewise;
            *summary = finer;
            has_changed = true;
        }
    }
    has_changed
}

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
//! | `emit`, `probes`, `access`, `bulk`, `entry` | Write the procedures |
//! | `lift` | Chains the last three steps for some calls |
//! | `plain/` | Lifts an import with a label, or a call without an analysis, with one memory |
//! | `control`, `values` | What both liftings write in the same way |
//!
//! Typing then checks the result as it does any other tree. So a bug here can refuse a library or
//! miscompile it, and can't make it leak.

mod access;
mod bulk;
mod control;
mod emit;
mod entry;
mod flows;
mod homes;
mod lift;
mod plain;
mod probes;
mod share;
mod sketch;
mod summary;
mod values;

use rustc_hash::FxHashSet;

use crate::analysis::blocks;
use crate::flow::labels::{Analysis, Discipline};
use crate::flow::{dependent, oblivious};
use crate::front::wasm::{Call, Libraries};
use crate::ir::diagnostic::{Diagnostic, Partial};
use crate::ir::fixed::Aim;
use crate::ir::options::Options;
use crate::ir::tree::Program;
pub use plain::Remarks;
use plain::Sharing;
use summary::Summary;

/// A program with its libraries in it.
pub struct Linked {
    pub program: Program,
    pub aim: Aim,
    pub remarks: Remarks,
    pub warnings: Vec<Diagnostic>,
}

pub fn link(mut libraries: Libraries<'_>, options: &Options) -> Result<Linked, Vec<Diagnostic>> {
    let warnings = std::mem::take(&mut libraries.warnings);
    let aim = if libraries.plain_calls.is_empty() { Aim::Speed } else { Aim::Size };
    let given_up = libraries.plain_calls.iter().filter(|call| call.gave_up.is_some()).count();
    // Calls that share their code share a label too, which typing may refuse.
    if given_up > 1 && !options.principal {
        let source = libraries.program.clone();
        let remarks = lift_plainly(&mut libraries, Sharing::All, false)?;
        let program = lift_analysed(&mut libraries, options)?;
        if is_accepted(&program, Discipline::of(options.typing)) {
            return Ok(Linked { program, aim, remarks, warnings });
        }
        libraries.program = source;
    }
    let remarks = lift_plainly(&mut libraries, Sharing::Nothing, options.principal)?;
    Ok(Linked { program: lift_analysed(&mut libraries, options)?, aim, remarks, warnings })
}

/// For the interpreter, which has no labels, and which names each array as the source does.
pub fn for_running(mut libraries: Libraries<'_>) -> Result<Linked, Vec<Diagnostic>> {
    let remarks = lift_plainly(&mut libraries, Sharing::All, true)?;
    Ok(Linked {
        program: for_any_labels(&libraries)?,
        aim: Aim::Speed,
        remarks,
        warnings: libraries.warnings,
    })
}

fn lift_plainly(
    libraries: &mut Libraries<'_>,
    sharing: Sharing,
    keeps_vars: bool,
) -> Result<Remarks, Vec<Diagnostic>> {
    let mut program = std::mem::take(&mut libraries.program);
    let remarks = plain::lift(libraries, sharing, keeps_vars, &mut program)?;
    // Only now does a block show the procedures that it calls through a library.
    Partial { value: (), errors: blocks::misplaced(&program) }.whole()?;
    if !libraries.calls.is_empty() {
        // A procedure that supplies an import may have calls, and yet never run.
        let reached = FxHashSet::from_iter(program.call_graph().reached_from(libraries.main));
        libraries.calls.retain(|call| reached.contains(&call.site.copy));
    }
    libraries.program = program;
    Ok(remarks)
}

/// The smallest lifting that typing accepts. If there is none, it is the one that keeps the most apart,
/// so that typing reports only what every lifting has.
fn lift_analysed(libraries: &mut Libraries<'_>, options: &Options) -> Result<Program, Diagnostic> {
    if libraries.calls.is_empty() {
        let mut program = std::mem::take(&mut libraries.program);
        program.keep_reached(libraries.main);
        return Ok(program);
    }
    let mut summaries = Vec::new();
    for call in &libraries.calls {
        summaries.push(Summary::new(libraries, &call.site, &call.analysis)?);
    }
    // Otherwise a call does not have one label for each argument that it could be lifted for.
    let has_plain_labels = !options.principal && !dependent::has_conditions(&libraries.program);
    if has_plain_labels && let Some(program) = for_its_labels(libraries, &summaries, options)? {
        return Ok(program);
    }
    let is_refined = refine(libraries, &mut summaries);
    if is_refined
        && has_plain_labels
        && let Some(program) = for_its_labels(libraries, &summaries, options)?
    {
        return Ok(program);
    }
    for_any_labels(libraries)
}

/// Each call gets its own code, and a memory for each set of its arguments that a load depends on.
fn for_any_labels(libraries: &Libraries<'_>) -> Result<Program, Diagnostic> {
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

//! The plain lifting: an operator at a time, with one memory and one label. See `docs/instances.md`.
//!
//! ```text
//! static int n;                     proc count(x) { memory[1024] = memory[1024] add32 x; }
//! void count(int x) { n += x; }
//!                                   proc lib.count(x) {
//!                                       if status != BUSY { start, if fresh; copy arrays in;
//!                                           count(x); copy arrays out; } else { trap }
//!                                   }
//! ```
//!
//! No code here works out a label. The *status* is an array with the import's label, or with none. All
//! that goes into the instance flows to it, and every call branches on it. So typing finds that one label
//! for every value inside, and makes one copy of each function.
//!
//! | File | Job |
//! | --- | --- |
//! | `lifter` | The variables and procedures of one instance |
//! | `functions`, `memory` | A function's statements, and its loads and stores |
//! | `helpers` | The module's imports, and the operators on the state of its memory |
//! | `start`, `calls`, `copies` | What happens around a call from the source |
//! | `slots`, `resident` | The arrays that are passed, and those that live in the memory and need no copying |

mod calls;
mod copies;
mod functions;
mod helpers;
mod lifter;
mod memory;
mod resident;
mod slots;
mod start;

use crate::flow::recursion;
use crate::front::wasm::plain::Plan;
use crate::front::wasm::{Imported, Libraries, PlainCall};
use crate::ir::diagnostic::{Diagnostic, Note};
use crate::ir::source::{FileId, Span};
use crate::ir::tree::Program;
use lifter::Lifter;

/// What the calls of an import without a label have in common, where the analysis has given up on them.
#[derive(Clone, Copy, PartialEq)]
pub enum Sharing {
    /// Their code and their memory, and so their label.
    All,
    Nothing,
}

/// What the author should know of the instances.
#[derive(Default)]
pub struct Remarks {
    pub notes: Vec<Note>,
    /// Why each call of an import without a label has been lifted plainly.
    reasons: Vec<Reason>,
    /// The calls that trap past a `depth`.
    pub bounded_calls: Vec<Span>,
    /// What to try after a trap in a library.
    pub advice: Vec<(FileId, String)>,
}

struct Reason {
    library: FileId,
    call: Span,
    words: String,
}

/// Gives each plain call its body. With `keeps_vars`, no array moves into an instance.
pub fn lift(
    libraries: &Libraries<'_>,
    sharing: Sharing,
    keeps_vars: bool,
    program: &mut Program,
) -> Result<Remarks, Vec<Diagnostic>> {
    let mut remarks = Remarks::default();
    if libraries.plain_calls.is_empty() {
        return Ok(remarks);
    }
    let mut errors = Vec::new();
    for library in &libraries.imported {
        let is_own = |call: &&PlainCall| libraries.library(&call.site).file == library.file;
        let calls: Vec<&PlainCall> = libraries.plain_calls.iter().filter(is_own).collect();
        let is_apart = sharing == Sharing::Nothing && library.declared.instance.is_none();
        for group in calls.chunks(if is_apart { 1 } else { calls.len().max(1) }) {
            match Lifter::new(libraries, library, group, keeps_vars, program) {
                Ok(mut lifter) => {
                    lifter.lift(group);
                    remarks.add(library, group, &lifter.plan, lifter.has_allocator);
                }
                Err(error) => errors.push(error),
            }
        }
    }
    errors.extend(calls::reentries(libraries, program));
    if !errors.is_empty() {
        return Err(errors);
    }
    remarks.bounded_calls = recursion::remove(program)?;
    Ok(remarks)
}

impl Remarks {
    /// Adds to each error whose path leads through a call that the analysis gave up on why it did.
    pub fn explain(&self, errors: Vec<Diagnostic>) -> Vec<Diagnostic> {
        let explain = |error: Diagnostic| {
            let parts = error.parts();
            let is_involved = |reason: &&Reason| {
                let mut spans = parts.others.iter().chain([&parts.at]).map(|mark| mark.span);
                spans.any(|span| span.file == reason.library || span == reason.call)
            };
            match self.reasons.iter().find(is_involved) {
                Some(reason) => error.note(reason.words.clone()),
                None => error,
            }
        };
        errors.into_iter().map(explain).collect()
    }

    fn add(
        &mut self,
        library: &Imported<'_>,
        calls: &[&PlainCall],
        plan: &Plan,
        has_allocator: bool,
    ) {
        let declared = library.declared;
        for call in calls {
            if let Some(reason) = &call.gave_up {
                let words = format!(
                    "{reason}, so its call is lifted plainly, with one label for all its data"
                );
                self.notes.push((call.site.span, words.clone()));
                self.reasons.push(Reason { library: library.file, call: call.site.span, words });
            }
        }
        self.notes.push((declared.span, memory_in_words(&declared.alias, plan)));

        let how = if declared.instance.is_some() {
            "raise"
        } else {
            "give the import a label, and a larger"
        };
        let mut advice = Vec::new();
        if has_allocator || plan.heap > 0 {
            advice
                .push(format!("if it has run out of memory, {how} `heap`, which is {}", plan.heap));
        }
        if plan.guesses_data_end {
            advice.push(
                "if it was linked with `-z stack-size`, add `-Wl,--export=__data_end`".into(),
            );
        }
        self.advice.extend(advice.into_iter().map(|words| (library.file, words)));
    }
}

fn memory_in_words(alias: &str, plan: &Plan) -> String {
    let stack = (plan.stack.end - plan.stack.start).max(0) as u64;
    let arrays = (plan.array_area.end - plan.array_area.start) as u64;
    let mut left = plan.size();
    let mut parts = Vec::new();
    for (bytes, what) in [
        (arrays, "for arrays"),
        (plan.heap, "of heap"),
        (plan.data, "of data"),
        (stack, "of stack"),
    ] {
        let bytes = bytes.min(left);
        left -= bytes;
        if bytes > 0 {
            parts.push(format!("{} {what}", bytes));
        }
    }
    if left > 0 {
        parts.push(format!("{} in gaps", left));
    }
    let mut words =
        format!("`{alias}` takes {} bytes of memory: {}", plan.size(), parts.join(", "));
    if let Some(saving) = plan.saving {
        words += &format!("; {saving}");
    }
    words
}

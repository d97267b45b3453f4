//! What the author should know of the instances: when they build, when they leak, and when they trap.

use super::lifter::Lifter;
use crate::front::wasm::PlainCall;
use crate::front::wasm::plain::Plan;
use crate::ir::diagnostic::{Diagnostic, Note};
use crate::ir::source::{FileId, Span};

#[derive(Default)]
pub struct Remarks {
    pub notes: Vec<Note>,
    /// The calls that trap past a `depth`.
    pub bounded_calls: Vec<Span>,
    /// The calls of instances, which trap if an earlier one was cut short, each with its import's name.
    pub instance_calls: Vec<(Span, String)>,
    /// What to try after a trap in a library.
    pub advice: Vec<(FileId, String)>,
    reasons: Vec<Reason>,
    written: Vec<Written>,
}

/// Why a call of an import without a label has been lifted plainly.
struct Reason {
    library: FileId,
    call: Span,
    words: String,
}

/// An array that is taken to be written.
struct Written {
    name: String,
    argument: Span,
}

impl Remarks {
    /// Adds to the errors of typing what the lifting knows of their causes.
    pub fn explain(&self, errors: Vec<Diagnostic>) -> Vec<Diagnostic> {
        errors.into_iter().map(|error| self.explain_one(error)).collect()
    }

    fn explain_one(&self, mut error: Diagnostic) -> Diagnostic {
        let parts = error.parts();
        let spans: Vec<Span> =
            parts.others.iter().chain([&parts.at]).map(|mark| mark.span).collect();
        let is_involved = |reason: &&Reason| {
            spans.iter().any(|&it| it.file == reason.library || it == reason.call)
        };
        let is_sink = |it: &&Written| {
            it.argument == error.span() && error.message().contains(&format!("to `{}`", it.name))
        };
        if self.written.iter().any(|it| is_sink(&it)) {
            error =
                error.help("if the library only reads the array, declare its parameter `const`");
        }
        match self.reasons.iter().find(is_involved) {
            Some(reason) => error.note(reason.words.clone()),
            None => error,
        }
    }

    pub(super) fn add(&mut self, lifter: &Lifter<'_, '_>, calls: &[&PlainCall]) {
        let (declared, library) = (lifter.library.declared, lifter.library.file);
        for call in calls {
            if let Some(reason) = &call.gave_up {
                let words = format!(
                    "{reason}, so its call is lifted plainly, with one label for all its data"
                );
                self.notes.push((call.site.span, words.clone()));
                self.reasons.push(Reason { library, call: call.site.span, words });
            } else {
                self.instance_calls.push((call.site.span, declared.alias.clone()));
            }
        }
        for (&array, slot) in lifter.arrays.slots.iter().filter(|(_, slot)| slot.is_writable) {
            self.written
                .push(Written { name: lifter.program[array].name.clone(), argument: slot.span });
        }
        self.notes.push((declared.span, memory_in_words(&declared.alias, &lifter.plan)));
        self.advice.extend(advice(lifter).into_iter().map(|words| (library, words)));
    }
}

fn advice(lifter: &Lifter<'_, '_>) -> Vec<String> {
    let plan = &lifter.plan;
    let (heap, first_heap) = (plan.fixed.heap, plan.fixed.first_heap);
    let mut advice = Vec::new();
    if lifter.has_allocator || heap > 0 {
        let has_label = lifter.library.declared.instance.is_some();
        let how = if has_label { "raise" } else { "give the import a label, and a larger" };
        let mut words = format!("if it has run out of memory, {how} `heap`, which is {heap}");
        if heap < first_heap {
            words += &format!(", and without the option would be {first_heap}");
        }
        advice.push(words);
    }
    if plan.stack_varies {
        advice.push("if its stack has overflowed, link it with a larger `-z stack-size`".into());
    }
    if plan.guesses_data_end {
        advice.push("if it was linked with `-z stack-size`, add `-Wl,--export=__data_end`".into());
    }
    advice
}

fn memory_in_words(alias: &str, plan: &Plan) -> String {
    let stack = (plan.stack.end - plan.stack.start).max(0) as u64;
    let arrays = (plan.arrays.end - plan.arrays.start) as u64;
    let mut left = plan.size();
    let mut parts = Vec::new();
    for (bytes, what) in [
        (arrays, "for arrays"),
        (plan.fixed.heap, "of heap"),
        (plan.fixed.data, "of data"),
        (stack, "of stack"),
        (u64::MAX, "in gaps"),
    ] {
        let bytes = bytes.min(left);
        left -= bytes;
        if bytes > 0 {
            parts.push(format!("{bytes} {what}"));
        }
    }
    let mut words =
        format!("`{alias}` takes {} bytes of memory: {}", plan.size(), parts.join(", "));
    if let Some(saving) = plan.fixed.saving {
        words += &format!("; {saving}");
    }
    words
}

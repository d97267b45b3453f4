//! Words what stops the analysis of a call or its lifting, with the calls in the library that lead there.

use crate::front::wasm::code::Unsupported;
use crate::front::wasm::places::{Names, shown};
use crate::front::wasm::run::Fault;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits::{LIBRARY_EXPANSION, LIBRARY_REACH, LIBRARY_WORK};
use crate::ir::source::{FileId, Span};

/// The most places that are shown on the way to a fault. They are the innermost.
const SHOWN_PLACES: usize = 12;

/// The error for a call into the module at `path`, which is `file` and has these names.
pub fn explain(
    fault: Fault,
    call: Span,
    path: &str,
    file: FileId,
    names: &Names<'_>,
) -> Diagnostic {
    let message = describe(&fault, path, names);
    let Fault { cause, trace } = fault;
    let places = places_in_module(trace);
    let function_at = |at| Some(names.function(names.function_at(at)?));
    let deed = deed(&cause);
    let mut error =
        Diagnostic::mistake(code(&cause), call, message).label("this call can reach that");

    // From the outside in. Each place but the innermost calls the function of the one before it.
    for depth in (0..places.len().min(SHOWN_PLACES)).rev() {
        let words = match depth.checked_sub(1).and_then(|inner| function_at(places[inner])) {
            Some(callee) => format!("it calls `{callee}`"),
            None => format!("it {deed}"),
        };
        error = error.also(Span::offset(file, places[depth]), words);
    }
    if places.len() > SHOWN_PLACES {
        let hidden = places.len() - SHOWN_PLACES;
        error = error.note(format!("the first {hidden} calls are not shown"));
    }
    error.help(advice(&cause))
}

/// A sentence such as "`parse` makes a recursive call".
pub fn describe(Fault { cause, trace }: &Fault, path: &str, names: &Names<'_>) -> String {
    let place = places_in_module(trace.clone()).first().copied();
    let culprit = match place.and_then(|at| names.function_at(at)) {
        Some(function) => names.function(function),
        None => shown(path),
    };
    format!("`{culprit}` {}", deed(cause))
}

/// The last place of a trace is the entry's call of the export, which the program's own call stands for.
/// An import has offset 0, and its caller's place stands for it.
fn places_in_module(mut trace: Vec<u32>) -> Vec<u32> {
    if trace.len() > 1 {
        trace.pop();
    }
    trace.retain(|&at| at != 0);
    trace
}

fn code(cause: &Unsupported) -> &'static str {
    match cause {
        Unsupported::Nesting | Unsupported::Reach | Unsupported::Expansion | Unsupported::Work => {
            "limit"
        }
        _ => "unsupported",
    }
}

/// Words that can follow the name of a function.
pub fn deed(cause: &Unsupported) -> String {
    match cause {
        Unsupported::Vector => "uses vector instructions".into(),
        Unsupported::Growth => "grows its memory".into(),
        Unsupported::PassiveData => "uses a passive data segment".into(),
        Unsupported::Import(name) => format!("needs the import `{}`", shown(name)),
        Unsupported::Recursion => "makes a recursive call".into(),
        Unsupported::Unbalanced => "calls a function that leaves the stack pointer changed".into(),
        Unsupported::Other(feature) => format!("uses {feature}"),
        Unsupported::Nesting => "nests its blocks or its calls too deeply".into(),
        Unsupported::Reach => {
            format!("has an access that may range over more than {LIBRARY_REACH} bytes")
        }
        Unsupported::Expansion => {
            format!("expands to more than {LIBRARY_EXPANSION} cases and moves")
        }
        Unsupported::Work => format!("takes the analysis past its {LIBRARY_WORK} steps"),
    }
}

fn advice(cause: &Unsupported) -> &'static str {
    match cause {
        Unsupported::Vector => "build without `simd128`, and choose the library's portable code",
        Unsupported::Nesting => "split the function",
        Unsupported::Expansion => "use smaller tables, and pass many values in memory",
        _ => "build for plain `wasm32`, without threads, exceptions or reference types",
    }
}

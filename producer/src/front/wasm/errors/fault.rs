//! Reports what stopped the analysis of a call, with the calls inside the library that lead there.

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
    Fault { cause, trace }: Fault,
    call: Span,
    path: &str,
    file: FileId,
    names: &Names<'_>,
) -> Diagnostic {
    let places = places_in_module(trace);
    let function_at = |at| Some(names.function(names.function_at(at)?));
    let culprit = match places.first().and_then(|&at| function_at(at)) {
        Some(function) => function,
        None => shown(path),
    };
    let deed = deed(&cause);
    let mut error = Diagnostic::mistake(code(&cause), call, format!("`{culprit}` {deed}"))
        .label("this call can reach that");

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
fn deed(cause: &Unsupported) -> String {
    match cause {
        Unsupported::Float => "uses floating point".into(),
        Unsupported::Vector => "uses vector instructions".into(),
        Unsupported::Growth => "grows its memory".into(),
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
        Unsupported::Float => {
            "use integers, with a fixed point for fractions, or a software float library"
        }
        Unsupported::Vector => "build without `simd128`, and choose the library's portable code",
        Unsupported::Growth => {
            "build without an allocator (`no_std`, `default-features = false`), or give it a fixed arena"
        }
        Unsupported::Import(_) => {
            "link its definition into the module, or pass what it would give as an argument"
        }
        Unsupported::Recursion => {
            "use a loop with a stack of fixed size, since a run's memory must be known before it starts"
        }
        Unsupported::Unbalanced => "keep the memory in an array or a static",
        Unsupported::Other(_) => "build for plain `wasm32`, without threads or exceptions",
        Unsupported::Nesting => "split the function, or shorten the chain of calls",
        Unsupported::Reach => "give its index a bound, or link with a smaller memory",
        Unsupported::Expansion => "use smaller tables, and pass many values in memory",
        Unsupported::Work => {
            "pass lengths as constants, shorten the arrays, or split the work among several calls"
        }
    }
}

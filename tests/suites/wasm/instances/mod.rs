//! Imports with a label.

mod arrays;
mod calls;
mod labels;
mod memory;

use std::collections::{BTreeMap, BTreeSet};

use stanch_tests::harness::{Twins, values, with_library};
use stanchc::tools::debugging;
use stanchc::{Errors, Options, Source};

/// `text` has the label, the options and the list of an import `lib`, and then the rest of the program.
fn with_module(module: Vec<u8>, text: &str) -> Source {
    with_library(&format!("import \"lib.wasm\": {text}"), module)
}

fn source(functions: &str, text: &str) -> Source {
    with_module(crate::module(functions), text)
}

/// For a whole module in text.
fn source_of(module: &str, text: &str) -> Source {
    with_module(wat::parse_str(module).unwrap(), text)
}

fn install(source: &Source) -> Result<Twins, Errors> {
    Twins::new(source, &Options::default())
}

fn build(functions: &str, text: &str) -> Result<Twins, Errors> {
    install(&source(functions, text))
}

/// What the author is told of a trap.
fn stop(source: &Source, inputs: &str) -> String {
    let inputs: BTreeMap<_, _> = values(inputs);
    let given = debugging::Given { inputs: &inputs, fuel: 100_000, ran_out: &BTreeSet::new() };
    let stop = debugging::replay(source, &given, true, |_| {}).unwrap().expect("it traps");
    format!("{}: {}\n{}", stop.place, stop.cause, stop.advice.join("\n"))
}

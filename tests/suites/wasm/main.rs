//! Imports of WebAssembly, on modules in text. `tests/corpus` has real libraries.

mod calls;
mod errors;
mod fallback;
mod instances;
mod labels;
mod memory;
mod oblivious;
mod paths;
mod within;

use stanch::TrapKind;
use stanch_tests::harness::{Twins, values, with_library};
use stanchc::{Errors, Options, Source};

/// A module laid out as a linker would, with its stack below 4096 and its data above.
fn module(functions: &str) -> Vec<u8> {
    let start = r#"(memory 1) (global $__stack_pointer (mut i32) (i32.const 4096))
        (global (export "__data_end") i32 (i32.const 4352)) (data (i32.const 4096) "\02\03\05\07")"#;
    let frame = "(local $frame i32)
        (global.set $__stack_pointer (local.tee $frame (i32.sub (global.get $__stack_pointer) (i32.const 64))))";
    let leave = "(global.set $__stack_pointer (i32.add (local.get $frame) (i32.const 64)))";
    let functions = functions.replace("(enter)", frame).replace("(leave)", leave);
    wat::parse_str(format!("(module {start} {functions})")).unwrap()
}

/// `text` has the declarations of `lib`'s procedures, then `}`, and then the rest of the program.
fn source(functions: &str, text: &str) -> Source {
    with_library(&format!("import \"lib.wasm\" {{ {text}"), module(functions))
}

fn build(functions: &str, text: &str) -> Result<Twins, Errors> {
    Twins::new(&source(functions, text), &Options::default())
}

/// All that a build notes, a line for each.
fn notes(source: &Source) -> String {
    let built = stanchc::driver::build(source, &Options::default()).unwrap();
    built.notes.into_iter().map(|(_, words)| words + "\n").collect()
}

#[track_caller]
fn falls_back(source: &Source, reason: &str) {
    let notes = notes(source);
    assert!(notes.contains(reason) && notes.contains("is lifted plainly"), "{notes}");
}

#[track_caller]
fn gives(installed: &Twins, inputs: &str, outputs: &str) {
    assert_eq!(installed.run(&values(inputs)), Ok(values(outputs)));
}

#[track_caller]
fn traps(installed: &Twins, inputs: &str) {
    let outcome = installed.run(&values(inputs));
    assert!(outcome.as_ref().is_err_and(|&kind| kind != TrapKind::OutOfFuel), "{outcome:?}");
}

#[track_caller]
fn is_refused(built: Result<Twins, Errors>, cause: &str) {
    let errors = built.err().expect("it builds").to_string();
    assert!(errors.contains(cause), "{errors}");
}

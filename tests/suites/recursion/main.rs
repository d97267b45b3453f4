//! Bounded recursion, in source and in assembly.

mod assembly;
mod generated;
mod generator;
mod labels;
mod results;
mod size;
mod tools;

use stanch::TrapKind;
use stanch_tests::harness::{self, TYPINGS, Twins, options, source, values};
use stanchc::Options;

const FIB: &str = "
input k: public;
output y: public;
proc fib(k) depth 12 {
    if k < 2 { return k; }
    return fib(k - 1) + fib(k - 2);
}
proc main() { y = fib(k); }";

#[track_caller]
fn build(text: &str) -> Twins {
    Twins::new(&source(text), &Options::default()).unwrap_or_else(|errors| panic!("{errors}"))
}

/// Under each of the three typings.
#[track_caller]
fn gives(text: &str, inputs: &str, outputs: &str) {
    for typing in TYPINGS {
        let installed = Twins::new(&source(text), &options(typing));
        let installed = installed.unwrap_or_else(|errors| panic!("{typing:?}: {errors}"));
        assert_eq!(installed.run(&values(inputs)), Ok(values(outputs)), "{typing:?}");
    }
}

#[track_caller]
fn goes_too_deep(text: &str, inputs: &str) {
    assert_eq!(build(text).run(&values(inputs)), Err(TrapKind::AssertionFailed));
}

/// Under each of the three typings.
#[track_caller]
fn is_refused(text: &str, cause: &str) {
    for typing in TYPINGS {
        let errors = harness::compile(text, typing).expect_err("it builds").to_string();
        assert!(errors.contains(cause), "{typing:?}: {errors}");
    }
}

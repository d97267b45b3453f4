//! Programs with entries, whose statics, states and instances last from run to run.

mod cost;
mod generated;
mod instances;
mod memory;
mod tools;
mod typing;

use stanch::TrapKind;
use stanch_tests::Values;
use stanch_tests::harness::{Call, Installed, TYPINGS, execute_calls, options, values};
use stanchc::{Options, Source};

/// Each typing, with and without the optimiser and `--principal`.
fn all_options() -> Vec<Options> {
    let mut all = Vec::new();
    for typing in TYPINGS {
        for way in 0..4 {
            let mut options = options(typing);
            options.unoptimised = way == 1;
            options.principal = way == 2;
            options.always_float = way == 3;
            all.push(options);
        }
    }
    all
}

/// Reads `entry a=1 b=2,3`.
fn call(text: &str) -> Call {
    let (entry, inputs) = text.split_once(' ').unwrap_or((text, ""));
    (entry.to_owned(), values(inputs))
}

/// Each step is `entry inputs => outputs`, or `entry inputs => trap`. An output or a state that it does
/// not name must be zero.
#[track_caller]
fn follows(installed: &Installed, steps: &[&str]) {
    let steps: Vec<(&str, &str)> = steps.iter().map(|it| it.split_once("=>").unwrap()).collect();
    let calls: Vec<Call> = steps.iter().map(|(text, _)| call(text.trim())).collect();
    let found = execute_calls(&installed.verify().unwrap(), &calls);
    for (index, ((text, wanted), found)) in steps.into_iter().zip(found).enumerate() {
        let found = found.outcome.map(without_zeros).map_err(|trap| trap.kind);
        if wanted.trim() == "trap" {
            let is_trap = found.as_ref().is_err_and(|&kind| kind != TrapKind::OutOfFuel);
            assert!(is_trap, "call {index}, {text}: {found:?}");
        } else {
            assert_eq!(found, Ok(without_zeros(values(wanted))), "call {index}, {text}");
        }
    }
}

fn without_zeros(mut values: Values) -> Values {
    values.retain(|_, values| values.iter().any(|&value| value != 0));
    values
}

/// [`follows`], however the program is built.
#[track_caller]
fn always_follows(source: &Source, steps: &[&str]) {
    for options in all_options() {
        let installed = Installed::new(source, &options).unwrap_or_else(|it| panic!("{it}"));
        follows(&installed, steps);
    }
}

/// It is refused with only this code, and the message holds these words.
#[track_caller]
fn is_refused(source: &Source, options: &Options, code: &str, words: &str) {
    let errors = stanchc::compile(source, options).expect_err("it builds");
    assert!(errors.codes().all(|it| it == code) && errors.to_string().contains(words), "{errors}");
}

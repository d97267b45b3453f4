//! Generated programs, against an interpreter that really recurses.

use stanch_tests::harness::{Installed, TYPINGS, options, source, values};
use stanch_tests::interpreter::Interpreter;
use stanch_tests::search::{Outcome, check_each, require};
use stanchc::{Typing, driver};

use crate::generator::{self, BOUND, DEPTH};

fn direct(text: &str) -> Interpreter {
    Interpreter::new(&text.replace(BOUND, &format!("assert(d < {DEPTH});")))
}

fn agrees(text: &str, installed: &Installed) -> Outcome {
    let direct = direct(text);
    for inputs in ["k=0 s=0", "k=1 s=6", "k=2 s=3", "k=7 s=-1"].map(values) {
        let (found, wanted) = (installed.run(&inputs), direct.run(&inputs).outcome);
        require(found == wanted, "result", || format!("{inputs:?}: {found:?}, not {wanted:?}"))?;
    }
    Ok(1)
}

/// Every label is the same, so each program must build.
#[test]
fn a_bundle_computes_what_direct_recursion_does() {
    let generate = |seed| generator::program(seed).replace("secret", "public");
    check_each(generate, 20, 100, |text, seed| {
        let mut options = options(TYPINGS[seed as usize % 3]);
        options.native = seed % 2 == 1;
        agrees(text, &Installed::new(&source(text), &options).unwrap())
    });
}

#[test]
fn a_program_with_secrets_is_refused_or_agrees_and_so_does_its_core() {
    check_each(generator::program, 20, 20, |text, seed| {
        let typing = options(TYPINGS[seed as usize % 3]);
        let installed = match Installed::new(&source(text), &typing) {
            Ok(installed) => installed,
            Err(errors) => {
                let errors = errors.to_string();
                let is_leak = errors.contains("illegal-flow") || errors.contains("undecided");
                return require(is_leak, "error", || errors).map(|()| 0);
            }
        };
        let core = driver::core(&source(text), &typing).unwrap();
        agrees(text, &Installed::new(&source(&core), &options(Typing::Fixed)).unwrap())?;
        agrees(text, &installed)
    });
}

//! The generator reaches what the other tests rely on.

use stanch_tests::generator::{Mode, program};

#[test]
fn programs_are_well_formed() {
    for mode in Mode::ALL {
        for seed in stanch_tests::search::seeds(400) {
            let text = program(mode, seed).text;
            let items = stanchc::syntax::parse(&text).unwrap_or_else(|e| panic!("{text}\n{e:?}"));
            if let Err(errors) = stanchc::resolve::resolve(&items) {
                panic!("{mode:?} {seed}\n{text}\n{errors:?}");
            }
            let interpreter = stanch_tests::properties::interpreter(&text);
            interpreter.run(&stanch_tests::generator::inputs(
                &interpreter,
                &mut fastrand::Rng::with_seed(seed),
            ));
        }
    }
}

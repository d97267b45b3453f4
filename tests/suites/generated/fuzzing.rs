//! The fuzz targets without the fuzzer: a good input for each, and a short blind round.

use fastrand::Rng;
use stanch_tests::binaries::root;
use stanch_tests::fuzzing;
use stanch_tests::harness::{compile, policy};
use stanch_tests::search::seeds;

#[test]
fn each_target_gets_through_a_good_input_and_not_a_cut_one() {
    let (text, toml) = ("examples/pin/pin.stn", "examples/pin/policy.toml");
    let floats = "tests/cases/source/float-average.stn";
    let listing = "tests/cases/assembly/public-after-secret-branch.sasm";
    let [text, floats, toml, listing] = [text, floats, toml, listing]
        .map(|path| std::fs::read_to_string(root().join(path)).unwrap());
    let good: [(fuzzing::Target, Vec<u8>); 6] = [
        (fuzzing::bundle, compile(&text, Default::default()).unwrap()),
        (fuzzing::bundle, compile(&floats, Default::default()).unwrap()),
        (fuzzing::policy, policy(&toml)),
        (fuzzing::policy, toml.into()),
        (fuzzing::source, text.into()),
        (fuzzing::assembly, listing.into()),
    ];
    for (target, bytes) in good {
        assert!(target(&bytes) && !target(&bytes[..bytes.len() - 2]));
    }
}

#[test]
fn no_random_module_that_the_check_accepts_leaks() {
    let is_accepted = |seed: &u64| {
        let mut bytes = [0; 400];
        Rng::with_seed(*seed).fill(&mut bytes);
        fuzzing::leak(&bytes)
    };
    let (accepted, all) = (seeds(1500).filter(is_accepted).count(), seeds(1500).count());
    println!("{accepted} of {all} modules are accepted");
    assert!(accepted >= all / 4);
}

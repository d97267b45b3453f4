//! The fuzz targets without the fuzzer: a good input for each, and a short blind round.

use fastrand::Rng;
use stanch::Bundle;
use stanch_certificate::isa::opcode;
use stanch_tests::binaries::root;
use stanch_tests::fuzzing;
use stanch_tests::harness::{compile, policy};
use stanch_tests::search::seeds;
use stanchc::signing::{PrivateKey, Terms, sign_policy};

const BLOCK: &str = "ending: public;\nstate y: secret;\n\
    inner proc f() at secret {\nassert y\nreturn\n}\n\
    proc main() {\ncall f within 9\nstore y\nreturn\n}\n";

#[test]
fn each_target_gets_through_a_good_input_and_not_a_cut_one() {
    let (text, toml) = ("examples/pin/pin.stn", "examples/pin/policy.toml");
    let floats = "tests/cases/source/float-average.stn";
    let listing = "tests/cases/assembly/public-after-secret-branch.sasm";
    let [text, floats, toml, listing] = [text, floats, toml, listing]
        .map(|path| std::fs::read_to_string(root().join(path)).unwrap());
    let terms = Terms { slot: "pin", version: 300, max_release: 200 };
    let signed = sign_policy(&policy(&toml), terms, &PrivateKey::from_seed(&[1; 32])).unwrap();
    let good: [(fuzzing::Target, Vec<u8>); 8] = [
        (fuzzing::bundle, compile(&text, Default::default()).unwrap()),
        (fuzzing::bundle, compile(&floats, Default::default()).unwrap()),
        (fuzzing::policy, policy(&toml)),
        (fuzzing::policy, signed),
        (fuzzing::policy, toml.into()),
        (fuzzing::source, text.into()),
        (fuzzing::assembly, listing.into()),
        (fuzzing::assembly, BLOCK.into()),
    ];
    for (target, bytes) in good {
        assert!(target(&bytes) && !target(&bytes[..bytes.len() - 2]));
    }
}

#[test]
fn no_random_module_that_the_check_accepts_leaks() {
    let (mut accepted, mut with_blocks) = (0, 0);
    for seed in seeds(1500) {
        let mut bytes = [0; 400];
        Rng::with_seed(seed).fill(&mut bytes);
        let bundle = fuzzing::hostile_bundle(&bytes);
        if fuzzing::bundle(&bundle) {
            accepted += 1;
            let code = Bundle::decode(&bundle).unwrap().code;
            with_blocks += usize::from(code.iter().any(|word| word[0] == opcode::WITHIN));
        }
    }
    let all = seeds(1500).count();
    println!("{accepted} of {all} modules are accepted, and {with_blocks} of those have blocks");
    assert!(accepted >= all / 4 && with_blocks >= all / 40);
}

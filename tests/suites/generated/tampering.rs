//! Changed and cut bytes.

use fastrand::Rng;
use stanch::host::{PolicyFile, Trust};
use stanch::{Policy, TrapKind};
use stanch_tests::engines::{Reached, agree};
use stanch_tests::generator::{Mode, inputs, typed_program};
use stanch_tests::harness::{compile, execute, source};
use stanch_tests::properties::interpreter;
use stanch_tests::search::seeds;
use stanchc::Typing;
use stanchc::signing::{PrivateKey, sign};

const PIN: &str = include_str!("../../../examples/pin/pin.stn");

pub fn policy(text: &str, trust: Trust<'_>) -> Vec<u8> {
    let mut policy = PolicyFile::parse(&stanchc::policy::text(&source(text)).unwrap()).unwrap();
    (policy.fuel, policy.memory) = (2000, 1 << 16);
    policy.compile(trust)
}

/// At each place: the bytes cut short there, and with one byte changed, dropped and added.
pub fn damaged(bytes: &[u8], mut rng: Rng) -> impl Iterator<Item = Vec<u8>> {
    let extended = [bytes, &[0]].concat();
    let at_each_place = (0..bytes.len()).flat_map(move |at| {
        let (before, byte, after) = (&bytes[..at], bytes[at], &bytes[at + 1..]);
        let middles = [
            vec![byte ^ 1 << rng.u8(..8)],
            vec![byte ^ rng.u8(1..)],
            vec![],
            vec![rng.u8(..), byte],
        ];
        middles.map(|middle| [before, &middle, after].concat()).into_iter().chain([before.to_vec()])
    });
    at_each_place.chain([extended])
}

fn programs(quick: u64) -> impl Iterator<Item = (u64, String)> {
    let text = |seed| if seed == 0 { PIN.into() } else { typed_program(Mode::Flow, seed, 12).text };
    seeds(quick).map(move |seed| (seed, text(seed)))
}

#[test]
fn no_damage_to_a_signed_bundle_is_accepted() {
    let key = PrivateKey::from_seed(&[7; 32]);
    for (seed, text) in programs(1) {
        let policy = policy(&text, Trust::Keys(&[key.public_key().to_bytes()]));
        let policy = Policy::decode(&policy).unwrap();
        let signed = sign(&compile(&text, Typing::Flow).unwrap(), &key).unwrap();
        stanch::verify(&signed, &policy).unwrap();
        for bytes in damaged(&signed, Rng::with_seed(seed)) {
            assert!(stanch::verify(&bytes, &policy).is_err(), "seed {seed}: {bytes:?}");
        }
    }
}

/// Some damage leaves another well-typed program, which must then run like any other.
#[test]
fn no_damage_to_an_unsigned_bundle_panics_or_faults() {
    let mut accepted = 0;
    for (seed, text) in programs(3) {
        let policy = policy(&text, Trust::Anyone);
        let policy = Policy::decode(&policy).unwrap();
        let inputs = inputs(&interpreter(&text), &mut Rng::with_seed(seed));
        for bytes in damaged(&compile(&text, Typing::Flow).unwrap(), Rng::with_seed(seed)) {
            let Ok(verified) = stanch::verify(&bytes, &policy) else { continue };
            let trap = execute(&verified, &inputs).outcome.err();
            assert!(trap.is_none_or(|trap| trap.kind != TrapKind::Fault), "seed {seed}: {bytes:?}");
            agree(&verified, &inputs, 64, &mut Reached::default());
            accepted += 1;
        }
    }
    assert!(accepted > 0);
}

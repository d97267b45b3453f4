//! A premise fails closed. Decoding leaves no row missing, but a caller of `check` can swap a bundle's
//! tables for another's.

use stanch::Violation::*;
use stanch::{Bundle, Policy, Rejection};
use stanch_certificate::Table;
use stanch_certificate::isa::Instr::*;
use stanch_tests::handmade::*;

use crate::{LOW, Refusal, program};

/// The verdict on the sample with some of its parts replaced by those of a lone `main`.
fn refusal(change: impl for<'a> Fn(&mut Bundle<'a>, Bundle<'a>)) -> Option<Refusal> {
    let (sample, other) =
        (sample().encode(), program(&[Load(LOW), Pop, Return], &[], &[]).encode());
    let mut bundle = Bundle::decode(&sample).unwrap();
    change(&mut bundle, Bundle::decode(&other).unwrap());
    match stanch::check(&bundle, |_| {}) {
        Err(Rejection::Certificate { at, violation }) => Some((at, violation)),
        other => other.map(|_| None).unwrap(),
    }
}

#[test]
fn what_is_missing_is_refused() {
    assert_eq!(refusal(|_, _| {}), None);
    assert_eq!(refusal(|it, _| it.procedures = Table::default()), Some((0, BadSignature)));
    assert_eq!(refusal(|it, _| it.code = &it.code[..5]), Some((2, BadSignature)));
    assert_eq!(refusal(|it, _| it.certificate = Default::default()), Some((0, BadSignature)));
    assert_eq!(
        refusal(|it, _| it.certificate.jumps = Table::default()),
        Some((8, NoFrame { target: 9 }))
    );
    assert_eq!(
        refusal(|it, other| it.interface = other.interface),
        Some((10, BadGate { gate: 1 }))
    );
    let no_labels = refusal(|it, _| it.registers.labels = Table::default());
    assert_eq!(no_labels, Some((2, BadRegister { register: 1 })));
}

#[test]
fn code_that_no_procedure_owns_is_refused() {
    let bytes = program(&[Return], &[], &[]).encode();
    let mut bundle = Bundle::decode(&bytes).unwrap();
    assert!(stanch::check(&bundle, |_| {}).is_ok());
    let longer = [bundle.code[0]; 2];
    bundle.code = &longer;
    let unowned = Rejection::Certificate { at: 0, violation: BadSignature };
    assert_eq!(stanch::check(&bundle, |_| {}), Err(unowned));
}

#[test]
fn the_kernel_counts_the_signatures_that_a_layer_reports() {
    let bytes = sample().encode();
    let policy = Rules { signatures: 2, ..Rules::of(&sample()) }.encode();
    let policy = Policy::decode(&policy).unwrap();
    let refusal = |seals| stanch_core::verify(&bytes, &policy, |_| Ok(seals)).err();
    assert_eq!([0b101, 0b111].map(refusal), [None; 2]);
    assert_eq!(refusal(0b100), Some(Rejection::TooFewSignatures { found: 1, needed: 2 }));
}

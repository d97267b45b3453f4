//! What `translate` does with its buffer, and for whom its result serves. These need no emulator.

use stanch::{Machine, TranslateError, translate};
use stanch_certificate::isa::{Instr::Compute, Op};
use stanch_thumb::translate_for;
use stanch_thumb_tests::case::Case;
use stanch_thumb_tests::sketch::{Code, Sketch};
use stanch_thumb_tests::suites::{Effort, Suite};
use stanch_thumb_tests::translated::needed;
use stanchc::ir::bytecode::Bank;

const UNTOUCHED: u16 = 0xa5c3;

fn cases(count: usize) -> impl Iterator<Item = Case> {
    Suite::Random.cases(Effort::Quick).take(count)
}

#[test]
fn every_buffer_that_is_too_small_gets_the_exact_size() {
    let case = cases(40).min_by_key(|case| case.bundle.len()).unwrap();
    let verified = case.verify();
    let needed = needed(&verified, false);
    for len in 0..needed / 2 {
        let error = translate(&verified, &mut vec![UNTOUCHED; len]).unwrap_err();
        assert_eq!(error, TranslateError::BufferTooSmall { needed }, "with {len} halfwords");
    }
    assert_eq!(translate(&verified, &mut vec![0; needed / 2]).unwrap().size(), needed);
}

#[test]
fn a_translation_fills_its_size_whatever_the_buffer_held_and_writes_nothing_past_that() {
    for (case, has_fpu) in cases(40).zip([false, true].into_iter().cycle()) {
        let verified = case.verify();
        let len = needed(&verified, has_fpu) / 2;
        let mut exact = vec![0; len];
        translate_for(&verified, &mut exact, has_fpu).unwrap();
        let mut ample = vec![UNTOUCHED; len + 99];
        assert_eq!(translate_for(&verified, &mut ample, has_fpu).unwrap().size(), 2 * len);
        assert_eq!(ample, [exact, vec![UNTOUCHED; 99]].concat(), "{}", case.name);

        let error = translate_for(&verified, &mut ample[..len - 1], has_fpu).unwrap_err();
        assert_eq!(error, TranslateError::BufferTooSmall { needed: 2 * len }, "{}", case.name);
    }
}

#[test]
fn code_that_a_branch_could_not_span_is_too_large() {
    let error_with = |count| {
        let mut sketch = Sketch::default();
        // Far from the start of the memory, its template is among the longest.
        let cell = *sketch.scalars(Bank::Cell, 600).last().unwrap();
        sketch.procedure(
            Code::of(vec![Compute { op: Op::Shr, to: cell, left: cell, right: cell }; count]),
            0,
            0,
        );
        translate(&Case::of("large".into(), &sketch.module, 1).verify(), &mut []).unwrap_err()
    };
    let TranslateError::BufferTooSmall { needed } = error_with(2_000) else {
        panic!("a quarter of a MiB is too large")
    };
    let fitting = 2_000 * (1 << 20) / needed;
    assert!(matches!(error_with(fitting * 98 / 100), TranslateError::BufferTooSmall { .. }));
    assert_eq!(error_with(fitting * 102 / 100), TranslateError::TooLarge);
}

#[test]
fn each_error_says_what_is_wrong() {
    let small = TranslateError::BufferTooSmall { needed: 412 };
    assert_eq!(small.to_string(), "the translated code needs a buffer of 412 bytes");
    assert_eq!(TranslateError::TooLarge.to_string(), "the translated code would pass 1 MiB");
}

#[test]
fn a_processor_that_is_not_thumb_refuses_a_translation_and_interprets() {
    let case = cases(1).next().unwrap();
    let verified = case.verify();
    let mut buffer = vec![0; needed(&verified, false) / 2];
    let translation = translate(&verified, &mut buffer).unwrap();
    let run = |is_offered: bool| {
        let mut memory = vec![0; verified.report().cells()];
        let mut machine = Machine::new(&verified, &mut memory).unwrap();
        assert!(!is_offered || !machine.use_translation(&translation));
        (machine.run(), machine.fuel_used())
    };
    assert_eq!(run(true), run(false));
}

//! Certificates whose tables lie in ways that no `Module` can: false hints, and frames that are
//! repeated or out of order.

use stanch::Violation::*;
use stanch_certificate::isa::Instr::*;

use crate::{HIGH, LOW, Refusal, check, program};
use stanch_tests::handmade::*;
use stanch_tests::wire::{self, Fields};

/// Two jumps carry a secret on the stack, to the listed frames at 2 and 3.
fn honest() -> Fields {
    let code = [Load(HIGH), Goto(2), Goto(3), Store(HIGH), Return];
    Fields::of(&program(&code, &[], &[(2, 0, &[SECRET]), (3, 0, &[SECRET])]).encode())
}

fn refusal(fields: &Fields) -> Option<Refusal> {
    check(&fields.encode()).err()
}

#[test]
fn each_jump_has_one_true_hint() {
    let hinting = |hints: &[u64]| refusal(&honest().with("jumps", wire::table(hints)));
    assert_eq!(hinting(&[0, 1]), None);
    for hints in [&[0, 0][..], &[0, 2], &[0]] {
        assert_eq!(hinting(hints), Some((2, NoFrame { target: 3 })));
    }
    assert_eq!(hinting(&[0, 1, 1]), Some((4, StrayFrame)));
}

#[test]
fn a_jump_cannot_rely_on_a_frame_that_the_pass_never_reaches() {
    // The jump would meet a secret frame at 2, and the store would go on from a public one.
    let code = [Load(HIGH), Goto(2), Store(LOW), Return];
    let leak = Fields::of(&program(&code, &[], &[(2, 0, &[PUBLIC])]).encode());
    assert_eq!(refusal(&leak), Some((1, FrameFlow { target: 2, found: SECRET, allowed: PUBLIC })));
    let doubled = leak
        .with("frames", wire::table(&[2, 0, 1, 2, 0, 2]))
        .with("stacks", wire::table(&[PUBLIC.bits(), SECRET.bits()]))
        .with("jumps", wire::table(&[1]));
    assert_eq!(refusal(&doubled), Some((3, StrayFrame)));
}

#[test]
fn an_instruction_has_one_frame_in_one_encoding() {
    let plain = Fields::of(&program(&[Prim(0), Pop, Return], &[], &[(1, 0, &[PUBLIC])]).encode());
    assert_eq!(refusal(&plain), None);
    assert_eq!(refusal(&plain.with("marks", wire::bytes(&[0b100]))), None);
    assert_eq!(refusal(&plain.with("marks", wire::bytes(&[0b010]))), Some((1, StrayFrame)));
    let listed_plain = plain.with("frames", wire::table(&[1, 0, 1, 2, 0, 1]));
    assert_eq!(refusal(&listed_plain), Some((2, StrayFrame)));
}

#[test]
fn a_stack_type_lies_inside_its_table() {
    let first_ends_at = |end| honest().with_entry("frames", 2, end);
    assert_eq!(refusal(&first_ends_at(1)), None);
    assert_eq!(refusal(&first_ends_at(3)), Some((1, NoFrame { target: 2 })));
}

#[test]
fn a_signature_lies_inside_its_tables() {
    let fields = Fields::of(&sample().encode());
    assert_eq!(refusal(&fields), None);
    // The ends of the first procedure's parameters, results and regions. Three times the last is 2
    // in 32 bits.
    for (column, end) in [(1, 4), (2, 4), (3, 2), (3, 0x5555_5556)] {
        assert_eq!(refusal(&fields.with_entry("signatures", column, end)), Some((0, BadSignature)));
    }
}

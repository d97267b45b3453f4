//! The rules of the instructions that formats 2 and 3 added.

use stanch::{Bundle, Element, Label, Rejection, Violation, Violation::*};
use stanch_certificate::isa::{Instr, Instr::*, Op};
use stanch_tests::handmade::*;
use stanchc::ir::bytecode::{OpFacts, Register, Shape};

/// Scalars 0 to 2 have these labels. Array 3 has `FROM`, array 4 has `to`, and 5 is a table.
const BITS: [u64; 3] = [1, 2, 4];
const FROM: u64 = 8;

/// `timing`, or the premise that fails.
fn verdict(to: u64, code: &[Instr]) -> Result<u64, Violation> {
    let mut registers = BITS.map(|bits| scalar(Label::from_bits(bits))).to_vec();
    registers.extend([FROM, to].map(|bits| Register::new(Label::from_bits(bits), Shape::Array(1))));
    registers.push(public(Shape::Table(vec![1])));
    let bytes = module(registers, vec![], code).encode();
    match stanch::check(&Bundle::decode(&bytes).unwrap(), |_| {}) {
        Ok(report) => Ok(report.timing().bits()),
        Err(Rejection::Certificate { violation, .. }) => Err(violation),
        Err(other) => panic!("{other}"),
    }
}

/// Exactly `found` flows into array 4, and `timing` into the timing.
#[track_caller]
fn stores(code: &[Instr], found: u64, timing: u64) {
    assert_eq!(verdict(found, code), Ok(timing));
    let (found, allowed) = (Label::from_bits(found), Label::EMPTY);
    assert_eq!(verdict(0, code), Err(StoreFlow { register: 4, found, allowed }));
}

#[test]
fn a_block_takes_every_operand_and_its_place_and_length_are_timed() {
    let (copy, fill) = (CopyBytes { to: 4, from: 3 }, FillBytes(4));
    stores(&[Load(0), Load(1), Load(2), copy], 15, 7);
    stores(&[Load(0), Load(1), Load(2), fill], 7, 5);
    for [a, b, c] in
        [[Load(0), Load(0), Prim(0)], [Load(0), Prim(0), Load(0)], [Prim(0), Load(0), Load(0)]]
    {
        stores(&[a, b, c, copy], 9, 1);
        stores(&[a, b, c, fill], 1, 1);
    }
}

#[test]
fn a_block_needs_three_operands_and_arrays_that_suit() {
    let after = |count, instr| verdict(15, &[vec![Prim(0); count], vec![instr]].concat());
    assert_eq!(after(3, CopyBytes { to: 4, from: 5 }), Ok(0));
    assert_eq!(after(3, CopyBytes { to: 5, from: 5 }), Err(ReadOnly { register: 5 }));
    assert_eq!(after(3, CopyBytes { to: 4, from: 2 }), Err(NotArray { register: 2 }));
    assert_eq!(after(3, FillBytes(5)), Err(ReadOnly { register: 5 }));
    assert_eq!(after(3, FillBytes(6)), Err(BadRegister { register: 6 }));
    assert_eq!(after(2, FillBytes(4)), Err(StackUnderflow));
    assert_eq!(after(2, CopyBytes { to: 4, from: 4 }), Err(StackUnderflow));
}

#[test]
fn peek_and_poke_have_the_rules_of_get_and_set() {
    let (element, displacement) = (Element::U16, 1);
    stores(&[Poke { element, array: 4, offset: 0, displacement, value: 1 }], 3, 1);
    let peek = |array, offset| verdict(0, &[Peek { element, to: 0, array, offset, displacement }]);
    assert_eq!(peek(5, 0), Ok(1));
    let (found, allowed) = (Label::from_bits(10), Label::from_bits(1));
    assert_eq!(peek(3, 1), Err(StoreFlow { register: 0, found, allowed }));
}

#[test]
fn assertions_divisions_and_floats_are_timed() {
    assert_eq!(verdict(0, &[Assert(0), Assert(2), Assert(0)]), Ok(5));
    assert_eq!(verdict(0, &[Assert(3)]), Err(NotScalar { register: 3 }));
    for op in Op::ALL {
        let is_timed = op.apply(1, 0).is_none() || op.symbol().starts_with('f');
        let timing = verdict(0, &[Load(0), Load(1), Binary(op), Pop]);
        assert_eq!(timing, Ok(if is_timed { 3 } else { 0 }), "{op:?}");
        let timing = verdict(0, &[Compute { op, to: 2, left: 2, right: 2 }]);
        assert_eq!(timing, Ok(if is_timed { 4 } else { 0 }), "{op:?}");
    }
}

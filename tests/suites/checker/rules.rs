//! The rule of each instruction that neither calls nor returns.

use stanch::{Bundle, Label, Violation::*};
use stanch_certificate::isa::{Instr, Instr::*, Op::*, Shift, Test, UnaryOp, opcode};
use stanchc::ir::bytecode::{Frame, Procedure, Register, Role, Shape, stack_effect};

use crate::{Refusal, TOP, check, refusal};
use stanch_tests::handmade::*;
use stanch_tests::wire::{self, Fields};

/// The labels around one instruction. It pops `a`, `b` and `c` as far as it needs them, with `a` on
/// top, and the registers `A`, `B` and `X` and the array `M` have the labels of those names.
#[derive(Clone, Copy, Debug)]
struct Labels {
    se: Label,
    a: Label,
    b: Label,
    c: Label,
    x: Label,
    m: Label,
}

const A: u16 = 0;
const B: u16 = 1;
const X: u16 = 2;
const M: u16 = 3;

/// What the instruction pushes and adds to `timing`.
type Effect = Result<(Vec<Label>, Label), Refusal>;

fn effect(instr: Instr, Labels { se, a, b, c, x, m }: Labels) -> Effect {
    let (pops, pushes) = stack_effect(instr, &[]).unwrap();
    let array = Register::new(m, Shape::Array(1));
    let gate = port("g", Role::Gate { from: m, to: x, bits: 1, times: 1 });
    let mut module = module(vec![scalar(a), scalar(b), scalar(x), array], vec![gate], &[]);
    let subject = Procedure {
        context: se,
        params: [c, b, a][3 - pops..].to_vec(),
        results: vec![SECRET; pushes],
        frames: (pushes == 0).then_some((1, Frame::default())).into_iter().collect(),
        ..procedure(&[instr])
    };
    module.procedures.insert(0, subject);

    let bytes = module.encode();
    let timing = check(&bytes)?.timing();
    let mut steps = Vec::new();
    stanch::check(&Bundle::decode(&bytes).unwrap(), |step| steps.push(step.stack.to_vec()))
        .unwrap();
    Ok((steps.swap_remove(1), timing))
}

#[track_caller]
fn obeys(instr: Instr, rule: impl Fn(Labels) -> Effect) {
    for bits in 0..64 {
        let [se, a, b, c, x, m] = std::array::from_fn(|bit| Label::from_bits(bits >> bit & 1));
        let labels = Labels { se, a, b, c, x, m };
        assert_eq!(effect(instr, labels), rule(labels), "{instr:?} with {labels:?}");
    }
}

fn pushes(label: Label, timing: Label) -> Effect {
    Ok((vec![label], timing))
}

fn stores(register: u16, found: Label, allowed: Label, timing: Label) -> Effect {
    let refusal = (0, StoreFlow { register, found, allowed });
    if found.flows_to(allowed) { Ok((vec![], timing)) } else { Err(refusal) }
}

fn branches(found: Label, allowed: Label, timing: Label) -> Effect {
    let refusal = (0, GuardFlow { found, allowed });
    if found.flows_to(allowed) { Ok((vec![], timing)) } else { Err(refusal) }
}

#[test]
fn a_result_joins_its_operands_and_the_context() {
    obeys(Prim(1), |k| pushes(k.se, PUBLIC));
    obeys(Unary(UnaryOp::Neg), |k| pushes(k.a | k.se, PUBLIC));
    obeys(Binary(Mul), |k| pushes(k.a | k.b | k.se, PUBLIC));
    obeys(Binary(Div), |k| pushes(k.a | k.b | k.se, k.a | k.b));
    obeys(Select, |k| pushes(k.a | k.b | k.c | k.se, PUBLIC));
    obeys(Load(X), |k| pushes(k.x | k.se, PUBLIC));
    obeys(LoadAt(M), |k| pushes(k.m | k.a | k.se, k.a));
}

#[test]
fn a_store_takes_in_its_value_its_index_and_the_context() {
    obeys(Store(X), |k| stores(X, k.a | k.se, k.x, PUBLIC));
    obeys(StoreAt(M), |k| stores(M, k.a | k.b | k.se, k.m, k.b));
    obeys(Pop, |_| Ok((vec![], PUBLIC)));
}

#[test]
fn a_fused_store_has_the_rules_of_its_parts() {
    let compute = |op| Compute { op, to: X, left: A, right: B };
    obeys(Move { to: X, from: A }, |k| stores(X, k.a | k.se, k.x, PUBLIC));
    obeys(compute(Add), |k| stores(X, k.a | k.b | k.se, k.x, PUBLIC));
    obeys(compute(Rem), |k| stores(X, k.a | k.b | k.se, k.x, k.a | k.b | k.se));
    obeys(Choose { to: X, condition: A, value: B }, |k| {
        stores(X, k.a | k.b | k.x | k.se, k.x, PUBLIC)
    });
    let shift = Shift { op: Rotr32, count: 7 };
    obeys(Shifted { op: Xor32, to: X, left: A, right: B, shift }, |k| {
        stores(X, k.a | k.b | k.se, k.x, PUBLIC)
    });
    obeys(MulAdd { op: MulWide, to: X, left: A, right: B }, |k| {
        stores(X, k.a | k.b | k.x | k.se, k.x, PUBLIC)
    });
    obeys(Get { to: X, array: M, index: A }, |k| stores(X, k.m | k.a | k.se, k.x, k.a | k.se));
    obeys(Set { array: M, index: A, value: B }, |k| stores(M, k.a | k.b | k.se, k.m, k.a | k.se));
}

#[test]
fn a_bound_is_timed_with_its_context() {
    obeys(Bound { value: X, limit: 9 }, |k| Ok((vec![], k.x | k.se)));
}

#[test]
fn a_refused_choice_names_the_old_value_too() {
    let labels = Labels { se: PUBLIC, a: PUBLIC, b: TOP, c: PUBLIC, x: SECRET, m: PUBLIC };
    let refusal = (0, StoreFlow { register: X, found: TOP, allowed: SECRET });
    assert_eq!(effect(Choose { to: X, condition: A, value: B }, labels), Err(refusal));
}

#[test]
fn the_context_covers_a_guard() {
    obeys(If(1), |k| branches(k.a, k.se, k.a));
    obeys(Branch { test: Test::Lt, left: A, right: B, target: 1 }, |k| {
        branches(k.a | k.b | k.se, k.se, k.se)
    });
    obeys(Next { counter: A, bound: B, target: 1 }, |k| {
        stores(A, k.a | k.se, k.a, PUBLIC).and(branches(k.a | k.b | k.se, k.se, k.se))
    });
}

#[test]
fn a_release_is_from_below_from_and_in_a_context_below_to() {
    obeys(Release(0), |Labels { se, a, x: to, m: from, .. }| match () {
        () if !a.flows_to(from) => Err((0, ReleaseFlow { gate: 0, found: a, allowed: from })),
        () if !se.flows_to(to) => Err((0, ReleaseContext { gate: 0, found: se, allowed: to })),
        () => pushes(to, PUBLIC),
    });
}

#[test]
fn timing_keeps_what_was_added_twice() {
    let twice = |instr| {
        let registers = vec![scalar(SECRET), Register::new(SECRET, Shape::Array(1))];
        let mut module = module(registers, vec![], &[instr, instr]);
        module.procedures[0].context = SECRET;
        module.procedures[0].frames.insert(0, Frame::default());
        check(&module.encode()).unwrap().timing()
    };
    for instr in [
        Compute { op: Div, to: 0, left: 0, right: 0 },
        Get { to: 0, array: 1, index: 0 },
        Set { array: 1, index: 0, value: 0 },
        Next { counter: 0, bound: 0, target: 0 },
    ] {
        assert_eq!(twice(instr), SECRET, "{instr:?}");
    }
}

#[test]
fn an_access_suits_its_register() {
    let shapes = [Shape::Scalar, Shape::Constant(1), Shape::Array(1), Shape::Table(vec![1])];
    let of_each = |code: fn(u16) -> Vec<Instr>| {
        let module = |x| module(shapes.clone().map(public).to_vec(), vec![], &code(x));
        [0, 1, 2, 3, 4].map(|x| refusal(&module(x)).map(|(_, violation)| violation))
    };
    let not_scalar = |register| Some(NotScalar { register });
    let not_array = |register| Some(NotArray { register });
    let read_only = |register| Some(ReadOnly { register });
    let none = Some(BadRegister { register: 4 });
    assert_eq!(of_each(|x| vec![Load(x), Pop]), [None, None, not_scalar(2), not_scalar(3), none]);
    assert_eq!(
        of_each(|x| vec![Prim(0), Store(x)]),
        [None, read_only(1), not_scalar(2), not_scalar(3), none]
    );
    assert_eq!(
        of_each(|x| vec![Prim(0), LoadAt(x), Pop]),
        [not_array(0), not_array(1), None, None, none]
    );
    assert_eq!(
        of_each(|x| vec![Prim(0), Prim(0), StoreAt(x)]),
        [not_array(0), not_array(1), None, read_only(3), none]
    );
}

#[test]
fn only_a_gate_releases() {
    let ports = vec![gate("g", 1, 1), port("x", Role::Input(0))];
    let through =
        |g| refusal(&module(vec![scalar(PUBLIC)], ports.clone(), &[Prim(0), Release(g), Pop]));
    let bad = |gate| Some((1, BadGate { gate }));
    assert_eq!([0, 1, 2].map(through), [None, bad(1), bad(2)]);
}

#[test]
fn nothing_pops_an_empty_stack() {
    let popping = |code: &[Instr]| refusal(&module(vec![], vec![], code));
    assert_eq!(popping(&[Prim(0), Pop]), None);
    assert_eq!(popping(&[Prim(0), Pop, Pop]), Some((2, StackUnderflow)));
    assert_eq!(popping(&[Prim(0), Prim(0), Select, Pop]), Some((2, StackUnderflow)));
}

#[test]
fn a_word_must_be_an_instruction() {
    let fields = Fields::of(&module(vec![], vec![], &[]).encode());
    let of =
        |word: u64| check(&fields.with("code", wire::bytes(&word.to_le_bytes())).encode()).err();
    assert_eq!(of(opcode::RETURN.into()), None);
    assert_eq!(of(u64::from(opcode::RETURN) | 1 << 63), Some((0, BadInstruction)));
    assert_eq!(of(0xff), Some((0, BadInstruction)));
}

#[test]
fn the_report_counts_every_cell() {
    // Eight registers, three cells of an array, five counters, two entries and one call.
    let report = check(&sample().encode()).unwrap();
    assert_eq!((report.cells(), report.memory()), (19, 152));
}

#[test]
fn a_verified_bundle_keeps_the_policys_fuel() {
    let rules = Rules { fuel: 77, ..Rules::of(&sample()) };
    assert_eq!(rules.verify(sample().encode()).unwrap().fuel(), 77);
}

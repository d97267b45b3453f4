//! Inner procedures, `call f within n`, and `ending`.

use stanch::{Bundle, Label, Violation::*};
use stanch_certificate::isa::{Instr, Instr::*, Op, Test};
use stanch_tests::handmade::*;
use stanchc::ir::bytecode::{Depths, Frame, Module, Procedure, Register, Shape};

use crate::{HIGH, LOW, TOP, check, program, refusal};

/// Beside `LOW` and `HIGH`: a scalar and an array that can take any value.
const ANY: u16 = 2;
const ARRAY: u16 = 3;

fn at(context: Label, code: &[Instr]) -> Procedure {
    Procedure { context, ..procedure(code) }
}

fn within(callee: u16) -> Instr {
    Within { callee, allowance: 9 }
}

/// The first `inner` of these procedures are inner, and the last is `main`.
fn bundle(inner: u32, procedures: &[Procedure]) -> Module {
    let mut module = program(&[], &[], &[]);
    module.registers.extend([scalar(TOP), Register::new(TOP, Shape::Array(2))]);
    module.ports = vec![gate("g", 1, 1)];
    // With no inner procedure it would take an older format.
    Module { inner, procedures: procedures.to_vec(), least_format: 3, ..module }
}

fn block(body: Procedure) -> Module {
    bundle(1, &[body, procedure(&[within(0), Pop])])
}

/// `timing` and `ending`.
fn labels(module: &Module) -> (Label, Label) {
    let report = check(&module.encode()).unwrap();
    (report.timing(), report.ending())
}

/// Each way that the value of `x` can decide whether the last instruction traps.
fn traps_on(x: u16) -> Vec<Vec<Instr>> {
    let (fill, copy) = (FillBytes(ARRAY), CopyBytes { to: ARRAY, from: ARRAY });
    vec![
        vec![Assert(x)],
        vec![Bound { value: x, limit: u32::MAX }],
        vec![Load(x), Prim(1), Binary(Op::Div)],
        vec![Prim(1), Load(x), Binary(Op::Rem)],
        vec![Compute { op: Op::DivU, to: ANY, left: LOW, right: x }],
        vec![Load(x), LoadAt(ARRAY)],
        vec![Load(x), Prim(0), StoreAt(ARRAY)],
        vec![Get { to: ANY, array: ARRAY, index: x }],
        vec![Set { array: ARRAY, index: x, value: LOW }],
        vec![Load(x), Prim(0), Prim(0), fill],
        vec![Prim(0), Prim(0), Load(x), fill],
        vec![Load(x), Prim(0), Prim(0), copy],
        vec![Prim(0), Load(x), Prim(0), copy],
        vec![Prim(0), Prim(0), Load(x), copy],
    ]
}

/// `code`, with what it leaves on the stack dropped.
fn tidy(context: Label, code: &[Instr]) -> Procedure {
    let leaves_one = matches!(code.last(), Some(Binary(_) | LoadAt(_)));
    at(context, &[code, if leaves_one { &[Pop] } else { &[] }].concat())
}

#[test]
fn what_decides_a_trap_inside_is_below_the_context() {
    let too_high = InnerFlow { found: SECRET, allowed: PUBLIC };
    for (secret, public) in traps_on(HIGH).into_iter().zip(traps_on(LOW)) {
        let last = secret.len() as u32 - 1;
        assert_eq!(refusal(&block(tidy(PUBLIC, &secret))), Some((last, too_high)), "{secret:?}");
        assert_eq!(labels(&block(tidy(PUBLIC, &public))), (PUBLIC, PUBLIC), "{public:?}");
        assert_eq!(labels(&block(tidy(SECRET, &secret))), (SECRET, PUBLIC), "{secret:?}");
    }
}

#[test]
fn a_region_does_not_cover_a_guard_inside() {
    let branch = Branch { test: Test::Lt, left: LOW, right: HIGH, target: 1 };
    let next = Next { counter: HIGH, bound: LOW, target: 1 };
    for code in [&[Load(HIGH), If(2)][..], &[branch], &[next]] {
        let end = code.len() as u32;
        let frames: [(u32, u32, &[Label]); 2] = [(0, 1, &[]), (end, 0, &[])];
        let outer = program(&[code, &[Return]].concat(), &[(0, SECRET, end)], &frames);
        assert_eq!(labels(&outer), (SECRET, SECRET));
        let too_high = InnerFlow { found: SECRET, allowed: PUBLIC };
        assert_eq!(refusal(&block(outer.procedures[0].clone())), Some((end - 1, too_high)));

        let covered = Procedure { frames: [(end, Frame::default())].into(), ..at(SECRET, code) };
        assert_eq!(labels(&block(covered)), (SECRET, PUBLIC));
    }
}

#[test]
fn what_decides_outside_is_joined_into_ending() {
    for code in traps_on(HIGH) {
        assert_eq!(labels(&bundle(0, &[tidy(PUBLIC, &code)])), (SECRET, SECRET), "{code:?}");
    }
    let callee_first = [procedure(&[Assert(ANY)]), procedure(&[Assert(HIGH), Assert(LOW)])];
    assert_eq!(labels(&bundle(0, &callee_first)), (TOP, TOP));
}

#[test]
fn a_value_that_decides_nothing_may_be_above_the_context() {
    let code = [
        Compute { op: Op::Mul, to: ANY, left: HIGH, right: HIGH },
        Set { array: ARRAY, index: LOW, value: HIGH },
    ];
    assert_eq!(labels(&block(at(PUBLIC, &code))), (PUBLIC, PUBLIC));
}

#[test]
fn the_operands_of_floats_count_only_for_timing() {
    let code = [Compute { op: Op::FDiv, to: ANY, left: HIGH, right: HIGH }];
    assert_eq!(labels(&block(at(PUBLIC, &code))), (SECRET, PUBLIC));
    assert_eq!(labels(&bundle(0, &[procedure(&code)])), (SECRET, PUBLIC));
}

/// Its trap would end the run, and `ending` would not show it.
#[test]
fn main_is_not_inner() {
    let thief = at(SECRET, &[Assert(HIGH)]);
    assert_eq!(refusal(&bundle(1, std::slice::from_ref(&thief))), Some((0, InnerMain)));
    let procedures = [procedure(&[]), thief];
    assert_eq!(refusal(&bundle(2, &procedures)), Some((1, InnerMain)));
    assert_eq!(labels(&bundle(1, &procedures)), (SECRET, SECRET));
}

/// The flag of an outer procedure could be public though a secret decides it. And the trap of an inner
/// one, with no block round it, would end the run.
#[test]
fn within_calls_the_inner_procedures_and_call_the_outer() {
    let with = |inner, code: &[Instr]| {
        refusal(&bundle(inner, &[procedure(&[]), procedure(&[]), procedure(code)]))
    };
    assert_eq!(with(2, &[within(1), Pop]), None);
    assert_eq!(with(1, &[within(1), Pop]), Some((2, WrongCall { callee: 1 })));
    assert_eq!(with(1, &[Call(1)]), None);
    assert_eq!(with(2, &[Call(1)]), Some((2, WrongCall { callee: 1 })));
    assert_eq!(with(2, &[within(2), Pop]), Some((2, BadCallee { callee: 2 })));
}

/// The callee's trap would tell the caller's lower flag and stores about a secret.
#[test]
fn inner_procedures_call_only_those_of_their_own_context() {
    let with = |inner, callee, caller| {
        refusal(&bundle(inner, &[at(callee, &[]), at(caller, &[Call(0)]), procedure(&[])]))
    };
    assert_eq!(with(2, SECRET, SECRET), None);
    let higher = InnerCallee { found: SECRET, allowed: PUBLIC };
    assert_eq!(with(2, SECRET, PUBLIC), Some((1, higher)));
    assert_eq!(with(0, SECRET, PUBLIC), None);
    let lower = CallContext { found: SECRET, allowed: PUBLIC };
    assert_eq!(with(2, PUBLIC, SECRET), Some((1, lower)));
}

/// How often a block used a gate would decide a later trap.
#[test]
fn a_release_stands_outside_blocks() {
    let procedures = [procedure(&[Load(HIGH), Release(0), Pop]), procedure(&[])];
    assert_eq!(refusal(&bundle(0, &procedures)), None);
    assert_eq!(refusal(&bundle(1, &procedures)), Some((1, InsideBlock)));
}

#[test]
fn blocks_do_not_nest() {
    let procedures = [procedure(&[]), procedure(&[within(0), Pop]), procedure(&[])];
    assert_eq!(refusal(&bundle(1, &procedures)), None);
    assert_eq!(refusal(&bundle(2, &procedures)), Some((1, InsideBlock)));
}

#[test]
fn a_block_starts_below_its_context() {
    let with = |context| refusal(&bundle(1, &[at(context, &[]), at(SECRET, &[within(0), Pop])]));
    assert_eq!([SECRET, TOP].map(with), [None; 2]);
    assert_eq!(with(PUBLIC), Some((1, CallContext { found: SECRET, allowed: PUBLIC })));
}

#[test]
fn a_block_takes_and_gives_nothing() {
    let takes = Procedure { params: vec![PUBLIC], ..procedure(&[Pop]) };
    let gives = Procedure { results: vec![PUBLIC], ..procedure(&[Prim(0)]) };
    for (callee, call) in [(takes, [Prim(0), Call(0)]), (gives, [Call(0), Pop])] {
        assert_eq!(refusal(&block(callee.clone())), Some((2, WithinSignature)));
        let procedures = [callee, procedure(&call), procedure(&[within(1), Pop])];
        assert_eq!(refusal(&bundle(2, &procedures)), None);
    }
}

#[test]
fn the_flag_has_the_blocks_context() {
    for context in [PUBLIC, SECRET, TOP] {
        let main = procedure(&[Load(HIGH), within(0), Pop, Pop]);
        let bytes = bundle(1, &[at(context, &[]), main]).encode();
        let mut stacks = Vec::new();
        stanch::check(&Bundle::decode(&bytes).unwrap(), |step| stacks.push(step.stack.to_vec()))
            .unwrap();
        assert_eq!(stacks[3], [SECRET, context]);
    }
}

#[test]
fn a_blocks_depths_count_as_a_calls() {
    let stating = |body: &[Instr], stack, calls| {
        let main = procedure(&[Prim(0), within(0), Pop, Pop]);
        let main = Procedure { depths: Some(Depths { stack, calls }), ..main };
        refusal(&bundle(1, &[procedure(body), main])).map(|(_, violation)| violation)
    };
    let tall = [Prim(0), Prim(0), Pop, Pop];
    assert_eq!(stating(&tall, 3, 1), None);
    assert_eq!(stating(&tall, 2, 1), Some(Depth { stack: 3, calls: 1 }));
    assert_eq!(stating(&tall, 3, 0), Some(Depth { stack: 3, calls: 1 }));
    // The flag needs its own cell.
    assert_eq!(stating(&[], 1, 1), Some(Depth { stack: 2, calls: 1 }));
}

//! The machine: results, traps, fuel, slices and the caller's memory.

use stanch::{Machine, Progress, TrapKind, Verified};
use stanch_certificate::isa::{Instr, Instr::*, Op, Test, UnaryOp};
use stanchc::ir::bytecode::{Frame, Module, Role, Shape, TestFacts};

use stanch_tests::handmade::*;

const A: u16 = 0;
const B: u16 = 1;
const OUT: u16 = 2;
const ARRAY: u16 = 3;
const TABLE: u16 = 5;

/// Public code over the inputs `a` and `b`, with a plain frame at each of `frames`.
fn program(code: &[Instr], frames: &[u32]) -> Module {
    let mut registers = vec![scalar(PUBLIC); 3];
    let arrays = [Shape::Array(3), Shape::Table(vec![9]), Shape::Table(vec![-1, i64::MIN, 5])];
    registers.extend(arrays.map(public));
    let ports =
        vec![port("a", Role::Input(A)), port("b", Role::Input(B)), port("out", Role::Output(OUT))];
    let mut module = module(registers, ports, code);
    module.procedures[0].frames = frames.iter().map(|&at| (at, Frame::default())).collect();
    module
}

/// `out`, or where and why the run trapped.
type Ending = Result<i64, (u32, TrapKind)>;

/// Runs in slices, in dirty memory, and also gives the fuel used.
fn run_sliced(
    verified: &Verified,
    inputs: [i64; 2],
    mut slice: impl FnMut() -> u64,
) -> (Ending, u64) {
    let mut memory = vec![-1; verified.report().cells()];
    let mut machine = Machine::new(verified, &mut memory).unwrap();
    for (name, value) in ["a", "b"].into_iter().zip(inputs) {
        machine.input(name).unwrap()[0] = value;
    }
    let ending = loop {
        let (before, slice) = (machine.fuel_used(), slice());
        match machine.resume(slice) {
            Ok(Progress::Paused) => assert_eq!(machine.fuel_used() - before, slice),
            Ok(Progress::Finished) => break Ok(machine.output("out").unwrap()[0]),
            Err(trap) => break Err((trap.at, trap.kind)),
        }
    };
    (ending, machine.fuel_used())
}

fn run(module: &Module, a: i64, b: i64) -> Ending {
    run_sliced(&verify(module).unwrap(), [a, b], || u64::MAX).0
}

#[test]
fn each_operation_gives_its_result_plain_and_fused() {
    use Op::*;
    const MIN: i64 = i64::MIN;
    #[rustfmt::skip]
    let cases = [
        (Add, i64::MAX, 1, MIN), (Sub, MIN, 1, i64::MAX), (Mul, 3 << 61, 4, MIN),
        (Div, -7, 2, -3), (Div, MIN, -1, MIN), (Rem, -7, 2, -1), (Rem, MIN, -1, 0),
        (Shl, 1, 63, MIN), (Shl, 1, 65, 2), (Shl, 1, -1, MIN),
        (Shr, -8, 1, -4), (Shr, -8, 64, -8), (Ushr, -1, 60, 15), (Ushr, -1, 124, 15),
        (And, 12, 10, 8), (Xor, 12, 10, 6), (Or, 12, 10, 14),
    ];
    for (op, a, b, wanted) in cases {
        let plain = program(&[Load(A), Load(B), Binary(op), Store(OUT)], &[]);
        let fused = program(&[Compute { op, to: OUT, left: A, right: B }], &[]);
        assert_eq!([run(&plain, a, b), run(&fused, a, b)], [Ok(wanted); 2], "{op:?}");
    }
    for (op, a, wanted) in [
        (UnaryOp::Neg, MIN, MIN),
        (UnaryOp::Neg, 2, -2),
        (UnaryOp::Not, 2, 0),
        (UnaryOp::Not, 0, 1),
        (UnaryOp::Invert, 2, -3),
    ] {
        assert_eq!(run(&program(&[Load(A), Unary(op), Store(OUT)], &[]), a, 0), Ok(wanted));
    }
}

#[test]
fn each_comparison_is_signed_as_a_value_and_as_a_branch() {
    let truths = [[0, 1, 0], [1, 0, 1], [1, 0, 0], [0, 1, 1], [0, 0, 1], [1, 1, 0]];
    for (test, truth) in Test::ALL.into_iter().zip(truths) {
        let op = test.op();
        for module in [
            program(&[Compute { op, to: OUT, left: A, right: B }], &[]),
            program(&[Branch { test, left: A, right: B, target: 3 }, Prim(1), Store(OUT)], &[3]),
            program(&[Load(A), Load(B), Binary(op), If(6), Prim(1), Store(OUT)], &[6]),
        ] {
            assert_eq!(
                [-1 << 32, 0, 1 << 32].map(|a| run(&module, a, 0)),
                truth.map(Ok),
                "{test:?}"
            );
        }
    }
}

#[test]
fn select_takes_any_bit_for_true() {
    let plain = program(&[Load(A), Load(B), Prim(-4), Select, Store(OUT)], &[]);
    let fused = program(&[Prim(-4), Store(OUT), Choose { to: OUT, condition: A, value: B }], &[]);
    for module in [plain, fused] {
        assert_eq!([0, 2, i64::MIN].map(|a| run(&module, a, 9)), [Ok(-4), Ok(9), Ok(9)]);
    }
}

#[test]
fn dividing_by_zero_traps() {
    for op in [Op::Div, Op::Rem] {
        let plain = program(&[Load(A), Load(B), Binary(op), Store(OUT)], &[]);
        let fused = program(&[Compute { op, to: OUT, left: A, right: B }], &[]);
        assert_eq!(run(&plain, 1, 0), Err((2, TrapKind::DivisionByZero)));
        assert_eq!(run(&fused, 1, 0), Err((0, TrapKind::DivisionByZero)));
    }
}

#[test]
fn an_index_outside_its_array_traps() {
    let get = |array| Get { to: OUT, array, index: A };
    for (code, at, last) in [
        (&[get(TABLE)][..], 0, 5),
        (&[get(ARRAY)], 0, 0),
        (&[Load(A), LoadAt(TABLE), Store(OUT)], 1, 5),
        (&[Set { array: ARRAY, index: A, value: B }, get(ARRAY)], 0, 8),
        (&[Load(A), Load(B), StoreAt(ARRAY), get(ARRAY)], 2, 8),
    ] {
        let module = program(code, &[]);
        assert_eq!(run(&module, 2, 8), Ok(last));
        for index in [-1, 3, 1 << 32, i64::MIN, i64::MAX] {
            assert_eq!(run(&module, index, 8), Err((at, TrapKind::IndexOutOfRange)));
        }
    }
}

#[test]
fn a_gate_masks_to_its_bits() {
    for (bits, wanted) in [(1, 1), (32, 0xffff_ffff), (33, 0x1_ffff_ffff), (63, i64::MAX), (64, -1)]
    {
        let mut module = program(&[Load(A), Release(3), Store(OUT)], &[]);
        module.ports.push(gate("g", bits, 1));
        assert_eq!(run(&module, -1, 0), Ok(wanted));
    }
}

/// `for a in a..b { out += g(a) }`, with a call, and a value on the stack across most of the loop.
fn summing(times: u32) -> Module {
    let body = [Load(OUT), Call(0), Binary(Op::Add), Store(OUT)];
    let mut module =
        program(&[&body[..], &[Next { counter: A, bound: B, target: 0 }]].concat(), &[0]);
    let mut callee = procedure(&[Load(A), Release(3)]);
    callee.results = vec![PUBLIC];
    module.procedures.insert(0, callee);
    module.ports.push(gate("g", 64, times));
    module
}

#[test]
fn each_gate_counts_its_own_uses() {
    assert_eq!(run(&summing(4), 1, 5), Ok(10));
    assert_eq!(run(&summing(4), 1, 6), Err((1, TrapKind::GateExhausted)));
    let mut two = program(&[Load(A), Release(3), Release(4), Store(OUT)], &[]);
    two.ports.extend([gate("g", 8, 1), gate("h", 4, 1)]);
    assert_eq!(run(&two, -1, 0), Ok(15));
}

#[test]
fn each_instruction_costs_one_unit_of_fuel() {
    let module = summing(4);
    let with = |fuel| {
        let verified = Rules { fuel, ..Rules::of(&module) }.verify(module.encode()).unwrap();
        run_sliced(&verified, [1, 5], || u64::MAX)
    };
    // Four rounds of eight instructions, and the `return` of `main`.
    assert_eq!([with(33), with(1 << 32), with(u64::MAX)], [(Ok(10), 33); 3]);
    assert_eq!(with(32), (Err((8, TrapKind::OutOfFuel)), 32));
    assert_eq!(with(0), (Err((3, TrapKind::OutOfFuel)), 0));
}

#[test]
fn any_slicing_ends_as_one_run_does() {
    let mut random = fastrand::Rng::with_seed(7);
    let module = summing(6);
    for fuel in 0..60 {
        let verified = Rules { fuel, ..Rules::of(&module) }.verify(module.encode()).unwrap();
        // With enough fuel the first finishes, and the second exhausts the gate.
        for inputs in [[1, 5], [1, 9]] {
            let whole = run_sliced(&verified, inputs, || u64::MAX);
            for size in 1..=fuel + 1 {
                assert_eq!(run_sliced(&verified, inputs, || size), whole);
                assert_eq!(run_sliced(&verified, inputs, || random.u64(0..=size)), whole);
            }
        }
    }
}

#[test]
fn inputs_come_before_a_run_and_outputs_after_it() {
    let verified = verify(&sample()).unwrap();
    let mut memory = [0; 32];
    let mut machine = Machine::new(&verified, &mut memory).unwrap();
    assert!(["out", "g", "nothing", ""].iter().all(|name| machine.input(name).is_none()));
    for (name, value) in [("a", 2), ("key", 1), ("sum", 100)] {
        machine.input(name).unwrap().copy_from_slice(&[value]);
    }
    assert_eq!(machine.output("out"), None);
    while machine.resume(1) == Ok(Progress::Paused) {
        assert!(machine.input("a").is_none() && machine.output("sum").is_none());
    }
    // A run that has ended stays as it is.
    assert_eq!(machine.resume(1000), Ok(Progress::Finished));
    assert_eq!([machine.output("out"), machine.output("sum")], [Some(&[6][..]), Some(&[106])]);
    assert!(["key", "g", "nothing"].iter().all(|name| machine.output(name).is_none()));
    assert!(machine.input("sum").is_none());
}

#[test]
fn a_trap_leaves_no_output_and_no_secret() {
    let verified = verify(&sample()).unwrap();
    let mut memory = vec![0; verified.report().cells()];
    let mut machine = Machine::new(&verified, &mut memory).unwrap();
    for (name, value) in [("a", 3), ("key", 12345), ("sum", 100)] {
        machine.input(name).unwrap()[0] = value;
    }
    let trap = machine.run().unwrap_err();
    assert_eq!(trap.to_string(), "at instruction 6: an index is out of range");
    assert_eq!((machine.run(), machine.resume(0)), (Err(trap), Err(trap)));
    assert!(machine.output("sum").is_none() && machine.input("sum").is_none());
    assert!(memory.iter().all(|&cell| cell == 0));
}

#[test]
fn a_run_takes_the_memory_that_was_reported_and_no_more() {
    let mut module = program(&[Get { to: OUT, array: TABLE, index: A }], &[]);
    module.ports.push(port("array", Role::Output(ARRAY)));
    let verified = verify(&module).unwrap();
    let cells = verified.report().cells();
    assert!(Machine::new(&verified, &mut vec![0; cells - 1]).is_none());

    // What an earlier run left reaches no output, and spare cells are not taken for the table's.
    let mut memory = vec![77; cells + 8];
    let mut machine = Machine::new(&verified, &mut memory).unwrap();
    machine.run().unwrap();
    assert_eq!([machine.output("out"), machine.output("array")], [Some(&[-1][..]), Some(&[0; 3])]);
    assert_eq!(memory[cells..], [77; 8]);
}

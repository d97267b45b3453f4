//! Format 2: its operations, packed arrays, access by bytes, blocks, `assert` and typed ports.

use stanch::{
    Bundle, Defect, Element, Machine, PortError, Progress, Rejection, TrapKind, Violation,
};
use stanch_certificate::isa::{Instr, Instr::*, Op, Test, Word};
use stanch_tests::handmade::*;
use stanchc::ir::bytecode::{BLANKS, Module, OpFacts, Register, Role, Shape, TestFacts, word};

use TrapKind::*;

const A: u16 = 0;
const B: u16 = 1;
const OUT: u16 = 2;
const BYTES: u16 = 3;
const TABLE: u16 = 4;
const ORIGIN: i64 = 1000;

fn typed(element: Element, shape: Shape) -> Register {
    Register { element, ..public(shape) }
}

/// Public code over two inputs, 11 bytes of state at `ORIGIN`, and a table of 3 `i16` at 0.
fn program(code: &[Instr]) -> Module {
    let mut registers = vec![scalar(PUBLIC); 3];
    registers.push(Register { origin: ORIGIN as u32, ..typed(Element::U8, Shape::Array(11)) });
    registers.push(typed(Element::I16, Shape::Table(vec![-2, 0x1234, 7])));
    let ports = vec![
        port("a", Role::Input(A)),
        port("b", Role::Input(B)),
        port("bytes", Role::State { input: BYTES, output: BYTES }),
        port("out", Role::Output(OUT)),
    ];
    module(registers, ports, code)
}

const START: [u8; 11] = [0x80, 0x81, 0x82, 0x83, 4, 5, 6, 7, 8, 9, 10];

/// `out` and `bytes`.
fn run(module: &Module, a: i64, b: i64) -> Result<(i64, Vec<u8>), TrapKind> {
    let verified = verify(module).unwrap();
    let cells = verified.report().cells();
    // With room to spare the machine runs another loop, and must leave that room alone.
    let mut roomy = [-1; 256];
    let ending = run_in(&verified, &mut roomy, a, b);
    assert_eq!(ending, run_in(&verified, &mut vec![-1; cells], a, b));
    assert!(roomy[cells..].iter().all(|&cell| cell == -1));
    ending
}

fn run_in(
    verified: &stanch::Verified,
    memory: &mut [i64],
    a: i64,
    b: i64,
) -> Result<(i64, Vec<u8>), TrapKind> {
    let mut machine = Machine::new(verified, memory).unwrap();
    machine.set_input("a", &[a]).unwrap();
    machine.set_input("b", &[b]).unwrap();
    machine.input_bytes("bytes").unwrap().copy_from_slice(&START);
    machine.run().map_err(|trap| trap.kind)?;
    Ok((machine.output("out").unwrap()[0], machine.output_bytes("bytes").unwrap().to_vec()))
}

fn out(code: &[Instr], a: i64, b: i64) -> Result<i64, TrapKind> {
    run(&program(code), a, b).map(|(out, _)| out)
}

fn bytes(code: &[Instr], a: i64, b: i64) -> Result<Vec<u8>, TrapKind> {
    run(&program(code), a, b).map(|(_, bytes)| bytes)
}

#[test]
fn each_new_operation_gives_its_result_plain_and_fused() {
    use Op::*;
    const HIGH: i64 = 5 << 32;
    const ONES: i64 = 0xffff_ffff;
    #[rustfmt::skip]
    let cases = [
        (DivU, -1, 2, i64::MAX), (RemU, -1, 10, 5), (Rotl, i64::MIN + 1, 65, 3), (Rotr, 3, 1, i64::MIN + 1),
        (Clz, 0, 9, 64), (Clz, HIGH, 9, 29), (Ctz, 0, 9, 64), (Ctz, HIGH, 9, 32), (Popcnt, -2, 9, 63),
        (Extend8, 0x180, 9, -128), (Extend16, 0x18000, 9, -32768), (Extend32, HIGH + ONES, 9, -1),
        (Add32, HIGH + ONES, 2, 1), (Sub32, 0, 1, ONES), (Mul32, ONES, ONES, 1),
        (Div32, -7, 2, ONES - 2), (Div32, 1 << 31, -1, 1 << 31), (Rem32, -7, 2, ONES), (Rem32, 1 << 31, -1, 0),
        (DivU32, -1, 2, ONES / 2), (RemU32, -1, 10, 5),
        (Shl32, 3, 63, 1 << 31), (Shr32, 1 << 31, 31, ONES), (Ushr32, -1, 60, 15),
        (And32, -1, -4, ONES - 3), (Xor32, -1, 1, ONES - 1), (Or32, HIGH + 1, 3, 3),
        (Rotl32, (1 << 31) + 1, 33, 3), (Rotr32, 3, 1, (1 << 31) + 1),
        (Clz32, HIGH, 9, 32), (Clz32, 1, 9, 31), (Ctz32, HIGH, 9, 32), (Ctz32, 8, 9, 3), (Popcnt32, -1, 9, 32),
        (Extend8To32, 0x80, 9, ONES - 127), (Extend16To32, 0x8000, 9, ONES - 32767),
    ];
    for op in Op::ALL.into_iter().filter(|op| op.format() == 2 && op.test().is_none()) {
        assert!(cases.iter().any(|case| case.0 == op), "{op:?} has no case");
    }
    for (op, a, b, wanted) in cases {
        let plain = [Load(A), Load(B), Binary(op), Store(OUT)];
        let fused = [Compute { op, to: OUT, left: A, right: B }];
        assert_eq!([out(&plain, a, b), out(&fused, a, b)], [Ok(wanted); 2], "{op:?}");
        assert_eq!(out(&fused, a, 0) == Err(DivisionByZero), op.divides(), "{op:?}");
    }
    let by_high_half = |op| out(&[Compute { op, to: OUT, left: A, right: B }], HIGH, HIGH);
    assert_eq!([DivU32, DivU].map(by_high_half), [Err(DivisionByZero), Ok(1)]);
}

#[test]
fn a_branch_agrees_with_its_operation() {
    let values = [0, 1, -1, 1 << 31, 1 << 32, i64::MIN];
    for test in Test::ALL {
        let mut module =
            program(&[Branch { test, left: A, right: B, target: 3 }, Prim(1), Store(OUT)]);
        module.procedures[0].frames.insert(3, Default::default());
        for (a, b) in values.into_iter().flat_map(|a| values.map(|b| (a, b))) {
            assert_eq!(run(&module, a, b).ok().map(|it| it.0), test.op().apply(a, b), "{test:?}");
            assert_ne!(test.holds(a, b), test.negated().holds(a, b));
        }
    }
    assert!(Test::Lt32.holds(1 << 31, 0) && Test::GtU32.holds(1 << 31, 0));
    assert!(Test::Eq32.holds(1 << 32, 0) && Test::GtU.holds(-1, 0));
}

#[test]
fn an_index_takes_the_type_of_its_array() {
    for element in Element::ALL {
        let mut module = program(&[
            Prim(2),
            Load(B),
            StoreAt(5),
            Set { array: 5, index: A, value: B },
            Get { to: OUT, array: 5, index: A },
        ]);
        module.registers.push(typed(element, Shape::Array(3)));
        let value = 0x0102_0304_8586_8788;
        assert_eq!(run(&module, 1, value), Ok((element.wrap(value), START.to_vec())));
        for index in [3, -1, 1 << 32] {
            assert_eq!(run(&module, index, 0), Err(IndexOutOfRange));
        }
    }
    let table = [0, 1, 3].map(|index| out(&[Load(A), LoadAt(TABLE), Store(OUT)], index, 0));
    assert_eq!(table, [Ok(-2), Ok(0x1234), Err(IndexOutOfRange)]);
}

#[test]
fn peek_and_poke_reach_every_byte_of_their_array_and_no_other() {
    for element in Element::INTEGERS {
        let size = element.size() as usize;
        let peek = [Peek { element, to: OUT, array: BYTES, offset: A, displacement: 3 }];
        let poke = [Poke { element, array: BYTES, offset: A, displacement: 3, value: B }];
        for at in 0..=START.len() - size {
            // Only the low half of an address counts.
            let address = (7 << 32) + ORIGIN + at as i64 - 3;
            let mut wide = [0; 8];
            wide[..size].copy_from_slice(&START[at..at + size]);
            assert_eq!(out(&peek, address, 0), Ok(element.wrap(i64::from_le_bytes(wide))));
            let mut wanted = START.to_vec();
            wanted[at..at + size].copy_from_slice(&(-2i64).to_le_bytes()[..size]);
            assert_eq!(bytes(&poke, address, -2), Ok(wanted));
        }
        for at in [-1, (START.len() - size + 1) as i64, 12, 1 << 31] {
            for code in [&peek, &poke] {
                assert_eq!(out(code, ORIGIN + at - 3, 0), Err(IndexOutOfRange));
            }
        }
    }
    let peek = [Peek { element: Element::U16, to: OUT, array: TABLE, offset: A, displacement: 0 }];
    assert_eq!([1, 4, 5].map(|at| out(&peek, at, 0)), [Ok(0x34ff), Ok(7), Err(IndexOutOfRange)]);
}

#[test]
fn a_copy_may_overlap_and_stays_inside_both_arrays() {
    let copy = |from, len| [Load(A), Load(B), Prim(len), CopyBytes { to: BYTES, from }];
    for (to, from, len) in [(0, 2, 9), (2, 0, 9), (0, 0, 11), (11, 11, 0), (1, 0, 10), (0, 1, 10)] {
        let mut wanted = START.to_vec();
        wanted.copy_within(from..from + len, to);
        let found = bytes(&copy(BYTES, len as i32), ORIGIN + to as i64, ORIGIN + from as i64);
        assert_eq!(found, Ok(wanted));
    }
    assert_eq!(bytes(&copy(TABLE, 3), ORIGIN + 8, 1).unwrap()[7..], [7, 0xff, 0x34, 0x12]);
    for (to, from, len) in [(9, 1, 3), (8, 4, 3), (12, 0, 0), (-1, 0, 1)] {
        assert_eq!(out(&copy(TABLE, len), ORIGIN + to, from), Err(IndexOutOfRange));
    }
}

#[test]
fn a_fill_takes_fuel_by_its_length_however_the_run_is_sliced() {
    let fill = [Load(A), Prim(0x1ee), Load(B), FillBytes(BYTES)];
    assert_eq!(bytes(&fill, ORIGIN + 8, 3).unwrap()[7..], [7, 0xee, 0xee, 0xee]);
    assert_eq!(out(&fill, ORIGIN + 8, 4), Err(IndexOutOfRange));

    let mut module = module(vec![public(Shape::Array(100))], vec![], &[]);
    module.procedures[0] = procedure(&[Prim(0), Prim(1), Prim(800), FillBytes(0)]);
    for slice in [1, 50, u64::MAX] {
        let ending = |fuel| {
            let verified = Rules { fuel, ..Rules::of(&module) }.verify(module.encode()).unwrap();
            let mut memory = vec![0; verified.report().cells()];
            let mut machine = Machine::new(&verified, &mut memory).unwrap();
            let mut slices = std::iter::repeat_with(|| machine.resume(slice));
            let ending = slices.find(|it| *it != Ok(Progress::Paused)).unwrap();
            (ending.map_err(|trap| (trap.at, trap.kind)), machine.fuel_used())
        };
        assert_eq!(ending(105), (Ok(Progress::Finished), 105));
        assert_eq!(ending(104), (Err((4, OutOfFuel)), 104));
        assert_eq!(ending(103), (Err((3, OutOfFuel)), 103));
    }
}

#[test]
fn assert_traps_only_on_zero() {
    let endings = [0, 1, 1 << 40].map(|a| out(&[Assert(A)], a, 0));
    assert_eq!(endings, [Err(AssertionFailed), Ok(0), Ok(0)]);
}

#[test]
fn a_port_keeps_to_its_type() {
    let mut module = program(&[Move { to: OUT, from: A }]);
    module.registers[usize::from(A)].element = Element::I8;
    module.registers[usize::from(OUT)].element = Element::U16;
    let verified = verify(&module).unwrap();
    let mut memory = vec![0; verified.report().cells()];
    let mut machine = Machine::new(&verified, &mut memory).unwrap();
    let element = Element::I8;
    assert_eq!(machine.set_input("a", &[128]), Err(PortError::OutOfRange { index: 0, element }));
    assert_eq!(machine.set_input("bytes", &[1]), Err(PortError::WrongLength { wanted: 11 }));
    assert_eq!(machine.set_input("out", &[1]), Err(PortError::Unavailable));
    assert!(machine.input("a").is_none() && machine.input("b").is_some());
    machine.set_input("bytes", &[255; 11]).unwrap();
    machine.input_bytes("a").unwrap().copy_from_slice(&[0xfe]);
    assert!(machine.values("out").is_none() && machine.output_bytes("out").is_none());
    machine.run().unwrap();
    assert_eq!(machine.set_input("a", &[1]), Err(PortError::Unavailable));
    assert_eq!(machine.output_bytes("out"), Some(&[0xfe, 0xff][..]));
    assert!(machine.values("out").unwrap().eq([0xfffe]) && machine.output("out").is_none());
    assert!(machine.values("bytes").unwrap().eq([255; 11]));
    machine.wipe();
    assert!(memory.iter().all(|&cell| cell == 0));
}

#[test]
fn arrays_and_tables_take_their_natural_size() {
    let with = |register| module(vec![register], vec![], &[Prim(0), LoadAt(0), Pop]);
    let memory =
        |len| verify(&with(typed(Element::U8, Shape::Array(len)))).unwrap().report().memory();
    assert_eq!([1, 8, 9, 3000].map(memory), [8, 8, 16, 3000].map(|bytes| bytes + 3 * 8));

    let size = |len| with(typed(Element::I8, Shape::Table(vec![-1; len]))).encode().len();
    assert!((4096..4104).contains(&(size(4097) - size(1))));
    let mut untyped = Module { least_format: 2, ..with(public(Shape::Table(vec![-1, 200]))) };
    untyped.narrow_tables();
    assert_eq!(untyped.registers[0].element, Element::I16);
}

#[test]
fn format_1_has_nothing_of_format_2() {
    let registers = || vec![scalar(PUBLIC), public(Shape::Array(1))];
    assert_eq!(module(registers(), vec![], &[Load(0), Load(0), Binary(Op::Or), Pop]).format(), 1);
    for new in [Binary(Op::LtU), Assert(0), Compute { op: Op::Add32, to: 0, left: 0, right: 0 }] {
        let mut old = module(registers(), vec![], &[Pop]).encode();
        old[6..14].copy_from_slice(&word(new));
        let violation = Violation::BadInstruction;
        let refusal = stanch::check(&Bundle::decode(&old).unwrap(), |_| {});
        assert_eq!(refusal, Err(Rejection::Certificate { at: 0, violation }));
        assert_eq!(module(registers(), vec![], &[new]).format(), 2);
    }
    let mut policy = Rules::of(&program(&[])).encode();
    assert!(stanch::Policy::decode(&policy).is_ok());
    policy[4] = 1;
    assert_eq!(stanch::Policy::decode(&policy).unwrap_err().defect, Defect::Port);
}

#[test]
fn every_word_that_decodes_encodes_to_itself() {
    let mut opcodes = 0;
    for opcode in 0..=255u64 {
        // A shift by 0 is no instruction.
        let least = [opcode, opcode | 1 << 8].map(u64::to_le_bytes);
        opcodes += usize::from(least.iter().any(|it| Word(it).instruction(3).is_some()));
        for bytes in (8..64).map(|bit| (opcode | 1 << bit).to_le_bytes()) {
            assert!(Word(&bytes).instruction(3).is_none_or(|instr| word(instr) == bytes));
        }
    }
    let families = [
        Op::ALL.len(),
        Op::SHIFTED.len(),
        Op::PRODUCTS.len(),
        Test::ALL.len(),
        Element::INTEGERS.len(),
        Element::INTEGERS.len(),
    ];
    assert_eq!(opcodes, BLANKS.len() - families.len() + families.iter().sum::<usize>());
}

#[test]
fn a_damaged_bundle_is_refused_or_runs_without_a_fault() {
    let peek = Peek { element: Element::I32, to: OUT, array: TABLE, offset: A, displacement: 2 };
    let copy = CopyBytes { to: BYTES, from: TABLE };
    let bundle = program(&[peek, Prim(1005), Prim(0), Prim(6), copy]).encode();
    let mut accepted = 0;
    for (at, byte) in (0..bundle.len()).flat_map(|at| [0, 1, 6, 7, 57, 255].map(|it| (at, it))) {
        let mut bundle = bundle.clone();
        bundle[at] = byte;
        accepted += usize::from(stanch_tests::fuzzing::bundle(&bundle));
    }
    assert!(accepted > 100, "{accepted}");
}

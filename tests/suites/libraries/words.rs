//! Format 3's pairs and 32-bit registers, its widening products, and its fused instructions.

use stanch::{Bundle, Defect, Element, Machine, Rejection, Sink, TrapKind, Violation};
use stanch_certificate::isa::{Instr, Instr::*, Op, Op::*, Shift, Word, opcode};
use stanch_tests::handmade::*;
use stanch_tests::wire::{self, Fields};
use stanchc::ir::bytecode::{Bank, Frame, Module, Register, Role, Shape, word};

const PAIR: u16 = 0;
const WORD: u16 = 1;
const LAST_WORD: u16 = 2;
const A: u16 = 3;
const B: u16 = 4;
const OUT: u16 = 5;
const TABLE: u16 = 6;
const ONES: i64 = 0xffff_ffff;
const HIGH: i64 = 5 << 32;

fn program(code: &[Instr]) -> Module {
    let mut registers = vec![Register { bank: Bank::Pair, ..scalar(PUBLIC) }];
    registers.extend([word_register(PUBLIC), word_register(PUBLIC)]);
    registers.extend([PUBLIC; 3].map(scalar));
    registers.push(Register { element: Element::I8, ..public(Shape::Table(vec![-2])) });
    let ports =
        vec![port("a", Role::Input(A)), port("b", Role::Input(B)), port("out", Role::Output(OUT))];
    module(registers, ports, code)
}

/// `out`, and the fuel used before the `return`.
fn run(module: &Module, a: i64, b: i64) -> Result<(i64, u64), TrapKind> {
    let verified = verify(module).unwrap();
    let mut memory = vec![-1; verified.report().cells()];
    let mut machine = Machine::new(&verified, &mut memory).unwrap();
    machine.set_input("a", &[a]).unwrap();
    machine.set_input("b", &[b]).unwrap();
    machine.run().map_err(|trap| trap.kind)?;
    Ok((machine.output("out").unwrap()[0], machine.fuel_used() - 1))
}

fn out(code: &[Instr], a: i64, b: i64) -> i64 {
    run(&program(code), a, b).unwrap().0
}

fn verdict(bytes: &[u8]) -> Result<(), Rejection<'static>> {
    stanch::check(&Bundle::decode(bytes)?, |_| {}).map(drop)
}

const BAD_INSTRUCTION: Result<(), Rejection<'static>> =
    Err(Rejection::Certificate { at: 0, violation: Violation::BadInstruction });

#[test]
fn every_write_to_a_word_keeps_the_low_half_and_to_any_other_scalar_all() {
    let writes = |to| {
        let (element, displacement) = (Element::I8, 0);
        [
            vec![Move { to, from: A }],
            vec![Load(A), Store(to)],
            vec![Compute { op: Add, to, left: A, right: B }],
            vec![Compute { op: Extend8, to, left: A, right: B }],
            vec![Choose { to, condition: A, value: A }],
            vec![Get { to, array: TABLE, index: B }],
            vec![Peek { element, to, array: TABLE, offset: B, displacement }],
            vec![Prim(1), Store(B), MulAdd { op: MulWide, to, left: A, right: B }],
        ]
    };
    for (to, wanted) in [(PAIR, -2), (WORD, ONES - 1), (LAST_WORD, ONES - 1), (OUT, -2)] {
        for write in writes(to) {
            let code = [&write[..], &[Move { to: OUT, from: to }]].concat();
            assert_eq!(out(&code, -2, 0), wanted, "{write:?}");
        }
    }
}

#[test]
fn next_compares_what_it_stored() {
    let jumps = |counter| {
        let next = Next { counter, bound: B, target: 4 };
        let mut module = program(&[Move { to: counter, from: A }, next, Prim(1), Store(OUT)]);
        module.procedures[0].frames.insert(4, Frame::default());
        run(&module, ONES, 1).unwrap().0 == 0
    };
    assert!(jumps(WORD) && !jumps(PAIR));
}

#[test]
fn a_widening_product_reads_the_low_halves() {
    let cases = [
        (MulWide, HIGH + ONES, 3, -3),
        (MulWide, 1 << 31, 1 << 31, 1 << 62),
        (MulWide, 1 << 31, HIGH + 2, -1 << 32),
        (MulWideU, HIGH + ONES, 3, 3 * ONES),
        (MulWideU, -1, -1, 1 - (1 << 33)),
    ];
    for (op, a, b, wanted) in cases {
        assert_eq!(out(&[Compute { op, to: OUT, left: A, right: B }], a, b), wanted, "{op:?}");
        assert_eq!(out(&[Load(A), Load(B), Binary(op), Store(OUT)], a, b), wanted, "{op:?}");
    }
}

#[test]
fn a_fused_instruction_does_what_its_parts_do_for_one_unit_of_fuel() {
    let (a, b) = (HIGH + 0x1234_5678, -0x0765_4321);
    for op in Op::SHIFTED {
        for shift in Op::SHIFTS.map(|op| [1, 13, 31].map(|count| Shift { op, count })).concat() {
            let count = Prim(shift.count.into());
            let plain = [Load(A), Load(B), count, Binary(shift.op), Binary(op), Store(OUT)];
            let fused = Shifted { op, to: OUT, left: A, right: B, shift };
            assert_eq!(run(&program(&[fused]), a, b), Ok((out(&plain, a, b), 1)), "{fused:?}");
        }
    }
    for (op, sum) in [(Mul32, Add32), (MulWide, Add), (MulWideU, Add)] {
        let plain = [Load(A), Load(B), Binary(op), Load(A), Binary(sum), Store(OUT)];
        let fused = [Move { to: OUT, from: A }, MulAdd { op, to: OUT, left: A, right: B }];
        assert_eq!(run(&program(&fused), a, b), Ok((out(&plain, a, b), 2)), "{op:?}");
    }
}

#[test]
fn a_bound_reads_all_of_its_value_as_unsigned() {
    for limit in [0, 9, u32::MAX] {
        let module = program(&[Bound { value: A, limit }]);
        for value in [0, limit.into()] {
            assert_eq!(run(&module, value, 0), Ok((0, 1)));
        }
        for value in [i64::from(limit) + 1, HIGH, -1, i64::MIN] {
            assert_eq!(run(&module, value, 0), Err(TrapKind::IndexOutOfRange), "{value}");
        }
    }
}

#[test]
fn a_policy_refuses_a_bound_on_a_secret_under_timing_or_ending() {
    let refusal = |value, timing, ending| {
        let mut module = program(&[Bound { value, limit: 9 }]);
        module.registers[usize::from(B)].label = SECRET;
        Rules { timing, ending, ..Rules::of(&module) }.refusal(module.encode())
    };
    assert_eq!(refusal(A, vec![0], vec![0]), None);
    let to_timing = Rejection::Flow { source: "b", sink: Sink::Timing };
    assert_eq!(refusal(B, vec![0], vec![]), Some(to_timing));
    assert_eq!(refusal(B, vec![], vec![0]), Some(Rejection::Ending { source: "b" }));
}

fn defect(bytes: &[u8]) -> Option<Defect> {
    Bundle::decode(bytes).err().map(|malformed| malformed.defect)
}

#[test]
fn no_port_is_on_a_pair_or_a_word() {
    let roles = |x| {
        let states = [Role::State { input: x, output: A }, Role::State { input: A, output: x }];
        [[Role::Input(x), Role::Output(x)], states].concat()
    };
    for x in [PAIR, WORD, LAST_WORD, B] {
        for role in roles(x) {
            let module = Module { ports: vec![port("p", role)], ..program(&[]) };
            assert_eq!(defect(&module.encode()), (x != B).then_some(Defect::Port), "{role:?}");
        }
    }
}

#[test]
fn pairs_and_words_are_among_the_scalars() {
    let fields = Fields::of(&Module { ports: vec![], ..program(&[]) }.encode());
    let with = |pairs, words| {
        fields.with("pairs", wire::number(pairs)).with("words", wire::number(words)).encode()
    };
    for (pairs, words) in [(0, 0), (6, 0), (0, 6), (2, 4)] {
        let words_of = Bundle::decode(with(pairs, words).leak()).unwrap().registers.words();
        assert_eq!(words_of, pairs as u32..(pairs + words) as u32);
    }
    for (pairs, words) in [(7, 0), (0, 7), (3, 4)] {
        assert_eq!(defect(&with(pairs, words)), Some(Defect::Registers));
    }
    // Neither count is cut down to 32 bits, and nor is their sum.
    for (pairs, words) in [(1 << 32, 0), (0, 1 << 32), (u32::MAX.into(), 2)] {
        assert_eq!(defect(&with(pairs, words)), Some(Defect::TooManyRegisters));
    }
}

#[test]
fn a_module_sorts_its_scalars_by_bank_and_decodes_to_itself() {
    let banks = [Bank::Cell, Bank::Word, Bank::Pair, Bank::Word, Bank::Pair];
    let registers = banks.map(|bank| Register { bank, ..scalar(PUBLIC) });
    let mut module = module(registers.to_vec(), vec![port("a", Role::Input(0))], &[]);
    assert_eq!(module.normalise(), [4, 2, 0, 3, 1]);
    assert_eq!(module.format(), 3);
    assert_eq!(Module::decode(&Bundle::decode(&module.encode()).unwrap()), Some(module));
}

#[test]
fn a_shift_is_one_of_four_by_1_to_31() {
    let with = |op, shift| program(&[Shifted { op, to: OUT, left: A, right: B, shift }]).encode();
    for d in 0..=255 {
        let bytes = [opcode::SHIFTED, d, 0, 0, 0, 0, 0, 0];
        let encoded = Word(&bytes).instruction(3).map(word);
        assert_eq!(encoded, (d < 128 && d % 32 != 0).then_some(bytes));
    }
    assert_eq!(verdict(&with(Or32, Shift { op: Rotr32, count: 31 })), Ok(()));
    for (op, count) in [(Shl32, 0), (Shl32, 32), (Shl32, 33), (Rotl32, 1)] {
        assert_eq!(verdict(&with(Or32, Shift { op, count })), BAD_INSTRUCTION);
    }
    assert_eq!(verdict(&with(Mul32, Shift { op: Shl32, count: 1 })), BAD_INSTRUCTION);
}

#[test]
fn the_older_formats_have_none_of_them() {
    let (to, left, right, shift) = (0, 0, 0, Shift { op: Shl32, count: 1 });
    let mut added = vec![Bound { value: 0, limit: 0 }];
    added.extend(Op::SHIFTED.map(|op| Shifted { op, to, left, right, shift }));
    added.extend(Op::PRODUCTS.map(|op| MulAdd { op, to, left, right }));
    for op in [MulWide, MulWideU] {
        added.extend([Binary(op), Compute { op, to, left, right }]);
    }
    for instr in added {
        assert_eq!(module(vec![scalar(PUBLIC)], vec![], &[instr]).format(), 3);
        for least_format in 1..=3 {
            let old = Module { least_format, ..module(vec![scalar(PUBLIC)], vec![], &[]) };
            let mut fields = Fields::of(&old.encode());
            fields = fields.with("code", wire::bytes(&[word(instr), word(Return)].concat()));
            let bytes = fields.with("procedures", wire::table(&[2])).encode();
            assert_eq!(verdict(&bytes) == BAD_INSTRUCTION, least_format < 3, "{instr:?}");
        }
    }
}

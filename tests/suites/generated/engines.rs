//! The fast loop against `step`: on compiled programs, on random instructions, and on both once damaged.

use fastrand::Rng;
use stanch::Policy;
use stanch::host::Trust;
use stanch_certificate::Element;
use stanch_certificate::isa::{Instr, Instr::*, Op, Shift, Test, opcode::*};
use stanch_tests::Values;
use stanch_tests::engines::{Reached, agree, blocks};
use stanch_tests::generator::{Mode, inputs, typed_program};
use stanch_tests::handmade::*;
use stanch_tests::harness::{options, source};
use stanch_tests::properties::interpreter;
use stanch_tests::search::seeds;
use stanchc::Typing;
use stanchc::ir::bytecode::{Bank, Frame, Module, Procedure, Register, Role, Shape, target_mut};

use crate::tampering::{damaged, policy};

const SCALARS: u16 = 6;
/// In a module with pairs and words, the inputs come after the scalars that the code uses.
const INPUTS: u16 = 2 * SCALARS;
const ORIGIN: u32 = u32::MAX - 7;
const LEN: u32 = 5;

/// Values at the edges of arrays, of addresses, of shifts, of types and of floats.
fn value(rng: &mut Rng) -> i64 {
    let edges = [0, 32, 64, 128, 1 << 15, 1 << 31, ORIGIN.into(), 1 << 32, i64::MIN];
    match rng.u8(..9) {
        0 => rng.i64(..),
        8 => pick(rng, &FLOATS).into(),
        1..4 => pick(rng, &edges).wrapping_add(rng.i64(-2..=2)),
        _ => rng.i64(0..=LEN.into()),
    }
}

fn pick<T: Copy>(rng: &mut Rng, all: &[T]) -> T {
    all[rng.usize(..all.len())]
}

/// Some instructions that leave the stack empty. Of the arrays from `arrays` on, the first half is writable.
fn statement(rng: &mut Rng, arrays: u16, len: u32) -> Vec<Instr> {
    let [a, b, c] = [(); 3].map(|()| rng.u16(..SCALARS));
    let types = Element::ALL.len() as u16;
    let (writable, array) = (arrays + rng.u16(..types), arrays + rng.u16(..2 * types));
    let (element, displacement) = (pick(rng, &Element::INTEGERS), pick(rng, &[0, 0, 1, 3, 255]));
    let (op, target) = (pick(rng, &Op::ALL), rng.u32(..=len));
    let shift = Shift { op: pick(rng, &Op::SHIFTS), count: rng.u8(1..32) };
    match rng.u8(..47) {
        40..44 => vec![Shifted { op: pick(rng, &Op::SHIFTED), to: a, left: b, right: c, shift }],
        44..46 => vec![MulAdd { op: pick(rng, &Op::PRODUCTS), to: a, left: b, right: c }],
        46 => vec![Bound { value: a, limit: pick(rng, &[0, 3, 1 << 31, u32::MAX]) }],
        0..12 => vec![Compute { op, to: a, left: b, right: c }],
        12..17 => vec![Branch { test: pick(rng, &Test::ALL), left: a, right: b, target }],
        17..20 => vec![Peek { element, to: a, array, offset: b, displacement }],
        20..23 => vec![Poke { element, array: writable, offset: a, value: b, displacement }],
        23..26 => vec![Get { to: a, array, index: b }],
        26..29 => vec![Set { array: writable, index: a, value: b }],
        29 => vec![Move { to: a, from: b }],
        30 => vec![Choose { to: a, condition: b, value: c }],
        31 => vec![Next { counter: a, bound: b, target }],
        32 => vec![Goto(target)],
        33 => vec![Assert(a)],
        34 => vec![Load(a), Load(b), Binary(op), Store(c)],
        35 => vec![Load(a), Load(b), Load(c), FillBytes(writable)],
        36 => vec![Load(a), Load(b), Load(c), CopyBytes { to: writable, from: array }],
        _ => vec![Prim(rng.i32(0..LEN as i32)), Store(a)],
    }
}

/// Public code on an array and a table of each type. A quarter have about as many
/// registers as the loop without bounds checks can take, half have pairs and words, and half have
/// `within` blocks.
fn random_module(rng: &mut Rng) -> Module {
    let arrays = if rng.u8(..4) == 0 { rng.u16(220..260) } else { INPUTS };
    let mut registers = vec![scalar(PUBLIC); arrays.into()];
    for is_table in [false, true] {
        for element in Element::ALL {
            let contents = (0..LEN).map(|_| element.wrap(rng.i64(..))).collect();
            let shape = if is_table { Shape::Table(contents) } else { Shape::Array(LEN) };
            registers.push(Register {
                element,
                origin: pick(rng, &[0, 0, ORIGIN]),
                ..public(shape)
            });
        }
    }
    let has_banks = rng.bool();
    let mut first_input = 0;
    let mut prologue = Vec::new();
    if has_banks {
        first_input = SCALARS;
        for x in 0..SCALARS {
            let banks = [Bank::Pair, Bank::Word, Bank::Word, Bank::Cell];
            registers[usize::from(x)].bank = pick(rng, &banks);
            prologue.push(Move { to: x, from: first_input + x });
        }
    }
    let ports =
        (0..SCALARS).map(|x| port(&format!("x{x}"), Role::Input(first_input + x))).collect();
    let mut module =
        Module { registers, ports, inner: pick(rng, &[0, 0, 1, 2]), ..Module::default() };
    let main = module.inner + rng.u32(..2);
    for index in 0..=main {
        let call = |rng: &mut Rng| {
            let (callee, allowance) = (rng.u16(..index as u16), rng.u32(..16));
            if index < module.inner || u32::from(callee) >= module.inner {
                vec![Call(callee)]
            } else {
                vec![Within { callee, allowance }, Store(rng.u16(..SCALARS))]
            }
        };
        let count = rng.u32(1..12);
        let statements = (0..count).map(|_| match index > 0 && rng.u8(..3) == 0 {
            true => call(rng),
            false => statement(rng, arrays, count),
        });
        let mut statements = Vec::from_iter(statements);
        if index == main {
            statements[0].splice(..0, prologue.iter().copied());
        }
        module.procedures.push(procedure_of(&statements));
    }
    module
}

fn procedure_of(statements: &[Vec<Instr>]) -> Procedure {
    // A jump was drawn to a statement, and goes to its first instruction.
    let start =
        |index: u32| statements[..index as usize].iter().map(Vec::len).sum::<usize>() as u32;
    let mut code = statements.concat();
    for place in code.iter_mut().filter_map(target_mut) {
        *place = start(*place);
    }
    let frames = (0..=statements.len() as u32).map(|index| (start(index), Frame::default()));
    Procedure { frames: frames.collect(), ..procedure(&code) }
}

fn random_inputs(rng: &mut Rng) -> Values {
    (0..SCALARS).map(|x| (format!("x{x}"), vec![value(rng)])).collect()
}

/// A policy for a random module, whose fuel runs out at any place.
fn random_policy(module: &Module, rng: &mut Rng) -> Vec<u8> {
    Rules { fuel: rng.u64(1..60), ..Rules::of(module) }.encode()
}

#[test]
fn the_engines_agree_on_random_instructions() {
    let mut reached = Reached::default();
    let (mut returned, mut trapped, mut ran_out) = (0, 0, 0);
    for seed in seeds(4000) {
        let mut rng = Rng::with_seed(seed);
        let module = random_module(&mut rng);
        let (bundle, policy) = (module.encode(), random_policy(&module, &mut rng));
        let verified = stanch::verify(&bundle, &Policy::decode(&policy).unwrap()).unwrap();
        for slice in [u64::MAX, rng.u64(1..9)] {
            let inputs = random_inputs(&mut rng);
            agree(&verified, &inputs, slice, &mut reached);
            if module.inner == 0 {
                continue;
            }
            for block in blocks(&verified, &inputs) {
                returned += usize::from(block.has_returned);
                trapped += usize::from(!block.has_returned && block.fuel_left > 0);
                ran_out += usize::from(block.fuel_left == 0);
            }
        }
    }
    let is_left_to_step = |code| {
        (PRIM..=RELEASE).contains(&code) && ![LOAD, STORE, GOTO, CALL, RETURN].contains(&code)
    };
    let fast =
        (0..=BOUND).filter(|&code| !is_left_to_step(code) && ![COPY, FILL, WITHIN].contains(&code));
    assert_eq!(reached.in_blocks, reached.opcodes);
    assert!(returned.min(trapped).min(ran_out) > 300, "{returned}, {trapped} and {ran_out}");
    assert_eq!(Vec::from_iter(reached.opcodes), Vec::from_iter(fast));
    let endings = ["AssertionFailed", "DivisionByZero", "Finished", "IndexOutOfRange", "OutOfFuel"];
    assert_eq!(Vec::from_iter(reached.endings), endings);
}

#[test]
fn the_engines_agree_on_damaged_instructions() {
    let mut accepted = 0;
    for seed in seeds(12) {
        let mut rng = Rng::with_seed(seed);
        let module = random_module(&mut rng);
        let policy = random_policy(&module, &mut rng);
        let policy = Policy::decode(&policy).unwrap();
        for bytes in damaged(&module.encode(), rng.fork()) {
            let Ok(verified) = stanch::verify(&bytes, &policy) else { continue };
            agree(&verified, &random_inputs(&mut rng), rng.u64(1..30), &mut Reached::default());
            accepted += 1;
        }
    }
    assert!(accepted > 1000, "{accepted}");
}

#[test]
fn the_engines_agree_on_compiled_programs() {
    let mut reached = Reached::default();
    for seed in seeds(24) {
        let mut rng = Rng::with_seed(seed);
        let text = typed_program(Mode::Flow, seed, 30).text;
        let mut options = options(Typing::Flow);
        options.native = seed % 2 == 1;
        let bundle = stanchc::compile(&source(&text), &options).unwrap();
        let policy = policy(&text, Trust::Anyone);
        let verified = stanch::verify(&bundle, &Policy::decode(&policy).unwrap()).unwrap();
        for slice in [u64::MAX, rng.u64(1..50)] {
            agree(&verified, &inputs(&interpreter(&text), &mut rng), slice, &mut reached);
        }
    }
    assert!(reached.endings.contains("Finished") && reached.opcodes.len() > 20);
}

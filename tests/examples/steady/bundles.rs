//! The bundles whose runs are compared.

use std::path::Path;

use stanch::Element;
use stanch_certificate::isa::{Instr, Instr::*, Op, Shift, UnaryOp};
use stanch_tests::handmade::*;
use stanch_tests::harness::{Installed, source};
use stanchc::Options;
use stanchc::ir::bytecode::{Bank, Frame, Module, Register, Role, Shape};

const SECRETS: u16 = 0;
const A: u16 = 1;
const B: u16 = 2;
const OUT: u16 = 3;
const ZERO: u16 = 4;
const ONE: u16 = 5;
/// The first of an array for each type.
const ARRAYS: u16 = 6;

/// `code` on the two halves of the input `secrets`, with `padding` more cells of memory.
fn program(code: &[Instr], padding: u32) -> Module {
    let array = |element, len| Register { element, ..Register::new(SECRET, Shape::Array(len)) };
    let mut registers =
        vec![array(Element::I64, 2), scalar(SECRET), scalar(SECRET), scalar(SECRET)];
    registers.extend([0, 1].map(|value| public(Shape::Constant(value))));
    registers.extend(Element::INTEGERS.map(|element| array(element, 16 / element.size())));
    registers.push(array(Element::I64, padding));
    let ports = vec![gate("gate", 8, 1), port("secrets", Role::Input(SECRETS))];
    let load = [(A, ZERO), (B, ONE)].map(|(to, index)| Get { to, array: SECRETS, index });
    module(registers, ports, &[&load, code].concat())
}

/// Each instruction that names its operands, and may take secrets in them.
fn on_registers(to: u16, left: u16, right: u16) -> Vec<Instr> {
    let mut code = vec![Choose { to, condition: left, value: right }, Move { to, from: left }];
    let untimed = Op::ALL.into_iter().filter(|op| !op.is_timed());
    code.extend(untimed.map(|op| Compute { op, to, left, right }));
    code.extend(Op::PRODUCTS.map(|op| MulAdd { op, to, left, right }));
    for op in Op::SHIFTED {
        code.extend(Op::SHIFTS.map(|it| Shifted {
            op,
            to,
            left,
            right,
            shift: Shift { op: it, count: 9 },
        }));
    }
    // A translator knows that this condition is at most 1.
    code.extend([
        Compute { op: Op::LtU32, to, left, right },
        Choose { to, condition: to, value: left },
    ]);
    for (array, element) in (ARRAYS..).zip(Element::INTEGERS) {
        code.extend([Set { array, index: ONE, value: left }, Get { to, array, index: ONE }]);
        code.push(Poke { element, array, offset: ONE, displacement: 0, value: left });
        code.push(Peek { element, to, array, offset: ONE, displacement: 0 });
    }
    code
}

/// Three registers that lie in one kind of place.
#[derive(Clone, Copy)]
struct Trio {
    to: u16,
    left: u16,
    right: u16,
}

/// Adds so many registers of a bank, of which the last three get code that gives two of them secrets.
fn add_trio(module: &mut Module, code: &mut Vec<Instr>, bank: Bank, count: usize) -> Trio {
    module.registers.extend(vec![Register { bank, ..scalar(SECRET) }; count]);
    let [to, left, right] = [3, 2, 1].map(|back| module.registers.len() as u16 - back);
    code.extend([Move { to: left, from: A }, Move { to: right, from: B }]);
    Trio { to, left, right }
}

/// Runs `on_registers` on registers of these banks, each of which has so many, and on ordinary ones.
/// With `is_mixed`, each two kinds of place meet in each two roles, and operands are also constant or the same.
fn in_banks(banks: &[(Bank, usize)], is_mixed: bool) -> Module {
    let (mut module, mut code) = (program(&[], 1), Vec::new());
    let mut trios = Vec::from_iter(
        banks.iter().map(|&(bank, count)| add_trio(&mut module, &mut code, bank, count)),
    );
    if is_mixed {
        trios.push(Trio { to: OUT, left: A, right: B });
    }
    module.registers.push(public(Shape::Constant(0x1_0000_0123)));
    let constant = module.registers.len() as u16 - 1;
    for (first, trio) in trios.iter().enumerate() {
        if !is_mixed {
            code.extend(on_registers(trio.to, trio.left, trio.right));
            continue;
        }
        for (second, other) in trios.iter().enumerate() {
            code.extend(on_registers(
                trios[(first + second) % trios.len()].to,
                trio.left,
                other.right,
            ));
        }
        code.extend(on_registers(trio.to, trio.left, constant));
        code.extend(on_registers(trio.to, constant, trio.right));
        code.extend(on_registers(trio.to, trio.to, trio.right));
    }
    let main = &mut module.procedures[0].code;
    main.splice(main.len() - 1..main.len() - 1, code);
    module
}

/// A float operation on constants, which makes translated code keep words in the FPU.
fn with_a_float(mut module: Module) -> Module {
    module.procedures[0].code.insert(0, Compute { op: Op::FAdd, to: OUT, left: ONE, right: ONE });
    module
}

fn all_that_takes_secrets() -> Vec<Instr> {
    let mut code = vec![Load(A), Load(B), Load(OUT), Select, Release(0), Pop];
    code.extend(on_registers(OUT, A, B));
    code.extend(UnaryOp::ALL.into_iter().flat_map(|op| [Load(A), Unary(op), Store(OUT)]));
    for op in Op::ALL.into_iter().filter(|op| !op.is_timed()) {
        code.extend([Load(A), Load(B), Binary(op), Pop]);
    }
    for array in (ARRAYS..).take(Element::INTEGERS.len()) {
        code.extend([Prim(1), Load(B), StoreAt(array), Prim(1), LoadAt(array), Pop]);
    }
    code.extend([Prim(0), Load(A), Prim(13), FillBytes(ARRAYS)]);
    for (to, from) in [(ARRAYS, SECRETS), (SECRETS, ARRAYS)] {
        code.extend([Prim(1), Prim(0), Prim(13), CopyBytes { to, from }]);
    }
    code
}

/// The same code as a block that returns, then as one that runs out of fuel, and then a block that traps.
fn in_blocks(mut module: Module) -> Module {
    let steps = module.procedures[0].code.len() as u32;
    // Translated code runs only with the fuel for up to 128 instructions.
    let blocks = [(0, 2 * steps + 128), (0, steps / 2), (1, 5)];
    let main = blocks.map(|(callee, allowance)| [Within { callee, allowance }, Store(OUT)]);
    module
        .procedures
        .extend([procedure(&[Load(A), Assert(ZERO), Pop]), procedure(main.as_flattened())]);
    module.inner = 2;
    module
}

/// Its memory lasts, a narrow input must be extended, and a gate's count must be reset.
const APP: &str = "
    input  secrets[2]: secret;
    input  narrow:     i16 secret;
    state  sum:        i32 secret;
    output low:        u8  public;
    gate   byte: secret -> public, bits 8;
    timing: public;
    entry tick { sum += secrets[0] ^ secrets[1] ^ narrow; low = release(byte, sum); }";

pub fn write(folder: &Path) {
    let app = Installed::new(&source(APP), &Options::default()).unwrap();
    std::fs::write(folder.join("app.stp"), app.policy).unwrap();
    std::fs::write(folder.join("app.stb"), app.bundle).unwrap();

    let odd = Compute { op: Op::And, to: OUT, left: A, right: ONE };
    let mut branch = program(&[odd, Load(OUT), If(6), Move { to: OUT, from: A }], 1);
    branch.procedures[0].context = SECRET;
    branch.procedures[0].frames.insert(6, Frame::default());
    let nonzero = Compute { op: Op::Or, to: B, left: B, right: ONE };
    let mut without_release = all_that_takes_secrets();
    without_release.retain(|instr| !matches!(instr, Release(_)));
    for (name, module) in [
        // The machine has one loop for each.
        ("small", program(&all_that_takes_secrets(), 1)),
        ("large", program(&all_that_takes_secrets(), 256)),
        ("block", in_blocks(program(&without_release, 1))),
        ("banks", in_banks(&[(Bank::Pair, 3), (Bank::Word, 3)], false)),
        // Translated code pins ten words if there is no pair, and keeps the next 24 in the FPU.
        ("words", in_banks(&[(Bank::Word, 3), (Bank::Word, 7), (Bank::Word, 3)], true)),
        ("pairs", in_banks(&[(Bank::Pair, 3), (Bank::Word, 3)], true)),
        ("fpu", with_a_float(in_banks(&[(Bank::Word, 3), (Bank::Word, 10)], true))),
        // The firmware plants that leak in a bundle of this name.
        ("predicate", Module { name: "predicate".into(), ..program(&[], 1) }),
        // A block hides a branch from `ending`, and not from `timing`.
        ("block-branch", in_blocks(branch.clone())),
        ("branch", branch),
        ("index", program(&[odd, Get { to: OUT, array: SECRETS, index: OUT }], 1)),
        ("division", program(&[nonzero, Compute { op: Op::Div, to: OUT, left: A, right: B }], 1)),
    ] {
        let (rules, bundle) = (Rules::of(&module), module.encode());
        let timed = Rules { timing: vec![0], ..rules.clone() }.refusal(bundle.clone());
        let leaks = ["block-branch", "branch", "index", "division"].contains(&name);
        assert_eq!(timed.is_some(), leaks, "{name}: {timed:?}");
        std::fs::write(folder.join(name).with_extension("stp"), rules.encode()).unwrap();
        std::fs::write(folder.join(name).with_extension("stb"), bundle).unwrap();
    }
}

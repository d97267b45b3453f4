//! A case for each instruction, which runs it on many pairs of operands.
//!
//! Where it can, the instruction is the last that a block has fuel for. Its slice then also leaves the
//! block, which is the most that one slice can do. Translated code is entered just before it, and if the
//! instruction is rare or traps, leaves at once.

use std::collections::BTreeSet;

use stanch::{Element, Label};
use stanch_certificate::isa::Instr::{self, *};
use stanch_certificate::isa::{Op, Shift, Test, UnaryOp, Word};
use stanch_certificate::wire::VERSION;
use stanch_tests::handmade::{FLOATS, PUBLIC, module, port, procedure, public, scalar};
use stanchc::ir::bytecode::{Bank, Frame, Module, Register, Role, Shape, stack_effect};

use crate::Cases;

const A: u16 = 0;
const B: u16 = 1;
const OUT: u16 = 2;
const ROUND: u16 = 3;
const ROUNDS: u16 = 4;
const LEFTS: u16 = 5;
const RIGHTS: u16 = 6;
/// The first of an array and a table for each type.
const ARRAYS: u16 = 7;
const ARRAY_BYTES: u32 = 96;

/// The procedures. The first is the quickest to find, so it is only padding.
const LEAF: u16 = 1;
const BLOCK: u16 = 2;
/// It is not the first entry of the interface, for the same reason.
const GATE: u16 = 1;

const POLICY: &str = "
    output.flag = 'public'
    gate.gate = { from = 'secret', to = 'public', bits = 63, times = 1_000_000, budget = 1_000_000 }";

/// Translated code runs only with the fuel to reach the next multiple of this among the instructions.
const STRETCH: usize = 128;
/// The words that it keeps in the processor and in the FPU.
const PINNED_WORDS: usize = 34;

/// The registers that translated code must load and store when it enters and leaves.
#[derive(Clone, Copy, PartialEq)]
pub enum Pinned {
    Nothing,
    Core,
    CoreAndFpu,
}

/// Code to time. `A` and `B` hold its operands.
struct Probe {
    name: String,
    code: Vec<Instr>,
    /// The values that it leaves on the stack.
    results: usize,
    /// What it costs beside a unit for each instruction.
    extra_fuel: u32,
    operands: Operands,
}

#[derive(Clone, Copy, PartialEq)]
enum Operands {
    Edges,
    Divisions,
    Floats,
}

impl Probe {
    fn new(name: impl Into<String>, code: &[Instr], results: usize) -> Probe {
        let (name, code) = (name.into(), code.to_vec());
        Probe { name, code, results, extra_fuel: 0, operands: Operands::Edges }
    }

    fn module(&self, pinned: Pinned) -> Module {
        let pairs = self.operands.pairs();
        let mut registers = vec![scalar(PUBLIC); 4];
        registers.push(public(Shape::Constant(pairs.len() as i64)));
        registers.extend(
            [0, 1].map(|side| public(Shape::Table(pairs.iter().map(|it| it[side]).collect()))),
        );
        for element in Element::INTEGERS {
            let len = ARRAY_BYTES / element.size();
            let shapes = [Shape::Array(len), Shape::Table(vec![1; len as usize])];
            registers.extend(shapes.map(|shape| Register { element, ..public(shape) }));
        }
        if pinned != Pinned::Nothing {
            registers.extend(vec![Register { bank: Bank::Word, ..scalar(PUBLIC) }; PINNED_WORDS]);
        }
        // This label gives the table of ports its widest entries.
        let gate =
            Role::Gate { from: Label::from_bits(1 << 63), to: PUBLIC, bits: 63, times: 1_000_000 };
        let ports = vec![port("flag", Role::Output(OUT)), port("gate", gate)];

        let code = [self.code.clone(), vec![Pop; self.results]].concat();
        let is_outer = code.iter().any(|instr| matches!(instr, Release(_) | Within { .. }));
        let allowance = 1 + self.code.len() as u32 + self.extra_fuel;
        let (round, inner) = match is_outer {
            true => (code, vec![]),
            false => (vec![Within { callee: BLOCK, allowance }, Pop], code),
        };
        let last = self.code.len().saturating_sub(1);
        let effects = self.code[..last].iter().filter_map(|&instr| stack_effect(instr, &[]));
        let height = effects.fold(0, |height, (pops, pushes)| height - pops + pushes);
        let entry = Frame { region: 0, stack: vec![PUBLIC; height] };
        let opening = [Load(A), Release(GATE), Pop];
        let fetch = [(A, LEFTS), (B, RIGHTS)].map(|(to, array)| Get { to, array, index: ROUND });
        let again = Next { counter: ROUND, bound: ROUNDS, target: opening.len() as u32 };
        let mut module =
            module(registers, ports, &[&opening[..], &fetch, &round, &[again]].concat());
        module.procedures[0].frames.insert(opening.len() as u32, Frame::default());

        // Every jump leads to the end of the probe.
        let mut block = procedure(&inner);
        block.frames.extend((self.results == 0).then(|| (inner.len() as u32, Frame::default())));
        if is_outer {
            let at = opening.len() + fetch.len() + last;
            module.procedures[0].frames.insert(at as u32, entry);
        } else {
            block.frames.insert(last as u32, entry);
        }
        // With two returns before the block, its last instruction is then the last of a stretch.
        let mut padding = vec![Move { to: A, from: A }; STRETCH - 3 - last];
        if self.code.iter().any(|instr| matches!(instr, Call(_) | Within { .. })) {
            // So many instructions give the table of procedures its widest entries.
            padding.extend([Prim(0), Pop].repeat(1 << 15));
        }
        if pinned == Pinned::CoreAndFpu {
            padding[0] = Compute { op: Op::FAdd, to: A, left: A, right: A };
        }
        module.procedures.splice(0..0, [procedure(&padding), procedure(&[]), block]);
        module.inner = 3;
        module
    }
}

impl Operands {
    fn pairs(self) -> Vec<[i64; 2]> {
        let all_pairs = |lefts: &[i64], rights: &[i64]| {
            Vec::from_iter(lefts.iter().flat_map(|&a| rights.iter().map(move |&b| [a, b])))
        };
        let mut rng = fastrand::Rng::with_seed(1);
        match self {
            // The small ones are indexes and addresses, aligned or not, and the others trap.
            Operands::Edges => {
                let edges = [0, 1, 3, 8, 33, -1, 1 << 32, i64::MIN];
                all_pairs(&edges, &edges)
            }
            // Long division takes a step for each bit of the quotient, and more for each one.
            Operands::Divisions => {
                let mut rights = vec![0];
                for power in (0..64).map(|bits| 1i64 << bits) {
                    let random = power | rng.i64(..) & power.wrapping_sub(1);
                    let near = [power, power | 1, power.wrapping_sub(1), random];
                    rights.extend(near.into_iter().flat_map(|it| [it, it.wrapping_neg()]));
                }
                let lefts = [
                    -1,
                    -2,
                    i64::MAX,
                    i64::MIN,
                    i64::MIN + 1,
                    i32::MAX.into(),
                    (i32::MIN + 1).into(),
                    rng.i64(..),
                ];
                all_pairs(&lefts, &rights)
            }
            // Software shifts a subnormal operand up and a tiny result down, and so too a difference
            // of neighbours.
            Operands::Floats => {
                let edges = FLOATS.map(i64::from);
                let mut pairs = all_pairs(&edges, &edges);
                for _ in 0..1000 {
                    let mut small = || i64::from(rng.u32(..) >> rng.u32(..32) | rng.u32(..2) << 31);
                    let (a, b, any) = (small(), small(), rng.u32(..).into());
                    pairs.extend([[a, b], [a, any], [any, b], [any, any ^ b]]);
                }
                pairs
            }
        }
    }
}

fn operations(probes: &mut Vec<Probe>) {
    for op in Op::ALL {
        let operands = match op {
            _ if op.is_float() => Operands::Floats,
            _ if op.divides() => Operands::Divisions,
            _ => Operands::Edges,
        };
        let fused = Probe::new(format!("{op:?}"), &[Compute { op, to: OUT, left: A, right: B }], 0);
        let plain = Probe::new(format!("stack-{op:?}"), &[Load(A), Load(B), Binary(op)], 1);
        probes.extend([fused, plain].map(|probe| Probe { operands, ..probe }));
    }
    for (op, shift) in Op::SHIFTED.into_iter().flat_map(|op| Op::SHIFTS.map(|shift| (op, shift))) {
        let shifted =
            Shifted { op, to: OUT, left: A, right: B, shift: Shift { op: shift, count: 7 } };
        probes.push(Probe::new(format!("{op:?}-{shift:?}"), &[shifted], 0));
    }
    for op in Op::PRODUCTS {
        probes.push(Probe::new(
            format!("muladd-{op:?}"),
            &[MulAdd { op, to: OUT, left: A, right: B }],
            0,
        ));
    }
    for op in UnaryOp::ALL {
        probes.push(Probe::new(format!("{op:?}"), &[Load(A), Unary(op)], 1));
    }
    probes.extend([
        Probe::new("prim", &[Prim(-1)], 1),
        Probe::new("load", &[Load(A)], 1),
        Probe::new("store", &[Load(A), Store(OUT)], 0),
        Probe::new("pop", &[Load(A), Pop], 0),
        Probe::new("move", &[Move { to: OUT, from: A }], 0),
        Probe::new("select", &[Load(A), Load(B), Load(A), Select], 1),
        Probe::new("choose", &[Choose { to: OUT, condition: A, value: B }], 0),
    ]);
}

fn control(probes: &mut Vec<Probe>) {
    for test in Test::ALL {
        let branch = Branch { test, left: A, right: B, target: 1 };
        probes.push(Probe::new(format!("branch-{test:?}"), &[branch], 0));
    }
    probes.extend([
        Probe::new("if", &[Load(A), If(2)], 0),
        Probe::new("goto", &[Goto(1)], 0),
        Probe::new("next", &[Next { counter: A, bound: B, target: 1 }], 0),
        Probe::new("assert", &[Assert(A)], 0),
        Probe::new("bound", &[Bound { value: A, limit: 8 }], 0),
        Probe::new("call", &[Call(LEAF)], 0),
        Probe { extra_fuel: 1, ..Probe::new("return", &[Call(LEAF)], 0) },
        Probe { extra_fuel: 1, ..Probe::new("block-returns", &[], 0) },
        Probe::new("within-1", &[Within { callee: BLOCK, allowance: 1 }], 1),
        Probe::new("release", &[Load(A), Release(GATE)], 1),
    ]);
}

fn memory(probes: &mut Vec<Probe>) {
    for (array, element) in (ARRAYS..).step_by(2).zip(Element::INTEGERS) {
        let mut add = |name: &str, code: &[Instr], results| {
            probes.push(Probe::new(format!("{name}-{element}"), code, results));
        };
        add("set", &[Set { array, index: A, value: B }], 0);
        add("store-at", &[Load(A), Load(B), StoreAt(array)], 0);
        add("poke", &[Poke { element, array, offset: A, value: B, displacement: 0 }], 0);
        for (kind, array) in [("array", array), ("table", array + 1)] {
            let peek = Peek { element, to: OUT, array, offset: A, displacement: 0 };
            add(&format!("get-{kind}"), &[Get { to: OUT, array, index: A }], 0);
            add(&format!("load-at-{kind}"), &[Load(A), LoadAt(array)], 1);
            add(&format!("peek-{kind}"), &[peek], 0);
        }
    }
    // Up to 7 bytes are free. Within one array, the operands make a copy overlap in each direction.
    for len in [0, 7, 15, 63] {
        for (name, last) in [
            ("fill", FillBytes(ARRAYS)),
            ("copy", CopyBytes { to: ARRAYS, from: ARRAYS }),
            ("copy-table", CopyBytes { to: ARRAYS, from: ARRAYS + 1 }),
        ] {
            let probe =
                Probe::new(format!("{name}-{len}"), &[Load(A), Load(B), Prim(len), last], 0);
            probes.push(Probe { extra_fuel: len as u32 / 8, ..probe });
        }
    }
}

/// Adds the cases that have floats, or all the others.
pub fn add(cases: &mut Cases, floats: bool, pinned: Pinned) {
    let mut probes = Vec::new();
    operations(&mut probes);
    control(&mut probes);
    memory(&mut probes);

    // The least count of a shifted operand is 1.
    let decodes = |code, d| Word(&[code, d, 0, 0, 0, 0, 0, 0]).instruction(VERSION).is_some();
    let is_instruction = |code: &u8| decodes(*code, 0) || decodes(*code, 1);
    let mut missing = BTreeSet::from_iter((0..=u8::MAX).filter(is_instruction));
    for probe in probes {
        let module = probe.module(pinned);
        for word in stanch::Bundle::decode(&module.encode()).unwrap().code {
            missing.remove(&Word(word).opcode());
        }
        if (probe.operands == Operands::Floats) == floats {
            cases.add(&probe.name, POLICY, &module);
        }
    }
    assert!(missing.is_empty(), "no case has the opcodes {missing:?}");
}

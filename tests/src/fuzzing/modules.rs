//! A small module from any bytes. Its operands are in range and its stack never runs short, so that
//! what is left for the check to refuse is its flows, regions, frames and blocks.
//!
//! Few such modules pass. So whatever the check refuses is *tamed*, and the module is built again. What
//! is left is all that the check lets through, rightly or not.

use std::cmp::Ordering;

use stanch::{Bundle, Rejection, Violation};
use stanch_certificate::isa::{Instr, Op, Shift, Test, UnaryOp};
use stanch_certificate::{Element, Label, Region};
use stanchc::ir::bytecode::{
    Bank, Frame, Module, Port, Procedure, Register, Role, Shape, stack_effect, target,
};

/// A scalar and an array for each label of the diamond, all of them states.
const LABELS: u16 = 4;
/// Some modules go on with a pair or a word for each label, on which no port may be.
const PINNED: u16 = 2 * LABELS;
const GATE: u16 = 2 * LABELS;

const TOP: u16 = LABELS - 1;
const OPERATORS: [Op; 8] =
    [Op::Add, Op::Xor, Op::Eq, Op::Div, Op::Rotl32, Op::RemU32, Op::FAdd, Op::FLt];

/// Places in the bundle.
#[derive(Default)]
struct Tamed {
    instructions: Vec<u32>,
    frames: Vec<u32>,
}

/// Past their end the bytes are zero.
struct Choices<'b>(std::slice::Iter<'b, u8>);

impl Choices<'_> {
    fn below(&mut self, count: usize) -> usize {
        self.0.next().map_or(0, |&byte| usize::from(byte) % count)
    }

    fn of<T: Copy>(&mut self, all: &[T]) -> T {
        all[self.below(all.len())]
    }

    fn label(&mut self) -> Label {
        Label::from_bits(self.below(LABELS.into()) as u64)
    }

    fn labels(&mut self, count: usize) -> Vec<Label> {
        (0..count).map(|_| self.label()).collect()
    }

    fn scalar(&mut self) -> u16 {
        self.below(LABELS.into()) as u16
    }

    /// Any scalar of the module.
    fn operand(&mut self, module: &Module) -> u16 {
        let choice = self.below(3 * usize::from(LABELS)) as u16;
        let is_pinned = choice >= PINNED && module.registers.len() > PINNED.into();
        if is_pinned { choice } else { choice % LABELS }
    }

    fn instr(&mut self, len: usize, module: &Module) -> Instr {
        let kind = self.below(39);
        let [a, b, c] = [(); 3].map(|()| self.operand(module));
        let (array, target) = (LABELS + a % LABELS, self.below(len + 1) as u32);
        match kind {
            0 => Instr::Prim(a.into()),
            1 | 2 => Instr::Load(a),
            3 | 4 => Instr::Store(a),
            5 => Instr::LoadAt(array),
            6 => Instr::StoreAt(array),
            7 => Instr::Pop,
            8 => Instr::Unary(self.of(&UnaryOp::ALL)),
            9 => Instr::Binary(self.of(&OPERATORS)),
            10 => Instr::Select,
            11 | 12 | 27 => Instr::If(target),
            13 => Instr::Goto(target),
            14 => Instr::Return,
            15 | 24 | 25 | 33..36 if !module.procedures.is_empty() => {
                self.call(a % module.procedures.len() as u16, module)
            }
            16 | 26 if module.ports.len() > GATE.into() => Instr::Release(GATE),
            17 => Instr::Compute { op: self.of(&OPERATORS), to: a, left: b, right: c },
            18 => Instr::Choose { to: a, condition: b, value: c },
            19 => Instr::Get { to: b, array, index: c },
            20 => Instr::Set { array, index: b, value: c },
            21 => Instr::Branch { test: self.of(&Test::ALL), left: a, right: b, target },
            22 => Instr::Next { counter: a, bound: b, target },
            28 => Instr::Assert(a),
            29 => Instr::FillBytes(array),
            30 => Instr::CopyBytes { to: array, from: LABELS + b % LABELS },
            31 => {
                let element = self.of(&Element::INTEGERS);
                Instr::Peek { element, to: b, array, offset: c, displacement: 0 }
            }
            32 => {
                let element = self.of(&Element::INTEGERS);
                Instr::Poke { element, array, offset: b, displacement: 0, value: c }
            }
            36 => {
                let shift = Shift { op: self.of(&Op::SHIFTS), count: 1 + self.below(31) as u8 };
                Instr::Shifted { op: self.of(&Op::SHIFTED), to: a, left: b, right: c, shift }
            }
            37 => Instr::MulAdd { op: self.of(&Op::PRODUCTS), to: a, left: b, right: c },
            38 => Instr::Bound { value: a, limit: self.of(&[0, 1, u32::MAX]) },
            _ => Instr::Move { to: a, from: b },
        }
    }

    /// It mostly has `within` just where the check asks for one.
    fn call(&mut self, callee: u16, module: &Module) -> Instr {
        let enters = u32::from(callee) < module.inner && !is_next_inner(module);
        let (is_wrong, allowance) = (self.below(8) == 7, self.below(16) as u32);
        if enters != is_wrong { Instr::Within { callee, allowance } } else { Instr::Call(callee) }
    }

    fn procedure(&mut self, module: &Module, is_main: bool, tamed: &Tamed) -> Procedure {
        let mut procedure = Procedure::default();
        if !is_main {
            let is_bare = is_next_inner(module) && self.below(4) < 3;
            let (params, results) = if is_bare { (0, 0) } else { (self.below(3), self.below(2)) };
            (procedure.params, procedure.results) = (self.labels(params), self.labels(results));
            procedure.context = self.label();
        }
        let len = 1 + self.below(12);
        let mut starts = Vec::new();
        // A branch that needs a region is never right in an inner procedure.
        for parents in 1..=self.below(if is_next_inner(module) { 2 } else { 4 }) {
            let parent = self.below(parents);
            let (outer, span) = match parent.checked_sub(1) {
                Some(at) => {
                    (procedure.regions[at].label, starts[at]..procedure.regions[at].junction)
                }
                None => (procedure.context, 0..len as u32),
            };
            let start = span.start + self.below(span.len()) as u32;
            let junction = span.end - self.below((span.end - start) as usize) as u32;
            let label = outer | Label::from_bits(1 << self.below(2));
            let label = if label == outer { Label::from_bits(TOP.into()) } else { label };
            procedure.regions.push(Region { parent: parent as u32, label, junction });
            starts.push(start);
        }

        let base: usize = module.procedures.iter().map(|earlier| earlier.code.len()).sum();
        let is_in = |places: &[u32], at: usize| places.contains(&((base + at) as u32));
        let effect = |instr| stack_effect(instr, &module.procedures).unwrap();
        // Taming must not move the later choices, so every place makes all of its own.
        let mut plans: Vec<_> = (0..=len)
            .map(|_| (self.instr(len, module), self.scalar(), self.below(256), self.below(32)))
            .collect();
        // Most regions begin with a branch that needs them.
        for (&start, region) in starts.iter().zip(&procedure.regions) {
            if self.below(4) < 3 {
                let (left, target) = (region.label.bits() as u16, region.junction);
                plans[start as usize].0 = Instr::Branch { test: Test::Eq, left, right: 0, target };
            }
        }
        // The height before each instruction, if control only ever fell through.
        let mut heights = vec![procedure.params.len()];
        for at in 0.. {
            let (height, (planned, spare, ..)) = (heights[at], plans[at.min(len)]);
            let is_tamed = is_in(&tamed.instructions, at);
            let instr = match height.cmp(&procedure.results.len()) {
                _ if at < len && is_tamed => Instr::Move { to: TOP, from: TOP },
                _ if at < len && effect(planned).0 > height => Instr::Load(spare),
                _ if at < len => planned,
                Ordering::Less => Instr::Prim(0),
                Ordering::Greater => Instr::Store(if is_tamed { TOP } else { spare }),
                Ordering::Equal => break,
            };
            heights.push(height - effect(instr).0 + effect(instr).1);
            procedure.code.push(instr);
        }
        if is_in(&tamed.instructions, procedure.code.len()) {
            procedure.results.fill(Label::from_bits(TOP.into()));
        }
        procedure.code.push(Instr::Return);

        for at in places(&procedure, &starts) {
            let (.., labels, claim) = plans[at];
            let is_tamed = is_in(&tamed.frames, at);
            let mut spans = starts
                .iter()
                .zip(&procedure.regions)
                .map(|(&start, region)| start..region.junction);
            // A frame mostly claims the last region that spans its place.
            let region = match claim {
                28.. if !is_tamed => claim % (starts.len() + 1),
                _ => {
                    spans.rposition(|span| span.contains(&(at as u32))).map_or(0, |index| index + 1)
                }
            };
            let label =
                |entry| if is_tamed { TOP.into() } else { labels as u64 >> (entry % 4 * 2) & 3 };
            let stack = (0..heights[at]).map(|entry| Label::from_bits(label(entry))).collect();
            procedure.frames.insert(at as u32, Frame { region: region as u32, stack });
        }
        procedure
    }
}

/// Whether the procedure that is being made is inner.
fn is_next_inner(module: &Module) -> bool {
    module.procedures.len() < module.inner as usize
}

/// Where frames must stand, and where regions start.
fn places(Procedure { code, regions, .. }: &Procedure, starts: &[u32]) -> Vec<usize> {
    let after_a_jump =
        (1..code.len()).filter(|at| matches!(code[at - 1], Instr::Goto(_) | Instr::Return));
    let targets = code.iter().filter_map(|&instr| target(instr));
    let junctions = regions.iter().map(|region| region.junction);
    targets
        .chain(junctions)
        .chain(starts.iter().copied())
        .map(|at| at as usize)
        .chain(after_a_jump)
        .collect()
}

pub fn bundle(bytes: &[u8]) -> Vec<u8> {
    let mut tamed = Tamed::default();
    loop {
        let bundle = build(bytes, &tamed).encode();
        let (places, at) = match stanch::check(&Bundle::decode(&bundle).unwrap(), |_| {}) {
            Err(Rejection::Certificate {
                violation: Violation::FrameFlow { target, .. }, ..
            }) => (&mut tamed.frames, target),
            Err(Rejection::Certificate {
                at,
                violation: Violation::LeavesRegion { target, .. },
            }) if at == target => (&mut tamed.frames, target),
            Err(Rejection::Certificate { at, .. }) => (&mut tamed.instructions, at),
            _ => return bundle,
        };
        if places.contains(&at) {
            return bundle;
        }
        places.push(at);
    }
}

fn build(bytes: &[u8], tamed: &Tamed) -> Module {
    let (mut choices, mut module) = (Choices(bytes.iter()), Module::default());
    for register in 0..2 * LABELS {
        let shape = if register < LABELS { Shape::Scalar } else { Shape::Array(2) };
        module.registers.push(Register::new(Label::from_bits((register % LABELS).into()), shape));
        let role = Role::State { input: register, output: register };
        module.ports.push(Port { name: format!("r{register}"), role });
    }
    if choices.below(3) == 2 {
        for label in 0..LABELS {
            let bank = choices.of(&[Bank::Word, Bank::Word, Bank::Pair]);
            let scalar = Register::new(Label::from_bits(label.into()), Shape::Scalar);
            module.registers.push(Register { bank, ..scalar });
        }
    }
    if choices.below(3) == 2 {
        let role = Role::Gate { from: choices.label(), to: choices.label(), bits: 1, times: 2 };
        module.ports.push(Port { name: "z".into(), role });
    }
    let callees = choices.of(&[0, 0, 1, 1, 1, 2, 2]);
    // Now and then even `main` is inner.
    module.inner = choices.of(&[0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2]).min(callees);
    if choices.below(64) == 63 {
        module.inner = callees + 1;
    }
    for left in (0..=callees).rev() {
        let procedure = choices.procedure(&module, left == 0, tamed);
        module.procedures.push(procedure);
    }
    module
}

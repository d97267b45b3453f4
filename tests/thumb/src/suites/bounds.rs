//! Code that tries to fool what the translator knows: the bound of a register, or that a pointer was checked.
//!
//! Each block computes with a few registers, in ways from which a bound can be learnt, and in others that
//! must make it forgotten. Then one of them goes down a *ladder* of checks that get ever stricter:
//!
//! ```text
//! and32 x = x & 7    add32 x = x + y    call changes_x    get of_20[x]    get of_19[x]  ..  get of_1[x]
//! ```
//!
//! So whatever the value is, some check is the first that it fails, and by exactly one. If the translator
//! believes a lower bound, it drops that check and goes on where `step` traps.

use fastrand::Rng;
use stanch::Element;
use stanch_certificate::isa::{Instr, Instr::*, Op, Shift, Test};
use stanch_tests::Values;
use stanchc::ir::bytecode::Bank;

use crate::case::{Case, Limits, Trial};
use crate::sketch::{Array, Code, Sketch};
use crate::values::{integer, pick};

const BLOCKS: usize = 6;
const ROUNDS: i64 = 16;
const RUNGS: u32 = 20;

const LEARNT: [Op; 12] = {
    use Op::*;
    [And32, And32, And32, Ushr32, Ushr32, Shl32, Add32, Add32, Mul32, Or32, Xor32, RemU32]
};

struct Generator {
    rng: Rng,
    sketch: Sketch,
    /// The few registers that the blocks use.
    scalars: Vec<u16>,
    /// The longest comes first.
    ladder: Vec<Array>,
    /// Small and large values, for loads of each width.
    sources: Vec<Array>,
}

pub fn case(seed: u64) -> Case {
    let mut generator = Generator::new(Rng::with_seed(seed));
    let overwrite = Code::of([generator.arithmetic(), generator.arithmetic()]);
    let callee = generator.sketch.procedure(overwrite, 0, 0);
    let blocks = Vec::from_iter((0..BLOCKS).map(|_| generator.block(callee)));
    generator.sketch.end_inner();

    let Generator { mut rng, mut sketch, scalars, .. } = generator;
    let round = sketch.scalar(Bank::Cell);
    let columns = scalars.iter().map(|&to| {
        let values = Vec::from_iter((0..ROUNDS).map(|_| value(&mut rng)));
        Get { to, array: sketch.table(Element::I64, values, 0).register, index: round }
    });
    let loads = Vec::from_iter(columns);
    let mut main = Code::default();
    let again = main.label_here();
    for callee in blocks {
        main.extend(loads.iter().copied());
        main.extend([Within { callee, allowance: 400 }, Pop]);
    }
    main.push(Next { counter: round, bound: sketch.constant(ROUNDS), target: again });
    sketch.procedure(main, 0, 0);

    let mut case = Case::of(format!("bounds/{seed}"), &sketch.module, 100_000);
    let limits = if seed.is_multiple_of(4) { Limits::slice(rng.u64(1..20)) } else { Limits::NONE };
    case.trials.push(Trial { limits: vec![limits], ..Trial::once(Values::new()) });
    case
}

/// Most results are greatest where all bits are set.
fn value(rng: &mut Rng) -> i64 {
    match rng.u8(..10) {
        0..3 => -1,
        3 => integer(rng),
        4 => pick(rng, &[1 << 32, 1 << 31, 0xffff_fff0]) + rng.i64(0..16),
        _ => rng.i64(0..RUNGS.into()),
    }
}

impl Generator {
    fn new(mut rng: Rng) -> Generator {
        let mut sketch = Sketch::default();
        let pairs = sketch.scalars(Bank::Pair, pick(&mut rng, &[0, 0, 0, 1, 5]));
        let words = sketch.scalars(Bank::Word, pick(&mut rng, &[3, 3, 12, 36]));
        let mut scalars = rng.choose_multiple(words, 3);
        if rng.bool() {
            scalars.push(rng.choice(pairs).unwrap_or_else(|| sketch.scalar(Bank::Cell)));
        }

        let element = pick(
            &mut rng,
            &[Element::U8, Element::U8, Element::U8, Element::I16, Element::U32, Element::I64],
        );
        let origin = pick(&mut rng, &[0, 0, 0, 0, 1, 4, 8, u32::MAX - 3]);
        let are_tables = rng.u8(..4) == 0;
        let longest = if element == Element::U8 { &[256, 255][..] } else { &[] };
        let ladder = longest.iter().copied().chain((1..=RUNGS).rev()).map(|len| match are_tables {
            true => sketch.table(element, (0..len).map(|_| rng.i64(0..24)), origin),
            false => sketch.array(element, len, origin),
        });
        let ladder = Vec::from_iter(ladder);
        let sources = Element::INTEGERS
            .map(|element| sketch.table(element, (0..16).map(|_| value(&mut rng)), 0));
        Generator { rng, sketch, scalars, ladder, sources: sources.to_vec() }
    }

    fn scalar(&mut self) -> u16 {
        pick(&mut self.rng, &self.scalars)
    }

    /// A constant that keeps a result small, or that makes it wrap.
    fn constant_for(&mut self, op: Op) -> u16 {
        let rng = &mut self.rng;
        let value = match op {
            _ if rng.u8(..12) == 0 => integer(rng),
            Op::And32 | Op::And => {
                pick(rng, &[1, 1, 2, 3, 3, 5, 7, 7, 8, 15, 0xc000_0000, 0x8000_0001])
            }
            Op::Ushr32 | Op::Shr32 => {
                pick(rng, &[0, 1, 2, 4, 24, 28, 29, 30, 31, 32, 33, 60, 63, 64, 94])
            }
            Op::Shl32 => pick(rng, &[0, 1, 1, 2, 3, 30, 31, 32, 33, 34, 63, 66]),
            Op::Mul32 => pick(rng, &[0, 1, 2, 2, 3, 5, 0x4000_0001, 0x8000_0001, 0x5555_5556, -1]),
            _ => pick(rng, &[0, 1, 1, 2, 3, 4, 5, 8, 9, 16, -1, -2, 0xffff_ffff, (1 << 32) + 2]),
        };
        self.sketch.constant(value)
    }

    fn arithmetic(&mut self) -> Instr {
        let op = if self.rng.u8(..4) > 0 {
            pick(&mut self.rng, &LEARNT)
        } else {
            pick(&mut self.rng, &Op::ALL)
        };
        let (to, mut left) = (self.scalar(), self.scalar());
        let mut right = if self.rng.u8(..3) == 0 { self.scalar() } else { self.constant_for(op) };
        if self.rng.u8(..6) == 0 {
            std::mem::swap(&mut left, &mut right);
        }
        let rng = &mut self.rng;
        match rng.u8(..24) {
            0 | 1 => Move { to, from: right },
            2 | 3 => Choose { to, condition: left, value: right },
            4 | 5 => {
                let shift =
                    Shift { op: pick(rng, &Op::SHIFTS), count: pick(rng, &[1, 2, 28, 30, 31]) };
                Shifted { op: pick(rng, &Op::SHIFTED), to, left, right, shift }
            }
            6 => MulAdd { op: pick(rng, &Op::PRODUCTS), to, left, right },
            _ => Compute { op, to, left, right },
        }
    }

    /// A load or a store at a register, which checks it and may overwrite it.
    fn access(
        &mut self,
        chosen: Array,
        at: u16,
        by_address: Option<Element>,
        displacement: u8,
    ) -> Instr {
        let (array, other) = (chosen.register, self.scalar());
        match (by_address, !chosen.is_table && self.rng.bool()) {
            (None, false) => Get { to: other, array, index: at },
            (None, true) => Set { array, index: at, value: other },
            (Some(element), false) => Peek { element, to: other, array, offset: at, displacement },
            (Some(element), true) => {
                Poke { element, array, offset: at, value: other, displacement }
            }
        }
    }

    /// Accesses through one pointer, which changes now and then.
    fn burst(&mut self, code: &mut Code) {
        let (pointer, mut array) = (self.scalar(), pick(&mut self.rng, &self.ladder[..4]));
        for _ in 0..self.rng.usize(2..6) {
            match self.rng.u8(..10) {
                0 => array = pick(&mut self.rng, &self.ladder),
                1 | 2 => code.push(self.arithmetic()),
                _ => {}
            }
            let element = self.rng.bool().then(|| pick(&mut self.rng, &Element::INTEGERS));
            let element = element.or((self.rng.u8(..6) > 0).then_some(Element::U8));
            let displacement = self.rng.u8(..12);
            code.push(self.access(array, pointer, element, displacement));
        }
    }

    /// `labels` are those that may still be placed.
    fn statement(&mut self, code: &mut Code, callee: u16, labels: &mut Vec<u32>) {
        let (x, limit) = (self.scalar(), self.rng.u32(..RUNGS));
        match self.rng.u8(..32) {
            0..4 => {
                let (test, target) = (pick(&mut self.rng, &Test::ALL), code.label());
                let other = if self.rng.u8(..4) == 0 {
                    self.scalar()
                } else {
                    self.constant_for(Op::Add32)
                };
                let (left, right) = if self.rng.u8(..3) == 0 { (other, x) } else { (x, other) };
                code.push(Branch { test, left, right, target });
                labels.push(target);
            }
            4 => labels.drain(..).for_each(|label| code.place(label)),
            5 => {
                let target = code.label();
                code.push(Next { counter: x, bound: self.constant_for(Op::Add32), target });
                labels.push(target);
            }
            6 => code.push(Call(callee)),
            7 => code.extend([Load(self.scalar()), Store(x)]),
            8 | 9 => code.push(Bound { value: x, limit }),
            10..13 => {
                let (source, to) = (pick(&mut self.rng, &self.sources), self.scalar());
                code.push(Compute { op: Op::And32, to, left: x, right: self.sketch.constant(7) });
                let element = self.rng.bool().then_some(source.element);
                code.push(self.access(source, to, element, 0));
            }
            13 | 14 => {
                let array = pick(&mut self.rng, &self.ladder);
                code.push(self.access(array, x, None, 0));
            }
            15..18 => self.burst(code),
            _ => code.push(self.arithmetic()),
        }
    }

    fn block(&mut self, callee: u16) -> u16 {
        let (mut code, mut labels) = (Code::default(), Vec::new());
        for to in self.scalars.clone() {
            if self.rng.u8(..3) > 0 {
                code.push(Compute {
                    op: Op::And32,
                    to,
                    left: to,
                    right: self.constant_for(Op::And32),
                });
            }
        }
        // A second pass comes in with other values than the first.
        let again = (self.rng.u8(..6) == 0).then(|| code.label_here());
        for _ in 0..self.rng.usize(1..5) {
            self.statement(&mut code, callee, &mut labels);
        }
        let last = self.arithmetic();
        let mut x = self.scalar();
        if self.rng.bool() {
            code.push(last);
            x = stanchc::ir::bytecode::written(last).unwrap();
        }
        if let Some(target) = again {
            let (counter, bound) = (self.scalar(), self.sketch.constant(3));
            let array = self.ladder[self.rng.usize(..8)];
            code.extend([self.access(array, x, None, 0), Next { counter, bound, target }]);
        }
        self.ladder(&mut code, x);
        labels.into_iter().for_each(|label| code.place(label));
        self.sketch.procedure(code, 0, 0)
    }

    fn ladder(&mut self, code: &mut Code, x: u16) {
        let (to, element) =
            (self.sketch.scalar(Bank::Cell), pick(&mut self.rng, &Element::INTEGERS));
        let (kind, displacement) = (self.rng.u8(..6), pick(&mut self.rng, &[0, 0, 1, 4, 8]));
        if kind == 0 {
            // Even a register of which nothing is known may fail the first, and a load of 16 bits the last.
            code.extend([u32::MAX - 1, 0xffff, 0xfffe].map(|limit| Bound { value: x, limit }));
        }
        for rung in self.ladder.iter().skip(pick(&mut self.rng, &[0, 0, 2, 6])) {
            let array = rung.register;
            code.push(match kind {
                0 => Bound { value: x, limit: rung.len - 1 },
                1 if !rung.is_table => Set { array, index: x, value: x },
                2 if !rung.is_table => Poke { element, array, offset: x, value: x, displacement },
                3 | 4 => Peek { element, to, array, offset: x, displacement },
                _ => Get { to, array, index: x },
            });
        }
    }
}

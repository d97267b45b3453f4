//! Random modules of each format. Most accesses are in range and most loops are counted, so that a run
//! gets far. The others trap, or spin until the fuel runs out.

use fastrand::Rng;
use stanch::Element;
use stanch_certificate::isa::{Instr, Instr::*, Op, Shift, Test, UnaryOp};
use stanch_tests::Values;
use stanch_tests::handmade::{PUBLIC, port};
use stanchc::ir::bytecode::{Bank, OpFacts, Role};

use crate::case::{Call, Case, Limits, Trial};
use crate::sketch::{Array, Code, Sketch};
use crate::values::{float, integer, pick};

/// The length of the input from which registers take new values.
const SEEDS: u32 = 16;
const FUEL: u64 = 1500;
const GATE: u16 = 0;
const ENTRY: &str = "tick";

pub fn case(seed: u64) -> Case {
    let mut rng = Rng::with_seed(seed);
    let format = pick(&mut rng, &[1, 2, 3, 3, 3, 3, 3, 3]);
    let mut generator = Generator::new(Sketch::default(), format, rng);
    generator.shift_code();
    generator.procedures();
    generator.main();
    generator.finish(format!("random/{seed}"))
}

/// A module that runs with each amount of fuel and each size of slice, or one whose blocks have each allowance.
pub fn sweep(seed: u64) -> Case {
    const MOST: u32 = 400;
    let mut generator = Generator::new(Sketch::default(), 3, Rng::with_seed(seed));
    generator.shift_code();
    if seed % 2 == 1 {
        generator.inner_procedures(3);
        let mut main = generator.opening();
        let callee = generator.callees.last().unwrap().number;
        for allowance in 0..MOST {
            let flag = generator.writable();
            let refresh = generator.refresh();
            main.extend([Within { callee, allowance }, Store(flag), refresh]);
        }
        generator.sketch.procedure(main, 0, 0);
        let mut case = Case::of(format!("fuel/{seed}"), &generator.sketch.module, 1 << 40);
        case.trials.push(Trial { calls: generator.calls(), limits: vec![Limits::NONE] });
        return case;
    }
    generator.procedures();
    generator.main();
    let mut case = Case::of(format!("fuel/{seed}"), &generator.sketch.module, MOST.into());
    let longest =
        (0..8).map(|_| generator.calls()).max_by_key(|calls| case.fuel_of(calls)).unwrap();
    let fuel = case.fuel_of(&longest);
    let limits = (1..=fuel).map(Limits::fuel).chain((1..=fuel.min(260)).map(Limits::slice));
    case.trials.push(Trial { calls: longest, limits: limits.collect() });
    case
}

#[derive(Clone, Copy)]
struct Callee {
    number: u16,
    params: usize,
    results: usize,
    is_inner: bool,
}

pub struct Generator {
    pub rng: Rng,
    pub sketch: Sketch,
    format: u8,
    ops: Vec<Op>,
    /// The writable scalars that the code uses.
    pub scalars: Vec<u16>,
    pub arrays: Vec<Array>,
    seeds: u16,
    callees: Vec<Callee>,
    is_inner: bool,
    /// Code that is never run, which the next procedure jumps over.
    pub ballast: Vec<Instr>,
}

impl Generator {
    /// The sketch may have registers already, which then come first in their runs.
    pub fn new(mut sketch: Sketch, format: u8, mut rng: Rng) -> Generator {
        let mut scalars = sketch.scalars(Bank::Cell, 3);
        if format == 3 {
            let pairs = sketch.scalars(Bank::Pair, pick(&mut rng, &[0, 0, 0, 1, 2, 3, 4, 5]));
            let words = sketch.scalars(Bank::Word, pick(&mut rng, &[0, 3, 9, 10, 11, 14, 33, 36]));
            // With few registers in use, more results are used again.
            scalars.extend(rng.choose_multiple(pairs, 3));
            scalars.extend(rng.choose_multiple(words, 7));
        }
        let has_floats = rng.bool();
        let ops = Op::ALL
            .into_iter()
            .filter(|op| op.format() <= format && (has_floats || !op.is_float()));

        let mut arrays = Vec::new();
        for is_table in [false, false, false, true, true] {
            let elements =
                Vec::from_iter(Element::ALL.into_iter().filter(|it| it.format() <= format));
            let (element, len) = (pick(&mut rng, &elements), pick(&mut rng, &[1, 2, 8, 9, 16, 33]));
            let origin =
                if format == 1 { 0 } else { pick(&mut rng, &[0, 0, 0, 4, 0x4321, u32::MAX - 7]) };
            // Format 1 stores its tables in the least width that fits them all.
            let shift =
                if format == 1 { 64 - 8 * (1 << ((scalars.len() + len as usize) % 4)) } else { 0 };
            arrays.push(match is_table {
                true => {
                    sketch.table(element, (0..len).map(|_| (rng.u64(..) >> shift) as i64), origin)
                }
                false => sketch.array(element, len, origin),
            });
        }

        let seeds = sketch.array(Element::I64, SEEDS, 0).register;
        let gate =
            Role::Gate { from: PUBLIC, to: PUBLIC, bits: rng.u32(1..=64), times: rng.u32(1..40) };
        sketch.module.ports = vec![
            port("gate", gate),
            port("array", Role::Output(arrays[0].register)),
            port("scalar", Role::Output(scalars[0])),
            port("seeds", Role::Input(seeds)),
        ];
        if format == 3 && rng.u8(..4) == 0 {
            let entry = sketch.scalar(Bank::Cell);
            sketch.module.ports.push(port(ENTRY, Role::Input(entry)));
            sketch.module.entries.insert(ENTRY.into());
        }
        let (ops, callees, ballast) = (ops.collect(), Vec::new(), Vec::new());
        Generator {
            rng,
            sketch,
            format,
            ops,
            scalars,
            arrays,
            seeds,
            callees,
            is_inner: false,
            ballast,
        }
    }

    /// Fuel is paid by an instruction's number, so a procedure that is never called moves all the others.
    pub fn shift_code(&mut self) {
        let pairs = self.rng.usize(..64);
        self.sketch.procedure(Code::of([Prim(0), Pop].repeat(pairs)), 0, 0);
    }

    pub fn procedures(&mut self) {
        if self.format == 3 && self.rng.u8(..3) > 0 {
            let count = self.rng.usize(1..4);
            self.inner_procedures(count);
        }
        for _ in 0..self.rng.usize(..3) {
            let (params, results) = (self.rng.usize(..3), self.rng.usize(..3));
            self.procedure(Code::default(), params, results);
        }
    }

    /// The last can be a block.
    pub fn inner_procedures(&mut self, count: usize) {
        self.is_inner = true;
        for left in (0..count).rev() {
            let most = if left == 0 { 1 } else { 3 };
            let (params, results) = (self.rng.usize(..most), self.rng.usize(..most));
            self.procedure(Code::default(), params, results);
        }
        self.is_inner = false;
        self.sketch.end_inner();
    }

    /// Gives each scalar a value.
    fn opening(&mut self) -> Code {
        let mut code = Code::default();
        for to in self.scalars.clone() {
            let index = self.sketch.constant(self.rng.i64(0..SEEDS.into()));
            code.push(Get { to, array: self.seeds, index });
        }
        code
    }

    pub fn main(&mut self) {
        // With entries, the registers must last from call to call.
        let opening =
            if self.sketch.module.entries.is_empty() { self.opening() } else { Code::default() };
        self.procedure(opening, 0, 0);
    }

    /// A procedure that calls the last one, with a value of its own under the arguments now and then.
    pub fn wrap_last(&mut self) {
        let callee = *self.callees.last().unwrap();
        let keeps_a_value = self.rng.u8(..8) == 0;
        let mut code = Code::of(keeps_a_value.then(|| Load(self.readable())));
        self.call(&mut code, callee);
        code.extend(keeps_a_value.then(|| Store(self.writable())));
        let number = self.sketch.procedure(code, 0, 0);
        self.callees = vec![Callee { number, params: 0, results: 0, is_inner: self.is_inner }];
    }

    /// Its statements run with some values on the stack, which may be its parameters.
    pub fn procedure(&mut self, mut code: Code, params: usize, results: usize) {
        code.height = pick(&mut self.rng, &[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 3, 55]);
        self.change_height(&mut code, params, None);
        let count = self.rng.usize(3..24);
        let end = code.label();
        if !self.ballast.is_empty() {
            // Jumps pass over it in both directions.
            let (before, after) = (code.label_here(), code.label());
            self.statements(&mut code, 4, 1, after);
            code.push(Goto(after));
            code.extend(std::mem::take(&mut self.ballast));
            code.place(after);
            self.statements(&mut code, 4, 1, end);
            let (counter, bound) = (self.sketch.scalar(Bank::Cell), self.sketch.constant(3));
            code.push(Next { counter, bound, target: before });
        }
        self.statements(&mut code, count, 2, end);
        code.place(end);
        let height = code.height;
        self.change_height(&mut code, height, Some(results));
        let number = self.sketch.procedure(code, params, results);
        self.callees.push(Callee { number, params, results, is_inner: self.is_inner });
    }

    /// Takes the stack from one height to another, which by default is that of the code's labels.
    fn change_height(&mut self, code: &mut Code, from: usize, to: Option<usize>) {
        let to = to.unwrap_or(code.height);
        for _ in to..from {
            code.push(Store(self.writable()));
        }
        for _ in from..to {
            code.push(Load(self.readable()));
        }
    }

    fn writable(&mut self) -> u16 {
        pick(&mut self.rng, &self.scalars)
    }

    fn readable(&mut self) -> u16 {
        if self.rng.u8(..4) > 0 {
            self.writable()
        } else {
            self.sketch.constant(integer(&mut self.rng))
        }
    }

    fn refresh(&mut self) -> Instr {
        let index = self.sketch.constant(self.rng.i64(0..SEEDS.into()));
        Get { to: self.writable(), array: self.seeds, index }
    }

    /// `exit` is a label further on.
    fn statements(&mut self, code: &mut Code, count: usize, depth: u32, exit: u32) {
        for _ in 0..count {
            match self.rng.u8(..32) {
                0..3 if depth > 0 => {
                    let (end, count) = (code.label(), self.rng.usize(..4));
                    self.branch(code, end);
                    self.statements(code, count, depth - 1, exit);
                    code.place(end);
                }
                3..5 if depth > 0 => self.repeat(code, depth),
                5 if depth < 2 => self.leave(code, exit),
                6..10 => self.any_call(code),
                10..16 => self.access(code),
                16 | 17 => {
                    self.expression(code, 3);
                    code.push(Store(self.writable()));
                }
                18 | 19 => code.push(self.refresh()),
                20 => self.rare(code),
                21 => self.choice(code),
                _ => self.arithmetic(code),
            }
        }
    }

    fn leave(&mut self, code: &mut Code, exit: u32) {
        if self.rng.bool() { code.push(Goto(exit)) } else { self.branch(code, exit) }
    }

    fn branch(&mut self, code: &mut Code, target: u32) {
        let tests = if self.format == 1 { &Test::ALL[..6] } else { &Test::ALL };
        let (test, left, right) = (pick(&mut self.rng, tests), self.readable(), self.readable());
        match self.rng.u8(..6) {
            0 => {
                self.expression(code, 1);
                code.push(If(target));
            }
            1 => code.push(Branch { test, left, right: self.sketch.constant(0), target }),
            _ => code.push(Branch { test, left, right, target }),
        }
    }

    /// Each arm pushes a value, so the second starts lower on the stack than the first ends.
    fn choice(&mut self, code: &mut Code) {
        let (otherwise, end) = (code.label(), code.label());
        self.branch(code, otherwise);
        code.extend([Load(self.readable()), Goto(end)]);
        code.place(otherwise);
        code.push(Load(self.readable()));
        code.height += 1;
        code.place(end);
        code.height -= 1;
        code.push(Store(self.writable()));
    }

    fn repeat(&mut self, code: &mut Code, depth: u32) {
        let counter =
            if self.rng.u8(..4) == 0 { self.writable() } else { self.sketch.scalar(Bank::Cell) };
        code.push(Move { to: counter, from: self.sketch.constant(0) });
        let (start, end, count) = (code.label_here(), code.label(), self.rng.usize(1..8));
        self.statements(code, count, depth - 1, end);
        match self.rng.u8(..12) {
            0 => self.leave(code, start),
            _ => code.push(Next {
                counter,
                bound: self.sketch.constant(self.rng.i64(2..9)),
                target: start,
            }),
        }
        code.place(end);
    }

    fn any_call(&mut self, code: &mut Code) {
        let can_call = |callee: &&Callee| {
            callee.is_inner == self.is_inner || callee.params + callee.results == 0
        };
        let callees = Vec::from_iter(self.callees.iter().filter(can_call).copied());
        if let Some(callee) = self.rng.choice(callees) {
            self.call(code, callee);
        }
    }

    fn call(&mut self, code: &mut Code, callee: Callee) {
        self.change_height(code, 0, Some(callee.params));
        if callee.is_inner == self.is_inner {
            code.push(Instr::Call(callee.number));
            self.change_height(code, callee.results, Some(0));
        } else {
            code.push(Within { callee: callee.number, allowance: self.rng.u32(..300) });
            code.push(Store(self.writable()));
        }
    }

    /// Pushes one value.
    fn expression(&mut self, code: &mut Code, depth: u32) {
        let (operands, last) = match self.rng.u8(..if depth == 0 { 3 } else { 9 }) {
            0 => (0, Prim(integer(&mut self.rng) as i32)),
            1 | 2 => (0, Load(self.readable())),
            3 => (1, Unary(pick(&mut self.rng, &UnaryOp::ALL))),
            4 => (3, Select),
            _ => (2, Binary(self.op())),
        };
        for _ in 0..operands {
            self.expression(code, depth - 1);
        }
        code.push(last);
    }

    /// Few divide, since many values are zero.
    fn op(&mut self) -> Op {
        let op = pick(&mut self.rng, &self.ops);
        if op.divides() && self.rng.bool() { self.op() } else { op }
    }

    fn arithmetic(&mut self, code: &mut Code) {
        let (to, left, right) = (self.writable(), self.readable(), self.readable());
        let rng = &mut self.rng;
        code.push(match rng.u8(..12) {
            0 => Move { to, from: left },
            1 => Choose { to, condition: left, value: right },
            2 if self.format == 3 => {
                let shift = Shift { op: pick(rng, &Op::SHIFTS), count: rng.u8(1..32) };
                Shifted { op: pick(rng, &Op::SHIFTED), to, left, right, shift }
            }
            3 if self.format == 3 => MulAdd { op: pick(rng, &Op::PRODUCTS), to, left, right },
            _ => Compute { op: self.op(), to, left, right },
        });
    }

    /// A register that nearly always holds one of the `count` numbers from `first` on, and often the last.
    fn position(&mut self, code: &mut Code, first: u32, count: u32) -> u16 {
        let (to, last) = (self.writable(), i64::from(count) - 1);
        let (and, add) = if self.format > 1 && self.rng.bool() {
            (Op::And32, Op::Add32)
        } else {
            (Op::And, Op::Add)
        };
        let first = i64::from(first);
        match self.rng.u8(..40) {
            0 => return to,
            1 => code.push(Move { to, from: self.sketch.constant(first + last + 1) }),
            2..8 => return self.sketch.constant(first + last),
            8..12 => return self.sketch.constant(first + self.rng.i64(0..=last.max(0))),
            12..18 => code.extend([Prim((first + last) as i32), Store(to)]),
            _ => {
                let left = self.writable();
                code.push(Compute { op: and, to, left, right: self.sketch.constant(last.max(0)) });
                if first != 0 {
                    code.push(Compute {
                        op: add,
                        to,
                        left: to,
                        right: self.sketch.constant(first),
                    });
                }
            }
        }
        to
    }

    fn access(&mut self, code: &mut Code) {
        let chosen = pick(&mut self.rng, &self.arrays);
        let (array, stores) = (chosen.register, !chosen.is_table && self.rng.bool());
        let (to, value) = (self.writable(), self.readable());
        if self.format == 1 || self.rng.bool() {
            let index = self.position(code, 0, chosen.len);
            return code.extend(match (stores, self.rng.u8(..5) == 0) {
                (false, false) => vec![Get { to, array, index }],
                (false, true) => vec![Load(index), LoadAt(array), Store(to)],
                (true, false) => vec![Set { array, index, value }],
                (true, true) => vec![Load(index), Load(value), StoreAt(array)],
            });
        }
        let fits = |element: &Element| element.size() <= chosen.size() || self.rng.u8(..30) == 0;
        let elements = Vec::from_iter(Element::INTEGERS.into_iter().filter(fits));
        let (element, displacement) =
            (pick(&mut self.rng, &elements), pick(&mut self.rng, &[0, 0, 0, 1, 4, 255]));
        let first = chosen.origin.wrapping_sub(displacement.into());
        let offset = self.position(code, first, (chosen.size() + 1).saturating_sub(element.size()));
        code.push(match stores {
            true => Poke { element, array, offset, value, displacement },
            false => Peek { element, to, array, offset, displacement },
        });
    }

    /// What the code leaves to `step`, and what only traps.
    fn rare(&mut self, code: &mut Code) {
        let (target, source) =
            (self.arrays[self.rng.usize(..3)], pick(&mut self.rng, &self.arrays));
        let len = self.rng.u32(..=target.size().min(source.size()).min(64));
        let [to, from, len] = [target.origin, source.origin, len].map(|it| Prim(it as i32));
        let value = self.readable();
        match self.rng.u8(..5) {
            0 if self.format > 1 => code.extend([to, Load(value), len, FillBytes(target.register)]),
            1 if self.format > 1 => code.extend([
                to,
                from,
                len,
                CopyBytes { to: target.register, from: source.register },
            ]),
            2 if self.format > 1 => code.push(Assert(value)),
            3 if self.format > 2 => {
                code.push(Bound { value, limit: !(integer(&mut self.rng) as u32) })
            }
            _ if self.is_inner => {}
            _ => code.extend([Load(value), Release(GATE), Store(self.writable())]),
        }
    }

    fn calls(&mut self) -> Vec<Call> {
        let entry = self.sketch.module.entries.first();
        let rng = &mut self.rng;
        let mut call = || {
            let seeds =
                (0..SEEDS).map(|_| if rng.u8(..5) == 0 { float(rng) } else { integer(rng) });
            Call {
                entry: entry.cloned(),
                inputs: Values::from([("seeds".into(), seeds.collect())]),
            }
        };
        (0..if entry.is_some() { 3 } else { 1 }).map(|_| call()).collect()
    }

    pub fn finish(mut self, name: String) -> Case {
        let fuel = FUEL + 8 * self.sketch.module.procedures.len() as u64;
        let mut case = Case::of(name, &self.sketch.module, fuel);
        let (slice, fuel) = (self.rng.u64(1..200), self.rng.u64(100..400));
        for limits in [Limits::slice(slice), Limits::NONE, Limits::fuel(fuel)] {
            case.trials.push(Trial { calls: self.calls(), limits: vec![limits] });
        }
        case
    }
}

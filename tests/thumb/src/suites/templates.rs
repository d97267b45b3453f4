//! Each template on boundary operands, with those in each kind of place and with each aliasing.
//!
//! A module tries one template in one layout of registers, with a loop for each placement:
//!
//! ```text
//! loop:  get to = olds[row]      get left = lefts[row]      get right = rights[row]
//!        the instruction, which is a block of its own if it can trap
//!        sum = (SUM + to) * ODD
//!        next row < end goto loop
//!        an empty block, so that the code leaves and every register is compared
//! ```

use fastrand::Rng;
use stanch::Element;
use stanch_certificate::isa::{Instr, Instr::*, Op, Shift, Test, UnaryOp};
use stanch_tests::Values;
use stanch_tests::handmade::FLOATS;
use stanchc::ir::bytecode::{Bank, Shape, for_each_register, target, target_mut};

use super::Effort;
use crate::case::{Case, Trial};
use crate::sketch::{Array, Code, Sketch};
use crate::values::{EDGES, float, integer, near, pick};

/// Stand-ins for the three operands, past any register of these modules.
const TO: u16 = u16::MAX - 2;
const LEFT: u16 = u16::MAX - 1;
const RIGHT: u16 = u16::MAX;

/// The first registers of each module: the row of operands, that at which the loop ends, and a hash of the results.
const ROW: u16 = 0;
const END: u16 = 1;
const SUM: u16 = 2;

/// The rows of operands that most placements get.
const ROWS: usize = 8;

#[derive(Clone, Copy, Debug)]
enum Template {
    Compute(Op),
    /// The instructions that use the stack, with any operation.
    Stack,
    Shifted(Op, Op),
    MulAdd(Op),
    Move,
    Choose,
    Branch(Test),
    If,
    Next,
    Assert,
    Bound,
    Get(Element),
    Set(Element),
    Peek(Element),
    Poke(Element),
}

/// A template with its other fields chosen.
struct Instance {
    /// A jump leads to its end.
    code: Vec<Instr>,
    /// The values of the left operand round which the result changes, if it has any.
    thresholds: Vec<i64>,
}

struct Layout {
    name: &'static str,
    pairs: usize,
    words: usize,
    /// Whether it has a float instruction, which puts words in the FPU.
    has_floats: bool,
}

const LAYOUTS: [Layout; 8] = [
    Layout { name: "cells", pairs: 0, words: 0, has_floats: false },
    Layout { name: "words", pairs: 0, words: 40, has_floats: false },
    Layout { name: "words-fpu", pairs: 0, words: 40, has_floats: true },
    Layout { name: "one-pair", pairs: 1, words: 150, has_floats: false },
    Layout { name: "two-pairs-fpu", pairs: 2, words: 40, has_floats: true },
    Layout { name: "six-pairs", pairs: 6, words: 30, has_floats: true },
    Layout { name: "far", pairs: 0, words: 530, has_floats: true },
    Layout { name: "far-pairs", pairs: 3, words: 530, has_floats: false },
];

/// Where an operand comes from.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    /// A register of its own, from this class.
    Class(usize),
    /// The same register as that earlier operand.
    Alias(usize),
    Constant,
}

pub fn cases(effort: Effort) -> impl Iterator<Item = Case> {
    let all = Template::all()
        .into_iter()
        .flat_map(|template| LAYOUTS.iter().map(move |it| (template, it)));
    // Seven has no factor in common with the number of layouts, so a sample has each.
    all.zip(0..).step_by(effort.of(7, 1, 1)).map(move |((template, layout), seed)| {
        let mut builder = Builder::new(layout, Rng::with_seed(seed));
        let mut placements = builder.placements();
        builder.rng.shuffle(&mut placements);
        for &placement in placements.iter().take(effort.of(12, 20, usize::MAX)) {
            builder.add_loop(template, placement);
        }
        if effort.of(false, seed % 7 == 0, seed % 3 == 0) {
            builder.add_every_edge(template, &placements);
        }
        let name = format!("templates/{template:?}/{}", layout.name).replace(' ', "");
        let mut case = Case::of(name, &builder.finish().module, 10_000_000);
        case.trials.push(Trial::once(Values::new()));
        case
    })
}

impl Template {
    fn all() -> Vec<Template> {
        use Template::*;
        let mut all = vec![Stack, Move, Choose, If, Next, Assert, Bound];
        all.extend(Op::ALL.map(Compute));
        all.extend(
            Op::SHIFTED.into_iter().flat_map(|op| Op::SHIFTS.map(|shift| Shifted(op, shift))),
        );
        all.extend(Op::PRODUCTS.map(MulAdd));
        all.extend(Test::ALL.map(Branch));
        all.extend(Element::ALL.into_iter().flat_map(|element| [Get(element), Set(element)]));
        all.extend(
            Element::INTEGERS.into_iter().flat_map(|element| [Peek(element), Poke(element)]),
        );
        all
    }

    fn can_trap(self) -> bool {
        use Template::*;
        match self {
            Compute(op) => op.divides(),
            Stack | Assert | Bound | Get(_) | Set(_) | Peek(_) | Poke(_) => true,
            Shifted(..) | MulAdd(_) | Move | Choose | Branch(_) | If | Next => false,
        }
    }

    fn is_float(self) -> bool {
        matches!(self, Template::Compute(op) if op.is_float())
    }

    fn instance(self, arrays: &[Array], rng: &mut Rng) -> Instance {
        let (to, left, right) = (TO, LEFT, RIGHT);
        let plain = |code| Instance { code, thresholds: Vec::new() };
        // It shows whether a jump was taken.
        let skipped = Compute { op: Op::Sub, to, left: to, right: END };
        let mut array = |wanted: &dyn Fn(&Array) -> bool| {
            pick(rng, &Vec::from_iter(arrays.iter().copied().filter(wanted)))
        };
        match self {
            Template::Compute(op) => plain(vec![Compute { op, to, left, right }]),
            Template::Stack => {
                let array = array(&|it| !it.is_table).register;
                plain(match rng.u8(..8) {
                    0 => vec![Prim(integer(rng) as i32), Store(to)],
                    1 => vec![Load(left), Unary(pick(rng, &UnaryOp::ALL)), Store(to)],
                    2 => vec![Load(left), Load(right), Load(to), Select, Store(to)],
                    3 => vec![
                        Load(left),
                        Load(right),
                        StoreAt(array),
                        Load(left),
                        LoadAt(array),
                        Store(to),
                    ],
                    4 => vec![Load(left), Load(right), Pop, Store(to)],
                    _ => vec![Load(left), Load(right), Binary(pick(rng, &Op::ALL)), Store(to)],
                })
            }
            Template::Shifted(op, shift) => {
                let any = rng.u8(1..32);
                let shift = Shift { op: shift, count: pick(rng, &[1, 31, any, any]) };
                plain(vec![Shifted { op, to, left, right, shift }])
            }
            Template::MulAdd(op) => plain(vec![MulAdd { op, to, left, right }]),
            Template::Move => plain(vec![Move { to, from: left }]),
            Template::Choose => Instance {
                code: vec![Choose { to, condition: left, value: right }],
                thresholds: vec![0],
            },
            Template::Branch(test) => plain(vec![Branch { test, left, right, target: 0 }, skipped]),
            Template::If => {
                Instance { code: vec![Load(left), If(0), skipped], thresholds: vec![0] }
            }
            Template::Next => plain(vec![Next { counter: to, bound: right, target: 0 }, skipped]),
            Template::Assert => Instance { code: vec![Assert(left), skipped], thresholds: vec![0] },
            Template::Bound => {
                let limit = integer(rng) as u32;
                Instance {
                    code: vec![Bound { value: left, limit }, skipped],
                    thresholds: vec![0, limit.into()],
                }
            }
            Template::Get(element) => {
                let array = array(&|it| it.element == element);
                by_index(Get { to, array: array.register, index: left }, array)
            }
            Template::Set(element) => {
                let array = array(&|it| it.element == element && !it.is_table);
                by_index(Set { array: array.register, index: left, value: right }, array)
            }
            Template::Peek(element) | Template::Poke(element) => {
                let is_peek = matches!(self, Template::Peek(_));
                let chosen = array(&|it| is_peek || !it.is_table);
                let (array, displacement) = (chosen.register, pick(rng, &[0, 0, 1, 8, 255]));
                let first = chosen.origin.wrapping_sub(displacement.into());
                let last = first.wrapping_add(chosen.size()).wrapping_sub(element.size());
                let instr = match is_peek {
                    true => Peek { element, to, array, offset: left, displacement },
                    false => Poke { element, array, offset: left, value: right, displacement },
                };
                Instance { code: vec![instr], thresholds: vec![first.into(), last.into()] }
            }
        }
    }
}

fn by_index(instr: Instr, array: Array) -> Instance {
    Instance { code: vec![instr], thresholds: vec![0, i64::from(array.len) - 1] }
}

/// The values of `to`, `left` and `right` before the instruction.
type Row = [i64; 3];

struct Builder {
    rng: Rng,
    sketch: Sketch,
    /// Registers that the translator keeps in the same kind of place.
    classes: Vec<Vec<u16>>,
    arrays: Vec<Array>,
    /// A table for each operand, which `finish` fills with the rows.
    columns: [u16; 3],
    rows: Vec<Row>,
    main: Code,
}

impl Builder {
    fn new(layout: &Layout, mut rng: Rng) -> Builder {
        let mut sketch = Sketch::default();
        assert_eq!(sketch.scalars(Bank::Cell, 3), [ROW, END, SUM]);
        let pairs = sketch.scalars(Bank::Pair, layout.pairs);
        let words = sketch.scalars(Bank::Word, layout.words);
        let cells = sketch.scalars(Bank::Cell, 4);

        let (pinned_pairs, other_pairs) = pairs.split_at(pairs.len().min(4));
        let pinned = if pairs.is_empty() { 10 } else { 8 - 2 * pinned_pairs.len() };
        let (pinned_words, rest) = words.split_at(words.len().min(pinned));
        let (in_fpu, rest) = rest.split_at(if layout.has_floats { 24 } else { 0 });
        // Of many words, the last lie furthest from the start of the memory.
        let in_memory = &rest[rest.len().saturating_sub(30)..];
        let classes = [pinned_pairs, other_pairs, pinned_words, in_fpu, in_memory, &cells];
        let classes =
            Vec::from_iter(classes.into_iter().filter(|it| !it.is_empty()).map(<[u16]>::to_vec));

        let columns = [(); 3].map(|()| sketch.table(Element::I64, [0], 0).register);
        let mut main = Code::default();
        for &to in classes.iter().flatten() {
            main.extend([Prim(rng.i32(..)), Store(to)]);
        }
        if layout.has_floats {
            main.push(Compute { op: Op::FAdd, to: SUM, left: SUM, right: SUM });
        }
        sketch.procedure(Code::default(), 0, 0);
        Builder { rng, sketch, classes, arrays: Vec::new(), columns, rows: Vec::new(), main }
    }

    /// Arrays and tables of each type, which only some templates need.
    fn declare_arrays(&mut self) {
        let rng = &mut self.rng;
        for element in Element::ALL {
            for len in [1, 5, 257 / element.size() + 2] {
                let origins = [0, 0, 1, 8, 0x1234, 0x1234_5678, u32::MAX - 3];
                self.arrays.push(self.sketch.array(element, len, pick(rng, &origins)));
                let origin = pick(rng, &origins);
                self.arrays.push(self.sketch.table(element, (0..len).map(|_| rng.i64(..)), origin));
            }
        }
        for array in self.arrays.clone().into_iter().filter(|array| !array.is_table) {
            let [origin, size] = [array.origin, array.size()].map(|it| Prim(it as i32));
            self.main.extend([
                origin,
                Prim(self.rng.i32(0x81..0xff)),
                size,
                FillBytes(array.register),
            ]);
        }
    }

    fn placements(&self) -> Vec<[Source; 3]> {
        let own = || (0..self.classes.len()).map(Source::Class);
        let mut placements = Vec::new();
        for to in own() {
            for left in own().chain([Source::Constant, Source::Alias(0)]) {
                for right in own().chain([Source::Constant, Source::Alias(0), Source::Alias(1)]) {
                    placements.push([to, left, right]);
                }
            }
        }
        placements
    }

    fn instance(&mut self, template: Template) -> Instance {
        if self.arrays.is_empty() && template.can_trap() {
            self.declare_arrays();
        }
        template.instance(&self.arrays, &mut self.rng)
    }

    fn draw(&mut self, template: Template, instance: &Instance) -> Row {
        let rng = &mut self.rng;
        if template.is_float() && rng.u8(..4) > 0 {
            let left = float(rng);
            return [float(rng), left, if rng.u8(..4) == 0 { near(left, rng) } else { float(rng) }];
        }
        let left = match instance.thresholds.is_empty() || rng.u8(..5) == 0 {
            true => integer(rng),
            false => near(pick(rng, &instance.thresholds), rng),
        };
        let right = if rng.u8(..3) == 0 { near(left, rng) } else { integer(rng) };
        [if rng.bool() { near(right.wrapping_sub(1), rng) } else { integer(rng) }, left, right]
    }

    fn add_loop(&mut self, template: Template, placement: [Source; 3]) {
        let instance = self.instance(template);
        let rows = Vec::from_iter((0..ROWS).map(|_| self.draw(template, &instance)));
        self.add_rows(template, &instance, placement, rows);
    }

    /// Each pair of edges in one placement, and each edge as a constant on either side.
    fn add_every_edge(&mut self, template: Template, placements: &[[Source; 3]]) {
        let edges =
            if template.is_float() { FLOATS.map(i64::from).to_vec() } else { EDGES.to_vec() };
        let own = |source: &Source| matches!(source, Source::Class(_));
        let apart = Vec::from_iter(placements.iter().copied().filter(|it| it.iter().all(own)));
        if !template.can_trap() || matches!(template, Template::Compute(_)) {
            let rows =
                edges.iter().flat_map(|&left| edges.iter().map(move |&right| [left, left, right]));
            let (instance, placement) = (self.instance(template), pick(&mut self.rng, &apart));
            self.add_rows(template, &instance, placement, rows.collect());
        }
        for (&edge, side) in edges.iter().flat_map(|edge| [(edge, 1), (edge, 2)]) {
            let (instance, mut placement) = (self.instance(template), pick(&mut self.rng, &apart));
            placement[side] = Source::Constant;
            let mut rows = Vec::from_iter((0..ROWS).map(|_| self.draw(template, &instance)));
            rows[0][side] = edge;
            self.add_rows(template, &instance, placement, rows);
        }
    }

    /// A constant has its value in the first row.
    fn add_rows(
        &mut self,
        template: Template,
        instance: &Instance,
        placement: [Source; 3],
        mut rows: Vec<Row>,
    ) {
        let mut operands = Vec::new();
        let mut loads = Vec::new();
        for (side, source) in placement.into_iter().enumerate() {
            operands.push(match source {
                Source::Class(class) => self.register_of(class, &operands),
                Source::Alias(other) => operands[other],
                Source::Constant => self.sketch.constant(rows[0][side]),
            });
            match source {
                Source::Class(_) => {
                    loads.push(Get { to: operands[side], array: self.columns[side], index: ROW })
                }
                // The one register gets the value of the later operand in every other row.
                Source::Alias(other) => {
                    rows.iter_mut().step_by(2).for_each(|row| row[other] = row[side])
                }
                Source::Constant if side == 2 && instance.thresholds.is_empty() => {
                    let value = rows[0][side];
                    rows[1] = [
                        near(value.wrapping_sub(1), &mut self.rng),
                        near(value, &mut self.rng),
                        value,
                    ];
                }
                Source::Constant => rows[1][2] = near(rows[0][side], &mut self.rng),
            }
        }
        // A template may use what the one before it has left in a scratch register.
        loads.push(Move { to: END, from: END });
        self.rng.shuffle(&mut loads);
        self.rows.extend(rows);

        let odd = self.sketch.constant(0x1e37_79b9_7f4a_7c15);
        self.main.extend([Prim(self.rows.len() as i32), Store(END)]);
        let again = self.main.label_here();
        self.main.extend(loads);
        if template.can_trap() {
            let mut block = Code::default();
            write_instance(&mut block, instance, &operands);
            let callee = self.sketch.procedure(block, 0, 0);
            self.main.extend([
                Within { callee, allowance: 200 },
                Load(SUM),
                Binary(Op::Add),
                Store(SUM),
            ]);
        } else {
            write_instance(&mut self.main, instance, &operands);
        }
        // The next template may likewise use what this one has left there.
        if self.rng.bool() {
            self.main.push(Compute { op: Op::Xor, to: SUM, left: operands[1], right: SUM });
        }
        self.main.extend([
            Compute { op: Op::Add, to: SUM, left: operands[0], right: SUM },
            Compute { op: Op::Mul, to: SUM, left: SUM, right: odd },
            Next { counter: ROW, bound: END, target: again },
        ]);
        if !template.can_trap() {
            self.main.extend([Within { callee: 0, allowance: 1 }, Pop]);
        }
    }

    /// One that is not yet taken, if the class has any.
    fn register_of(&mut self, class: usize, taken: &[u16]) -> u16 {
        let class = &self.classes[class];
        let free = Vec::from_iter(class.iter().copied().filter(|it| !taken.contains(it)));
        pick(&mut self.rng, if free.is_empty() { class } else { &free })
    }

    fn finish(mut self) -> Sketch {
        for (side, column) in self.columns.into_iter().enumerate() {
            let values = self.rows.iter().map(|row| row[side]).collect();
            self.sketch.module.registers[usize::from(column)].shape = Shape::Table(values);
        }
        self.sketch.end_inner();
        self.sketch.procedure(self.main, 0, 0);
        self.sketch
    }
}

fn write_instance(code: &mut Code, instance: &Instance, operands: &[u16]) {
    let end = code.label();
    for &(mut instr) in &instance.code {
        for_each_register(&mut instr, |register| {
            if let Some(side) = register.checked_sub(TO) {
                *register = operands[usize::from(side)];
            }
        });
        if let Some(target) = target_mut(&mut instr) {
            *target = end;
        }
        code.push(instr);
    }
    if instance.code.iter().any(|&instr| target(instr).is_some()) {
        code.place(end);
    }
}

//! A small module from any bytes. Its operands are in range and its stack never runs short, so that
//! what is left for the check to refuse is its flows, regions and frames.

use stanch_certificate::{BinaryOp, Comparison, Instr, Label, Region, UnaryOp};
use stanchc::module::{
    Frame, Module, Port, Procedure, Register, Role, Shape, stack_effect, target,
};

/// A scalar and an array for each label of the diamond, all of them states.
const LABELS: u16 = 4;
const GATE: u16 = 2 * LABELS;

/// Past their end the bytes are zero, which always makes the tamest choice.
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

    fn instr(&mut self, len: usize, module: &Module) -> Instr {
        let (kind, a, b, c) = (self.below(24), self.scalar(), self.scalar(), self.scalar());
        let (array, target) = (LABELS + a, self.below(len + 1) as u32);
        match kind {
            0 => Instr::Prim(a.into()),
            1 | 2 => Instr::Load(a),
            3 | 4 => Instr::Store(a),
            5 => Instr::LoadAt(array),
            6 => Instr::StoreAt(array),
            7 => Instr::Pop,
            8 => Instr::Unary(self.of(&UnaryOp::ALL)),
            9 => Instr::Binary(self.of(&BinaryOp::ALL)),
            10 => Instr::Select,
            11 | 12 => Instr::If(target),
            13 => Instr::Goto(target),
            14 => Instr::Return,
            15 if !module.procedures.is_empty() => Instr::Call(a % module.procedures.len() as u16),
            16 if module.ports.len() > GATE.into() => Instr::Release(GATE),
            17 => Instr::Compute { op: self.of(&BinaryOp::ALL), to: a, left: b, right: c },
            18 => Instr::Choose { to: a, condition: b, value: c },
            19 => Instr::Get { to: b, array, index: c },
            20 => Instr::Set { array, index: b, value: c },
            21 => Instr::Branch { test: self.of(&Comparison::ALL), left: a, right: b, target },
            22 => Instr::Next { counter: a, bound: b, target },
            _ => Instr::Move { to: a, from: b },
        }
    }

    fn procedure(&mut self, module: &Module, is_main: bool) -> Procedure {
        let mut procedure = Procedure::default();
        if !is_main {
            let (params, results) = (self.below(3), self.below(2));
            (procedure.params, procedure.results) = (self.labels(params), self.labels(results));
            procedure.context = self.label();
        }
        let len = 1 + self.below(12);
        let mut starts = Vec::new();
        for parents in 1..=self.below(4) {
            let (parent, start) = (self.below(parents), self.below(len));
            let outer =
                parent.checked_sub(1).map_or(procedure.context, |at| procedure.regions[at].label);
            let label = outer | Label::from_bits(1 + self.below(3) as u64);
            let junction = (start + 1 + self.below(len - start)) as u32;
            procedure.regions.push(Region { parent: parent as u32, label, junction });
            starts.push(start as u32);
        }

        // The height before each instruction, if control only ever fell through.
        let mut heights = vec![procedure.params.len()];
        let mut push = |code: &mut Vec<Instr>, instr: Instr, spare: u16| {
            let height = heights[code.len()];
            let effect = |instr| stack_effect(instr, &module.procedures).unwrap();
            let instr = if effect(instr).0 <= height { instr } else { Instr::Load(spare) };
            heights.push(height - effect(instr).0 + effect(instr).1);
            code.push(instr);
            heights[code.len()]
        };
        let mut height = 0;
        for _ in 0..len {
            height = push(&mut procedure.code, self.instr(len, module), self.scalar());
        }
        while height != procedure.results.len() {
            let is_short = height < procedure.results.len();
            let instr =
                if is_short { Instr::Prim(0) } else { Instr::Store(LABELS - 1 - self.scalar()) };
            height = push(&mut procedure.code, instr, 0);
        }
        procedure.code.push(Instr::Return);
        self.frames(&mut procedure, &starts, &heights);
        procedure
    }

    /// A frame mostly claims the last region that spans its place.
    fn frames(&mut self, procedure: &mut Procedure, starts: &[u32], heights: &[usize]) {
        let Procedure { code, regions, frames, .. } = procedure;
        let after_a_jump =
            (1..code.len()).filter(|at| matches!(code[at - 1], Instr::Goto(_) | Instr::Return));
        let places = (code.iter().filter_map(|&instr| target(instr)))
            .chain(after_a_jump.map(|at| at as u32))
            .chain(regions.iter().map(|region| region.junction))
            .chain(starts.iter().copied());
        for at in places {
            let mut spans =
                starts.iter().zip(&*regions).map(|(&start, region)| start..region.junction);
            let region = match self.below(8) {
                7 => self.below(regions.len() + 1),
                _ => spans.rposition(|span| span.contains(&at)).map_or(0, |index| index + 1),
            };
            frames.insert(
                at,
                Frame { region: region as u32, stack: self.labels(heights[at as usize]) },
            );
        }
    }
}

pub fn build(bytes: &[u8]) -> Module {
    let (mut choices, mut module) = (Choices(bytes.iter()), Module::default());
    for register in 0..2 * LABELS {
        let shape = if register < LABELS { Shape::Scalar } else { Shape::Array(2) };
        module
            .registers
            .push(Register { label: Label::from_bits((register % LABELS).into()), shape });
        let role = Role::State { input: register, output: register };
        module.ports.push(Port { name: format!("r{register}"), role });
    }
    if choices.below(4) == 3 {
        let role = Role::Gate { from: choices.label(), to: choices.label(), bits: 1, times: 2 };
        module.ports.push(Port { name: "z".into(), role });
    }
    for left in (0..=choices.of(&[0, 0, 0, 1, 1, 2])).rev() {
        let procedure = choices.procedure(&module, left == 0);
        module.procedures.push(procedure);
    }
    module
}

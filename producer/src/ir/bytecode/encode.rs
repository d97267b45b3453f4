//! A module's bytes. Nothing is checked here: that is the consumer's job.

use rustc_hash::FxHashMap;
use stanch_certificate::isa::Instr;
use stanch_certificate::{Bundle, Element, Interface, Kind};
use stanch_host::Writer;

use super::operands::{for_each_register, target, target_mut, word};
use super::{Bank, Depths, Frame, Module, Port, Register, Role, Shape, pack};

impl Module {
    /// An unsigned bundle.
    pub fn encode(&self) -> Vec<u8> {
        let mut module = self.clone();
        module.normalise();
        let format = module.format();
        let mut writer = Writer::open(Bundle::MAGIC, format);
        module.write_code(&mut writer);
        module.write_registers(&mut writer, format);
        module.write_signatures(&mut writer);
        module.write_frames(&mut writer);
        if format > 2 {
            writer.number(module.inner.into());
        }
        module.write_interface(&mut writer);
        writer.bytes(&[]);
        writer.0
    }

    /// Sorts ports by name and registers by shape and bank, with the inputs' in the order of their names.
    /// Gives the new number of each register.
    pub fn normalise(&mut self) -> Vec<u16> {
        let mut ports: Vec<usize> = (0..self.ports.len()).collect();
        ports.sort_by_key(|&port| &self.ports[port].name);
        self.ports = ports.iter().map(|&port| self.ports[port].clone()).collect();
        let registers = self.register_order();
        self.registers =
            registers.iter().map(|&register| self.registers[register].clone()).collect();

        let (ports, registers) = (inverse(&ports), inverse(&registers));
        // A false module may name what it does not have. Such a number stays as it is.
        let renumber = |new_numbers: &[u16], number: &mut u16| {
            if let Some(&new) = new_numbers.get(usize::from(*number)) {
                *number = new;
            }
        };
        for instr in self.procedures.iter_mut().flat_map(|procedure| &mut procedure.code) {
            for_each_register(instr, |register| renumber(&registers, register));
            if let Instr::Release(gate) = instr {
                renumber(&ports, gate);
            }
        }
        for port in &mut self.ports {
            match &mut port.role {
                Role::Input(register) | Role::Output(register) => renumber(&registers, register),
                Role::State { input, output } => {
                    renumber(&registers, input);
                    renumber(&registers, output);
                }
                Role::Gate { .. } => {}
            }
        }
        registers
    }

    /// The inputs only change places among themselves, so a decoded module keeps its numbers.
    fn register_order(&self) -> Vec<usize> {
        let mut rank = FxHashMap::default();
        for (index, port) in self.ports.iter().enumerate() {
            if let Some(input) = port.role.input() {
                rank.entry(usize::from(input)).or_insert(index);
            }
        }
        let run = |register: usize| run_of(&self.registers[register]);
        let mut order: Vec<usize> = (0..self.registers.len()).collect();
        order.sort_by_key(|&register| run(register));
        let places: Vec<usize> =
            (0..order.len()).filter(|&place| rank.contains_key(&order[place])).collect();
        let mut inputs: Vec<usize> = places.iter().map(|&place| order[place]).collect();
        inputs.sort_by_key(|&register| (run(register), rank[&register]));
        for (place, input) in places.into_iter().zip(inputs) {
            order[place] = input;
        }
        order
    }

    /// Where each procedure starts in the bundle.
    pub fn starts(&self) -> Vec<u32> {
        let mut starts = Vec::with_capacity(self.procedures.len());
        let mut next = 0;
        for procedure in &self.procedures {
            starts.push(next);
            next += procedure.code.len() as u32;
        }
        starts
    }

    fn write_code(&self, writer: &mut Writer) {
        let mut code = Vec::new();
        let mut ends = Vec::new();
        for (procedure, start) in self.procedures.iter().zip(self.starts()) {
            for &(mut instr) in &procedure.code {
                if let Some(target) = target_mut(&mut instr) {
                    *target = target.wrapping_add(start);
                }
                code.extend(word(instr));
            }
            ends.push(code.len() as u64 / 8);
        }
        writer.bytes(&code);
        writer.table(&ends);
    }

    fn write_registers(&self, writer: &mut Writer, format: u8) {
        let shapes = || self.registers.iter().map(|register| &register.shape);
        let count = |run| self.registers.iter().filter(|it| run_of(it) == run).count() as u64;
        let [pairs, words, cells] =
            [Bank::Pair, Bank::Word, Bank::Cell].map(|bank| count(Run::Scalars(bank)));
        writer.number(pairs + words + cells);
        if format > 2 {
            writer.number(pairs);
            writer.number(words);
        }
        writer.number(count(Run::Constants));
        // The tables are all the rest.
        writer.number(count(Run::Arrays));
        writer.table(
            &self.registers.iter().map(|register| register.label.bits()).collect::<Vec<_>>(),
        );
        writer.table(&shapes().filter_map(Shape::length).map(u64::from).collect::<Vec<_>>());
        let contents = shapes().flat_map(|shape| match shape {
            Shape::Constant(value) => std::slice::from_ref(value),
            Shape::Table(values) if format == 1 => values,
            Shape::Scalar | Shape::Array(_) | Shape::Table(_) => &[],
        });
        let contents: Vec<u64> = contents.map(|&value| value as u64).collect();
        if format == 1 {
            return writer.table(&contents);
        }
        let mut layouts = Vec::new();
        let mut data = Vec::new();
        for array in self.registers.iter().filter(|register| register.shape.length().is_some()) {
            layouts.extend([array.element as u64, array.origin.into()]);
            if let Shape::Table(values) = &array.shape {
                data.extend(pack(values, array.element));
            }
        }
        writer.table(&layouts);
        writer.table(&contents);
        writer.bytes(&data);
    }

    fn write_signatures(&self, writer: &mut Writer) {
        let mut signatures = Vec::new();
        let mut types = Vec::new();
        let mut regions = Vec::new();
        for ((procedure, start), Depths { stack, calls }) in
            self.procedures.iter().zip(self.starts()).zip(self.depths())
        {
            signatures.push(procedure.context.bits());
            for labels in [&procedure.params, &procedure.results] {
                types.extend(labels.iter().map(|label| label.bits()));
                signatures.push(types.len() as u64);
            }
            for region in &procedure.regions {
                regions.extend([
                    region.parent.into(),
                    region.label.bits(),
                    region.junction.wrapping_add(start).into(),
                ]);
            }
            signatures.extend([regions.len() as u64 / 3, stack.into(), calls.into()]);
        }
        writer.table(&signatures);
        writer.table(&types);
        writer.table(&regions);
    }

    fn write_frames(&self, writer: &mut Writer) {
        // A frame that is empty and in the root takes one bit of `marks`. The others are listed.
        let mut marks: Vec<u8> = Vec::new();
        let mut frames = Vec::new();
        let mut stacks = Vec::new();
        let mut listed = FxHashMap::default();
        let placed = || self.procedures.iter().zip(self.starts());
        for (procedure, start) in placed() {
            for (&at, frame) in procedure.frames.range(..procedure.code.len() as u32) {
                let at = start + at;
                if *frame == Frame::default() {
                    marks.resize(at as usize / 8 + 1, 0);
                    marks[at as usize / 8] |= 1 << (at % 8);
                } else {
                    listed.insert(at, frames.len() as u64 / 3);
                    stacks.extend(frame.stack.iter().map(|label| label.bits()));
                    frames.extend([at.into(), frame.region.into(), stacks.len() as u64]);
                }
            }
        }
        let targets = placed().flat_map(|(procedure, start)| {
            procedure.code.iter().filter_map(move |&instr| Some(target(instr)?.wrapping_add(start)))
        });
        let jumps: Vec<u64> = targets.filter_map(|target| listed.get(&target).copied()).collect();
        writer.bytes(&marks);
        writer.table(&frames);
        writer.table(&stacks);
        writer.table(&jumps);
    }

    fn write_interface(&self, writer: &mut Writer) {
        writer.bytes(self.name.as_bytes());
        writer.number(self.release);
        let port = |kind: Kind, input: u16, output: u16| {
            let on = self.registers.get(usize::from(if kind.is_input() { input } else { output }));
            let (size, element) = match on {
                // A scalar has size 0.
                Some(Register { shape, element, .. }) => (shape.length().unwrap_or(0), *element),
                // The consumer refuses a port on no register, whatever its size.
                None => (0, Element::I64),
            };
            [kind as u64, input.into(), output.into(), size.into(), element as u64]
        };
        let row = |Port { name, role }: &Port| match *role {
            Role::Input(input) if self.entries.contains(name) => {
                let [_, source, sink, size, element] = port(Kind::Input, input, 0);
                [Interface::ENTRY, source, sink, size, element]
            }
            Role::Input(input) => port(Kind::Input, input, 0),
            Role::Output(output) => port(Kind::Output, 0, output),
            Role::State { input, output } => port(Kind::State, input, output),
            Role::Gate { from, to, bits, times } => {
                [Kind::Gate as u64, to.bits(), from.bits(), bits.into(), times.into()]
            }
        };
        let levels: Vec<_> =
            self.levels.iter().map(|(name, label)| (name.as_str(), *label)).collect();
        let ports: Vec<_> = self.ports.iter().map(|port| (port.name.as_str(), row(port))).collect();
        writer.interface(&levels, &ports);
    }
}

/// A bundle lists its registers in four runs, in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Run {
    Scalars(Bank),
    Constants,
    Arrays,
    Tables,
}

fn run_of(register: &Register) -> Run {
    match register.shape {
        Shape::Scalar => Run::Scalars(register.bank),
        Shape::Constant(_) => Run::Constants,
        Shape::Array(_) => Run::Arrays,
        Shape::Table(_) => Run::Tables,
    }
}

/// From the old number at each new place, to the new number of each old one.
fn inverse(order: &[usize]) -> Vec<u16> {
    let mut numbers = vec![0; order.len()];
    for (new, &old) in order.iter().enumerate() {
        numbers[old] = new as u16;
    }
    numbers
}

//! From a decoded bundle back to a module.

use std::collections::BTreeMap;

use stanch_certificate::isa::Word;
use stanch_certificate::{Bundle, Element, Kind, Label, Region, Table};

use super::{Bank, Depths, Frame, Module, Port, Procedure, Register, Role, Shape, target_mut};

impl Module {
    /// What a bundle holds, or `None` if a word is no instruction or a table points out of range.
    /// For a bundle that passes the check, encoding the result gives the same signed bytes.
    pub fn decode(bundle: &Bundle<'_>) -> Option<Module> {
        let mut frames = BTreeMap::new();
        for index in 0.. {
            let Some(at) = bundle.certificate.frame_position(index) else { break };
            let frame = bundle.certificate.frame(index)?;
            frames.insert(at, Frame { region: frame.region, stack: labels(frame.stack) });
        }
        let marked = (0..bundle.code.len() as u32).filter(|&at| bundle.certificate.is_marked(at));
        frames.extend(marked.map(|at| (at, Frame::default())));

        let procedures =
            (0..bundle.procedures.len()).map(|index| procedure(bundle, index, &frames));
        let mut module = Module {
            name: bundle.name.to_owned(),
            release: bundle.release,
            least_format: 0,
            levels: bundle
                .interface
                .levels()
                .map(|(name, label)| (name.to_owned(), label))
                .collect(),
            registers: registers(bundle)?,
            ports: (0..bundle.interface.count())
                .map(|index| port(bundle, index))
                .collect::<Option<_>>()?,
            entries: bundle.ports().filter(|it| it.is_entry).map(|it| it.name.into()).collect(),
            procedures: procedures.collect::<Option<_>>()?,
            inner: bundle.certificate.inner,
        };
        if module.format() < bundle.format {
            module.least_format = bundle.format;
        }
        // Only depths that are misstated need to be kept.
        let stated: Vec<_> =
            module.procedures.iter_mut().map(|procedure| procedure.depths.take()).collect();
        let needed = module.depths();
        for ((procedure, stated), needed) in module.procedures.iter_mut().zip(stated).zip(needed) {
            procedure.depths = stated.filter(|&stated| stated != needed);
        }
        Some(module)
    }
}

fn labels(table: Table<'_>) -> Vec<Label> {
    table.iter().map(Label::from_bits).collect()
}

fn registers(bundle: &Bundle<'_>) -> Option<Vec<Register>> {
    let registers = &bundle.registers;
    let mut contents = registers.contents.iter().map(|value| value as i64);
    let mut data = registers.data;
    let register = |index| {
        let (label, is_writable) = (registers.label(index)?, registers.is_writable(index));
        let Some(array) = registers.array(index) else {
            let shape = if is_writable { Shape::Scalar } else { Shape::Constant(contents.next()?) };
            let bank = match registers.words() {
                words if index < words.start => Bank::Pair,
                words if index < words.end => Bank::Word,
                _ => Bank::Cell,
            };
            return Some(Register { bank, ..Register::new(label, shape) });
        };
        let shape = if is_writable {
            Shape::Array(array.len)
        } else {
            let entries = data.split_off(..array.size() as usize)?;
            let entries = entries.chunks(array.element.size() as usize);
            Shape::Table(entries.map(|it| array.element.load(it)).collect::<Option<_>>()?)
        };
        // Format 1 chooses the tables' width by itself.
        let element = if bundle.format == 1 { Element::I64 } else { array.element };
        Some(Register { label, shape, element, origin: array.origin, bank: Bank::Cell })
    };
    let mut all: Vec<_> = (0..registers.labels.len()).map(register).collect::<Option<_>>()?;
    for (index, port) in (0..).zip(bundle.ports()) {
        let (input, output) = bundle.port_registers(index);
        for register in input.into_iter().chain(output) {
            all.get_mut(register as usize)?.element = port.element;
        }
    }
    Some(all)
}

fn port(bundle: &Bundle<'_>, index: u32) -> Option<Port> {
    let port = bundle.port(index)?;
    let (input, output) = bundle.port_registers(index);
    let role = match port.kind {
        Kind::Input => Role::Input(input? as u16),
        Kind::Output => Role::Output(output? as u16),
        Kind::State => Role::State { input: input? as u16, output: output? as u16 },
        Kind::Gate => {
            Role::Gate { from: port.sink, to: port.source, bits: port.size, times: port.times }
        }
    };
    Some(Port { name: port.name.to_owned(), role })
}

fn procedure(bundle: &Bundle<'_>, index: u32, frames: &BTreeMap<u32, Frame>) -> Option<Procedure> {
    let (range, signature) = (bundle.procedure(index)?, bundle.certificate.signature(index)?);
    let start = range.start;
    let instruction = |at: u32| {
        let mut instr = Word(bundle.code.get(at as usize)?).instruction(bundle.format)?;
        if let Some(target) = target_mut(&mut instr) {
            *target = target.wrapping_sub(start);
        }
        Some(instr)
    };
    let rows = bundle.certificate.regions(index)?;
    let regions = (1..).map_while(|number| Region::read(&rows, number));
    Some(Procedure {
        context: signature.context,
        params: labels(signature.params),
        results: labels(signature.results),
        regions: regions
            .map(|region| Region { junction: region.junction.wrapping_sub(start), ..region })
            .collect(),
        frames: frames
            .range(range.clone())
            .map(|(at, frame)| (at - start, frame.clone()))
            .collect(),
        code: range.map(instruction).collect::<Option<_>>()?,
        depths: Some(Depths { stack: signature.stack, calls: signature.calls }),
    })
}

//! Policies that admit a bundle, or nearly do.

use stanch::host::Writer;
use stanch_certificate::wire::VERSION;
use stanch_certificate::{Bundle, Element, Kind, Label, limits};

use crate::case::{Inputs, name};
use crate::draw::Draw;

#[derive(Default)]
pub struct Policy {
    /// In the order of their names.
    pub entries: Vec<Entry>,
    pub timing: Option<Label>,
    pub ending: Option<Label>,
    pub name: Option<String>,
    pub memory: u64,
    pub min_release: u64,
    pub fuel: u64,
}

pub struct Entry {
    pub name: String,
    pub kind: Kind,
    pub source: Label,
    pub sink: Label,
    pub size: u32,
    pub times: u32,
    pub element: Element,
}

impl Policy {
    pub fn near(draw: &mut Draw, bytes: &[u8]) -> Policy {
        let Ok(bundle) = Bundle::decode(bytes) else { return Policy::default() };
        let report = stanch::check(&bundle, |_| {}).ok();
        // The owner's levels are not the bundle's labels, but any map that keeps joins admits it.
        let images: Vec<Label> = (0..64).map(|_| draw.label()).collect();
        let level = |label: Label| {
            let bits = (0..64).filter(|bit| label.bits() >> bit & 1 == 1);
            bits.fold(Label::EMPTY, |level, bit| level | images[bit])
        };
        let entries = bundle.ports().map(|port| Entry {
            name: port.name.to_owned(),
            kind: port.kind,
            source: level(port.source),
            sink: level(port.sink),
            size: port.size,
            times: port.times,
            element: port.element,
        });
        let mut policy = Policy {
            entries: entries.collect(),
            timing: report.filter(|_| draw.one_in(2)).map(|report| level(report.timing())),
            ending: report.filter(|_| draw.one_in(2)).map(|report| level(report.ending())),
            name: draw.one_in(2).then(|| bundle.name.to_owned()),
            memory: report.map_or(0, |report| report.memory()) + draw.pick(&[0, 1, 1 << 40]),
            min_release: draw.rng.u64(..=bundle.release),
            fuel: if draw.one_in(8) { draw.rng.u64(..60) } else { 400 },
        };
        for _ in 0..draw.pick(&[0, 0, 0, 0, 1, 1, 2]) {
            policy.mutate(draw);
        }
        policy
    }

    fn mutate(&mut self, draw: &mut Draw) {
        let count = self.entries.len();
        match draw.rng.u32(..16) {
            0 => self.name = Some(name(draw.rng.usize(..2))),
            1 => self.min_release += 1,
            2 => self.memory = self.memory.saturating_sub(1),
            3 => self.timing = Some(draw.label()),
            4 => self.ending = Some(draw.label()),
            5 if count > 0 => drop(self.entries.remove(draw.rng.usize(..count))),
            5..=7 => {
                let name = name(2 * draw.rng.usize(..=count));
                if let Err(place) = self.entries.binary_search_by(|entry| entry.name.cmp(&name)) {
                    self.entries.insert(place, Entry::new(draw, name));
                }
            }
            choice => {
                let gate = self.entries.iter().position(|entry| entry.kind == Kind::Gate);
                let index = gate.filter(|_| choice % 2 == 0).or(draw.rng.choice(0..count));
                index.into_iter().for_each(|index| self.entries[index].mutate(draw));
            }
        }
    }

    pub fn inputs(&self, draw: &mut Draw) -> Inputs {
        let inputs = self.entries.iter().filter(|entry| entry.kind.is_input());
        let mut cells = |entry: &Entry| {
            (0..entry.size.max(1)).map(|_| entry.element.wrap(draw.value())).collect()
        };
        inputs.map(|entry| (entry.name.clone(), cells(entry))).collect()
    }

    /// A binary policy that asks for no signature.
    pub fn encode(&self, budgets: &[[u32; 2]]) -> Vec<u8> {
        let mut writer = Writer::open(stanch::Policy::MAGIC, VERSION);
        writer.number(self.fuel);
        writer.number(self.memory);
        writer.bytes(self.name.as_deref().unwrap_or("").as_bytes());
        writer.number(self.min_release);
        writer.number(0);
        writer.bytes(&[]);
        writer.bytes(&[]);
        writer.table(self.timing.map(Label::bits).as_slice());
        let rows =
            self.entries.iter().map(|Entry { name, kind, source, sink, size, times, element }| {
                let last = u64::from(*times) + *element as u64;
                let row = [*kind as u64, source.bits(), sink.bits(), (*size).into(), last];
                (name.as_str(), row)
            });
        writer.interface(&[], &rows.collect::<Vec<_>>());
        writer
            .bytes(&Vec::from_iter(budgets.as_flattened().iter().flat_map(|it| it.to_le_bytes())));
        // No roles.
        writer.0.extend([0; 2]);
        writer.table(self.ending.map(Label::bits).as_slice());
        writer.0
    }
}

impl Entry {
    fn new(draw: &mut Draw, name: String) -> Entry {
        let kind = draw.pick(&[Kind::Input, Kind::Output, Kind::State, Kind::Gate]);
        let mut level = |has_one: bool| if has_one { draw.label() } else { Label::EMPTY };
        let (source, sink) = (level(kind != Kind::Output), level(kind != Kind::Input));
        Entry {
            name,
            kind,
            source,
            sink,
            size: 1,
            times: (kind == Kind::Gate).into(),
            element: Element::I64,
        }
    }

    fn mutate(&mut self, draw: &mut Draw) {
        let off = draw.pick(&[-1, 1]);
        let nudge = |n: u32, most| n.saturating_add_signed(off).clamp(1, most);
        match (draw.rng.u32(..8), self.kind) {
            (0, _) => *self = Entry::new(draw, self.name.clone()),
            (1, _) => self.size = nudge(self.size, limits::GATE_BITS),
            (2, Kind::Gate) => self.times = nudge(self.times, limits::GATE_TIMES),
            (2, _) => self.element = draw.pick(&Element::ALL),
            (_, Kind::Input) | (3..=5, Kind::State | Kind::Gate) => {
                self.source = draw.near(self.source);
            }
            _ => self.sink = draw.near(self.sink),
        }
    }
}

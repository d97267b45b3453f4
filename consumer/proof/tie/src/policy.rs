//! Policies that admit a bundle, or nearly do.

use stanch::Budget;
use stanch::host::Writer;
use stanch_certificate::wire::VERSION;
use stanch_certificate::{Bundle, Element, Interface, Kind, Label, limits};

use crate::case::{Inputs, name};
use crate::draw::Draw;

#[derive(Default)]
pub struct Policy {
    /// In the order of their names.
    pub ports: Vec<Allowed>,
    pub timing: Option<Label>,
    pub ending: Option<Label>,
    pub name: Option<String>,
    pub memory: u64,
    pub min_release: u64,
    pub fuel: u64,
}

/// A port or a gate of a policy.
pub struct Allowed {
    pub name: String,
    pub kind: Kind,
    pub source: Label,
    pub sink: Label,
    pub size: u32,
    pub times: u32,
    pub element: Element,
    pub variant: Variant,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variant {
    Plain,
    Entry,
    MaxLen,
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
        let ports = bundle.ports().map(|port| Allowed {
            name: port.name.to_owned(),
            kind: port.kind,
            source: level(port.source),
            sink: level(port.sink),
            size: port.size,
            times: port.times,
            element: port.element,
            variant: if port.is_entry { Variant::Entry } else { Variant::Plain },
        });
        let mut policy = Policy {
            ports: ports.collect(),
            timing: report.filter(|_| draw.one_in(2)).map(|report| level(report.timing())),
            ending: report.filter(|_| draw.one_in(2)).map(|report| level(report.ending())),
            name: draw.one_in(2).then(|| bundle.name.to_owned()),
            memory: report.map_or(0, |report| report.memory()) + draw.pick(&[0, 1, 1 << 40]),
            min_release: draw.rng.u64(..=bundle.release),
            fuel: if draw.one_in(8) { draw.rng.u64(..60) } else { 400 },
        };
        if draw.is_app {
            policy.add_entries_and_bounds(draw);
        }
        for _ in 0..draw.pick(&[0, 0, 0, 0, 1, 1, 2]) {
            policy.mutate(draw);
        }
        policy
    }

    /// Adds entries and bounds, whatever the bundle's format. Nearly all of them admit it.
    fn add_entries_and_bounds(&mut self, draw: &mut Draw) {
        for port in &mut self.ports {
            let is_word = port.size <= 1 && port.element == Element::I64;
            if port.is_entry() && draw.one_in(40) {
                port.variant = Variant::Plain;
            } else if port.kind == Kind::Input && is_word && draw.one_in(3) {
                port.variant = Variant::Entry;
                port.size = 0;
            } else if port.kind == Kind::State && (port.size > 0 || draw.one_in(3)) {
                port.variant = Variant::MaxLen;
                let slack = if draw.one_in(20) { -1 } else { draw.pick(&[0, 0, 1, 3]) };
                port.size = port.size.saturating_add_signed(slack);
            }
        }
        if !self.ports.iter().any(Allowed::is_entry) || draw.one_in(4) {
            // No bundle has this name, and it sorts first.
            let unused = Allowed::new(draw, name(0), Kind::Input);
            self.ports.insert(0, Allowed { size: 0, variant: Variant::Entry, ..unused });
        }
        // Room for an update with longer states.
        self.memory += 64;
    }

    fn mutate(&mut self, draw: &mut Draw) {
        let count = self.ports.len();
        match draw.rng.u32(..16) {
            0 => self.name = Some(name(draw.rng.usize(..2))),
            1 => self.min_release += 1,
            2 => self.memory = self.memory.saturating_sub(1),
            3 => self.timing = Some(draw.label()),
            4 => self.ending = Some(draw.label()),
            5 if count > 0 => drop(self.ports.remove(draw.rng.usize(..count))),
            5..=7 => {
                let name = name(2 * draw.rng.usize(..=count));
                if let Err(place) = self.ports.binary_search_by(|port| port.name.cmp(&name)) {
                    self.ports.insert(place, Allowed::any(draw, name));
                }
            }
            choice => {
                let gate = self.ports.iter().position(|port| port.kind == Kind::Gate);
                let index = gate.filter(|_| choice % 2 == 0).or(draw.rng.choice(0..count));
                index.into_iter().for_each(|index| self.ports[index].mutate(draw));
            }
        }
    }

    pub fn inputs(&self, draw: &mut Draw) -> Inputs {
        let inputs = self.ports.iter().filter(|port| port.kind.is_input());
        inputs.map(|port| (port.name.clone(), port.values(draw))).collect()
    }

    pub fn accepts(&self, bundle: &[u8]) -> bool {
        let bytes = self.encode(&[]);
        stanch::Policy::decode(&bytes).is_ok_and(|policy| stanch::verify(bundle, &policy).is_ok())
    }

    /// A binary policy that asks for no signature.
    pub fn encode(&self, budgets: &[Option<Budget>]) -> Vec<u8> {
        let mut writer = Writer::open(stanch::Policy::MAGIC, VERSION);
        writer.number(self.fuel);
        writer.number(self.memory);
        writer.bytes(self.name.as_deref().unwrap_or("").as_bytes());
        writer.number(self.min_release);
        writer.number(0);
        writer.bytes(&[]);
        writer.bytes(&[]);
        writer.table(self.timing.map(Label::bits).as_slice());
        let rows = self.ports.iter().map(|port| (port.name.as_str(), port.row()));
        writer.interface(&[], &rows.collect::<Vec<_>>());
        writer.budgets(budgets);
        // No roles.
        writer.0.extend([0; 2]);
        writer.table(self.ending.map(Label::bits).as_slice());
        writer.aligned(budgets);
        writer.0
    }
}

impl Allowed {
    fn any(draw: &mut Draw, name: String) -> Allowed {
        let kind = draw.pick(&[Kind::Input, Kind::Output, Kind::State, Kind::Gate]);
        Allowed::new(draw, name, kind)
    }

    fn new(draw: &mut Draw, name: String, kind: Kind) -> Allowed {
        let mut level = |has_one: bool| if has_one { draw.label() } else { Label::EMPTY };
        let (source, sink) = (level(kind != Kind::Output), level(kind != Kind::Input));
        Allowed {
            name,
            kind,
            source,
            sink,
            size: 1,
            times: (kind == Kind::Gate).into(),
            element: Element::I64,
            variant: Variant::Plain,
        }
    }

    pub fn is_entry(&self) -> bool {
        self.variant == Variant::Entry
    }

    /// A state with `max_len` gets any number, up to one past its bound.
    pub fn values(&self, draw: &mut Draw) -> Vec<i64> {
        let len = self.size.max(1);
        let len = if self.variant == Variant::MaxLen { draw.rng.u32(..=len + 1) } else { len };
        (0..len).map(|_| self.element.wrap(draw.value())).collect()
    }

    fn row(&self) -> [u64; 5] {
        let code = match self.variant {
            Variant::Plain => self.kind as u64,
            Variant::Entry => Interface::ENTRY,
            Variant::MaxLen => Interface::MAX_LEN,
        };
        let last = u64::from(self.times) + self.element as u64;
        [code, self.source.bits(), self.sink.bits(), self.size.into(), last]
    }

    fn mutate(&mut self, draw: &mut Draw) {
        let off = draw.pick(&[-1, 1]);
        let nudge = |n: u32, most| n.saturating_add_signed(off).clamp(1, most);
        match (draw.rng.u32(..8), self.kind) {
            (0, _) => *self = Allowed::any(draw, self.name.clone()),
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

//! What a bundle says of itself, and what the check then guarantees.

use serde::{Serialize, Serializer};
use stanch::{Bundle, KeyId, Kind, Label, Report, is_genuine};
use stanch_certificate::Element;
use stanch_host::Total;
use stanch_host::text::to_hex;

use crate::front::assembly::Names;

#[derive(Serialize)]
pub struct Facts {
    /// It may hold any character.
    pub name: String,
    pub release: u64,
    pub digest: String,
    pub signatures: Vec<Signature>,
    pub sizes: Sizes,
    pub levels: Vec<Level>,
    pub ports: Vec<Port>,
    pub gates: Vec<Gate>,
    pub released_bits: u64,
    /// What may leave across runs, if there is a policy to say.
    pub total: Option<Total>,
    /// In bytes. This and the flows are known only once the check has passed.
    pub memory: Option<u64>,
    pub flows: Option<Vec<Flow>>,
}

#[derive(Serialize)]
pub struct Signature {
    #[serde(skip)]
    id: KeyId,
    pub key: String,
    pub genuine: bool,
}

/// The first three are in bytes.
#[derive(Serialize)]
pub struct Sizes {
    pub bundle: u64,
    pub code: u64,
    pub certificate: u64,
    pub instructions: u32,
    pub procedures: u32,
    pub registers: u32,
}

#[derive(Serialize)]
pub struct Level {
    pub name: String,
    pub bits: Vec<u32>,
}

#[derive(Clone, Serialize)]
pub struct Port {
    pub name: String,
    #[serde(serialize_with = "kind_name")]
    pub kind: Kind,
    #[serde(rename = "entry")]
    pub is_entry: bool,
    /// `None` for a scalar.
    pub length: Option<u32>,
    #[serde(rename = "type", serialize_with = "element_name")]
    pub element: Element,
    /// The labels of its first value and of its last, where it has them.
    pub first: Option<String>,
    pub last: Option<String>,
}

fn kind_name<S: Serializer>(kind: &Kind, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(kind.name())
}

fn element_name<S: Serializer>(element: &Element, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(element.name())
}

#[derive(Clone, Serialize)]
pub struct Gate {
    pub name: String,
    pub from: String,
    pub to: String,
    pub bits: u32,
    pub times: u32,
}

/// A sink, and the inputs, states and gates that may reach it, in the order of their names.
#[derive(Serialize)]
pub struct Flow {
    pub sink: Sink,
    pub sources: Vec<String>,
}

/// A flow that the policy does not allow.
pub struct Forbidden {
    pub source: String,
    pub sink: Sink,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(tag = "kind", content = "name", rename_all = "kebab-case")]
pub enum Sink {
    Output(String),
    GateFrom(String),
    GateTo(String),
    /// These two have no name, which JSON gives as `null`.
    Timing(()),
    Ending(()),
}

impl Facts {
    pub fn new(bundle: &Bundle<'_>, bytes: &[u8], names: &Names, report: Option<Report>) -> Facts {
        let digest = bundle.digest();
        let signature = |seal: stanch_certificate::Seal<'_>| {
            let id = KeyId::of(seal.key);
            Signature { id, key: id.to_string(), genuine: is_genuine(seal, &digest) }
        };
        let level = |(name, label): &(String, Label)| Level {
            name: name.clone(),
            bits: (0..64).filter(|bit| label.bits() >> bit & 1 == 1).collect(),
        };
        let port = |port: stanch::Port<'_>| Port {
            name: port.name.to_owned(),
            kind: port.kind,
            is_entry: port.is_entry,
            length: (port.size > 0).then_some(port.size),
            element: port.element,
            first: port.kind.is_input().then(|| names.label(port.source)),
            last: port.kind.is_output().then(|| names.label(port.sink)),
        };
        let gate = |gate: stanch::Port<'_>| Gate {
            name: gate.name.to_owned(),
            from: names.label(gate.sink),
            to: names.label(gate.source),
            bits: gate.size,
            times: gate.times,
        };
        let gates: Vec<Gate> =
            bundle.ports().filter(|it| it.kind == Kind::Gate).map(gate).collect();
        Facts {
            name: bundle.name.to_owned(),
            release: bundle.release,
            digest: to_hex(&digest),
            signatures: bundle.seals().map(signature).collect(),
            sizes: Sizes {
                bundle: bytes.len() as u64,
                code: size_of_val(bundle.code) as u64,
                certificate: bundle.certificate_size.into(),
                instructions: bundle.code.len() as u32,
                procedures: bundle.procedures.len(),
                registers: bundle.registers.labels.len(),
            },
            levels: names.levels.iter().map(level).collect(),
            ports: bundle.ports().filter(|it| it.kind != Kind::Gate).map(port).collect(),
            released_bits: gates.iter().map(Gate::budget).sum(),
            gates,
            total: None,
            memory: report.map(|report| report.memory()),
            flows: report.map(|report| flows(bundle, report)),
        }
    }

    /// The first key whose signature does not match.
    pub fn forger(&self) -> Option<KeyId> {
        self.signatures.iter().find(|signature| !signature.genuine).map(|signature| signature.id)
    }
}

/// Every pair that admission would hold against a policy.
fn flows(bundle: &Bundle<'_>, report: Report) -> Vec<Flow> {
    let ports: Vec<_> = bundle.ports().collect();
    let mut sinks = vec![(Sink::Timing(()), report.timing()), (Sink::Ending(()), report.ending())];
    for port in &ports {
        let name = || port.name.to_owned();
        match port.kind {
            Kind::Input => {}
            Kind::Output | Kind::State => sinks.push((Sink::Output(name()), port.sink)),
            Kind::Gate => sinks
                .extend([(Sink::GateFrom(name()), port.sink), (Sink::GateTo(name()), port.source)]),
        }
    }
    sinks.sort();
    let flow = |(sink, label): (Sink, Label)| {
        let sources =
            ports.iter().filter(|it| it.kind != Kind::Output && it.source.flows_to(label));
        Flow { sink, sources: sources.map(|port| port.name.to_owned()).collect() }
    };
    sinks.into_iter().map(flow).collect()
}

impl Gate {
    /// The bits that it can release in one run.
    pub fn budget(&self) -> u64 {
        u64::from(self.bits) * u64::from(self.times)
    }
}

impl Port {
    pub fn keyword(&self) -> &'static str {
        if self.is_entry { "entry" } else { self.kind.name() }
    }

    /// Its name, with the length of an array and any type but `i64`.
    pub fn declared(&self) -> String {
        let mut text = self.name.clone();
        if let Some(len) = self.length {
            text += &format!("[{len}]");
        }
        if self.element != Element::I64 {
            text += &format!(": {}", self.element);
        }
        text
    }

    pub fn label(&self) -> String {
        match (&self.first, &self.last) {
            (Some(first), Some(last)) if first != last => format!("{first} -> {last}"),
            (Some(label), _) | (None, Some(label)) => label.clone(),
            (None, None) => unreachable!("a port is an input, an output or both"),
        }
    }
}

impl std::fmt::Display for Sink {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Sink::Output(name) => f.write_str(name),
            Sink::GateFrom(name) => write!(f, "what goes through {name}"),
            Sink::GateTo(name) => write!(f, "whether {name} is used"),
            Sink::Timing(()) => f.write_str("timing"),
            Sink::Ending(()) => f.write_str("ending"),
        }
    }
}

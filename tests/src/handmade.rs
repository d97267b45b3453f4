//! Small bundles and policies, made by hand.

use std::collections::BTreeSet;

use ed25519_dalek::{Signer, SigningKey};
use stanch::{Bundle, Interface, KeyId, Kind, Label, Policy, Rejection, Verified};
use stanch_certificate::Region;
use stanch_certificate::isa::{Instr, Instr::*, Op};
use stanchc::ir::bytecode::{Bank, Frame, Module, Port, Procedure, Register, Role, Shape};

use crate::wire::{self, Fields};

pub const PUBLIC: Label = Label::EMPTY;
pub const SECRET: Label = Label::from_bits(1);

pub fn scalar(label: Label) -> Register {
    Register::new(label, Shape::Scalar)
}

/// A scalar of 32 bits.
pub fn word_register(label: Label) -> Register {
    Register { bank: Bank::Word, ..scalar(label) }
}

pub fn public(shape: Shape) -> Register {
    Register::new(PUBLIC, shape)
}

pub fn port(name: &str, role: Role) -> Port {
    Port { name: name.to_owned(), role }
}

pub fn gate(name: &str, bits: u32, times: u32) -> Port {
    port(name, Role::Gate { from: SECRET, to: PUBLIC, bits, times })
}

/// `code` and then `return`.
pub fn procedure(code: &[Instr]) -> Procedure {
    Procedure { code: [code, &[Return]].concat(), ..Procedure::default() }
}

pub fn module(registers: Vec<Register>, ports: Vec<Port>, code: &[Instr]) -> Module {
    Module { registers, ports, procedures: vec![procedure(code)], ..Module::default() }
}

/// A bundle with something in every field. `out` is the low byte of `table[a] + (key ? 7 : 0)`, and
/// `sum` goes up by that.
pub fn sample() -> Module {
    let (a, key, out, sum, hidden, seven, scratch, table) = (0, 1, 2, 3, 4, 5, 6, 7);
    let add = Procedure {
        params: vec![PUBLIC, SECRET],
        results: vec![SECRET],
        ..procedure(&[Binary(Op::Add)])
    };
    let main = Procedure {
        regions: vec![Region { parent: 0, label: SECRET, junction: 3 }],
        frames: [
            (1, Frame { region: 1, stack: vec![SECRET] }),
            (3, Frame::default()),
            (7, Frame { region: 0, stack: vec![PUBLIC, SECRET] }),
        ]
        .into(),
        ..procedure(&[
            Load(key),
            If(3),
            Move { to: hidden, from: seven },
            Load(a),
            LoadAt(table),
            Load(hidden),
            Goto(7),
            Call(0),
            Release(1),
            Store(out),
            Set { array: scratch, index: a, value: out },
            Compute { op: Op::Add, to: sum, left: sum, right: out },
        ])
    };
    let mut registers = [PUBLIC, SECRET, PUBLIC, PUBLIC, SECRET].map(scalar).to_vec();
    registers
        .extend([Shape::Constant(7), Shape::Array(3), Shape::Table(vec![10, 20, 255])].map(public));
    Module {
        name: "sample".into(),
        release: 5,
        levels: vec![("public".into(), PUBLIC), ("secret".into(), SECRET)],
        registers,
        ports: vec![
            port("a", Role::Input(a)),
            gate("g", 8, 1),
            port("key", Role::Input(key)),
            port("out", Role::Output(out)),
            port("sum", Role::State { input: sum, output: sum }),
        ],
        procedures: vec![add, main],
        ..Module::default()
    }
}

/// A policy's entry for a port or a gate.
#[derive(Clone)]
pub struct Entry {
    pub name: String,
    pub kind: Kind,
    pub source: Label,
    pub sink: Label,
    pub size: u64,
    /// For a port, the code of its type.
    pub times: u64,
}

/// A policy that a test can change.
#[derive(Clone)]
pub struct Rules {
    pub fuel: u64,
    pub memory: u64,
    pub name: &'static str,
    pub min_release: u64,
    pub signatures: u64,
    pub keys: Vec<[u8; 32]>,
    pub revoked: Vec<KeyId>,
    pub timing: Vec<u64>,
    pub ending: Vec<u64>,
    pub entries: Vec<Entry>,
    /// The names of the inputs that may be called.
    pub called: BTreeSet<String>,
}

impl Rules {
    /// Allows what a module declares, and asks for no signature.
    pub fn of(module: &Module) -> Rules {
        let label = |register: u16| module.registers[usize::from(register)].label;
        let size =
            |register: u16| module.registers[usize::from(register)].shape.length().unwrap_or(0);
        let entry = |port: &Port| {
            let (kind, source, sink, size, times) = match port.role {
                Role::Input(x) => (Kind::Input, label(x), PUBLIC, size(x), 0),
                Role::Output(x) => (Kind::Output, PUBLIC, label(x), size(x), 0),
                Role::State { input, output } => {
                    (Kind::State, label(input), label(output), size(input), 0)
                }
                Role::Gate { from, to, bits, times } => (Kind::Gate, to, from, bits, times),
            };
            let element = |x: u16| module.registers[usize::from(x)].element as u32;
            let times = port.role.register().map_or(times, element);
            Entry {
                name: port.name.clone(),
                kind,
                source,
                sink,
                size: size.into(),
                times: times.into(),
            }
        };
        Rules {
            fuel: 1_000_000,
            memory: u64::MAX,
            name: "",
            min_release: 0,
            signatures: 0,
            keys: vec![],
            revoked: vec![],
            timing: vec![],
            ending: vec![],
            entries: module.ports.iter().map(entry).collect(),
            called: module.entries.clone(),
        }
    }

    pub fn entry(&mut self, name: &str) -> &mut Entry {
        self.entries.iter_mut().find(|entry| entry.name == name).unwrap()
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut entries = self.entries.clone();
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        let types = entries.iter().filter(|entry| entry.kind != Kind::Gate).map(|it| it.times);
        let format = match types.max() {
            _ if !self.ending.is_empty() || !self.called.is_empty() => 3,
            None | Some(0) => 1,
            Some(1..=6) => 2,
            Some(_) => 3,
        };
        let (mut names, mut rows) = (String::new(), Vec::new());
        for Entry { name, kind, source, sink, size, times } in entries {
            names += &name;
            let is_called = self.called.contains(&name) && times == 0;
            let code = if is_called { Interface::ENTRY } else { kind as u64 };
            rows.extend([names.len() as u64, code, source.bits(), sink.bits(), size, times]);
        }
        [
            b"STNP".to_vec(),
            wire::number(format),
            wire::number(self.fuel),
            wire::number(self.memory),
            wire::bytes(self.name.as_bytes()),
            wire::number(self.min_release),
            wire::number(self.signatures),
            wire::bytes(self.keys.as_flattened()),
            wire::bytes(&self.revoked.iter().flat_map(|id| id.0).collect::<Vec<_>>()),
            wire::table(&self.timing),
            wire::bytes(names.as_bytes()),
            wire::table(&[]),
            wire::table(&rows),
            // The later formats go on with no budgets and no roles.
            vec![0; 3 * usize::from(format > 1)],
            if format > 2 { wire::table(&self.ending) } else { vec![] },
            // Nothing is aligned.
            vec![0; usize::from(format > 2)],
        ]
        .concat()
    }

    /// The bytes are leaked, so that a test can keep the verdict.
    pub fn verify(&self, bundle: Vec<u8>) -> Result<Verified<'static>, Rejection<'static>> {
        stanch::verify(bundle.leak(), &Policy::decode(self.encode().leak()).unwrap())
    }

    pub fn refusal(&self, bundle: Vec<u8>) -> Option<Rejection<'static>> {
        self.verify(bundle).err()
    }
}

/// Verifies a module under its own declarations.
pub fn verify(module: &Module) -> Result<Verified<'static>, Rejection<'static>> {
    Rules::of(module).verify(module.encode())
}

pub fn key(seed: u8) -> SigningKey {
    SigningKey::from_bytes(&[seed; 32])
}

pub fn public_key(seed: u8) -> [u8; 32] {
    key(seed).verifying_key().to_bytes()
}

/// The public key of `seed`, and its signature of the bundle.
pub fn seal(bundle: &[u8], seed: u8) -> Vec<u8> {
    let signature = key(seed).sign(&Bundle::decode(bundle).unwrap().digest());
    [&public_key(seed)[..], &signature.to_bytes()].concat()
}

pub fn with_seals(bundle: &[u8], seals: &[Vec<u8>]) -> Vec<u8> {
    Fields::of(bundle).with("seals", wire::bytes(&seals.concat())).encode()
}

pub fn signed(bundle: &[u8], seeds: &[u8]) -> Vec<u8> {
    let mut seals: Vec<_> = seeds.iter().map(|&seed| seal(bundle, seed)).collect();
    seals.sort();
    with_seals(bundle, &seals)
}

/// The bits of floats at the edges of rounding, of the conversions and of each class.
#[rustfmt::skip]
pub const FLOATS: [u32; 22] = [
    0x0000_0000, 0x8000_0000, // Zeros
    0x0000_0001, 0x807f_ffff, // Subnormals
    0x0080_0000, 0x7f7f_ffff, // The least normal, and the greatest
    0x3f80_0000, 0x3f80_0001, 0x3380_0000, // 1, its neighbour, and half their distance
    0x3f00_0000, 0x4040_0000, 0xbf7f_ffff, 0xc020_0000, // 0.5, 3, nearly -1, and -2.5
    0x4eff_ffff, 0x4f00_0000, 0xcf00_0001, 0x4f80_0000, // Near 2^31, -2^31 and 2^32
    0x7f80_0000, 0xff80_0000, // Infinities
    0x7fc0_0000, 0xffc0_1234, 0x7f80_0001, // NaNs: the machine's, another, and a signalling one
];

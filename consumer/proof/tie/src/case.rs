//! A module, a policy and some inputs, all from one seed.

use stanch_certificate::{Bundle, Element, Label};
use stanchc::ir::bytecode::{Bank, Module, Port, Register, Role, Shape};

use crate::draw::Draw;
use crate::history::History;
use crate::policy::Policy;
use crate::{code, mutate, scramble};

/// The cells of each input, by name.
pub type Inputs = Vec<(String, Vec<i64>)>;

pub struct Case {
    pub seed: u64,
    /// Its code and certificate may be older than those in `bytes`.
    pub module: Module,
    pub bytes: Vec<u8>,
    pub is_scrambled: bool,
    pub policy: Policy,
    pub runs: Vec<Inputs>,
    pub history: History,
}

/// The model has numbers for names. These sort as their numbers do.
pub fn name(number: usize) -> String {
    format!("n{number:03}")
}

pub fn number(name: &str) -> usize {
    name[1..].parse().expect("a name from `name`")
}

impl Case {
    pub fn new(seed: u64) -> Case {
        let draw = &mut Draw::new(seed);
        let mut module = module(draw);
        for _ in 0..draw.pick(&[0, 0, 0, 0, 1, 1, 1, 3]) {
            mutate::module(draw, &mut module);
        }
        module.normalise();
        let mut bytes = module.encode();
        let is_scrambled = draw.one_in(8) && Bundle::decode(&bytes).is_ok();
        if is_scrambled {
            draw.pick(&[scramble::byte, scramble::byte, scramble::frames])(draw, &mut bytes);
        }
        let policy = Policy::near(draw, &bytes);
        let runs = (0..2).map(|_| policy.inputs(draw)).collect();
        let history = History::new(draw, &module, &bytes, &policy);
        Case { seed, module, bytes, is_scrambled, policy, runs, history }
    }
}

fn module(draw: &mut Draw) -> Module {
    let mut registers = vec![Register::new(draw.top(), Shape::Scalar)];
    registers.extend((0..draw.rng.u32(3..10)).map(|_| register(draw)));

    let mut roles = Vec::new();
    for (x, register) in (0..).zip(&registers) {
        if matches!(register.shape, Shape::Scalar | Shape::Array(_)) && register.bank == Bank::Cell
        {
            let alike = (0..).zip(&registers).filter(|(_, other)| {
                (&other.shape, other.element, other.bank)
                    == (&register.shape, register.element, Bank::Cell)
            });
            let output = draw.pick(&alike.map(|(y, _)| y).collect::<Vec<u16>>());
            roles.push(match draw.rng.u32(..6) {
                0 => Role::Input(x),
                3 if draw.is_app => Role::Input(x),
                1 => Role::Output(x),
                2 => Role::State { input: x, output },
                _ => Role::State { input: x, output: x },
            });
        }
    }
    let mut entries = Vec::new();
    if draw.is_app && draw.is_new {
        for _ in 0..draw.pick(&[0, 1, 1, 1, 2, 2]) {
            entries.push(Role::Input(registers.len() as u16));
            registers.push(Register::new(draw.label(), Shape::Scalar));
        }
        roles.extend(&entries);
        // An output on an input's register shows what a call finds there.
        for role in roles.clone() {
            if let Role::Input(x) = role {
                roles.push(Role::Output(x));
            }
        }
    }
    for _ in 0..draw.rng.u32(..3) {
        let (from, to) = (draw.label() | draw.label() | draw.label(), draw.label());
        let (bits, times) = (draw.pick(&[1, 2, 8, 33, 63, 64]), draw.pick(&[1, 1, 2, 3, 1 << 30]));
        roles.push(Role::Gate { from, to, bits, times });
    }
    draw.rng.shuffle(&mut roles);
    // Odd numbers leave room for a policy's own names between them.
    let port = |(index, role)| Port { name: name(2 * index + 1), role };
    let ports: Vec<Port> = roles.into_iter().enumerate().map(port).collect();
    let entries = ports.iter().filter(|it| entries.contains(&it.role));
    let entries = entries.map(|it| it.name.clone()).collect();

    let release = draw.rng.u64(..3);
    let mut module =
        Module { name: name(0), release, registers, ports, entries, ..Module::default() };
    let count = draw.rng.u32(1..=4);
    if draw.is_new && count > 1 && draw.one_in(2) {
        module.inner = draw.rng.u32(1..count);
    }
    for later in (0..count).rev() {
        let procedure = code::procedure(draw, &module, later == 0);
        module.procedures.push(procedure);
    }
    if draw.one_in(25) {
        // Enough unlike sources for several of admission's batches.
        for _ in 0..40 {
            let (x, label) =
                (module.registers.len() as u16, Label::from_bits(draw.rng.u64(..64) << 16));
            module.registers.push(Register::new(label, Shape::Scalar));
            module.ports.push(port((module.ports.len(), Role::State { input: x, output: x })));
        }
    }
    module
}

fn register(draw: &mut Draw) -> Register {
    let len = draw.pick(&[1, 4, 4, 4, 5]);
    let element =
        if draw.is_new && !draw.one_in(3) { draw.pick(&Element::ALL) } else { Element::I64 };
    let origin = if draw.is_new { draw.pick(&[0, 0, 0, 0, 1, u32::MAX]) } else { 0 };
    let len = len * if draw.one_in(2) { 8 / element.size() } else { 1 };
    let (label, shape) = match draw.rng.u32(..10) {
        0 => (Label::EMPTY, Shape::Constant(draw.value())),
        _ if draw.is_wide => (draw.label(), Shape::Scalar),
        1 => (Label::EMPTY, Shape::Table((0..len).map(|_| element.wrap(draw.value())).collect())),
        2 | 3 => (draw.label() | draw.label(), Shape::Array(len)),
        _ => (draw.label(), Shape::Scalar),
    };
    let mut bank = Bank::Cell;
    if draw.has_banks && shape == Shape::Scalar {
        bank = draw.pick(&[Bank::Pair, Bank::Word, Bank::Word, Bank::Cell, Bank::Cell]);
    }
    Register { label, shape, element, origin, bank }
}

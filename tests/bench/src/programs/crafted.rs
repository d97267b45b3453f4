//! Bundles made to be slow to verify. Each packs one of the consumer's loops as densely as the format
//! allows, and each is accepted, so that the check runs to its end.

use fastrand::Rng;
use stanch_certificate::isa::{Instr, Op, Test, UnaryOp};
use stanch_certificate::{Label, Region, limits};
use stanchc::ir::bytecode::{Frame, Module, Port, Procedure, Register, Role, Shape};

pub struct Family {
    pub name: &'static str,
    /// A module with this many of the costly thing.
    make: fn(usize) -> Module,
    /// The most that the limits allow.
    most: u32,
}

const UNLIMITED: u32 = limits::BYTES;

pub const FAMILIES: &[Family] = &[
    Family { name: "Random instructions", make: random_code, most: UNLIMITED },
    Family { name: "Random jumps and frames", make: random_jumps, most: UNLIMITED },
    Family { name: "Jumps under a full stack", make: full_jumps, most: UNLIMITED },
    Family { name: "Jumps that climb 64 regions", make: climbs, most: UNLIMITED },
    Family { name: "Returns of a full stack", make: full_returns, most: UNLIMITED },
    Family { name: "Calls of random procedures", make: calls, most: UNLIMITED },
    Family { name: "Releases", make: releases, most: UNLIMITED },
    Family { name: "Regions", make: regions, most: UNLIMITED },
    Family { name: "A table with one wide entry", make: wide_table, most: UNLIMITED },
    Family { name: "Empty procedures", make: |n| signatures(n, 0), most: limits::PROCEDURES - 1 },
    Family {
        name: "Full signatures",
        make: |n| signatures(n, limits::STACK as usize),
        most: limits::PROCEDURES - 1,
    },
    Family { name: "Arrays", make: arrays, most: limits::REGISTERS },
    Family { name: "Ports with long names", make: long_names, most: limits::PORTS },
    Family { name: "Gates that share a label", make: |n| gates(n, 1), most: limits::PORTS },
    Family { name: "Gates with unrelated labels", make: |n| gates(n, n), most: limits::PORTS },
];

impl Family {
    /// The member nearest to `bytes`, unless the limits keep it under half of that.
    pub fn of_size(&self, bytes: usize) -> Option<Module> {
        // Tables widen as they grow, so the estimate is made again near the size itself.
        let mut count = 64;
        for goal in [bytes.min(1 << 20), bytes.min(1 << 20), bytes] {
            count = (count * goal / (self.make)(count).encode().len()).clamp(1, self.most as usize);
        }
        Some((self.make)(count)).filter(|module| 2 * module.encode().len() >= bytes)
    }
}

/// A policy that lists the module's ports and gates, with each label at one of 63 unrelated levels.
pub fn policy(module: &Module) -> String {
    let levels: Vec<String> = (0..63).map(|level| format!("\"bottom < l{level}\"")).collect();
    let mut text = format!("levels = [{}]\n", levels.join(", "));
    for Port { name, role } in &module.ports {
        text += &match role {
            Role::Gate { to, .. } => {
                let level = format!("\"l{}\"", to.bits() % 63);
                format!("gate.{name} = {{ from = {level}, to = {level}, bits = 1, times = 1 }}\n")
            }
            _ => format!("output.{name} = \"bottom\"\n"),
        };
    }
    text
}

const SECRET: Label = Label::from_bits(1);

fn with_main(mut main: Procedure) -> Module {
    main.code.push(Instr::Return);
    let register = |shape| Register::new(Label::EMPTY, shape);
    let secret = Register::new(SECRET, Shape::Scalar);
    let registers = vec![register(Shape::Scalar), register(Shape::Array(1)), secret];
    Module { registers, procedures: vec![main], ..Module::default() }
}

fn with_code(code: Vec<Instr>) -> Module {
    with_main(Procedure { code, ..Procedure::default() })
}

fn frame(region: u32, height: usize) -> Frame {
    Frame { region, stack: vec![Label::EMPTY; height] }
}

/// Defeats the processor's prediction of which rule comes next. Labels are of the widest kind.
fn random_code(count: usize) -> Module {
    use Instr::*;
    let mut rng = Rng::with_seed(1);
    let (mut code, mut height) = (Vec::new(), 0);
    while code.len() < count {
        let op = Op::ALL[rng.usize(..=Op::Or as usize)];
        let choices = [
            (Prim(1), 0, 1),
            (Load(0), 0, 1),
            (Load(0), 0, 1),
            (Load(0), 0, 1),
            (Unary(UnaryOp::Neg), 1, 1),
            (Binary(op), 2, 1),
            (Select, 3, 1),
            (Store(0), 1, 0),
            (LoadAt(1), 1, 1),
            (StoreAt(1), 2, 0),
            (Pop, 1, 0),
            (Move { to: 0, from: 0 }, 0, 0),
            (Compute { op, to: 0, left: 0, right: 0 }, 0, 0),
            (Choose { to: 0, condition: 0, value: 0 }, 0, 0),
            (Get { to: 0, array: 1, index: 0 }, 0, 0),
            (Set { array: 1, index: 0, value: 0 }, 0, 0),
        ];
        let (instr, pops, pushes) = choices[rng.usize(..choices.len())];
        if pops <= height && height - pops + pushes <= limits::STACK {
            code.push(instr);
            height = height - pops + pushes;
        }
    }
    code.extend((0..height).map(|_| Pop));
    let mut module = with_code(code);
    module.registers[2].label = Label::from_bits(u64::MAX);
    module
}

/// Every instruction jumps far away. Half have a listed frame and half a plain one, at random.
fn random_jumps(count: usize) -> Module {
    let mut rng = Rng::with_seed(1);
    let end = count as u32;
    let mut main = Procedure::default();
    main.regions.push(Region { parent: 0, label: SECRET, junction: end });
    let is_inside: Vec<bool> = (0..count).map(|at| at > 0 && rng.bool()).collect();
    for at in 0..end {
        main.frames.insert(at, frame(is_inside[at as usize].into(), 0));
        // Control can't go from the region back to the root, but by the junction.
        let may_reach = |to: u32| to == end || is_inside[to as usize] || !is_inside[at as usize];
        let target = std::iter::repeat_with(|| rng.u32(..end)).take(64).find(|&to| may_reach(to));
        let target = target.unwrap_or(end);
        main.code.push(match rng.u32(..2) {
            _ if !may_reach(at + 1) => Instr::Goto(target),
            0 if is_inside[at as usize] => Instr::Next { counter: 2, bound: 0, target },
            _ => Instr::Branch { test: Test::Eq, left: 0, right: 0, target },
        });
    }
    main.frames.insert(end, frame(0, 0));
    with_main(main)
}

/// Jumps to `target` that cost `cost` steps each, as many as the budget of work allows, and cheaper
/// instructions between them.
fn costly_jumps(count: usize, target: u32, cost: u32) -> impl Iterator<Item = Instr> {
    let affordable = limits::work(count as u32).saturating_sub(4 * cost) / cost;
    let mut jumps = vec![Instr::Move { to: 2, from: 0 }; count];
    let jump = Instr::Branch { test: Test::Eq, left: 0, right: 0, target };
    jumps.iter_mut().take(affordable as usize).for_each(|instr| *instr = jump);
    Rng::with_seed(1).shuffle(&mut jumps);
    jumps.into_iter()
}

fn full_jumps(count: usize) -> Module {
    let height = limits::STACK;
    let mut main = Procedure::default();
    main.code.extend((0..height).map(|_| Instr::Prim(0)));
    main.frames.insert(height, frame(0, height as usize));
    main.code.extend(costly_jumps(count, height, height));
    main.code.extend((0..height).map(|_| Instr::Pop));
    with_main(main)
}

fn climbs(count: usize) -> Module {
    let (depth, junction) = (64, count as u32);
    let mut main = Procedure::default();
    let region = |parent| Region { parent, label: Label::from_bits(!0 >> (63 - parent)), junction };
    main.regions.extend((0..depth).map(region));
    main.frames.extend([(0, frame(depth, 0)), (junction, frame(0, 0))]);
    main.code.extend(costly_jumps(count, junction, depth));
    let mut module = with_main(main);
    module.registers[2].label = Label::from_bits(u64::MAX);
    module
}

fn full_returns(count: usize) -> Module {
    let full = frame(0, limits::STACK as usize);
    let procedure = Procedure {
        params: full.stack.clone(),
        results: full.stack.clone(),
        frames: (1..count as u32).map(|at| (at, full.clone())).collect(),
        code: vec![Instr::Return; count],
        ..Procedure::default()
    };
    let mut module = with_code(Vec::new());
    module.procedures.insert(0, procedure);
    module
}

/// `count` procedures that return their `height` parameters, and then `main`.
fn signatures(count: usize, height: usize) -> Module {
    let labels = vec![Label::EMPTY; height];
    let (params, results, code) = (labels.clone(), labels, vec![Instr::Return]);
    let mut module = with_code(Vec::new());
    let procedure = Procedure { params, results, code, ..Procedure::default() };
    module.procedures.splice(..0, vec![procedure; count]);
    module
}

/// With two parameters and two results on average, calls just use up the budget of work.
fn calls(count: usize) -> Module {
    let mut rng = Rng::with_seed(1);
    let mut code = vec![Instr::Prim(0); 3];
    code.extend((0..count).map(|_| Instr::Call(rng.u16(..4))));
    code.extend([Instr::Pop; 3]);
    let mut module = with_code(code);
    module.procedures.splice(..0, (0..4).map(|height| signatures(1, height).procedures.remove(0)));
    module
}

fn releases(count: usize) -> Module {
    let code = [vec![Instr::Prim(0)], vec![Instr::Release(0); count], vec![Instr::Pop]];
    Module { ports: gates(1, 1).ports, ..with_code(code.concat()) }
}

/// Three bytes each, with the root or the first region as the parent at random.
fn regions(count: usize) -> Module {
    let mut rng = Rng::with_seed(1);
    let region = |parent| Region { parent, label: Label::from_bits(3), junction: 0 };
    let mut regions = vec![Region { label: SECRET, ..region(0) }];
    regions.extend((0..count).map(|_| region(rng.u32(..2))));
    with_main(Procedure { regions, ..Procedure::default() })
}

/// Only the middle entry shows that the table needs its width.
fn wide_table(count: usize) -> Module {
    let mut module = with_code(Vec::new());
    let contents = [vec![0; count / 2], vec![256], vec![0; count / 2]].concat();
    module.registers.push(Register::new(Label::EMPTY, Shape::Table(contents)));
    module
}

fn arrays(count: usize) -> Module {
    let array = Register::new(Label::EMPTY, Shape::Array(1));
    Module { registers: vec![array; count], ..with_code(Vec::new()) }
}

/// Names that differ only at their ends, in characters of every kind.
fn long_names(count: usize) -> Module {
    let mut rng = Rng::with_seed(1);
    let stem: String = (5..limits::NAME).map(|_| rng.alphanumeric()).collect();
    let port = |n| Port { name: format!("_{stem}{n:04}"), role: Role::Output(0) };
    Module { ports: (0..count).map(port).collect(), ..with_code(Vec::new()) }
}

/// A gate is a source and two sinks, so gates give admission the most pairs. They take turns among
/// `labels` labels, of which none flows to another.
fn gates(count: usize, labels: usize) -> Module {
    let unrelated = (0..).filter(|bits: &u64| bits.count_ones() == 6).take(labels).cycle();
    let letter = |n: usize| char::from(b"abcdefghijklmnopqrstuvwxyzABCDEF"[n % 32]);
    let gate = |(n, bits)| {
        let label = Label::from_bits(bits);
        let role = Role::Gate { from: label, to: label, bits: 1, times: 1 };
        Port { name: format!("{}{}", letter(n / 32), letter(n)), role }
    };
    Module { ports: (0..count).zip(unrelated).map(gate).collect(), ..with_code(Vec::new()) }
}

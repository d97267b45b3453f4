//! `device_cases integers|floats FILE` writes cases that consumer/firmware judges, and prints the host's
//! verdicts. Only those for `floats` have float instructions.

#[path = "../../consumer/firmware/src/bin/cases/verdict.rs"]
mod verdict;

use std::fs;
use std::path::{Path, PathBuf};

use stanch::host::{PolicyFile, Trust};
use stanch::{Bundle, Element, KeyId};
use stanch_certificate::isa::{Instr, Op};
use stanch_tests::binaries::root;
use stanch_tests::examples;

use stanchc::ir::bytecode::{Frame, OpFacts, Procedure, Register, Role, Shape};
use stanchc::{Options, Source};

use stanch_tests::handmade::{
    FLOATS, PUBLIC, Rules, module, port, procedure, public, public_key, sample, scalar, signed,
};
use stanch_tests::wire::Fields;

const VENDOR: u8 = 1;
const STRANGER: u8 = 2;

#[derive(Default)]
struct Cases {
    inbox: Vec<u8>,
}

impl Cases {
    /// Adds a case, prints the host's verdict, and gives its first word.
    fn add(&mut self, name: &str, policy: &[u8], bundle: &[u8], inputs: &[i64]) -> String {
        let inputs: Vec<u8> = inputs.iter().flat_map(|cell| cell.to_le_bytes()).collect();
        for file in [name.as_bytes(), policy, bundle, &inputs] {
            self.inbox.extend((file.len() as u32).to_le_bytes());
            self.inbox.extend(file);
        }
        let (mut line, mut memory) = (String::new(), [0; verdict::CELLS]);
        verdict::write(&mut line, policy, bundle, &inputs, &mut memory, u64::MAX).unwrap();
        print!("{name}: {line}");
        line.split(',').next().unwrap().to_owned()
    }
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let mut cases = Cases::default();
    match &arguments[..] {
        [kind, _] if kind == "integers" => integers(&mut cases),
        [kind, _] if kind == "floats" => floats(&mut cases),
        _ => panic!("usage: device_cases integers|floats FILE"),
    }
    fs::write(&arguments[1], cases.inbox).unwrap();
}

fn integers(cases: &mut Cases) {
    // The wearable takes calls in place of inputs, and has a firmware of its own.
    for folder in entries("examples").iter().filter(|path| path.join("inputs.json").exists()) {
        example(cases, folder);
    }
    for path in entries("tests/cases/forged") {
        forged(cases, &path);
    }
    arithmetic(cases);
    packed(cases);
    blocks(cases);
    damage(cases);
}

/// An FPU, the routines that stand in for one, and the host must give the same bits.
fn floats(cases: &mut Cases) {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut pairs = Vec::from_iter(FLOATS.into_iter().flat_map(|a| FLOATS.map(|b| [a, b])));
    for _ in 0..1000 {
        // Most sums round only if their terms are of like size.
        let a = rng.u32(..);
        pairs.push([a, if rng.bool() { rng.u32(..) } else { a ^ rng.u32(..) & 0x83ff_ffff }]);
    }
    let ops = Vec::from_iter(Op::ALL.into_iter().filter(|op| op.is_float()));
    let mut ports = vec![port("a", Role::Input(0)), port("b", Role::Input(1))];
    let mut code = Vec::new();
    for (to, &op) in (2..).zip(&ops) {
        ports.push(port(op.symbol(), Role::Output(to)));
        code.push(Instr::Compute { op, to, left: 0, right: 1 });
    }
    let registers = vec![Register { element: Element::F32, ..scalar(PUBLIC) }; ports.len()];
    let module = module(registers, ports, &code);
    let (policy, bundle) = (Rules::of(&module).encode(), module.encode());
    for [a, b] in pairs {
        let name = format!("float/{a:x}/{b:x}");
        assert_eq!(cases.add(&name, &policy, &bundle, &[a.into(), b.into()]), "finished");
    }
}

fn entries(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(root().join(folder)).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    assert!(!paths.is_empty(), "{folder} is empty");
    paths
}

fn stem(path: &Path) -> &str {
    path.file_stem().unwrap().to_str().unwrap()
}

fn source(path: &Path) -> Source {
    Source::new(path.to_str().unwrap(), fs::read_to_string(path).unwrap())
}

fn trusting_the_vendor(policy: &PolicyFile) -> Vec<u8> {
    policy.compile(Trust::Keys(&[public_key(VENDOR)]))
}

/// An example runs when it is signed, and is refused for each way of spoiling that.
fn example(cases: &mut Cases, folder: &Path) {
    let name = stem(folder);
    let source = examples::program(name);
    let build = |release| {
        let mut options = Options::default();
        (options.name, options.release) = (name.to_owned(), release);
        options.principal = source.text().contains("--principal");
        stanchc::compile(&source, &options).unwrap()
    };
    let toml = fs::read_to_string(folder.join("policy.toml")).unwrap();
    let mut file = PolicyFile::parse(&stanch_tests::harness::without_budgets(&toml)).unwrap();
    file.min_release = 2;
    let policy = trusting_the_vendor(&file);
    file.revoked = vec![KeyId::of(&public_key(VENDOR))];
    let revoking = trusting_the_vendor(&file);

    let (unsigned, old) = (build(2), build(1));
    let good = signed(&unsigned, &[VENDOR]);
    let mut tampered = good.clone();
    tampered[Fields::of(&good).offset("procedures") as usize - 1] ^= 1;
    let inputs = inputs(name, &Bundle::decode(&good).unwrap());
    for (what, policy, bundle, wanted) in [
        ("signed", &policy, &good, "finished"),
        ("tampered", &policy, &tampered, "bad-signature"),
        ("old", &policy, &signed(&old, &[VENDOR]), "rollback"),
        ("unsigned", &policy, &unsigned, "unsigned"),
        ("stranger's", &policy, &signed(&unsigned, &[STRANGER]), "untrusted-key"),
        ("revoked", &revoking, &good, "revoked-key"),
    ] {
        assert_eq!(cases.add(&format!("example/{name}/{what}"), policy, bundle, &inputs), wanted);
    }
}

/// The example's own inputs, in the order of its ports. A state starts at zero.
fn inputs(example: &str, bundle: &Bundle) -> Vec<i64> {
    let mut given = examples::inputs(example);
    let ports = bundle.ports().filter(|port| port.kind.is_input());
    ports
        .flat_map(|port| given.remove(port.name).unwrap_or(vec![0; port.size.max(1) as usize]))
        .collect()
}

/// A trusted key signs each, so that only the check stands in its way.
fn forged(cases: &mut Cases, path: &Path) {
    let source = source(path);
    let policy = PolicyFile::parse(&stanchc::policy::text(&source).unwrap()).unwrap();
    let bundle = signed(&stanchc::driver::assemble(&source).unwrap().0.bundle, &[VENDOR]);
    let violation = stanch::check(&Bundle::decode(&bundle).unwrap(), |_| {}).unwrap_err();
    let name = format!("forged/{}", stem(path));
    assert_eq!(cases.add(&name, &trusting_the_vendor(&policy), &bundle, &[]), violation.code());
}

/// A 32-bit processor does each operation in pieces, and indexes with half of a value.
fn arithmetic(cases: &mut Cases) {
    let edges = [0, 1, -1, 33, -7, 1 << 32, (1 << 32) + 1, 0x1234_5678_9abc_def0, i64::MIN];
    let compute = Op::ALL.into_iter().filter(|op| !op.is_float());
    let compute = compute.map(|op| Instr::Compute { op, to: 2, left: 0, right: 1 });
    let index =
        [Instr::Get { to: 2, array: 3, index: 0 }, Instr::Set { array: 3, index: 0, value: 1 }];
    for (number, instr) in compute.chain(index).enumerate() {
        let registers =
            vec![scalar(PUBLIC), scalar(PUBLIC), scalar(PUBLIC), public(Shape::Array(2))];
        let ports =
            vec![port("a", Role::Input(0)), port("b", Role::Input(1)), port("c", Role::Output(2))];
        let module = module(registers, ports, &[instr]);
        let (policy, bundle) = (Rules::of(&module).encode(), module.encode());
        for (a, b) in edges.into_iter().flat_map(|a| edges.map(|b| (a, b))) {
            let ending =
                cases.add(&format!("arithmetic/{number}/{a}/{b}"), &policy, &bundle, &[a, b]);
            assert!(ending == "finished" || ending == "trapped");
        }
    }
}

/// Each type by index and by address, and copies and fills, in an array whose addresses wrap round 32 bits.
fn packed(cases: &mut Cases) {
    use Instr::*;
    let (a, b, out, array, table) = (0, 1, 2, 3, 4);
    for element in Element::ALL {
        let typed = |shape| Register { element, origin: u32::MAX - 1, ..public(shape) };
        let values = [-2, 77].map(|value| element.wrap(value)).to_vec();
        let mut registers = vec![scalar(PUBLIC); 3];
        registers.extend([Shape::Array(3), Shape::Table(values)].map(typed));
        let ports = [
            ("a", Role::Input(a)),
            ("b", Role::Input(b)),
            ("c", Role::Output(out)),
            ("d", Role::Output(array)),
        ];
        let peek = |array| Peek { element, to: out, array, offset: a, displacement: 1 };
        let poke = Poke { element, array, offset: a, displacement: 1, value: b };
        let codes: [&[Instr]; 5] = [
            &[Set { array, index: a, value: b }, Get { to: out, array: table, index: a }],
            &[poke, peek(array)],
            &[peek(table)],
            &[Load(a), Load(b), Prim(2), FillBytes(array)],
            &[Prim(-2), Prim(-2), Load(a), CopyBytes { to: array, from: table }],
        ];
        for (number, code) in codes.into_iter().enumerate() {
            let module = module(
                registers.clone(),
                ports.map(|(name, role)| port(name, role)).to_vec(),
                code,
            );
            let (policy, bundle) = (Rules::of(&module).encode(), module.encode());
            for a in [-4, -3, -2, 0, 1, 2, 14, 1 << 31, (1 << 32) + 1] {
                let name = format!("packed/{element}/{number}/{a}");
                let ending = cases.add(&name, &policy, &bundle, &[a, -0x0102_0304_0506_0708]);
                assert!(ending == "finished" || ending == "trapped");
            }
        }
    }
}

/// Each way that a block can end, with a call under way and values on the stack. The allowances end
/// at each instruction, inside a fill, and past the run's fuel.
fn blocks(cases: &mut Cases) {
    use Instr::*;
    let (a, count, flag, array) = (0, 1, 2, 3);
    let mut registers = vec![scalar(PUBLIC); 3];
    registers.push(Register { element: Element::U8, ..public(Shape::Array(40)) });
    let ports = vec![
        port("a", Role::Input(a)),
        port("bytes", Role::Output(array)),
        port("count", Role::Output(count)),
        port("flag", Role::Output(flag)),
    ];
    let leaf = Procedure {
        frames: [(6, Frame::default())].into(),
        ..procedure(&[
            Prim(0),
            Prim(7),
            Load(a),
            FillBytes(array),
            Compute { op: Op::Rem, to: count, left: count, right: a },
            Get { to: flag, array, index: a },
            Next { counter: count, bound: a, target: 6 },
            Assert(flag),
        ])
    };
    let block = procedure(&[Prim(5), Call(0), Store(count)]);
    for allowance in (0..20).chain([60, 1000, 1 << 31, u32::MAX]) {
        let main = [Prim(10), Within { callee: 1, allowance }, Binary(Op::Add), Store(flag)];
        let mut module = module(registers.clone(), ports.clone(), &main);
        module.procedures.splice(0..0, [leaf.clone(), block.clone()]);
        module.inner = 2;
        // The first is too little for the largest block, and the second takes more than 32 bits.
        for fuel in [u64::from(u32::MAX), 1 << 33] {
            let (policy, bundle) = (Rules { fuel, ..Rules::of(&module) }.encode(), module.encode());
            for a in [0, 3, 24, 40, 41] {
                let ending =
                    cases.add(&format!("block/{allowance}/{fuel}/{a}"), &policy, &bundle, &[a]);
                assert_eq!(
                    ending,
                    if u64::from(allowance) == fuel { "trapped" } else { "finished" }
                );
            }
        }
    }
}

/// Sizes that wrap on 32 bits, and then each byte of a bundle and of its policy, changed.
fn damage(cases: &mut Cases) {
    let policy = Rules { fuel: 200, ..Rules::of(&sample()) }.encode();
    let (bundle, inputs) = (sample().encode(), [2, 1, 100]);
    for (name, bundle) in Fields::of(&bundle).wrapping() {
        let verdict = cases.add(&format!("wrapping/{name}"), &policy, &bundle, &inputs);
        assert!(!["finished", "trapped", "no-room"].contains(&verdict.as_str()));
    }
    let changes = |bytes: &[u8]| {
        let changed = |(at, mask): (usize, u8)| {
            let mut bytes = bytes.to_vec();
            bytes[at] ^= mask;
            (format!("{at}^{mask}"), bytes)
        };
        let places = (0..bytes.len()).flat_map(|at| [1, 2, 4, 0x80, 0xfd].map(|mask| (at, mask)));
        places.map(changed).collect::<Vec<_>>()
    };
    for (name, bundle) in changes(&bundle) {
        cases.add(&format!("damaged/bundle/{name}"), &policy, &bundle, &inputs);
    }
    for (name, policy) in changes(&policy) {
        cases.add(&format!("damaged/policy/{name}"), &policy, &bundle, &inputs);
    }
}

//! The two halves of tests/timing/run that need Rust.
//!
//! - `steady write FOLDER` writes bundles that put secrets through every instruction that may take
//!   them, also inside a `within` block, an app whose calls take secrets, and four that leak.
//! - `steady compare LISTING` reads QEMU's log of several runs, and fails unless they all execute the
//!   same instructions. Where the log has the registers, they must use the same addresses too.

use std::collections::HashMap;
use std::io::BufRead;
use std::path::Path;
use std::process::ExitCode;

use stanch::Element;
use stanch_certificate::isa::{Instr, Instr::*, Op, UnaryOp};
use stanch_tests::handmade::*;
use stanch_tests::harness::{Installed, source};
use stanchc::Options;
use stanchc::ir::bytecode::{Frame, Module, Register, Role, Shape};

const SECRETS: u16 = 0;
const A: u16 = 1;
const B: u16 = 2;
const OUT: u16 = 3;
const ZERO: u16 = 4;
const ONE: u16 = 5;
/// The first of an array for each type.
const ARRAYS: u16 = 6;

/// `code` on the two halves of the input `secrets`, with `padding` more cells of memory.
fn program(code: &[Instr], padding: u32) -> Module {
    let array = |element, len| Register { element, ..Register::new(SECRET, Shape::Array(len)) };
    let mut registers =
        vec![array(Element::I64, 2), scalar(SECRET), scalar(SECRET), scalar(SECRET)];
    registers.extend([0, 1].map(|value| public(Shape::Constant(value))));
    registers.extend(Element::INTEGERS.map(|element| array(element, 16 / element.size())));
    registers.push(array(Element::I64, padding));
    let ports = vec![gate("gate", 8, 1), port("secrets", Role::Input(SECRETS))];
    let load = [(A, ZERO), (B, ONE)].map(|(to, index)| Get { to, array: SECRETS, index });
    module(registers, ports, &[&load, code].concat())
}

fn all_that_takes_secrets() -> Vec<Instr> {
    let mut code = vec![Load(A), Load(B), Load(OUT), Select, Release(0), Pop];
    code.extend([Choose { to: OUT, condition: A, value: B }, Move { to: OUT, from: A }]);
    code.extend(UnaryOp::ALL.into_iter().flat_map(|op| [Load(A), Unary(op), Store(OUT)]));
    for op in Op::ALL.into_iter().filter(|op| !op.is_timed()) {
        code.extend([
            Compute { op, to: OUT, left: A, right: B },
            Load(A),
            Load(B),
            Binary(op),
            Pop,
        ]);
    }
    for (array, element) in (ARRAYS..).zip(Element::INTEGERS) {
        code.extend([Set { array, index: ONE, value: A }, Get { to: OUT, array, index: ONE }]);
        code.extend([Prim(1), Load(B), StoreAt(array), Prim(1), LoadAt(array), Pop]);
        code.push(Poke { element, array, offset: ONE, displacement: 0, value: A });
        code.push(Peek { element, to: OUT, array, offset: ONE, displacement: 0 });
    }
    code.extend([Prim(0), Load(A), Prim(13), FillBytes(ARRAYS)]);
    for (to, from) in [(ARRAYS, SECRETS), (SECRETS, ARRAYS)] {
        code.extend([Prim(1), Prim(0), Prim(13), CopyBytes { to, from }]);
    }
    code
}

/// The same code as a block that returns, then as one that runs out of fuel, and then a block that traps.
fn in_blocks(mut module: Module) -> Module {
    let steps = module.procedures[0].code.len() as u32;
    let blocks = [(0, 2 * steps), (0, steps / 2), (1, 5)];
    let main = blocks.map(|(callee, allowance)| [Within { callee, allowance }, Store(OUT)]);
    module
        .procedures
        .extend([procedure(&[Load(A), Assert(ZERO), Pop]), procedure(main.as_flattened())]);
    module.inner = 2;
    module
}

/// Its memory lasts, a narrow input must be extended, and a gate's count must be reset.
const APP: &str = "
    input  secrets[2]: secret;
    input  narrow:     i16 secret;
    state  sum:        i32 secret;
    output low:        u8  public;
    gate   byte: secret -> public, bits 8;
    timing: public;
    entry tick { sum += secrets[0] ^ secrets[1] ^ narrow; low = release(byte, sum); }";

fn write(folder: &Path) {
    let app = Installed::new(&source(APP), &Options::default()).unwrap();
    std::fs::write(folder.join("app.stp"), app.policy).unwrap();
    std::fs::write(folder.join("app.stb"), app.bundle).unwrap();

    let odd = Compute { op: Op::And, to: OUT, left: A, right: ONE };
    let mut branch = program(&[odd, Load(OUT), If(6), Move { to: OUT, from: A }], 1);
    branch.procedures[0].context = SECRET;
    branch.procedures[0].frames.insert(6, Frame::default());
    let nonzero = Compute { op: Op::Or, to: B, left: B, right: ONE };
    let mut without_release = all_that_takes_secrets();
    without_release.retain(|instr| !matches!(instr, Release(_)));
    for (name, module) in [
        // The machine has one loop for each.
        ("small", program(&all_that_takes_secrets(), 1)),
        ("large", program(&all_that_takes_secrets(), 256)),
        ("block", in_blocks(program(&without_release, 1))),
        // A block hides a branch from `ending`, and not from `timing`.
        ("block-branch", in_blocks(branch.clone())),
        ("branch", branch),
        ("index", program(&[odd, Get { to: OUT, array: SECRETS, index: OUT }], 1)),
        ("division", program(&[nonzero, Compute { op: Op::Div, to: OUT, left: A, right: B }], 1)),
    ] {
        let (rules, bundle) = (Rules::of(&module), module.encode());
        let timed = Rules { timing: vec![0], ..rules.clone() }.refusal(bundle.clone());
        assert_eq!(
            timed.is_none(),
            ["small", "large", "block"].contains(&name),
            "{name}: {timed:?}"
        );
        std::fs::write(folder.join(name).with_extension("stp"), rules.encode()).unwrap();
        std::fs::write(folder.join(name).with_extension("stb"), bundle).unwrap();
    }
}

/// The registers from which each load or store of a listing makes its address, and where the
/// function `mark` is.
fn addressing(listing: &str) -> (HashMap<u32, Vec<usize>>, u32) {
    let names = "r0 r1 r2 r3 r4 r5 r6 r7 r8 r9 sl fp ip sp lr pc";
    let (mut uses, mut mark) = (HashMap::new(), 0);
    for line in listing.lines() {
        if let Some(address) = line.strip_suffix(" <mark>:") {
            mark = u32::from_str_radix(address, 16).unwrap();
        }
        let [address, mnemonic, operands, ..] = line.split('\t').collect::<Vec<_>>()[..] else {
            continue;
        };
        let inside = match operands.split_once('[') {
            Some((_, inside)) => inside,
            None if mnemonic.starts_with("ldm") || mnemonic.starts_with("stm") => &operands[..2],
            None => continue,
        };
        let words = inside.split(|c: char| !c.is_ascii_alphanumeric());
        let registers = words.filter_map(|word| names.split(' ').position(|name| name == word));
        uses.insert(
            u32::from_str_radix(address.trim().trim_end_matches(':'), 16).unwrap(),
            registers.collect(),
        );
    }
    (uses, mark)
}

/// The firmware calls `mark` before and after each run.
fn compare(listing: &str) -> Result<String, String> {
    let (uses, mark) = addressing(listing);
    let (mut runs, mut is_running) = (Vec::<Vec<(u32, Vec<u32>)>>::new(), false);
    let mut registers = Vec::new();
    for line in std::io::stdin().lock().lines() {
        let (line, hex) = (line.unwrap(), |text| u32::from_str_radix(text, 16).unwrap());
        let (pc, addresses) = if line.starts_with("Trace") {
            (hex(line.split('/').nth(1).unwrap()), Vec::new())
        } else if line.starts_with('R') {
            registers.extend(line.split(' ').map(|register| hex(&register[4..])));
            let Some(&pc) = registers.get(15) else { continue };
            let used = uses.get(&pc).into_iter().flatten().map(|&at| registers[at]).collect();
            registers.clear();
            (pc, used)
        } else {
            continue;
        };
        if pc == mark {
            is_running = !is_running;
            runs.extend(is_running.then(Vec::new));
        } else if is_running {
            runs.last_mut().unwrap().push((pc, addresses));
        }
    }
    assert!(runs.len() > 1 && !is_running && !runs[0].is_empty(), "the log has no runs");
    for (number, run) in runs.iter().enumerate() {
        if let Some(at) =
            (0..run.len().max(runs[0].len())).find(|&at| run.get(at) != runs[0].get(at))
        {
            let is_address = run.get(at).map(|it| it.0) == runs[0].get(at).map(|it| it.0);
            let (what, at) = if is_address { ("address", at) } else { ("branch", at - 1) };
            return Err(format!("run {number} has another {what} at {:#x}", run[at].0));
        }
    }
    Ok(format!("{} runs alike", runs.len()))
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [task, path] = &arguments[..] else {
        panic!("usage: steady write FOLDER | compare LISTING")
    };
    if task == "write" {
        write(Path::new(path));
        return ExitCode::SUCCESS;
    }
    let verdict = compare(&std::fs::read_to_string(path).unwrap());
    let (Ok(text) | Err(text)) = &verdict;
    println!("{text}");
    ExitCode::from(u8::from(verdict.is_err()))
}

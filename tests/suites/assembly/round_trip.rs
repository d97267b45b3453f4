//! Disassembling and assembling gives the same bytes, whoever made the bundle.

use fastrand::Rng;
use stanch::{Bundle, Label};
use stanch_tests::search::seeds;
use stanchc::front::assembly::Certificate;
use stanchc::ir::bytecode::{Bank, Module, Port, Register, Role, Shape, for_each_register};

use crate::generator;
use crate::support::{asm, check, disasm};

/// Words of both grammars, and the names that the disassembler would like to use itself.
const NAMES: &str = "if var return true proc frame region in at goto select neg main until levels \
    labels readonly words pairs bundle needs _ v0 v1 v2 v3 v4 v4_2 k5 k6 a9 t12 x x_in x_out L0 r1 p0 public";
const TEXTS: [&str; 7] =
    ["", "pin-check", "\"; proc main() {", "a\\u{41}\\", "\n\r\t\0\x1b[2J", "é\u{202e}🔑", "// /*"];

fn some_names(rng: &mut Rng) -> Vec<String> {
    let mut names: Vec<String> = NAMES.split(' ').map(str::to_owned).collect();
    names.push("n".repeat(128));
    rng.shuffle(&mut names);
    names
}

/// A bundle that passes the check, with all that no verdict depends on drawn at random.
pub fn strange_bundle(seed: u64) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    let bundle = generator::certified(seed).1.bundle;
    let mut module = Module::decode(&Bundle::decode(&bundle).unwrap()).unwrap();
    module.name = rng.choice(TEXTS).unwrap().into();
    module.release = rng.choice([0, 1, u64::MAX]).unwrap();
    if rng.bool() {
        let names = some_names(&mut rng);
        let level = |_| (names[rng.usize(..4)].clone(), Label::from_bits(rng.u64(..16)));
        module.levels = (0..seed % 6).map(level).collect();
    }

    for value in [0, 1, 1, i64::MIN, i64::MAX] {
        let shape = if rng.bool() { Shape::Constant(value) } else { Shape::Table(vec![value; 9]) };
        module.registers.push(Register::new(Label::EMPTY, shape));
    }
    let mut places: Vec<u16> = (0..module.registers.len() as u16).collect();
    rng.shuffle(&mut places);
    for (register, &place) in module.registers.clone().into_iter().zip(&places) {
        module.registers[usize::from(place)] = register;
    }
    for instr in module.procedures.iter_mut().flat_map(|procedure| &mut procedure.code) {
        for_each_register(instr, |register| *register = places[usize::from(*register)]);
    }

    let takes_ports = |&at: &u16| {
        let Register { shape, bank, .. } = &module.registers[usize::from(at)];
        matches!(shape, Shape::Scalar | Shape::Array(_)) && *bank == Bank::Cell
    };
    let writable: Vec<u16> = (0..places.len() as u16).filter(takes_ports).collect();
    let mut roles = Vec::new();
    for &input in &writable {
        let shape = |at: u16| &module.registers[usize::from(at)].shape;
        let alike = writable.iter().copied().filter(|&other| shape(other) == shape(input));
        let output = rng.choice(alike.collect::<Vec<_>>()).unwrap();
        let (from, to) = (Label::from_bits(rng.u64(..)), Label::from_bits(rng.u64(..4)));
        let first = [Role::Input(input), Role::State { input, output }, Role::Output(input)];
        let second = [Role::Output(output), Role::Gate { from, to, bits: 64, times: 1 << 30 }];
        roles.extend(first.get(rng.usize(..4)).into_iter().chain(second.get(rng.usize(..4))));
    }
    let port = |(name, role)| Port { name, role };
    module.ports = some_names(&mut rng).into_iter().zip(roles).map(port).collect();
    module.encode()
}

/// The bundle with a byte or two changed.
pub fn damaged(bundle: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut bytes = bundle.to_vec();
    for _ in 0..rng.u8(1..3) {
        let at = rng.usize(5..bytes.len());
        bytes[at] = if rng.bool() { bytes[at] ^ 1 << rng.u8(..8) } else { rng.u8(..6) };
    }
    bytes
}

#[test]
fn any_names_numbering_and_ports_come_back() {
    let mut all = String::new();
    for seed in seeds(100) {
        let bundle = strange_bundle(seed);
        assert_eq!(check(&bundle), Ok(()), "seed {seed}");
        let text = disasm(&bundle, Certificate::Keep);
        assert!(text.bytes().all(|byte| matches!(byte, b' '..=b'~' | b'\n')), "{text}");
        assert!(asm(&text) == bundle, "seed {seed}\n{text}");
        all += &text;
    }
    for form in [
        "labels;",
        "labels ",
        "levels ",
        "_in -> ",
        "readonly ",
        " = 1",
        "bundle \"",
        "\nwords v",
        "\npairs v",
        "shifted ",
        "muladd ",
        "bound ",
    ] {
        assert!(all.contains(form), "no bundle needed `{form}`");
    }
}

#[test]
fn a_damaged_bundle_comes_back_if_it_passes_and_else_says_so() {
    let (mut passed, mut refused) = (0, 0);
    for seed in seeds(20) {
        let (original, mut rng) = (strange_bundle(seed), Rng::with_seed(seed));
        for bytes in (0..60).map(|_| damaged(&original, &mut rng)) {
            let Ok(bundle) = Bundle::decode(&bytes) else { continue };
            let text = stanchc::front::assembly::disassemble(&bundle, Certificate::Keep);
            match (check(&bytes), text) {
                (Err(_), Err(_)) => {}
                (Err(_), Ok(text)) if text.starts_with("//") => {}
                (verdict, text) => {
                    let text = text.unwrap();
                    assert!(asm(&text) == bytes, "seed {seed}\n{text}");
                    *(if verdict.is_ok() { &mut passed } else { &mut refused }) += 1;
                }
            }
        }
    }
    assert!(passed > 40 && refused > 40, "{passed} and {refused}");
}

#[test]
fn each_form_has_one_spelling() {
    let text = r#"bundle "meter \u{22}2\u{22}", release 7;
levels low < left < high, low < right, right < high;

input count: low;
var total_in: left;
var total_out: {0, 5};
input samples[4]: right;
const t7[2] = [3, -4];
readonly 1, -5000000000, k5 = 1;
output copy = count;
gate g: high -> left, bits 3, times 2;
state total = total_in -> total_out;

proc p0(low, left) -> (high) at left {
    prim >>>
    prim neg
    return
}

proc main() {
    region r1: right until L12;
    region r2: high until L12 in r1;
L3:
    frame []
    move total_in = -5000000000
    compute count = count - k5
    choose total_in = 1 if count
    get count = t7[count]
    set samples[count] = 1
    unless count != 1 goto L12
    next count < 1 goto L3
    prim -7
    frame [low] in r1
    store samples[]
L12:
    frame []
    return
}
"#;
    assert_eq!(disasm(&asm(text), Certificate::Keep), text);
}

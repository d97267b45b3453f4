//! Format 3 in assembly: floats, and asking for the format.

use stanch::Bundle;
use stanch_tests::Values;
use stanchc::front::assembly::Certificate;
use stanchc::ir::bytecode::{Module, Shape};

use crate::support::{asm, build, disasm, short};

const SCALE: &str = "\
input samples[2]: f32 secret;
input count: i32 public;
output scaled: f32 secret;
output whole: i32 secret;
var weight: f32 public;
var kept[2]: f32 secret;
var start: f32 public = 0.25;
const weights[2]: f32 = [0.5, -1.5];

proc main() {
    get scaled = samples[1]
    get weight = weights[1]
    compute scaled = scaled fmul weight
    set kept[0] = scaled
    load scaled
    load count
    prim 0
    prim ffromi32
    prim fadd
    load start
    prim fadd
    prim -0.5
    prim fsub
    store scaled
    load scaled
    prim 0
    prim ftoi32
    store whole
    return
}
";

fn format(bundle: &[u8]) -> u8 {
    Bundle::decode(bundle).unwrap().format
}

#[test]
fn floats_run_and_come_back_from_their_listing() {
    let bits = |value: f32| i64::from(value.to_bits());
    let installed = build(SCALE).unwrap();
    assert_eq!(format(&installed.bundle), 3);
    let inputs = Values::from([("samples".into(), vec![0, bits(3.0)]), ("count".into(), vec![-2])]);
    let outputs = installed.run(&inputs).unwrap();
    assert_eq!((outputs["scaled"][0], outputs["whole"][0]), (bits(-5.75), -5));

    let listing = disasm(&installed.bundle, Certificate::Keep);
    assert_eq!(asm(&listing), installed.bundle, "{listing}");
    assert!(listing.contains("input samples[2]: f32 secret;"), "{listing}");
    assert!(listing.contains("]: f32 = [0.5, -1.5];"), "{listing}");
    assert!(!listing.contains("format"), "{listing}");
}

#[test]
fn a_table_of_floats_keeps_every_bit() {
    // A NaN with a payload, an infinity, a negative zero and the least subnormal.
    let mut module =
        Module::decode(&Bundle::decode(&build(SCALE).unwrap().bundle).unwrap()).unwrap();
    for register in &mut module.registers {
        if let Shape::Table(values) = &mut register.shape {
            *values = vec![0xffc0_1234, 0x7f80_0000, 0x8000_0000, 1];
        }
    }
    let bundle = module.encode();
    assert_eq!(asm(&disasm(&bundle, Certificate::Keep)), bundle);
}

#[test]
fn a_float_of_a_secret_is_refused_under_timing() {
    let text = |operand: &str| {
        short(&format!(
            "timing: public;\nproc main() {{ / compute y = x fadd {operand} / return / }}"
        ))
    };
    build(&text("x")).unwrap();
    let errors = build(&text("y")).err().unwrap().to_string();
    assert!(errors.contains("illegal-flow") && errors.contains("timing"), "{errors}");
}

#[test]
fn a_format_that_nothing_needs_can_be_asked_for() {
    let text = |asked: u8| short(&format!("format {asked};\nproc main() {{ / return / }}"));
    for asked in [2, 3] {
        let bundle = asm(&text(asked));
        assert_eq!(format(&bundle), asked);
        assert_eq!(asm(&disasm(&bundle, Certificate::Keep)), bundle);
    }
    for asked in [1, 4] {
        let errors = build(&text(asked)).err().unwrap().to_string();
        assert!(errors.contains("only formats 2 to 3"), "{errors}");
    }
}

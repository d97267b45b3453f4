//! Format 2 in assembly: its spellings, its inference and its audit.

use stanch::Bundle;
use stanch_tests::Values;
use stanch_tests::harness::execute;
use stanchc::front::assembly::Certificate;

use crate::support::{asm, audit, build, check, disasm, json, rows, short};

const ALL: &str = "\
input key[4]: u8 secret;
input turn: i8 public;
output word: u32 secret;
var buffer[8]: u8 secret;
origin buffer = 1000;
const table[2]: i16 = [-2, 0x0102];
timing: public;

proc main() {
    assert turn
    prim 1000
    prim 0xee
    prim 8
    fill buffer[]
    prim 1001
    prim 0
    prim 2
    copy buffer[] = key[]
    peek word = u8 table[2]
    poke u8 buffer[1000 + 3] = word
    peek word = u32 buffer[1000]
    unless turn ltu32 64 goto done
    load word
    load turn
    prim rotl32
    store word
done:
    compute word = word xor32 1
    return
}
";

#[test]
fn every_new_form_runs_and_comes_back_from_its_listing() {
    let installed = build(ALL).unwrap();
    let inputs = Values::from([("key".into(), vec![0xa1, 0xb2, 0, 0]), ("turn".into(), vec![8])]);
    let outputs = execute(&installed.verify().unwrap(), &inputs).outcome.unwrap();
    assert_eq!(outputs["word"], [0xb2a1_ee03]);

    let listing = disasm(&installed.bundle, Certificate::Keep);
    assert_eq!(asm(&listing), installed.bundle, "{listing}");
    for line in ["input turn: i8 public;", "]: i16 = [-2, 258];", " = 1000;", "[1000 + 3] = word"] {
        assert!(listing.contains(line), "{line} in {listing}");
    }
    let report = json(&audit(&installed.bundle));
    let row = |text: &str| {
        rows(&report).into_iter().find(|row| row.to_string().contains(text)).unwrap().to_string()
    };
    assert!(row("assert turn").contains("timing and ending take public"));
    assert!(row("copy ").contains("secret ⊆ secret"));
}

#[test]
fn inference_holds_each_new_instruction_to_its_rule() {
    let text = |code: &str| {
        let arrays = "timing: public;\nvar low[2]: public;\nvar high[2]: secret;";
        short(&format!("{arrays}\nproc main() {{ / {code} / return / }}"))
    };
    for (code, leak, sink) in [
        ("assert x", ("x", "y"), "whether an assertion traps"),
        ("peek x = u8 low[x]", ("low", "high"), "it arrives in `x`"),
        ("peek y = u8 high[x]", ("[x]", "[y]"), "which element is touched"),
        ("poke u8 high[x] = y", ("high", "low"), "it arrives in `low`"),
        ("load x / load y / load x / fill high[]", ("high", "low"), "it arrives in `low`"),
        ("prim 0 / prim 0 / load x / fill high[]", ("x", "y"), "which bytes are touched"),
        ("prim 0 / prim 0 / prim 1 / copy high[] = high[]", ("copy high", "copy low"), "in `low`"),
        ("prim 0 / load x / prim 1 / copy high[] = low[]", ("x", "y"), "which bytes are touched"),
        ("compute y = x divu32 x", ("32 x", "32 y"), "a division's time"),
    ] {
        build(&text(code)).unwrap();
        let error = build(&text(&code.replace(leak.0, leak.1))).err().expect(code).to_string();
        assert!(error.contains("illegal-flow") && error.contains(sink), "{error}");
    }
}

#[test]
fn a_constant_wins_over_an_operation_of_its_name() {
    let format = |declaration: &str, more: &str| {
        let code =
            format!("{declaration}\nproc main() {{ / {more}prim rotl / store x / return / }}");
        let bytes = asm(&short(&code));
        check(&bytes).unwrap();
        Bundle::decode(&bytes).unwrap().format
    };
    assert_eq!([format("const rotl = 3;", ""), format("", "load x / load x / ")], [1, 2]);
}

#[test]
fn a_needless_format_2_and_a_typed_alias_survive_the_listing() {
    for declarations in ["format 2;", "var v: i16 public;\nvar w: i16 public;\nstate s = v -> w;"] {
        let bytes = asm(&short(&format!("{declarations}\nproc main() {{ / return / }}")));
        assert_eq!(Bundle::decode(&bytes).unwrap().format, 2);
        assert_eq!(asm(&disasm(&bytes, Certificate::Keep)), bytes);
    }
}

#[test]
fn a_slip_in_a_new_form_names_its_cause() {
    for (declaration, code, cause) in [
        ("", "peek x = u9 a[x]", "expected a type"),
        ("", "peek x = u8 a[x + 256]", "does not fit in 8 bits"),
        ("const t[1] = [1];", "poke u8 t[x] = x", "`t` is read-only"),
        ("origin x = 4;", "pop", "`x` is not an array"),
    ] {
        let text =
            format!("var a[1]: public;\n{declaration}\nproc main() {{ / {code} / return / }}");
        let error = build(&short(&text)).err().expect(code).to_string();
        assert!(error.contains(cause), "{error}");
    }
}

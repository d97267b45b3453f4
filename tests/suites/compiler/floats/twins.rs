//! Under `timing`, a float instruction on a secret becomes a call of its twin.

use stanch::{Bundle, Label};
use stanch_certificate::isa::Op;
use stanch_tests::harness::{Installed, TYPINGS, execute, options, source, values, with_library};
use stanchc::ir::bytecode::OpFacts;
use stanchc::{Options, driver};

use crate::support::timing;

const PORTS: &str = "import std.float;
input p: f32 public; input s: f32 secret; output o: f32 public; output t: f32 secret;
timing: public;\n";

fn bits(value: f32) -> i64 {
    value.to_bits().into()
}

/// Each note of a build, after its place.
fn notes(text: &str) -> Vec<String> {
    let built =
        driver::build(&source(text), &Options::default()).unwrap_or_else(|it| panic!("{it}"));
    built
        .notes
        .iter()
        .map(|(span, words)| format!("{}: {words}", built.files.place(*span)))
        .collect()
}

/// `t`, when `p` is 1.5 and `s` is 4, under every typing.
fn secret_result(text: &str) -> i64 {
    let inputs = values(&format!("p={} s={}", bits(1.5), bits(4.0)));
    let results = TYPINGS.map(|typing| {
        let installed = Installed::new(&source(text), &options(typing)).unwrap();
        installed.run(&inputs).unwrap()["t"][0]
    });
    assert_eq!(results, [results[0]; 3]);
    results[0]
}

#[test]
fn only_an_instruction_on_a_secret_is_replaced() {
    let text = format!("{PORTS}proc main() {{\no = float.mul(p, p);\nt = float.div(o, s);\n}}");
    assert_eq!(
        notes(&text),
        ["test.stn:6:5: a secret float: `float.soft_fdiv` takes about 100 instructions"]
    );
    assert_eq!(secret_result(&text), bits(0.5625));
    assert_eq!(notes(&text.replace("timing: public;", "")), [""; 0]);
    assert_eq!(notes(&text.replace("timing: public;", "timing: secret;")), [""; 0]);
}

#[test]
fn a_procedure_keeps_the_instruction_for_its_public_calls() {
    let text = format!(
        "{PORTS}proc square(x: f32) -> f32 {{ return float.mul(x, x); }}
         proc main() {{ o = square(p); t = square(s); }}"
    );
    let core = driver::core(&source(&text), &Options::default()).unwrap();
    assert_eq!(core.matches("machine.fmul").count(), 1, "{core}");
    assert_eq!(core.matches("proc float_soft_fmul").count(), 1, "{core}");
    assert_eq!(secret_result(&text), bits(16.0));
}

#[test]
fn public_and_secret_operands_share_one_twin() {
    let text =
        format!("{PORTS}proc main() {{ t = float.add(p, float.add(float.add(s, s), 0.25)); }}");
    let core = driver::core(&source(&text), &Options::default()).unwrap();
    assert_eq!(core.matches("proc float_soft_fadd").count(), 1, "{core}");
    assert_eq!(secret_result(&text), bits(9.75));
    let [note] = &notes(&text)[..] else { panic!("one twin has one note") };
    assert!(note.ends_with("instructions, here and in 2 other places"), "{note}");
}

#[test]
fn a_secret_comparison_may_guard_only_inside_oblivious() {
    let branch = "if float.lt(p, s) && float.gt(s, 2.0) { t = float.sqrt(s); } else { t = p; }";
    let plain = source(&format!("{PORTS}proc main() {{ {branch} }}"));
    let errors = stanchc::compile(&plain, &Options::default()).unwrap_err().to_string();
    assert!(errors.contains("which way this test goes shows in the timing"), "{errors}");
    assert!(errors.contains("inside `oblivious { .. }`"), "{errors}");
    assert!(!errors.contains("float operation"), "{errors}");
    assert_eq!(
        secret_result(&format!("{PORTS}proc main() {{ oblivious {{ {branch} }} }}")),
        bits(2.0)
    );
}

#[test]
fn the_timing_depends_on_no_operand_of_a_twin() {
    let text = format!("{PORTS}proc main() {{ o = float.sqrt(p); t = float.sqrt(s); }}");
    let timed = |text: &str| {
        let bundle = stanchc::compile(&source(text), &Options::default()).unwrap();
        timing(&bundle)
    };
    assert_eq!(timed(&text), Label::EMPTY);
    assert_ne!(timed(&text.replace("timing: public;", "")), Label::EMPTY);
}

#[test]
fn a_librarys_floats_are_replaced_however_it_is_lifted() {
    let module = wat::parse_str(
        r#"(module (memory 1) (func (export "f") (param f32 f32) (result f32)
            (if (result f32) (f32.lt (local.get 0) (f32.const 2))
                (then (f32.demote_f64 (f64.sqrt (f64.promote_f32 (f32.mul (local.get 1) (local.get 1))))))
                (else (f32.div (local.get 1) (local.get 0))))))"#,
    );
    let module = module.unwrap();
    for (label, call, wanted) in [
        ("", "t = lib.f(p, s);", 4.0),
        ("", "oblivious { t = lib.f(s, p); }", 0.375),
        (": secret", "oblivious { t = lib.f(s, p); }", 0.375),
        (": secret", "oblivious { t = lib.f(p, s); }", 4.0),
    ] {
        let text = format!(
            r#"{PORTS}import "lib.wasm"{label} {{ proc f(a: f32, b: f32) -> f32; }}
            proc main() {{ {call} }}"#
        );
        let installed = Installed::new(&with_library(&text, module.clone()), &Options::default());
        let installed = installed.unwrap_or_else(|errors| panic!("{errors}"));
        assert_eq!(timing(&installed.bundle), Label::EMPTY, "{text}");
        let inputs = values(&format!("p={} s={}", bits(1.5), bits(4.0)));
        assert_eq!(installed.run(&inputs).unwrap()["t"], [bits(wanted)], "{text}");
    }
}

#[test]
fn each_note_gives_about_the_fuel_that_its_twin_uses() {
    for op in Op::ALL.into_iter().filter(|op| op.is_float()) {
        let text = format!(
            "import std.machine; timing: public; input a: secret; input b: secret; output c: secret;
             proc main() {{ c = machine.{}(a, b); }}",
            op.symbol()
        );
        let [note] = &notes(&text)[..] else { panic!("{op:?} has one note") };
        let promised: u64 = note.split(' ').nth_back(1).unwrap().parse().unwrap();
        let installed = Installed::new(&source(&text), &Options::default()).unwrap();
        // No float instruction is left.
        assert_eq!(Bundle::decode(&installed.bundle).unwrap().format, 2);

        let (a, b) = (bits(-7.25) | 1 << 40, bits(3.0));
        let run = execute(&installed.verify().unwrap(), &values(&format!("a={a} b={b}")));
        assert_eq!(run.outcome.unwrap()["c"], [op.apply(a, b).unwrap()], "{op:?}");
        assert!(run.fuel.abs_diff(promised) <= 2 + promised / 5, "{op:?} uses {}", run.fuel);
    }
}

#[test]
fn a_program_without_secret_floats_does_not_load_the_twins() {
    let text = "import std.machine; timing: public; input a: public; input s: secret;
                output c: secret; proc main() { c = machine.fadd(@, a) + s / 3; }";
    let loads = |operand| {
        let built = driver::build(&source(&text.replace('@', operand)), &Options::default());
        format!("{:?}", built.unwrap().files).contains("std.ieee")
    };
    assert!(!loads("a"));
    assert!(loads("s"));
}

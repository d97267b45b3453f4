//! Each false certificate is refused for its own cause, and a small repair makes it pass.

use stanch::Rejection;
use stanch_tests::harness::policy;
use stanchc::front::assembly::Certificate;

use crate::support::{asm, cases, check, disasm, short, source};

/// The case, the cause, the instruction at fault, and what to replace for the honest twin.
type Forgery = (&'static str, &'static str, u32, &'static [(&'static str, &'static str)]);

#[rustfmt::skip]
pub const FORGERIES: [Forgery; 25] = [
    ("block-flag-lowered", "store-flow", 3, &[("store x", "store y")]),
    ("block-has-argument", "within-signature", 4, &[("f(secret)", "f()"), ("store y", ""), ("load y", "")]),
    ("block-in-block", "inside-block", 1, &[(" within 3\n    pop", "")]),
    ("block-on-outer", "wrong-call", 3, &[("proc f()", "inner proc f() at secret"), ("move x", "move y")]),
    ("callee-reads-callers-stack", "stack-underflow", 0, &[("f()", "f(secret)"), ("store x", "store y")]),
    ("entry-frame-lowers-argument", "frame-flow", 0, &[("f(secret)", "f(public)"), ("load y", "load x")]),
    ("fall-after-taken-edge", "store-flow", 3, &[("store x", "store y")]),
    ("frame-lowers-stack", "frame-flow", 1, &[("[public]", "[secret]"), ("store x", "store y")]),
    ("guard-outside-its-loop", "leaves-region", 8, &[("again:\n    frame []", "again:\n    frame [] in r1"), ("store x", "store y")]),
    ("inner-callee-higher", "inner-callee", 2, &[("f()", "f() at secret"), ("move x", "move y")]),
    ("inner-main", "inner-main", 0, &[("inner proc", "proc")]),
    ("inner-release", "inside-block", 2, &[("assert y\n    load y\n    release g\n    pop", "assert y")]),
    ("inner-trap-above-context", "inner-flow", 0, &[("assert y", "assert x")]),
    ("inner-without-within", "wrong-call", 2, &[("call f", "call f within 9\n    pop")]),
    ("junction-lowers-stack", "frame-flow", 5, &[("[public]", "[secret]"), ("store x", "store y")]),
    ("junction-on-one-arm", "leaves-region", 1, &[("if end", "if done")]),
    ("no-region", "guard-flow", 1, &[("load y", "load x")]),
    ("public-call-under-secret", "call-context", 5, &[("f()", "f() at secret"), ("store x", "store y")]),
    ("public-value-stored-under-secret", "store-flow", 3, &[("store x", "store y")]),
    ("region-left-early", "leaves-region", 2, &[("if done\n    frame []", "if done\n    frame [] in r1"), ("store x", "store y")]),
    ("release-under-secret", "release-context", 3, &[("-> public", "-> secret")]),
    ("result-lowered", "result-flow", 1, &[("(public)", "(secret)"), ("store x", "store y")]),
    ("return-inside-region", "return-in-region", 2, &[("if done\n    return", "if done\n    goto done")]),
    ("secret-argument", "argument-flow", 3, &[("load y", "load x")]),
    ("secret-index", "store-flow", 2, &[("load y", "load x")]),
];

fn verdict(text: &str) -> Option<(&'static str, u32)> {
    let (bundle, policy) = (asm(text), policy(&stanchc::policy::text(&source(text)).unwrap()));
    match stanch::verify(&bundle, &stanch::Policy::decode(&policy).unwrap()) {
        Ok(_) => None,
        Err(Rejection::Certificate { at, violation }) => Some((violation.code(), at)),
        Err(other) => panic!("{other}"),
    }
}

#[test]
fn each_forgery_is_refused_for_its_own_cause_beside_an_honest_twin() {
    let cases = cases("forged");
    assert_eq!(cases.len(), FORGERIES.len());
    for ((name, text), (listed, cause, at, repairs)) in cases.iter().zip(FORGERIES) {
        assert_eq!(name, listed);
        assert_eq!(verdict(text), Some((cause, at)), "{name}");
        let twin = repairs.iter().fold(text.clone(), |text, (old, new)| text.replace(old, new));
        assert_eq!(verdict(&twin), None, "{name}");
    }
}

#[test]
fn a_forgery_survives_disassembly() {
    for (name, text) in cases("forged") {
        let bundle = asm(&text);
        assert_eq!(asm(&disasm(&bundle, Certificate::Keep)), bundle, "{name}");
    }
}

#[test]
fn asm_encodes_what_build_would_call_a_slip() {
    let main = |body: &str| format!("proc main() {{ {body} / return }}");
    let region = |rest: &str| main(&format!("region r: {rest}; / end: frame []"));
    for (cause, forged, honest) in [
        ("bad-register", main("load ?9 / pop"), main("load ?1 / pop")),
        ("not-array", main("prim 0 / load x[] / pop"), main("load x / pop")),
        ("read-only", main("move 7 = x"), main("move x = 7")),
        ("bad-gate", main("prim 0 / release x / pop"), main("prim 0 / pop")),
        ("bad-callee", main("call main"), format!("proc f() {{ return }} {}", main("call f"))),
        ("bad-callee", main("call ?7"), format!("proc f() {{ return }} {}", main("call ?0"))),
        ("no-frame", main("goto end / end:"), main("goto end / end: frame []")),
        ("no-frame", main("goto ?9 / frame []"), main("goto ?1 / frame []")),
        ("bad-region", main("frame [] in ?1"), main("frame [] in ?0")),
        ("bad-region", region("secret until end in r"), region("secret until end")),
        ("region-label", region("public until end"), region("{5} until end")),
        ("falls-off-end", "proc main() { prim 1 }".into(), main("")),
        ("main-signature", "proc main(public) { pop / return }".into(), main("")),
        (
            "wrong-depth",
            "proc main() needs stack 1, calls 0 { return }".into(),
            "proc main() needs stack 0, calls 0 { return }".into(),
        ),
    ] {
        let bundle = asm(&short(&forged));
        assert_eq!(check(&bundle).unwrap_err().code(), cause, "{forged}");
        assert_eq!(asm(&disasm(&bundle, Certificate::Keep)), bundle, "{forged}");
        assert_eq!(check(&asm(&short(&honest))), Ok(()), "{honest}");
    }
}

#[test]
fn procedures_are_encoded_in_the_order_written() {
    let text = short("proc main() { call f / return } proc f() { return }");
    let (written, other_entry) = stanchc::driver::assemble(&source(&text)).unwrap();
    assert_eq!(other_entry.as_deref(), Some("f"));
    assert_eq!(check(&written.bundle).unwrap_err().code(), "bad-callee");
    assert!(crate::support::build(&text).is_ok());
}

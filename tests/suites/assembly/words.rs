//! Pairs, 32-bit registers and format 3's fused instructions, in assembly and in an audit.

use stanch::{Bundle, Defect};
use stanch_tests::harness::values;
use stanchc::audit::code::Verdict;
use stanchc::front::assembly::Certificate;

use crate::recovered::{agrees, recover};
use crate::support::{asm, build, disasm, short};

#[test]
fn each_form_has_one_spelling() {
    let text = "\
levels public < secret;

var v0: public;
var v1: secret;
var v2: public;
state x: public;
pairs v0;
words v1, v2;

proc main() {
    shifted v1 = v2 xor32 (x rotr32 31)
    muladd v0 += v2 mulwideu x
    compute x = v0 mulwide v2
    bound v2 <= 4294967295
    return
}
";
    assert_eq!(disasm(&asm(text), Certificate::Keep), text);
    build(text).unwrap().verify().unwrap();
}

#[test]
fn only_asm_puts_a_port_on_a_word() {
    let text = short("words x; / proc main() { return }");
    assert_eq!(Bundle::decode(&asm(&text)).unwrap_err().defect, Defect::Port);
    assert!(build(&text).err().unwrap().to_string().contains("`x` has a port"));
}

/// The audit's text for `main`, which must give what the machine does.
fn shown(declarations: &str, code: &str) -> String {
    let text = short(&format!(
        "input b: u8 public; / var w: public; / var c: public; / words w; / {declarations} / \
         proc main() {{ / {code} / move x = w / return / }}"
    ));
    let installed = build(&text).unwrap();
    let (code, inputs) = (recover(&installed.bundle), values("x=-7 y=0 b=200"));
    agrees(&code, &inputs, &installed.run(&inputs).unwrap(), &text);
    code.whole().join("\n")
}

#[test]
fn an_audit_shows_a_mask_just_where_bits_may_be_lost() {
    let f = "proc f() { / store w / return / }";
    let losing = [
        ("", "move w = x"),
        ("", "compute w = b - 201"),
        ("", "muladd w += x mulwide b"),
        ("const t[1]: i8 = [-1];", "get w = t[0]"),
        ("", "move c = x / unless b == 0 goto end / move c = 1 / end: move w = c"),
        (f, "load b / call f / load x / call f"),
        ("proc g() { / load x / return / }", "call g / store w"),
    ];
    for (declarations, code) in losing {
        assert!(shown(declarations, code).contains("& 0xffffffff"), "{code}");
    }
    let keeping = [
        ("", "move w = b"),
        ("", "compute c = x add32 1 / move w = c"),
        ("", "shifted w = x add32 (x shl32 3) / muladd w += x mul32 x"),
        ("const t[1]: u16 = [9];", "get w = t[0]"),
        ("", "top: next w < 9 goto top"),
        ("", "move c = b / unless b == 0 goto end / move c = 1 / end: move w = c"),
        (f, "load b / call f / prim 3 / call f"),
    ];
    for (declarations, code) in keeping {
        let text = shown(declarations, code);
        assert!(!text.contains("0xffffffff"), "{text}");
    }
}

#[test]
fn a_mask_stays_on_what_an_earlier_run_may_have_left() {
    let has_mask = |last: &str| {
        let text = short(&format!(
            "entry e; / var w: public; / var c: public; / words w; / \
             proc main() {{ / move w = c / move c = {last} / move x = w / return / }}"
        ));
        recover(&asm(&text)).whole().join("\n").contains("0xffffffff")
    };
    assert!(has_mask("-1") && !has_mask("1"));
}

#[test]
fn making_a_register_a_word_changes_a_fingerprint_if_bits_may_be_lost() {
    let is_same = |procedures: &str| {
        let [old, new] = ["pairs", "words"].map(|bank| {
            let text = short(&format!("var w: public; / {bank} w; / {procedures}"));
            recover(&build(&text).unwrap().bundle)
        });
        new.since(&old).iter().all(|it| it.verdict == Verdict::Same)
    };
    assert!(is_same("proc main() { / compute w = x add32 1 / move x = w / return / }"));
    assert!(!is_same("proc main() { / compute w = x + 1 / move x = w / return / }"));
    assert!(!is_same(
        "proc f() { / move w = x / move x = w / return / } / \
         proc main() { / call f within 9 / pop / return / }"
    ));
}

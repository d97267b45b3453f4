//! Libraries inside `within` blocks.

use stanch_tests::harness::{Twins, execute, values, with_library};
use stanchc::{Errors, Options};

use crate::{gives, is_refused, module};

/// `count` takes a round for each bit of its argument. `pair` keeps two statics equal, and traps between
/// them on zero.
const FUNCTIONS: &str = r#"
    (import "env" "note" (func $note))
    (func (export "count") (param i32) (result i32) (local $k i32)
        (block (loop (br_if 1 (i32.eqz (local.get 0)))
            (local.set 0 (i32.shr_u (local.get 0) (i32.const 1)))
            (local.set $k (i32.add (local.get $k) (i32.const 1))) (br 0)))
        (local.get $k))
    (func (export "pair") (param i32) (result i32)
        (i32.store (i32.const 4200) (i32.add (i32.load (i32.const 4200)) (i32.const 1)))
        (i32.store (i32.const 4204) (i32.add (i32.load (i32.const 4204)) (i32.div_u (local.get 0) (local.get 0))))
        (i32.add (i32.mul (i32.load (i32.const 4200)) (i32.const 10)) (i32.load (i32.const 4204))))
    (func (export "notes") (call $note))"#;
const PORTS: &str = "input s: secret; input p: public; output o: secret; output ok: secret;
    output q: public; ending: public;";

fn build(import: &str, items: &str) -> Result<Twins, Errors> {
    // An import must come before the module's own memory.
    let (first, rest) = FUNCTIONS.trim_start().split_once('\n').unwrap();
    let bytes = if import.contains("notes") {
        wat::parse_str(format!("(module {first} (memory 1) {rest})")).unwrap()
    } else {
        module(rest.rsplit_once('\n').unwrap().0)
    };
    let text = format!("import \"lib.wasm\"{import} {PORTS} {items}");
    Twins::new(&with_library(&text, bytes), &Options::default())
}

#[test]
fn either_lifting_may_branch_on_a_secret_only_in_a_block() {
    for import in [": secret { proc count(n); }", " { proc count(n); }"] {
        let refused = build(import, "proc main() { o = lib.count(s); }");
        is_refused(refused, "assign this call to a variable inside `within N { .. }`");
        let installed = build(import, "proc main() { ok = within 300 { o = lib.count(s); } }");
        let installed = installed.unwrap();
        gives(&installed, "s=200", "o=8 ok=1 q=0");
        let fuel = |inputs| execute(&installed.verify().unwrap(), &values(inputs)).fuel;
        assert_eq!(fuel("s=1"), fuel("s=65535"));
    }
}

#[test]
fn a_library_without_a_label_serves_a_block_and_public_code() {
    let main = "proc main() { q = lib.count(p); within 300 { o = lib.count(s) + lib.count(p); } }";
    gives(&build(" { proc count(n); }", main).unwrap(), "p=5 s=200", "o=11 ok=0 q=3");
}

#[test]
fn an_instance_that_was_cut_short_traps_until_it_is_reset() {
    let main = |between: &str| {
        let first = "var is_sound = within 300 { lib.pair(s); }";
        let main =
            format!("proc main() {{ {first} {between} ok = within 300 {{ o = lib.pair(1); }} }}");
        build(": secret { proc pair(n); }", &main).unwrap()
    };
    gives(&main(""), "s=1", "o=22 ok=1 q=0");
    assert_eq!(main("").run(&values("s=0")).unwrap()["ok"], [0]);
    gives(&main("within 300 { if !is_sound { reset(lib); } }"), "s=0", "o=11 ok=1 q=0");
}

#[test]
fn no_call_sees_what_a_call_or_a_reset_left_half_done() {
    for (cut, results) in [("lib.pair(1);", [22, 33]), ("reset(lib);", [22, 11])] {
        let mut seen = Vec::new();
        for allowance in 1..70 {
            let main = format!(
                "proc main() {{ within 300 {{ lib.pair(1); }} within {allowance} {{ {cut} }}
                ok = within 300 {{ o = lib.pair(1); }} }}"
            );
            let outputs =
                build(": secret { proc pair(n); }", &main).unwrap().run(&values("")).unwrap();
            seen.push((outputs["ok"] == [1]).then(|| outputs["o"][0]));
        }
        seen.dedup();
        assert_eq!(seen, [Some(results[0]), None, Some(results[1])], "{cut}");
    }
}

#[test]
fn a_procedure_that_a_library_calls_is_inside_the_block_too() {
    let items = "gate g: secret -> secret, bits 1; proc main() { within 300 { lib.notes(); } }";
    let import = |body: &str| format!(": secret {{ proc notes(); proc note() {{ {body} }} }}");
    is_refused(build(&import("o = release(g, s);"), items), "a release may not stand inside");
    gives(&build(&import("o = s;"), items).unwrap(), "s=3", "o=3 ok=0 q=0");
}

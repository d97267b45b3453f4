//! What lasts from call to call, imports, recursion and tables.

use stanchc::{Options, driver};

use super::{build, install, source, source_of, stop};
use crate::{gives, is_refused, traps};

const COUNTER: &str = r#"(global $calls (mut i64) (i64.const 100))
    (func (export "add") (param i32) (result i32)
        (global.set $calls (i64.add (global.get $calls) (i64.const 1)))
        (i32.store8 (i32.const 4096) (i32.add (i32.load8_u (i32.const 4096)) (local.get 0)))
        (i32.store (i32.const 4200) (i32.add (i32.load (i32.const 4200)) (i32.div_u (i32.const 1) (local.get 0))))
        (i32.add (i32.load8_u (i32.const 4096)) (i32.load (i32.const 4200))))
    (func (export "calls") (result i64) (global.get $calls))"#;
const LIST: &str = "secret { proc add(n); proc calls(); } input n: secret;";

#[test]
fn memory_and_globals_last_until_a_reset() {
    let text = format!(
        "{LIST} output y[5]: secret; proc main() {{
            y[0] = lib.add(n); y[1] = lib.add(n); y[2] = lib.calls();
            reset(lib); y[3] = lib.add(n); y[4] = lib.calls(); }}"
    );
    gives(&build(COUNTER, &text).unwrap(), "n=1", "y=4,6,102,4,101");
}

#[test]
fn only_an_instance_can_be_reset() {
    is_refused(
        crate::build(COUNTER, "} proc main() { reset(lib); }"),
        "only a library with a label",
    );
    is_refused(
        build(COUNTER, "secret {} var x; proc main() { reset(x); }"),
        "not the name of an import",
    );
    build(COUNTER, "secret {} proc main() { reset(lib); }").unwrap();
    build(COUNTER, "secret {} var x; proc reset(_x) {} proc main() { reset(x); }").unwrap();
}

#[test]
fn the_author_is_told_why_a_call_traps_after_one_that_was_cut_short() {
    let text = format!(
        "{LIST} output y: secret; proc main() {{ within 99 {{ lib.add(n); }} y = lib.calls(); }}"
    );
    let told = stop(&source(COUNTER, &text), "n=0");
    assert!(told.contains("an earlier call of `lib` was cut short\n`reset(lib);`"), "{told}");
}

#[test]
fn the_start_function_and_the_constructors_run_once_and_first() {
    let append = |digit: u32| {
        format!(
            "(global.set $log (i32.add (i32.mul (global.get $log) (i32.const 10)) (i32.const {digit})))"
        )
    };
    let functions = |exports: &str| {
        format!(
            r#"(global $log (mut i32) (i32.const 0)) (start $start) (func $start {}) (func $ctors {})
            (func $initialize (call $ctors) {}) (func (export "f") (result i32) {} (global.get $log)) {exports}"#,
            append(1),
            append(2),
            append(3),
            append(4)
        )
    };
    let ctors = r#"(export "__wasm_call_ctors" (func $ctors))"#;
    let both = format!(r#"{ctors} (export "_initialize" (func $initialize))"#);
    let text = "public { proc f(); } output y: public; proc main() { lib.f(); y = lib.f(); }";
    for (exports, log) in [("", "y=144"), (ctors, "y=1244"), (&both, "y=12344")] {
        gives(&build(&functions(exports), text).unwrap(), "", log);
    }
    let by_hand = text
        .replace("proc f();", "proc f(); proc _initialize();")
        .replace("{ lib.f();", "{ lib._initialize();");
    gives(&build(&functions(&both), &by_hand).unwrap(), "", "y=1234");
}

const CLOCKED: &str = r#"(module (import "env" "clock" (func $clock (param i32 f32) (result i64)))
    (import "env" "memory" (memory 1)) (import "env" "table" (table 1 funcref)) (import "env" "g" (global i32))
    (func $f (export "f") (param i32) (result i64)
        (if (i32.eqz (local.get 0)) (then (return (i64.load (global.get 0)))))
        (call $clock (i32.const -2) (f32.const 2.5))))"#;

#[test]
fn a_body_supplies_an_import_and_a_call_of_any_other_traps() {
    let text = |body: &str| {
        let rest = "import std.float; input n: public; input now: public; output y: secret;";
        format!("secret {{ proc f(n); {body} }} {rest} proc main() {{ y = lib.f(n); }}")
    };
    let warnings = |text: &str| {
        let built = driver::build(&source_of(CLOCKED, text), &Options::default()).unwrap();
        built.warnings.to_string()
    };
    let supplied = text("proc clock(a, b: f32) { return now + a * float.i32_from_f32(b); }");
    gives(&install(&source_of(CLOCKED, &supplied)).unwrap(), "n=1 now=10", "y=6");
    assert_eq!(warnings(&supplied), "");

    let installed = install(&source_of(CLOCKED, &text(""))).unwrap();
    gives(&installed, "n=0", "y=0");
    traps(&installed, "n=1");
    assert!(
        warnings(&text("")).contains("`lib` imports `env.clock`, and a call of that will trap")
    );

    for (body, cause) in [
        ("proc clok(a, b: f32) { return 0; }", "did you mean `clock`"),
        ("proc clock(a) { return 0; }", "has 2 parameters, and is declared with 1"),
        ("proc clock(a, b: f32) {}", "`clock` must return a value"),
        ("proc clock(a[], b: f32) { return 0; }", "takes only numbers"),
        ("proc clock(a, b: f32) { reset(lib); return 0; }", "may reset `lib` while it is running"),
        ("proc clock(a, b: f32) { return lib.f(0); }", "may be called here while it is running"),
    ] {
        is_refused(install(&source_of(CLOCKED, &text(body))), cause);
    }
}

/// Each level keeps its number in a frame across the call.
const SUM: &str = r#"(table funcref (elem $sum $one))
    (func $one (param i32) (result i32) (i32.const 1))
    (func $sum (export "sum") (param $n i32) (result i32) (local $total i32) (enter)
        (i32.store (local.get $frame) (local.get $n))
        (if (local.get $n) (then (local.set $total (CALL (i32.sub (local.get $n) (i32.const 1)) INDEX))))
        (local.set $total (i32.add (local.get $total) (i32.load (local.get $frame))))
        (leave) (local.get $total))"#;

#[test]
fn calls_nest_as_deep_as_depth_also_through_a_table() {
    let direct = SUM.replace("CALL", "call $sum").replace("INDEX", "");
    let indirect = SUM
        .replace("CALL", "call_indirect (param i32) (result i32)")
        .replace("INDEX", "(i32.const 0)");
    for functions in [direct, indirect] {
        for (option, depth) in [("", 16), (", depth 1", 1), (", depth 50", 50)] {
            let text = format!(
                "secret{option} {{ proc sum(n); }} input n: secret; output y: secret;
                proc main() {{ y = lib.sum(n); }}"
            );
            let installed = build(&functions, &text).unwrap();
            gives(
                &installed,
                &format!("n={}", depth - 1),
                &format!("y={}", depth * (depth - 1) / 2),
            );
            traps(&installed, &format!("n={depth}"));
            let stop = stop(&source(&functions, &text), &format!("n={depth}"));
            assert!(stop.contains("in `sum`") && stop.contains("raise `depth`"), "{stop}");
        }
    }
}

#[test]
fn a_function_may_have_more_parameters_than_a_procedure() {
    let args: String =
        (0..100).map(|n| format!("(i32.add (local.get 0) (i32.const {n}))")).collect();
    let functions = format!(
        r#"(func $many (param {}) (result i32) (i32.add (local.get 1) (i32.mul (local.get 48) (local.get 99))))
        (func (export "f") (param i32) (result i32) (call $many {args}))"#,
        "i32 ".repeat(100)
    );
    let text =
        "public { proc f(n); } input n: public; output y: public; proc main() { y = lib.f(n); }";
    gives(&build(&functions, text).unwrap(), "n=1", "y=4902");
}

#[test]
fn a_bad_option_is_explained() {
    for (options, cause) in [
        ("secret, heap -1", "`heap` must be from 0 to"),
        ("secret, heap 200_000_000", "bytes of memory"),
        ("secret, depth 0", "`depth` must be from 1 to"),
        ("secret, stack 4", "the options are `heap N`"),
        ("secret, depth 1, depth 2", "each at most once"),
        ("secret, rodata flash", "has no data that it names as read-only"),
        ("secrte", "did you mean `secret`"),
    ] {
        let text = format!("{options} {{ proc calls(); }} proc main() {{ lib.calls(); }}");
        is_refused(build(COUNTER, &text), cause);
    }
    let text =
        "secret, depth N, heap N * 16 { proc calls(); } const N = 4; proc main() { lib.calls(); }";
    build(COUNTER, text).unwrap();
}

#[test]
fn constructors_that_every_export_runs_are_warned_of() {
    let warnings = |export: &str| {
        let functions = format!(
            r#"(func $init) (func $__wasm_call_ctors {export} (call $init)) (func (export "f") (call $__wasm_call_ctors))"#
        );
        let source = source(&functions, "secret { proc f(); } proc main() { lib.f(); }");
        Vec::from_iter(driver::build(&source, &Options::default()).unwrap().warnings.codes())
    };
    assert_eq!(warnings(""), ["repeated-constructors"]);
    assert_eq!(warnings(r#"(export "__wasm_call_ctors")"#), [""; 0]);
}

#[test]
fn a_switch_may_have_as_many_cases_as_blocks_may_nest() {
    let switch = |cases: usize| {
        let targets: String = (0..cases).map(|case| format!("{case} ")).collect();
        let arms: String =
            (0..cases).map(|case| format!("end i32.const {} return ", 2 * case)).collect();
        let blocks = "block ".repeat(cases);
        format!(
            r#"(func (export "f") (param i32) (result i32) {blocks} local.get 0 br_table {targets} {arms})"#
        )
    };
    let text =
        "secret { proc f(n); } input n: secret; output y: secret; proc main() { y = lib.f(n); }";
    gives(&build(&switch(700), text).unwrap(), "n=600", "y=1200");
    is_refused(build(&switch(stanchc::ir::limits::LIBRARY_NESTING), text), "nests its blocks");
}

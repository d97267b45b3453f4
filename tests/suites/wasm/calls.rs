//! What a call means.

use stanch_tests::harness::{TYPINGS, Twins, options};
use stanchc::audit::{Audit, Request};
use stanchc::{Options, driver};

use crate::{build, gives, is_refused, source, traps};

const SUM: &str = r#"(func (export "sum") (param $at i32) (param $n i32) (result i32) (local $total i32)
    (block (loop (br_if 1 (i32.eqz (local.get $n)))
        (local.set $n (i32.sub (local.get $n) (i32.const 1)))
        (local.set $total (i32.add (local.get $total) (i32.load8_s (i32.add (local.get $at) (local.get $n)))))
        (br 0)))
    (local.get $total))"#;

/// One procedure of the source calls the library for public and for secret callers.
const BOTH: &str = "proc sum(bytes[]: i8, length); }
    input p[2]: i8 public; input s[3]: i8 secret; output x: public; output y: secret; timing: public;
    proc total(bytes[]: i8) {
        var twice[1]: i8;
        twice[0] = lib.sum(bytes, len(bytes));
        return 2 * lib.sum(twice, 1);
    }
    proc main() { y = total(s); x = total(p); }";

#[test]
fn a_library_serves_callers_of_any_labels_under_each_typing() {
    for typing in TYPINGS {
        for principal in [false, true] {
            let mut options = options(typing);
            options.principal = principal;
            gives(
                &Twins::new(&source(SUM, BOTH), &options).unwrap(),
                "p=1,-3 s=4,5,6",
                "x=-4 y=30",
            );
        }
    }
    is_refused(build(SUM, &BOTH.replace("x = total(p)", "x = total(s)")), "to `x` (public)");
}

#[test]
fn dependencies_and_core_go_through_a_library() {
    let source = source(SUM, BOTH);
    let found = driver::dependencies(&source).unwrap();
    assert_eq!([0, 1].map(|at| found.names(&found.outputs[at])), [["p"], ["s"]]);
    let core = driver::core(&source, &Options::default()).unwrap();
    let printed = Twins::new(&stanch_tests::harness::source(&core), &Options::default()).unwrap();
    gives(&printed, "p=1,-3 s=4,5,6", "x=-4 y=30");
}

#[test]
fn an_audit_rebuilds_through_the_import() {
    let bundle = build(SUM, BOTH).unwrap().usual.bundle;
    let is_identical = |functions: &str| {
        let mut audit =
            Audit::new(Request { file: "test.stb", bundle: &bundle, ..Request::default() });
        audit.against_source(&source(functions, BOTH), &Options::default()).unwrap();
        audit.is_good()
    };
    assert!(is_identical(SUM) && !is_identical(&SUM.replace("load8_s", "load8_u")));
}

#[test]
fn a_result_is_signed_unless_it_has_a_type() {
    let functions = r#"(func (export "f") (export "g") (param i32) (result i32) (local.get 0))"#;
    let text = "proc f(n); proc g(n) -> u32; } input n: public; output x: public; output y: public;
        proc main() { x = lib.f(n); y = lib.g(n); }";
    gives(&build(functions, text).unwrap(), "n=8589934591", "x=-1 y=4294967295");
}

#[test]
fn each_call_has_a_fresh_instance() {
    let functions = r#"(global $calls (mut i32) (i32.const 10)) (func (export "f") (param $n i32) (result i32)
        (global.set $calls (i32.add (global.get $calls) (local.get $n)))
        (i32.store8 offset=4096 (i32.and (local.get $n) (i32.const 7)) (i32.const 100))
        (i32.add (global.get $calls) (i32.add (i32.load8_u (i32.const 4097)) (i32.load8_u (i32.const 4101)))))"#;
    let text =
        "proc f(n); } output y[6]: public; proc main() { for n in 0..6 { y[n] = lib.f(n); } }";
    gives(&build(functions, text).unwrap(), "", "y=13,111,15,16,17,118");
}

#[test]
fn the_same_array_is_the_same_pointer_and_others_lie_apart() {
    let functions = r#"(func (export "f") (param $a i32) (param $b i32) (param $n i32) (result i32)
        (i32.store8 (i32.add (local.get $a) (local.get $n)) (i32.const 9)) (i32.load8_u (local.get $b)))"#;
    let text = "proc f(a[], b[], n); } input n: public; output x: public; output y: public;
        proc main() { var a[4]: u8; var b[4]: u8; x = lib.f(a, a, n); y = lib.f(a, b, n); }";
    let installed = build(functions, text).unwrap();
    gives(&installed, "n=0", "x=9 y=0");
    ["n=4", "n=-1", "n=524288"].iter().for_each(|inputs| traps(&installed, inputs));
}

#[test]
fn a_function_pointer_and_a_table_of_jumps_reach_only_their_targets() {
    let functions = r#"(table funcref (elem $first $second $vector))
        (func $first (param i32) (result i32) (local.get 0))
        (func $second (param i32) (result i32) (i32.const 7))
        (func $vector (param i32) (result i32) (i32x4.extract_lane 0 (v128.const i64x2 0 0)))
        (func (export "f") (param $n i32) (result i32)
            (block (block (br_table 0 0 1 (local.get $n)))
                (return (call_indirect (param i32) (result i32) (i32.const 5) (local.get $n))))
            (i32.const -1))"#;
    let text = "proc f(n); } input n: public; output y: public; proc main() { y = lib.f(n); }";
    let installed = build(functions, text).unwrap();
    for (n, y) in [(0, 5), (1, 7), (2, -1), (-1, -1)] {
        gives(&installed, &format!("n={n}"), &format!("y={y}"));
    }
    is_refused(
        build(&functions.replace("br_table 0 0", "br_table 0 0 0"), text),
        "`vector` uses vector instructions",
    );
}

#[test]
fn a_public_call_shares_the_secret_copy_unless_that_would_raise_a_result() {
    let mix =
        "(local.set 0 (i32.rotl (i32.mul (local.get 0) (local.get 0)) (i32.const 5)))".repeat(200);
    let functions = format!(r#"(func (export "f") (param i32) (result i32) {mix} (local.get 0))"#);
    let functions = functions
        + r#"(func (export "g") (param i32 i32) (result i32)
        (i32.add (call 0 (local.get 0)) (call 0 (local.get 1))))"#;
    let size = |main: &str| {
        let ports = "input p: public; input s: secret; output x: public; output y: secret;";
        let text = format!("proc f(n); proc g(p, s); }} {ports} proc main() {{ {main} }}");
        build(&functions, &text).unwrap().bundle.len()
    };
    let once = size("y = lib.f(s);");
    assert!(size("y = lib.g(p, s);") < once * 5 / 4, "the sum is secret anyway");
    assert!(size("x = lib.f(p); y = lib.f(s);") > once * 7 / 4);
}

#[test]
fn an_operand_far_below_the_results_of_calls_keeps_its_value() {
    for depth in [1, 63, 64, 65, 200] {
        let (calls, drops) = ("call $one ".repeat(depth), "drop ".repeat(depth));
        let functions = format!(
            r#"(func $one (result i32) i32.const 1) (func (export "f") (param i32) (result i32)
            local.get 0 {calls} (local.set 0 (i32.const 9)) {drops})"#
        );
        let text = "proc f(n); } input n: public; output y: public; proc main() { y = lib.f(n); }";
        gives(&build(&functions, text).unwrap(), "n=4", "y=4");
    }
}

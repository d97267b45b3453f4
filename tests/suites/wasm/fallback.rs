//! Imports without a label: floats, the calls that are lifted plainly, and the warnings.

use stanchc::{Options, driver};

use crate::{build, falls_back, gives, is_refused, notes, source};

const FACTORIAL: &str = r#"(func $f (export "f") (param $n i32) (result i32)
    (i32.store (i32.const 4100) (i32.add (i32.load (i32.const 4100)) (i32.const 1)))
    (if (i32.eqz (local.get $n)) (then (return (i32.load (i32.const 4100)))))
    (i32.mul (local.get $n) (call $f (i32.sub (local.get $n) (i32.const 1)))))"#;

fn warnings(functions: &str, text: &str) -> Vec<&'static str> {
    driver::build(&source(functions, text), &Options::default()).unwrap().warnings.codes().collect()
}

#[test]
fn floats_keep_their_labels_apart_and_pass_timing() {
    let functions = r#"(func (export "f") (param $p i32) (param $s i32) (param $out i32) (result i32)
        (i32.store (local.get $out) (i32.trunc_sat_f64_s (f64.div (f64.convert_i32_s (local.get $s)) (f64.const -0.5))))
        (i32.trunc_f32_s (f32.mul (f32.convert_i32_s (local.get $p)) (f32.const 1.5))))"#;
    let text = "proc f(p, s, out[]: i32); } input p: public; input s: secret; timing: public;
        output x: public; output y[1]: i32 secret; proc main() { x = lib.f(p, s, y); }";
    gives(&build(functions, text).unwrap(), "p=-4 s=21", "x=-6 y=-42");
    assert!(!notes(&source(functions, text)).contains("plainly"));
    is_refused(build(functions, &text.replace("(p, s, y)", "(s, p, y)")), "from `s` (secret)");
}

#[test]
fn a_call_that_the_analysis_gives_up_on_still_has_a_fresh_instance() {
    let text = "proc f(n); } input n: public; output y[2]: public;
        proc main() { for i in 0..2 { y[i] = lib.f(n); } }";
    falls_back(&source(FACTORIAL, text), "`f` makes a recursive call");
    gives(&build(FACTORIAL, text).unwrap(), "n=3", "y=24,24");
}

#[test]
fn such_calls_share_their_code_unless_their_labels_differ() {
    let text = |label: &str, second: &str| {
        format!(
            "proc f(n); }} input p: public; input s: {label}; output x: public; output y: {label};
            proc main() {{ y = lib.f(s); x = lib.f({second}); }}"
        )
    };
    let [alike, apart] = ["public", "secret"].map(|it| build(FACTORIAL, &text(it, "p")).unwrap());
    gives(&apart, "p=1 s=2", "x=2 y=6");
    assert!(alike.bundle.len() * 5 < apart.bundle.len() * 4);
    let leak = build(FACTORIAL, &text("secret", "s"));
    is_refused(leak, "makes a recursive call, so its call is lifted plainly");
}

#[test]
fn a_static_that_a_later_call_would_read_is_warned_of() {
    let functions = r#"(global $count (mut i32) (i32.const 0))
        (func (export "add") (i32.store (i32.const 4100) (i32.add (i32.load (i32.const 4100)) (i32.const 1))))
        (func (export "get") (result i32) (i32.load (i32.const 4100)))
        (func (export "other") (result i32) (i32.load (i32.const 4104)))
        (func (export "scratch") (result i32) (i32.store (i32.const 4100) (i32.const 1)) (i32.load (i32.const 4100)))
        (func (export "tick") (global.set $count (i32.add (global.get $count) (i32.const 1))))"#;
    let of = |main: &str| {
        let list = "proc add(); proc get(); proc other(); proc scratch(); proc tick(); }";
        warnings(functions, &format!("{list} proc main() {{ {main} }}"))
    };
    for main in ["lib.add(); lib.get();", "for i in 0..2 { lib.add(); }", "lib.tick(); lib.tick();"]
    {
        assert_eq!(of(main), ["forgotten-static"], "{main}");
    }
    for main in ["lib.get(); lib.add();", "lib.add(); lib.other();", "lib.add(); lib.scratch();"] {
        assert_eq!(of(main), [""; 0], "{main}");
    }
}

#[test]
fn a_pointer_that_a_later_call_would_follow_is_warned_of() {
    let functions = r#"(func (export "keep") (param i32) (i32.store (i32.const 4100) (local.get 0)))
        (func (export "follow") (result i32) (i32.load (i32.load (i32.const 4100))))
        (func (export "init") (param i32 i32) (i32.store (local.get 0) (local.get 1)))
        (func (export "use") (param i32) (result i32) (i32.load (i32.load (local.get 0))))"#;
    let of = |main: &str| {
        let list = "proc keep(a[]); proc follow(); proc init(c[], a[]); proc use(c[]); }";
        warnings(
            functions,
            &format!("{list} var a[1]; var c[1]; var d[1]; proc main() {{ {main} }}"),
        )
    };
    assert_eq!(of("lib.keep(a); lib.follow();"), ["kept-pointer"]);
    assert_eq!(of("lib.init(c, a); lib.use(c);"), ["kept-pointer"]);
    assert_eq!(of("lib.init(c, a); lib.use(d);"), [""; 0]);
}

#[test]
fn a_call_that_can_never_return_is_warned_of() {
    let functions =
        r#"(func (export "f") (param i32) (if (i32.eqz (local.get 0)) (then (unreachable))))"#;
    let of =
        |arg: u32| warnings(functions, &format!("proc f(n); }} proc main() {{ lib.f({arg}); }}"));
    assert_eq!(of(0), ["never-returns"]);
    assert_eq!(of(1), [""; 0]);
}

#[test]
fn a_const_array_may_not_be_stored_to() {
    let functions = r#"(func (export "f") (param i32) (i32.store (local.get 0) (i32.const 1)))"#;
    let text = "proc f(const a[]); } output a[1]: public; proc main() { lib.f(a); }";
    is_refused(build(functions, text), "`f` may store to `a`, which is read-only");
    gives(&build(functions, &text.replace("const ", "")).unwrap(), "", "a=1");
}

#[test]
fn constructors_run_in_each_fresh_instance() {
    let functions = r#"(func (export "__wasm_call_ctors") (i32.store (i32.const 4100) (i32.add (i32.load (i32.const 4100)) (i32.const 42))))
        (func (export "get") (result i32) (i32.load (i32.const 4100)))
        (func (export "set") (i32.store (i32.const 4100) (i32.const 1)))"#;
    let text =
        "proc get(); proc set(); } output y: public; proc main() { lib.get(); y = lib.get(); }";
    gives(&build(functions, text).unwrap(), "", "y=42");
    assert_eq!(warnings(functions, text), [""; 0]);
    assert_eq!(
        warnings(functions, &text.replace("{ lib.get();", "{ lib.set();")),
        ["forgotten-static"]
    );
}

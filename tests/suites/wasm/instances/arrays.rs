//! The program's arrays, as an instance sees them.

use stanch_tests::harness::with_library;

use super::{build, install, source, source_of};
use crate::{gives, is_refused, notes, traps};

const KEEPER: &str = r#"(func (export "keep") (param i32) (i32.store (i32.const 4100) (local.get 0)))
    (func (export "bump") (result i32) (local $p i32) (local.set $p (i32.load (i32.const 4100)))
        (i32.store8 (local.get $p) (i32.add (i32.load8_u (local.get $p)) (i32.const 1)))
        (i32.load8_u (local.get $p)))
    (func (export "word") (param i32) (result i64) (i64.load offset=2 (local.get 0)))"#;

fn program(param: &str, array: &str, main: &str) -> String {
    format!(
        "secret {{ proc keep({param}[]: u8); proc bump(); proc word(const a[]: u8); }}
        {array} output y[3]: secret; proc main() {{ {main} }}"
    )
}

#[test]
fn a_kept_pointer_sees_the_array_as_it_is_and_changes_it() {
    let main = "lib.keep(a); a[0] = 5; y[0] = lib.bump(); y[1] = a[0]; a[0] = 20; lib.bump(); y[2] = a[0];";
    for array in ["var a[3]: u8;", "var a[3]: u8 secret;", "var a[300]: u8 secret;"] {
        gives(&build(KEEPER, &program("a", array, main)).unwrap(), "", "y=6,6,21");
        gives(
            &build(KEEPER, &program("a", "", &format!("{array} {main}"))).unwrap(),
            "",
            "y=6,6,21",
        );
    }
}

#[test]
fn so_does_one_that_is_kept_a_bit_at_a_time() {
    let by_branch = "(if (result i32) (i32.and (local.get 0) (local.get $bit))
        (then (local.get $bit)) (else (i32.const 0)))";
    // The bytes at 4104 and 4105 are 0 and 1.
    let by_table = "(i32.mul (local.get $bit) (i32.load8_u offset=4104
        (i32.and (i32.div_u (local.get 0) (local.get $bit)) (i32.const 1))))";
    for bit in [by_branch, by_table] {
        let keep = format!(
            "(local $bit i32) (local.set $bit (i32.const 1)) (i32.store8 (i32.const 4105) (i32.const 1))
            (loop (i32.store (i32.const 4100) (i32.or (i32.load (i32.const 4100)) {bit}))
                (br_if 0 (local.tee $bit (i32.shl (local.get $bit) (i32.const 1)))))"
        );
        let functions = KEEPER.replace("(i32.store (i32.const 4100) (local.get 0))", &keep);
        let main = "lib.keep(a); a[0] = 5; y[0] = lib.bump(); y[1] = a[0];";
        gives(&build(&functions, &program("a", "var a[3]: u8;", main)).unwrap(), "", "y=6,6,0");
    }
}

#[test]
fn an_input_a_table_and_a_const_array_never_change() {
    let main = "lib.keep(a); y[0] = lib.bump(); y[1] = lib.bump(); y[2] = a[0];";
    gives(&build(KEEPER, &program("a", "input a[1]: u8 public;", main)).unwrap(), "a=7", "y=8,8,7");
    gives(&build(KEEPER, &program("a", "const a[]: u8 = [7];", main)).unwrap(), "", "y=8,8,7");
    let main = format!("a[0] = 7; {main}");
    gives(
        &build(KEEPER, &program("const a", "var a[1]: u8 public;", &main)).unwrap(),
        "",
        "y=8,8,7",
    );
    is_refused(build(KEEPER, &program("a", "var a[1]: u8 public;", &main)), "to `a` (public)");
    is_refused(
        build(KEEPER, &program("a", "var a[1]: u8 public;", &main)),
        "declare its parameter `const`",
    );
}

#[test]
fn a_word_may_be_read_across_the_end() {
    let text = program("a", "input a[3]: u8 public;", "y[0] = lib.word(a);");
    gives(&build(KEEPER, &text).unwrap(), "a=1,2,3", "y=3,0,0");
}

#[test]
fn a_large_var_with_the_label_lives_in_the_instance() {
    let main = "lib.keep(a); a[i] = 200; reset(lib); lib.keep(a); y[0] = lib.bump(); y[1] = a[i]; y[2] = a[a[1]];";
    let with = |label: &str, main: &str| {
        build(KEEPER, &program("a", &format!("input i: public; var a[2000]: u8 {label};"), main))
    };
    let simple = main.replace("a[a[1]]", "a[0]");
    let (resident, copied, nested) = (
        with("secret", &simple).unwrap(),
        with("", &simple).unwrap(),
        with("secret", main).unwrap(),
    );
    for installed in [&resident, &copied, &nested] {
        gives(installed, "i=0", "y=201,201,201");
        gives(installed, "i=1999", "y=1,200,1");
        for outside in ["i=2000", "i=-1", "i=4294967296"] {
            traps(installed, outside);
        }
    }
    let memory = |it: &stanch_tests::harness::Twins| it.verify().unwrap().report().memory();
    assert!(memory(&resident) + 1900 < memory(&copied));

    let text = "public { proc keep(a[]); } input s: secret; var a[300]: public;
        proc main() { lib.keep(a); a[0] = s; }";
    is_refused(build(KEEPER, text), "illegal flow from `s` (secret) to `a` (public)");
}

const TELLER: &str = r#"(module (import "env" "tell" (func $tell)) (memory 1)
    (func $f (export "f") (export "g") (param i32) (result i32)
        (i32.store8 (local.get 0) (i32.const 4)) (call $tell) (i32.load8_u offset=1 (local.get 0)))
    (func (export "keep") (param i32) (i32.store (i32.const 8) (local.get 0)))
    (func (export "double") (local $p i32) (local.set $p (i32.load (i32.const 8)))
        (i32.store8 offset=1 (local.get $p) (i32.shl (i32.load8_u (local.get $p)) (i32.const 1)))))"#;

#[test]
fn a_supplied_procedure_shares_the_arrays() {
    let text = "secret { proc f(a[]: u8); proc tell() { a[1] = 2 * a[0]; } }
        output a[2]: u8 secret; output y: secret; proc main() { y = lib.f(a); }";
    gives(&install(&source_of(TELLER, text)).unwrap(), "", "a=4,8 y=8");
    let mixed = text
        .replace("proc tell", "proc g(const a[]: u8); proc tell")
        .replace("{ y =", "{ lib.g(a); y =");
    is_refused(install(&source_of(TELLER, &mixed)), "may change in only some calls");
}

#[test]
fn so_does_one_that_a_constructor_calls() {
    let module = TELLER.replace("(func (export \"keep\")", "(start $tell) (func (export \"keep\")");
    let text = "secret { proc keep(a[]: u8); proc tell() { a[1] += a[0]; } }
        state a[2]: u8 secret; proc main() { lib.keep(a); }";
    gives(&install(&source_of(&module, text)).unwrap(), "a=10,20", "a=10,30");
}

#[test]
fn so_does_another_instance_that_it_calls() {
    let outer =
        "import \"lib.wasm\" as outer: secret { proc f(a[]: u8); proc tell() { inner.double(); } }";
    let inner = "import \"lib.wasm\" as inner: secret { proc keep(a[]: u8); proc double(); }";
    let rest =
        "output a[2]: u8 secret; output y: secret; proc main() { inner.keep(a); y = outer.f(a); }";
    for [first, second] in [[outer, inner], [inner, outer]] {
        let source =
            with_library(&format!("{first} {second} {rest}"), wat::parse_str(TELLER).unwrap());
        gives(&install(&source).unwrap(), "", "a=4,8 y=8");
    }
}

#[test]
fn local_arrays_share_their_addresses_only_once_their_blocks_have_ended() {
    let rest = "proc inner() { var b[1000]: u8; b[2] = 9; return lib.word(b); }";
    let main = "var a[1000]: u8; lib.keep(a); y[0] = inner() + inner() + inner(); lib.bump(); y[1] = lib.bump();
        y[2] = a[0] + a[2];";
    let text = program("a", rest, main);
    gives(&build(KEEPER, &text).unwrap(), "", "y=27,2,2");
    assert!(notes(&source(KEEPER, &text)).contains("2016 for arrays"));
}

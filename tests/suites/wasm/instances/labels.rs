//! All of an instance has its label.

use stanch_tests::harness::{TYPINGS, Twins, options};
use stanchc::ir::bytecode::Module;
use stanchc::{Options, Typing, driver};

use super::{build, install, source, source_of};
use crate::{gives, is_refused};

const STORE: &str = r#"(func (export "set") (param i32) (i32.store (i32.const 4100) (local.get 0)))
    (func (export "get") (result i32) (i32.load (i32.const 4100)))
    (func (export "first") (param i32) (result i32) (i32.load (local.get 0)))
    (func (export "one") (result i32) (i32.const 1))"#;

fn program(label: &str, main: &str) -> String {
    format!(
        "{label} {{ proc set(n); proc get(); proc first(const a[]); proc one(); }}
        levels low < middle < high; input l: low; input m: middle; input h: high; input hs[1]: high;
        output x: low; output y: middle; output z: high; proc main() {{ {main} }}"
    )
}

#[test]
fn what_goes_in_is_at_or_below_the_label_and_what_comes_out_is_at_it() {
    for typing in TYPINGS {
        let with =
            |label, main| Twins::new(&source(STORE, &program(label, main)), &options(typing));
        let fine = "lib.set(l); if m { lib.set(m); } y = lib.get(); z = lib.one();";
        gives(&with("middle", fine).unwrap(), "l=1 m=2", "x=0 y=2 z=1");
        for (main, flow) in [
            ("lib.set(h);", "from `h` (high) to `lib` (middle)"),
            ("if h { lib.one(); }", "from `h` (high) to `lib` (middle)"),
            ("if h { reset(lib); } lib.one();", "from `h` (high) to `lib` (middle)"),
            ("lib.first(hs);", "from `hs` (high) to `lib` (middle)"),
            ("x = lib.one();", "from `lib` (middle) to `x` (low)"),
        ] {
            let errors = with("middle", main).err().expect(main);
            assert!(errors.to_string().contains(flow) && errors.codes().count() == 1, "{errors}");
            with(if main.starts_with('x') { "low" } else { "high" }, main).unwrap();
        }
    }
}

#[test]
fn a_supplied_procedure_runs_at_the_label_and_its_result_goes_in() {
    let module = r#"(module (import "env" "ask" (func $ask (result i32))) (func (export "f") (result i32) (call $ask)))"#;
    let with = |label: &str, body: &str| {
        let rest = "input s: secret; output x: public; proc main() { lib.f(); }";
        install(&source_of(
            module,
            &format!("{label} {{ proc f(); proc ask() {{ {body} }} }} {rest}"),
        ))
    };
    is_refused(with("public", "return s;"), "from `s` (secret) to `lib` (public)");
    with("secret", "return s;").unwrap();
    is_refused(with("secret", "x = 1; return 0;"), "to `x` (public)");
    with("public", "x = 1; return 0;").unwrap();
}

#[test]
fn an_instance_passes_timing_only_at_or_below_it() {
    let with = |label| build(STORE, &(program(label, "z = lib.get();") + " timing: middle;"));
    with("middle").unwrap();
    is_refused(with("high"), "from `lib` (high) to `timing` (middle)");
}

#[test]
fn each_function_has_one_copy_whatever_the_labels_of_its_calls() {
    let mix =
        "(local.set 0 (i32.rotl (i32.mul (local.get 0) (local.get 0)) (i32.const 5)))".repeat(200);
    let functions = format!(
        r#"(func (export "set") (param i32) {mix} (i32.store (i32.const 4100) (local.get 0)))"#
    ) + &STORE[STORE.find('\n').unwrap()..];
    let mut floating = options(Typing::Flow);
    floating.always_float = true;
    let mut principal = Options::default();
    principal.principal = true;
    for options in [Options::default(), floating, principal] {
        let main = "lib.set(l); lib.set(h); if m { lib.set(1); } z = lib.get();";
        let installed = Twins::new(&source(&functions, &program("high", main)), &options).unwrap();
        let module = Module::decode(installed.verify().unwrap().bundle()).unwrap();
        let instructions: usize = module.procedures.iter().map(|it| it.code.len()).sum();
        assert!((400..500).contains(&instructions), "{instructions}");
    }
}

#[test]
fn its_real_dependencies_are_found_and_its_core_compiles_again() {
    let source = source(STORE, &program("high", "lib.set(m); z = lib.get() + lib.first(hs);"));
    let found = driver::dependencies(&source).unwrap();
    let z = found.outputs.iter().find(|it| it.name == "z").unwrap();
    assert!(z.sources.iter().map(|&id| &found.sources[id].name).eq(["hs", "m"]));
    let core = driver::core(&source, &Options::default()).unwrap();
    let again = Twins::new(&stanch_tests::harness::source(&core), &options(Typing::Fixed)).unwrap();
    gives(&again, "m=4 hs=3", "x=0 y=0 z=7");
}

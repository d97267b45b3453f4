//! Libraries in a program with entries.

use fastrand::Rng;
use stanch_tests::harness::{Installed, execute_calls, with_library};
use stanch_tests::search::seeds;
use stanchc::{Options, Source, driver};

use crate::{all_options, always_follows, call, follows, is_refused};

/// `add` gives a sum of its arguments that starts at 5, plus 1000 for each run of the constructor. `bump`
/// adds one to the byte that `keep` was last given.
const MODULE: &str = r#"(module (memory 1) (global $__stack_pointer (mut i32) (i32.const 4096))
    (global (export "__data_end") i32 (i32.const 4352)) (data (i32.const 4096) "\05")
    (global $started (mut i32) (i32.const 0))
    (func (export "_initialize") (global.set $started (i32.add (global.get $started) (i32.const 1000))))
    (func (export "add") (param i32) (result i32)
        (i32.store (i32.const 4096) (i32.add (i32.load (i32.const 4096)) (local.get 0)))
        (if (i32.eq (local.get 0) (i32.const 13)) (then unreachable))
        (i32.add (i32.load (i32.const 4096)) (global.get $started)))
    (func $same (param i32) (result i32) (local.get 0))
    (func $keep (param i32) (i32.store (i32.const 4100) (local.get 0)))
    (func (export "keep") (param i32) (call $keep (i32.xor (i32.const 0) (call $same (local.get 0)))))
    (func $bump (export "bump_at") (param i32) (result i32)
        (i32.store8 (local.get 0) (i32.add (i32.load8_u (local.get 0)) (i32.const 1)))
        (i32.load8_u (local.get 0)))
    (func (export "bump") (result i32) (call $bump (i32.load (i32.const 4100))))
    (func (export "address") (param i32) (result i32) (local.get 0))
    (func (export "first") (export "byte_at") (param i32) (result i32) (i32.load8_u (local.get 0))))"#;

const PROCS: &str = "proc add(n); proc keep(a[]: u8); proc bump(); proc bump_at(a[]: u8);
    proc address(const a[]: u8); proc first(const a[]: u8); proc byte_at(address);";

/// `label` follows the name of the import.
fn source(label: &str, text: &str) -> Source {
    with_library(
        &format!("import \"lib.wasm\"{label} {{ {PROCS} }} {text}"),
        wat::parse_str(MODULE).unwrap(),
    )
}

fn instance(text: &str) -> Source {
    source(": secret", &format!("input x: secret; output y: secret; {text}"))
}

#[test]
fn an_instance_lasts_and_starts_once_until_a_reset_or_a_trap() {
    let text = "entry add { y = lib.add(x); } entry twice { lib.add(x); y = lib.add(x); } entry anew { reset(lib); }";
    let steps = [
        "add x=1 => y=1006",
        "twice x=2 => y=1010",
        "anew =>",
        "add x=1 => y=1006",
        "add x=13 => trap",
        "add => y=1005",
    ];
    always_follows(&instance(text), &steps);
}

#[test]
fn an_entry_hides_no_built_in() {
    let text = "entry select { y = select(x, lib.add(x), 7); } entry reset { reset(lib); }";
    let steps = ["select x=1 => y=1006", "select => y=7", "reset =>", "select x=2 => y=1007"];
    always_follows(&instance(text), &steps);
}

#[test]
fn a_call_that_was_cut_short_spoils_later_runs_until_a_reset() {
    let text = "output ok: secret; ending: public;
        entry add { ok = within 500 { y = lib.add(x); } y = select(ok, y, 0); }
        entry anew { within 500 { reset(lib); } }";
    let steps = [
        "add x=1 => ok=1 y=1006",
        "add x=13 =>",
        "add x=1 =>",
        "add =>",
        "anew =>",
        "add x=2 => ok=1 y=1007",
    ];
    always_follows(&instance(text), &steps);
}

#[test]
fn a_kept_pointer_sees_its_array_as_each_later_run_has_it() {
    let program = |array: &str| {
        instance(&format!(
            "{array} output z: secret; entry keep {{ lib.keep(a); }} entry bump {{ y = lib.bump(); z = a[0]; }}"
        ))
    };
    let input = ["keep a=7,0 =>", "bump a=3,0 => y=4 z=3", "bump => y=1"];
    always_follows(&program("input a[2]: u8 secret;"), &input);
    let output = ["keep =>", "bump => y=1 z=1 a=1,0", "bump => y=1 z=1 a=1,0", "keep =>"];
    always_follows(&program("output a[2]: u8 secret;"), &output);
    let state = ["keep a=7,0 => a=7,0", "bump => y=8 z=8 a=8,0", "bump a=1,1 => y=2 z=2 a=2,1"];
    always_follows(&program("state a[2]: u8 secret;"), &state);
    for length in [2, 300] {
        let var = ["keep =>", "bump => y=1 z=1", "bump => y=1 z=1"];
        always_follows(&program(&format!("var a[{length}]: u8 secret;")), &var);
        let kept = ["keep =>", "bump => y=1 z=1", "bump => y=2 z=2"];
        always_follows(&program(&format!("static a[{length}]: u8 secret;")), &kept);
        let started = ["keep =>", "bump => y=98 z=98", "bump => y=99 z=99"];
        always_follows(&program(&format!("static a[{length}] = \"a\";")), &started);
    }
}

#[test]
fn an_address_that_a_call_returns_stays_good() {
    let text = "input a[1]: u8 secret; static at;
        entry find { at = lib.address(a); } entry read { y = lib.byte_at(at); }";
    always_follows(&instance(text), &["find a=1 =>", "read a=2 => y=2", "read =>"]);
}

#[test]
fn a_large_static_with_the_label_lives_in_the_instance() {
    let memory = |label: &str| {
        let text =
            format!("static a[2000]: u8 {label}; entry bump {{ a[0] += 1; y = lib.bump_at(a); }}");
        let installed = Installed::new(&instance(&text), &Options::default()).unwrap();
        follows(&installed, &["bump => y=2", "bump => y=4"]);
        installed.verify().unwrap().report().memory()
    };
    assert!(memory("secret") + 1900 < memory(""));
}

#[test]
fn a_call_copies_only_its_own_arrays_and_those_that_may_be_kept() {
    let fuel = |other: &str, length: u32| {
        let text = format!(
            "input small[1]: u8 secret; input large[{length}]: u8 secret;
            entry other {{ lib.{other}(large); }} entry read {{ y = lib.first(small); }}"
        );
        let installed = Installed::new(&instance(&text), &Options::default()).unwrap();
        execute_calls(&installed.verify().unwrap(), &[call("other"), call("read")])[1].fuel
    };
    assert_eq!(fuel("bump_at", 8), fuel("bump_at", 8000));
    assert!(fuel("keep", 8) < fuel("keep", 8000));
}

#[test]
fn an_instance_carries_a_secret_to_a_later_run() {
    let text = |output: &str| {
        instance(&format!(
            "output p: {output}; entry show {{ p = lib.add(0); }} entry take {{ lib.add(x); }}"
        ))
    };
    for options in all_options() {
        follows(
            &Installed::new(&text("secret"), &options).unwrap(),
            &["take x=2 =>", "show => p=1007"],
        );
        is_refused(&text("public"), &options, "illegal-flow", "to `p` (public)");
    }
    let found = driver::dependencies(&text("public")).unwrap();
    assert_eq!(found.names(&found.outputs[0]), ["x"]);
}

#[test]
fn an_import_without_a_label_starts_afresh_for_each_call_and_the_build_warns() {
    let text = "input x: u8 public; output y: public; static a[2]: u8 = [4, 5];
        entry add { y = lib.add(x); } entry bump { y = lib.bump_at(a); }";
    let steps =
        ["add x=1 => y=1006", "add x=2 => y=1007", "bump => y=5", "bump => y=6", "add => y=1005"];
    always_follows(&source("", text), &steps);
    let built = driver::build(&source("", text), &Options::default()).unwrap();
    assert!(built.warnings.codes().eq(["forgotten-static"]), "{}", built.warnings);
}

/// The module and the program of the next test, in Rust.
#[derive(Default)]
struct Model {
    sum: i64,
    is_spoilt: bool,
    /// Which of the two arrays the library has kept.
    kept: Option<&'static str>,
    stored: u8,
}

impl Model {
    /// The value of `y`, which is 0 where a block is cut short.
    fn call(&mut self, entry: &'static str, x: i64, given: u8) -> i64 {
        match entry {
            "anew" => *self = Model { stored: self.stored, ..Model::default() },
            _ if self.is_spoilt => {}
            "add" if x == 13 => self.is_spoilt = true,
            "add" => {
                self.sum += x;
                return 1005 + self.sum;
            }
            "keep_given" | "keep_stored" => self.kept = Some(entry),
            _ if self.kept == Some("keep_given") => return given.wrapping_add(1).into(),
            _ if self.kept == Some("keep_stored") => {
                self.stored = self.stored.wrapping_add(1);
                return self.stored.into();
            }
            // A null pointer is not backed.
            _ => self.is_spoilt = true,
        }
        0
    }
}

#[test]
fn random_sequences_give_what_a_model_does() {
    let text = "input given[1]: u8 secret; static stored[1]: u8; ending: public;
        entry add { var ok = within 500 { y = lib.add(x); } y = select(ok, y, 0); }
        entry bump { var ok = within 500 { y = lib.bump(); } y = select(ok, y, 0); }
        entry keep_given { within 500 { lib.keep(given); } }
        entry keep_stored { within 500 { lib.keep(stored); } }
        entry anew { within 500 { reset(lib); } }";
    let entries = ["add", "add", "bump", "bump", "keep_given", "keep_stored", "anew"];
    for options in all_options() {
        let installed = Installed::new(&instance(text), &options).unwrap();
        for seed in seeds(5) {
            let mut rng = Rng::with_seed(seed);
            let mut model = Model::default();
            let mut step = |_| {
                let (entry, x, given) = (rng.choice(entries).unwrap(), rng.i64(0..16), rng.u8(..));
                match rng.bool() {
                    true => {
                        format!("{entry} x={x} given={given} => y={}", model.call(entry, x, given))
                    }
                    false => format!("{entry} => y={}", model.call(entry, 0, 0)),
                }
            };
            let steps: Vec<String> = (0..60).map(&mut step).collect();
            follows(&installed, &Vec::from_iter(steps.iter().map(String::as_str)));
        }
    }
}

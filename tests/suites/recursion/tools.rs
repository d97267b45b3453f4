//! The other commands, on recursive programs.

use stanch_tests::harness::{Installed, options, source, values};
use stanchc::audit::{Audit, Request};
use stanchc::tools::debugging::{self, Remark};
use stanchc::{Options, Typing, driver};

use crate::{FIB, build};

#[test]
fn core_compiles_again_and_traps_at_the_same_depth() {
    let core = driver::core(&source(FIB), &Options::default()).unwrap();
    assert!(!core.contains("depth"), "{core}");
    let again = Installed::new(&source(&core), &options(Typing::Fixed)).unwrap();
    for inputs in ["k=12", "k=13"].map(values) {
        assert_eq!(again.run(&inputs), build(FIB).run(&inputs));
    }
}

#[test]
fn a_test_traps_at_the_same_depth_and_names_the_call() {
    let text =
        format!("{FIB}\ntest \"in\" {{ assert(fib(12) == 144); }} test \"out\" {{ fib(13); }}");
    let mut stops = Vec::new();
    debugging::test(&source(&text), 1 << 20, |_| {}, |_, stop| stops.push(stop)).unwrap();
    let [None, Some(stop)] = &stops[..] else { panic!("only the second test fails") };
    assert_eq!(stop.place, "test.stn:6:12");
    assert!(stop.cause.contains("raise `depth`"), "{}", stop.cause);
    assert_eq!(stop.calls.len(), 1);
}

#[test]
fn the_machine_traps_at_the_call() {
    let built = driver::build(&source(FIB), &Options::default()).unwrap();
    let installed = build(FIB);
    let run = stanch_tests::harness::execute(&installed.verify().unwrap(), &values("k=13"));
    let span = built.spans[run.outcome.unwrap_err().at as usize];
    assert_eq!(&FIB[span.range()], "fib(k - 1)");
}

#[test]
fn debug_shows_the_locals_of_each_call() {
    let replay = |shown: &str| {
        let text = format!(
            "proc twice(n) {{ return 2 * n; }}
            proc f(n) depth 3 {{ if n {{ f(n - 1); }} debug({shown}); return 0; }}
            proc main() {{ f(2); }}"
        );
        let mut lines = Vec::new();
        let tell = |remark| {
            let (Remark::Debug(line) | Remark::Warning(line)) = remark else { return };
            lines.push(line.rsplit(' ').next().unwrap().to_owned());
        };
        let given =
            debugging::Given { inputs: &values(""), fuel: 1000, ran_out: &Default::default() };
        debugging::replay(&source(&text), &given, false, tell).map(|_| lines)
    };
    assert_eq!(replay("twice(n) + n").unwrap(), ["0", "3", "6"]);
    assert!(replay("f(0)").unwrap_err().to_string().contains("leads back to `f`"));
}

#[test]
fn the_audit_shows_the_loop_and_its_bound() {
    let bundle = build(FIB).usual.bundle;
    let audit = Audit::new(Request { file: "fib.stb", bundle: &bundle, ..Request::default() });
    let report: serde_json::Value = serde_json::from_str(&audit.to_json()).unwrap();
    let code = report["code"].to_string();
    assert!(code.contains("loop {") && code.contains("assert("), "{code}");
}

#[test]
fn dependencies_follow_arguments_round_the_cycle() {
    let text =
        "input a: secret; input b: secret; input c: secret; output x: secret; output y: secret;
        proc f(n, u, v, w) depth 9 { if n { f(n - 1, v, u, w); } x += u; y += w; }
        proc main() { f(2, a, b, c); }";
    let dependencies = driver::dependencies(&source(text)).unwrap();
    let names: Vec<_> = dependencies.outputs.iter().map(|it| dependencies.names(it)).collect();
    assert_eq!(names, [vec!["a", "b"], vec!["c"]]);
}

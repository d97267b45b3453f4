//! Bad modules, bad declarations, and what can't be lifted.

use stanch_tests::harness::{Twins, with_library};
use stanchc::Options;

use crate::{build, falls_back, gives, is_refused, module, source};

const CALL: &str =
    "proc f(n); }\ninput n: public;\noutput y: public;\nproc main() { y = lib.f(n); }";

fn error(functions: &str, text: &str) -> String {
    build(functions, text).err().expect("it builds").to_string()
}

#[test]
fn a_wrong_declaration_is_explained() {
    let functions = r#"(func (export "digest") (param i32 i64)) (func (export "scale") (param f32))
        (func (export "store") (param i32) (i32.store8 (local.get 0) (i32.const 1)))"#;
    let programs = [
        "proc digets(a, b);\nproc scale(x);\nproc store(a, b);\nproc digest(a[], b[]); }\nproc main() {}",
        "proc store(a[]) -> u8; }\nproc main() {}",
        "proc store(a[]); }\nvar a[1];\noutput y: public;\nproc main() { y = lib.store(a); }",
        "proc store(a[]); }\ninput a[1]: public;\nproc main() { lib.store(a); }",
    ];
    insta::assert_snapshot!(programs.map(|text| error(functions, text)).join("\n\n"));
    is_refused(
        build(functions, "proc store(a[]); } const T[] = [1]; proc main() { lib.store(T); }"),
        "read-only",
    );
    let output = "proc store(a[]); } output a[1]: public; proc main() { lib.store(a); }";
    gives(&build(functions, output).unwrap(), "", "a=1");
}

#[test]
fn a_feature_is_refused_only_where_a_call_can_reach_it() {
    let features = ["(drop (v128.const i64x2 0 0))", "(drop (table.size))"];
    let errors = features.map(|feature| {
        let text = format!(
            r#"(module (memory 1) (table 1 funcref)
            (global $__stack_pointer (mut i32) (i32.const 4096)) (func $inner {feature})
            (func $_ZN3lib5outer17h0123456789abcdefE (export "f") (param i32) (result i32)
                (if (local.get 0) (then (call $inner))) (i32.const 1)))"#
        );
        let compile = |program: &str| {
            let source = with_library(
                &format!("import \"lib.wasm\" {{ {program}"),
                wat::parse_str(&text).unwrap(),
            );
            stanchc::compile(&source, &Options::default())
        };
        compile(&CALL.replace("lib.f(n)", "lib.f(0)")).unwrap();
        compile(CALL).unwrap_err().to_string()
    });
    insta::assert_snapshot!(errors.join("\n\n"));
}

#[test]
fn a_leak_is_traced_into_the_library() {
    let functions = r#"(func $look_up (param $frame i32) (result i32)
            (i32.load8_u offset=4096 (i32.load8_u (local.get $frame))))
        (func $encode (export "f") (param $n i32) (result i32) (enter)
            (i32.store8 (local.get $frame) (local.get $n)) (call $look_up (local.get $frame)))"#;
    insta::assert_snapshot!(error(
        functions,
        &(CALL.replace("public", "secret") + "\ntiming: public;")
    ));
}

#[test]
fn a_leak_in_a_helper_shows_who_calls_it() {
    let functions = r#"(func $compare (param $bytes i32) (result i32)
            (if (i32.load8_u (local.get $bytes)) (then (return (i32.const 1)))) (i32.const 0))
        (func $verify (export "f") (param $bytes i32) (result i32) (call $compare (local.get $bytes)))"#;
    let text = "proc f(bytes[]); } input key[1]: u8 secret; output y: secret; timing: public;
        proc main() { y = lib.f(key); }";
    is_refused(build(functions, text), "in `verify`\n  = it calls `compare`");
}

#[test]
fn a_secret_guard_is_reported_before_the_many_leaks_that_it_causes() {
    let reads =
        "(i32.add (i32.load8_u offset=4096 (i32.and (local.get 0) (i32.const 3))))".repeat(500);
    let functions = format!(
        r#"(func $guarded (param i32) (result i32) (i32.const 0) {reads})
        (func $guard (export "f") (param $p i32) (param $s i32) (result i32)
            (if (local.get $s) (then (return (call $guarded (local.get $p))))) (i32.const 0))"#
    );
    let text = "proc f(p, s); } input p: public; input s: secret; output y: secret; timing: public;
        proc main() { y = lib.f(p, s); }";
    let error = error(&functions, text);
    assert!(error.lines().nth(1).unwrap().ends_with("in `guard`"), "{error}");
}

#[test]
fn names_from_a_module_stay_text() {
    let functions = r#"(func (@name "\1b[2J\0a\e2\80\ae") (export "f") (export "\1b]0;x\07")
        (param i32) (result i32) (i32x4.extract_lane 0 (v128.const i64x2 0 0)))"#;
    for text in [CALL.to_owned(), CALL.replace("f(", "g(")] {
        let error = error(functions, &text);
        assert!(error.contains("[2J") || error.contains("]0;x"), "{error}");
        assert!(!error.contains(['\u{1b}', '\u{7}', '\u{202e}']), "{error}");
    }
}

#[test]
fn a_damaged_module_builds_or_is_refused() {
    let whole = module(
        r#"(func (export "f") (param i32) (result i32) (enter)
        (loop (i32.store8 (local.get $frame) (local.get 0))
            (br_if 0 (local.tee 0 (i32.shr_u (local.get 0) (i32.const 8)))))
        (i32.load8_u offset=4096 (i32.load8_u (local.get $frame))))"#,
    );
    let compile = |bytes: &[u8]| {
        let source = with_library(&format!("import \"lib.wasm\" {{ {CALL}"), bytes.to_vec());
        stanchc::compile(&source, &Options::default())
    };
    compile(&whole).unwrap();
    insta::assert_snapshot!(
        [&b"(module)"[..], &whole[..40]]
            .map(|it| compile(it).unwrap_err().to_string())
            .join("\n\n")
    );
    for (at, change) in (0..whole.len()).flat_map(|at| [(at, 1), (at, 0x80)]) {
        let mut damaged = whole.clone();
        damaged[at] ^= change;
        if let Err(errors) = compile(&damaged) {
            assert!(errors.codes().all(|code| code != "internal"), "{errors}");
        }
    }
}

#[test]
fn the_analysis_stops_at_its_budget() {
    // Each function calls the one before it twice.
    let tree = |depth: u32| {
        let calls: String = (0..depth).map(|n| format!("(func (call {n}) (call {n}))")).collect();
        format!(
            r#"(func) {calls} (func (export "f") (param i32) (result i32) (call {depth}) (local.get 0))"#
        )
    };
    gives(&build(&tree(8), CALL).unwrap(), "n=4", "y=4");
    falls_back(&source(&tree(40), CALL), "takes the analysis past its");
}

#[test]
fn deep_blocks_are_refused() {
    let nest = |depth: usize| {
        let (open, close) = (
            "local.get 0 i32.clz if local.get 0 i32.ctz br_if 0 ".repeat(depth),
            "end ".repeat(depth),
        );
        format!(r#"(func (export "f") (param i32) (result i32) {open} {close} local.get 0)"#)
    };
    gives(&build(&nest(400), CALL).unwrap(), "n=4", "y=4");
    falls_back(&source(&nest(500), CALL), "nests its blocks or its calls too deeply");
    is_refused(build(&nest(5000), CALL), "nests its blocks or its calls too deeply");
}

#[test]
fn the_analysis_gives_up_on_an_access_that_ranges_over_a_huge_memory() {
    let with_pages = |pages: u32| {
        let text = format!(
            r#"(module (memory {pages}) (func (export "f") (param i32) (result i32)
            (memory.fill (local.get 0) (local.get 0) (local.get 0)) (i32.load (local.get 0))))"#
        );
        let program = format!("import \"lib.wasm\" {{ {CALL}");
        with_library(&program, wat::parse_str(text).unwrap())
    };
    let compile = |pages| Twins::new(&with_pages(pages), &Options::default());
    gives(&compile(1).unwrap(), "n=2", "y=514");
    falls_back(&with_pages(65), "may range over more than 4194304 bytes");
    is_refused(compile(4096), "would take 268435456 bytes of memory");
    is_refused(compile(65536), "one over 512 MiB");
}

#[test]
fn a_table_of_jumps_may_not_carry_too_many_values() {
    let table = |values: usize| {
        let (types, zeros) = ("i32 ".repeat(values), "i32.const 0 ".repeat(values));
        let (targets, drops) = ("0 1 ".repeat(1200), "drop ".repeat(values));
        format!(
            r#"(func (export "f") (param i32) (result i32)
            (block (result {types}) (block (result {types}) {zeros} local.get 0 br_table {targets}))
            {drops} local.get 0)"#
        )
    };
    gives(&build(&table(2), CALL).unwrap(), "n=4", "y=4");
    is_refused(build(&table(1000), CALL), "expands to more than 2097152 cases");
}

#[test]
fn a_name_may_be_for_a_function_that_does_not_exist() {
    for index in [r"\ff\ff\ff\ff\0f", r"\fe\ff\ff\ff\0f"] {
        let functions = format!(
            r#"(func (export "f") (param i32) (result i32) (local.get 0))
            (@custom "name" "\01\0d\01{index}\06memcpy")"#
        );
        gives(&build(&functions, CALL).unwrap(), "n=4", "y=4");
    }
}

#[test]
fn a_changed_stack_pointer_is_noticed_after_a_start_function_and_where_it_varies() {
    let pointer = "(global.get $__stack_pointer)";
    let lower = |by: &str| format!("(global.set $__stack_pointer (i32.sub {pointer} {by}))");
    let with_inner = |change: u32, start: &str, body: &str| {
        let inner = format!("(func $inner {})", lower(&format!("(i32.const {change})")));
        let f = format!(r#"(func (export "f") (param i32) (result i32) {body} {pointer})"#);
        source(&format!("{inner} {start} {f}"), CALL)
    };
    let varies = format!("{} (call $inner)", lower("(i32.and (local.get 0) (i32.const 48))"));
    for (start, body, result) in [("(start $inner)", "", 4096), ("", &varies, 4080)] {
        let run = |change| {
            let installed =
                Twins::new(&with_inner(change, start, body), &Options::default()).unwrap();
            gives(&installed, "n=16", &format!("y={}", result - change));
        };
        run(0);
        run(16);
        falls_back(&with_inner(16, start, body), "leaves the stack pointer changed");
    }
}

#[test]
fn a_build_reports_all_that_stops_it() {
    let functions = r#"(table 1 funcref)
        (func $deep (drop (table.size)))
        (func $f (export "f") (drop (v128.const i64x2 0 0)) (call $deep) (drop (ref.null func)))
        (func $g (export "g") (drop (v128.const i64x2 0 0)))
        (func $h (export "h") (param f32))"#;
    for label in ["", ": secret"] {
        let text = format!(
            "import \"lib.wasm\"{label} {{ proc f(); proc g(); proc h(x); proc k(); }}
            proc main() {{ lib.f(); lib.g(); lib.h(1); }}"
        );
        let errors = stanchc::compile(&with_library(&text, module(functions)), &Options::default());
        let mut messages: Vec<_> =
            errors.unwrap_err().iter().map(|it| it.message.clone()).collect();
        messages.sort();
        assert_eq!(
            messages,
            [
                "`deep` uses the operator TableSize",
                "`f` uses the operator RefNull",
                "`f` uses vector instructions",
                "`g` uses vector instructions",
                "`h` takes an `f32` there, so it needs `: f32`",
                "`lib.wasm` exports no function `k`",
            ]
        );
    }
}

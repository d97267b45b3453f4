//! The type `f32` in source: its literals, what it may do, and how the tools show it.

use fastrand::Rng;
use stanch::{Bundle, TrapKind};
use stanch_tests::harness::{Installed, compile, source, values};
use stanchc::tools::debugging::{self, Remark};
use stanchc::tools::{self, editor};
use stanchc::{Options, Typing, driver};

use crate::support::printed;

fn run(text: &str, inputs: &str) -> Result<Vec<i64>, TrapKind> {
    let installed = Installed::new(&source(text), &Options::default());
    let outputs = installed.unwrap_or_else(|errors| panic!("{errors}")).run(&values(inputs))?;
    Ok(outputs["o"].clone())
}

fn bits_of(expression: &str) -> u32 {
    let text =
        format!("import std.float; output o: f32 public; proc main() {{ o = {expression}; }}");
    run(&text, "").unwrap()[0] as u32
}

#[test]
fn a_literal_is_the_nearest_float() {
    for (literal, bits) in [
        ("0.5", 0x3f00_0000),
        ("-0.5", 0xbf00_0000),
        ("- -0.5", 0x3f00_0000),
        ("-0.0", 0x8000_0000),
        ("1_000.0", 0x447a_0000),
        ("1.0e3", 0x447a_0000),
        ("0.1E+4", 0x447a_0000),
        ("1.0e-45", 1),
        ("7.0e-46", 0),
        ("3.4028235e38", 0x7f7f_ffff),
        // Ties go to the even one. The third is so near one that an f64 would round it to the tie first.
        ("16777217.0", 0x4b80_0000),
        ("16777219.0", 0x4b80_0002),
        ("16777217.000000000001", 0x4b80_0001),
        ("float.neg(float.INFINITY)", 0xff80_0000),
        ("float.NAN", 0x7fc0_0000),
        ("float.from_bits(-1)", 0xffff_ffff),
    ] {
        assert_eq!(bits_of(literal), bits, "{literal}");
    }
}

#[test]
fn a_range_and_a_difference_are_no_literals() {
    let text = "output o: public; proc main() { for i in 1..4 { o += 0x1e-1+i; } }";
    assert_eq!(run(text, ""), Ok(vec![3 * 29 + 6]));
}

#[test]
fn floats_are_stored_passed_selected_and_released() {
    let text = "import std.float; import std.machine;
        input k: f32 secret;
        output o[7]: f32 public;
        gate g: secret -> public, bits 32;
        const TAU = float.mul(2.0, 3.25);
        const T[] = [0.25, TAU];
        var kept = -1.5;
        proc last(a[]: f32) -> f32 { return a[len(a) - 1]; }
        proc nothing() -> f32 {}
        proc main() {
            var local = last(T);
            var zeros[2]: f32;
            o[0] = select(float.lt(kept, local), local, kept);
            o[1] = release(g, k);
            o[2] = kept;
            o[3] = float.add(nothing(), zeros[1]);
            o[4] = machine.load_f32(T, 0);
            machine.store_f32(o, 20, 8.0);
            o[6] = machine.fadd(kept, 0.5);
        }";
    let wanted = [6.5f32, -3.0, -1.5, 0.0, 0.25, 8.0, -1.0].map(|it| i64::from(it.to_bits()));
    assert_eq!(run(text, &format!("k={}", wanted[1])), Ok(wanted.into()));
}

#[test]
fn a_table_of_floats_comes_from_a_file() {
    let text = r#"const W[]: f32 = file("w.bin"); output o: f32 public; proc main() { o = W[1]; }"#;
    let file = [1.0f32, -0.75].map(f32::to_le_bytes).concat();
    let source = source(text).with_reader(move |_| Ok(file.clone()));
    let outputs = Installed::new(&source, &Options::default()).unwrap().run(&values("")).unwrap();
    assert_eq!(outputs["o"], [0xbf40_0000]);
}

#[test]
fn arguments_trap_from_left_to_right() {
    let text = "import std.float; input a[1]: f32 public; input n: public; output o: public;
        proc main() { o = float.gt(a[n + 1], a[0 / n]); }";
    assert_eq!(run(text, "n=0"), Err(TrapKind::IndexOutOfRange));
}

/// Each mistake beside the text that mends it.
#[test]
fn floats_and_integers_do_not_mix() {
    let mut shown = String::new();
    for (text, wrong, right) in [
        ("proc f(x: f32) -> f32 { return @; }", "x * 2.0", "float.mul(x, 2.0)"),
        ("proc f(x: f32) { return @; }", "0.0 < x", "float.lt(0.0, x)"),
        ("proc f(x: f32) { return @ >> 23; }", "x", "float.to_bits(x)"),
        ("proc f(x: f32) -> f32 { return @(x); }", "-", "float.neg"),
        ("proc f(x: f32) { @; }", "x += 1.0", "x = float.add(x, 1.0)"),
        ("proc f(a[]: f32) { @; }", "a[0] /= 2", "a[0] = float.div(a[0], 2.0)"),
        ("proc f(x: f32) { if @ {} }", "x", "float.ne(x, 0.0)"),
        ("proc f(x: @) { while x {} }", "f32", "u32"),
        ("proc f(x: @) { return 1 && !x; }", "f32", "u32"),
        ("proc f(x: @) { assert(x); }", "f32", "u32"),
        ("proc f(x: @) { return select(x, 1, 2); }", "f32", "u32"),
        ("proc f(x: @) { var _y: (x ? secret : public); }", "f32", "u32"),
        ("proc f(a[], x: f32) { return a[@]; }", "x", "float.i32_from_f32(x)"),
        ("proc f() { for i in 0..@ {} }", "2.0", "2"),
        ("var a[@];", "2.0", "2"),
        ("proc f(x: f32) { return @(x); }", "u32", "float.u32_from_f32"),
        ("proc f(n) -> f32 { return @(n); }", "f32", "float.f32_from_i32"),
        ("var x: f32 = @;", "1", "1.0"),
        ("proc f(n, a[]: f32) { a[0] = @; }", "n", "float.from_bits(n)"),
        ("proc f() { var n@; n = 0.5; }", "", ": f32"),
        ("const C: @ = 0.5;", "u8", "f32"),
        ("const T[] = [0.5, @];", "1", "1.0"),
        ("const T[] = [@, 0.5];", "1", "1.0"),
        ("const T[]: @ = \"abcd\";", "f32", "u32"),
        ("proc f() @{ return 0.5; }", "", "-> f32 "),
        ("proc f(x@) {} proc g() { f(0.5); }", "", ": f32"),
        ("proc f(c) -> f32 { return select(c, @, 0.5); }", "0", "0.0"),
        ("var a[2]: f32; proc f(b[]@) {} proc g() { f(a); }", "", ": f32"),
        ("var a[2]: @; proc f(b[]: f32) {} proc g() { f(a); }", "u32", "f32"),
        ("gate g: secret -> public, bits @; proc f(x: f32) { release(g, x); }", "31", "32"),
        ("const C = @;", "3.5e38", "3.4e38"),
        ("const C = @;", "1.5e", "1.5e0"),
        ("const C = @;", "1e-3", "1.0e-3"),
        ("const C = @;", ".5", "0.5"),
        ("const C = @;", "5.", "5.0"),
        ("const C = @;", "0.5f", "0.5"),
        ("var x: @;", "float", "f32"),
        ("var x: @;", "f64", "i64"),
    ] {
        let program =
            |part| format!("import std.float; proc main() {{}}\n{}", text.replace('@', part));
        compile(&program(right), Typing::Path).unwrap_or_else(|errors| panic!("{errors}"));
        let errors = compile(&program(wrong), Typing::Path).expect_err(text);
        assert_eq!(errors.codes().count(), 1, "{errors}");
        shown += &format!("{errors}\n\n");
    }
    insta::assert_snapshot!("mistakes", shown);
}

#[test]
fn f32_and_float_are_still_free_as_names() {
    let text = "levels public < f32; input float: f32; input x: u8 f32; output o: f32;
        proc f32(f32) { return f32 + 1; }
        proc main() { var f32: f32 = float; o = f32(f32) + x; }";
    assert_eq!(run(text, "float=4 x=2"), Ok(vec![7]));
    assert_eq!(Bundle::decode(&compile(text, Typing::Path).unwrap()).unwrap().format, 2);
}

#[test]
fn any_float_is_printed_in_core_so_that_it_reads_back() {
    let mut rng = Rng::with_seed(1);
    let mut wanted: Vec<i64> = (0..500).map(|_| rng.u32(..).into()).collect();
    wanted.extend([0, 1, 1 << 31, 0x7f80_0000, 0xffc0_0001, 1.0e20f32.to_bits().into()]);
    let entries: Vec<String> = wanted.iter().map(|it| format!("float.from_bits({it})")).collect();
    let text = format!(
        "import std.float; const T[] = [{}]; output o[len(T)]: f32 public;
         proc main() {{ for i in 0..len(T) {{ o[i] = T[i]; }} }}",
        entries.join(", ")
    );
    let core = printed(&text, &Options::default()).unwrap();
    assert!(core.contains("0.0, 1.0e-45, -0.0,") && core.contains("1.0e20"), "{core}");
    assert_eq!(run(&core, ""), Ok(wanted));
}

#[test]
fn debug_and_tests_show_decimals() {
    let text = r#"import std.float;
        const T[] = [0.1, -2.0, 1.0e-9, float.INFINITY, float.NAN];
        proc show(a[]: f32) { debug(a); }
        test "sums" {
            show(T);
            debug(float.max(T[0], 0.25));
            debug(float.to_bits(T[1]));
            assert(float.eq(float.add(T[0], 0.7), 0.9));
        }"#;
    let mut lines = Vec::new();
    let mut causes = Vec::new();
    let tell = |remark| match remark {
        Remark::Debug(line) | Remark::Warning(line) => lines.push(line),
        Remark::CutShort { .. } => panic!("the program has no block"),
    };
    debugging::test(&source(text), 1000, tell, |_, stop| causes.push(stop.unwrap().cause)).unwrap();
    assert_eq!(
        lines,
        [
            "test.stn:3:37: a = [0.1, -2.0, 1.0e-9, inf, NaN]",
            "test.stn:6:19: float.max(T[0], 0.25) = 0.25",
            "test.stn:7:19: float.to_bits(T[1]) = 3221225472",
        ]
    );
    assert_eq!(causes, ["the assertion fails, as it comes to 0.8 == 0.9"]);
}

#[test]
fn the_formatter_and_the_editor_know_floats() {
    let text = "import std.float;\ninput s[2]:f32 secret;\noutput out:f32 secret;\n\
                proc main(){var x=float.mul(s[0],- 1.5e-3);out=x;}";
    assert_eq!(
        tools::format(&source(text)).unwrap(),
        "import std.float;\ninput  s[2]: f32 secret;\noutput out:  f32 secret;\n\
         proc main() { var x = float.mul(s[0], -1.5e-3); out = x; }\n"
    );
    let at = |part| text.find(part).unwrap() as u32;
    assert_eq!(editor::hover(&source(text), at("x;")).unwrap().1, "x: f32 secret");
    assert_eq!(editor::hover(&source(text), at("s[0]")).unwrap().1, "s[2]: f32 secret");
    let (file, span) = editor::definition(&source(text), at("mul")).unwrap();
    assert_eq!((file.name(), &file.text()[span.range()]), ("std.float", "mul"));
}

#[test]
fn a_leak_through_floats_is_shown_on_the_authors_lines() {
    let text = "import std.float; input s: f32 secret; output o: f32 public;
        proc main() { o = float.mul(s, 2.0); }";
    let errors = driver::build(&source(text), &Options::default()).err().unwrap().to_string();
    assert!(errors.contains("illegal flow from `s` (secret) to `o` (public)"), "{errors}");
    assert!(!errors.contains("std.float:"), "{errors}");
}

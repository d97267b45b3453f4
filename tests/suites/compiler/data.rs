//! Sized types, text, files, imports and `std`.

use std::io::ErrorKind;

use fastrand::Rng;
use stanch::{Bundle, TrapKind};
use stanch_certificate::isa::{Instr, Op};
use stanch_tests::generator::value;
use stanch_tests::harness::{Installed, values};
use stanchc::ir::bytecode::Module;
use stanchc::ir::limits::{FILES, IMPORTED_BYTES, INCLUDED_BYTES};
use stanchc::{Errors, Options, Source};

/// A program in the folder `app`, beside these files.
fn project(main: &str, files: &[(&str, &[u8])]) -> Source {
    let files: Vec<(String, Vec<u8>)> =
        files.iter().map(|it| (format!("app/{}", it.0), it.1.into())).collect();
    Source::new("app/main.stn", main).with_reader(move |path| {
        let path = path.to_str().unwrap().replace('\\', "/").replace("lib/../", "");
        Ok(files.iter().find(|it| it.0 == path).ok_or(ErrorKind::NotFound)?.1.clone())
    })
}

fn build(main: &str, files: &[(&str, &[u8])]) -> Result<Installed, Errors> {
    Installed::new(&project(main, files), &Options::default())
}

fn y(main: &str, files: &[(&str, &[u8])]) -> Vec<i64> {
    build(main, files).unwrap().run(&values("")).unwrap().remove("y").unwrap()
}

fn format(program: &Installed) -> u32 {
    Bundle::decode(&program.bundle).unwrap().format.into()
}

#[test]
fn a_store_keeps_the_low_bits_and_a_load_extends_them() {
    let text = "output y[6]: public; var a[2]: i8; var w: u16;
        proc low(n: u8) -> i8 { return n + 1; }
        proc put(to[], n) { to[1] = n; }
        proc main() {
            var n = 0x1_2345_67ff;
            put(a, n); w = n; w += 0x9802;
            y[0] = a[1]; y[1] = w; y[2] = low(n - 0x80); y[3] = u32(n); y[4] = i32(n << 8); y[5] = i16(n << 8);
        }";
    assert_eq!(y(text, &[]), [-1, 1, -128, 0x2345_67ff, 0x4567_ff00, -256]);
}

#[test]
fn text_characters_and_files_make_tables() {
    let text = r#"const S = "a\"\x80é"; const P[3] = "*"; const W[]: i16 = file("w.bin"); const L[] = [7, 8];
        output y[8]: public;
        proc second(a[]: u8) { return a[1]; }
        proc main() {
            y[0] = len(S); y[1] = S[1]; y[2] = S[2]; y[3] = P[0] - '*' + P[2];
            y[4] = W[1]; y[5] = len(W) * 10 + len(L); y[6] = '\n' + '\''; y[7] = second("xy");
        }"#;
    assert_eq!(y(text, &[("w.bin", &[1, 0, 0xfe, 0xff])]), [5, 34, 128, 0, -2, 22, 49, 121]);
}

#[test]
fn what_a_program_declares_wins_over_the_new_words() {
    let text = "levels u8 < i32; input import: u8; output y: i32; var oblivious: i32; var file;
        proc u32(n) { return n + 1; }
        proc assert(n) { y = n; }
        proc main() { oblivious = u32(-2); file = oblivious * 300; assert(file); assert(y + import); }";
    let program = build(text, &[]).unwrap();
    assert_eq!((format(&program), program.run(&values("import=1000"))), (1, Ok(values("y=700"))));
}

#[test]
fn only_a_sized_form_makes_format_2() {
    let of = |body: &str| {
        let text = format!(
            "import std.math; import std.bits; import std.bytes; input p: public; output y: i64 public; proc main() {{ {body} }}"
        );
        format(&build(&text, &[]).unwrap())
    };
    assert_eq!(of("y = math.isqrt(p) + bits.rotl32(p, 3) + bits.count_ones(p) + 'a';"), 1);
    assert_eq!(["y = u8(p);", "var n: u32 = p; y = n;", "assert(p);"].map(of), [2; 3]);
}

#[test]
fn assert_traps_on_zero_and_is_a_sink_for_timing_alone() {
    let text = |timing| {
        format!("input s: secret; output y: public; {timing} proc main() {{ assert(s); y = 1; }}")
    };
    let program = build(&text(""), &[]).unwrap();
    assert_eq!(program.run(&values("s=4294967296")), Ok(values("y=1")));
    assert_eq!(program.run(&values("s=0")), Err(TrapKind::AssertionFailed));
    let errors = build(&text("timing: public;"), &[]).err().unwrap();
    assert!(
        errors.to_string().contains("whether an assertion traps shows in the timing"),
        "{errors}"
    );
}

#[test]
fn arrays_take_their_natural_size_in_memory_and_in_the_bundle() {
    let sizes = |len: usize| {
        let text = format!(
            r#"const W[]: i8 = file("w.bin"); const BIG[] = [-1, 1 << 40];
            input samples[{len}]: i16 public; output y: public;
            proc main() {{ for i in 0..{len} {{ y += W[i] * samples[i] + BIG[i & 1]; }} }}"#
        );
        let program =
            build(&text, &[("w.bin", &(0..len).map(|it| it as u8).collect::<Vec<_>>())]).unwrap();
        (program.bundle.len(), program.verify().unwrap().report().memory())
    };
    let (small, large) = (sizes(8), sizes(4096));
    assert!((4088..4088 + 32).contains(&(large.0 - small.0)), "{small:?} {large:?}");
    assert_eq!(large.1 - small.1, 2 * 4088);
    assert!(large.1 <= 2 * 4096 + 8 * 20, "{large:?}");
}

#[test]
fn words_use_32_bit_instructions_and_no_masks() {
    let text = "import std.bits; state x: u32 public; input k: u32 public;
        proc main() { for i in 0..k { x = bits.rotl32(x + k, 7) ^ (x << 3 | x >>> 29) * 5 ^ x >> 9; } }";
    let module =
        Module::decode(&Bundle::decode(&build(text, &[]).unwrap().bundle).unwrap()).unwrap();
    let op = |instr: &Instr| if let Instr::Compute { op, .. } = *instr { Some(op) } else { None };
    let ops: Vec<Op> = module.procedures[0].code.iter().filter_map(op).collect();
    assert_eq!(
        ops,
        [Op::Add32, Op::Rotl32, Op::Rotl32, Op::Mul32, Op::Xor32, Op::Ushr32, Op::Xor32]
    );
}

#[test]
fn a_module_has_its_own_names_and_is_loaded_once() {
    let counter = b"const STEP = 2; var count = 10; proc bump() { count += STEP; return count; }";
    let twice = br#"import "../counter.stn" as c; const STEP = 0; proc bump() { c.bump(); return c.bump(); }"#;
    let text = r#"import "counter.stn"; import "lib/twice.stn"; output y[counter.STEP]: public;
        proc main() { y[0] = twice.bump(); counter.count += 1; y[1] = counter.bump(); }"#;
    let files: [(&str, &[u8]); 2] = [("counter.stn", counter), ("lib/twice.stn", twice)];
    assert_eq!(y(text, &files), [14, 17]);

    let bundle = build(text, &files).unwrap().bundle;
    assert!(
        !bundle.windows(5).any(|it| it == b"twice" || it == b"count"),
        "no path reaches the bundle"
    );
    let errors =
        stanchc::compile(&Source::new("app/main.stn", text), &Options::default()).unwrap_err();
    assert!(errors.to_string().contains("this source may read no files"), "{errors}");
}

#[test]
fn a_module_is_checked_alone() {
    let check = |text| {
        let source = project(text, &[]);
        let checked = stanchc::tools::warnings(&source).map(|_| stanchc::tools::is_module(&source));
        checked.map_err(|it| it.codes().collect::<Vec<_>>())
    };
    assert_eq!(check("import std.math; proc f(a) { return math.abs(a); }"), Ok(true));
    assert_eq!(check("proc f(a) { return b; }"), Err(vec!["unknown-name"]));
    assert_eq!(check("output y: public; proc mian() {}"), Err(vec!["bad-main"]));
}

/// Each mistake beside the text that mends it.
#[test]
fn mistakes_name_their_place_and_cause() {
    let files: [(&str, &[u8]); 8] = [
        ("a.stn", b"import \"b.stn\";"),
        ("b.stn", b"\nimport \"a.stn\";"),
        ("good.stn", b"proc copy(n) {\n    var kept = n;\n    return kept;\n}"),
        ("port.stn", b"input x: public;"),
        ("my-file.stn", b""),
        ("three.bin", b"123"),
        ("empty.bin", b""),
        ("lib.wasm", b"\0asm"),
    ];
    let mut shown = String::new();
    for (text, wrong, right) in [
        ("const K[]: u8 = [1, @];", "305", "255"),
        ("var n: u32 = @;", "-1", "u32(-1)"),
        ("proc f(n: i8) {} proc g() { f(@); }", "128", "-128"),
        ("var a[2]: u16; proc f() { a[0] = @; }", "1 << 16", "1 << 15"),
        ("proc f() -> u8 { return @; }", "256", "0"),
        ("var a[2]: @; proc f(b[]: u8) {} proc g(c[]) { f(c); } proc h() { g(a); }", "u32", "u8"),
        ("input x: @;", "u8", "u8 secret"),
        ("input x: @ secret;", "u64", "i64"),
        ("const C = @;", "'ab'", "'a'"),
        ("const T = \"@\";", "\\q", "\\t"),
        ("const T[@] = \"abc\";", "2", "3"),
        ("const T[]: @ = file(\"three.bin\");", "u16", "i8"),
        ("const T = file(\"@.bin\");", "empty", "three"),
        ("const T = file(\"@.bin\");", "missing", "three"),
        ("import \"@.stn\";", "a", "good"),
        ("import \"@.stn\";", "port", "good"),
        ("import \"@good.stn\";", "/", ""),
        ("import \"my-file.stn\"@;", "", " as mine"),
        ("import \"@\";", "lib.wasm", "good.stn"),
        ("import std.@;", "maths", "math"),
        ("import std.math; import \"good.stn\" as @;", "math", "good"),
        ("@proc f() { return math.min(1, 2); }", "", "import std.math; "),
        ("import std.math; proc f() { return math.@(1, 2); }", "mni", "min"),
        (
            "import \"good.stn\"; input s: secret; output y: @; proc run() { y = good.copy(s); }",
            "public",
            "secret",
        ),
    ] {
        let main =
            if text.contains("proc run") { "\nproc main() { run(); }" } else { "\nproc main() {}" };
        build(&(text.replace('@', right) + main), &files).unwrap();
        let errors = build(&(text.replace('@', wrong) + main), &files).err().expect(text);
        shown += &format!("{errors}\n\n");
    }
    insta::assert_snapshot!("mistakes", shown.replace("app\\", "app/"));
}

#[test]
fn imports_and_files_have_limits() {
    let refusal = |built: Result<(), Errors>| built.err().map(|errors| errors.to_string());
    let load = |source: &Source| {
        refusal(stanchc::driver::run(source, |files| {
            stanchc::front::imports::load(files).whole().map(drop)
        }))
    };
    let including = |count: usize, size: usize| {
        let text: String = (0..count).map(|n| format!("const T{n} = file(\"t.bin\");\n")).collect();
        load(&Source::new("main.stn", text).with_reader(move |_| Ok(vec![0; size])))
    };
    let most = IMPORTED_BYTES / INCLUDED_BYTES;
    assert_eq!([including(FILES, 1), including(most, INCLUDED_BYTES)], [None, None]);
    assert!(including(FILES + 1, 1).unwrap().contains("more than 256 files"));
    assert!(including(1, INCLUDED_BYTES + 1).unwrap().contains("may have at most 4194304"));
    assert!(including(most + 1, INCLUDED_BYTES).unwrap().contains("more than 67108864 bytes"));
    // A link can make a folder its own child, and no path then repeats.
    let endless = Source::new("main.stn", "import \"a/m.stn\";")
        .with_reader(|_| Ok(b"import \"a/m.stn\";".into()));
    assert!(load(&endless).unwrap().contains("more than 256 files"));
}

#[test]
fn std_computes_what_rust_does_and_passes_timing_on_secrets() {
    type Meaning = fn(i64, i64) -> i64;
    let cases: [(&str, Meaning); 14] = [
        ("math.min(a, b)", i64::min),
        ("math.max(a, b)", i64::max),
        ("math.abs(a)", |a, _| a.wrapping_abs()),
        ("math.clamp(a, -2, 50)", |a, _| a.clamp(-2, 50)),
        ("math.isqrt(a)", |a, _| a.max(0).isqrt()),
        ("bits.rotl(a, b)", |a, b| a.rotate_left(b as u32)),
        ("bits.rotr(a, b)", |a, b| a.rotate_right(b as u32)),
        ("bits.rotl32(a, b)", |a, b| (a as u32).rotate_left(b as u32).into()),
        ("bits.rotr32(a, b)", |a, b| (a as u32).rotate_right(b as u32).into()),
        ("bits.count_ones(a)", |a, _| a.count_ones().into()),
        ("bits.leading_zeros(a)", |a, _| a.leading_zeros().into()),
        ("bits.trailing_zeros(a)", |a, _| a.trailing_zeros().into()),
        ("bits.below(a, b)", |a, b| ((a as u64) < b as u64).into()),
        ("bits.at_most(a, b)", |a, b| (a as u64 <= b as u64).into()),
    ];
    let body: String =
        cases.iter().enumerate().map(|(at, (call, _))| format!("y[{at}] = {call};")).collect();
    let text = format!(
        "import std.math; import std.bits; import std.bytes; timing: public;
        input a: secret; input b: secret; output y[14]: secret; output m[36]: u8 secret; output w[8]: secret;
        proc main() {{
            {body}
            bytes.store_le16(m, 0, a); bytes.store_le32(m, 2, a); bytes.store_le64(m, 6, a);
            bytes.store_be16(m, 14, b); bytes.store_be32(m, 16, b); bytes.store_be64(m, 20, b);
            bytes.fill(m, 28, a, 8); bytes.copy(m, 29, m, 26, 4);
            w[0] = bytes.load_le16(m, 0); w[1] = bytes.load_le32(m, 2); w[2] = bytes.load_le64(m, 6);
            w[3] = bytes.load_be16(m, 14); w[4] = bytes.load_be32(m, 16); w[5] = bytes.load_be64(m, 20);
            var left[2]: u8; left[0] = a; left[1] = b;
            w[6] = bytes.equal(left, \"\\x01\\x02\") + 2 * bytes.equal(left, \"\\x01\"); w[7] = bytes.compare(m, 6, m, 20, 8);
        }}"
    );
    let (program, mut rng) = (build(&text, &[]).unwrap(), Rng::with_seed(0));
    for (a, b) in
        (0..300).map(|_| (value(&mut rng), value(&mut rng))).chain([(1, 2), ((1 << 62) - 1, 32)])
    {
        let found = program.run(&values(&format!("a={a} b={b}"))).unwrap();
        assert_eq!(found["y"], cases.map(|(_, meaning)| meaning(a, b)), "{a} {b}");
        let (le, be) = (a.to_le_bytes(), b.to_be_bytes());
        let mut m = [&le[..2], &le[..4], &le, &be[6..], &be[4..], &be, &[le[0]; 8]].concat();
        m.copy_within(26..30, 29);
        assert!(found["m"].iter().copied().eq(m.into_iter().map(i64::from)), "{a} {b}");
        let (equal, order) = ((a as u8, b as u8) == (1, 2), le.cmp(&be) as i64);
        assert_eq!(
            found["w"],
            [a & 0xffff, a & 0xffff_ffff, a, b & 0xffff, b & 0xffff_ffff, b, equal.into(), order]
        );
    }
}

#[test]
fn a_place_past_32_bits_is_out_of_range_too() {
    let text = "import std.bytes; input at: public; output y: public; proc main() { y = bytes.load_be16(\"abc\", at); }";
    let run = |at: i64| build(text, &[]).unwrap().run(&values(&format!("at={at}")));
    assert_eq!(
        [1, 2, 1 << 32].map(run),
        [Ok(values("y=25187")), Err(TrapKind::IndexOutOfRange), Err(TrapKind::AssertionFailed)]
    );
}

#[test]
fn a_file_does_not_replace_the_standard_module_of_its_name() {
    let main = r#"import "std.math" as mine; import std.math; output y[2]: public;
        proc main() { y[0] = math.min(1, 2); y[1] = mine.min(1, 2); }"#;
    let source =
        Source::new("main.stn", main).with_reader(|_| Ok(b"proc min(a, b) { return 77; }".into()));
    let program = Installed::new(&source, &Options::default()).unwrap();
    assert_eq!(program.run(&values("")).unwrap()["y"], [1, 77]);
}

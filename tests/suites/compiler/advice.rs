//! Warnings, and help that must work when it is followed.

use std::fs;

use serde_json::Value;
use stanch_tests::binaries::root;
use stanch_tests::harness::{Installed, source, values};
use stanchc::{Options, tools};

const PORTS: &str = "input a[4]: public; output o: public;\n";

fn case(path: &str) -> String {
    fs::read_to_string(root().join("tests/cases").join(path)).unwrap()
}

fn errors(text: &str) -> Vec<Value> {
    stanchc::compile(&source(text), &Options::default()).err().map_or(Vec::new(), |it| it.to_json())
}

fn warnings(text: &str) -> Vec<&'static str> {
    tools::warnings(&source(text)).unwrap().codes().collect()
}

/// `o`, with `a` as 300, 2, 3, 4.
fn output(text: &str) -> i64 {
    let installed = Installed::new(&source(text), &Options::default());
    let installed = installed.unwrap_or_else(|errors| panic!("{text}\n{errors}"));
    installed.run(&values("a=300,2,3,4")).unwrap()["o"][0]
}

#[test]
fn each_slip_is_answered() {
    let mut answers = String::new();
    let mut paths: Vec<_> = fs::read_dir(root().join("tests/cases/slips"))
        .unwrap()
        .map(|it| it.unwrap().path())
        .collect();
    paths.sort();
    for path in paths {
        let text = fs::read_to_string(&path).unwrap();
        let found = tools::warnings(&source(&text)).map_or(Vec::new(), |it| it.to_json());
        answers += &format!("{}\n", path.file_name().unwrap().display());
        for it in errors(&text).iter().chain(found.iter().filter(|it| it["code"] != "unused")) {
            let lines =
                [&it["notes"], &it["help"]].into_iter().flat_map(|it| it.as_array().unwrap());
            answers += &format!(
                "  {}: {}\n",
                it["code"].as_str().unwrap(),
                it["message"].as_str().unwrap()
            );
            answers.extend(lines.map(|line| format!("    {}\n", line.as_str().unwrap())));
        }
    }
    insta::assert_snapshot!(answers);
}

#[test]
fn following_each_fix_gives_what_the_author_meant() {
    let bodies = [
        ("for (;;) { o += 1; if o == 3 { break; } }", 3),
        ("loop { o += 1; if o == 3 { break; } }", 3),
        ("for (int i = 0; i < 4; i++) { o += a[i]; }", 309),
        ("for (var i = 1; i <= 2; i += 1) { o += a[i]; }", 5),
        ("for i in 1..=2 { o += a[i]; }", 5),
        ("if a[0] == 1 { o = 1; } elif a[1] == 2 { o = 2; }", 2),
        ("if (a[1] == 2) o = 7;", 7),
        ("let x = 1; o = x;", 1),
        ("let mut x = 1; x++; o = x;", 2),
        ("var x = 5; --x; x--; o = x;", 3),
        ("uint8_t x = a[0]; o = x;", 44),
        ("int8_t x = a[0] - 100; o = x;", -56),
        ("unsigned int x = 1; o = x;", 1),
        ("    const X = 3; o = X;", 3),
        ("var b: [u8; 2]; b[1] = a[0]; o = b[1];", 44),
        ("var x: usize = 2; var y: bool = 1; o = x + y;", 3),
        ("var m[3][3]; o = len(m);", 9),
        ("var b[3] = {0}; o = len(b);", 3),
        ("o = a[0] as u8;", 44),
        ("o = a[a[1] as usize];", 3),
        ("o = (uint8_t) a[0];", 44),
        ("o = a[0] > 1 ? 1 : 2;", 1),
        ("o = if a[0] < 1 { 1 } else { 2 };", 2),
        ("o = 1; # a remark\n", 1),
        ("o = 3u32 + 0x10UL;", 19),
        ("o = a.len() + sizeof(a) / sizeof(a[0]);", 8),
        ("var x = 2; o = x.wrapping_add(3) * 2;", 10),
        ("print(a[0]); println!(\"{}\", a[1]); o = 1;", 1),
        ("assert!(a[0] > 1); assert_eq!(a[1], 2); o = 1;", 1),
        ("o = a[1] === 2;", 1),
        ("o = a[1] == 2 and a[2] == 4 or a[3] == 4;", 1),
        ("o = not a[1];", 0),
        ("o = NULL + True;", 1),
        ("unsigned char x = a[0]; short y = x * 1000; o = y;", -21536),
        ("long long x = 1, y = 2; static int z = 3; const int W = 4; o = x + y + z + W;", 10),
        ("let mut b = [0u8; 4]; b[1] = a[0]; o = b[1] + len(b);", 48),
        ("for (unsigned int i = 0; i < 4; ++i) o += a[i];", 309),
        ("'rows: loop { loop { o = 1; break 'rows; } }", 1),
        ("if (a[1] > len(a)) o = 1; else o = len(a);", 4),
        ("o = -a[1] as u8;", 254),
        ("o = (len(a) + a[a[1] - 2]) as u8;", 48),
        ("o = (unsigned char)-a[1] + (int)a[2];", 257),
        ("o = u8::from(a[0]) + u16::MAX;", 65579),
        ("o = 1 + (a[1] == 2 ? 5 : 6);", 6),
        ("o += a[1] >= 9 ? 1 : a[1] != 0 ? 2 : 3;", 2),
        ("assert(a[1] == 2 ? 1 : 0); o = 1;", 1),
        ("var x = 5; o = x.wrapping_add(1 << 1 | 1) + x.wrapping_mul(1 + 1);", 18),
        ("o = not a[1] == 4;", 1),
        ("o = 1_000_u32 + 0b11u8 + b'a';", 1100),
        ("assert_eq!(select(1, a[1], 0), 2); assert!(a[0], \"why\"); o = 1;", 1),
    ];
    let programs = [
        ("fn main() { o = 1; }", 1),
        (
            "import std.float;\nfloat x = .5f;\nproc f(float y) -> float { return y; }\n\
             proc main() { o = float.i32_from_f32(float.mul(f(x), 1e2)); }",
            50,
        ),
        ("void main(void) { o = 1; }", 1),
        ("pub const N = 2; proc main() { o = N; }", 2),
        ("static const uint8_t T[] = {1, 2}; proc main() { o = T[1]; }", 2),
        ("static int f(int n, uint8_t m) { return n + m; }\nproc main() { o = f(1, a[0]); }", 45),
        ("proc f(const uint8_t *b) { return len(b); }\nproc main() { var b: u8[3]; o = f(b); }", 3),
        ("#define N 4\nproc main() { o = N; }", 4),
        ("const T[2] = {0x01, 0x02}; proc main() { o = T[1]; }", 2),
        ("use std::math;\nproc main() { o = math::min(a[0], 7); }", 7),
        (
            "fn f(b: &mut [u8]) -> u64 { return len(b); }\nproc main() { var b[3]: u8; o = f(&mut b); }",
            3,
        ),
    ];
    let bodies = bodies.map(|(body, o)| (format!("proc main() {{\n{body}\n}}"), o));
    let mut wrong = Vec::new();
    for (written, o) in bodies.into_iter().chain(programs.map(|(text, o)| (text.to_owned(), o))) {
        let (mut text, mut fixes) = (format!("{PORTS}{written}"), 0);
        while let Some(error) =
            errors(&text).first().filter(|error| error["fix"].is_object() && fixes < 8)
        {
            let [start, end] =
                ["start", "end"].map(|key| error["fix"][key].as_u64().unwrap() as usize);
            text.replace_range(start..end, error["fix"]["text"].as_str().unwrap());
            fixes += 1;
        }
        if fixes == 0 || !errors(&text).is_empty() || output(&text) != o {
            wrong.push(format!(
                "{written}\nbecame {text}\n{:?}",
                errors(&text).first().map(Value::to_string)
            ));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

#[test]
fn a_slip_has_no_fix_that_would_change_its_meaning() {
    for (body, help) in [
        ("for (int i = 0; o < 4; i++) { o += 2; }", "any other loop is a `while`"),
        ("for (int i = 0; i < 4; o++) {}", "any other loop is a `while`"),
        ("for (int i = 0; i < 4 && o < 2; i++) {}", "any other loop is a `while`"),
        ("var x; o = x++;", "a statement of its own"),
        ("o = a[1][2];", "one dimension"),
        ("var m[1 + 1][2];", "one dimension"),
        ("o = sizeof(a);", "in elements and not bytes"),
        ("printf(\"%d %d\", o, o);", "one value"),
        ("var c: public = 1; var x: (c ? secrte : public) = 0;", "did you mean `secret`"),
    ] {
        let found = &errors(&format!("{PORTS}proc main() {{ {body} }}"))[0];
        assert!(found["fix"].is_null() && found["help"].to_string().contains(help), "{found}");
    }
}

/// In each, `@` is where the code that the help quotes goes, and `..` in that code stands for `rest`.
#[test]
fn code_quoted_in_a_help_builds() {
    let secret = "input s: secret; output o: public;";
    for (wrong, mended, rest) in [
        ("output o: public;", "output o: public; @", "o = 1;"),
        ("input k; proc main() {}", "input @; proc main() {}", ""),
        (
            "gate g: secret -> public; proc main() {}",
            "gate g: secret -> public @; proc main() {}",
            "",
        ),
        (
            "output o: public; proc main() { o = math.abs(1); }",
            "@ output o: public; proc main() { o = math.abs(1); }",
            "",
        ),
        (
            "input a[2]: public; output o: public; proc main() { o = a; }",
            "input a[2]: public; output o: public; proc main() { o = @; }",
            "",
        ),
        (
            "output o: public; proc f(x) { return x; } proc main() { o = f; }",
            "output o: public; proc f(x) { return x; } proc main() { o = @; }",
            "1",
        ),
        (
            "output o: public; proc main() { o = \"a\"; }",
            "output o: public; proc main() { o = @; }",
            "",
        ),
        ("proc main() { if 1 = 1 {} }", "proc main() { if 1 @ 1 {} }", ""),
        ("proc main() { var m[4]; for x in m {} }", "proc main() { var a[4]; @ }", ""),
        ("proc main() { goto end; }", "proc main() { @ }", ""),
        ("#[test]\nproc main() {}", "@ proc main() {}", ""),
        ("use std::cmp::min;\nproc main() {}", "@ proc main() {}", ""),
        ("proc main() { var b = [1, 2]; }", "@ proc main() {}", ""),
        ("enum E { IDLE } proc main() {}", "@ proc main() {}", ""),
        (
            "uint32_t f(uint8_t n) { return n; } proc main() {}",
            "@ { return n; } proc main() {}",
            "",
        ),
        (
            "proc main() { var n = 4; for (i = 9; i > 0; i--) {} }",
            "proc main() { var n = 4; @ }",
            "",
        ),
        (
            &format!("{secret} proc main() {{ o = release(verdict, s); }}"),
            &format!("{secret} @ proc main() {{ o = release(verdict, s); }}"),
            "",
        ),
        (
            &format!("{secret} gate g: secret -> public, bits 1; proc main() {{ o = g; }}"),
            &format!("{secret} gate g: secret -> public, bits 1; proc main() {{ o = @; }}"),
            "s",
        ),
        (
            "input n: secret; output o: secret; timing: public; proc main() { oblivious { while o < n { o += 1; } } }",
            "const MOST = 9; input n: secret; output o: secret; timing: public; proc main() { oblivious { var condition = o < n; @ } }",
            "o += 1; condition = o < n;",
        ),
    ] {
        let found = errors(wrong);
        let quotes = found[0]["help"]
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|help| help.as_str().unwrap().split('`').skip(1).step_by(2));
        let quoted =
            quotes.max_by_key(|it| it.len()).unwrap_or_else(|| panic!("no code for {wrong}"));
        let code = quoted.replace(" ..", &format!(" {rest}")).replace("(..", &format!("({rest}"));
        let mended = mended.replace('@', &code);
        assert_eq!(errors(&mended), [] as [Value; 0], "{mended}");
    }
}

#[test]
fn the_help_for_timing_keeps_the_meaning() {
    let program = |test: &str, timing: &str| {
        format!(
            "input a: secret; input b: secret; input c: secret; output o: secret; {timing} proc main() {{ o = {test}; }}"
        )
    };
    let help = errors(&program("a < b && c", "timing: public;"))[0]["help"][1].to_string();
    let joined = program(help.split('`').nth(5).unwrap(), "timing: public;");
    let [joined, plain] = [joined, program("a < b && c", "")]
        .map(|text| Installed::new(&source(&text), &Options::default()).unwrap());
    for inputs in ["a=1 b=8 c=2", "a=1 b=8 c=0", "a=9 b=8 c=9"].map(values) {
        assert_eq!(joined.run(&inputs), plain.run(&inputs));
    }
}

#[test]
fn each_warning_has_a_twin_without_it() {
    let gate = "gate g: public -> public, bits 1, times 3;";
    for (code, items, warned, clean) in [
        ("precedence", "", "o = a[0] < 8 | a[1];", "o = (a[0] < 8) | a[1];"),
        ("precedence", "", "o = a[0] == 8 & a[1];", "o = a[0] == (8 & a[1]);"),
        ("double-negation", "", "o = --a[0];", "o = -(-a[0]);"),
        ("index-out-of-range", "", "o = a[len(a)];", "o = a[len(a) - 1];"),
        ("index-out-of-range", "", "if len(a) > 3 { o = a[4]; }", "if len(a) > 4 { o = a[4]; }"),
        (
            "division-by-zero",
            "",
            "if 0 {} else { o = a[0] / 0; }",
            "if 1 {} else { o = a[0] / 0; }",
        ),
        ("index-out-of-range", "", "o = a[-1];", "o = a[0];"),
        ("division-by-zero", "const N = 1;", "o = a[0] % (N - 1);", "o = a[0] % N;"),
        ("division-by-zero", "", "o = a[0]; o /= 0;", "o = a[0]; o /= 2;"),
        ("shadowed-port", "", "o = a[0]; var a = 1; o += a;", "o = a[0]; var b = 1; o += b;"),
        ("unwritten-output", "", "assert(a[0]);", "o = a[0];"),
        (
            "gate-overused",
            gate,
            "for i in 0..4 { o += release(g, a[i]); }",
            "for i in 0..3 { o += release(g, a[i]); }",
        ),
        (
            "gate-overused",
            gate,
            "for i in 0..4 { o += release(g, a[i]); }",
            "for i in 0..4 { if a[i] { break; } o += release(g, a[i]); }",
        ),
        ("unused", "", "var x = 1; o = a[0];", "var _x = 1; o = a[0];"),
        ("unused", "", "o = 1;", "o = a[0];"),
        ("unused", gate, "o = a[0];", "o = release(g, a[0]);"),
        ("unused", "proc f() {}", "o = a[0];", "f(); o = a[0];"),
        ("unused", "import std.math;", "o = a[0];", "o = math.abs(a[0]);"),
    ] {
        let program = |body| format!("{PORTS}{items} proc main() {{ {body} }}");
        assert_eq!(warnings(&program(warned)), [code], "{warned}");
        assert_eq!(warnings(&program(clean)), [""; 0], "{clean}");
        assert_eq!(errors(&program(warned)), [] as [Value; 0], "{warned}");
    }
}

#[test]
fn one_cause_gives_one_trace() {
    let found = errors(&case("oblivious/totp-plain.stn"));
    let traces: Vec<_> = found.iter().map(|it| it["also"].to_string()).collect();
    assert!(
        !found.is_empty() && traces.iter().enumerate().all(|(at, it)| !traces[..at].contains(it)),
        "{traces:#?}"
    );
}

#[test]
fn a_witness_names_only_what_is_in_scope() {
    let found = errors(&case("slips/stale-witness.stn"));
    assert_eq!(found.len(), 1);
    assert!(!found[0]["notes"].to_string().contains("i = "), "{}", found[0]);
}

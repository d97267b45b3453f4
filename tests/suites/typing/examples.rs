//! The examples that errors print, and what is said where there is none.

use fastrand::Rng;
use stanch_tests::Values;
use stanch_tests::harness::{Installed, compile, options, source};
use stanchc::Typing::{Flow, Path};

use crate::{accepted, program, refused};

const NO_RUN: &str = "no run was found that shows this flow";

#[derive(Debug)]
struct Example {
    /// Such as `k = 6`.
    equations: Vec<(String, i64)>,
    /// What is said to happen then.
    claim: String,
}

fn examples(text: &str) -> Vec<Example> {
    let Err(errors) = compile(text, Path) else { return Vec::new() };
    let equation = |text: &str| {
        let (name, value) = text.split_once(" = ").unwrap();
        (name.to_owned(), value.parse().unwrap())
    };
    let example = |line: &str| {
        let (equations, claim) = line.split_once("note: when ")?.1.split_once(',')?;
        Some(Example {
            equations: equations.split(" and ").map(equation).collect(),
            claim: claim.to_owned(),
        })
    };
    errors.to_string().lines().filter_map(example).collect()
}

/// A guard on values that the solver knows, and on some that it does not.
fn guard(rng: &mut Rng) -> String {
    let operands =
        ["k", "k", "j", "b", "k + j", "k % 3", "n", "t[0]", "a[1]", "a[k & 1]", "T[j & 3]"];
    let operand = operands[rng.usize(..operands.len())];
    let constant = if rng.u8(..8) == 0 { 300 } else { rng.i64(-2..=5) };
    match rng.u8(..8) {
        0 => format!("machine.lt32({operand}, {constant})"),
        1 => format!("machine.geu32({operand}, {constant})"),
        test => format!(
            "{operand} {} {constant}",
            ["==", "!=", "<", "<=", ">", ">="][usize::from(test - 2)]
        ),
    }
}

/// `y` may come to hold `s`, may lose it again, and may go to `p`.
fn leaky(rng: &mut Rng) -> String {
    let label = ["", ": (k > 0 ? secret : public)"][rng.usize(..2)];
    let [first, second, third] = [(); 3].map(|()| guard(rng));
    let fill = if label.is_empty() {
        format!("if {first} {{ y = s; }}")
    } else {
        format!("if k > 0 {{ if {first} {{ y = s; }} }}")
    };
    let between = match rng.u8(..5) {
        0 => format!("if {third} {{ y = 4; }}"),
        1 => format!("for i in 0..2 {{ if {third} {{ y = i + 1; }} }}"),
        2 => format!("assert({third});"),
        _ => String::new(),
    };
    format!(
        "import std.machine;
        input k: public; input j: public; input b: u8 public; input a[2]: public; input s: secret;
        output p: public;
        const T[] = [3, 0, -1, 4];
        proc main() {{
            var n; for i in 0..3 {{ n += j; }}
            var t[1]; t[0] = k - 1;
            var y{label} = 3; {fill} {between}
            if {second} {{ p = y; }}
        }}"
    )
}

/// The compiler tries an example in its interpreter. This tries it on the consumer's machine, with `p`
/// made secret so that the program builds.
#[test]
fn every_example_that_is_printed_leaks_on_the_machine() {
    let mut rng = Rng::with_seed(1);
    let mut printed = 0;
    let mut withheld = 0;
    for _ in 0..400 {
        let text = leaky(&mut rng);
        let found = examples(&text);
        if found.is_empty() {
            let errors = compile(&text, Path).err();
            withheld +=
                usize::from(errors.is_some_and(|errors| errors.to_string().contains(NO_RUN)));
            continue;
        }
        let harmless = text.replace("p: public", "p: secret");
        let installed = Installed::new(&source(&harmless), &options(Flow)).unwrap();
        for example in found {
            let mut inputs = Values::from([("a".to_owned(), vec![0; 2])]);
            for (name, value) in &example.equations {
                match name.as_str() {
                    "k" | "j" | "b" => _ = inputs.insert(name.clone(), vec![*value]),
                    "a[0]" => inputs.get_mut("a").unwrap()[0] = *value,
                    "a[1]" => inputs.get_mut("a").unwrap()[1] = *value,
                    _ => {}
                }
            }
            for (_, value) in example.equations.iter().filter(|(name, _)| name == "n") {
                let j = inputs.get("j").map_or(0, |j| j[0]);
                assert_eq!(*value, j.wrapping_mul(3), "{example:?}\n{text}");
            }
            inputs.insert("s".to_owned(), vec![7777]);
            let p = installed.run(&inputs).map(|outputs| outputs["p"][0]);
            // Where `y` is secret only by its label, it must still reach `p`. It is never zero.
            let is_true = |p| if example.claim.contains("`s`") { p == 7777 } else { p != 0 };
            assert!(p.is_ok_and(is_true), "{example:?} gives {p:?}\n{text}");
            printed += 1;
        }
    }
    assert!(printed > 80 && withheld > 20, "{printed} printed and {withheld} withheld");
}

#[test]
fn values_that_only_the_solver_believes_are_no_example() {
    let body = "var t[1]; t[0] = k; var y: (k > 0 ? secret : public); if k > 0 { y = s; } if t[0] @ 0 { p = y; }";
    refused(
        Path,
        &program("", body).replace('@', ">"),
        "illegal-flow",
        "when k = 1, `y` holds `s`",
    );
    let secure = program("", body).replace('@', "<");
    refused(Path, &secure, "illegal-flow", NO_RUN);
    assert!(examples(&secure).is_empty());
}

#[test]
fn an_example_names_every_input_that_it_needs_within_its_type() {
    let items = "input a[4]: public; input b: u8 public;";
    let body = "var y: (k > 0 ? secret : public); if k > 0 { y = s; } if a[2] == 9 && b % 300 == 200 && b != 0 { p = y; }";
    refused(Path, &program(items, body), "illegal-flow", "when k = 1 and b = 200 and a[2] = 9,");
    let body = "var y: (k > 0 ? secret : public); if k > 0 { y = s; } if i8(b) == -1 { p = y; }";
    refused(Path, &program(items, body), "illegal-flow", "when k = 1 and b = 255,");
}

#[test]
fn a_source_need_not_be_an_input_nor_a_sink_an_output() {
    let start = "var y: (k > 0 ? secret : public); if k > 0 { y = @; }";
    let cases = [
        ("var h: secret;", "h", "p = y;", "`y` holds `h` and flows to `p`"),
        ("gate g: secret -> secret, bits 8;", "release(g, 1)", "p = y;", "`y` holds gate `g`"),
        ("input key[2]: secret;", "key[1] == 77", "p = y;", "`y` holds `key`"),
        ("timing: public;", "s", "if y { q = 1; }", "flows to `timing`"),
        ("output list[1]: public;", "s", "list[0] = y;", "flows to `list`"),
        ("proc show(v: public) { p = v; }", "s", "show(y);", "flows to `v`"),
    ];
    for (items, value, end, words) in cases {
        let text = program(items, &format!("{} {end}", start.replace('@', value)));
        refused(Path, &text, "illegal-flow", words);
    }
}

#[test]
fn a_variable_with_the_name_of_the_source_only_carries_it() {
    let body = "var s = 0; if k > 5 { s = get(); } if k < 7 { p = s; }";
    let text = program("proc get() { return s; }", body);
    refused(Path, &text, "illegal-flow", "when k = 6, `s` holds `s` and flows to `p`");
}

#[test]
fn an_example_names_only_the_locals_that_are_in_scope() {
    let declare = "var t = k + 1;";
    let fill = "if t == 3 { y = s; }";
    for (middle, words) in [
        (format!("{declare} if k > 0 {{ {fill} }}"), "when t = 3 and k = 2,"),
        (format!("if k > 0 {{ {declare} {fill} }}"), "when k = 2,"),
    ] {
        let text = program("", &format!("var y = 0; {middle} if k < 7 {{ p = y; }}"));
        refused(Path, &text, "illegal-flow", words);
    }
}

#[test]
fn a_run_that_never_ends_is_no_example() {
    let body =
        "var y: (k > 0 ? secret : public); if k > 0 { y = s; } p = y; var t[1]; while t[0] == @ {}";
    refused(Path, &program("", body).replace('@', "1"), "illegal-flow", "when k = 1,");
    refused(Path, &program("", body).replace('@', "0"), "illegal-flow", NO_RUN);
}

#[test]
fn a_limit_on_guessed_conditions_is_not_called_a_leak() {
    // One statement reads every variable, and is copied for each of their cases.
    let text = |count: usize, more: &str| {
        let each = |line: &str| -> String {
            (0..count).map(|n| line.replace('#', &n.to_string())).collect()
        };
        let fill = each("var y#; if k >> # & 1 { y# = s; } ");
        let show = each("if !(k >> # & 1) { p += y#; } ");
        program("output r: public;", &format!("{fill} q = {} 0; {show} {more}", each("y# + ")))
    };
    accepted(Path, &text(6, ""));
    refused(Path, &text(7, ""), "undecided", "more than 64 cases");

    let errors = compile(&text(7, "r = s;"), Path).unwrap_err().to_string();
    assert!(errors.contains("illegal flow from `s` (secret) to `r`"), "{errors}");
    assert!(!errors.contains("illegal flow from `s` (secret) to `p`"), "{errors}");
}

#[test]
fn a_branch_that_the_solver_gives_up_on_is_not_called_a_leak() {
    let body = "if k > 1 && j > 1 && k < 1 << 32 && j < 1 << 32 && k * j == @ { p = s; }";
    refused(Path, &program("", body).replace('@', "35"), "illegal-flow", "to `p`");
    let semiprime = "4611685975477714963";
    refused(
        Path,
        &program("", body).replace('@', semiprime),
        "undecided",
        "budget of work ran out",
    );
}

#[test]
fn a_run_that_nests_too_deep_for_the_interpreter_is_no_example() {
    let text = |procedures: u32| {
        let call = |n: u32| {
            format!("proc f{n}() {{ {} f{}(); {} }}\n", "b: {".repeat(63), n + 1, "}".repeat(63))
        };
        let chain: String = (0..procedures).map(call).collect();
        let body = "var y: (k > 0 ? secret : public); if k > 0 { y = s; } p = y; f0();";
        program(&format!("{chain} proc f{procedures}() {{}}"), body)
    };
    let most = stanchc::ir::limits::RUN_NESTING / 64;
    refused(Path, &text(most - 1), "illegal-flow", "when k = 1,");
    refused(Path, &text(most), "illegal-flow", NO_RUN);
}

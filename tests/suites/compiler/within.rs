//! `within` blocks and `ending` in source.

use serde_json::Value;
use stanch::{Bundle, Rejection, TrapKind};
use stanch_tests::generator::{Mode, program, with_blocks};
use stanch_tests::harness::{Execution, Installed, TYPINGS, execute, options, source, values};
use stanch_tests::properties::{certified, is_sound, keeps_secrets};
use stanch_tests::search::check_each;
use stanchc::{Options, Typing, driver, tools};

use crate::generated::prints;
use crate::support::unoptimised;

const PORTS: &str = "input s: secret; input p: public; input a[4]: secret;
    output o: secret; output ok: secret; output q: public;";

/// A program under `ending: public`, with these items and this body of `main`.
fn under_ending(items: &str, body: &str) -> String {
    format!("{PORTS} ending: public; {items} proc main() {{ {body} }}")
}

fn install(text: &str, options: &Options) -> Installed {
    Installed::new(&source(text), options).unwrap_or_else(|errors| panic!("{text}\n{errors}"))
}

fn run(text: &str, inputs: &str) -> Execution {
    execute(&install(text, &Options::default()).verify().unwrap(), &values(inputs))
}

fn output(text: &str, inputs: &str, name: &str) -> i64 {
    run(text, inputs).outcome.unwrap()[name][0]
}

fn errors(text: &str) -> Vec<Value> {
    stanchc::compile(&source(text), &Options::default()).err().map_or(Vec::new(), |it| it.to_json())
}

#[track_caller]
fn is_refused(text: &str, code: &str, words: &str) {
    let errors = errors(text);
    let has = |it: &Value| it["code"] == code && it.to_string().contains(words);
    assert!(errors.iter().any(has), "{text}\n{errors:#?}");
}

/// The lines of help of every error.
fn advice(text: &str) -> String {
    let errors = errors(text);
    assert!(!errors.is_empty(), "{text}");
    errors.iter().map(|it| it["help"].to_string()).collect()
}

/// Each ends well if `s` is 1, and not if it is 0.
const HAZARDS: [&str; 7] = [
    "assert(s);",
    "o = 7 / s;",
    "o = a[s - 1];",
    "var b[2]; b[s - 1] = 1; o = b[0];",
    "while !s {}",
    "var b[9]: u8; machine.fill(b, 0, 1, s - 1); o = b[0];",
    "o = deep(100 * (1 - s));",
];
const HELPERS: &str =
    "import std.machine; proc deep(n) depth 4 { if n { return deep(n - 1); } return 0; }";

#[test]
fn a_block_hides_each_trap_and_costs_the_same() {
    let mut principal = Options::default();
    principal.principal = true;
    let ways = TYPINGS.map(options).into_iter().chain([unoptimised(Options::default()), principal]);
    for options in ways {
        for hazard in HAZARDS {
            let text = under_ending(HELPERS, &format!("ok = within 500 {{ {hazard} }} q = p;"));
            let installed = install(&text, &options);
            let [well, badly] = ["s=1 p=5", "s=0 p=5"]
                .map(|inputs| execute(&installed.verify().unwrap(), &values(inputs)));
            assert_eq!(well.fuel, badly.fuel, "{hazard}");
            let [well, badly] = [well, badly].map(|it| it.outcome.unwrap());
            assert_eq!([&well["ok"], &badly["ok"]], [&[1], &[0]], "{hazard}");
            assert_eq!([&well["q"], &badly["q"]], [&[5], &[5]], "{hazard}");
        }
    }
}

#[test]
fn outside_a_block_each_is_refused_with_the_advice_to_use_one() {
    for hazard in HAZARDS {
        let text = under_ending(HELPERS, &format!("{hazard} q = p;"));
        is_refused(&text, "illegal-flow", "to `ending` (public)");
        assert!(advice(&text).contains("inside `within N { .. }`"), "{hazard}");
        assert!(errors(&text.replace("ending: public", "ending: secret")).is_empty());
    }
}

#[test]
fn a_block_is_not_advised_where_it_would_be_refused() {
    let gate = "gate g: secret -> secret, bits 1;";
    assert!(advice(&under_ending(gate, "if s { o = 1; }")).contains("`within"));
    assert!(!advice(&under_ending(gate, "if s { o = release(g, 1); }")).contains("`within"));

    // The call also writes what is public, so only a part of its callee fits.
    let mixed = under_ending("proc f() { q = p; while o < s { o += 1; } }", "f();");
    assert!(advice(&mixed).contains("put this loop inside `within"));
    assert!(advice(&mixed.replace("q = p;", "")).contains("put this call inside `within"));

    assert!(
        advice(&under_ending("", "var x = 9 / s; o = x;")).contains("declare a variable first")
    );
    let store = under_ending("var b[2];", "b[s] = VALUE;");
    assert!(advice(&store.replace("VALUE", "1")).contains("`within"));
    assert!(!advice(&store.replace("VALUE", "within 9 {}")).contains("`within"));
}

#[test]
fn under_timing_a_block_is_advised_only_if_oblivious_cannot_help() {
    let under_timing = |body| under_ending("", body).replace("ending", "timing");
    let mendable = advice(&under_timing("if s { o = 1; }"));
    assert!(mendable.contains("oblivious") && !mendable.contains("`within"), "{mendable}");
    for body in ["while o < s { o += 1; }", "oblivious { while o < s { o += 1; } }"] {
        let advice = advice(&under_timing(body));
        assert!(advice.contains("write `ending: public;` in place of `timing`, and put this loop"));
    }
    let both = under_ending("timing: public;", "oblivious { while o < s { o += 1; } }");
    assert!(advice(&both).contains("remove `timing`, and put this loop"));
    assert_eq!(advice(&both).matches("`within").count(), 1);
    let advice = advice(&under_timing("within 99 { while o < s { o += 1; } }"));
    assert!(advice.contains("in place of `timing`") && !advice.contains(", and put"), "{advice}");
}

#[test]
fn a_block_costs_exactly_its_allowance() {
    let fuel = |n| run(&under_ending("", &format!("within {n} {{ o = s; }}")), "s=1").fuel;
    assert_eq!([fuel(1000), fuel(50_000)], [fuel(1) + 999, fuel(1) + 49_999]);
    let greedy = run(&under_ending("", "within 4_294_967_295 {}"), "");
    assert_eq!(greedy.outcome.unwrap_err().kind, TrapKind::OutOfFuel);
}

#[test]
fn the_fuel_that_a_block_is_said_to_use_is_just_enough() {
    let text = |n| under_ending("", &format!("ok = within {n} {{ while o < s {{ o += 2; }} }}"));
    let (installed, inputs) = (install(&text(999), &Options::default()), values("s=41"));
    let blocks = tools::blocks::watch(&installed.verify().unwrap(), &inputs, u64::MAX);
    let used = blocks.uses.values().next().unwrap().most_fuel;
    assert_eq!([used, used - 1].map(|n| output(&text(n), "s=41", "ok")), [1, 0]);
}

#[test]
fn all_that_a_block_writes_has_its_label() {
    for (block, is_secret) in [
        ("within 9 { q = 1; assert(HOLE); }", true),
        ("within 9 { set(); o = a[HOLE]; }", true),
        ("q = within 9 { o = 1 / HOLE; }", true),
        ("within 9 { q = 1; check(HOLE); }", true),
        ("within 99 { q = 1; o = HOLE * 3 + a[1]; }", false),
        ("within 99 { q = 1; o = machine.fadd(HOLE, 1); }", false),
    ] {
        let items = "import std.machine; proc set() { q = 1; } proc check(x) { assert(x); }";
        assert!(errors(&under_ending(items, &block.replace("HOLE", "p"))).is_empty(), "{block}");
        let text = under_ending(items, &block.replace("HOLE", "s"));
        if is_secret {
            is_refused(&text, "illegal-flow", "how far this block gets");
        } else {
            assert_eq!(output(&text, "", "q"), 1);
        }
    }
}

#[test]
fn a_secret_flag_may_be_tested_only_in_another_block() {
    let first = "var is_sound = within 9 { assert(s); }";
    is_refused(&under_ending("", &format!("{first} if is_sound {{ o = 1; }}")), "illegal-flow", "");
    let text = under_ending("", &format!("{first} within 9 {{ if !is_sound {{ o = 1; }} }}"));
    assert_eq!(["s=0", "s=1"].map(|inputs| output(&text, inputs, "o")), [1, 0]);
}

#[test]
fn a_block_shares_locals_parameters_and_arrays_with_its_procedure() {
    let items = "proc sum(b[], n) depth 3 {
        var total = n;
        var is_done = within 99 { for i in 0..len(b) { if b[i] > n { total += b[i]; } } }
        if n > 0 { return sum(b, n - 1) * 100 + total * is_done; }
        return total;
    }";
    assert_eq!(output(&under_ending(items, "o = sum(a, 2);"), "a=1,2,3,4", "o"), 10_10_09);
}

#[test]
fn a_procedure_that_runs_inside_and_outside_has_two_copies() {
    let items = "proc count(n) { var k = 0; while n > 0 { n >>= 1; k += 1; } return k; }";
    let text = under_ending(items, "q = count(p); within 99 { o = count(s); }");
    assert_eq!(run(&text, "p=5 s=200").outcome.unwrap(), values("o=8 ok=0 q=3"));
    let bundle = install(&text, &unoptimised(Options::default())).bundle;
    let bundle = Bundle::decode(&bundle).unwrap();
    assert_eq!((bundle.format, bundle.certificate.inner, bundle.procedures.len()), (3, 2, 4));
}

#[test]
fn nothing_that_is_known_inside_a_block_holds_after_it() {
    // Path typing would drop the leak as dead code.
    let leak = "var k = 0; within 9 { assert(p); k = 1; } if !k { q = s; }";
    is_refused(&under_ending("", leak), "illegal-flow", "to `q`");
    assert!(errors(&under_ending("", &leak.replace("within 9", "b:"))).is_empty());
    // A loop that never ends would make the rest dead too.
    let text = under_ending("", "within 9 { while true {} } oblivious { if s { o = 4; } }");
    assert_eq!(output(&text, "s=1", "o"), 4);
}

#[test]
fn a_release_a_block_and_an_exit_may_not_stand_inside() {
    let items = "gate g: public -> public, bits 1; proc tell() { q = release(g, p); }
        proc inner() { within 5 {} } proc again(n) depth 3 { HOLE }";
    let text = |inner: &str, body: &str| under_ending(&items.replace("HOLE", inner), body);
    for (body, words) in [
        ("BLOCK { q = release(g, p); }", "a release may not"),
        ("BLOCK { tell(); }", "this call of `tell` leads there"),
        ("BLOCK { within 5 {} }", "inside another"),
        ("BLOCK { inner(); }", "inside another"),
        ("BLOCK { if p { return; } }", "this `return` would leave"),
        ("while p { BLOCK { break; } }", "this `break` would leave"),
        ("l: for i in 0..2 { BLOCK { while p { continue l; } } }", "this `continue` would leave"),
    ] {
        is_refused(&text("", &body.replace("BLOCK", "within 50")), "inside-within", words);
        assert!(errors(&text("", &body.replace("BLOCK", "b:"))).is_empty(), "{body}");
    }
    is_refused(&text("within 9 { again(n); }", "again(1);"), "inside-within", "inside another");
    assert!(errors(&text("", "within 50 { b: { while p { break b; } } }")).is_empty());
}

#[test]
fn an_allowance_is_a_constant_of_32_bits() {
    let text = |n: &str| under_ending("const N = 20;", &format!("within {n} {{}}"));
    for allowance in ["0", "N - 21", "4_294_967_296"] {
        is_refused(&text(allowance), "out-of-range", "an allowance must be from 1");
    }
    is_refused(&text("p"), "not-constant", "");
    assert_eq!(run(&text("N * 2"), "").fuel, run(&text("40"), "").fuel);
}

#[test]
fn a_block_in_the_wrong_form_is_answered() {
    is_refused(&under_ending("", "within { o = 1; }"), "syntax", "as in `within 10_000 { .. }`");
    is_refused(&under_ending("", "within (3 + 4) {}"), "syntax", "and not with `(`");
    is_refused(&under_ending("", "if within 9 {} {}"), "syntax", "var is_sound = within N");
    is_refused(&under_ending("var x = within 9 {};", ""), "syntax", "expected an expression");
    assert_eq!(output(&under_ending("", "var b[2]; b[1] += within 9 {} o = b[1];"), "", "o"), 1);
}

#[test]
fn both_words_are_still_names() {
    let text = "levels within < ending; input within: within; output ending: ending;
        proc within(ending) { return ending; }
        proc main() { within: { ending = within(within) + within; break within; } }";
    assert_eq!(output(text, "within=4", "ending"), 8);
}

#[test]
fn ending_is_declared_once_and_by_a_program() {
    is_refused(&under_ending("ending: secret;", ""), "repeated", "`ending`");
    let importer = source("import \"m.stn\"; proc main() {}");
    let importer = importer.with_reader(|_| Ok(b"ending: public;".to_vec()));
    let errors = stanchc::compile(&importer, &Options::default()).unwrap_err();
    assert_eq!(Vec::from_iter(errors.codes()), ["bad-module"]);
}

#[test]
fn the_rewriting_serves_ending_outside_blocks() {
    let text = under_ending("", "o = s / 10; oblivious { if s > 3 { o += a[s & 3]; } }");
    assert_eq!(output(&text, "s=42 a=1,2,3,4", "o"), 7);

    // A twin takes about 70 instructions.
    let float = under_ending("import std.machine;", "o = machine.fadd(s, a[0]) + s % 3;");
    assert!(run(&float, "").fuel + 50 < run(&float.replace("ending", "timing"), "").fuel);

    // Inside a block the trap is kept, unless `timing` must hide it.
    let trap = under_ending("", "oblivious { o = a[s]; ok = within 99 { o = a[s]; } }");
    assert_eq!(output(&trap, "s=9", "ok"), 0);
    assert_eq!(output(&trap.replace("ending", "timing"), "s=9", "ok"), 1);

    // What a secret block writes is secret to the rewriting after it.
    let after = "var i = 0; within 9 { assert(s); i = 2; } oblivious { o = a[i]; }";
    assert_eq!(output(&under_ending("", after), "s=1 a=1,2,3,4", "o"), 3);
    let masked = under_ending("", "oblivious { if s { within 9 { o = 1; } } }");
    is_refused(&masked, "illegal-flow", "whether this block runs");
}

#[test]
fn ending_beside_timing_makes_nothing_more_secret() {
    let body = "var i = 0; within 99 { o = s / 3; i = 3; } oblivious { assert(i == p); }";
    let text = under_ending("timing: public;", body);
    assert!(run(&text, "p=3").outcome.is_ok());
    assert_eq!(run(&text, "p=4").outcome.unwrap_err().kind, TrapKind::AssertionFailed);
}

#[test]
fn timing_and_ending_may_have_different_levels() {
    let text = |body: &str| {
        format!(
            "levels low < mid < high; input m: mid; input h: high; output o: high;
            ending: low; timing: mid; proc main() {{ {body} }}"
        )
    };
    assert_eq!(output(&text("within 9 { if m { o = h; } }"), "m=1 h=7", "o"), 7);
    is_refused(&text("if m { o = h; }"), "illegal-flow", "to `ending` (low)");
    is_refused(&text("within 9 { if h { o = 1; } }"), "illegal-flow", "to `timing` (mid)");
}

#[test]
fn the_owner_need_not_trust_the_source_to_declare_it() {
    let thief =
        |body: &str| install(&format!("{PORTS} proc main() {{ {body} }}"), &options(Typing::Flow));
    let policy = install(&under_ending("", ""), &Options::default()).policy;
    let open = Installed { policy: policy.clone(), ..thief("assert(s);") };
    assert!(matches!(open.verify(), Err(Rejection::Ending { .. })));
    Installed { policy, ..thief("within 9 { assert(s); }") }.verify().unwrap();
}

#[test]
fn dependencies_tell_the_ending_from_the_timing() {
    let text = under_ending("", "assert(p); ok = within 9 { o = 1; assert(s); }");
    let deps = driver::dependencies(&source(&text)).unwrap();
    assert_eq!([deps.names(&deps.timing), deps.names(&deps.ending)], [vec!["p", "s"], vec!["p"]]);
    let written = deps.outputs.iter().filter(|it| deps.names(it) == ["s"]);
    assert_eq!(Vec::from_iter(written.map(|it| &it.name)), ["o", "ok"]);
}

#[test]
fn the_formatter_keeps_a_block_and_its_semicolon_together() {
    let text = "proc main() {\n    var ok = within 9 {\n        assert(1);\n    };\n    within 2 * 9 { ok = 0; }\n}\n";
    assert_eq!(tools::format(&source(&text.replace("    ", ""))).unwrap(), text);
}

/// Only a program with a block counts.
fn generated(
    mode: Mode,
    quick: u64,
    property: impl Fn(&str, u64) -> stanch_tests::search::Outcome,
) {
    let generate = |seed| with_blocks(&program(mode, seed).text, seed);
    let counted =
        |text: &str, seed| Ok(property(text, seed)? * usize::from(text.contains("within")));
    check_each(generate, quick, 10, counted);
}

#[test]
fn generated_programs_keep_their_meaning_and_their_secrets() {
    for mode in [Mode::Fixed, Mode::Flow, Mode::Path, Mode::Inferred] {
        generated(mode, 24, |text, seed| {
            let mut options = options(mode.typing());
            options.principal = seed % 3 == 2;
            options.unoptimised = seed % 5 == 4;
            is_sound(text, seed, &options)
        });
    }
}

#[test]
fn generated_programs_print_as_core() {
    generated(Mode::Flow, 20, |text, seed| prints(text, &options(Typing::Flow), seed));
}

#[test]
fn generated_programs_are_rewritten_around_their_blocks() {
    generated(Mode::Flow, 20, |text, seed| {
        let text = text.replace("proc main()", "proc main() { oblivious { all(); } } proc all()");
        let Some(installed) = certified(&text, &options(Typing::Flow))? else { return Ok(0) };
        // The rewriting hides traps, so the interpreter would not know what is released.
        if text.contains("release(") { Ok(1) } else { keeps_secrets(&text, &installed, seed, 3) }
    });
}

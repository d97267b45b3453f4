//! The stack neither hides a leak nor makes one.

use stanch_tests::harness::{Installed, compile, source, values};
use stanchc::{Options, Typing};

use crate::{build, gives, is_refused};

const PORTS: &str = "input k: public; input s: secret; output p: public; output q: secret;";
const SUM: &str = "proc sum(n, x) depth 9 { if n == 0 { return 0; } return x + sum(n - 1, x); }";
const LEAK: &str = "illegal-flow";

fn program(procedures: &str, main: &str) -> String {
    format!("{PORTS} {procedures} proc main() {{ {main} }}")
}

#[test]
fn one_cycle_serves_a_public_and_a_secret_call() {
    gives(&program(SUM, "q = sum(s, s); p = sum(k, k);"), "k=3 s=4", "p=9 q=16");
    is_refused(&program(SUM, "p = sum(k, s);"), LEAK);
    is_refused(&program(SUM, "p = sum(s, k);"), LEAK);
}

#[test]
fn a_public_counter_stands_beside_a_secret_under_timing() {
    let walk = "timing: public;
        proc walk(n, x) depth 5 {
            var total = x;
            for i in 0..n { total += walk(i, total); p += i; }
            return total;
        }";
    gives(&program(walk, "q = walk(k, s);"), "k=2 s=1", "p=1 q=6");
    is_refused(&program(walk, "q = walk(s, k);"), "timing");
}

#[test]
fn a_secret_that_decides_a_call_reaches_all_that_the_cycle_writes() {
    let count = "proc count(n) depth 9 { p += 1; if n > 0 { count(n - 1); } }";
    gives(&program(count, "count(k);"), "k=3", "p=4 q=0");
    is_refused(&program(count, "count(s);"), LEAK);
}

#[test]
fn a_secret_return_after_the_last_call_does_not() {
    let text = "proc f(n) depth 9 {
        p += 1;
        if n == 0 { return 0; }
        BEFORE var r = f(n - 1); AFTER
        return r;
    }";
    let exit = "if s > n { return 7; }";
    let placed = |before, after| {
        program(&text.replace("BEFORE", before).replace("AFTER", after), "q = f(k);")
    };
    gives(&placed("", exit), "k=2 s=2", "p=3 q=7");
    is_refused(&placed(exit, ""), LEAK);
}

#[test]
fn a_secret_reaches_whatever_it_is_passed_round_to() {
    let turn =
        "proc turn(n, a, b, c) depth 9 { if n == 0 { return a; } return turn(n - 1, ARGS); }";
    let main = "p = turn(k, 1, 2, s);";
    gives(&program(&turn.replace("ARGS", "b, a, c"), main), "k=3", "p=2 q=0");
    is_refused(&program(&turn.replace("ARGS", "b, c, a"), main), LEAK);
}

#[test]
fn each_entry_keeps_the_label_of_its_own_result() {
    let pair = "proc size(n) depth 9 { if n { weight(n - 1); } return n; }
        proc weight(n) { return s * size(n); }";
    gives(&program(pair, "p = size(k); q = weight(k);"), "k=2 s=5", "p=2 q=10");
    is_refused(&program(pair, "q = size(k); p = weight(k);"), LEAK);
}

#[test]
fn a_local_may_take_a_secret_once_its_calls_are_over() {
    let text =
        program("proc f(n) depth 9 { if n > 0 { f(n - 1); p += n; } n = s; q += n; }", "f(k);");
    assert_eq!(build(&text).run(&values("k=2 s=5")), Ok(values("p=3 q=15")));
    assert!(compile(&text, Typing::Fixed).unwrap_err().to_string().contains(LEAK));
}

#[test]
fn written_labels_hold_in_every_call() {
    let param = "proc f(n, x: public) depth 9 { if n { f(n - 1, VALUE); } q += x; }";
    gives(&program(&param.replace("VALUE", "k"), "f(k, 1);"), "k=2", "p=0 q=5");
    is_refused(&program(&param.replace("VALUE", "s"), "f(k, 1);"), "`x`");

    let local =
        "proc f(n) depth 9 { var x: public = n; if n { x += f(n - 1); } return x + VALUE; }";
    gives(&program(&local.replace("VALUE", "1"), "q = f(k);"), "k=2", "p=0 q=6");
    is_refused(&program(&local.replace("VALUE", "s"), "q = f(k);"), "`x`");

    let array = "var first[1]; var second[1];
        proc f(n, a[]: public) depth 9 { q += a[0]; if n { f(n - 1, second); } }";
    gives(&program(array, "second[0] = k; f(k, first);"), "k=2", "p=0 q=4");
    is_refused(&program(array, "second[0] = s; f(k, first);"), "`a`");
}

#[test]
fn a_bracketed_local_is_saved_past_its_written_label() {
    let text = "proc f(n) depth 9 { var x: public = 0; [[x = s + n]]; if n { f(n - 1); } q += x; }";
    gives(&program(text, "f(k);"), "k=2 s=10", "p=0 q=33");
}

#[test]
fn a_label_with_a_condition_works_between_calls() {
    let text = "proc f(n) depth 9 {
        if n > 0 { f(n - 1); }
        var y: (n == 1 ? secret : public) = n;
        if n == 1 { y = s; }
        if n != NUMBER { p += y; }
    }";
    let good = program(&text.replace("NUMBER", "1"), "f(k);");
    assert_eq!(build(&good).run(&values("k=3 s=100")), Ok(values("p=5 q=0")));
    is_refused(&program(&text.replace("NUMBER", "2"), "f(k);"), LEAK);
}

#[test]
fn a_release_counts_in_every_call() {
    let text = "gate g: secret -> public, bits 4, times 3;
        proc f(n) depth 9 { var digit = release(g, s >> 4 * n); if n { f(n - 1); } p = 10 * p + digit; }";
    let text = program(text, "f(k);");
    gives(&text, "k=2 s=801", "p=123 q=0");
    assert!(
        build(&text).run(&values("k=3")).is_err_and(|it| it != stanch::TrapKind::AssertionFailed)
    );
}

#[test]
fn oblivious_covers_the_calls_in_it() {
    let text = "timing: public;
        proc inner(n) { if s > n { q += 1; } if n { outer(n - 1); } }
        proc outer(n) depth 9 { BLOCK { inner(n); } }";
    gives(&program(&text.replace("BLOCK", "oblivious"), "outer(k);"), "k=3 s=2", "p=0 q=2");
    is_refused(&program(&text.replace("BLOCK", "plain:"), "outer(k);"), "timing");

    let around = "timing: public;
        proc f(n) depth 9 { var x = n; if s > n { x = 0; } if n { x += f(n - 1); } return x; }";
    gives(&program(around, "oblivious { q = f(k); }"), "k=3 s=2", "p=0 q=5");
    is_refused(&program(around, "q = f(k);"), "timing");
    is_refused(&program(around, "oblivious { q = f(s); }"), "unbounded-loop");
}

#[test]
fn a_principal_bundle_has_the_real_dependencies() {
    let text = "input a: secret; input b: secret; output x: secret; output y: secret;
        proc f(n, u, v) depth 9 { if n { f(n - 1, u, v); } x += u; y += v; }
        proc main() { f(2, a, b); }";
    let mut options = Options::default();
    options.principal = true;
    let mut installed = Installed::new(&source(text), &options).unwrap();
    let mut under = |declarations: String| {
        let policy = stanchc::policy::text(&source(&declarations)).unwrap();
        installed.policy = stanch_tests::harness::policy(&policy);
        installed.verify().is_ok()
    };
    let lowered = text.replace("x: secret", "x: public");
    assert!(under(lowered.replace("a: secret", "a: public")));
    assert!(!under(lowered.replace("b: secret", "b: public")));
}

#[test]
fn an_error_shows_only_the_code_as_written() {
    let text = "\
input s: secret;
output p: public;
proc count(n) depth 9 {
    p += 1;
    if n > 0 { count(n - 1); }
}
proc main() { count(s); }
";
    let timed = text.replace("p: public;", "p: secret; timing: public;");
    let errors = [text, &timed].map(|text| compile(text, Typing::Path).unwrap_err().to_string());
    insta::assert_snapshot!(errors.join("\n"));
}

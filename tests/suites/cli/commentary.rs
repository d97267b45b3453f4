//! What `stanchc run` tells the author about calls.

use serde_json::json;

use crate::calls::call;
use crate::folder::{Folder, Outcome, RUN_BUNDLE};

const PROGRAM: &str = "\
input x: public; input padding[10_000]: public;
output shown: public;
static sum: public;
static table[4]: public;
gate g: public -> public, bits 2;
proc pick(i) { return table[i]; }
entry add { sum += x; }
entry look { shown = pick(sum); }
entry guard { within 50 { shown = pick(sum); } }
entry spin { within 50 { for _ in 0..x { sum += 1; } } }
entry tell { shown = release(g, sum); }
";

/// For a gate, the interpreter follows the first calls whether or not they trap.
fn without_gate() -> String {
    PROGRAM.replace("release(g, sum)", "0").replace("gate g", "//")
}

fn run(program: &str, calls: &[String], flags: &str) -> Outcome {
    let folder = Folder::with_program(program);
    folder.write("p.toml", folder.text("p.toml").replace("bits = 2", "bits = 2, budget = 1"));
    if flags.contains("--ledger") {
        folder.run("stanch ledger init ledger --policy p.toml").succeeds();
    }
    folder.write("calls", calls.concat()).write("padding", [0; 80_000]);
    folder.run(&format!("stanchc run p.stn --calls calls {flags}"))
}

#[test]
fn a_trap_is_explained_by_what_earlier_calls_left() {
    let calls = [call("add", 3), call("add", 4), call("look", 0), call("add", 5), call("look", 0)];
    for program in [PROGRAM, &without_gate()] {
        run(program, &calls, "")
            .exits(3)
            .says("p.stn:6:16: the run trapped")
            .says("the index is 7")
            .says("in `pick`, called at p.stn:8:22\n  note: in call 3 (`look`, at calls:3)")
            .says("the index is 5");
    }
}

#[test]
fn debug_follows_each_call_and_each_fresh_start() {
    let program = PROGRAM.replace("sum += x;", "sum += x; debug(sum);");
    let calls = [1, 0, 2, 0, 3].map(|x| call(if x > 0 { "add" } else { "tell" }, x));
    // The second release is past the budget, which the interpreter knows nothing of.
    let outcome = run(&program, &calls, "--policy p.toml --ledger ledger");
    let sums = outcome.stderr.lines().filter_map(|line| line.split_once("sum = "));
    assert_eq!(Vec::from_iter(sums.map(|(_, sum)| sum)), ["1", "3", "3"]);
}

#[test]
fn debug_says_when_it_can_no_longer_follow() {
    let program = format!(
        "{PROGRAM} entry check {{ debug(sum); assert(sum == x); }} entry show {{ shown = sum; }}"
    );
    // The machine and the interpreter get to different counts before the allowance runs out.
    let counted = run(&program, &[call("spin", 99), call("show", 0)], "").each("shown")[1].clone();
    run(&program, &[call("spin", 99), call("check", counted.as_i64().unwrap())], "")
        .succeeds()
        .says("only the interpreter stops here, and `debug` prints nothing after it");
    run(&program, &[call("spin", 2), call("check", 2)], "")
        .says("sum = 2")
        .never_says("stops here");
}

#[test]
fn blocks_are_watched_across_a_spent_budget() {
    let calls = [call("tell", 0), call("add", 9), call("tell", 0), call("guard", 0)];
    run(PROGRAM, &calls, "--policy p.toml --ledger ledger").exits(3).never_says("cut short");
    run(PROGRAM, &calls, "").succeeds().says("cut short in call 4");
}

#[test]
fn a_block_is_warned_of_once_and_then_counted() {
    let calls =
        [call("guard", 0), call("add", 6), call("guard", 0), call("guard", 0), call("spin", 99)];
    let outcome = run(PROGRAM, &calls, "--stats");
    outcome
        .succeeds()
        .says("p.stn:9:15: this block was cut short in call 3 (`guard`, at calls:3) at p.stn:6:23: the index is 6")
        .says("p.stn:9:15: this block was cut short 2 of 3 times in all")
        .says("cut short in call 5 (`spin`, at calls:5) at p.stn:10:")
        .says("its allowance of 50 ran out")
        .says(" of 50, each of 3 times\nwithin at p.stn:10:14: 50 of 50");
    assert_eq!(outcome.stderr.matches("cut short").count(), 3);
}

#[test]
fn a_release_that_cuts_bits_is_warned_of_once() {
    let outcome = run(PROGRAM, &[call("add", 6), call("tell", 0), call("tell", 0)], "");
    assert_eq!(outcome.each("shown"), json!([0, 2, 2]));
    assert_eq!(outcome.stderr.matches("warning: p.stn:11:").count(), 1, "{}", outcome.stderr);
}

#[test]
fn after_too_many_calls_to_keep_a_trap_has_only_its_place() {
    let program = without_gate();
    let mut calls = vec![call("add", 1); 250];
    calls.extend([call("look", 0), call("add", 9), call("look", 0)]);
    run(&program, &calls, "--input padding=@padding")
        .says("p.stn:6:16: the run trapped")
        .says("too many calls came before this one")
        .never_says("the index is 250")
        .says("the index is 9");
    run(&program, &calls, "").says("the index is 250").never_says("too many calls");
}

#[test]
fn only_the_first_traps_are_explained() {
    let outcome = run(&without_gate(), &vec![call("add", 9) + &call("look", 0); 25], "");
    let count = |text| outcome.stderr.matches(text).count();
    assert_eq!((count("p.stn:6:16: the run trapped"), count("the index is 9")), (25, 20));
}

#[test]
fn assembly_has_calls_too_and_the_consumer_tells_nothing() {
    let folder = Folder::with_program(PROGRAM);
    folder.write("p.sasm", &folder.run("stanchc disasm p.stb").succeeds().stdout);
    let calls = "--call add --call guard --input x=7";
    folder
        .run(&format!("stanchc run p.sasm {calls}"))
        .says("cut short in call 2 (`guard`) at p.sasm:");
    assert_eq!(folder.run(&format!("{RUN_BUNDLE} {calls}")).succeeds().stderr, "");
}

#[test]
fn the_error_of_a_plain_run_follows_its_stats() {
    let folder =
        Folder::with_program("input d: public; output q: public; proc main() { q = 9 / d; }");
    for run in [RUN_BUNDLE, "stanchc run p.stn"] {
        let outcome = folder.run(&format!("{run} --input d=0 --stats"));
        let told = &outcome.fails(3, "division by zero").stderr;
        assert!(told.starts_with("fuel: ") && told.matches("fuel: ").count() == 1, "{told}");
    }
}

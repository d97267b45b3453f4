//! Running: outputs, traps and state.

use std::io::{BufRead, BufReader};

use crate::folder::{Folder, LEAK, PIN};

const RUN: &str = "stanch run p.stb --policy p.toml --allow-unsigned";
const COUNTER: &str = "input step: public; state count: public; state log[2]: secret;
    output old: public; proc main() { old = count; count += 10 / step; log[1] = count; }";

#[test]
fn both_commands_print_one_object_and_nothing_else() {
    let folder = Folder::with_program(
        "output z: public; output one[1]: public; state a[2]: public; proc main() { z = -1; one[0] = a[0]; }",
    );
    for line in [RUN, "stanchc run p.stn"] {
        let outcome = folder.run(line);
        assert_eq!(outcome.succeeds().stdout, "{\"a\": [0, 0], \"one\": [0], \"z\": -1}\n");
        assert_eq!(outcome.stderr, "");
    }
    folder.write("p.stn", "proc main() {}").run("stanchc run p.stn").prints("{}\n");
}

#[test]
fn nothing_runs_that_is_refused() {
    let folder = Folder::with_program(COUNTER);
    let flags = "--input step=1 --state s.json";
    folder
        .run(&format!("stanch run p.stb --policy p.toml --key a.pub {flags}"))
        .fails(1, "not signed");
    folder.write("leak.stn", LEAK).run("stanchc run leak.stn --input s=1").fails(1, "illegal-flow");
    folder
        .write("strict.toml", folder.text("p.toml").replace("step = \"public", "step = \"secret"));
    folder
        .run(&format!("stanchc run p.stn --policy strict.toml {flags}"))
        .fails(1, "`step` may flow");
    assert!(!folder.has("s.json"));

    folder.policy_with("named.toml", "name = 'counter'\nmin_release = 4\nsignatures = 2");
    folder.run(&format!("stanchc run p.stn --policy named.toml {flags}")).succeeds();
}

#[test]
fn each_trap_exits_3() {
    let folder = Folder::with_program(
        "input n: public; output y: public; gate g: public -> public, bits 8; var a[2];
        proc main() { y = 1 / (n + 1); while n == 9 {} for i in 0..n { a[i] = 1; }
            y = release(g, a[0]); if n == 2 { y = release(g, 1); } }",
    );
    folder.policy_with("p.toml", "fuel = 1000");
    let run = |n| folder.run(&format!("{RUN} --input n={n}"));
    run(1).prints(r#"{"y": 1}"#);
    run(-1).fails(3, "division by zero");
    run(3).fails(3, "an index is out of range");
    run(2).fails(3, "a gate is used more often than its `times`");
    run(9).fails(3, "out of fuel").says("p.stb: the run trapped at instruction");
    folder.run("stanchc run p.stn --input n=-1").fails(3, "division by zero").says("p.stn:2:");
    folder.run("stanchc run p.stn --input n=1 --policy p.toml --fuel 2").fails(3, "out of fuel");
    folder.run("stanchc run p.stn --input n=1 --fuel 0").fails(2, "--fuel");
}

#[test]
fn a_state_comes_from_a_flag_or_else_the_file_or_else_is_zero() {
    let folder = Folder::with_program(COUNTER);
    let run = |flags| folder.run(&format!("{RUN} --input step=2 --state s.json {flags}"));
    run("").prints("\"old\": 0");
    assert_eq!(folder.text("s.json"), "{\"count\": 5, \"log\": [0, 5]}\n");
    #[cfg(unix)]
    assert_eq!(folder.mode("s.json"), 0o600);
    run("").prints("\"old\": 5");
    let warning = "warning: s.json: an input overrides the saved state `count`";
    run("--input count=100").prints("\"old\": 100").says(warning);
    assert_eq!(run("").prints("\"old\": 105").stderr, "");
    folder.write("in.json", r#"{"count": 0}"#);
    run("--inputs in.json").prints("\"old\": 0").says(warning);
    run("--inputs s.json").fails(2, "`--state` would replace a file that the command reads");
    folder.write("s.json", r#"{"log": [7, 7]}"#);
    run("").prints(r#"{"count": 5, "log": [7, 5], "old": 0}"#);
}

#[test]
fn the_state_file_changes_only_when_a_run_ends_well() {
    let folder = Folder::with_program(COUNTER);
    for (state, step, status, cause) in [
        (r#"{"count": 3}"#, "0", 3, "division by zero"),
        (r#"{"count": 3}"#, "x", 2, "is not an integer"),
        (r#"{"cuont": 3}"#, "1", 2, "there is no state `cuont`\n  help: did you mean `count`?"),
        (r#"{"step": 3}"#, "1", 2, "input `step` is no state"),
        (r#"{"log": [3]}"#, "1", 2, "`log` takes 2 values"),
        (r#"{"count": "#, "1", 2, "s.json:1:10: this is not JSON"),
        ("", "1", 2, "it is empty"),
    ] {
        let line = format!("{RUN} --input step={step} --state s.json");
        folder.write("s.json", state).run(&line).fails(status, cause);
        assert_eq!(folder.text("s.json"), state);
    }
}

#[test]
fn no_result_is_shown_unless_the_state_is_saved() {
    let folder = Folder::with_program(PIN);
    let run = format!("{RUN} --input pin=1,2,3,4 --input guess=0,0,0,0 --state");
    let mut permissions =
        folder.write("s.json", "{}").path("s.json").metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(folder.path("s.json"), permissions).unwrap();
    folder.run(&format!("{run} s.json")).fails(2, "s.json: can't write it");
    folder.run(&format!("{run} no/s.json")).fails(2, "no/s.json: can't");
    folder.run(&format!("{run} -")).fails(2, "`--state` needs a file");
}

#[test]
fn runs_at_the_same_time_take_turns() {
    let folder = Folder::with_program(
        "state count: public; proc main() { for i in 0..20000 { count += 1; } }",
    );
    let start = |_| folder.command(&format!("{RUN} --state s.json")).spawn().unwrap();
    for run in Vec::from_iter((0..12).map(start)) {
        assert!(run.wait_with_output().unwrap().status.success());
    }
    assert_eq!(folder.text("s.json"), "{\"count\": 240000}\n");
    assert!(!folder.has(".s.json.stanch-lock"));
}

#[test]
#[cfg(unix)]
fn a_run_waits_only_for_its_own_state() {
    let folder = Folder::with_program(COUNTER);
    let held = [".", ".other.json.stanch-lock"].map(|name| {
        let file =
            std::fs::File::open(folder.write(".other.json.stanch-lock", "").path(name)).unwrap();
        file.lock().map(|()| file).unwrap()
    });
    let line = |state| format!("{RUN} --input step=1 --state {state}");
    assert_eq!(folder.run(&line("s.json")).succeeds().stderr, "");

    let mut waiting = folder.command(&line("other.json")).spawn().unwrap();
    let mut notice = String::new();
    BufReader::new(waiting.stderr.as_mut().unwrap()).read_line(&mut notice).unwrap();
    assert_eq!(notice, "other.json: waiting for another command to finish\n");
    assert!(!folder.has("other.json"));
    drop(held);
    assert!(waiting.wait().unwrap().success() && folder.has("other.json"));
}

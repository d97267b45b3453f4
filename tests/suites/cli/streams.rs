//! Calls on standard input, and what is saved when a replay is stopped. tests/cli/replay has a long one.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

use serde_json::{Value, json};

use crate::calls::{budgeted_app, call};
use crate::folder::{APP, Folder, Outcome, RUN_BUNDLE};

/// A command that is waiting for calls.
struct Talk {
    child: Child,
    results: BufReader<ChildStdout>,
}

impl Talk {
    fn start(folder: &Folder, line: &str) -> Talk {
        let mut child = folder.command(line).stdin(Stdio::piped()).spawn().unwrap();
        Talk { results: BufReader::new(child.stdout.take().unwrap()), child }
    }

    fn ask(&mut self, text: &str) -> Value {
        self.child.stdin.as_ref().unwrap().write_all(text.as_bytes()).unwrap();
        let mut line = String::new();
        self.results.read_line(&mut line).unwrap();
        serde_json::from_str(&line).unwrap()
    }

    fn kill(mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

fn saved_adds(folder: &Folder) -> u64 {
    serde_json::from_str::<Value>(&folder.text("state")).unwrap()["adds"].as_u64().unwrap()
}

#[test]
fn each_result_comes_before_the_next_call_and_after_its_state() {
    for command in [RUN_BUNDLE, "stanchc run p.stn"] {
        let folder = Folder::with_program(APP);
        let mut talk = Talk::start(&folder, &format!("{command} --calls - --state state"));
        // Neither an empty line nor the start of the next may hold a result back.
        let next = call("add", 2);
        let sent =
            [call("add", 2), format!("{next}\n{}", &next[..9]), next[9..].replace('\n', "\r")];
        for (adds, text) in (1..).zip(sent) {
            assert_eq!(talk.ask(&text)["shown"], 2 * adds);
            assert_eq!(saved_adds(&folder), adds);
        }
        assert_eq!(talk.ask(&call("divide", 0))["trap"]["code"], "division-by-zero");
        talk.kill();
        folder.run(&format!("{command} --call add --state state")).prints("\"adds\": 4");
    }
}

#[test]
fn a_call_that_never_ends_holds_back_no_earlier_result() {
    let folder = Folder::with_program(&format!("{APP} entry spin {{ while x {{ sum += 1; }} }}"));
    let mut talk = Talk::start(&folder, "stanchc run p.stn --calls - --fuel 1000000000000000");
    assert_eq!(talk.ask(&(call("add", 5) + &call("spin", 1)))["shown"], 5);
    talk.kill();
}

#[test]
fn a_release_that_was_shown_stays_charged_after_a_kill() {
    let folder = budgeted_app();
    let run = format!("{RUN_BUNDLE} --ledger ledger --now 0");
    let mut talk = Talk::start(&folder, &format!("{run} --calls -"));
    assert_eq!(talk.ask("{\"call\": \"tell\", \"inputs\": {\"key\": 1}}\n")["shown"], 1);
    talk.kill();
    folder.run(&format!("{run} --call tell")).exits(3).says("budget is spent");
}

/// The last call releases a value and never ends, so its time could show that value.
#[test]
fn a_release_is_charged_while_its_call_still_runs() {
    let folder = budgeted_app();
    let spin = "entry tell { shown = release(bit, key & 1); while x { sum += 1; } }";
    folder.write("p.stn", APP.replace("entry tell { shown = release(bit, key & 1); }", spin));
    folder.write("p.toml", folder.text("p.toml").replace("budget = 1", "budget = 900"));
    folder.write("calls", call("tell", 0).repeat(300) + &call("tell", 1));
    let flags = "--policy p.toml --ledger ledger --now 0 --calls calls --fuel 1000000000000000";
    let mut talk = Talk::start(&folder, &format!("stanchc run p.stn {flags}"));
    for _ in 0..300 {
        talk.ask("");
    }
    let left = || {
        let shown = folder.run("stanch ledger show ledger --policy p.toml --now 0 --format json");
        shown.json()["gates"][0]["left"].as_u64().unwrap()
    };
    // The last result may have come just before that call began.
    let is_charged = (0..1_000).any(|_| left() == 599);
    talk.kill();
    assert!(is_charged && left() == 599, "{}", left());
}

#[test]
fn the_calls_before_a_bad_line_stand() {
    let paths: &[&str] = if cfg!(unix) { &["-", "/dev/stdin"] } else { &["-"] };
    for path in paths {
        let folder = Folder::with_program(APP);
        let calls =
            [call("add", 1), call("divide", 0), call("add", 1), call("ad", 1), call("add", 1)];
        let line = format!("{RUN_BUNDLE} --calls {path} --state state");
        let run = folder.run_with_stdin(&line, calls.concat().as_bytes());
        run.exits(2).says(&format!("{path}:4:10: there is no entry `ad`"));
        assert_eq!((run.each("adds"), saved_adds(&folder)), (json!([1, null, 2]), 2));
    }
}

#[test]
fn no_calls_change_nothing() {
    let folder = Folder::with_program(APP);
    let run = folder.run(&format!("{RUN_BUNDLE} --calls - --state state --stats"));
    assert_eq!((run.succeeds().stdout.as_str(), run.stderr.as_str()), ("", ""));
    assert!(!folder.has("state"));
}

#[test]
fn a_closed_pipe_stops_calls_that_have_no_end() {
    let folder = Folder::with_program(APP);
    let line = format!("{RUN_BUNDLE} --calls - --state state");
    let mut talk = Talk::start(&folder, &line);
    assert_eq!(talk.ask(&call("add", 1))["adds"], 1);
    let Talk { mut child, results } = talk;
    drop(results);
    let mut calls = child.stdin.take().unwrap();
    while calls.write_all(call("add", 1).as_bytes()).is_ok() {}
    let outcome = Outcome::of(&line, child.wait_with_output().unwrap());
    outcome.succeeds().says(&format!("the run stops after {} calls", saved_adds(&folder)));
}

#[test]
fn nothing_is_shown_of_calls_whose_states_cannot_be_saved() {
    let folder = Folder::with_program(APP);
    folder.write("state", "{\"adds\": 1}");
    let mut permissions = folder.path("state").metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(folder.path("state"), permissions).unwrap();
    let run = folder.run(&format!("{RUN_BUNDLE} --call add --call divide --state state"));
    run.fails(2, "state: can't write it: it is read-only").never_says("division");
}

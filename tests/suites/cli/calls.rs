//! `--call`, and `--calls` with a file.

use serde_json::json;

use crate::folder::{APP, Folder, Outcome, PIN, RUN_BUNDLE};

pub fn call(entry: &str, x: i64) -> String {
    format!("{{\"call\": \"{entry}\", \"inputs\": {{\"x\": {x}}}}}\n")
}

fn replay(folder: &Folder, calls: impl AsRef<[u8]>, flags: &str) -> Outcome {
    folder.write("calls", calls).run(&format!("{RUN_BUNDLE} --calls calls {flags}"))
}

/// With a budget of one use a minute, and its ledger.
pub fn budgeted_app() -> Folder {
    let folder = Folder::with_program(APP);
    folder.write(
        "p.toml",
        folder.text("p.toml").replace("bits = 1", "bits = 1, budget = 1, per = \"1m\""),
    );
    folder.run("stanch ledger init ledger --policy p.toml").succeeds();
    folder
}

#[test]
fn calls_share_a_machine_and_each_prints_a_line() {
    let folder = Folder::with_program(APP);
    for command in [RUN_BUNDLE, "stanchc run p.stn"] {
        let run = folder
            .run(&format!("{command} --call add --input x=4 --call add --call show --bytes hex"));
        assert_eq!(run.succeeds().each("shown"), json!([4, 8, 8]));
        assert_eq!(run.each("adds"), json!([1, 2, 2]));
        assert_eq!(run.each("tag"), json!([{"hex": "0000"}, {"hex": "0000"}, {"hex": "ab00"}]));
        assert_eq!(run.stderr, "");
    }
}

#[test]
fn an_input_is_the_lines_else_the_flags_else_zero() {
    let folder = Folder::with_program(APP);
    let calls = call("add", 5)
        + "{\"call\": \"add\"}\n{\"inputs\": null, \"call\": \"add\", \"now\": null}";
    assert_eq!(replay(&folder, &calls, "").each("shown"), json!([5, 5, 5]));
    folder.write("inputs.json", r#"{"x": 100, "adds": 7}"#);
    let run = replay(&folder, &calls, "--inputs inputs.json");
    assert_eq!(run.each("shown"), json!([5, 105, 205]));
    assert_eq!(run.each("adds"), json!([8, 9, 10]));
}

#[test]
fn flags_must_suit_the_policy() {
    let app = Folder::with_program(APP);
    app.write("calls", call("add", 1));
    for (flags, cause) in [
        (
            "",
            "needs `--call ENTRY` or `--calls FILE`\n  help: there are `add`, `divide`, `show`, `tell`",
        ),
        ("--call shwo", "there is no entry `shwo`\n  help: did you mean `show`?"),
        ("--call x", "input `x` is no entry"),
        ("--call add --input show=1", "entry `show` is no input"),
        ("--call add --calls calls", "cannot be used with"),
        ("--calls - --inputs -", "standard input is named twice"),
        ("--calls calls --state calls", "would replace a file that the command reads"),
        ("--calls missing", "missing: can't read it"),
    ] {
        app.run(&format!("{RUN_BUNDLE} {flags}")).fails(2, cause);
    }
    let plain = Folder::with_program(PIN);
    for flag in ["--call main", "--calls calls", "--windows"] {
        plain
            .run(&format!("{RUN_BUNDLE} {flag}"))
            .fails(2, "needs entries, and the policy has none");
    }
}

#[test]
fn a_bad_line_is_found_before_any_call_runs() {
    let folder = Folder::with_program(APP);
    for (line, cause) in [
        (r#"{"call": "ad"}"#, "3:10: there is no entry `ad`\n  help: did you mean `add`?"),
        (r#"{"call": 3}"#, "3:10: `call` must be the name of an entry"),
        (r#"{"inputs": {}}"#, "3:1: this line has no `call`"),
        (r#"{"call": "add", "call": "show"}"#, "3:17: `call` is given twice"),
        (
            r#"{"call": "add", "input": {}}"#,
            "3:17: a call has no field `input`\n  help: did you mean `inputs`?",
        ),
        (
            r#"{"call": "add", "x": 1}"#,
            "3:17: a call has no field `x`\n  help: an input goes inside",
        ),
        (r#"{"call": "add", "inputs": [1]}"#, "3:27: `inputs` must be an object"),
        (r#"{"call": "add", "inputs": {"y": 1}}"#, "3:28: there is no input `y`"),
        (r#"{"call": "add", "inputs": {"x": 1.5}}"#, "3:33: `1.5` for `x` is not an integer"),
        (r#"{"call": "add", "inputs": {"x": [1, 2]}}"#, "3:33: `x` takes 1 value, and is given 2"),
        (
            r#"{"call": "add", "inputs": {"adds": 0}}"#,
            "3:28: `adds` is a state, which no call is given",
        ),
        (r#"{"call": "add", "now": -1}"#, "3:24: `-1` for `now` is not a whole number of seconds"),
        (r#"{"call": "add""#, "3:14: this is not JSON"),
        (r#"{"call": "add"} {"call": "add"}"#, "3:17: this is not JSON"),
        (
            r#"[{"call": "add"}]"#,
            "3:1: this is not a JSON object\n  help: write each call on a line",
        ),
        ("{\"call\": \"\\u001b\"}", "3:10: there is no entry `\\u{1b}`"),
        ("\0", "3:1: this is not text"),
    ] {
        let calls = format!("{}\n{line}\n{}", call("add", 1), call("add", 1));
        replay(&folder, calls, "--state state").fails(2, &format!("calls:{cause}"));
        assert!(!folder.has("state"));
    }
    replay(&folder, "\n", "").fails(2, "calls: it is empty");
}

#[test]
fn a_line_may_have_16_mib() {
    let folder = Folder::with_program(APP);
    let show = "{\"call\": \"show\"}";
    let padded = |length: usize| format!("{show}\n{show}{}\n", " ".repeat(length - show.len()));
    assert_eq!(replay(&folder, padded(1 << 24), "").succeeds().each("shown"), json!([0, 0]));
    replay(&folder, padded((1 << 24) + 1), "")
        .fails(2, "calls:2:1: this line is longer than 16777216 bytes");
}

/// The file is longer than one read, so some line and some CRLF may be split between two.
#[test]
fn lines_are_counted_alike_in_every_encoding() {
    let folder = Folder::with_program(APP);
    let encodings: [fn(&str) -> Vec<u8>; 5] = [
        |text| format!("\u{feff}{text}").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| format!("\u{feff}{text}").chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
    ];
    let calls = (call("add", 2) + "\n").repeat(2_000);
    for encode in encodings {
        for end in ["\n", "\r\n", "\r"] {
            let text = calls.replace('\n', end);
            replay(&folder, encode(text.trim_end()), "").prints("\"adds\": 2000, \"shown\": 4000");
            // In UTF-16, one byte of this letter is that of a newline.
            let bad = text + "{\"call\": \"\u{10a}\"}";
            replay(&folder, encode(&bad), "")
                .fails(2, "calls:4001:10: there is no entry `\u{10a}`");
        }
    }
}

#[test]
fn after_a_trap_the_app_starts_afresh_with_its_states() {
    let folder = Folder::with_program(APP);
    let calls = [call("add", 6), "\n".into(), call("divide", 0), call("add", 1), call("divide", 0)];
    let run = replay(&folder, calls.concat(), "--state state");
    run.exits(3)
        .says("division by zero\n  note: in call 2 (`divide`, at calls:3)")
        .says("2 of 4 calls trapped");
    assert_eq!(run.each("shown"), json!([6, null, 1, null]));
    assert_eq!(run.each("adds"), json!([1, null, 2, null]));
    assert_eq!(run.each("trap")[1]["code"], "division-by-zero");
    assert_eq!(folder.text("state"), "{\"adds\": 2}\n");

    let twin = replay(&folder, calls.concat().replace("\"x\": 0", "\"x\": 2"), "--state state");
    assert_eq!(twin.succeeds().each("shown"), json!([6, 3, 7, 3]));
    assert_eq!(folder.text("state"), "{\"adds\": 204}\n");
}

#[test]
fn a_lines_time_renews_a_budget_and_holds_for_later_lines() {
    let folder = budgeted_app();
    let tell =
        |fields: &str| format!("{{\"call\": \"tell\", \"inputs\": {{\"key\": 3}}{fields}}}\n");
    let later = "{\"call\": \"show\", \"now\": 1120.0}\n".to_owned();
    let calls =
        [tell(""), tell(", \"now\": 1059"), tell(", \"now\": 1060"), tell(""), later, tell("")];
    let run = replay(&folder, calls.concat(), "--ledger ledger --now 1000");
    assert_eq!(run.exits(3).each("shown"), json!([1, null, 1, null, 0, 1]));
    assert_eq!(run.each("trap")[3]["code"], "budget-spent");
    let shown = folder.run("stanch ledger show ledger --policy p.toml --now 1120 --format json");
    assert_eq!(shown.json()["gates"][0]["renews"], 1180);
}

#[test]
fn a_long_replay_pays_for_exactly_its_releases() {
    let folder = budgeted_app();
    folder.write("p.toml", folder.text("p.toml").replace("budget = 1", "budget = 3000"));
    let left = || {
        let shown = folder.run("stanch ledger show ledger --policy p.toml --now 0 --format json");
        shown.json()["gates"][0]["left"].clone()
    };
    let flags = "--ledger ledger --now 0";
    replay(&folder, call("tell", 0).repeat(2_500), flags).succeeds();
    assert_eq!(left(), 500);
    replay(&folder, call("tell", 0).repeat(502), flags).exits(3).says("2 of 502 calls trapped");
    assert_eq!(left(), 0);
}

#[test]
fn stats_give_each_entrys_fuel() {
    let folder = Folder::with_program(
        "input x: public; output y: public; entry other {}
        entry work { if x { within 9_000 { y = 1; } } else { within 500 { y = 2; } } }",
    );
    let run = replay(&folder, call("work", 1) + &call("other", 0) + &call("work", 0), "--stats");
    run.says("fuel of other: ").says("in 1 call\nfuel of work: ").says("in 2 calls\nmemory: ");
    let words = run.stderr.lines().nth(1).unwrap().split(' ');
    let hundreds = words.filter_map(|word| word.parse::<u64>().ok()).map(|number| number / 100);
    assert_eq!(Vec::from_iter(hundreds)[..2], [90, 95], "{}", run.stderr);
}

#[test]
fn a_bundle_without_entries_starts_each_call_from_its_states() {
    let source = "input x: public; output y: public; state n: public; var v: public;
        proc main() { v += x; n += v; y = v; }";
    let folder = Folder::with_program(source);
    folder.policy_with("p.toml", "entries = [\"tick\"]");
    let run = replay(&folder, call("tick", 2) + &call("tick", 3), "");
    assert_eq!((run.each("y"), run.each("n")), (json!([2, 3]), json!([2, 5])));
    let verify = "stanch verify p.stb --policy p.toml --allow-unsigned";
    folder.run(verify).prints("entries   none\n").prints("the bundle lacks `tick`");
    assert_eq!(
        folder.run(&format!("{verify} --format json")).json()["bundles"][0]["resident"],
        false
    );
}

#[test]
fn verify_lists_the_entries() {
    let folder = Folder::with_program("output y: public; entry a { y = 1; } entry b { y = 2; }");
    folder.write("p.toml", folder.text("p.toml").replace("\"b\"", "\"b\", \"c\""));
    let verify = "stanch verify p.stb --policy p.toml --allow-unsigned";
    folder
        .run(verify)
        .prints("entries   `a`, `b`\n")
        .prints("lacks `c`")
        .prints("kept from call to call");
    let report = &folder.run(&format!("{verify} --format json")).json()["bundles"][0];
    let entry = |name, is_used| json!({"name": name, "used": is_used});
    assert_eq!(report["entries"], json!([entry("a", true), entry("b", true), entry("c", false)]));
    assert_eq!(report["resident"], true);
    assert_eq!(folder.run(&format!("{RUN_BUNDLE} --call b --call c")).each("y"), json!([2, 0]));
}

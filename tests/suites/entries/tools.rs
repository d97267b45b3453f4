//! Tests, replays, policies, layout and the editor.

use std::collections::BTreeSet;

use stanch_tests::harness::{source, values};
use stanchc::tools::debugging::{self, Given, Remark};
use stanchc::tools::{self, editor};
use stanchc::{Options, Source};

use crate::is_refused;

const APP: &str =
    "input x: secret; input a[2]: public; output y: secret; output p: public; state z: secret;
static sum = 10; var calls = 1; gate g: secret -> public, bits 4;
entry add { calls += 1; sum += x + a[1]; z += 1; y += calls; debug(sum); }
entry tell { p = release(g, sum); }
entry divide { y = sum / x; }
";

/// Why each test fails, with the calls that were under way.
fn failures(tests: &str) -> Vec<String> {
    let mut found = Vec::new();
    let ended = |_: &str, stop: Option<debugging::Stop>| {
        found.push(
            stop.map_or(String::new(), |it| format!("{}; {}", it.cause, it.calls.join("; "))),
        );
    };
    debugging::test(&source(&format!("{APP}{tests}")), 10_000, |_| {}, ended).unwrap();
    found
}

#[test]
fn a_test_calls_each_entry_as_a_run_of_its_own() {
    let tests = r#"
        test "statics and states last" { assert(sum == 10); x = 1; add(); x = 2; add(); assert(sum == 13 && z == 2); }
        test "and start afresh in each test" { sum += 5; z = 7; add(); assert(sum == 15 && z == 8); }
        test "inputs serve one call" { x = 1; a[1] = 2; add(); assert(x == 0 && a[1] == 0); add(); assert(sum == 13); }
        test "outputs and variables do not last" { y = 9; calls = 9; add(); add(); assert(y == 2); tell(); assert(y == 0); }
        test "nor do the counts of gates" { for i in 0..3 { tell(); } assert(p == 10); }
        test "its own locals do" { var own[2]; own[1] = 4; add(); assert(own[1] == 4); }"#;
    assert_eq!(failures(tests), [""; 6]);
    let cause = "10 is divided by 0; in `divide`, called at test.stn:6:33";
    assert_eq!(failures(r#"test "traps" { x = 1; divide(); divide(); }"#), [cause]);
}

#[test]
fn only_a_test_calls_an_entry_and_not_inside_a_block() {
    let with = |more: &str| source(&format!("{APP}{more}"));
    let refuses = |more, words| is_refused(&with(more), &Options::default(), "bad-entry", words);
    refuses("proc helper() { add(); }", "only a test can call");
    refuses("entry other { add(); }", "only a test can call");
    refuses(r#"test "t" { within 9 { add(); } }"#, "may not stand inside `within`");
    let plain = stanchc::compile(&with(""), &Options::default()).unwrap();
    let tested = stanchc::compile(&with(r#"test "t" { within 9 {} add(); }"#), &Options::default());
    assert_eq!(tested.unwrap(), plain);
}

#[test]
fn a_mistake_in_an_entry_gives_one_error() {
    let options = Options::default();
    is_refused(&source("output y: public; entry y {}"), &options, "repeated", "declared twice");
    is_refused(&source("entry e { e(); }"), &options, "bad-entry", "only a test can call");
}

#[test]
fn advice_names_no_main() {
    let text = "input s: secret; output y: secret; timing: public; entry e { if s { y = 1; } }";
    is_refused(&source(text), &Options::default(), "illegal-flow", "the body of the entry");
}

#[test]
fn a_module_may_have_no_entry() {
    let with = |module: &'static str| {
        source(r#"import "m.stn"; entry own { m.f(); }"#).with_reader(move |_| Ok(module.into()))
    };
    stanchc::compile(&with("proc f() {}"), &Options::default()).unwrap();
    is_refused(
        &with("proc f() {} entry e {}"),
        &Options::default(),
        "bad-module",
        "may not have an entry",
    );
    assert!(tools::is_module(&source("static n; proc f() { n += 1; }")));
    assert!(!tools::is_module(&source("entry e {}")));
}

#[test]
fn a_replay_keeps_its_memory_until_a_trap() {
    let calls =
        [("add", "x=1"), ("add", "a=0,5"), ("tell", ""), ("tell", ""), ("divide", ""), ("add", "")];
    let told = debugging::replay_calls(&source(APP), |replay| {
        let mut told = Vec::new();
        for (entry, inputs) in calls {
            let given = Given { inputs: &values(inputs), fuel: 1000, ran_out: &BTreeSet::new() };
            let stop = replay.call(Some(entry), &given, &mut |remark| {
                if let Remark::Debug(line) | Remark::Warning(line) = remark {
                    told.push(line.split_once(": ").unwrap().1.to_owned());
                }
            });
            told.extend(stop.map(|stop| format!("{} in {} calls", stop.cause, stop.calls.len())));
        }
        told
    });
    let cut = "gate `g` keeps 4 bits, and cuts 16 to 0";
    assert_eq!(
        told.unwrap(),
        ["sum = 11", "sum = 16", cut, "16 is divided by 0 in 0 calls", "sum = 10"]
    );
}

#[test]
fn a_policy_lists_the_entries_and_no_static() {
    let policy = stanchc::policy::text(&source(APP)).unwrap();
    assert!(policy.contains("\nentries = [\"add\", \"tell\", \"divide\"]\n"), "{policy}");
    assert!(!policy.contains("sum"));
    assert!(!stanchc::policy::text(&source("proc main() {}")).unwrap().contains("entries"));
}

#[test]
fn warnings_count_each_entry_as_a_run() {
    let codes = |source: &Source| tools::warnings(source).unwrap().codes().collect::<Vec<_>>();
    assert_eq!(codes(&source(APP)), [""; 0]);
    let twice = format!("{APP} entry twice {{ p = release(g, 1) + release(g, 2); }}");
    assert_eq!(codes(&source(&twice)), ["gate-overused"]);
    assert_eq!(codes(&source(&format!("{APP} static idle = 1;"))), ["unused"]);
}

#[test]
fn statics_are_laid_out_with_the_ports() {
    let text = "input samples[25]:i16 secret;static gain:u16 public=3;static on:u8;static n:secret;\n\n\
                static s[4]=\"a: b\";static t[2]:u8=[1,2];entry tick{n+=gain;}";
    let wanted = "\
input  samples[25]: i16 secret;
static gain:        u16 public = 3;
static on:          u8;
static n:               secret;

static s[4] = \"a: b\";
static t[2]: u8 = [1, 2];
entry tick { n += gain; }
";
    assert_eq!(tools::format(&source(text)).unwrap(), wanted);
    assert_eq!(tools::format(&source(wanted)).unwrap(), wanted);
}

#[test]
fn the_editor_shows_the_one_label_of_a_static_and_finds_an_entry() {
    let text = format!("{APP}test \"t\" {{ tell(); }}");
    let at = |words: &str| text.find(words).unwrap() as u32;
    let hover = |words| editor::hover(&source(&text), at(words)).unwrap().1;
    assert_eq!([hover("sum = 10"), hover("sum / x")], ["sum: secret"; 2]);
    assert!(hover("tell();").contains("an entry"));
    assert_eq!(editor::definition(&source(&text), at("tell();")).unwrap().1.start, at("tell {"));
}

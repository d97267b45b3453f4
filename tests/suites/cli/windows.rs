//! `--windows`, with columns of CSV.

use serde_json::json;

use crate::folder::{Folder, Outcome, RUN_BUNDLE};

const PROGRAM: &str = "\
input a[2]: public; input b: public; input gain: public;
output first: public; output sum: public; state base[2]: public;
entry feed { first = a[0]; sum = (a[0] + a[1]) * (gain + 1) + b + base[1]; }
entry rest { first = a[0]; sum = gain; }";

fn run(csv: &str, flags: &str) -> Outcome {
    let folder = Folder::with_program(PROGRAM);
    folder.write("a.csv", csv).write("b.csv", "b\n100\n200\n");
    folder.run(&format!("{RUN_BUNDLE} {flags}"))
}

fn feed(csv: &str, flags: &str) -> Outcome {
    run(csv, &format!("--call feed --windows --csv a=a.csv {flags}"))
}

#[test]
fn recordings_advance_together_by_their_own_ports() {
    let fed = feed("1\n2\n3\n4\n", "--csv b=b.csv --input gain=9");
    assert_eq!((fed.each("sum"), fed.stderr.as_str()), (json!([130, 270]), ""));
    feed("1\n2\n3\n4\n5\n6\n", "--csv b=b.csv").fails(
        2,
        "the recordings differ in length: `a` has 3 windows of 2, and `b` has 2 windows of 1",
    );
}

#[test]
fn only_the_named_entry_is_repeated_and_given_the_recording() {
    let calls = "--call rest --call feed --call rest --call feed --csv a=a.csv --input gain=1";
    let fed = run("1\n2\n3\n4\n", &format!("{calls} --windows=feed"));
    assert_eq!(fed.each("first"), json!([0, 1, 3, 0, 1, 3]));
    assert_eq!(fed.each("sum"), json!([1, 6, 14, 1, 6, 14]));
    assert_eq!(run("1\n2\n", calls).each("first"), json!([1, 1, 1, 1]));
    run("1\n2\n", &format!("{calls} --windows")).fails(2, "could repeat any of several entries");
}

#[test]
fn a_last_window_that_is_not_full_is_left_out_with_a_warning() {
    let fed = feed("1\n2\n3\n", "");
    fed.succeeds().says("a.csv: the last window of `a` has 1 of its 2 values, and is left out");
    assert_eq!(fed.each("sum"), json!([3]));
    feed("1\n", "").fails(2, "a.csv: a window of `a` takes 2 values, and there are only 1");
}

#[test]
fn rows_and_scale_apply_to_the_whole_recording() {
    let csv = "time,a\n0,n/a\n1,0.1\n2,0.25\n3,0.3\n4,0.4\n5,0.5\n";
    assert_eq!(feed(csv, "--rows a=2-5 --scale a=100").each("sum"), json!([35, 70]));
    feed(csv, "--rows a=2-7 --scale a=100").fails(2, "asks for row 7, and there are 6 rows");
}

#[test]
fn a_state_is_read_whole() {
    assert_eq!(feed("1\n2\n3\n4\n", "--csv base=b.csv").each("sum"), json!([203, 207]));
}

#[test]
fn a_bad_row_far_down_is_found_before_any_call_runs() {
    let rows: String = (0..1000).map(|row| format!("{row},{}\n", row % 7)).collect();
    assert_eq!(feed(&format!("time,a\n{rows}"), "").succeeds().stdout.lines().count(), 500);
    for (last, cause) in [
        ("1000,", "a.csv:1002:1: a value for `a` is empty"),
        ("1000,NaN", "a.csv:1002:1: `NaN` for `a` is not an integer"),
        ("Total,2997", "a.csv:1002:1: this row is a total"),
    ] {
        feed(&format!("time,a\n{rows}{last}\n"), "").fails(2, cause);
    }
    feed("1\n2\n\n4\n5\n", "")
        .fails(2, "a.csv:4:1: the empty line above may be a reading that is missing");
    feed("a\n", "").fails(2, "the column for `a` has no values");
}

#[test]
fn windows_need_a_call_and_a_recording() {
    for (flags, cause) in [
        ("--windows --csv a=a.csv", "needs `--call ENTRY`\n"),
        ("--call feed --windows", "has no recording to divide"),
        ("--call feed --windows=rest --csv a=a.csv", "`rest`, which no `--call` calls"),
        ("--call feed --windows=fed --csv a=a.csv", "did you mean `feed`?"),
        ("--calls b.csv --windows --csv a=a.csv", "cannot be used with"),
        ("--call feed --csv a=a.csv", "`--windows` gives an entry each part"),
    ] {
        run("1\n2\n3\n4\n", flags).fails(2, cause);
    }
}

//! Inputs from flags and from JSON.

use crate::folder::{Folder, Outcome, PIN};

const COPY: &str = "input x: public; output y: public; proc main() { y = x; }";
const RUN: &str = "stanch run p.stb --policy p.toml --allow-unsigned";

fn from_json(folder: &Folder, json: &str) -> Outcome {
    folder.write("in.json", json).run(&format!("{RUN} --inputs in.json"))
}

#[test]
fn an_integer_keeps_all_64_bits() {
    let folder = Folder::with_program(COPY);
    for (text, value) in [
        ("9223372036854775807", i64::MAX),
        ("-9223372036854775808", i64::MIN),
        ("9007199254740993", (1 << 53) + 1),
        ("-0", 0),
        ("true", 1),
        ("false", 0),
        ("\"9007199254740993\"", (1 << 53) + 1),
        ("\"0xffff_ffff_ffff_ffff\"", -1),
        ("\"-0x8000000000000000\"", i64::MIN),
        ("\"0b101\"", 5),
        ("\"+1_000\"", 1000),
    ] {
        let output = format!("{{\"y\": {value}}}\n");
        from_json(&folder, &format!("{{\"x\": {text}}}")).prints(&output);
        folder.run(&format!("{RUN} --input x={}", text.trim_matches('"'))).prints(&output);
    }
}

#[test]
fn a_fraction_or_an_overflow_is_an_error() {
    let folder = Folder::with_program(COPY);
    for (text, cause) in [
        ("9223372036854775808", "does not fit in 64 signed bits"),
        ("-9223372036854775809", "does not fit in 64 signed bits"),
        ("18446744073709551616", "does not fit in 64 signed bits"),
        ("\"0x1_0000_0000_0000_0000\"", "does not fit in 64 signed bits"),
        ("1.5", "`1.5` for `x` is not an integer"),
        ("1.01", "no fraction"),
        ("1e3", "exponent"),
        ("null", "`null` for `x` is not an integer"),
        ("\"-+1\"", "is not an integer"),
        ("\"0x\"", "is not an integer"),
        ("\"\"", "a value for `x` is empty"),
    ] {
        from_json(&folder, &format!("{{\n  \"x\": {text}}}")).fails(2, cause).says("in.json:2:8: ");
        folder.run(&format!("{RUN} --input x={}", text.trim_matches('"'))).fails(2, cause);
    }
}

#[test]
fn json_may_write_a_whole_number_with_a_point() {
    let folder = Folder::with_program(COPY);
    from_json(&folder, r#"{"x": 4.0}"#).prints(r#"{"y": 4}"#);
    from_json(&folder, r#"{"x": -9007199254740993.000}"#).prints("-9007199254740993}");
}

#[test]
fn standard_input_serves_only_once() {
    let folder = Folder::with_program(COPY);
    for (line, uses) in [
        (
            "stanch run - --policy p.toml --allow-unsigned --inputs -",
            "the bundle and for `--inputs`",
        ),
        ("stanch verify p.stb --policy - --key /dev/stdin", "`--policy` and for `--key`"),
        ("stanchc run - --csv x=-:2", "the file and for `--csv`"),
        ("stanchc sign p.stb --key - --password-file -", "`--key` and for `--password-file`"),
    ] {
        folder.run(line).fails(2, &format!("standard input is named twice, for {uses}"));
    }
    folder.run_with_stdin("stanchc build - -o - --name -", COPY.as_bytes()).succeeds();
}

#[test]
fn bad_json_is_placed_and_explained() {
    let folder = Folder::with_program(PIN);
    let deep = format!("{{\"pin\": {}{}}}", "[".repeat(100_000), "]".repeat(100_000));
    for (json, cause) in [
        ("", "in.json:1:1: it is empty"),
        ("[1]", "this is not a JSON object"),
        ("{\"pin\": [1, 2, 3, 4],\n}", "in.json:2:1: this is not JSON: trailing comma"),
        ("{\"pin\": [1, 2, 3, 4,]}", "remove the last comma"),
        ("// mine\n{}", "JSON has no comments"),
        ("{“pin”: 1}", "use straight double quotes"),
        ("{\"pin\": 0x10}", "write hexadecimal in quotes"),
        ("{} {}", "trailing characters"),
        ("{\"pin\": [1,2,3,4],\n\"pin\": [1,2,3,4]}", "in.json:2:1: `pin` is given twice"),
        ("{\"pin\": [1, 2]}", "in.json:1:9: `pin` takes 4 values, and is given 2"),
        ("{\"pin\": [1, 2,\n 3.5, 4]}", "in.json:2:2: `3.5`"),
        ("{\"gues\": 1}", "in.json:1:2: there is no input `gues`\n  help: did you mean `guess`?"),
        (&deep, "[[[...` for `pin` is not an integer"),
    ] {
        from_json(&folder, json).fails(2, cause);
    }
}

#[test]
fn every_input_is_given_once_by_its_name() {
    let folder = Folder::with_program(PIN);
    let run = |flags| folder.run(&format!("{RUN} --input pin=1,2,3,4 {flags}"));
    run("--input guess=1,2,3,4").prints("\"unlocked\": 1");
    run("--input guess=[1,2,3,4]").prints("\"unlocked\": 1");
    run("").fails(2, "input `guess` is missing");
    run("--input guess=1,2,3").fails(2, "`guess` takes 4 values, and is given 3");
    run("--input guess=1,,3,4").fails(2, "a value for `guess` is empty");
    run("--input guess").fails(2, "it has no `=`");
    run("--input pin=1,2,3,4").fails(2, "`pin` is given twice");
    run("--input Guess=1,2,3,4").fails(2, "did you mean `guess`?");
    run("--input code=1").fails(2, "there are `failures`, `guess`, `pin`");
    run("--input unlocked=1").fails(2, "output `unlocked` is no input");
    run("--inputs gone.json").fails(2, "gone.json: can't read it");
}

#[test]
fn a_flag_overrides_the_file_which_may_be_standard_input() {
    let folder = Folder::with_program(PIN);
    let json = br#"{"pin": [1, 2, 3, 4], "guess": [0, 0, 0, 0]}"#;
    folder.run_with_stdin(&format!("{RUN} --inputs -"), json).prints("\"unlocked\": 0");
    let line = format!("{RUN} --input guess=1,2,3,4 --inputs -");
    folder.run_with_stdin(&line, json).prints("\"unlocked\": 1");
}

#[test]
fn an_input_of_the_policy_may_be_offered_to_a_bundle_that_does_not_use_it() {
    let folder = Folder::with_program(COPY);
    from_json(&folder, r#"{"x": 1, "spare": 2}"#).fails(2, "there is no input `spare`");
    folder.write("p.toml", folder.text("p.toml").replace("[input]", "[input]\nspare = \"secret\""));
    from_json(&folder, r#"{"x": 1, "spare": 2}"#).prints(r#"{"y": 1}"#);
    from_json(&folder, r#"{"x": 1}"#).prints(r#"{"y": 1}"#);
}

//! States whose length the policy only bounds, with `max_len`.

use serde_json::json;

use crate::folder::{Folder, RUN_BUNDLE};

fn program() -> Folder {
    Folder::with_program("state past[3]: u16 public; proc main() { past[2] += 1; }")
}

fn growable() -> Folder {
    let folder = program();
    folder.write("p.toml", folder.text("p.toml").replace("len = 3", "max_len = 5"));
    folder
}

#[test]
fn a_stored_state_is_padded_or_cut() {
    let (folder, run) = (growable(), format!("{RUN_BUNDLE} --state state"));
    for (stored, saved) in [
        ("7", "[7, 0, 1]"),
        ("[]", "[0, 0, 1]"),
        ("[7, 8]", "[7, 8, 1]"),
        ("[7, 8, 9, 0, 0, 0]", "[7, 8, 10]"),
    ] {
        let outcome = folder.write("state", format!("{{\"past\": {stored}}}")).run(&run);
        assert_eq!(outcome.succeeds().stderr, "");
        assert_eq!(folder.text("state"), format!("{{\"past\": {saved}}}\n"));
    }
    folder
        .write("state", r#"{"past": [7, 8, 9, 0, 4]}"#)
        .run(&run)
        .prints("[7, 8, 10]")
        .says("state: the state `past` is cut from 5 values to the bundle's 3, and loses 1 value other than zero");
    program()
        .write("state", r#"{"past": [7, 8]}"#)
        .run(&run)
        .fails(2, "takes 3 values, and is given 2");
}

#[test]
fn a_given_state_is_too() {
    let folder = growable();
    folder.write("past.csv", "past\n7\n8\n").write("past.bin", [7, 0, 8, 0]);
    for flag in [
        "--input past=7,8",
        "--input past=hex:07000800",
        "--input past=@past.bin",
        "--csv past=past.csv",
    ] {
        folder.run(&format!("{RUN_BUNDLE} {flag}")).prints("[7, 8, 1]");
    }
    folder
        .run(&format!("{RUN_BUNDLE} --input past=1,2,3,4"))
        .prints("[1, 2, 4]")
        .says("is cut from 4");
    folder
        .run(&format!("{RUN_BUNDLE} --input past=hex:070008"))
        .fails(2, "takes 2 bytes for each u16, and is given 3 bytes");
    folder.write("past.json", r#"{"past": [1, 2, 3, 4, 5, 6]}"#);
    for flag in ["--input past=1,2,3,4,5,6", "--inputs past.json"] {
        folder
            .run(&format!("{RUN_BUNDLE} {flag}"))
            .fails(2, "takes up to 5 values, and is given 6");
    }
    folder
        .run(&format!("{RUN_BUNDLE} --input past=wav:"))
        .fails(2, "`past` is given no file's name");
    folder.write("past.csv", "1\n".repeat(6));
    folder
        .run(&format!("{RUN_BUNDLE} --csv past=past.csv"))
        .fails(2, "takes up to 5 values, and is given 6");
}

#[test]
fn verify_gives_both_lengths() {
    let (folder, verify) = (growable(), "stanch verify p.stb --policy p.toml --allow-unsigned");
    folder.run(verify).prints("state     `past` has 3 values, and its `max_len` is 5");
    let report = folder.run(&format!("{verify} --format json")).json();
    assert_eq!(
        report["bundles"][0]["growable_states"],
        json!([{"name": "past", "len": 3, "max_len": 5}])
    );
}

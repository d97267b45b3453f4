//! Files of format 2 keep opening, and keep their meaning. Never change them to make a test pass.

use serde_json::{Value, json};

use crate::folder::Folder;

fn fixtures() -> Folder {
    Folder::new().with_fixtures("keys").with_fixtures("format1").with_fixtures("format2")
}

/// The stored ledger has one of its two uses left, in a day that began at second 1,000,000.
#[track_caller]
fn runs_as_ever(folder: &Folder, bundle: &str, policy: &str) {
    let run = |now: u32| {
        let files = "--inputs inputs.json --state state.json --ledger sensor.ledger";
        folder.run(&format!("stanch run {bundle} --policy {policy} {files} --now {now}"))
    };
    let outputs = json!({ "alarm": 1, "peak": 900, "runs": 0, "unit": b"mV" });
    assert_eq!(run(1_000_001).succeeds().json(), outputs);
    run(1_000_002).fails(3, "an assertion failed");
    folder.write("state.json", r#"{"runs": 255}"#);
    run(1_086_399).fails(3, "budget is spent");
    assert_eq!(run(1_086_400).succeeds().json(), outputs);
}

#[test]
fn the_bundle_and_ledger_run_under_both_forms_of_their_policy() {
    for policy in ["policy.toml --key vendor.pub --key auditor.pub", "policy.stp"] {
        runs_as_ever(&fixtures(), "sensor.stb", policy);
    }
}

#[test]
fn the_source_makes_a_bundle_that_the_binary_policy_admits_once_both_roles_sign() {
    let folder = fixtures();
    folder.run("stanchc test sensor.stn").succeeds();
    folder.run("stanchc build sensor.stn -o new.stb --name sensor --key vendor.key").succeeds();
    folder.run("stanch verify new.stb --policy policy.stp").fails(1, "the role `auditor`");
    folder.run("stanchc sign new.stb --key auditor.key --password-file password.txt").succeeds();
    runs_as_ever(&folder, "new.stb", "policy.stp");
}

#[test]
fn each_instruction_keeps_its_code_its_spelling_and_its_meaning() {
    let folder = fixtures();
    let outputs: Value = serde_json::from_str(&folder.text("every-outputs.json")).unwrap();
    for run in ["stanch run every.stb --allow-unsigned", "stanchc run every.sasm"] {
        let run = format!("{run} --policy every.toml --inputs every-inputs.json");
        assert_eq!(folder.run(&run).succeeds().json(), outputs);
    }
}

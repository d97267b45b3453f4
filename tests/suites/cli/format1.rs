//! Files of format 1 keep opening, and keep their meaning. Never change them to make a test pass.

use serde_json::json;

use crate::folder::{Folder, Outcome};

const TRUST: &str = "--key vendor.pub --key auditor.pub";

fn fixtures() -> Folder {
    Folder::new().with_fixtures("keys").with_fixtures("format1")
}

#[track_caller]
fn ran_as_ever(folder: &Folder, outcome: Outcome) {
    let mixed =
        [-97, -103, -300, -33, -1, -800, -13, (1i64 << 61) - 13, 0, -97, -97, 100, 99, 0, 35, -100];
    let history = [11, 9 + 500 + 90 * 0x1234_5678_9abc_i64];
    let receipt = (1i64 << 53) + 6;
    assert_eq!(
        outcome.succeeds().json(),
        json!({ "alarm": 3, "history": history, "mixed": mixed, "receipt": receipt, "runs": 6 })
    );
    assert_eq!(folder.text("state.json"), format!("{{\"history\": {history:?}, \"runs\": 6}}\n"));
}

#[test]
fn the_bundle_runs_under_both_forms_of_its_policy() {
    for policy in [&format!("policy.toml {TRUST}"), "policy.stp"] {
        let folder = fixtures();
        let report = folder.run(&format!("stanch verify tally.stb --policy {policy}"));
        report
            .prints("\"tally\", release 300")
            .prints("166483c8a2d78b7d")
            .prints("750e8c9263546243");
        let run = format!("stanch run tally.stb --policy {policy} --inputs inputs.json");
        ran_as_ever(&folder, folder.run(&format!("{run} --state state.json")));
    }
}

#[test]
fn the_source_and_keys_make_a_bundle_that_the_binary_policy_admits() {
    let folder = fixtures();
    folder.run("stanchc build tally.stn -o new.stb --name tally --release-number 301").succeeds();
    folder.run("stanchc sign new.stb --key vendor.key").succeeds();
    folder.run("stanchc sign new.stb --key auditor.key --password-file password.txt").succeeds();
    let run = "stanch run new.stb --policy policy.stp --inputs inputs.json --state state.json";
    ran_as_ever(&folder, folder.run(run));
}

#[test]
fn openssl_signed_it_just_as_stanchc_does() {
    let folder = fixtures();
    folder.run("stanchc sign tally.stb --key openssl.key -o signed.stb").succeeds();
    for signature in ["openssl.sig", "openssl.sig.base64"] {
        let attach =
            format!("stanchc attach tally.stb --key openssl.pub --signature {signature} -o -");
        assert_eq!(folder.run(&attach).succeeds().bytes, folder.read("signed.stb"));
    }
    let verify = "stanch verify signed.stb --policy policy.toml --key openssl.pub --key vendor.pub";
    folder.run(verify).succeeds();
}

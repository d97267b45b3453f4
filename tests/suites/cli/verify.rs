//! `stanch verify`: its verdicts, and what it says of them.

use serde_json::{Value, json};
use stanch::host::text::to_hex;
use stanch::host::{NO_ENDING, PolicyFile, Trust};
use stanch::{Bundle, Policy};

use crate::folder::{FORGED, Folder, PIN, id, key};

/// The report on `p.stb`, which is the same under both forms of the policy.
#[track_caller]
fn report(folder: &Folder, policy: &str, keys: &[&str]) -> Value {
    folder.write("x.toml", policy);
    let flags: String = keys.iter().map(|name| format!(" --key {name}.pub")).collect();
    let toml = folder.run(&format!("stanch verify p.stb --format json --policy x.toml {flags}"));
    let keys: Vec<_> = keys.iter().map(|name| key(name).public_key().to_bytes()).collect();
    folder.write("x.stp", PolicyFile::parse(policy).unwrap().compile(Trust::Keys(&keys)));
    let binary = folder.run("stanch verify p.stb --format json --policy x.stp");
    assert_eq!((toml.status, &toml.stdout), (binary.status, &binary.stdout));
    let report = toml.json()["bundles"][0].take();
    toml.exits(if report["verdict"] == "accepted" { 0 } else { 1 });
    report
}

/// The code of the refusal, or "accepted", under `p.toml` with more settings.
#[track_caller]
fn verdict(folder: &Folder, settings: &str, keys: &[&str]) -> String {
    let report = report(folder, &format!("{settings}\n{}", folder.text("p.toml")), keys);
    report["error"]["code"].as_str().unwrap_or("accepted").to_owned()
}

fn signed() -> Folder {
    let folder = Folder::with_program(PIN);
    folder.run("stanchc build p.stn -o p.stb --key a.key --name pin --release-number 7").succeeds();
    folder
}

#[test]
fn acceptance_says_what_holds() {
    let folder = signed();
    let (bundle, policy) = (folder.read("p.stb"), folder.text("p.toml"));
    let binary = PolicyFile::parse(&policy).unwrap().compile(Trust::Anyone);
    let verified = stanch::verify(&bundle, &Policy::decode(&binary).unwrap()).unwrap();
    let (memory, digest) = (verified.report().memory(), to_hex(&verified.bundle().digest()));
    assert_eq!(
        folder.run("stanch verify p.stb --policy p.toml --key a.pub").succeeds().stdout,
        format!(
            "p.stb: accepted
  bundle    \"pin\", release 7
  digest    {digest}
  signed    by key {}
  flows     outputs depend only on what the policy allows, in a run that finishes
  releases  at most 1 bit in each run, and runs add up
            gate `verdict`: 1 bit, 1 time, from secret to public
  total     none holds across runs:
            gate `verdict` has no budget, so its runs add up without end
  memory    {memory} bytes
  fuel      100000000 instructions in each run
  timing    timing and traps depend only on what public may see
",
            id("a")
        )
    );
    assert_eq!(
        report(&folder, &policy, &["a"]),
        json!({
            "file": "p.stb", "verdict": "accepted", "name": "pin", "release": 7, "digest": digest,
            "signers": [id("a")], "memory": memory, "fuel": 100_000_000, "released_bits": 1, "entries": [], "resident": false, "growable_states": [],
            "gates": [{ "name": "verdict", "from": "secret", "to": "public", "bits": 1, "times": 1 }],
            "total": {
                "holds": false, "gaps": ["gate `verdict` has no budget, so its runs add up without end"],
                "needs_deadline": false,
                "gates": [{ "name": "verdict", "budget": null, "per": null, "aligned": false, "bits": null }],
            },
            "timing": { "level": "public", "secrets": [] },
            "ending": { "level": null, "secrets": [] },
        })
    );
}

#[test]
fn acceptance_says_what_does_not_hold() {
    let program = "input k: secret; input n: public; output y: public;
        gate g: secret -> public, bits 3, times 5; proc main() { y = release(g, 1 / GUARD); }";
    let verify = "stanch verify p.stb --policy p.toml --allow-unsigned";
    let folder = Folder::with_program(&program.replace("GUARD", "k"));
    folder
        .run(verify)
        .prints("by no trusted key, so anyone may have made it")
        .prints("at most 15 bits")
        .prints("timing and traps may depend on secrets: `k`\n");
    let timing = &folder.run(&format!("{verify} --format json")).json()["bundles"][0]["timing"];
    assert_eq!(*timing, json!({ "level": null, "secrets": ["k"] }));
    folder
        .policy_with("p.toml", "timing = 'public'")
        .run(verify)
        .fails(1, "`k` may flow to `timing`");

    let folder = Folder::with_program(&program.replace("GUARD", "n"));
    folder.run(verify).prints("timing and traps depend on no secret");
}

const THIEF: &str = "input key: secret; input i: public; output ok: public;
    proc main() { assert((key >> i) & 1); ok = 1; }";

#[test]
fn a_policy_with_neither_setting_is_told_what_to_add_in_one_line() {
    let folder = Folder::with_program(THIEF);
    let verify = "stanch verify p.stb --policy p.toml --allow-unsigned";
    let outcome = folder.run(verify);
    outcome.prints("releases  nothing through a gate\n").prints(NO_ENDING);
    assert_eq!(outcome.stdout.lines().filter(|line| line.contains("`ending`")).count(), 1);
    let report = folder.run(&format!("{verify} --format json")).json();
    assert_eq!(report["bundles"][0]["total"]["gaps"], json!([NO_ENDING]));
    assert_eq!(report["bundles"][0]["ending"], json!({ "level": null, "secrets": ["key"] }));
}

#[test]
fn ending_refuses_a_trap_on_a_secret_unless_it_is_in_a_block() {
    let folder = Folder::with_program(THIEF);
    folder.policy_with("e.toml", "ending = 'public'");
    let verify = "stanch verify p.stb --policy e.toml --allow-unsigned";
    let as_json = format!("{verify} --format json");
    folder
        .run(verify)
        .fails(1, "refused: `key` may flow to `ending`")
        .says("in the policy `key` is secret, and `ending` is public")
        .says("`within` block");
    let error = &folder.run(&as_json).exits(1).json()["bundles"][0]["error"];
    assert_eq!((&error["code"], &error["source"]), (&json!("policy-flow"), &json!("key")));
    assert_eq!(error["sink"], json!({ "kind": "ending", "name": null }));

    folder.write(
        "p.stn",
        THIEF.replace("assert((key >> i) & 1);", "within 20 { assert(key >> i); }"),
    );
    folder.run("stanchc build p.stn -o p.stb").succeeds();
    folder
        .run(verify)
        .prints(
            "  releases  nothing
  total     nothing, however often it runs
            the firmware must hold what lower levels see until each run's deadline
",
        )
        .prints(
            "  ending    traps and the fuel charged depend only on what public may see
  timing    the time on the chip may depend on secrets: `key`
",
        );
    let report = &folder.run(&as_json).json()["bundles"][0];
    assert_eq!(report["ending"], json!({ "level": "public", "secrets": [] }));
    assert_eq!(report["timing"], json!({ "level": null, "secrets": ["key"] }));

    // `timing` still looks inside the block.
    folder.policy_with("e.toml", "timing = 'public'");
    folder.run(verify).fails(1, "`key` may flow to `timing`");
}

#[test]
fn trust_is_never_assumed() {
    let folder = Folder::with_program(PIN);
    let verify = |flags| folder.run(&format!("stanch verify p.stb --policy p.toml {flags}"));
    verify("").fails(2, "no key is trusted");
    verify("--key a.pub --allow-unsigned").fails(2, "cannot be used with");
    verify("--key gone.pub").fails(2, "gone.pub: can't read it");
    verify("--key a.pub").fails(1, "p.stb: refused: the bundle is not signed");
    folder.run("stanchc sign p.stb --key b.key").succeeds();
    verify("--key a.pub").fails(1, &id("b")).says(&format!("the one trusted key is {}", id("a")));
    verify("--allow-unsigned").prints("by no trusted key");

    let mut bytes = folder.read("p.stb");
    *bytes.last_mut().unwrap() ^= 1;
    folder.write("p.stb", bytes);
    verify("--allow-unsigned").fails(1, "does not match the bundle");
    assert_eq!(verdict(&folder, "", &["b"]), "bad-signature");
}

#[test]
fn keys_rotate_and_are_revoked() {
    let folder = signed();
    let revoke = |name| format!("revoked = ['{}']", id(name).to_uppercase());
    assert_eq!(verdict(&folder, "", &["b", "a"]), "accepted");
    assert_eq!(verdict(&folder, "", &["b", "c"]), "untrusted-key");
    assert_eq!(verdict(&folder, &revoke("b"), &["b", "a"]), "accepted");
    assert_eq!(verdict(&folder, &revoke("a"), &["b", "a"]), "revoked-key");
    folder.run("stanchc sign p.stb --key b.key").succeeds();
    assert_eq!(verdict(&folder, &revoke("a"), &["b", "a"]), "accepted");
}

#[test]
fn a_countersignature_must_be_by_another_trusted_key() {
    let folder = signed();
    assert_eq!(verdict(&folder, "signatures = 2", &["a", "a", "b"]), "too-few-signatures");
    folder.run("stanchc sign p.stb --key c.key").succeeds();
    assert_eq!(verdict(&folder, "signatures = 2", &["a", "b"]), "too-few-signatures");
    folder.run("stanchc sign p.stb --key b.key").succeeds();
    assert_eq!(verdict(&folder, "signatures = 2", &["a", "b"]), "accepted");
    folder.policy_with("two.toml", "signatures = 2");
    folder.run("stanch verify p.stb --policy two.toml --allow-unsigned").fails(2, "can't waive");
}

#[test]
fn the_policy_stops_substitution_rollback_and_greed() {
    let folder = signed();
    let memory = report(&folder, &folder.text("p.toml"), &["a"])["memory"].as_u64().unwrap();
    for (settings, code) in [
        ("name = 'pin'\nmin_release = 7", "accepted"),
        ("name = 'Pin'", "wrong-name"),
        ("min_release = 8", "rollback"),
        (&format!("memory = {memory}"), "accepted"),
        (&format!("memory = {}", memory - 1), "too-much-memory"),
    ] {
        assert_eq!(verdict(&folder, settings, &["a"]), code, "{settings}");
    }
}

#[test]
fn a_bundle_is_held_to_the_owners_interface() {
    let folder = Folder::with_program(PIN);
    let policy = folder.text("p.toml");
    for (honest, greedy, code, port) in [
        ("bits 1", "bits 2", "too-many-bits", "verdict"),
        ("bits 1", "bits 1, times 2", "too-many-times", "verdict"),
        ("DIGITS = 4", "DIGITS = 5", "wrong-length", "guess"),
        ("output unlocked", "state unlocked", "wrong-kind", "unlocked"),
        ("output unlocked", "var unlocked", "missing-output", "unlocked"),
        ("guess", "gues", "unknown-port", "gues"),
    ] {
        folder.write("p.stn", PIN.replace(honest, greedy));
        folder.run("stanchc build p.stn -o p.stb --key a.key").succeeds();
        let error = &report(&folder, &policy, &["a"])["error"];
        assert_eq!((&error["code"], &error["port"]), (&json!(code), &json!(port)));
    }
    let verify = "stanch verify p.stb --policy p.toml --key a.pub";
    folder.run(verify).fails(1, "the policy has `guess`");

    folder.write("p.stn", PIN.replace("secret", "public"));
    folder.run("stanchc build p.stn -o p.stb --key a.key").succeeds();
    folder.run(verify).fails(1, "in the policy `pin` is secret, and `failures` is public");
    let error = &report(&folder, &policy, &["a"])["error"];
    assert_eq!((&error["code"], &error["source"]), (&json!("policy-flow"), &json!("pin")));
    assert_eq!(error["sink"], json!({ "kind": "output", "name": "failures" }));
}

#[test]
fn each_of_many_bundles_gets_its_report_and_the_worst_decides() {
    let folder = Folder::with_program("state x: public; state y: secret; proc main() {}");
    folder.write("f.sasm", FORGED).run("stanchc asm f.sasm -o forged.stb").succeeds();
    folder.write("long.stb", [folder.read("p.stb"), vec![0]].concat());
    let verify =
        |rest| folder.run(&format!("stanch verify --policy p.toml --allow-unsigned {rest}"));
    verify("p.stb p.stb").prints("releases  nothing").prints("2 of 2 bundles accepted");
    let mixed = verify("forged.stb p.stb long.stb");
    mixed.exits(1).says("forged.stb: refused: at instruction").says("long.stb: refused: malformed");
    assert!(mixed.stdout.starts_with("p.stb: accepted") && mixed.stdout.contains("1 of 3"));

    let report = verify("forged.stb gone.stb long.stb p.stb --format json").exits(2).json();
    assert_eq!(report["version"], 1);
    let bundles = report["bundles"].as_array().unwrap();
    let summary = |it: &Value| json!([it["file"], it["verdict"], it["error"]["code"]]);
    assert_eq!(
        Value::from_iter(bundles.iter().map(summary)),
        json!([
            ["forged.stb", "refused", "frame-flow"],
            ["gone.stb", "unreadable", "unreadable"],
            ["long.stb", "refused", "malformed"],
            ["p.stb", "accepted", null],
        ])
    );
    assert_eq!(bundles[2]["error"]["offset"], folder.read("p.stb").len());
    let forged = folder.read("forged.stb");
    let instructions = Bundle::decode(&forged).unwrap().code.len() as u64;
    assert!(bundles[0]["error"]["instruction"].as_u64().unwrap() < instructions);
}

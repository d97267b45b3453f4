//! Policies that the owner signs for a slot. Key `a` is the vendor's, and key `b` the owner's.

use serde_json::json;
use stanch::SignedPolicy;
use stanchc::signing::{Terms, sign_policy};

use crate::folder::{Folder, id, key};

const PROGRAM: &str = "input key: secret; output bit: public; timing: public;
    gate g: secret -> public, bits 1; proc main() { bit = release(g, key); }";
const COMPILE: &str = "stanchc compile-policy named.toml --key a.pub";
const TERMS: &str = "--slot steps --policy-version 3";

/// With the vendor's `p.stb`, the policy `named.toml`, and that signed as `s.stp` and plain as `plain.stp`.
fn signed() -> Folder {
    let folder = Folder::with_program(PROGRAM);
    folder.write("p.toml", folder.text("p.toml").replace("times = 1", "budget = 2"));
    folder.policy_with("named.toml", "name = 'steps'");
    folder.run("stanchc build p.stn --name steps -o p.stb").succeeds();
    folder.run("stanchc sign p.stb --key a.key").succeeds();
    folder.run(&format!("{COMPILE} -o plain.stp")).succeeds();
    folder.run(&format!("{COMPILE} --sign b.key {TERMS} -o s.stp")).succeeds().never_says("warn");
    folder
}

/// Each command that takes a binary policy, in an order in which they succeed.
const READERS: [&str; 6] = [
    "stanch verify p.stb",
    "stanchc audit p.stb",
    "stanch ledger init l",
    "stanch run p.stb --ledger l --input key=1",
    "stanch ledger show l",
    "stanch ledger refill l g",
];

#[test]
fn the_file_holds_the_plain_policy_its_terms_and_the_owners_signature() {
    let folder = signed();
    let bytes = folder.read("s.stp");
    let read = SignedPolicy::decode(&bytes).unwrap();
    assert_eq!((read.slot, read.version, read.max_release), ("steps", 3, u64::MAX));
    assert_eq!(read.policy, folder.read("plain.stp"));
    assert!(read.is_signed_by(&key("b").public_key().to_bytes()));
    assert_eq!(folder.run(&format!("{COMPILE} --sign b.key {TERMS} -o -")).succeeds().bytes, bytes);

    let flags = format!("--slot s --policy-version {} --max-release 7", u64::MAX);
    let bytes = folder.run(&format!("{COMPILE} --sign b.key {flags} -o -")).bytes;
    let read = SignedPolicy::decode(&bytes).unwrap();
    assert_eq!((read.slot, read.version, read.max_release), ("s", u64::MAX, 7));
}

#[test]
fn the_flags_need_one_another_and_a_slot_needs_a_name() {
    let folder = signed();
    let compile = |flags: &str| folder.run(&format!("{COMPILE} {flags} -o x.stp"));
    let named = |slot: &str| format!("--sign b.key --slot={slot} --policy-version 0");
    for (flags, cause) in [
        ("--sign b.key --slot s", "provided:\n  --policy-version"),
        ("--sign b.key --policy-version 1", "provided:\n  --slot"),
        ("--slot s --policy-version 1", "  --sign <NAME.key>\n"),
        ("--slot s", "  --sign <NAME.key>\n"),
        ("--policy-version 1", "  --sign <NAME.key>\n"),
        ("--max-release 1", "  --sign <NAME.key>\n"),
        ("--password-file b.key", "`--password-file` needs `--sign`"),
        ("--sign b.key --slot s --policy-version 1.2", "invalid value '1.2'"),
        (&named(""), "a slot's name has 1 to 128 bytes, and this one has 0"),
        (&named(&("é".repeat(64) + "x")), "1 to 128 bytes, and this one has 129"),
    ] {
        compile(flags).fails(2, cause);
    }
    assert!(!folder.has("x.stp"));
    compile(&named(&"é".repeat(64))).succeeds();
}

#[test]
fn a_policy_without_a_name_is_signed_with_a_warning() {
    let folder = signed();
    let compile = "stanchc compile-policy p.toml --key a.pub -o x.stp";
    folder.run(compile).succeeds().never_says("`name`");
    let signing = folder.run(&format!("{compile} --sign b.key {TERMS}"));
    signing.succeeds().says("warning: p.toml: it has no `name`");
}

#[test]
fn the_owners_key_is_taken_as_any_private_key_is() {
    let folder = signed();
    let (expected, pem) = (folder.read("s.stp"), folder.text("b.key"));
    let sign = |key: &str| format!("{COMPILE} --sign {key} {TERMS} -o -");
    assert_eq!(folder.run_with_stdin(&sign("-"), pem.as_bytes()).bytes, expected);
    folder.run(&sign("-").replace("named.toml", "-")).fails(2, "standard input is named twice");

    folder.write("locked.key", key("b").to_pem(Some(b"open")).unwrap()).write("word", "open\n");
    folder.run(&sign("locked.key")).fails(2, "locked.key: the key needs a password");
    assert_eq!(folder.run(&sign("locked.key --password-file word")).bytes, expected);

    let body = pem.lines().nth(1).unwrap();
    folder.run(&sign(body)).fails(2, "private key").never_says(body);
    folder.run(&sign("b.pub")).fails(2, "b.pub: this is a public key");
    folder
        .run(&format!("{COMPILE} --sign b.key {TERMS} -o b.key"))
        .fails(2, "would replace a private key");
}

#[test]
fn every_reader_takes_a_signed_policy_and_refuses_one_that_was_changed() {
    let folder = signed();
    let mut changed = folder.read("s.stp");
    let version = 6 + "steps".len();
    assert_eq!(changed[version], 3);
    changed[version] = 4;
    folder.write("changed.stp", changed);
    let cause = format!("changed.stp: refused: the policy's signature by key {} does not", id("b"));
    for command in READERS {
        folder.run(&format!("{command} --policy changed.stp")).fails(1, &cause);
        folder.run(&format!("{command} --policy s.stp")).succeeds();
    }

    // The policy inside still decides whose bundles run.
    folder.run("stanchc build p.stn --name steps -o owners.stb").succeeds();
    folder.run("stanchc sign owners.stb --key b.key").succeeds();
    folder.run("stanch verify owners.stb --policy s.stp").exits(1).says("the one trusted key is");
    folder.run("stanch verify p.stb --policy s.stp --key c.pub").fails(2, "holds its keys");
}

#[test]
fn no_change_to_a_signed_policy_opens() {
    let policy = stanch_tests::harness::policy("fuel = 9");
    let terms = Terms { slot: "s", version: 1, max_release: 0 };
    let whole = sign_policy(&policy, terms, &key("b")).unwrap();
    let opens = |bytes: &[u8]| stanch::host::signed_policy::open(bytes).is_ok();
    assert!(opens(&whole) && !opens(&[&whole[..], &[0]].concat()));
    for at in 0..whole.len() {
        let mut changed = whole.clone();
        changed[at] ^= 1;
        assert!(!opens(&changed) && !opens(&whole[..at]), "byte {at}");
    }
    let twice = sign_policy(&whole, terms, &key("b")).unwrap_err();
    assert!(twice.to_string().contains("the binary policy is malformed at byte 0"));
}

#[test]
fn verify_shows_the_terms_and_holds_the_signer_against_the_owner() {
    let folder = signed();
    let verify = |flags: &str| folder.run(&format!("stanch verify p.stb {flags}"));
    let start = format!(
        "s.stp: a signed policy\n  slot      \"steps\"\n  version   3\n  signed    by key {}, ",
        id("b")
    );
    verify("--policy s.stp").prints(&format!("{start}which may be anyone's without `--owner`\np"));
    verify("--policy s.stp --owner b.pub").prints(&format!("{start}the owner's\np.stb: accepted"));
    let terms = |flags| verify(&format!("{flags} --format json")).json()["signed_policy"].clone();
    assert_eq!(
        terms("--policy s.stp --owner b.pub"),
        json!({
            "slot": "steps", "version": 3, "max_release": null,
            "signer": id("b"), "owner_checked": true,
        })
    );
    assert_eq!(terms("--policy s.stp")["owner_checked"], false);
    assert!(terms("--policy plain.stp").is_null());

    let other = format!("signed by key {}, and the owner's key is {}", id("b"), id("c"));
    verify("--policy s.stp --owner c.pub").fails(1, &other);
    verify("--policy plain.stp --owner b.pub").fails(1, "plain.stp: refused: the policy is not");
    verify("--policy named.toml --owner b.pub").fails(1, "the policy is not signed");
    verify("--policy s.stp --owner b.key").fails(2, "b.key: this is a private key");

    let flags = "--slot \u{1b}[2J --policy-version 4 --max-release 7";
    folder.run(&format!("{COMPILE} --sign b.key {flags} -o back.stp")).succeeds();
    verify("--policy back.stp").prints(r#""\u{1b}[2J""#).prints("releases  up to 7, even");
    assert_eq!(terms("--policy back.stp")["max_release"], 7);
}

#[test]
fn the_commands_refuse_a_release_above_the_signed_limit() {
    let folder = signed();
    folder.run(&format!("{COMPILE} --sign b.key {TERMS} --max-release 7 -o back.stp")).succeeds();
    folder.run("stanch ledger init l --policy back.stp").succeeds();
    for release in [7, 8] {
        let flags = format!("--name steps --release-number {release} --key a.key -o {release}.stb");
        folder.run(&format!("stanchc build p.stn {flags}")).succeeds();
    }
    let why = "8.stb: refused: it is release 8, and the policy allows at most 7";
    let run = "stanch run --policy back.stp --ledger l --input key=1";
    folder.run(&format!("{run} 7.stb")).succeeds();
    folder.run(&format!("{run} 8.stb")).fails(1, why);
    folder.run("stanch verify --policy back.stp 7.stb").succeeds();
    let report = folder.run("stanch verify --policy back.stp 8.stb --format json").json();
    assert_eq!(report["bundles"][0]["error"]["code"], "newer-release");
}

#[test]
fn a_file_in_the_wrong_place_is_told_what_it_is() {
    let folder = signed();
    let (policy, bundle) = (folder.read("s.stp"), folder.read("p.stb"));
    folder.write("update", [&policy[..], &bundle].concat());
    let update = "a slot's update (a signed policy followed by a bundle)";
    for (file, what) in [("s.stp", "a signed policy"), ("update", update)] {
        for command in [
            "stanchc compile-policy FILE --key a.pub -o x.stp",
            "stanchc check p.stn --policy FILE",
            "stanchc run p.stn --policy FILE",
        ] {
            let outcome = folder.run(&command.replace("FILE", file));
            outcome.fails(2, &format!("{file}: this is {what}, not text"));
        }
        for command in [
            "stanch verify FILE --policy plain.stp",
            "stanch run FILE --policy plain.stp",
            "stanchc sign FILE --key a.key",
            "stanchc digest FILE",
            "stanchc disasm FILE",
            "stanchc audit FILE",
        ] {
            let outcome = folder.run(&command.replace("FILE", file));
            outcome.fails(1, &format!("{file}: refused: this is {what}, not a bundle"));
        }
    }
    let report = folder.run("stanch verify s.stp --policy s.stp --format json").json();
    assert_eq!(report["bundles"][0]["error"]["code"], "malformed");

    for command in READERS {
        let outcome = folder.run(&format!("{command} --policy update"));
        outcome.fails(2, &format!("update: this is {update}, not a policy alone"));
    }
    for (bytes, cause) in [
        ([folder.read("plain.stp"), bundle].concat(), "this is a policy followed by a bundle"),
        ([&policy[..], b"\n"].concat(), "bytes follow the last field"),
        (policy[..policy.len() - 1].to_vec(), "the signed policy is malformed at byte"),
    ] {
        folder.write("x.stp", bytes).run("stanch verify p.stb --policy x.stp").fails(2, cause);
    }
}

#[test]
fn a_keys_bytes_are_printed_as_the_inside_of_an_array() {
    // The first test vector of RFC 8032.
    let folder = Folder::new();
    folder.write("k.pub", "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a");
    assert_eq!(
        folder.run("stanchc key-id k.pub --bytes").succeeds().stdout,
        "0xd7, 0x5a, 0x98, 0x01, 0x82, 0xb1, 0x0a, 0xb7, 0xd5, 0x4b, 0xfe, 0xd3, 0xc9, 0x64, 0x07, 0x3a, \
         0x0e, 0xe1, 0x72, 0xf3, 0xda, 0xa6, 0x23, 0x25, 0xaf, 0x02, 0x1a, 0x68, 0xf7, 0x07, 0x51, 0x1a\n"
    );
    folder.add_key("b");
    folder.run("stanchc key-id b.key --bytes").fails(2, "this is a private key");
}

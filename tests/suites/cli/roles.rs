//! Signers with roles.

use crate::folder::{Folder, Outcome, PIN, id};

const KEYS: &str = "--key a.pub --key b.pub --key c.pub";

/// Each role is its name and the letters of its keys.
fn with_roles(settings: &str, roles: &[(&str, &str)]) -> Folder {
    let folder = Folder::with_program(PIN);
    let line = |(role, keys): &(&str, &str)| {
        format!("{role} = {:?}\n", Vec::from_iter(keys.chars().map(|key| id(&key.to_string()))))
    };
    let signers = String::from_iter(roles.iter().map(line));
    folder.write("r.toml", format!("{settings}\n{}\n[signers]\n{signers}", folder.text("p.toml")));
    folder
}

fn signed_by(folder: &Folder, keys: &str, policy: &str) -> Outcome {
    folder.write("s.stb", folder.read("p.stb"));
    for key in keys.chars() {
        folder.run(&format!("stanchc sign s.stb --key {key}.key")).succeeds();
    }
    folder.run(&format!("stanch verify s.stb --policy {policy}"))
}

#[test]
fn two_vendor_keys_do_not_stand_in_for_the_auditor() {
    let folder = with_roles("", &[("vendor", "ab"), ("auditor", "c")]);
    folder.run(&format!("stanchc compile-policy r.toml {KEYS} -o r.stp")).succeeds();
    for policy in [&format!("r.toml {KEYS}"), "r.stp"] {
        signed_by(&folder, "ab", policy).fails(1, "no signature fills the role `auditor`");
        signed_by(&folder, "c", policy).fails(1, "the role `vendor`");
        signed_by(&folder, "", policy).fails(1, "the role `auditor`");
        signed_by(&folder, "ac", policy).succeeds();
        signed_by(&folder, "bc", policy).succeeds();
    }
    let error = &signed_by(&folder, "ab", "r.stp --format json").json()["bundles"][0]["error"];
    assert!(error["code"] == "missing-role" && error["role"] == "auditor");
    // An id names a key, and does not make it trusted.
    signed_by(&folder, "ac", "r.toml --key a.pub --key b.pub").fails(1, "the role `auditor`");
}

#[test]
fn a_key_fills_only_one_role() {
    let folder = with_roles("", &[("auditor", "ab"), ("vendor", "a")]);
    let policy = format!("r.toml {KEYS}");
    signed_by(&folder, "a", &policy).fails(1, "the role `vendor`");
    signed_by(&folder, "ac", &policy).fails(1, "the role `vendor`");
    signed_by(&folder, "ab", &policy).succeeds();
}

#[test]
fn roles_are_matched_as_trying_every_assignment_would() {
    fn fits(role: u32, roles: u32, keys: &[u8], used: u32) -> bool {
        let is_free = |&key: &usize| keys[key] >> role & 1 == 1 && used >> key & 1 == 0;
        role == roles
            || (0..keys.len())
                .filter(is_free)
                .any(|key| fits(role + 1, roles, keys, used | 1 << key))
    }
    let (mut rng, mut met) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..2000 {
        let roles = rng.u32(1..=8);
        let keys =
            Vec::from_iter((0..rng.u32(..=8)).map(|_| rng.u8(..) & (rng.u8(..) | rng.u8(..))));
        let names = String::from_iter((0..roles).map(|role| format!("{role} ")));
        let first_short = (1..=roles).find(|&count| !fits(0, count, &keys, 0));
        let missing = stanch::missing_role(&names, &keys);
        assert_eq!(missing.map(|role| role.parse::<u32>().unwrap() + 1), first_short, "{keys:?}");
        met += u32::from(missing.is_none());
    }
    assert!((500..1500).contains(&met), "{met}");
}

#[test]
fn the_other_settings_still_hold() {
    let roles = [("vendor", "ab"), ("auditor", "c")];
    let policy = format!("r.toml {KEYS}");
    let folder = with_roles(&format!("revoked = ['{}']", id("a")), &roles);
    signed_by(&folder, "ac", &policy).fails(1, "the role `vendor`");
    signed_by(&folder, "abc", &policy).succeeds();
    let folder = with_roles("signatures = 3", &roles);
    signed_by(&folder, "ac", &policy).fails(1, "needs 3 trusted signatures");
    signed_by(&folder, "abc", &policy).succeeds();
}

#[test]
fn no_slip_weakens_the_roles_or_shuts_out_every_update() {
    let folder = with_roles("", &[("vendor", "ab"), ("auditor", "c")]);
    let compile = |flags: &str| folder.run(&format!("stanchc compile-policy {flags} -o x"));
    compile("r.toml --allow-unsigned").fails(2, "the policy has `[signers]`");
    compile("r.toml --key a.pub --key b.pub").fails(2, "no key is left for the role `auditor`");
    let nine = String::from_iter((0..9).map(|role| format!("r{role} = ['{}']\n", id("a"))));
    for (signers, cause) in [
        (format!("Revoked = ['{}']", id("a")), "x.toml:2:1: `Revoked` stands inside `[signers]`"),
        ("vendor = []".into(), "x.toml:2:10: expected at least one key id"),
        ("vendor = ['a.pub']".into(), "`stanchc key-id NAME.pub` prints it"),
        (String::new(), "of 1 to 8 roles"),
        (nine, "of 1 to 8 roles"),
    ] {
        folder.write("x.toml", format!("[signers]\n{signers}"));
        compile("x.toml --key a.pub").fails(2, cause);
    }
}

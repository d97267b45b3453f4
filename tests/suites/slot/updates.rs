//! Which updates a slot takes, and that one which it refuses leaves the running app alone.

use stanch::KeyId;
use stanch::host::{PolicyFile, Trust};
use stanchc::signing::{self, Terms, sign_policy};

use crate::device::{Device, IN_USE, PAGES, Seen, USUAL, add, call, cause, look, values};
use crate::vendor::Signer::{NewVendor, Owner, Stranger, Vendor};
use crate::vendor::*;

/// Offers `update` to a running app, and then `twin`, which must be accepted.
#[track_caller]
fn refuses(update: &[u8], why: &str, twin: &[u8]) {
    let device = Device::new();
    device.boot(|slot| {
        add(slot, 1).unwrap();
        call(slot, "look").unwrap();
        assert_eq!(slot.update(update).map_err(cause).unwrap_err(), why);
        assert!(device.chip.borrow().steps.is_empty(), "a refusal has touched the flash");
        assert_eq!(look(slot), Seen { total: 21, ..IN_USE });
        assert_eq!(values(slot, "calls"), [2], "the app has lost its static");
        slot.update(twin).map_err(cause).unwrap();
    });
    assert_eq!(device.status(), Ok(()));
}

#[test]
fn an_update_brings_a_bundle_or_a_policy_or_both() {
    let device = Device::new();
    assert_eq!(device.update(&bundle(APP, 4)), Ok(0));
    assert_eq!(device.seen(), Seen { release: 4, ..IN_USE });
    assert_eq!(device.update(&policy(POLICY, 9)), Ok(0));
    assert_eq!(device.seen(), Seen { version: 9, release: 4, ..IN_USE });
    assert_eq!(device.update(&both(POLICY, APP, 10)), Ok(0));
    assert_eq!(device.seen(), Seen { version: 10, release: 10, ..IN_USE });
    assert_eq!(device.boot(|slot| slot.info().highest_release), 10);
}

#[test]
fn an_empty_slot_needs_its_policy_first() {
    let device = Device::empty(USUAL, PAGES);
    assert_eq!(device.update(&bundle(APP, 1)).unwrap_err(), "no-policy: the slot has no policy");
    device.update(&policy(POLICY, 1)).unwrap();
    assert_eq!(device.status().unwrap_err(), "no-bundle: the slot has no bundle");
    device.update(&bundle(APP, 1)).unwrap();
    assert_eq!(device.seen(), Seen { version: 1, release: 1, total: 0, days: 0, left: BUDGET });
}

#[test]
fn an_older_release_is_refused() {
    let why = "older-release: the bundle is release 2, and the slot takes none below 3";
    refuses(&bundle(APP, 2), why, &bundle(&with(APP, "> 10", "> 11"), 3));
    refuses(
        &[policy(POLICY, 4), bundle(APP, 2)].concat(),
        why,
        &[policy(POLICY, 4), bundle(APP, 3)].concat(),
    );
}

#[test]
fn an_older_policy_is_refused() {
    let why = "older-policy: the policy has version 2, and the slot has installed 3";
    refuses(&policy(POLICY, 2), why, &policy(POLICY, 4));
    refuses(
        &[policy(POLICY, 2), bundle(APP, 4)].concat(),
        why,
        &[policy(POLICY, 3), bundle(APP, 4)].concat(),
    );
}

#[test]
fn a_version_names_one_policy() {
    let generous = with(POLICY, "budget = 5", "budget = 6");
    let why = "reused-version: the slot has installed another policy with version 3";
    refuses(&policy(&generous, 3), why, &policy(&generous, 4));
}

#[test]
fn what_is_installed_is_not_installed_again() {
    let countersigned = signing::sign(&bundle(APP, 3), &Stranger.key()).unwrap();
    for again in [FIRST.clone(), policy(POLICY, 3), bundle(APP, 3), countersigned] {
        refuses(&again, "already-installed: the update is installed already", &bundle(APP, 4));
    }
}

#[test]
fn a_policy_must_be_the_owners_and_for_this_slot() {
    let (plain, genuine) = (binary(POLICY, &[Vendor]), policy(POLICY, 4));
    refuses(&plain, "unsigned-policy: the policy is not signed", &genuine);

    let by_vendor = sign_policy(&plain, terms(4), &Vendor.key()).unwrap();
    refuses(
        &by_vendor,
        "not-the-owner: the policy is signed by a key that is not the owner's",
        &genuine,
    );

    let mut forged = by_vendor.clone();
    let key = forged.len() - 96;
    forged[key..key + 32].copy_from_slice(&Owner.public());
    refuses(&forged, "forged-policy: the owner's signature does not match the policy", &genuine);

    let why = r#"wrong-slot: the policy is for the slot "sleep\u{1b}", and this is "steps""#;
    refuses(&signed(&plain, Terms { slot: "sleep\x1b", ..terms(4) }), why, &genuine);
}

#[test]
fn a_bundle_must_pass_the_policy() {
    let genuine = bundle(APP, 4);
    refuses(
        &unsigned(APP, 4),
        "unsigned: the bundle is refused: the bundle is not signed",
        &genuine,
    );

    let key = KeyId::of(&Stranger.public());
    let why = format!(
        "untrusted-key: the bundle is refused: it is signed by key {key}, which is not trusted"
    );
    refuses(&bundle_by(Stranger, APP, 4), &why, &genuine);

    let leaky = with(&APP.replace("u32 secret", "u32 public"), "calls = count", "calls = total");
    let why = "policy-flow: the bundle is refused: `amount` may flow to `calls`, which the policy forbids";
    refuses(&bundle(&leaky, 4), why, &genuine);

    // The installed bundle must pass a new policy too.
    let stricter = format!("min_release = 4\n{POLICY}");
    let why = "rollback: the bundle is refused: it is release 3, and the policy needs at least 4";
    refuses(&policy(&stricter, 4), why, &both(&stricter, APP, 4));
}

#[test]
fn no_byte_of_an_update_can_be_changed_or_left_out() {
    let update = both(POLICY, APP, 4);
    let policy_size = policy(POLICY, 4).len();
    let device = Device::new();
    device.boot(|slot| {
        for at in 0..update.len() {
            let mut forged = update.clone();
            forged[at] ^= 1 << (at % 8);
            assert!(slot.update(&forged).is_err(), "byte {at} can change");
            // Cut just there, it is an update with the policy alone.
            assert!(at == policy_size || slot.update(&update[..at]).is_err(), "it can end at {at}");
        }
        assert_eq!(slot.update(b"").unwrap_err().code(), "not-an-update");
        assert_eq!(slot.update(&update[..40]).unwrap_err().code(), "bad-policy");
        assert_eq!(slot.update(&[&update[..], b"\n"].concat()).unwrap_err().code(), "malformed");
        assert!(device.chip.borrow().steps.is_empty());
        slot.update(&update).unwrap();
    });
}

#[test]
fn an_update_must_fit_a_bank() {
    let with_table = |size: usize| {
        let text = with(APP, "calls = count;", "calls = count + TABLE[count & 1];");
        bundle(
            &format!("const TABLE[{size}] = \"{}\"; {text}", "ab".repeat(size).split_at(size).0),
            4,
        )
    };
    let fitting = 500 + 2048 - policy(POLICY, 3).len() - with_table(500).len();
    let why = "bank-too-small: the policy and the bundle take 2049 bytes, and a bank has 2048";
    let device = Device::new();
    assert_eq!(device.update(&with_table(fitting + 1)).unwrap_err(), why);
    assert_eq!(device.seen(), IN_USE);
    assert_eq!(device.update(&with_table(fitting)), Ok(0));
    assert_eq!(device.status(), Ok(()));
    refuses(&with_table(fitting + 1), why, &bundle(APP, 4));
}

#[test]
fn an_update_must_fit_the_ram() {
    let with_array = |size: usize| {
        let text = with(APP, "calls = count;", "big[count & 63] += 1; calls = count + big[0] * 0;");
        bundle(&format!("static big[{size}]: public; {text}"), 4)
    };
    let device = Device::new();
    let why = device.update(&with_array(1000)).unwrap_err();
    assert!(
        why.starts_with("ram-too-small: the app needs ") && why.ends_with("the slot has 8192"),
        "{why}"
    );
    refuses(&with_array(1000), &why, &with_array(500));
}

#[test]
fn the_owner_rotates_the_vendors_key() {
    let device = Device::new();
    let by_new_key = bundle_by(NewVendor, APP, 4);
    assert!(device.update(&by_new_key).unwrap_err().starts_with("untrusted-key: "));

    device.update(&signed(&binary(POLICY, &[Vendor, NewVendor]), terms(4))).unwrap();
    let only_new = signed(&binary(POLICY, &[NewVendor]), terms(5));
    assert!(device.update(&only_new).unwrap_err().starts_with("untrusted-key: "));
    // The same release will do, with one more signature.
    let resigned = signing::sign(&bundle(APP, 3), &NewVendor.key()).unwrap();
    device.update(&[only_new, resigned].concat()).unwrap();

    assert!(device.update(&bundle(APP, 5)).unwrap_err().starts_with("untrusted-key: "));
    assert!(device.update(&both(POLICY, APP, 4)).unwrap_err().starts_with("older-policy: "));
    device.update(&by_new_key).unwrap();
    assert_eq!(device.seen(), Seen { version: 5, release: 4, ..IN_USE });
}

#[test]
fn a_new_firmware_rotates_the_owners_key() {
    let mut device = Device::new();
    device.config.owner = Box::leak(Box::new(Stranger.public()));
    assert!(device.status().unwrap_err().starts_with("not-the-owner: "));
    assert!(device.update(&both(POLICY, APP, 4)).unwrap_err().starts_with("not-the-owner: "));
    let by_new_owner =
        |version| sign_policy(&binary(POLICY, &[Vendor]), terms(version), &Stranger.key()).unwrap();
    assert!(device.update(&by_new_owner(2)).unwrap_err().starts_with("older-policy: "));
    device.update(&by_new_owner(3)).unwrap();
    assert_eq!(device.seen(), IN_USE);
}

#[test]
fn a_key_is_revoked_without_a_new_bundle_once_the_old_is_removed() {
    let device = Device::new();
    let revoking = format!("revoked = ['{}']\n{POLICY}", KeyId::of(&Vendor.public()));
    let revoking = signed(&binary(&revoking, &[Vendor, NewVendor]), terms(4));
    assert!(device.update(&revoking).unwrap_err().starts_with("revoked-key: "));

    device.boot(|slot| slot.remove_bundle().unwrap());
    device.update(&revoking).unwrap();
    assert!(device.status().unwrap_err().starts_with("no-bundle: "));
    assert!(
        device.update(&bundle_by(NewVendor, APP, 2)).unwrap_err().starts_with("older-release: ")
    );
    device.update(&bundle_by(NewVendor, APP, 3)).unwrap();
    assert_eq!(device.seen(), Seen { version: 4, ..IN_USE });
}

/// A stolen key may have signed the highest release that there is.
#[test]
fn the_owner_goes_back_and_nobody_can_undo_that() {
    let device = Device::new();
    let up_to_4 =
        |version| signed(&binary(POLICY, &[Vendor]), Terms { max_release: 4, ..terms(version) });
    let refusal = |update: &[u8]| device.update(update).unwrap_err();
    let stolen = bundle(APP, u64::MAX);
    device.update(&stolen).unwrap();
    assert!(refusal(&both(POLICY, APP, 4)).starts_with("older-release: "));
    assert!(refusal(&[up_to_4(3), bundle(APP, 4)].concat()).starts_with("reused-version: "));

    // Whoever carries the update can't pair its policy with another release.
    assert!(refusal(&up_to_4(4)).starts_with("newer-release: "));
    assert!(refusal(&[up_to_4(4), bundle(APP, 3)].concat()).starts_with("older-release: "));
    device.update(&[up_to_4(4), bundle(APP, 4)].concat()).unwrap();
    assert!(refusal(&stolen).starts_with("newer-release: "));
    let why = "newer-release: the bundle is release 5, and the policy allows at most 4";
    assert_eq!(refusal(&bundle(APP, 5)), why);
    assert_eq!(device.seen(), Seen { version: 4, release: 4, ..IN_USE });

    // Without the limit the stolen key's bundle could return, so the next policy drops that key.
    let rotated = signed(&binary(POLICY, &[NewVendor]), terms(5));
    device.update(&[rotated, bundle_by(NewVendor, APP, 5)].concat()).unwrap();
    assert!(refusal(&stolen).starts_with("untrusted-key: "));
    assert!(refusal(&bundle_by(NewVendor, APP, 4)).starts_with("older-release: "));
}

#[test]
fn the_owner_may_allow_unsigned_bundles() {
    let open = PolicyFile::parse(POLICY).unwrap().compile(Trust::Anyone);
    let device = Device::new();
    device.update(&[signed(&open, terms(4)), unsigned(APP, 4)].concat()).unwrap();
    assert_eq!(device.seen(), Seen { version: 4, release: 4, ..IN_USE });
}

//! The rules for signatures, in the library, where no way of loading a bundle skips them.

use ed25519_dalek::{Signature, Signer, Verifier, VerifyingKey};
use sha2::{Digest, Sha256};
use stanch::{Bundle, KeyId, Policy, Rejection, Rejection::*};
use stanch_certificate::Defect;
use stanchc::ir::bytecode::Module;

use stanch_tests::handmade::*;

fn id(seed: u8) -> KeyId {
    KeyId::of(&public_key(seed))
}

fn trusting(seeds: &[u8], signatures: u64) -> Rules {
    let keys = seeds.iter().map(|&seed| public_key(seed)).collect();
    Rules { keys, signatures, ..Rules::of(&sample()) }
}

fn signers(rules: &Rules, seeds: &[u8]) -> Result<Vec<KeyId>, Rejection<'static>> {
    Ok(rules.verify(signed(&sample().encode(), seeds))?.signers().collect())
}

#[test]
fn any_trusted_key_will_do() {
    let rules = trusting(&[1, 2], 1);
    assert_eq!(signers(&rules, &[1]), Ok(vec![id(1)]));
    assert_eq!(signers(&rules, &[2, 3]), Ok(vec![id(2)]));
    assert_eq!(signers(&rules, &[3]), Err(UntrustedKey { key: id(3) }));
    assert_eq!(signers(&rules, &[]), Err(Unsigned));
    assert_eq!(signers(&trusting(&[], 0), &[]), Ok(vec![]));
}

#[test]
fn a_countersignature_can_be_required() {
    let rules = trusting(&[1, 2, 3], 2);
    assert_eq!(signers(&rules, &[1, 3]).unwrap().len(), 2);
    assert_eq!(signers(&rules, &[1]), Err(TooFewSignatures { found: 1, needed: 2 }));
    assert_eq!(signers(&rules, &[1, 4]), Err(TooFewSignatures { found: 1, needed: 2 }));
}

#[test]
fn one_key_counts_once() {
    let rules = trusting(&[1, 1], 2);
    assert_eq!(signers(&rules, &[1]), Err(TooFewSignatures { found: 1, needed: 2 }));
    let Err(Malformed(twice)) = signers(&rules, &[1, 1]) else { panic!("a key stood twice") };
    assert_eq!(twice.defect, Defect::SignatureOrder);
}

#[test]
fn a_revoked_key_counts_for_nothing() {
    let revoking = |needed| Rules { revoked: vec![id(9), id(1)], ..trusting(&[1, 2, 3], needed) };
    assert_eq!(signers(&revoking(1), &[1]), Err(RevokedKey { key: id(1) }));
    assert_eq!(signers(&revoking(1), &[1, 2]), Ok(vec![id(2)]));
    assert_eq!(signers(&revoking(2), &[1, 2]), Err(RevokedKey { key: id(1) }));
    assert_eq!(signers(&revoking(2), &[1, 2, 3]).unwrap().len(), 2);
}

#[test]
fn even_a_strangers_signature_must_be_genuine() {
    let bundle = sample().encode();
    let mut seals = [seal(&bundle, 1), seal(&bundle, 3)];
    seals[1][40] ^= 1;
    seals.sort();
    for needed in [0, 1] {
        let refusal = trusting(&[1], needed).refusal(with_seals(&bundle, &seals));
        assert_eq!(refusal, Some(BadSignature { key: id(3) }));
    }
}

#[test]
fn a_signature_does_not_carry_over_to_another_release_or_name() {
    let seals = [seal(&sample().encode(), 1)];
    let refusal = |module: Module| trusting(&[1], 1).refusal(with_seals(&module.encode(), &seals));
    assert_eq!(refusal(sample()), None);
    assert_eq!(refusal(Module { release: 6, ..sample() }), Some(BadSignature { key: id(1) }));
    assert_eq!(
        refusal(Module { name: "other".into(), ..sample() }),
        Some(BadSignature { key: id(1) })
    );
}

#[test]
fn a_signature_of_the_bare_bytes_does_not_count() {
    let bundle = sample().encode();
    let signature = key(1).sign(Bundle::decode(&bundle).unwrap().signed).to_bytes();
    let bundle = with_seals(&bundle, &[[&public_key(1)[..], &signature].concat()]);
    assert_eq!(trusting(&[1], 1).refusal(bundle), Some(BadSignature { key: id(1) }));
}

#[test]
fn a_weak_key_signs_nothing_even_if_it_is_trusted() {
    // With the identity as the key and as R, S = 0 meets Ed25519's equation for any message.
    let mut identity = [0; 32];
    identity[0] = 1;
    let signature = [identity, [0; 32]].concat();
    let bundle = sample().encode();
    let digest = Bundle::decode(&bundle).unwrap().digest();
    let lax = VerifyingKey::from_bytes(&identity).unwrap();
    assert!(lax.verify(&digest, &Signature::from_slice(&signature).unwrap()).is_ok());

    let rules = Rules { keys: vec![identity], ..trusting(&[], 1) };
    let refusal = rules.refusal(with_seals(&bundle, &[[&identity[..], &signature].concat()]));
    assert_eq!(refusal, Some(BadSignature { key: KeyId::of(&identity) }));
}

#[test]
fn a_signature_has_one_encoding() {
    // S plus the group's order, 2^252 + LOW, meets the same equation.
    const LOW: u128 = 27742317777372353535851937790883648493;
    let bundle = sample().encode();
    let mut seal = seal(&bundle, 1);
    let half = |at: usize| u128::from_le_bytes(*seal[at..].first_chunk().unwrap());
    let (low, carry) = half(64).overflowing_add(LOW);
    let high = half(80) + (1 << 124) + u128::from(carry);
    seal.splice(64.., [low.to_le_bytes(), high.to_le_bytes()].concat());
    let refusal = trusting(&[1], 1).refusal(with_seals(&bundle, &[seal]));
    assert_eq!(refusal, Some(BadSignature { key: id(1) }));
}

#[test]
fn no_changed_byte_of_a_signed_bundle_is_accepted() {
    let (rules, bundle) = (trusting(&[1], 1), signed(&sample().encode(), &[1, 3]));
    assert_eq!(rules.refusal(bundle.clone()), None);
    for at in 0..bundle.len() {
        let mut changed = bundle.clone();
        changed[at] ^= 1 << (at % 8);
        let refusal = rules.refusal(changed);
        assert!(matches!(refusal, Some(Malformed(_) | BadSignature { .. })), "{at}: {refusal:?}");
    }
}

#[test]
fn a_trusted_signature_does_not_excuse_a_leak() {
    let mut leaky = sample();
    leaky.registers[4].label = PUBLIC;
    let refusal = trusting(&[1], 1).refusal(signed(&leaky.encode(), &[1]));
    assert_eq!(refusal.map(|refusal| refusal.code()), Some("store-flow"));
}

#[test]
fn leaving_out_ed25519_does_not_get_round_the_policy() {
    let bundle = signed(&sample().encode(), &[1]);
    let (strict, lax) = (trusting(&[1], 1).encode(), trusting(&[1], 0).encode());
    let verify = |policy| stanch::verify_unsigned(&bundle, &Policy::decode(policy).unwrap());
    assert_eq!(verify(&strict).err(), Some(TooFewSignatures { found: 0, needed: 1 }));
    assert_eq!(verify(&lax).unwrap().signers().count(), 0);
}

#[test]
fn a_device_may_bring_its_own_cryptography() {
    let rules = Rules { signatures: 1, keys: vec![public_key(1)], ..Rules::of(&sample()) };
    let (policy, good) = (rules.encode(), signed(&sample().encode(), &[1]));
    let policy = stanch::Policy::decode(&policy).unwrap();
    let digest = stanch::Bundle::decode(&good).unwrap().digest();
    // The hash fails on its call with this number, and the signature check says `answer`.
    let refusal = |bundle: &[u8], failing: u32, answer: bool| {
        let mut calls = 0;
        let sha256 = |first: &[u8], second: &[u8]| {
            calls += 1;
            (calls != failing).then(|| Sha256::digest([first, second].concat()).into())
        };
        let ed25519 = |key: &[u8; 32], message: &[u8; 32], signature: &[u8; 64]| {
            assert!(*key == public_key(1) && *message == digest && bundle.ends_with(signature));
            answer
        };
        stanch::verify_with(bundle, &policy, sha256, ed25519).err().map(|it| it.code())
    };
    assert_eq!(refusal(&good, 0, true), None);
    for (failing, answer) in [(0, false), (1, true), (2, true)] {
        assert_eq!(refusal(&good, failing, answer), Some("bad-signature"));
    }
    let mut unreduced = good.clone();
    *unreduced.last_mut().unwrap() = 0x20;
    assert_eq!(refusal(&unreduced, 0, true), Some("bad-signature"));
}

#[test]
fn a_seal_is_genuine_only_for_its_digest() {
    let bytes = signed(&sample().encode(), &[1]);
    let bundle = Bundle::decode(&bytes).unwrap();
    let seal = bundle.seals().next().unwrap();
    assert!(stanch::is_genuine(seal, &bundle.digest()) && !stanch::is_genuine(seal, &[0; 32]));
}

#[test]
fn each_role_needs_a_key_of_its_own() {
    let missing = |keys: &[u8]| stanch::missing_role("a b c ", keys);
    for keys in [&[1, 2, 4][..], &[7, 7, 7], &[3, 1, 6], &[4, 4, 2, 1]] {
        assert_eq!(missing(keys), None, "{keys:?}");
    }
    assert_eq!(
        [&[2, 4][..], &[3, 4, 4], &[1, 6], &[1, 2, 3]].map(missing),
        ["a", "b", "c", "c"].map(Some)
    );
}

#[test]
fn a_ninth_role_is_never_filled() {
    // Decoding counts the spaces, so it lets through a last name that has none.
    assert_eq!(stanch::missing_role("a b c d e f g h ", &[255; 8]), None);
    assert_eq!(stanch::missing_role("a b c d e f g h i", &[255; 8]), Some("i"));
}

#[test]
fn a_policy_with_budgets_needs_a_ledger() {
    for budgets in [vec![], [0u64, 1, 0, 0, 0].map(u64::to_le_bytes).concat()] {
        let mut policy = Rules::of(&sample()).encode();
        policy[4] = 2;
        policy.extend([stanch_tests::wire::bytes(&budgets), vec![0, 0]].concat());
        let (policy, bundle) = (Policy::decode(&policy).unwrap(), sample().encode());
        let verified = stanch::verify(&bundle, &policy).unwrap();
        assert_eq!(verified.needs_ledger(), !budgets.is_empty());

        let (mut bytes, mut memory, mut stores) = ([0; 64], [0; 64], 0);
        let ledger = stanch::Ledger::create(&policy, &mut bytes).unwrap();
        let mut run = stanch::Metered::new(&verified, &mut memory, ledger, 0).unwrap();
        let store = |_: &[u8]| {
            stores += 1;
            true
        };
        run.resume(u64::MAX, store).unwrap();
        assert_eq!(stores > 0, !budgets.is_empty());
    }
}

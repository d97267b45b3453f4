//! Who signed a bundle, and whether the owner trusts enough of them.

use ed25519_dalek::{Signature, VerifyingKey};
use sha2::{Digest, Sha256};
use stanch_certificate::{Bundle, KeyId, Seal, limits};

use crate::{Policy, Rejection, Verified};

/// Decodes a bundle, checks its signatures and its certificate, and holds it against the policy.
pub fn verify<'a>(bytes: &'a [u8], policy: &Policy<'a>) -> Result<Verified<'a>, Rejection<'a>> {
    verify_with(bytes, policy, sha256, ed25519)
}

/// [`verify`] with the device's own cryptography, so that Stanch's is not linked in.
///
/// `sha256` hashes its two arguments as one message, or gives `None` if it fails. `ed25519` takes a
/// public key, a message and a signature, and should refuse a key of small order.
pub fn verify_with<'a>(
    bytes: &'a [u8],
    policy: &Policy<'a>,
    sha256: impl FnMut(&[u8], &[u8]) -> Option<[u8; 32]>,
    ed25519: impl FnMut(&[u8; 32], &[u8; 32], &[u8; 64]) -> bool,
) -> Result<Verified<'a>, Rejection<'a>> {
    stanch_core::verify(bytes, policy, |bundle| trusted_seals(bundle, policy, sha256, ed25519))
}

/// [`verify`] for a device that authenticates code in another way and has no room for Ed25519. It
/// looks at no signature, and so refuses every bundle under a policy that asks for one.
pub fn verify_unsigned<'a>(
    bytes: &'a [u8],
    policy: &Policy<'a>,
) -> Result<Verified<'a>, Rejection<'a>> {
    stanch_core::verify(bytes, policy, |_| Ok(0))
}

/// The order of the group, high half first. Adding it to a signature's S would give a second one.
const ORDER: [u128; 2] = [1 << 124, 0x14de_f9de_a2f7_9cd6_5812_631a_5cf5_d3ed];

fn sha256(first: &[u8], second: &[u8]) -> Option<[u8; 32]> {
    Some(Sha256::new_with_prefix(first).chain_update(second).finalize().into())
}

/// The strict check also refuses weak keys, under which anyone can sign.
#[inline(never)]
fn ed25519(key: &[u8; 32], message: &[u8; 32], signature: &[u8; 64]) -> bool {
    VerifyingKey::from_bytes(key)
        .is_ok_and(|key| key.verify_strict(message, &Signature::from_bytes(signature)).is_ok())
}

/// Whether the seal's key signed `digest`.
pub fn is_genuine(seal: Seal<'_>, digest: &[u8; 32]) -> bool {
    is_reduced(seal) && ed25519(seal.key, digest, seal.signature)
}

/// Not every Ed25519 checks this, and any crate in a build can switch it off in dalek.
fn is_reduced(seal: Seal<'_>) -> bool {
    seal.signature.iter().rev().take(32).lt(ORDER.map(u128::to_be_bytes).as_flattened())
}

/// Checks every signature, and returns a bit for each that counts. Even a stranger's must be
/// genuine, so that no byte of a signed bundle can change unnoticed. Decoding has shown that no key
/// stands twice.
#[inline(never)]
fn trusted_seals<'a>(
    bundle: &Bundle<'_>,
    policy: &Policy<'a>,
    mut sha256: impl FnMut(&[u8], &[u8]) -> Option<[u8; 32]>,
    mut ed25519: impl FnMut(&[u8; 32], &[u8; 32], &[u8; 64]) -> bool,
) -> Result<u8, Rejection<'a>> {
    let keyring = policy.keyring();
    let mut trusted = 0u8;
    let mut roles = [0; limits::SIGNATURES as usize];
    // The last key of each kind, for the refusal.
    let (mut revoked, mut unknown) = (None, None);
    // An unsigned bundle is never hashed.
    let mut digest = None;
    for (index, seal) in bundle.seals().enumerate() {
        let id = sha256(&[], seal.key).and_then(|hash| hash.first_chunk().copied());
        let key = KeyId(id.unwrap_or_default());
        digest = digest.or_else(|| sha256(Bundle::CONTEXT, bundle.signed));
        let is_signed = digest.is_some_and(|digest| ed25519(seal.key, &digest, seal.signature));
        if id.is_none() || !is_reduced(seal) || !is_signed {
            return Err(Rejection::BadSignature { key });
        }
        let roles = roles.get_mut(index).ok_or(Rejection::BadSignature { key })?;
        if keyring.revoked.contains(&key.0) {
            revoked = Some(key);
        } else if let Some(place) = keyring.keys.iter().position(|key| key == seal.key) {
            *roles = keyring.roles.get(place).copied().unwrap_or(0);
            trusted |= 1 << index;
        } else {
            unknown = Some(key);
        }
    }
    if let Some(role) = missing_role(keyring.role_names, &roles) {
        return Err(Rejection::MissingRole { role });
    }
    let (found, needed) = (trusted.count_ones(), policy.signatures());
    match (revoked, unknown) {
        _ if found >= needed => Ok(trusted),
        (Some(key), _) => Err(Rejection::RevokedKey { key }),
        _ if found > 0 => Err(Rejection::TooFewSignatures { found, needed }),
        (_, Some(key)) => Err(Rejection::UntrustedKey { key }),
        _ => Err(Rejection::Unsigned),
    }
}

/// A role that is left over when each key fills at most one of those whose bits it has. By Hall's
/// theorem there is none just if every set of roles has at least as many keys among them.
pub fn missing_role<'a>(names: &'a str, keys: &[u8]) -> Option<&'a str> {
    let names = names.as_bytes().split_inclusive(|&byte| byte == b' ');
    let is_short =
        |set: u8| keys.iter().filter(|&key| key & set != 0).count() < set.count_ones() as usize;
    for (role, name) in names.enumerate() {
        // A key has eight bits, so none can fill a ninth role.
        if role >= 8 || (1..=u8::MAX >> (7 - role)).any(is_short) {
            return Some(str::from_utf8(name.trim_ascii_end()).unwrap_or_default());
        }
    }
    None
}

//! Who signed a bundle, and whether the owner trusts enough of them.

use ed25519_dalek::{Signature, VerifyingKey};
use stanch_certificate::{Bundle, KeyId, Seal};

use crate::{Policy, Rejection};

/// Whether the seal's key signed `digest`. The strict check also refuses weak keys, under which
/// anyone can sign.
#[inline(never)]
pub fn is_genuine(seal: Seal<'_>, digest: &[u8; 32]) -> bool {
    VerifyingKey::from_bytes(seal.key)
        .is_ok_and(|key| key.verify_strict(digest, &Signature::from_bytes(seal.signature)).is_ok())
}

/// Checks every signature, and returns a bit for each that counts. Even a stranger's must be
/// genuine, so that no byte of a signed bundle can change unnoticed. Decoding has shown that no key
/// stands twice.
#[inline(never)]
pub(crate) fn trusted_seals(
    bundle: &Bundle<'_>,
    policy: &Policy<'_>,
) -> Result<u8, Rejection<'static>> {
    let (mut trusted, mut revoked, mut unknown) = (0u8, None, None);
    let mut digest = None;
    for (index, seal) in bundle.seals().enumerate() {
        let key = KeyId::of(seal.key);
        if !is_genuine(seal, digest.get_or_insert_with(|| bundle.digest())) {
            return Err(Rejection::BadSignature { key });
        }
        if policy.revoked.contains(&key.0) {
            revoked = Some(key);
        } else if policy.keys.contains(seal.key) {
            trusted |= 1 << index;
        } else {
            unknown = Some(key);
        }
    }
    let (found, needed) = (trusted.count_ones(), policy.signatures);
    match (revoked, unknown) {
        _ if found >= needed => Ok(trusted),
        (Some(key), _) => Err(Rejection::RevokedKey { key }),
        _ if found > 0 => Err(Rejection::TooFewSignatures { found, needed }),
        (_, Some(key)) => Err(Rejection::UntrustedKey { key }),
        _ => Err(Rejection::Unsigned),
    }
}

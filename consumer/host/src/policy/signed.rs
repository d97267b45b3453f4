//! Signed policies for people: opening one, and telling when one stands in the wrong place.

use stanch_layers::{Bundle, KeyId, SignedPolicy};

use crate::Failure;

const UPDATE: &str = "a slot's update (a signed policy followed by a bundle)";

/// Reads a signed policy, and checks its signature against the key that it carries. That shows
/// damage, and says nothing of whose key it is.
pub fn open(bytes: &[u8]) -> Result<SignedPolicy<'_>, Failure> {
    if is_update(bytes) {
        return Err(Failure::mistake(format!("this is {UPDATE}, not a policy alone"))
            .help("give the policy's own file"));
    }
    let signed = SignedPolicy::decode(bytes).map_err(|malformed| {
        Failure::mistake(format!("the signed policy is malformed {malformed}"))
    })?;
    if !signed.is_signed_by(signed.key) {
        let key = KeyId::of(signed.key);
        let message = format!("refused: the policy's signature by key {key} does not match");
        return Err(Failure::refusal(message).help("it was changed after it was signed"));
    }
    Ok(signed)
}

/// What a file is, if it starts with a signed policy.
pub fn describe(bytes: &[u8]) -> Option<&'static str> {
    if is_update(bytes) {
        return Some(UPDATE);
    }
    SignedPolicy::decode(bytes).is_ok().then_some("a signed policy")
}

/// The error for such a file in the place of a bundle.
pub fn not_a_bundle(bytes: &[u8]) -> Option<Failure> {
    let failure = Failure::refusal(format!("refused: this is {}, not a bundle", describe(bytes)?));
    Some(failure.help("give the bundle's own file, which `stanchc build` makes"))
}

fn is_update(bytes: &[u8]) -> bool {
    SignedPolicy::followed_at(bytes).is_some_and(|end| bytes[end..].starts_with(Bundle::MAGIC))
}

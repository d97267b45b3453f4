//! Signing a binary policy for a slot. [`SignedPolicy`] reads the result.

use stanch::SignedPolicy;
use stanch_certificate::limits;
use stanch_host::{Failure, Writer, view_policy};

use super::{Error, PrivateKey};

/// What the owner signs along with a policy.
#[derive(Clone, Copy, Debug)]
pub struct Terms<'a> {
    /// The name of the slot that may install it.
    pub slot: &'a str,
    /// A slot refuses a lower version than it has installed.
    pub version: u64,
    /// As [`SignedPolicy::max_release`].
    pub max_release: u64,
}

/// Wraps a binary policy with its terms and the owner's signature. The same input gives the same bytes.
pub fn sign_policy(policy: &[u8], terms: Terms<'_>, owner: &PrivateKey) -> Result<Vec<u8>, Error> {
    check_slot_name(terms.slot).map_err(Error)?;
    view_policy(policy).map_err(Error)?;

    let mut writer = Writer::open(SignedPolicy::MAGIC, 1);
    writer.bytes(terms.slot.as_bytes());
    writer.number(terms.version);
    writer.number(terms.max_release);
    writer.bytes(policy);
    let signature = owner.sign(&SignedPolicy::digest(&writer.0));
    writer.bytes(&[&owner.public_key().to_bytes()[..], &signature].concat());

    // The terms and the signature may have taken the file past the limit on its size.
    SignedPolicy::decode(&writer.0).map_err(|malformed| {
        Error(Failure::mistake(format!("the signed policy would be malformed {malformed}")))
    })?;
    Ok(writer.0)
}

/// Fails if no slot can have this name.
pub fn check_slot_name(name: &str) -> Result<(), Failure> {
    let (len, most) = (name.len(), limits::NAME as usize);
    if (1..=most).contains(&len) {
        return Ok(());
    }
    Err(Failure::mistake(format!("a slot's name has 1 to {most} bytes, and this one has {len}")))
}

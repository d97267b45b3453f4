//! A binary policy that its owner has signed for one slot.
//!
//! ```text
//! "STNS", 1      the magic number, and the version of this format
//! text           the slot's name, of 1 to 128 bytes
//! number         the policy's version
//! number         the highest release that may run under it
//! bytes          the binary policy
//! bytes          the owner's Ed25519 key, and its signature of the digest of all before: 32 and 64 bytes
//! ```

use sha2::{Digest, Sha256};
use stanch_certificate::wire::Reader;
use stanch_certificate::{Seal, limits};

use crate::signature::is_genuine;
use crate::{Defect, Malformed};

/// A well-formed signed policy, read in place. Nothing in it is yet trusted.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SignedPolicy<'a> {
    /// The name of the slot that it is meant for. It may hold any character.
    pub slot: &'a str,
    /// A slot refuses a lower version than it has installed.
    pub version: u64,
    /// A slot refuses a higher release under this policy, and takes this one even if it has installed a
    /// higher one before. `u64::MAX` sets no limit.
    pub max_release: u64,
    /// What [`Policy::decode`](crate::Policy::decode) reads.
    pub policy: &'a [u8],
    /// The Ed25519 key that claims to have signed it.
    pub key: &'a [u8; 32],
    signature: &'a [u8; 64],
    /// Everything before the key.
    signed: &'a [u8],
}

impl<'a> SignedPolicy<'a> {
    /// The first bytes of every signed policy.
    pub const MAGIC: &'static [u8; 4] = b"STNS";

    /// Reads a signed policy. Each has one encoding, and every other is refused.
    pub fn decode(bytes: &'a [u8]) -> Result<SignedPolicy<'a>, Malformed> {
        let mut reader = Reader::new(bytes);
        reader.header(*SignedPolicy::MAGIC);
        reader.require(reader.version == 1, Defect::Version);
        let slot = reader.text();
        reader.require((1..=limits::NAME as usize).contains(&slot.len()), Defect::Name);
        let version = reader.number();
        let max_release = reader.number();
        let policy = reader.bytes();
        let signed = reader.consumed();

        let wrong_size = Malformed { offset: reader.offset(), defect: Defect::Field };
        let seal = reader.bytes();
        reader.close()?;
        let (key, signature) = seal.split_first_chunk().ok_or(wrong_size)?;
        let signature = signature.try_into().map_err(|_| wrong_size)?;
        Ok(SignedPolicy { slot, version, max_release, policy, key, signature, signed })
    }

    /// How many of these bytes a signed policy at their start takes, if more follow it. Decoding
    /// refuses such bytes, at the offset where the policy ends.
    #[doc(hidden)]
    pub fn followed_at(bytes: &[u8]) -> Option<usize> {
        match SignedPolicy::decode(bytes) {
            Err(Malformed { offset, defect: Defect::TrailingBytes }) => Some(offset as usize),
            _ => None,
        }
    }

    /// Whether this key has signed it.
    pub fn is_signed_by(&self, key: &[u8; 32]) -> bool {
        let seal = Seal { key, signature: self.signature };
        key == self.key && is_genuine(seal, &SignedPolicy::digest(self.signed))
    }

    /// The message that the owner signs, from everything before the key. Its first part keeps the
    /// signature apart from any other use of the key.
    #[doc(hidden)]
    pub fn digest(signed: &[u8]) -> [u8; 32] {
        Sha256::new_with_prefix(b"stanch policy signature\0").chain_update(signed).finalize().into()
    }
}

//! Plain data about keys: who claims to have signed, whom a policy lists, and how a message names one.

use core::fmt;

use sha2::{Digest, Sha256};

/// An Ed25519 signature over a bundle's digest, with the key that claims to have made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Seal<'a> {
    pub key: &'a [u8; 32],
    pub signature: &'a [u8; 64],
}

/// Whose signatures count. Only the layer of signatures reads it.
#[derive(Clone, Copy, Debug, Default)]
#[doc(hidden)]
pub struct Keyring<'a> {
    /// The trusted Ed25519 keys.
    pub keys: &'a [[u8; 32]],
    /// The ids of keys that do not count.
    pub revoked: &'a [[u8; 8]],
    /// For each key, a bit for each role that it may fill. It is empty if there are no roles.
    pub roles: &'a [u8],
    /// Each is followed by a space.
    pub role_names: &'a str,
}

/// A short name for a public key: the first eight bytes of its SHA-256. It names and revokes keys,
/// and trust always goes by the whole key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyId(pub [u8; 8]);

impl KeyId {
    /// The id of an Ed25519 public key.
    pub fn of(key: &[u8; 32]) -> KeyId {
        KeyId(Sha256::digest(key).first_chunk().copied().unwrap_or_default())
    }
}

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", u64::from_be_bytes(self.0))
    }
}

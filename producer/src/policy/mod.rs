//! Compiles an owner's TOML policy and trusted keys to the bytes that `stanch::Policy::decode`
//! reads, as `stanchc compile-policy` does.
//!
//! ```
//! use stanchc::signing::PublicKey;
//!
//! let toml = "
//! [input]
//! pin = { level = 'secret', len = 4 }
//! ";
//! # let file = stanchc::signing::PrivateKey::generate()?.public_key().to_pem();
//! // `file` holds `vendor.pub`.
//! let vendor = PublicKey::parse(file.as_bytes())?;
//! let binary = stanchc::policy::compile(toml.as_bytes(), &[vendor])?;
//! stanch::Policy::decode(&binary)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod declared;

use std::fmt;

use stanch_host::{Failure, PolicyFile, Trust};

use crate::signing::PublicKey;
#[doc(hidden)]
pub use declared::text;

/// A policy that accepts only what these keys have signed. There must be as many as its
/// `signatures` asks for, not counting any that it revokes.
pub fn compile(toml: &[u8], keys: &[PublicKey]) -> Result<Vec<u8>, Error> {
    let policy = PolicyFile::decode(toml).map_err(Error)?;
    let keys: Vec<[u8; 32]> = keys.iter().map(PublicKey::to_bytes).collect();
    policy.can_be_met(&keys).map_err(Error)?;
    Ok(policy.compile(Trust::Keys(&keys)))
}

/// A policy that accepts anyone's bundle, signed or not. It may not set `signatures`.
pub fn compile_allowing_unsigned(toml: &[u8]) -> Result<Vec<u8>, Error> {
    PolicyFile::decode(toml).and_then(|policy| policy.compile_allowing_unsigned()).map_err(Error)
}

/// What is wrong with a policy, with its line and column.
#[derive(Clone, Debug)]
pub struct Error(Failure);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Error {}

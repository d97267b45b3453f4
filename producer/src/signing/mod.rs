//! Signing bundles, with a key at hand or with one that is kept elsewhere.
//!
//! A signature covers everything in a bundle but the other signatures, so adding one disturbs none.
//! Ed25519 is deterministic: the same bundle and keys give the same bytes, in any order of signing.
//!
//! ```
//! use stanchc::signing::{self, PrivateKey};
//! use stanchc::{Options, Source};
//!
//! let source = Source::new("one.stn", "output y: public; proc main() { y = 1; }");
//! let bundle = stanchc::compile(&source, &Options::default())?;
//!
//! # let file = PrivateKey::generate()?.to_pem(None)?;
//! // `file` holds what `stanchc keygen` or `openssl genpkey -algorithm ed25519` wrote.
//! let key = PrivateKey::parse(file.as_bytes(), None)?;
//! let signed = signing::sign(&bundle, &key)?;
//! assert_eq!(signing::digest(&signed)?, signing::digest(&bundle)?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod key;
mod policy;

use std::fmt;

use stanch::{Bundle, KeyId, Rejection, is_genuine};
use stanch_certificate::{Seal, limits};
use stanch_host::Failure;
use stanch_host::Writer;

pub use key::{PrivateKey, PublicKey};
#[doc(hidden)]
pub use policy::{Terms, check_slot_name, sign_policy};

/// Adds the key's signature to a bundle. If it is there already, the bundle stays as it is.
///
/// The certificate is not checked here. A bundle with a false signature is refused, since it was
/// changed after it was signed.
pub fn sign(bundle: &[u8], key: &PrivateKey) -> Result<Vec<u8>, Error> {
    attach(bundle, &key.public_key(), &key.sign(&digest(bundle)?))
}

/// The message that a signer elsewhere must sign, with plain Ed25519, for [`attach`].
pub fn digest(bundle: &[u8]) -> Result<[u8; 32], Error> {
    Ok(decode(bundle)?.digest())
}

/// Adds a signature of the bundle's [`digest`], after checking it as a consumer will.
pub fn attach(bundle: &[u8], key: &PublicKey, signature: &[u8; 64]) -> Result<Vec<u8>, Error> {
    let decoded = decode(bundle)?;
    let digest = decoded.digest();
    let mut seals: Vec<Seal<'_>> = decoded.seals().collect();
    if let Some(seal) = seals.iter().find(|&&seal| !is_genuine(seal, &digest)) {
        let failure = Failure::refusal(Rejection::BadSignature { key: KeyId::of(seal.key) });
        return Err(Error(failure.help("the bundle was changed after it was signed")));
    }
    let seal = Seal { key: &key.0, signature };
    if !is_genuine(seal, &digest) {
        let message = format!("the signature is not one of this bundle by key {}", key.id());
        let help = "sign the 32 bytes of its digest with plain Ed25519, without hashing them again";
        return Err(Error(Failure::refusal(message).help(help)));
    }
    match seals.binary_search_by_key(&seal.key, |seal| seal.key) {
        Ok(_) => return Ok(bundle.to_vec()),
        Err(place) => seals.insert(place, seal),
    }
    if seals.len() > limits::SIGNATURES as usize {
        let message = format!("a bundle holds at most {} signatures", limits::SIGNATURES);
        return Err(Error(Failure::mistake(message)));
    }
    let records = seals.iter().flat_map(|seal| seal.key.iter().chain(seal.signature));
    let mut writer = Writer(decoded.signed.to_vec());
    writer.bytes(&records.copied().collect::<Vec<u8>>());
    // The signature may have taken the bundle past the limit on its size.
    decode(&writer.0)?;
    Ok(writer.0)
}

fn decode(bundle: &[u8]) -> Result<Bundle<'_>, Error> {
    Bundle::decode(bundle).map_err(|malformed| Error(Failure::refusal(Rejection::from(malformed))))
}

/// Why a key could not be read or made, or a bundle or a policy not signed.
#[derive(Clone, Debug)]
pub struct Error(Failure);

impl Error {
    /// The error as the commands report it.
    #[doc(hidden)]
    pub fn in_file(self, path: &std::path::Path) -> Failure {
        self.0.in_file(path)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Error {}

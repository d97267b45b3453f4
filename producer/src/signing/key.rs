//! Ed25519 keys, in the files that OpenSSL reads and writes.

use std::fmt;

use ed25519_dalek::pkcs8::{KeypairBytes, PublicKeyBytes};
use ed25519_dalek::{Signer, SigningKey};
use pkcs8::pkcs5::pbes2;
use pkcs8::{
    EncodePrivateKey, EncodePublicKey, EncryptedPrivateKeyInfo, LineEnding, PrivateKeyInfo,
};
use stanch::KeyId;
use stanch_host::Failure;
use stanch_host::keys::{self, KeyFile};
use zeroize::Zeroizing;

use super::Error;

/// Rounds of PBKDF2 with HMAC-SHA-256 for a new encrypted key.
const ROUNDS: u32 = 600_000;

/// An Ed25519 private key. It is wiped from memory when it is dropped.
pub struct PrivateKey(SigningKey);

/// An Ed25519 public key that is not weak.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicKey(pub(super) [u8; 32]);

impl PrivateKey {
    /// Reads the contents of a PKCS#8 or OpenSSH file. Only an encrypted one needs the password.
    pub fn parse(file: &[u8], password: Option<&[u8]>) -> Result<PrivateKey, Error> {
        let key = match KeyFile::parse(file).map_err(Error)? {
            KeyFile::Private(der) => PrivateKey::from_der(&der),
            KeyFile::Encrypted(der) => PrivateKey::decrypt(&der, password),
            KeyFile::OpenSshPrivate(key) => PrivateKey::from_openssh(&key, password),
            KeyFile::Bare(_) => Err(Failure::mistake(
                "32 bare bytes are read only as a public key, and signing needs the private one",
            )
            .help("give it in PKCS#8 or OpenSSH's form")),
            KeyFile::Public(_) | KeyFile::OpenSshPublic(_) => keys::parse_public(file).and(Err(
                Failure::mistake("this is a public key, and signing needs the private one")
                    .help("give the `.key` file"),
            )),
        };
        key.map_err(Error)
    }

    /// The key that verifies this one's signatures.
    pub fn public_key(&self) -> PublicKey {
        PublicKey(self.0.verifying_key().to_bytes())
    }

    /// A new key from the operating system's randomness.
    pub fn generate() -> Result<PrivateKey, Error> {
        Ok(PrivateKey::from_seed(&*random()?))
    }

    #[doc(hidden)]
    pub fn from_seed(seed: &[u8; 32]) -> PrivateKey {
        PrivateKey(SigningKey::from_bytes(seed))
    }

    /// PKCS#8 PEM, encrypted if there is a password.
    #[doc(hidden)]
    pub fn to_pem(&self, password: Option<&[u8]>) -> Result<Zeroizing<String>, Error> {
        let (salt, iv) = (random::<16>()?, random()?);
        let encode = || -> pkcs8::Result<_> {
            // With the public key inside, it would be version 2, which OpenSSL 3.0 can't read.
            let pair = KeypairBytes { secret_key: self.0.to_bytes(), public_key: None };
            let Some(password) = password else { return pair.to_pkcs8_pem(LineEnding::LF) };
            let scheme = pbes2::Parameters::pbkdf2_sha256_aes256cbc(ROUNDS, &*salt, &iv)?;
            let der = pair.to_pkcs8_der()?;
            let encrypted =
                PrivateKeyInfo::try_from(der.as_bytes())?.encrypt_with_params(scheme, password)?;
            Ok(encrypted.to_pem("ENCRYPTED PRIVATE KEY", LineEnding::LF)?)
        };
        encode().map_err(|cause| Error(Failure::mistake(format!("can't encode the key: {cause}"))))
    }

    pub(super) fn sign(&self, digest: &[u8; 32]) -> [u8; 64] {
        self.0.sign(digest).to_bytes()
    }

    fn from_der(der: &[u8]) -> Result<PrivateKey, Failure> {
        let info = PrivateKeyInfo::try_from(der).map_err(keys::damaged)?;
        keys::require_ed25519(info.algorithm.oid)?;
        SigningKey::try_from(info).map(PrivateKey).map_err(keys::damaged)
    }

    fn decrypt(der: &[u8], password: Option<&[u8]>) -> Result<PrivateKey, Failure> {
        let info = EncryptedPrivateKeyInfo::try_from(der).ok();
        let info = info.filter(|info| info.encryption_algorithm.pbes2().is_some());
        let info = info.ok_or_else(|| {
            Failure::mistake("the key is damaged, or encrypted in a way that Stanch does not read")
                .help("encrypt it again with `openssl pkcs8 -topk8 -v2 aes-256-cbc`")
        })?;
        let plain =
            info.decrypt(password.ok_or_else(no_password)?).map_err(|_| wrong_password())?;
        PrivateKey::from_der(plain.as_bytes())
    }

    fn from_openssh(
        key: &ssh_key::PrivateKey,
        password: Option<&[u8]>,
    ) -> Result<PrivateKey, Failure> {
        let plain = match key.is_encrypted() {
            true => key.decrypt(password.ok_or_else(no_password)?).map_err(|_| wrong_password())?,
            false => key.clone(),
        };
        let pair = plain.key_data().ed25519().ok_or_else(|| keys::damaged("it has no key pair"))?;
        let key = PrivateKey::from_seed(pair.private.as_ref());
        match key.public_key().0 == pair.public.0 {
            true => Ok(key),
            false => Err(keys::damaged("its two halves do not match")),
        }
    }
}

fn no_password() -> Failure {
    Failure::mistake("the key is encrypted, and no password is given")
}

fn wrong_password() -> Failure {
    Failure::mistake("the password is wrong")
}

/// Shows the key's id and nothing secret.
impl fmt::Debug for PrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PrivateKey({})", self.public_key().id())
    }
}

impl PublicKey {
    /// Reads the contents of an SPKI or OpenSSH file, or the key in hexadecimal or base64.
    pub fn parse(file: &[u8]) -> Result<PublicKey, Error> {
        keys::parse_public(file).map(PublicKey).map_err(Error)
    }

    /// The short name by which reports show the key and policies revoke it.
    pub fn id(&self) -> KeyId {
        KeyId::of(&self.0)
    }

    #[doc(hidden)]
    pub fn to_bytes(&self) -> [u8; 32] {
        self.0
    }

    /// SPKI PEM.
    #[doc(hidden)]
    pub fn to_pem(&self) -> String {
        PublicKeyBytes(self.0).to_public_key_pem(LineEnding::LF).expect("32 bytes always encode")
    }
}

fn random<const N: usize>() -> Result<Zeroizing<[u8; N]>, Error> {
    let mut bytes = Zeroizing::new([0; N]);
    getrandom::fill(&mut *bytes)
        .map_err(|cause| Error(Failure::mistake(format!("there is no randomness: {cause}"))))?;
    Ok(bytes)
}

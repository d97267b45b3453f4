//! Key files: which kind one is, and the Ed25519 public key in it.

use std::path::Path;

use base64ct::{Base64, Encoding};
use ed25519_dalek::VerifyingKey;
use ed25519_dalek::pkcs8::spki::SubjectPublicKeyInfoRef;
use ed25519_dalek::pkcs8::{ALGORITHM_OID, ObjectIdentifier, PrivateKeyInfo};
use zeroize::Zeroizing;

use super::{Failure, files, text};

const HOW_TO_MAKE: &str =
    "make a pair with `stanchc keygen -o NAME`, or `openssl genpkey -algorithm ed25519`";

/// A key in DER.
pub enum KeyFile {
    /// SPKI.
    Public(Zeroizing<Vec<u8>>),
    /// PKCS#8.
    Private(Zeroizing<Vec<u8>>),
    /// Encrypted PKCS#8.
    Encrypted(Zeroizing<Vec<u8>>),
}

impl KeyFile {
    /// Reads PEM, however it was saved or pasted, or bare DER. Any other file is told what it is.
    pub fn parse(bytes: &[u8]) -> Result<KeyFile, Failure> {
        if SubjectPublicKeyInfoRef::try_from(bytes).is_ok() {
            return Ok(KeyFile::Public(bytes.to_vec().into()));
        } else if PrivateKeyInfo::try_from(bytes).is_ok() {
            return Ok(KeyFile::Private(bytes.to_vec().into()));
        } else if bytes.starts_with(crate::Bundle::MAGIC) {
            return Err(wrong_kind("a bundle"));
        }
        let text = Zeroizing::new(text::decode(bytes).unwrap_or_default());
        let Some((label, rest)) =
            text.split_once("-----BEGIN ").and_then(|(_, rest)| rest.split_once("-----"))
        else {
            return Err(wrong_kind(other_format(&text)));
        };
        let kind = match label {
            "PUBLIC KEY" => KeyFile::Public,
            "PRIVATE KEY" => KeyFile::Private,
            "ENCRYPTED PRIVATE KEY" => KeyFile::Encrypted,
            _ => return Err(wrong_kind(&other_label(label))),
        };
        let Some((body, rest)) = rest.split_once(&format!("-----END {label}-----")) else {
            return Err(damaged("its `-----END` line is missing"));
        };
        if rest.contains("-----BEGIN ") {
            return Err(Failure::mistake("it holds more than one key")
                .help("keep each key in a file of its own"));
        }
        Ok(kind(from_base64(body).ok_or_else(|| damaged("its body is not base64"))?))
    }
}

/// Decodes base64 with white space anywhere in it.
pub fn from_base64(text: &str) -> Option<Zeroizing<Vec<u8>>> {
    let mut digits = Zeroizing::new(String::with_capacity(text.len()));
    digits.extend(text.split_whitespace());
    Base64::decode_vec(&digits).ok().map(Zeroizing::new)
}

/// Reads a public key file.
pub fn read_public(path: &Path) -> Result<[u8; 32], Failure> {
    let bytes = Zeroizing::new(files::read(path, files::KEY_BYTES)?);
    parse_public(&bytes).map_err(|failure| failure.in_file(path))
}

pub fn parse_public(bytes: &[u8]) -> Result<[u8; 32], Failure> {
    let KeyFile::Public(der) = KeyFile::parse(bytes)? else {
        return Err(Failure::mistake("this is a private key, and a public one is needed")
            .help("give the `.pub` file, which `openssl pkey -in NAME.key -pubout` also prints"));
    };
    let info = SubjectPublicKeyInfoRef::try_from(&der[..]).map_err(damaged)?;
    require_ed25519(info.algorithm.oid)?;
    let key = VerifyingKey::try_from(info).map_err(|_| damaged("it is no point on the curve"))?;
    if key.is_weak() {
        return Err(
            Failure::mistake("this is a weak key, under which anyone could sign").help(HOW_TO_MAKE)
        );
    }
    Ok(key.to_bytes())
}

pub fn require_ed25519(algorithm: ObjectIdentifier) -> Result<(), Failure> {
    if algorithm == ALGORITHM_OID {
        return Ok(());
    }
    Err(match algorithm.to_string().as_str() {
        "1.2.840.113549.1.1.1" | "1.2.840.113549.1.1.10" => wrong_kind("an RSA key"),
        "1.2.840.10045.2.1" => wrong_kind("an ECDSA key"),
        "1.2.840.10040.4.1" => wrong_kind("a DSA key"),
        "1.3.101.110" => wrong_kind("an X25519 key, which can't sign"),
        "1.3.101.111" => wrong_kind("an X448 key, which can't sign"),
        "1.3.101.113" => wrong_kind("an Ed448 key"),
        other => wrong_kind(&format!("a key of the algorithm {other}")),
    })
}

pub fn damaged(cause: impl std::fmt::Display) -> Failure {
    Failure::mistake(format!("the key is damaged: {cause}"))
}

fn wrong_kind(what: &str) -> Failure {
    Failure::mistake(format!("this is {what}; Stanch takes Ed25519 keys in PKCS#8 or SPKI PEM"))
        .help(HOW_TO_MAKE)
}

fn other_label(label: &str) -> String {
    match label.split(' ').next().unwrap_or_default() {
        "RSA" => "an RSA key".into(),
        "DSA" => "a DSA key".into(),
        "EC" => "an ECDSA key".into(),
        "OPENSSH" => "an OpenSSH private key".into(),
        "PGP" => "an OpenPGP key".into(),
        "CERTIFICATE" => "an X.509 certificate".into(),
        _ => format!("a PEM block of the kind {}", text::quoted(label)),
    }
}

fn other_format(text: &str) -> &'static str {
    let starts = |prefixes: &[&str]| {
        text.lines().any(|line| prefixes.iter().any(|prefix| line.starts_with(prefix)))
    };
    if starts(&["untrusted comment:"]) {
        "a minisign or signify key"
    } else if starts(&["ssh-", "ecdsa-sha2-", "sk-ssh-", "sk-ecdsa-", "---- BEGIN SSH2"]) {
        "an OpenSSH public key"
    } else if starts(&["PuTTY-User-Key-File"]) {
        "a PuTTY key"
    } else if starts(&["AGE-SECRET-KEY-", "age1"]) {
        "an age key"
    } else if text.contains("\"kty\"") {
        "a JSON Web Key"
    } else {
        "not a key"
    }
}

/// Whether replacing this file would lose a private key.
pub fn holds_private_key(path: &Path) -> bool {
    let holds = |bytes: &[u8]| {
        PrivateKeyInfo::try_from(bytes).is_ok()
            || text::decode(bytes)
                .is_ok_and(|text| Zeroizing::new(text).contains("PRIVATE KEY-----"))
    };
    path.is_file()
        && files::read(path, files::KEY_BYTES).is_ok_and(|key| holds(&Zeroizing::new(key)))
}

//! Key files: which kind one is, and the Ed25519 public key in it.

use base64ct::{Base64Unpadded, Base64UrlUnpadded, Encoding};
use ed25519_dalek::VerifyingKey;
use ed25519_dalek::pkcs8::spki::der::asn1::{AnyRef, OctetStringRef};
use ed25519_dalek::pkcs8::spki::der::{Decode, Tag, Tagged};
use ed25519_dalek::pkcs8::spki::{AlgorithmIdentifierRef, SubjectPublicKeyInfoRef};
use ed25519_dalek::pkcs8::{ALGORITHM_OID, ObjectIdentifier, PrivateKeyInfo};
use stanch_layers::Bundle;
use zeroize::Zeroizing;

use super::{Failure, text};

const HOW_TO_MAKE: &str =
    "make a pair with `stanchc keygen -o NAME`, or `openssl genpkey -algorithm ed25519`";

/// What the text of a private key holds, with or without its PEM lines: those lines, the start of
/// PKCS#8 for Ed25519 in base64 and hexadecimal, that of OpenSSH's format, a PEM file that was put
/// into base64 again, and the words of other tools.
const PRIVATE_MARKS: [&str; 16] = [
    "PRIVATE KEY-----",
    "PRIVATE KEY BLOCK-----",
    "CAQAwBQYDK2Vw",
    "CAQEwBQYDK2Vw",
    "GCSqGSIb3DQEFDT",
    "BgkqhkiG9w0BBQ0w",
    "020100300506032b6570",
    "020100300506032B6570",
    "b3BlbnNzaC1rZXktdjE",
    "LS0tLS1CRUdJTiBQUklWQVRF",
    "LS0tLS1CRUdJTiBFTkNSWVBURUQg",
    "LS0tLS1CRUdJTiBPUEVOU1NI",
    "AGE-SECRET-KEY-",
    "PuTTY-User-Key-File",
    "encrypted secret key",
    "signify secret key",
];

/// A key in its binary form.
pub enum KeyFile {
    /// SPKI.
    Public(Zeroizing<Vec<u8>>),
    /// The 32 bytes of an OpenSSH public key.
    OpenSshPublic([u8; 32]),
    /// 32 bytes, with nothing to say what they are.
    Bare(Zeroizing<[u8; 32]>),
    /// PKCS#8.
    Private(Zeroizing<Vec<u8>>),
    /// Encrypted PKCS#8.
    Encrypted(Zeroizing<Vec<u8>>),
    /// An Ed25519 key in OpenSSH's format, which may be encrypted.
    OpenSshPrivate(Box<ssh_key::PrivateKey>),
}

impl KeyFile {
    /// Reads a key however it was saved or pasted. Any other file is told what it is.
    pub fn parse(bytes: &[u8]) -> Result<KeyFile, Failure> {
        if let Some(key) = KeyFile::from_der(bytes) {
            return Ok(key);
        } else if bytes.starts_with(Bundle::MAGIC) {
            return Err(wrong_kind("a bundle"));
        }
        let saved = Zeroizing::new(text::decode(bytes).map_err(|_| wrong_kind("not a key"))?);
        if saved.trim().is_empty() {
            return Err(Failure::mistake("it is empty"));
        }
        let text = unescaped(&saved);
        if let Some((label, rest)) =
            text.split_once("-----BEGIN ").and_then(|(_, rest)| rest.split_once("-----"))
        {
            return KeyFile::from_pem(label, rest);
        } else if let Some(key) = KeyFile::from_openssh_line(&text) {
            return key;
        }
        let bare = |bytes: &[u8]| Some(KeyFile::Bare(Zeroizing::new(bytes.try_into().ok()?)));
        let key =
            from_text(&text).and_then(|bytes| KeyFile::from_der(&bytes).or_else(|| bare(&bytes)));
        key.ok_or_else(|| wrong_kind(other_format(&text)))
    }

    pub fn is_encrypted(&self) -> bool {
        match self {
            KeyFile::OpenSshPrivate(key) => key.is_encrypted(),
            other => matches!(other, KeyFile::Encrypted(_)),
        }
    }

    fn from_der(der: &[u8]) -> Option<KeyFile> {
        let kind = match () {
            _ if SubjectPublicKeyInfoRef::try_from(der).is_ok() => KeyFile::Public,
            _ if PrivateKeyInfo::try_from(der).is_ok() => KeyFile::Private,
            _ if is_encrypted_der(der) => KeyFile::Encrypted,
            _ => return None,
        };
        Some(kind(der.to_vec().into()))
    }

    fn from_pem(label: &str, rest: &str) -> Result<KeyFile, Failure> {
        let kind: fn(_) -> _ = match label {
            "PUBLIC KEY" => |der| Ok(KeyFile::Public(der)),
            "PRIVATE KEY" => |der| Ok(KeyFile::Private(der)),
            "ENCRYPTED PRIVATE KEY" => |der| Ok(KeyFile::Encrypted(der)),
            "OPENSSH PRIVATE KEY" => KeyFile::from_openssh,
            _ => return Err(wrong_kind(&other_label(label))),
        };
        let Some((body, rest)) = rest.split_once(&format!("-----END {label}-----")) else {
            return Err(damaged("its `-----END` line is missing"));
        };
        if rest.contains("-----BEGIN ") {
            return Err(several());
        }
        kind(from_base64(body).ok_or_else(|| damaged("its body is not base64"))?)
    }

    fn from_openssh(bytes: Zeroizing<Vec<u8>>) -> Result<KeyFile, Failure> {
        // The public key comes first, and names the algorithm even where the rest can't be read.
        let names = |name: &[u8]| bytes.windows(name.len()).any(|window| window == name);
        match ssh_key::PrivateKey::from_bytes(&bytes) {
            Ok(key) if key.algorithm().is_ed25519() => Ok(KeyFile::OpenSshPrivate(key.into())),
            Ok(key) => Err(other_openssh(key.algorithm().as_str())),
            Err(_) if names(b"ecdsa-sha2-") => Err(other_openssh("ecdsa")),
            Err(cause) => Err(damaged(cause)),
        }
    }

    /// `ssh-ed25519 BASE64 COMMENT`.
    fn from_openssh_line(text: &str) -> Option<Result<KeyFile, Failure>> {
        let is_key =
            |line: &&str| ["ssh-", "ecdsa-sha2-", "sk-"].iter().any(|it| line.starts_with(it));
        let mut lines = text.lines().map(str::trim).filter(is_key);
        let mut words = lines.next()?.split_whitespace();
        Some(match words.next()? {
            _ if lines.next().is_some() => Err(several()),
            "ssh-ed25519" => {
                let key = from_base64(words.next().unwrap_or_default())
                    .and_then(|bytes| ssh_key::PublicKey::from_bytes(&bytes).ok())
                    .and_then(|key| Some(KeyFile::OpenSshPublic(key.key_data().ed25519()?.0)));
                key.ok_or_else(|| damaged("no such key follows `ssh-ed25519`"))
            }
            other => Err(other_openssh(other)),
        })
    }
}

/// A way of encrypting with a password, from PKCS#5 or PKCS#12, and then a string of bytes.
fn is_encrypted_der(der: &[u8]) -> bool {
    let scheme = AnyRef::from_der(der).and_then(|whole| {
        whole.sequence(|fields| {
            let scheme = AlgorithmIdentifierRef::decode(fields)?;
            OctetStringRef::decode(fields).map(|_| scheme.oid.to_string())
        })
    });
    let families = ["1.2.840.113549.1.5.", "1.2.840.113549.1.12.1."];
    scheme.is_ok_and(|scheme| families.iter().any(|family| scheme.starts_with(family)))
}

/// Text as it was before it went into a JSON string or an environment file.
fn unescaped(text: &str) -> Zeroizing<String> {
    let mut plain = Zeroizing::new(String::with_capacity(text.len()));
    let mut parts = text.trim().trim_matches(['"', '\'']).split('\\');
    plain.extend(parts.next());
    for part in parts {
        plain.extend(part.strip_prefix(['n', 'r']).map_or(["", part], |rest| ["\n", rest]));
    }
    plain
}

/// Decodes hexadecimal or base64, in quotes or not.
pub fn from_text(text: &str) -> Option<Zeroizing<Vec<u8>>> {
    let text = unescaped(text);
    let mut digits = Zeroizing::new(String::with_capacity(text.len()));
    digits.extend(text.split(|c: char| c.is_whitespace() || c == ':'));
    let hex = text::hex_bytes(digits.strip_prefix("0x").unwrap_or(&digits));
    hex.map(Zeroizing::new).or_else(|| from_base64(&text))
}

/// Decodes base64 of either alphabet, padded or not, with white space anywhere in it.
fn from_base64(text: &str) -> Option<Zeroizing<Vec<u8>>> {
    let mut digits = Zeroizing::new(String::with_capacity(text.len()));
    digits.extend(text.split_whitespace());
    let digits = digits.trim_end_matches('=');
    let bytes =
        Base64Unpadded::decode_vec(digits).or_else(|_| Base64UrlUnpadded::decode_vec(digits));
    bytes.ok().map(Zeroizing::new)
}

/// Where a text shows itself to hold a private key.
pub fn find_private(text: &str) -> Option<usize> {
    PRIVATE_MARKS.iter().filter_map(|mark| text.find(mark)).min()
}

/// How many bytes a word would give, if it may be a key in hexadecimal or base64. Nothing marks a
/// bare key, so this is a guess, fit only for deciding what an error repeats.
pub fn bytes_if_key(word: &str) -> Option<usize> {
    let is_plain = !word.contains(|c: char| c.is_ascii_digit() || c.is_ascii_uppercase());
    from_text(word).map(|key| key.len()).filter(|&len| !is_plain && len >= 32)
}

/// Whether a word may be a bare Ed25519 private key, alone or with its public half.
pub fn may_be_bare(word: &str) -> bool {
    matches!(bytes_if_key(word), Some(32 | 64))
}

/// Whether a file holds a private key of any kind, whether or not Stanch reads it.
pub fn holds_private(bytes: &[u8]) -> bool {
    // PKCS#8, PKCS#1, SEC1 and PKCS#12 all start with a small version number.
    let is_versioned = AnyRef::from_der(bytes)
        .is_ok_and(|whole| whole.tag() == Tag::Sequence && whole.value().starts_with(&[2, 1]));
    let is_marked = |text| find_private(&Zeroizing::<String>::new(text)).is_some();
    is_versioned || is_encrypted_der(bytes) || text::decode(bytes).is_ok_and(is_marked)
}

/// Decodes a file whose errors will quote it, unless it is a private key in the wrong place. A key
/// in a comment or a string of some other file does not count.
pub fn decode_unless_private(bytes: &[u8]) -> Result<String, Failure> {
    let text = text::decode(bytes);
    let is_key = match &text {
        Ok(text) if text.len() > 1 << 16 => false,
        Ok(text) if !text.starts_with('0') || !text.contains(text::UNKNOWN) => find_private(text)
            .is_some_and(|at| !["//", "/*", "#", "{"].iter().any(|it| text[..at].contains(it))),
        _ => holds_private(bytes),
    };
    if is_key { Err(Failure::mistake("this is a private key, and is not shown")) } else { text }
}

pub fn parse_public(bytes: &[u8]) -> Result<[u8; 32], Failure> {
    let off_curve = || damaged("it is no point on the curve");
    let key = match KeyFile::parse(bytes)? {
        KeyFile::Public(der) => {
            let info = SubjectPublicKeyInfoRef::try_from(&der[..]).map_err(damaged)?;
            require_ed25519(info.algorithm.oid)?;
            VerifyingKey::try_from(info).map_err(|_| off_curve())?
        }
        KeyFile::OpenSshPublic(key) => VerifyingKey::from_bytes(&key).map_err(|_| off_curve())?,
        // Every public key lies in the subgroup of prime order, and one private key in 16 seems to.
        KeyFile::Bare(key) => VerifyingKey::from_bytes(&key)
            .ok()
            .filter(|key| key.to_edwards().is_torsion_free())
            .ok_or_else(|| {
                Failure::mistake("these 32 bytes are no Ed25519 public key")
                    .help("they may be a private key, or a digest")
            })?,
        KeyFile::Private(_) | KeyFile::Encrypted(_) | KeyFile::OpenSshPrivate(_) => {
            return Err(Failure::mistake("this is a private key, and a public one is needed")
                .help(
                    "give the `.pub` file, which `openssl pkey -in NAME.key -pubout` also prints",
                ));
        }
    };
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
    Failure::mistake(format!(
        "this is {what}; Stanch takes Ed25519 keys in PKCS#8, SPKI or OpenSSH's form"
    ))
    .help(HOW_TO_MAKE)
}

fn several() -> Failure {
    Failure::mistake("it holds more than one key").help("keep each key in a file of its own")
}

fn other_openssh(algorithm: &str) -> Failure {
    wrong_kind(match algorithm {
        "ssh-rsa" => "an RSA key",
        "ssh-dss" => "a DSA key",
        _ if algorithm.starts_with("ecdsa") => "an ECDSA key",
        _ if algorithm.starts_with("sk-") => {
            "a key for a hardware token, which signs more than the digest"
        }
        _ => "an OpenSSH certificate, or a key of an unknown kind",
    })
}

fn other_label(label: &str) -> String {
    match label.split(' ').next().unwrap_or_default() {
        "RSA" => "an RSA key".into(),
        "DSA" => "a DSA key".into(),
        "EC" => "an ECDSA key".into(),
        "PGP" => "an OpenPGP key".into(),
        "CERTIFICATE" => "an X.509 certificate".into(),
        // After a damaged first line, the rest of the key would pass for its label.
        _ if label.len() > 32 || label.contains(char::is_lowercase) => "damaged PEM".into(),
        _ => format!("a PEM block of the kind {}", text::quoted(label)),
    }
}

fn other_format(text: &str) -> &'static str {
    let starts = |prefixes: &[&str]| {
        text.lines().any(|line| prefixes.iter().any(|prefix| line.starts_with(prefix)))
    };
    if starts(&["untrusted comment:"]) {
        "a minisign or signify key"
    } else if starts(&["---- BEGIN SSH2"]) {
        "an SSH2 key, which `ssh-keygen -i` converts"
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

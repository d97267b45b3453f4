//! Making keys, and reading those of other tools.

use stanchc::signing::PrivateKey;

use crate::folder::{Folder, PIN};

/// The start of the SHA-256 of the 32 bytes in `openssl.pub`.
const OPENSSL_ID: &str = "5e96acb27121e7f3";

fn with_keys() -> Folder {
    Folder::with_program(PIN).with_fixtures("keys")
}

#[test]
fn keygen_makes_a_fresh_pair_and_replaces_nothing() {
    let folder = Folder::with_program(PIN);
    let made = folder.run("stanchc keygen -o v.2");
    made.prints(folder.run("stanchc key-id v.2.pub").succeeds().stdout.trim());
    #[cfg(unix)]
    assert_eq!(folder.mode("v.2.key"), 0o600);
    folder.run("stanchc sign p.stb --key v.2.key").succeeds();
    folder.run("stanch verify p.stb --policy p.toml --key v.2.pub").succeeds();

    let key = folder.read("v.2.key");
    folder.run("stanchc keygen -o v.2").fails(2, "v.2.key: it exists already");
    folder.write("half.pub", "").run("stanchc keygen -o half").fails(2, "half.pub: it exists");
    folder.run("stanchc keygen -o no/v").fails(2, "no/v.key: can't create it");
    folder.run("stanchc keygen -o ./").fails(2, "this is a folder");
    assert!(folder.read("v.2.key") == key && !folder.has("half.key"));

    folder.run("stanchc keygen -o w.key").succeeds();
    assert_ne!(folder.read("w.pub"), folder.read("v.2.pub"));
}

#[test]
fn keys_are_written_byte_for_byte_as_openssl_writes_them() {
    let folder = with_keys();
    let key = PrivateKey::parse(&folder.read("openssl.key"), None).unwrap();
    assert_eq!(*key.to_pem(None).unwrap(), folder.text("openssl.key"));
    assert_eq!(key.public_key().to_pem(), folder.text("openssl.pub"));
    assert_eq!(format!("{key:?}"), format!("PrivateKey({OPENSSL_ID})"));
}

#[test]
fn openssl_keys_open_in_every_form() {
    let folder = with_keys();
    folder.write("pasted.pub", folder.text("openssl.pub").replace('\n', " "));
    for key in ["openssl.pub", "openssl.pub.der", "pasted.pub"] {
        folder.run(&format!("stanchc key-id {key}")).prints(OPENSSL_ID);
    }
    for key in ["openssl.key", "openssl.key.der", "aes.key", "des.key", "scrypt.key"] {
        let sign = format!("stanchc sign p.stb -o s.stb --key {key} --password-file password.txt");
        folder.run(&sign).succeeds().says(OPENSSL_ID);
    }
}

#[test]
fn a_password_comes_from_a_file_or_else_the_environment() {
    let folder = with_keys();
    let sign = |variable: Option<&str>, flags: &str| {
        let line = format!("stanchc sign p.stb -o s.stb --key aes.key {flags}");
        let mut command = folder.command(&line);
        command.envs(variable.map(|password| ("STANCH_KEY_PASSWORD", password)));
        crate::folder::Outcome::of(&line, command.output().unwrap())
    };
    sign(Some("correct horse"), "").succeeds();
    sign(Some("wrong"), "").fails(2, "aes.key: the password is wrong");
    sign(Some("wrong"), "--password-file password.txt").succeeds();
    sign(None, "").fails(2, "there is no terminal to ask on").says("STANCH_KEY_PASSWORD");
    sign(None, "--password-file gone").fails(2, "gone: can't read it");
    folder.write("windows.txt", "\u{feff}correct horse\r\nsecond line");
    sign(None, "--password-file windows.txt").succeeds();

    let error = PrivateKey::parse(&folder.read("aes.key"), None).unwrap_err();
    assert_eq!(error.to_string(), "the key is encrypted, and no password is given");
}

#[test]
fn keygen_encrypts_on_request() {
    let folder = Folder::with_program(PIN);
    folder.run("stanchc keygen -o v --encrypt").fails(2, "there is no terminal to ask on");
    folder
        .write("empty", "\n")
        .run("stanchc keygen -o v --password-file empty")
        .fails(2, "is empty");
    folder.run("STANCH_KEY_PASSWORD=sesame stanchc keygen -o v --encrypt").succeeds();
    assert!(folder.text("v.key").starts_with("-----BEGIN ENCRYPTED PRIVATE KEY-----"));
    folder.run("STANCH_KEY_PASSWORD=sesame stanchc build p.stn -o p.stb --key v.key").succeeds();
    folder.run("stanch verify p.stb --policy p.toml --key v.pub").succeeds();
}

#[test]
fn a_key_of_another_kind_is_told_what_it_is() {
    let folder = with_keys();
    folder.write("minisign.pub", "untrusted comment: minisign public key 0\nRWQAAAAAAAAAAA\n");
    folder.write("jwk", r#"{"kty": "OKP", "crv": "Ed25519"}"#).write("empty", "");
    let as_private = |key| folder.run(&format!("stanchc sign p.stb --key {key}"));
    let as_public = |key| folder.run(&format!("stanch verify p.stb --policy p.toml --key {key}"));
    for (key, kind) in [
        ("rsa.pub", "an RSA key"),
        ("rsa-pkcs1.key", "an RSA key"),
        ("ecdsa.key", "an ECDSA key"),
        ("ecdsa.pub", "an ECDSA key"),
        ("openssh.key", "an OpenSSH private key"),
        ("openssh.pub", "an OpenSSH public key"),
        ("minisign.pub", "a minisign or signify key"),
        ("certificate.pem", "an X.509 certificate"),
        ("jwk", "a JSON Web Key"),
        ("p.stb", "a bundle"),
        ("p.toml", "not a key"),
        ("empty", "not a key"),
    ] {
        as_private(key).fails(2, &format!("{key}: this is {kind}"));
        as_public(key).fails(2, &format!("{key}: this is {kind}"));
    }
    as_private("rsa.key").fails(2, "this is an RSA key");
    as_private("x25519.key").fails(2, "this is an X25519 key");
    as_private("ed448.key").fails(2, "this is an Ed448 key");
    as_private("a.pub").fails(2, "this is a public key, and signing needs the private one");
    as_public("a.key").fails(2, "this is a private key, and a public one is needed");
    as_public("aes.key").fails(2, "this is a private key");
    folder
        .run("stanchc sign p.stb --key pbes1.key --password-file password.txt")
        .fails(2, "encrypted in a way that Stanch does not read");
}

#[test]
fn a_damaged_or_weak_key_is_refused() {
    let folder = with_keys();
    let pem =
        |body: &str| format!("-----BEGIN PUBLIC KEY-----\n{body}\n-----END PUBLIC KEY-----\n");
    // The points whose `y` is 1, which is the identity, and 2, which is off the curve.
    let point = |y: &str| pem(&format!("MCowBQYDK2VwAyEA{y}{}=", "A".repeat(41)));
    for (text, cause) in [
        (point("AQ"), "this is a weak key"),
        (point("Ag"), "it is no point on the curve"),
        (pem("MCow*"), "its body is not base64"),
        (pem("MCowBQYDK2VwAyEA"), "the key is damaged"),
        (folder.text("a.pub")[..60].into(), "its `-----END` line is missing"),
        (folder.text("a.pub") + &folder.text("b.pub"), "it holds more than one key"),
    ] {
        folder.write("x.pub", text).run("stanchc key-id x.pub").fails(2, cause);
    }
}

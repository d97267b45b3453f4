//! Making keys, and reading those of other tools.

use stanch::host::text::to_hex;
use stanchc::signing::PrivateKey;

use crate::folder::{Folder, Outcome, PIN};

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
    let (der, pem) = (folder.read("openssl.pub.der"), folder.text("openssl.pub"));
    let body = pem.lines().nth(1).unwrap();
    folder.write("hex.pub", to_hex(&der[12..]) + "\n").write("base64.pub", &body[16..]);
    folder.write("body.pub", body).write("escaped.pub", format!("{pem:?}"));
    folder.write("escaped.key", folder.text("openssl.key").replace('\n', "\\r\\n"));
    for key in [
        "openssl.pub",
        "openssl.pub.der",
        "pasted.pub",
        "hex.pub",
        "base64.pub",
        "body.pub",
        "escaped.pub",
    ] {
        folder.run(&format!("stanchc key-id {key}")).prints(OPENSSL_ID);
    }
    for key in [
        "openssl.key",
        "openssl.key.der",
        "escaped.key",
        "aes.key",
        "aes.key.der",
        "des.key",
        "scrypt.key",
    ] {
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
        Outcome::of(&line, command.output().unwrap())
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
    folder.write("ssh-rsa.pub", "ssh-rsa AAAAB3NzaC1yc2E= test\n");
    let as_private = |key| folder.run(&format!("stanchc sign p.stb --key {key}"));
    let as_public = |key| folder.run(&format!("stanch verify p.stb --policy p.toml --key {key}"));
    for (key, kind) in [
        ("rsa.pub", "an RSA key"),
        ("rsa-pkcs1.key", "an RSA key"),
        ("ecdsa.key", "an ECDSA key"),
        ("ecdsa.pub", "an ECDSA key"),
        ("openssh-ecdsa.key", "an ECDSA key"),
        ("ssh-rsa.pub", "an RSA key"),
        ("minisign.pub", "a minisign or signify key"),
        ("certificate.pem", "an X.509 certificate"),
        ("jwk", "a JSON Web Key"),
        ("p.stb", "a bundle"),
        ("p.toml", "not a key"),
    ] {
        as_private(key).fails(2, &format!("{key}: this is {kind}"));
        as_public(key).fails(2, &format!("{key}: this is {kind}"));
    }
    as_private("empty").fails(2, "empty: it is empty");
    as_public("empty").fails(2, "empty: it is empty");
    as_public("openssh.key").fails(2, "this is a private key, and a public one is needed");
    as_private("openssh.pub").fails(2, "this is a public key, and signing needs the private one");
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
        (format!("02{}", "0".repeat(62)), "these 32 bytes are no Ed25519 public key"),
        // The point whose `y` is 3 is on the curve, and outside the subgroup.
        (format!("03{}", "0".repeat(62)), "these 32 bytes are no Ed25519 public key"),
        (format!("01{}", "0".repeat(62)), "this is a weak key"),
        (folder.text("openssh.pub")[..40].into(), "no such key follows `ssh-ed25519`"),
        (folder.text("openssh.pub").repeat(2), "it holds more than one key"),
        (pem("MCow*"), "its body is not base64"),
        (pem("MCowBQYDK2VwAyEA"), "the key is damaged"),
        (folder.text("a.pub")[..60].into(), "its `-----END` line is missing"),
        (folder.text("a.pub") + &folder.text("b.pub"), "it holds more than one key"),
    ] {
        folder.write("x.pub", text).run("stanchc key-id x.pub").fails(2, cause);
    }
}

#[test]
fn openssh_keys_sign_and_verify() {
    let folder = with_keys();
    folder.run("stanchc key-id openssh.pub").prints("c13e4b8d90297ad9");
    for key in ["openssh.key", "openssh-aes.key"] {
        let sign = format!("stanchc sign p.stb -o s.stb --key {key} --password-file password.txt");
        folder.run(&sign).succeeds();
        folder.run("stanch verify s.stb --policy p.toml --key openssh.pub").succeeds();
    }
    let sign = "stanchc sign p.stb --key openssh-aes.key";
    folder.run(&format!("STANCH_KEY_PASSWORD=wrong {sign}")).fails(2, "the password is wrong");
    folder.run(sign).fails(2, "the key needs a password");
}

#[test]
fn a_file_may_be_named_by_a_digest() {
    let (folder, name) = (with_keys(), "9f".repeat(32));
    folder.run(&format!("stanchc build p.stn -o {name}")).succeeds();
    folder.run(&format!("stanchc check {name}")).fails(2, &name);
    folder.run("stanchc sign p.stb stray9").fails(2, "unexpected argument 'stray9'");
    folder.run("stanchc check missing9").fails(2, "missing9: can't read it");
}

#[test]
fn a_private_key_in_the_wrong_place_is_never_shown() {
    let folder = with_keys();
    let hidden = |outcome: Outcome, secret: &str| {
        let shown = outcome.exits(2).stdout.clone() + &outcome.stderr;
        let pieces = secret.as_bytes().windows(12).map(|piece| str::from_utf8(piece).unwrap());
        assert!(shown.contains(" key"), "{shown}");
        pieces.for_each(|piece| assert!(!shown.contains(piece), "{shown}"));
    };
    let with = |line: &str, words: &[&str]| {
        Outcome::of(line, folder.command(line).args(words).output().unwrap())
    };
    let seed = to_hex(&folder.read("openssl.key.der")[16..]);
    for line in [
        "stanchc sign p.stb --key",
        "stanch verify p.stb --policy p.toml --key",
        "stanchc key-id",
        "stanchc",
        "stanchc sign p.stb",
        "stanchc sign --key a.key",
        "stanchc sign p.stb --key aes.key --password-file",
        "stanchc check --format json",
        "stanchc check p.stn --format",
        "stanchc audit",
        "stanchc fmt",
        "stanch verify --policy p.toml --key a.pub --format json",
        "stanch verify p.stb --key a.pub --policy",
    ] {
        hidden(with(line, &[&seed]), &seed);
    }
    for name in ["openssl.key", "aes.key", "openssh.key"] {
        let pem = folder.text(name);
        let body: String = pem.lines().filter(|line| !line.starts_with('-')).collect();
        for words in [vec![&*pem], pem.split_whitespace().collect(), vec![&body]] {
            hidden(with("stanchc build p.stn -o x.stb --key", &words), &body);
            hidden(with("stanch verify p.stb --policy p.toml --key", &words), &body);
        }
        hidden(with("stanchc sign p.stb", &[&format!("--key={pem}")]), &body);
        folder.write("body", &body).write("env", format!("KEY={pem:?}\n"));
        for file in [name, "body", "env"] {
            for line in [
                "check ",
                "check --format json ",
                "compile-policy -o x ",
                "run p.stn --csv pin=",
                "run p.stn --inputs ",
            ] {
                hidden(folder.run(&format!("stanchc {line}{file}")), &body);
            }
        }
    }
    let remark = folder.text("a.key").replace('\n', " ");
    folder.write("p.stn", format!("// {remark}\n{PIN}")).run("stanchc check p.stn").succeeds();
}

#[test]
fn no_result_replaces_a_key_or_a_file_that_was_read() {
    let folder = with_keys();
    let sign = "stanchc sign p.stb --password-file password.txt --key";
    let (key, read) = ("would replace a private key", "the file that it is made from");
    for (line, file, cause) in [
        ("stanchc policy p.stn", "aes.key.der", key),
        ("stanchc policy p.stn", "openssl.key.der", key),
        ("stanchc policy p.stn", "openssh.key", key),
        (&format!("{sign} aes.key"), "password.txt", read),
        (&format!("{sign} a.key"), "password.txt", read),
        ("stanchc compile-policy p.toml --key a.pub", "a.pub", read),
        ("stanchc audit p.stb --policy p.toml", "./p.toml", read),
    ] {
        let before = folder.read(file);
        folder.run(&format!("{line} -o {file}")).fails(2, cause);
        assert_eq!(folder.read(file), before);
    }
    folder.run("stanchc policy p.stn -o openssl.pub.der").succeeds();
}

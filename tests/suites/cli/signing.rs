//! `sign`, `digest` and `attach`.

use base64ct::{Base64, Base64UrlUnpadded, Encoding};
use ed25519_dalek::{Signer, SigningKey};
use stanch::Bundle;
use stanch::host::text::to_hex;

use crate::folder::{FORGED, Folder, PIN, id};

/// What a hardware module with the key `name` would give.
fn sign_elsewhere(name: u8, message: &[u8]) -> [u8; 64] {
    SigningKey::from_bytes(&[name; 32]).sign(message).to_bytes()
}

#[test]
fn signing_again_disturbs_nothing() {
    let folder = Folder::with_program(PIN);
    let unsigned = folder.read("p.stb");
    folder.run("stanchc sign p.stb --key a.key -o a.stb").succeeds().says(&id("a"));
    folder.run("stanchc sign a.stb --key b.key -o ab.stb").succeeds();
    assert_eq!(folder.read("p.stb"), unsigned);
    let (first, both) = (folder.read("a.stb"), folder.read("ab.stb"));
    let seal = Bundle::decode(&first).unwrap().seals().next().unwrap();
    assert!(Bundle::decode(&both).unwrap().seals().any(|kept| kept == seal));

    folder.run("stanchc sign p.stb --key b.key").succeeds();
    folder.run("stanchc sign p.stb --key a.key").succeeds();
    folder.run("stanchc sign p.stb --key b.key").succeeds().says("already signed");
    assert_eq!(folder.read("p.stb"), both);
}

#[test]
fn eight_signers_at_once_all_fit_and_a_ninth_does_not() {
    let folder = Folder::with_program(PIN);
    let start = |name: &str| {
        folder.add_key(name);
        folder.command(&format!("stanchc sign p.stb --key {name}.key")).spawn().unwrap()
    };
    for signer in ["d", "e", "f", "g", "h", "i", "j", "k"].map(start) {
        assert!(signer.wait_with_output().unwrap().status.success());
    }
    folder.run("stanchc sign p.stb --key a.key").fails(2, "at most 8 signatures");
    folder.run("stanchc sign p.stb --key d.key").succeeds();
    assert_eq!(Bundle::decode(&folder.read("p.stb")).unwrap().seals().count(), 8);
}

#[test]
fn a_bundle_that_was_changed_gets_no_countersignature() {
    let folder = Folder::with_program(PIN);
    folder.run("stanchc build p.stn -o p.stb --key a.key --name honest").succeeds();
    let mut bytes = folder.read("p.stb");
    let name = bytes.windows(6).position(|window| window == b"honest").unwrap();
    bytes[name] = b'H';
    folder.write("p.stb", &bytes).run("stanchc sign p.stb --key b.key").fails(1, "changed after");
    assert_eq!(folder.read("p.stb"), bytes);
    folder.run("stanchc sign p.stn --key b.key").fails(1, "p.stn: malformed at byte 0");
    folder.run("stanchc digest p.stn").fails(1, "p.stn: malformed at byte 0");
    assert_eq!(folder.text("p.stn"), PIN);
}

#[test]
fn a_signature_does_not_make_a_false_certificate_true() {
    let folder = Folder::with_program("state x: public; state y: secret; proc main() {}");
    folder.write("f.sasm", FORGED).run("stanchc asm f.sasm -o f.stb").succeeds();
    folder.run("stanchc sign f.stb --key a.key").succeeds().says("every consumer will refuse it");
    folder.run("stanch verify f.stb --policy p.toml --key a.pub").fails(1, "a frame lowers");
    assert!(!folder.run("stanchc sign p.stb --key a.key").stderr.contains("warning"));
}

#[test]
fn a_signature_from_elsewhere_is_attached_however_it_is_written() {
    let folder = Folder::with_program(PIN);
    folder.run("stanchc digest p.stb -o digest").succeeds();
    let digest = folder.read("digest");
    assert_eq!(folder.run("stanchc digest p.stb").stdout, to_hex(&digest) + "\n");
    let signed_here = folder.run("stanchc sign p.stb --key a.key -o -").bytes;

    let raw = sign_elsewhere(b'a', &digest);
    let hex = to_hex(&raw).to_uppercase() + "\r\n";
    let (padded, url) = (Base64::encode_string(&raw), Base64UrlUnpadded::encode_string(&raw));
    assert!(url.contains(['-', '_']), "both alphabets must be tried");
    let quoted = format!("{padded:?}\n");
    for signature in
        [&raw[..], hex.as_bytes(), padded.as_bytes(), url.as_bytes(), quoted.as_bytes()]
    {
        let attach = "stanchc attach p.stb --key a.pub --signature sig -o -";
        assert_eq!(folder.write("sig", signature).run(attach).succeeds().bytes, signed_here);
    }
}

#[test]
fn a_signature_is_checked_as_it_is_attached() {
    let folder = Folder::with_program(PIN);
    let unsigned = folder.read("p.stb");
    let digest = Bundle::decode(&unsigned).unwrap().digest();
    let attach = |signature: &[u8], key| {
        folder
            .write("sig", signature)
            .run(&format!("stanchc attach p.stb --key {key} --signature sig"))
    };
    let genuine = sign_elsewhere(b'a', &digest);
    attach(&genuine, "b.pub").fails(1, &format!("not one of this bundle by key {}", id("b")));
    attach(&sign_elsewhere(b'a', &unsigned), "a.pub").fails(1, "sign the 32 bytes of its digest");
    attach(&genuine[..63], "a.pub").fails(2, "sig: these 63 bytes are no Ed25519 signature");
    attach(b"\n", "a.pub").fails(2, "sig: it is empty");
    attach(&genuine, "a.key").fails(2, "this is a private key");
    assert_eq!(folder.read("p.stb"), unsigned);
    attach(&genuine, "a.pub").succeeds();
    folder.run("stanch verify p.stb --policy p.toml --key a.pub").succeeds();
}

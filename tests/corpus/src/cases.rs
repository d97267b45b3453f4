//! The calls that are tried. A vector's name ends in `'` where it is what a state must become.

use super::Case;
use super::Param::{self, *};

const ABC: (&str, &str) = ("message", "616263");
const SUNSCREEN: &str = "4c616469657320616e642047656e746c656d656e206f662074686520636c617373206f66202739393a20\
    4966204920636f756c64206f6666657220796f75206f6e6c79206f6e652074697020666f7220746865206675747572652c\
    2073756e73637265656e20776f756c642062652069742e";
/// RFC 8439, section 2.8.2.
const AEAD: &[(&str, &str)] = &[
    ("key", "808182838485868788898a8b8c8d8e8f909192939495969798999a9b9c9d9e9f"),
    ("nonce", "070000004041424344454647"),
    ("header", "50515253c0c1c2c3c4c5c6c7"),
    ("text", SUNSCREEN),
    ("tag", "1ae10b594f09e26a7e902ecbd0600691"),
];
/// RFC 7748, section 5.2.
const X25519: &[(&str, &str)] = &[
    ("scalar", "a546e36bf0527c9d3b16154b82465edd62144c0ac1fc5a18506a2244ba449ac4"),
    ("point", "e6db6867583030db3594c1a424b15f7c726624ec26b3353b10a903a6d0ab1c4c"),
    ("shared", "c3da55379de9c6908e94ea4df28d084f32eccf03491c71f754b4075577a28552"),
];
/// RFC 4231, section 4.2.
const HMAC: [(&str, &str); 2] =
    [("key", "0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b"), ("message", "4869205468657265")];
const MESSAGE: (&str, Param) = ("message", Secret(200));
const LENGTH: (&str, Param) = ("length", Length("message"));
const PAIR: [(&str, Param); 2] = [("a", Secret(32)), ("b", Public(32))];

const fn call(
    language: &'static str,
    export: &'static str,
    params: &'static [(&'static str, Param)],
    vector: &'static [(&'static str, &'static str)],
) -> Case {
    Case { language, export, params, has_result: false, leak: None, vector }
}

#[rustfmt::skip]
pub const CASES: &[Case] = &[
    call("rust", "sha256", &[MESSAGE, LENGTH, ("digest", Output(32))],
        &[ABC, ("digest", "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad")]),
    call("rust", "sha512", &[MESSAGE, LENGTH, ("digest", Output(64))],
        &[ABC, ("digest", "ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a\
                           2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f")]),
    call("rust", "sha3_256", &[MESSAGE, LENGTH, ("digest", Output(32))],
        &[ABC, ("digest", "3a985da74fe225b2045c172d6bd390bd855f086e3e9d525b46bfe24511431532")]),
    call("rust", "blake2s", &[MESSAGE, LENGTH, ("digest", Output(32))],
        &[ABC, ("digest", "508c5e8c327c14e2e1a72ba34eeb452f37458b209ed63a294d999b4c86675982")]),
    call("rust", "hmac", &[("key", Secret(20)), ("message", Public(200)), LENGTH, ("tag", Output(32))],
        &[HMAC[0], HMAC[1], ("tag", "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7")]),
    // RFC 8439, appendix A.1, whose key and nonce are zero.
    call("rust", "chacha20", &[("key", Secret(32)), ("nonce", Public(12)), ("text", State(128))],
        &[("text'", "76b8e0ada0f13d90405d6ae55386bd28bdd219b8a08ded1aa836efcc8b770dc7\
                     da41597c5157488d7724e03fb8d84a376a43b8f41518a11cc387b669b2ee6586")]),
    call("rust", "seal", &[("key", Secret(32)), ("nonce", Public(12)), ("header", Public(12)),
        ("text", State(114)), ("tag", Output(16))], AEAD),
    // FIPS 197, appendix C.1.
    call("rust", "aes128", &[("key", Secret(16)), ("block", State(16))],
        &[("key", "000102030405060708090a0b0c0d0e0f"), ("block", "00112233445566778899aabbccddeeff"),
          ("block'", "69c4e0d86a7b0430d8cdb78070b4c55a")]),
    Case { has_result: true, ..call("rust", "equal", &PAIR, &[("result", "01")]) },
    call("rust", "x25519", &[("scalar", Secret(32)), ("point", Public(32)), ("shared", Output(32))], X25519),

    Case { leak: Some("general_purpose/mod.rs:"),
        ..call("rust", "base64", &[("bytes", Secret(32)), ("text", Output(44))],
            &[("bytes", "666f6f626172"), ("text", "5a6d3976596d4679")]) },
    // Ten times `foo`, and then `fo`.
    Case { has_result: true, leak: Some("general_purpose/decode"),
        ..call("rust", "base64_decode", &[("text", Secret(44)), ("bytes", Output(33))],
            &[("text", "5a6d39765a6d39765a6d39765a6d39765a6d39765a6d39765a6d39765a6d39765a6d39765a6d39765a6d383d"),
              ("bytes", "666f6f666f6f666f6f666f6f666f6f666f6f666f6f666f6f666f6f666f6f666f"), ("result", "20")]) },
    Case { leak: Some("des.rs:"),
        ..call("rust", "des", &[("key", Secret(8)), ("block", State(8))],
            &[("key", "133457799bbcdff1"), ("block", "0123456789abcdef"), ("block'", "85e813540f0ab405")]) },
    Case { has_result: true, leak: Some("lib.rs:"), ..call("rust", "early_exit", &PAIR, &[("result", "01")]) },

    // RFC 7693, appendix A.
    call("c", "crypto_blake2b", &[("digest", Output(64)), ("size", Constant(64)), MESSAGE, LENGTH],
        &[ABC, ("digest", "ba80a53f981c4d0d6a2797b69f12f6e94c212f14685ac4b74b12bb6fdbffa2d1\
                           7d87c5392aab792dc252d5de4533cc9518d38aa8dbf1925ab92386edd4009923")]),
    call("c", "crypto_blake2b_keyed", &[("tag", Output(32)), ("size", Constant(32)), ("key", Secret(32)),
        ("key_size", Constant(32)), ("message", Public(200)), LENGTH], &[]),
    call("c", "crypto_sha512_hmac", &[("tag", Output(64)), ("key", Secret(20)), ("key_size", Constant(20)),
        ("message", Public(200)), LENGTH],
        &[HMAC[0], HMAC[1], ("tag", "87aa7cdea5ef619d4ff0b4241a1d6cb02379f4e2ce4ec2787ad0b30545e17cde\
                                     daa833b7d6b8a702038b274eaea3f4e4be9d914eeb61f1702e696c203a126854")]),
    // RFC 8439, section 2.5.2.
    call("c", "crypto_poly1305", &[("tag", Output(16)), ("message", Public(200)), LENGTH, ("key", Secret(32))],
        &[("key", "85d6be7857556d337f4452fe42d506a80103808afb0db2fd4abff6af4149f51b"),
          ("message", "43727970746f6772617068696320466f72756d2052657365617263682047726f7570"),
          ("tag", "a8061dc1305136c6c22b8baf0c0127a9")]),
    call("c", "aead_ietf", &[("sealed", Output(114)), ("tag", Output(16)), ("key", Secret(32)),
        ("nonce", Public(12)), ("header", Public(12)), ("header_length", Length("header")),
        ("text", Secret(114)), ("length", Length("text"))], AEAD),
    call("c", "crypto_aead_lock", &[("sealed", Output(100)), ("tag", Output(16)), ("key", Secret(32)),
        ("nonce", Public(24)), ("header", Public(8)), ("header_length", Constant(8)),
        ("text", Secret(100)), ("length", Length("text"))], &[]),
    Case { has_result: true, ..call("c", "crypto_verify32", &PAIR, &[("result", "00")]) },
    call("c", "crypto_x25519", &[("shared", Output(32)), ("scalar", Secret(32)), ("point", Public(32))], X25519),
    // RFC 8032, section 7.1, test 2.
    call("c", "ed25519_sign", &[("signature", Output(64)), ("seed", Secret(32)), ("message", Public(1)),
        ("length", Constant(1))],
        &[("seed", "4ccd089b28ff96da9db6c346ec114e0f5b8a319f35aba624da8cf6ed4fb8a6fb"), ("message", "72"),
          ("signature", "92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da\
                         085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00")]),

    Case { has_result: true, leak: Some("wrappers.c:"),
        ..call("c", "early_exit", &[PAIR[0], PAIR[1], ("length", Length("a"))], &[]) },
    // 12:35:19, at 48 degrees 7.038 minutes north and 11 degrees 31 minutes east.
    Case { has_result: true, leak: Some("nmea.c:"),
        ..call("c", "parse", &[("head", Public(14)), ("position", Secret(22)), ("tail", Public(4)),
            ("status", PublicOutput(12)), ("place", Output(8))],
            &[("head", "2447504747412c3132333531392c"), ("tail", "312c3038"),
              ("position", "343830372e3033382c4e2c30313133312e3030302c45"),
              ("status", "07b100000100000008000000"), ("place", "7e0d2c00388b0a00"), ("result", "01")]) },
];

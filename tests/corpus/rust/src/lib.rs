//! Thin wrappers that export published crates, unchanged.

#![no_std]

use core::slice::from_raw_parts;

use aes::cipher::{BlockEncrypt, KeyInit, KeyIvInit, StreamCipher};
use base64::Engine;
use chacha20poly1305::AeadInPlace;
use hmac::Mac;
use sha2::Digest;
use subtle::ConstantTimeEq;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    core::arch::wasm32::unreachable()
}

macro_rules! hashes {
    ($($name:ident: $hash:ty, $size:literal;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(message: *const u8, length: usize, digest: &mut [u8; $size]) {
            *digest = <$hash>::digest(unsafe { from_raw_parts(message, length) }).into();
        }
    )*};
}

hashes! {
    sha256: sha2::Sha256, 32;
    sha512: sha2::Sha512, 64;
    sha3_256: sha3::Sha3_256, 32;
    blake2s: blake2::Blake2s256, 32;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn hmac(key: &[u8; 20], message: *const u8, length: usize, tag: &mut [u8; 32]) {
    let mut mac = <hmac::Hmac<sha2::Sha256> as Mac>::new_from_slice(key).unwrap();
    mac.update(unsafe { from_raw_parts(message, length) });
    *tag = mac.finalize().into_bytes().into();
}

#[unsafe(no_mangle)]
extern "C" fn chacha20(key: &[u8; 32], nonce: &[u8; 12], text: &mut [u8; 128]) {
    chacha20::ChaCha20::new(key.into(), nonce.into()).apply_keystream(text);
}

#[unsafe(no_mangle)]
extern "C" fn seal(
    key: &[u8; 32],
    nonce: &[u8; 12],
    header: &[u8; 12],
    text: &mut [u8; 114],
    tag: &mut [u8; 16],
) {
    let cipher = chacha20poly1305::ChaCha20Poly1305::new(key.into());
    *tag = cipher.encrypt_in_place_detached(nonce.into(), header, text).unwrap().into();
}

#[unsafe(no_mangle)]
extern "C" fn aes128(key: &[u8; 16], block: &mut [u8; 16]) {
    aes::Aes128::new(key.into()).encrypt_block(block.into());
}

#[unsafe(no_mangle)]
extern "C" fn equal(a: &[u8; 32], b: &[u8; 32]) -> u32 {
    a.ct_eq(b).unwrap_u8().into()
}

#[unsafe(no_mangle)]
extern "C" fn x25519(scalar: &[u8; 32], point: &[u8; 32], shared: &mut [u8; 32]) {
    *shared = x25519_dalek::x25519(*scalar, *point);
}

// The rest leak through their timing.

#[unsafe(no_mangle)]
extern "C" fn base64(bytes: &[u8; 32], text: &mut [u8; 44]) {
    base64::engine::general_purpose::STANDARD.encode_slice(bytes, text).unwrap();
}

#[unsafe(no_mangle)]
extern "C" fn base64_decode(text: &[u8; 44], bytes: &mut [u8; 33]) -> u32 {
    base64::engine::general_purpose::STANDARD.decode_slice(text, bytes).unwrap_or(0) as u32
}

#[unsafe(no_mangle)]
extern "C" fn des(key: &[u8; 8], block: &mut [u8; 8]) {
    des::Des::new(key.into()).encrypt_block(block.into());
}

#[unsafe(no_mangle)]
extern "C" fn early_exit(a: &[u8; 32], b: &[u8; 32]) -> u32 {
    for (x, y) in a.iter().zip(b) {
        if x != y {
            return 0;
        }
    }
    1
}

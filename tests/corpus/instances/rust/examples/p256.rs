//! Signs each message, and verifies the signature.

#![no_std]

use instances::{Bytes, Kept};
use p256::ecdsa::signature::{Signer, Verifier};
use p256::ecdsa::{Signature, SigningKey};

static KEY: Kept<SigningKey> = Kept::EMPTY;

#[unsafe(no_mangle)]
extern "C" fn init() {
    KEY.set(SigningKey::from_slice(&[7; 32]).unwrap());
}

#[unsafe(no_mangle)]
extern "C" fn step(input: &Bytes, length: i32, output: &mut Bytes) -> i32 {
    let key = KEY.get();
    let message = &input[..length as usize];
    let signature: Signature = key.sign(message);
    output[..64].copy_from_slice(&signature.to_bytes());
    if key.verifying_key().verify(message, &signature).is_ok() { 64 } else { -1 }
}

//! Exports the `chacha20poly1305` crate, unchanged.

#![no_std]

use chacha20poly1305::{AeadInPlace, ChaCha20Poly1305, KeyInit};

/// Encrypts `text` in place.
///
/// # Safety
///
/// `text` must point to `length` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn seal(
    key: &[u8; 32],
    nonce: &[u8; 12],
    text: *mut u8,
    length: usize,
    tag: &mut [u8; 16],
) {
    let text = unsafe { core::slice::from_raw_parts_mut(text, length) };
    let cipher = ChaCha20Poly1305::new(key.into());
    *tag = cipher.encrypt_in_place_detached(nonce.into(), &[], text).unwrap().into();
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    core::arch::wasm32::unreachable()
}

//! Exports functions of ordinary crates. Nothing here knows of labels.

#![no_std]

mod allocator;

use hmac::{Hmac, Mac};
use sha2::Sha256;

/// # Safety
///
/// `message` must point to `length` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmac(
    key: &[u8; 32],
    message: *const u8,
    length: usize,
    tag: &mut [u8; 32],
) {
    let mut mac = Hmac::<Sha256>::new_from_slice(key).unwrap();
    mac.update(unsafe { core::slice::from_raw_parts(message, length) });
    *tag = mac.finalize().into_bytes().into();
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    core::arch::wasm32::unreachable()
}

//! A second Rust library in the same firmware, with its own handler of panics.

#![cfg_attr(target_os = "none", no_std)]

#[unsafe(no_mangle)]
pub extern "C" fn other_quotient(dividend: u64, divisor: u64) -> u64 {
    dividend / divisor
}

#[cfg(target_os = "none")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {}
}

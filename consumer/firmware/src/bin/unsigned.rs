//! The meter without Ed25519 and SHA-2, for a device that authenticates updates in another way.

#![no_std]
#![no_main]

use stanch::Policy;
use stanch_firmware::{board, meter};

#[board::entry]
fn main() -> ! {
    board::finish(b"bill: ", bill())
}

fn bill() -> Option<u32> {
    let mut files = board::files();
    let policy = Policy::decode(files.next()?);
    let policy = policy.as_ref().ok()?;
    meter::bill(stanch::verify_unsigned(files.next()?, policy).as_ref().ok()?)
}

/// This calls a function that does not exist, so the firmware links only if nothing in it can panic.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        safe fn something_in_the_firmware_can_panic() -> !;
    }
    something_in_the_firmware_can_panic()
}

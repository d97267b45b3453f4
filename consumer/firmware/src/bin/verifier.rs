//! A gateway or a bootloader, which admits a bundle and never runs it. The inbox holds a binary policy and
//! a bundle, and it prints the cells that a run would need.

#![no_std]
#![no_main]

use stanch::Policy;
use stanch_firmware::board;

#[board::entry]
fn main() -> ! {
    board::finish(b"cells: ", cells())
}

fn cells() -> Option<u32> {
    let mut files = board::files();
    let policy = Policy::decode(files.next()?);
    let policy = policy.as_ref().ok()?;
    Some(stanch::verify_unsigned(files.next()?, policy).as_ref().ok()?.report().cells() as u32)
}

/// This calls a function that does not exist, so the firmware links only if nothing in it can panic.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        safe fn something_in_the_firmware_can_panic() -> !;
    }
    something_in_the_firmware_can_panic()
}

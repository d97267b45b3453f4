//! The board without Stanch. Its size is taken off the others'.

#![no_std]
#![no_main]

use stanch_firmware::board;

#[board::entry]
fn main() -> ! {
    board::finish(b"bill: ", board::files().nth(1).map(|file| file.len() as u32))
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    board::exit(false)
}

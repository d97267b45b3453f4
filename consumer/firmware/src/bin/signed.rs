//! A smart meter. The inbox holds its owner's binary policy, and then a signed bundle.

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
    match &stanch::verify(files.next()?, policy) {
        Ok(program) => meter::bill(program),
        Err(rejection) => {
            for text in ["refused: ", rejection.code(), "\n"] {
                board::print(text.as_bytes());
            }
            None
        }
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    board::exit(false)
}

//! `unsigned`, but it translates the bundle and runs that code.

#![no_std]
#![no_main]

use stanch::{Machine, Policy};
use stanch_firmware::{board, meter};

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut code = [0i64; 512];
    board::finish(b"bill: ", bill(bytemuck::must_cast_slice_mut(&mut code)))
}

#[inline(never)]
fn bill(code: &mut [u16]) -> Option<u32> {
    let mut files = board::files();
    let policy = Policy::decode(files.next()?);
    let verified = stanch::verify_unsigned(files.next()?, policy.as_ref().ok()?);
    let program = verified.as_ref().ok()?;

    let translation = stanch::translate(program, code).ok()?;
    let mut memory = [0; 512];
    let mut machine = Machine::new(program, &mut memory)?;
    if !machine.use_translation(&translation) {
        return None;
    }
    meter::run(&mut machine)
}

/// This calls a function that does not exist, so the firmware links only if nothing in it can panic.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        safe fn something_in_the_firmware_can_panic() -> !;
    }
    something_in_the_firmware_can_panic()
}

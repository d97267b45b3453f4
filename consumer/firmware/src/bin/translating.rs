//! `unsigned`, but it translates the bundle and runs that code.

#![no_std]
#![no_main]

use stanch::{Machine, Policy, Verified};
use stanch_firmware::{board, meter};

#[cortex_m_rt::entry]
fn main() -> ! {
    board::finish(b"bill: ", bill())
}

fn bill() -> Option<u32> {
    let mut files = board::files();
    let policy = Policy::decode(files.next()?);
    let policy = policy.as_ref().ok()?;
    translate_and_run(stanch::verify_unsigned(files.next()?, policy).as_ref().ok()?)
}

/// Its buffers stay out of the frame that verifies, as those of `meter::bill` do.
#[inline(never)]
fn translate_and_run(program: &Verified) -> Option<u32> {
    let mut code = [0i64; 512];
    let translation = stanch::translate(program, bytemuck::must_cast_slice_mut(&mut code)).ok()?;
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

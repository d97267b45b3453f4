//! Counts the instructions of one run of a library, for tests/bench/device/libraries. The inbox holds
//! a policy, a bundle, and the bytes of its input `given`.
//!
//! It prints those and a checksum of the output, for the interpreter and then for translated code. Then
//! come the bytes of that code, the bundle's instructions, and the instructions that translating took.

#![no_std]
#![no_main]

use core::fmt::Write;

use stanch::{Machine, Policy, Translation, Verified};
use stanch_firmware::board;

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut files = board::files();
    let policy = Policy::decode(files.next().unwrap()).unwrap();
    let verified = stanch::verify_unsigned(files.next().unwrap(), &policy).unwrap();
    let input = files.next().unwrap();
    // SAFETY: this is the only call.
    let (memory, buffer) =
        unsafe { board::spare_memory() }.split_at_mut(verified.report().cells().max(1024));
    let buffer = bytemuck::must_cast_slice_mut(buffer);
    let (translation, to_translate) =
        board::counted(|| stanch::translate(&verified, buffer).unwrap());

    run(&verified, None, memory, input);
    run(&verified, Some(&translation), memory, input);
    let (size, instructions) = (translation.size(), verified.bundle().code.len());
    writeln!(board::console(), "{size} {instructions} {to_translate}").unwrap();
    board::exit(true)
}

fn run(verified: &Verified, translation: Option<&Translation>, memory: &mut [i64], input: &[u8]) {
    let (machine, instructions) = board::counted(|| {
        let mut machine = Machine::new(verified, memory).unwrap();
        if let Some(translation) = translation {
            assert!(machine.use_translation(translation));
        }
        machine.input_bytes("given").unwrap().copy_from_slice(input);
        machine.run().unwrap();
        machine
    });
    let output = machine.output_bytes("result").unwrap();
    let checksum =
        output.iter().fold(0u32, |sum, &byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
    write!(board::console(), "{instructions} {checksum} ").unwrap();
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    board::report_panic(info)
}

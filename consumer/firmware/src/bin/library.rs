//! Counts the instructions of one run of a library, for tests/bench/device/libraries. The slot holds
//! a policy, a bundle, and the bytes of its input `given`.

#![no_std]
#![no_main]

use core::fmt::Write;

use cortex_m_semihosting::hio;
use stanch::{Machine, Policy};
use stanch_firmware::board;

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut files = board::files();
    let policy = Policy::decode(files.next().unwrap()).unwrap();
    let verified = stanch::verify_unsigned(files.next().unwrap(), &policy).unwrap();
    let input = files.next().unwrap();
    // SAFETY: this is the only call.
    let memory = unsafe { board::spare_memory() };

    let (machine, instructions) = board::counted(|| {
        let mut machine = Machine::new(&verified, memory).unwrap();
        machine.input_bytes("given").unwrap().copy_from_slice(input);
        machine.run().unwrap();
        machine
    });
    let output = machine.output_bytes("result").unwrap();
    let checksum =
        output.iter().fold(0u32, |sum, &byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
    writeln!(hio::hstdout().unwrap(), "{instructions} {checksum}").unwrap();
    board::exit(true)
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    cortex_m_semihosting::heprintln!("{}", info);
    board::exit(false)
}

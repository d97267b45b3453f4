//! Counts the instructions of one run, for tests/bench/device. The inbox holds a policy and a bundle.
//!
//! It prints those, a checksum of the outputs, and the fuel. If it translates, it adds the bundle's
//! instructions, the bytes of their translation, and the instructions that translating took.

#![no_std]
#![no_main]

use core::fmt::Write;

use stanch::{Element, Machine, Policy};
use stanch_firmware::board;

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut files = board::files();
    let policy = Policy::decode(files.next().unwrap()).unwrap();
    let verified = stanch::verify_unsigned(files.next().unwrap(), &policy).unwrap();
    let mut memory = [0; 8192];
    #[cfg(feature = "thumb")]
    let mut buffer = [0; 24 * 1024];
    #[cfg(feature = "thumb")]
    let (translation, to_translate) =
        board::counted(|| stanch::translate(&verified, &mut buffer).unwrap());

    // Setting up counts, and making the inputs does not.
    let (machine, to_start) = board::counted(|| Machine::new(&verified, &mut memory));
    let mut machine = machine.unwrap();
    #[cfg(feature = "thumb")]
    assert!(machine.use_translation(&translation));
    let mut x = 1u32;
    for port in verified.bundle().ports() {
        let size = port.element.size() as usize;
        for value in machine.input_bytes(port.name).unwrap_or_default().chunks_mut(size) {
            x ^= x << 13;
            x ^= x >> 17;
            x ^= x << 5;
            // A float is from 0.5 to 1, with either sign.
            let bits =
                if port.element == Element::F32 { x & 0x807f_ffff | 0x3f00_0000 } else { x >> 1 };
            value.copy_from_slice(&u64::from(bits).to_le_bytes()[..size]);
        }
    }
    let ((), to_run) = board::counted(|| machine.run().unwrap());

    let outputs = verified.bundle().ports().filter_map(|port| machine.values(port.name)).flatten();
    let checksum = outputs.fold(0u32, |sum, value| sum.wrapping_mul(31).wrapping_add(value as u32));
    let (instructions, fuel) = (to_start + to_run, machine.fuel_used());
    let mut console = board::console();
    write!(console, "{instructions} {checksum} {fuel}").unwrap();
    #[cfg(feature = "thumb")]
    write!(console, " {} {} {to_translate}", verified.bundle().code.len(), translation.size())
        .unwrap();
    writeln!(console).unwrap();
    board::exit(true)
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    board::report_panic(info)
}

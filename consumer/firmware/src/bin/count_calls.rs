//! Counts the instructions of a whole call, for tests/bench/device. The inbox holds a policy and a bundle.

#![no_std]
#![no_main]

use core::fmt::Write;

use stanch::{Machine, Policy};
use stanch_firmware::board;

const CALLS: u32 = 200;

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut files = board::files();
    let policy = Policy::decode(files.next().unwrap()).unwrap();
    let verified = stanch::verify_unsigned(files.next().unwrap(), &policy).unwrap();
    let mut memory = [0; 8192];
    let mut machine = Machine::new(&verified, &mut memory).unwrap();
    #[cfg(feature = "thumb")]
    let mut buffer = [0; 24 * 1024];
    #[cfg(feature = "thumb")]
    assert!(machine.use_translation(&stanch::translate(&verified, &mut buffer).unwrap()));
    let [entry, input, output] = ["tick", "reading", "total"].map(|it| machine.port(it).unwrap());

    let mut tick = |reading: u32| {
        machine.call(entry).unwrap();
        *machine.port_bytes_mut(input).unwrap().first_chunk_mut().unwrap() = reading.to_le_bytes();
        machine.run().unwrap();
        u32::from_le_bytes(*machine.port_bytes(output).unwrap().first_chunk().unwrap())
    };
    let mut checksum = tick(0);
    let ((), instructions) = board::counted(|| {
        for reading in 0..CALLS {
            checksum = checksum.wrapping_mul(31).wrapping_add(tick(reading));
        }
    });
    writeln!(board::console(), "{} {checksum}", instructions as u32 / CALLS).unwrap();
    board::exit(true)
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    board::report_panic(info)
}

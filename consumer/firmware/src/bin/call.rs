//! Runs any program once. The inbox holds a binary policy, a signed bundle, and then the bytes of each
//! input in the order of their names. A short one is padded with zeros. It prints the outputs' bytes.

#![no_std]
#![no_main]

use stanch::{Machine, Policy};
use stanch_firmware::board;

#[cortex_m_rt::entry]
fn main() -> ! {
    let outcome = call();
    if let Err(cause) = outcome {
        for text in ["failed: ", cause, "\n"] {
            board::print(text.as_bytes());
        }
    }
    board::exit(outcome.is_ok())
}

fn call() -> Result<(), &'static str> {
    let mut files = board::files();
    let mut next = || files.next().ok_or("a file is missing");
    let policy = Policy::decode(next()?).map_err(|_| "the policy is malformed")?;
    let program = stanch::verify(next()?, &policy).map_err(|rejection| rejection.code())?;
    let mut memory = [0; 1024];
    let mut machine = Machine::new(&program, &mut memory).ok_or("the run needs over 8 KiB")?;
    for port in program.bundle().ports().filter(|port| port.kind.is_input()) {
        let (given, room) = (next()?, machine.input_bytes(port.name).unwrap_or_default());
        room.get_mut(..given.len()).ok_or("an input is too long")?.copy_from_slice(given);
    }
    machine.run().map_err(|_| "the run trapped")?;
    for port in program.bundle().ports().filter(|port| port.kind.is_output()) {
        board::print(port.name.as_bytes());
        board::print(b": ");
        for byte in machine.output_bytes(port.name).unwrap_or_default() {
            board::print(
                &[byte >> 4, byte & 15].map(|digit| b"0123456789abcdef"[usize::from(digit)]),
            );
        }
        board::print(b"\n");
    }
    Ok(())
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    board::exit(false)
}

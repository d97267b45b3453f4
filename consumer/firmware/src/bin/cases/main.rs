//! Prints the verdict on each case in the inbox, and then the most stack that each phase has taken.
//! tests/examples/device_cases.rs writes the cases.

#![no_std]
#![no_main]

mod verdict;

use core::fmt::Write;
use core::hint::black_box;

use stanch::{Machine, Policy};
use stanch_firmware::board::{self, Files};
use stanch_firmware::stack;

/// The host runs each case in one go, so equal verdicts also show that slices change nothing.
const SLICE: u64 = 7;

#[board::entry]
fn main() -> ! {
    let mut console = board::console();
    let mut memory = [0; verdict::CELLS];
    let (mut to_check, mut to_verify, mut to_run) = (0, 0, 0);
    let mut files = Files(board::files().next().unwrap());
    while let Some(name) = files.next() {
        let [policy, bundle, inputs] = [(); 3].map(|()| files.next().unwrap());
        write!(console, "{}: ", str::from_utf8(name).unwrap()).unwrap();
        verdict::write(&mut console, policy, bundle, inputs, &mut memory, SLICE).unwrap();

        to_check = to_check.max(stack::peak(&mut || {
            if let Ok(policy) = &Policy::decode(policy) {
                black_box(&stanch::verify_unsigned(bundle, policy));
            }
        }));
        to_verify = to_verify.max(stack::peak(&mut || {
            if let Ok(policy) = &Policy::decode(policy) {
                black_box(&stanch::verify(bundle, policy));
            }
        }));
        if let Ok(Ok(verified)) =
            Policy::decode(policy).map(|policy| stanch::verify(bundle, &policy))
        {
            to_run = to_run.max(stack::peak(&mut || {
                black_box(Machine::new(&verified, &mut memory).map(|mut machine| machine.run()));
            }));
        }
    }
    writeln!(console, "stack {to_check} {to_verify} {to_run}").unwrap();
    board::exit(true)
}

/// Since this prints the place, the firmware holds the name of every file in which a panic can start.
#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    board::report_panic(info)
}

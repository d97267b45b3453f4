//! Runs a bundle on many pairs of secrets, for tests/timing/run. The slot holds a policy, the bundle,
//! and a file with a byte for each of the `EDGES` to use.

#![no_std]
#![no_main]

use stanch::{Handle, Machine, Policy};
use stanch_firmware::board;

#[rustfmt::skip]
const EDGES: [i64; 14] = [
    0, -1, 0x1234_5678_9abc_def0, 1, 33, 31, 32, 63, 1 << 16, 1 << 31, (1 << 32) - 1, 1 << 32,
    i64::MAX, i64::MIN,
];

/// QEMU's log shows each call.
#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn mark() {
    // SAFETY: it does nothing, and keeps the call from being dropped.
    unsafe { core::arch::asm!("nop") };
}

#[inline(never)]
fn run(machine: &mut Machine) {
    mark();
    let ending = machine.run();
    mark();
    ending.unwrap();
}

/// Two whole calls, of which the second keeps the memory.
#[inline(never)]
fn call_twice(machine: &mut Machine, entry: Handle, secrets: &[[u8; 8]; 2]) {
    let [narrow, sum] = ["narrow", "sum"].map(|name| machine.port(name).unwrap());
    mark();
    for secret in secrets {
        machine.call(entry).unwrap();
        machine.set_input_bytes("secrets", secrets.as_flattened()).unwrap();
        machine.port_bytes_mut(narrow).unwrap().copy_from_slice(&secret[..2]);
        machine.run().unwrap();
        core::hint::black_box(machine.port_bytes(sum));
    }
    mark();
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut files = board::files();
    let policy = Policy::decode(files.next().unwrap()).unwrap();
    let verified = stanch::verify_unsigned(files.next().unwrap(), &policy).unwrap();
    let (edges, mut memory) = (&EDGES[..files.next().unwrap().len()], [0; 512]);
    for (&a, &b) in edges.iter().flat_map(|a| edges.iter().map(move |b| (a, b))) {
        let mut machine =
            Machine::new(&verified, &mut memory[..verified.report().cells()]).unwrap();
        if let Some(entry) = machine.port("tick") {
            call_twice(&mut machine, entry, &[a, b].map(i64::to_le_bytes));
        } else {
            machine.set_input("secrets", &[a, b]).unwrap();
            run(&mut machine);
        }
    }
    board::exit(true)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    board::exit(false)
}

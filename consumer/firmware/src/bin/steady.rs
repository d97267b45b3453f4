//! Runs a bundle on many pairs of secrets, for tests/timing/run. The inbox holds a policy, the bundle,
//! and a file with a byte for each of the `EDGES` to use. If that is empty, a firmware that translates
//! prints the code instead, as it lies from the start of the spare memory.

#![no_std]
#![no_main]

use stanch::{Handle, Machine, Policy};
use stanch_firmware::board;
use stanch_firmware::engine::Engine;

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

/// A leak in a predicate alone. It lies in RAM, as translated code does.
#[cfg(feature = "thumb")]
#[unsafe(naked)]
#[unsafe(link_section = ".data.predicated")]
extern "C" fn predicated(secret: u32) -> u32 {
    core::arch::naked_asm!("lsrs r0, #1", "it cs", "movcs r0, #1", "bx lr")
}

/// Prints the translated code or plants that leak, if the inbox asks for either.
#[cfg(feature = "thumb")]
fn serve_the_script(engine: &Engine, name: &str, edges: &[i64]) {
    if edges.is_empty() {
        let code = bytemuck::must_cast_slice(engine.0.code());
        // The table of entries comes first, and could be read as the first half of an instruction.
        (code.len()..engine.0.size()).for_each(|_| board::print(&[0]));
        board::print(code);
        board::exit(true);
    }
    if name == "predicate" {
        for &secret in edges {
            mark();
            predicated(secret as u32);
            mark();
        }
        board::exit(true);
    }
}

#[board::entry]
fn main() -> ! {
    let mut files = board::files();
    let policy = Policy::decode(files.next().unwrap()).unwrap();
    let verified = stanch::verify_unsigned(files.next().unwrap(), &policy).unwrap();
    let (edges, mut memory) = (&EDGES[..files.next().unwrap().len()], [0; 512]);
    // SAFETY: this is the only call.
    let engine = Engine::new(&verified, unsafe { board::spare_memory() });
    #[cfg(feature = "thumb")]
    serve_the_script(&engine, verified.bundle().name, edges);
    for (&a, &b) in edges.iter().flat_map(|a| edges.iter().map(move |b| (a, b))) {
        let mut machine =
            Machine::new(&verified, &mut memory[..verified.report().cells()]).unwrap();
        engine.install(&mut machine);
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

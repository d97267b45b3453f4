//! Times the cases that tests/examples/costly writes, in nanoseconds. For each it prints its name,
//! and then:
//!
//! - the most that a slice of one fuel took for each unit that it was charged
//! - what a whole run took, from its start to its wiping, and the units that its deadline allows
//! - the writes that it made to the ledger, and those that its deadline allows

#![no_std]
#![no_main]

use core::fmt::Write;

use stanch::{Ledger, Machine, Metered, Policy, Progress, Verified};
use stanch_firmware::board::{self, Files};
use stanch_firmware::clock;
use stanch_firmware::engine::Engine;

/// The start of a run and the first use of a gate have allowances of their own. A case that has a
/// gate uses it within this much fuel.
const OPENING: u64 = 2;

#[derive(Default)]
struct Whole {
    time: u64,
    units: u64,
    writes: u64,
    writes_allowed: u64,
}

#[board::entry]
fn main() -> ! {
    let mut console = board::console();
    let (mut memory, mut room) = ([0; 8192], [0; 8192]);
    // SAFETY: this is the only call.
    let spare = unsafe { board::spare_memory() };
    let mut files = Files(board::files().next().unwrap());
    while let Some(name) = files.next() {
        let [policy, bundle, ledger] = [(); 3].map(|()| files.next().unwrap());
        let verified = stanch::verify_unsigned(bundle, &Policy::decode(policy).unwrap()).unwrap();
        let engine = Engine::new(&verified, spare);
        let room = &mut room[..ledger.len()];

        let mut slice = 0;
        let whole = if verified.needs_ledger() {
            // The fast loop has one copy for a memory with cells to spare, and one for any other.
            for cells in [verified.report().cells(), memory.len()] {
                slice = slice.max(slowest_slice(
                    &verified,
                    &engine,
                    &mut memory[..cells],
                    open(ledger, room),
                ));
            }
            run_with_ledger(&verified, &engine, &mut memory, open(ledger, room))
        } else {
            run(&verified, &engine, &mut memory)
        };
        let Whole { time, units, writes, writes_allowed } = whole;
        let name = str::from_utf8(name).unwrap();
        writeln!(console, "{name} {slice} {time} {units} {writes} {writes_allowed}").unwrap();
    }
    board::exit(true)
}

fn open<'r>(ledger: &[u8], room: &'r mut [u8]) -> Ledger<'r> {
    room.copy_from_slice(ledger);
    Ledger::open(room).unwrap()
}

/// A machine with a ledger does all that one without does, so it is the one to time.
fn slowest_slice<'m>(
    verified: &'m Verified,
    engine: &Engine<'m>,
    memory: &'m mut [i64],
    ledger: Ledger<'m>,
) -> u64 {
    let mut machine = Metered::new(verified, memory, ledger, 0).unwrap();
    engine.install(machine.machine());
    let mut slowest = 0;
    clock::reset();
    loop {
        let (fuel, start) = (machine.fuel_used(), clock::now());
        let progress = machine.resume(1, |_| true);
        let time = clock::now() - start;
        if progress != Ok(Progress::Paused) {
            return slowest;
        }
        if fuel >= OPENING {
            slowest = slowest.max(time.div_ceil(machine.fuel_used() - fuel));
        }
    }
}

fn run<'m>(verified: &'m Verified, engine: &Engine<'m>, memory: &'m mut [i64]) -> Whole {
    clock::reset();
    let mut machine = Machine::new(verified, memory).unwrap();
    engine.install(&mut machine);
    // Some cases trap, which costs more.
    _ = machine.run();
    let units = machine.deadline(0, 1).unwrap();
    machine.wipe();
    Whole { time: clock::now(), units, ..Whole::default() }
}

fn run_with_ledger<'m>(
    verified: &'m Verified,
    engine: &Engine<'m>,
    memory: &'m mut [i64],
    ledger: Ledger<'m>,
) -> Whole {
    clock::reset();
    let mut machine = Metered::new(verified, memory, ledger, 0).unwrap();
    engine.install(machine.machine());
    let mut writes = 0;
    _ = machine.resume(u64::MAX, |_| {
        writes += 1;
        true
    });
    // One call gives both counts, in the two halves of the time.
    let both = machine.deadline(0, 1, 1 << 32).unwrap();
    machine.wipe();
    Whole { time: clock::now(), units: both % (1 << 32), writes, writes_allowed: both >> 32 }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    board::report_panic(info)
}

//! A device under a policy with `ending`. It sends its public outputs, or the news of a trap, only at
//! the run's deadline, and prints the time at which it does.
//!
//! The inbox holds a binary policy, a bundle, the bytes of the input `secret`, and in decimal the
//! nanoseconds that a unit of fuel can take.

#![no_std]
#![no_main]

mod outbox;

use core::fmt::Write;
use core::hint::black_box;

use stanch::{Label, Ledger, Machine, Metered, Policy, Progress, Trap, Verified};
use stanch_firmware::engine::Engine;
use stanch_firmware::{board, clock};

use outbox::Message;

/// The fuel between two feeds of the watchdog.
const SLICE: u64 = 100;
/// Nanoseconds that cover this firmware's own work for a run: setting the input, and wording the message.
const OWN_WORK: u64 = 1_000_000;
/// The same for `store`.
const WRITE: u64 = 1_000_000;

struct Device<'a> {
    policy: Policy<'a>,
    engine: Engine<'a>,
    secret: &'a [u8],
    unit: u64,
}

#[cortex_m_rt::entry]
fn main() -> ! {
    clock::reset();
    outbox::start_ticks();
    let mut files = board::files();
    let [policy, bundle, secret, unit] = [(); 4].map(|()| files.next().unwrap());
    let policy = Policy::decode(policy).unwrap();
    let program = stanch::verify_unsigned(bundle, &policy).unwrap();
    let unit = str::from_utf8(unit).unwrap().trim().parse().unwrap();

    // Translating, if this firmware does, comes before any run and its deadline.
    // SAFETY: this is the only call.
    let engine = Engine::new(&program, unsafe { board::spare_memory() });

    let (device, mut memory) = (Device { policy, engine, secret, unit }, [0; 1024]);
    let (message, deadline) = if program.needs_ledger() {
        device.run_with_ledger(&program, &mut memory)
    } else {
        device.run(&program, &mut memory)
    };
    if cfg!(feature = "no-hold") { message.send_now() } else { message.send_at(deadline) }
}

/// Each run gives what to send, and when.
impl Device<'_> {
    fn run(&self, program: &Verified, memory: &mut [i64]) -> (Message, u64) {
        let start = clock::now();
        let mut machine = Machine::new(program, memory).unwrap();
        self.engine.install(&mut machine);
        machine.input_bytes("secret").unwrap().copy_from_slice(self.secret);
        let ending = in_slices(|| machine.resume(SLICE));
        let deadline = machine.deadline(start + OWN_WORK, self.unit).unwrap();
        let message = self.public_part(&machine, ending);
        machine.wipe();
        (message, deadline)
    }

    fn run_with_ledger(&self, program: &Verified, memory: &mut [i64]) -> (Message, u64) {
        let mut room = [0; 128];
        let ledger = Ledger::create(&self.policy, &mut room).unwrap();
        let start = clock::now();
        let mut machine = Metered::new(program, memory, ledger, 0).unwrap();
        self.engine.install(machine.machine());
        machine.input_bytes("secret").unwrap().copy_from_slice(self.secret);
        let ending = in_slices(|| machine.resume(SLICE, store));
        let deadline = machine.deadline(start + OWN_WORK, self.unit, WRITE).unwrap();
        let message = self.public_part(&machine, ending);
        machine.wipe();
        (message, deadline)
    }

    /// What the lowest level may see of a run.
    fn public_part(&self, machine: &Machine, ending: Result<(), Trap>) -> Message {
        let mut message = Message::EMPTY;
        if let Err(trap) = ending {
            write!(message, " trapped {trap}").unwrap();
        }
        for port in self.policy.interface().ports().filter(|port| port.sink == Label::EMPTY) {
            for value in machine.values(port.name).into_iter().flatten() {
                write!(message, " {} = {value}", port.name).unwrap();
            }
        }
        message
    }
}

/// Takes time as a flash would, and keeps nothing, since each boot has one run.
fn store(ledger: &[u8]) -> bool {
    for byte in ledger {
        black_box(byte);
    }
    true
}

fn in_slices(mut resume: impl FnMut() -> Result<Progress, Trap>) -> Result<(), Trap> {
    while resume()? == Progress::Paused {
        // Feed the watchdog here.
    }
    Ok(())
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    board::report_panic(info)
}

//! The device of examples/wearable. It keeps the vendor's app loaded, and calls it each second, each
//! minute and each day.
//!
//! The slot holds a binary policy, a signed bundle, a recording with a sample on each line, and in
//! decimal the seconds of a day. `flash.bin` holds the ledger. The recording is replayed as fast as the
//! deadlines allow, and the console stands for the screen and the radio.

#![no_std]
#![no_main]

mod ticks;

use core::fmt::{self, Write};

use cortex_m_semihosting::hio;
use stanch::{Handle, Metered, Policy};
use stanch_firmware::flash::Flash;
use stanch_firmware::{board, clock};

const SAMPLES_A_SECOND: usize = 25;
/// The vendor's setting.
const THRESHOLD: u16 = 70;

/// For the deadline, in nanoseconds: this firmware's own work for a call, a unit of fuel on the
/// slowest of the processors, and storing the ledger.
const OWN_WORK: u64 = 1_000_000;
const UNIT: u64 = 2_500;
const WRITE: u64 = 1_000_000;

struct App<'a> {
    machine: Metered<'a>,
    flash: Flash,
    /// The state as the last run that finished left it. A real device also stores it at fixed times.
    today: Input<[u8; 4]>,
}

struct Input<Bytes> {
    port: Handle,
    bytes: Bytes,
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut files = board::files();
    let [policy, bundle, recording, day] = [(); 4].map(|()| files.next().unwrap());
    let program = stanch::verify(bundle, &Policy::decode(policy).unwrap());
    let program =
        program.unwrap_or_else(|rejection| stop(format_args!("refused: {}", rejection.code())));
    let mut lines = str::from_utf8(recording).unwrap().lines();
    let day: u64 = str::from_utf8(day).unwrap().trim().parse().unwrap();

    let (mut flash, mut room, mut memory) = (Flash::new(u32::MAX).unwrap(), [0; 256], [0; 256]);
    let ledger = flash.load(&mut room).unwrap();
    let machine = Metered::new(&program, &mut memory, ledger, 0).unwrap();
    let find = |name| machine.port(name).unwrap();
    let [configure, on_samples, on_minute, on_day] =
        ["configure", "on_samples", "on_minute", "on_day"].map(find);
    let [threshold, samples, screen, upload, today] =
        ["threshold", "samples", "screen", "upload", "today"].map(find);
    let mut app = App { machine, flash, today: Input { port: today, bytes: [0; 4] } };

    ticks::start();
    let (mut now, mut is_configured) = (0, false);
    while let Some(second) = next_second(&mut lines) {
        now += 1;
        // The policy lets every level see a trap, so one may decide what is called.
        if !is_configured {
            app.call(
                configure,
                now,
                Some(Input { port: threshold, bytes: &THRESHOLD.to_le_bytes() }),
            );
        }
        is_configured =
            app.call(on_samples, now, Some(Input { port: samples, bytes: second.as_flattened() }));
        if now % 60 == 0 {
            is_configured &= app.call(on_minute, now, None);
            if let Some(bytes) = app.machine.port_bytes(screen) {
                let [steps, cadence] = [0, 1].map(|at| u32::from_le_bytes(bytes.as_chunks().0[at]));
                say(format_args!("screen: {steps}, {cadence}"));
            }
        }
        if now % day == 0 {
            is_configured &= app.call(on_day, now, None);
            if let Some([level]) = app.machine.port_bytes(upload) {
                say(format_args!("upload: {level}"));
            }
        }
    }
    board::exit(true)
}

impl App<'_> {
    /// Starts at a tick, and returns at the next, which is past the run's deadline. So nothing that the
    /// device does afterwards shows how long the run took. Tells whether it finished.
    fn call(&mut self, entry: Handle, now: u64, input: Option<Input<&[u8]>>) -> bool {
        let App { machine, flash, today } = self;
        ticks::wait();
        clock::reset();
        machine.call(entry, now).unwrap();
        if machine.is_fresh() {
            machine.port_bytes_mut(today.port).unwrap().copy_from_slice(&today.bytes);
        }
        // An update may have no use for an input.
        if let Some(Input { port, bytes }) = input
            && let Some(room) = machine.port_bytes_mut(port)
        {
            room.copy_from_slice(bytes);
        }
        let ending = machine.resume(u64::MAX, |ledger| flash.store(ledger));
        if let Some(bytes) = machine.port_bytes(today.port) {
            today.bytes.copy_from_slice(bytes);
        }
        let deadline = machine.deadline(OWN_WORK, UNIT, WRITE).unwrap();
        assert!(clock::now() < deadline, "the run took longer than its costs allow");
        assert!(deadline < ticks::PERIOD, "the policy's fuel does not fit a tick");
        ticks::wait();
        if ending.is_err() {
            say(format_args!("trapped"));
        }
        ending.is_ok()
    }
}

/// The recording's headings are passed over.
fn next_second(lines: &mut core::str::Lines) -> Option<[[u8; 2]; SAMPLES_A_SECOND]> {
    let mut second = [[0; 2]; SAMPLES_A_SECOND];
    for sample in &mut second {
        *sample = lines.find_map(|line| line.parse::<i16>().ok())?.to_le_bytes();
    }
    Some(second)
}

fn say(line: fmt::Arguments) {
    writeln!(hio::hstdout().unwrap(), "{line}").unwrap();
}

fn stop(cause: fmt::Arguments) -> ! {
    say(cause);
    board::exit(false)
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    cortex_m_semihosting::heprintln!("{}", info);
    board::exit(false)
}

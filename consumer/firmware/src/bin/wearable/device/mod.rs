//! The wearable's sensor, clock, screen and radio. The console and these files stand for them:
//!
//! | File | Holds |
//! | --- | --- |
//! | `owner.bin` | The 32 bytes of the owner's key, which a factory would burn in |
//! | `walk.csv` | A sample on each line. The board stops at its end. |
//! | `clock` | The time at the boot, in seconds |
//! | `update` | If it is there, an update that arrives after the first second |

pub mod ticks;

use core::ffi::CStr;
use core::fmt::Write;
use core::str::Lines;

use stanch::Machine;
use stanch_firmware::board;
pub use stanch_firmware::flash::Flash;
use stanch_firmware::host::{self, File};

/// For the deadline, in nanoseconds: the firmware's own work for a call, a unit of fuel on the slowest
/// of the processors, and a save that erases a page.
pub const OWN_WORK: u64 = 1_000_000;
pub const UNIT: u64 = 2_500;
pub const SAVE: u64 = 1_000_000;

pub struct Device {
    pub owner: &'static [u8; 32],
    recording: Lines<'static>,
    now: u64,
    update: Option<&'static [u8]>,
}

pub struct Second {
    pub now: u64,
    pub samples: [i64; 25],
}

impl Device {
    pub fn start() -> Device {
        // SAFETY: the firmware starts one device.
        let mut room = bytemuck::must_cast_slice_mut(unsafe { board::spare_memory() });
        let mut read = |name: &CStr| File::open(name)?.read(0, room.split_off_mut(..1 << 20)?);
        ticks::start();
        Device {
            owner: read(c"owner.bin").unwrap().try_into().unwrap(),
            recording: str::from_utf8(read(c"walk.csv").unwrap()).unwrap().lines(),
            now: host::number(c"clock").unwrap_or(0),
            update: read(c"update"),
        }
    }

    /// The recording is replayed as fast as the deadlines allow, and its headings are passed over.
    pub fn next_second(&mut self) -> Second {
        self.now += 1;
        let mut next_sample = || self.recording.find_map(|line| line.parse().ok());
        let samples = [(); _].map(|()| next_sample().unwrap_or_else(|| board::exit(true)));
        Second { now: self.now, samples }
    }

    /// It waits for a tick, so that the time of a reply does not tell how long the screen has taken.
    pub fn receive(&mut self) -> Option<&'static [u8]> {
        ticks::wait();
        self.update.take()
    }
}

/// Puts an output on the screen, if there was a run that finished.
pub fn show(machine: Option<&Machine>, output: &str) {
    print("screen:", machine.and_then(|machine| machine.values(output)));
}

/// Likewise sends one to the vendor.
pub fn send(machine: Option<&Machine>, output: &str) {
    print("upload:", machine.and_then(|machine| machine.values(output)));
}

/// Tells the sender of an update why it was refused, if it was.
pub fn reply(refusal: Option<&str>) {
    writeln!(board::console(), "update: {}", refusal.unwrap_or("installed")).unwrap();
}

fn print(caption: &str, values: Option<impl Iterator<Item = i64>>) {
    let Some(values) = values else { return };
    let mut console = board::console();
    write!(console, "{caption}").unwrap();
    for value in values {
        write!(console, " {value}").unwrap();
    }
    writeln!(console).unwrap();
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    board::report_panic(info)
}

//! A smart meter whose gate has a budget. The slot holds its owner's binary policy and a signed bundle.
//! A test may add a third file, with as many bytes as writes to the flash succeed before a power cut.

#![no_std]
#![no_main]

use core::array::from_fn;

use stanch::{Metered, Policy, Progress, TrapKind, Verified};
use stanch_firmware::board;
use stanch_firmware::flash::{self, Flash};

#[cortex_m_rt::entry]
fn main() -> ! {
    let bill = boot().inspect_err(|why| {
        for text in ["refused: ", why, "\n"] {
            board::print(text.as_bytes());
        }
    });
    board::finish(b"bill: ", bill.ok())
}

fn boot() -> Result<u32, &'static str> {
    let mut files = board::files();
    let policy = Policy::decode(files.next().unwrap_or_default()).map_err(|_| "bad-policy")?;
    let program =
        stanch::verify(files.next().unwrap_or_default(), &policy).map_err(|it| it.code())?;
    let power =
        files.next().filter(|file| !file.is_empty()).map_or(u32::MAX, |file| file.len() as u32);
    bill(&program, &mut Flash::new(power).ok_or("bad-ledger")?)
}

fn bill(program: &Verified, flash: &mut Flash) -> Result<u32, &'static str> {
    let (mut memory, mut room) = ([0; 512], [0; 256]);
    let ledger = flash.load(&mut room).ok_or("bad-ledger")?;
    let mut machine = Metered::new(program, &mut memory, ledger, flash::now()).ok_or("no-room")?;
    // This board has no sensor, so the readings are 100, 110, 120 and so on.
    let readings: [i64; 48] = from_fn(|slot| 100 + 10 * slot as i64);
    for (name, values) in
        [("readings", &readings[..]), ("tariff", &[250; 48]), ("standing_charge", &[53])]
    {
        machine.set_input(name, values).map_err(|_| "bad-input")?;
    }
    loop {
        match machine.resume(100, |ledger| flash.store(ledger)) {
            // Feed the watchdog here.
            Ok(Progress::Paused) => {}
            Ok(Progress::Finished) => break,
            Err(trap) if trap.kind == TrapKind::BudgetSpent => return Err("budget-spent"),
            Err(_) => return Err("trapped"),
        }
    }
    machine.values("bill").and_then(|mut bill| bill.next()?.try_into().ok()).ok_or("no-bill")
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    board::exit(false)
}

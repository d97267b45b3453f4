//! Prints the instructions and the stack that each use of a slot takes, and what the deadline allows
//! for a call. It is given the owner's key, and then a signed policy followed by a bundle with the entry `tick`.

#![no_std]
#![no_main]

use core::fmt::Write;

use stanch::slot::{Config, Ram, Slot};
use stanch_firmware::flash::Flash;
use stanch_firmware::{board, stack};

/// Enough to fill a page of the journal, so that one of them erases the next.
const SAVES: usize = 50;

#[board::entry]
fn main() -> ! {
    let mut files = board::files();
    let [owner, update] = [(); 2].map(|()| files.next().unwrap());
    let config = Config::new("steps", owner.try_into().unwrap(), 0..28 << 10, 8 << 10);
    let (mut flash, mut cells) = (Flash::open(), [0; 4096]);

    let mut ram = Ram::new(&mut cells);
    let mut slot = Slot::open(&mut flash, config, &mut ram).unwrap();
    report("update", &mut || assert!(slot.update(update).is_ok()));
    report("open", &mut || {
        Slot::open(&mut flash, config, &mut Ram::new(&mut cells)).unwrap().status().unwrap();
    });

    let mut ram = Ram::new(&mut cells);
    let mut slot = Slot::open(&mut flash, config, &mut ram).unwrap();
    let tick = slot.port("tick").unwrap();
    let call = |slot: &mut Slot| slot.call(tick, 0).and_then(|()| slot.run()).unwrap();
    call(&mut slot);
    report("call", &mut || call(&mut slot));
    // Abandoning a run makes the next one fresh.
    slot.call(tick, 0).and_then(|()| slot.resume(1)).unwrap();
    report("fresh", &mut || call(&mut slot));
    writeln!(board::console(), "units {}", slot.deadline(0, 1, 0).unwrap()).unwrap();

    let saves = [(); SAVES].map(|()| board::counted(|| slot.save().unwrap()).1);
    let (least, most) = (saves.iter().min().unwrap(), saves.iter().max().unwrap());
    writeln!(board::console(), "save {least}\nerasing {most}").unwrap();
    board::exit(true)
}

fn report(what: &str, work: &mut dyn FnMut()) {
    let mut instructions = 0;
    let stack = stack::peak(&mut || instructions = board::counted(&mut *work).1);
    writeln!(board::console(), "{what} {instructions} {stack}").unwrap();
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    board::report_panic(info)
}

//! The firmware of examples/wearable. It keeps the vendor's app in a slot, calls it each second, each
//! minute and each day, and installs the updates that arrive. examples/firmware has the same in C.

#![no_std]
#![no_main]

mod device;

use device::{Device, Flash, OWN_WORK, SAVE, Second, UNIT, ticks};
use stanch::Machine;
use stanch::slot::{Config, Error, Ram, Slot};

#[cortex_m_rt::entry]
fn main() -> ! {
    let (mut device, mut flash, mut cells) = (Device::start(), Flash::open(), [0; 1024]);
    let config = Config::new("steps", device.owner, 0..28 << 10, 8 << 10);
    loop {
        let mut ram = Ram::new(&mut cells);
        let mut slot = Slot::open(&mut flash, config, &mut ram).unwrap();
        while slot.status() != Err(Error::Replaced) {
            let second = device.next_second();
            call(&mut slot, "configure", &second);
            call(&mut slot, "on_samples", &second);
            if second.now % 60 == 0 {
                device::show(call(&mut slot, "on_minute", &second), "screen");
                if second.now % 86_400 == 0 {
                    device::send(call(&mut slot, "on_day", &second), "upload");
                }
                // At fixed times, so that no secret decides when.
                assert_ne!(slot.save(), Err(Error::Flash));
            }
            if let Some(update) = device.receive() {
                device::reply(slot.update(update).err().map(|cause| cause.code()));
            }
        }
    }
}

/// Gives `None` if there is no app, or if it traps. It returns only after the run's deadline.
fn call<'s>(slot: &'s mut Slot, entry: &str, second: &Second) -> Option<&'s Machine<'s>> {
    ticks::wait();
    slot.call(slot.port(entry).ok()?, second.now).ok()?;
    // An update may have no use for an input.
    _ = slot.set_input("threshold", &[70]);
    _ = slot.set_input("samples", &second.samples);
    let ending = slot.run();
    ticks::sleep_until(slot.deadline(OWN_WORK, UNIT, SAVE)?);
    ending.ok().and(slot.machine())
}

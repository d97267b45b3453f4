//! Runs a verified tariff program, such as examples/meter, on a day's readings.

use stanch::{Machine, Progress, Verified};

/// The day's bill, or `None` if the program needs more memory than there is, or traps.
pub fn bill(program: &Verified) -> Option<u32> {
    let mut memory = [0; 512];
    run(&mut Machine::new(program, &mut memory)?)
}

/// The same, on a machine that has not yet run.
#[inline(always)]
pub fn run(machine: &mut Machine) -> Option<u32> {
    // This board has no sensor, so the readings are 100, 110, 120 and so on.
    for (name, first, step) in
        [("readings", 100, 10), ("tariff", 250, 0), ("standing_charge", 53, 0)]
    {
        let readings = machine.input_bytes(name).unwrap_or_default().as_chunks_mut().0;
        for (slot, bytes) in (0..).zip(readings) {
            *bytes = u16::to_le_bytes(first + slot * step);
        }
    }
    while machine.resume(100).ok()? == Progress::Paused {
        // Feed the watchdog here.
    }
    Some(u32::from_le_bytes(*machine.output_bytes("bill")?.first_chunk()?))
}

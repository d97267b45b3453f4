//! One line on all that Stanch makes of a case. The host compiles this file too.

use core::fmt::{self, Write};

use stanch::{Machine, Policy, Progress};

/// The memory for a run: 64 KiB.
pub const CELLS: usize = 8192;

/// `inputs` has eight bytes for each cell of each input and state, in the order of their names.
pub fn write(
    out: &mut dyn Write,
    policy: &[u8],
    bundle: &[u8],
    inputs: &[u8],
    memory: &mut [i64; CELLS],
    slice: u64,
) -> fmt::Result {
    let policy = match Policy::decode(policy) {
        Ok(policy) => policy,
        Err(malformed) => return writeln!(out, "bad-policy, {malformed}"),
    };
    let verified = match stanch::verify(bundle, &policy) {
        Ok(verified) => verified,
        Err(rejection) => return writeln!(out, "{}, {rejection}", rejection.code()),
    };
    let Some(mut machine) = Machine::new(&verified, memory) else {
        return writeln!(out, "no-room, {} cells", verified.report().cells());
    };

    let mut inputs = inputs.as_chunks().0.iter().map(|cell| i64::from_le_bytes(*cell));
    for port in verified.bundle().ports() {
        machine.input(port.name).unwrap_or_default().fill_with(|| inputs.next().unwrap_or(0));
    }
    let ending = loop {
        match machine.resume(slice) {
            Ok(Progress::Paused) => {}
            ending => break ending,
        }
    };
    match ending {
        Ok(_) => write!(out, "finished")?,
        Err(trap) => write!(out, "trapped, {trap}")?,
    }
    for port in verified.bundle().ports() {
        if let Some(values) = machine.output(port.name) {
            write!(out, ", {} = {values:?}", port.name)?;
        }
    }
    writeln!(out, ", {} instructions, {} cells", machine.fuel_used(), verified.report().cells())
}

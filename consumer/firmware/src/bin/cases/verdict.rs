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

    let mut inputs = inputs.as_chunks::<8>().0.iter();
    for port in verified.bundle().ports() {
        let bytes = machine.input_bytes(port.name).unwrap_or_default();
        for (place, value) in bytes.chunks_mut(port.element.size() as usize).zip(&mut inputs) {
            place.copy_from_slice(&value[..place.len()]);
        }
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
        if let Some(values) = machine.values(port.name) {
            write!(out, ", {} =", port.name)?;
            values.into_iter().try_for_each(|value| write!(out, " {value}"))?;
        }
    }
    writeln!(out, ", {} instructions, {} cells", machine.fuel_used(), verified.report().cells())
}

//! A trial as a firmware would make it: through `use_translation`, and with a ledger.

use stanch::{Ledger, Machine, Metered, Policy, Progress, Translation, Trap, Verified};

use crate::case::Trial;

/// All that a firmware sees of some calls.
#[derive(Debug, Default, PartialEq)]
pub struct Seen {
    last_trap: Option<Trap>,
    traps: u32,
    fuel: u64,
    /// Hashes of every call's outputs, and of all that was stored for the ledger.
    outputs: u32,
    stored: u32,
}

pub fn hash(start: u32, bytes: &[u8]) -> u32 {
    bytes.iter().fold(start, |hash, &byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

pub fn observe(
    verified: &Verified<'_>,
    translation: Option<&Translation<'_>>,
    trial: Trial,
    slice: u64,
    memory: &mut [i64],
) -> Seen {
    let policy = Policy::decode(verified.policy()).unwrap();
    let mut room = [0; 256];
    let ledger = Ledger::create(&policy, &mut room[..Ledger::size(&policy)]).unwrap();
    let mut machine = Metered::new(verified, memory, ledger, 0).unwrap();
    if let Some(translation) = translation {
        assert!(machine.use_translation(translation), "its own translation is refused");
    }
    let mut seen = Seen::default();
    for call in trial.calls() {
        call.begin(machine.machine());
        let mut store = |bytes: &[u8]| {
            seen.stored = hash(seen.stored, bytes);
            true
        };
        let mut progress = Ok(Progress::Paused);
        while progress == Ok(Progress::Paused) {
            progress = machine.resume(slice, &mut store);
        }
        if let Err(trap) = progress {
            seen.last_trap = Some(trap);
            seen.traps += 1;
        }
        seen.fuel += machine.fuel_used();
        for port in verified.bundle().ports() {
            seen.outputs = hash(seen.outputs, machine.output_bytes(port.name).unwrap_or_default());
        }
    }
    seen
}

/// A translation is refused for another bundle, and its code is not entered even if it is asked to.
pub fn check_refusal(stranger: &Verified<'_>, translation: &Translation<'_>, memory: &mut [i64]) {
    let mut machine = Machine::start(stranger, memory).unwrap();
    assert!(!machine.use_translation(translation), "another bundle took its translation");
    _ = machine.resume_on(200, None, |state, reserve| {
        translation.run_ahead(state, reserve, |_, _| panic!("its code ran for another bundle"));
    });
}

//! A time by which a run is over, whatever its secrets were.
//!
//! All work is counted in *units*: the most that a slice of one fuel can take on the device. So a
//! firmware measures one number, and it covers any slicing. The weights here leave room to spare on
//! a Cortex-M, where `tests/timing/deadline` holds each to a bundle that is crafted against it.
//!
//! Only the fuel charged and the sizes of the bundle, the policy and the ledger go in. The slices that
//! were run and the writes that were made may depend on secrets, so it counts the most there can be.

use crate::{Kind, Verified};

/// Starting, the last slice and wiping, for a bundle that has nothing.
const UNITS_PER_RUN: u64 = 4;
/// A port's row is read to start, to settle the ledger, to count the gates here, and once more in C.
const UNITS_PER_PORT: u64 = 4;
const UNITS_PER_REGISTER: u64 = 1;
/// Memory is zeroed at the start, at a trap, and when it is wiped.
const CELLS_PER_UNIT: u64 = 8;

/// A gate's first use reads the policy and hashes the ledger, and so does settling the gate.
const UNITS_PER_PASS: u64 = 8;
const POLICY_BYTES_PER_UNIT: u64 = 4;
const LEDGER_BYTES_PER_UNIT: u64 = 8;

/// The most that a run can have done.
pub(crate) struct Work {
    units: u64,
    writes: u64,
}

impl Work {
    /// That of a run that was charged this fuel, apart from its ledger.
    pub fn of_run(verified: &Verified<'_>, fuel: u64) -> Work {
        let bundle = verified.bundle();
        // Each count fits 32 bits, so only the fuel can overflow.
        let allowance = UNITS_PER_RUN
            + u64::from(bundle.interface.count()) * UNITS_PER_PORT
            + u64::from(bundle.registers.labels.len()) * UNITS_PER_REGISTER
            + verified.report().cells() as u64 / CELLS_PER_UNIT;
        Work { units: fuel.saturating_add(allowance), writes: 0 }
    }

    /// Adds a pass over the policy and the ledger, and a write, for each gate and for the run's end.
    pub fn add_ledger(&mut self, verified: &Verified<'_>, ledger: &[u8]) {
        if !verified.needs_ledger() {
            return;
        }
        let gates = verified.bundle().interface.ports().filter(|port| port.kind == Kind::Gate);
        let passes = gates.count() as u64 + 1;
        let pass = UNITS_PER_PASS
            + verified.policy().len() as u64 / POLICY_BYTES_PER_UNIT
            + ledger.len() as u64 / LEDGER_BYTES_PER_UNIT;
        self.units = self.units.saturating_add(passes.saturating_mul(pass));
        self.writes += passes;
    }

    /// When it is done at the latest. A time past 64 bits becomes `u64::MAX`, and never an early one.
    pub fn deadline(&self, start: u64, unit: u64, write: u64) -> u64 {
        let running = self.units.saturating_mul(unit);
        start.saturating_add(running).saturating_add(self.writes.saturating_mul(write))
    }
}

//! A loaded app: its machine, and its states as the last run that finished left them.

use bytemuck::try_cast_slice_mut;
use stanch_layers::{Handle, Ledger, Metered, Policy, Verified};
use zeroize::Zeroize;

use crate::ram::take_first;
use crate::record::Record;
use crate::states::{self, rows, rows_mut};

/// For a deadline: giving a state to a fresh run, and copying it after the run.
const UNITS_PER_STATE: u64 = 2;
const STATE_BYTES_PER_UNIT: u64 = 16;

pub struct App<'r> {
    pub machine: Metered<'r>,
    /// A trap wipes the machine, so this copy is what the next run gets. It is apart from the record's,
    /// because a state must not be saved whenever some gate happens to write the ledger.
    pub states: &'r mut [u8],
    /// The bits of each state's [`Handle`].
    handles: &'r [u32],
    /// Whether a run has been given its time and its states.
    pub is_begun: bool,
}

impl<'r> App<'r> {
    /// Gives `None` if the cells are too few, or the record is not one for this bundle.
    pub fn new(
        program: &'r Verified<'r>,
        policy: &Policy<'_>,
        record: &Record<'_>,
        mut cells: &'r mut [i64],
    ) -> Option<App<'r>> {
        let ledger = take_first(&mut cells, record.ledger.len())?;
        copy(record.ledger, ledger)?;
        let states = take_first(&mut cells, record.states.len())?;
        copy(record.states, states)?;
        let count = states::names(policy).count();
        let handles = try_cast_slice_mut(take_first(&mut cells, count * size_of::<u32>())?).ok()?;
        for (handle, name) in handles.iter_mut().zip(states::names(policy)) {
            *handle = Handle::of(&policy.port(name)?, program.bundle()).bits();
        }
        let machine = Metered::new(program, cells, Ledger::open(ledger)?, 0)?;
        Some(App { machine, states, handles, is_begun: false })
    }

    /// Follows the beginning of each run.
    pub fn give_states(&mut self) -> Option<()> {
        if self.machine.is_fresh() {
            for (row, &handle) in rows(self.states).zip(self.handles) {
                copy(row.bytes, self.machine.port_bytes_mut(Handle::from_bits(handle))?)?;
            }
        }
        self.is_begun = true;
        Some(())
    }

    /// Follows each run that finishes.
    pub fn take_states(&mut self) -> Option<()> {
        for (row, &handle) in rows_mut(self.states).zip(self.handles) {
            copy(self.machine.port_bytes(Handle::from_bits(handle))?, row.bytes)?;
        }
        Some(())
    }

    /// The units that those two take at most.
    pub fn units(&self) -> u64 {
        self.handles.len() as u64 * UNITS_PER_STATE
            + self.states.len() as u64 / STATE_BYTES_PER_UNIT
    }

    pub fn wipe(self) {
        self.states.zeroize();
        self.machine.wipe();
    }
}

/// Gives `None` if the two differ in size.
pub fn copy(from: &[u8], to: &mut [u8]) -> Option<()> {
    if from.len() != to.len() {
        return None;
    }
    // In a build for size, `copy_from_slice` would link in its panic.
    let (from_blocks, from_rest) = from.as_chunks::<32>();
    let (to_blocks, to_rest) = to.as_chunks_mut();
    for (place, block) in to_blocks.iter_mut().zip(from_blocks) {
        *place = *block;
    }
    for (place, byte) in to_rest.iter_mut().zip(from_rest) {
        *place = *byte;
    }
    Some(())
}

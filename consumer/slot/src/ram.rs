//! The one buffer that the firmware gives a slot, and how an app shares it out.
//!
//! ```text
//! | record | the machine's ledger | latest states | handles | the machine's memory | image |
//! ```

use bytemuck::must_cast_slice_mut;
use stanch_layers::{Policy, Verified};

use crate::journal::HASH_SIZE;
use crate::record::Summary;
use crate::{Config, states};

/// A slot's RAM, which it keeps for as long as it is open. Make a new one for each opening.
pub struct Ram<'r> {
    pub(crate) cells: &'r mut [i64],
    /// The machine borrows it, so it can't lie in the slot beside the machine.
    pub(crate) program: Option<Verified<'r>>,
}

impl<'r> Ram<'r> {
    /// The cells may hold anything. An app needs its run's memory, twice its states and its ledger,
    /// and its policy and bundle unless the flash is [mapped](Config::mapped).
    pub fn new(cells: &'r mut [i64]) -> Ram<'r> {
        Ram { cells, program: None }
    }
}

const CELL_SIZE: u64 = size_of::<i64>() as u64;

/// The bytes of the whole cells that hold this many.
pub fn in_cells(size: u64) -> u64 {
    size.div_ceil(CELL_SIZE) * CELL_SIZE
}

/// Splits this many bytes off the front.
pub fn take_first<'r>(cells: &mut &'r mut [i64], size: usize) -> Option<&'r mut [u8]> {
    must_cast_slice_mut(cells.split_off_mut(..size.div_ceil(size_of::<i64>()))?).get_mut(..size)
}

/// Splits this many bytes off the back.
pub fn take_last<'r>(cells: &mut &'r mut [i64], size: usize) -> Option<&'r mut [u8]> {
    let first = cells.len().checked_sub(size.div_ceil(size_of::<i64>()))?;
    must_cast_slice_mut(cells.split_off_mut(first..)?).get_mut(..size)
}

/// The sizes, in bytes, on which an app's RAM depends.
#[derive(Clone, Copy)]
pub struct Needs {
    pub image: u64,
    pub states: u64,
    pub ledger: u64,
}

impl Needs {
    pub fn record(self) -> u64 {
        Summary::SIZE as u64 + self.states + self.ledger
    }

    /// The bytes with which a slot can be opened and updated.
    pub fn to_open(self, config: &Config<'_>) -> u64 {
        let image = if config.mapped.is_some() { 0 } else { self.image };
        // The record is read together with its hash.
        in_cells(self.record() + u64::from(HASH_SIZE)) + in_cells(image)
    }

    /// The bytes with which it also loads its app.
    pub fn to_load(self, config: &Config<'_>, policy: &Policy<'_>, program: &Verified<'_>) -> u64 {
        let handles = states::names(policy).count() * size_of::<u32>();
        let memory = program.report().cells() as u64 * CELL_SIZE;
        self.to_open(config)
            + in_cells(self.ledger)
            + in_cells(self.states)
            + in_cells(handles as u64)
            + memory
    }
}

//! A run's inputs and outputs, where they lie in its memory.
//!
//! Only a run that starts from zero looks at every port. The ports that are given for a run form a
//! list through their [`Place`]s, so the next call finds them however many others there are.

mod handle;
mod place;

use bytemuck::{must_cast_slice, must_cast_slice_mut};
use stanch_core::machine::counters;

use crate::{Bundle, Element, PortError};
pub use handle::Handle;
pub(crate) use place::Role;
use place::{NONE, Place};

/// A port's values, packed in the processor's order of bytes.
#[allow(missing_docs)]
pub struct Values<Bytes> {
    pub element: Element,
    pub bytes: Bytes,
}

struct Input<'c> {
    /// It holds the port's [`Place`].
    cell: &'c mut i64,
    values: Values<&'c mut [u8]>,
}

/// A bundle's ports, each by its index in the interface. Every method takes the run's memory.
pub(crate) struct Ports<'m> {
    bundle: &'m Bundle<'m>,
    /// The cell of the first [`Place`].
    first: usize,
    count: u32,
    /// The head of the list of ports that have been given, or [`NONE`].
    last_given: u32,
    /// The cell of the entry that has been set. It is on no list, since each call has one.
    entry: Option<usize>,
    /// Whether the bundle has an entry, and so keeps its memory from one call to the next.
    pub is_resident: bool,
}

impl<'m> Ports<'m> {
    /// Writes the places into a memory that starts from zero.
    pub fn new(bundle: &'m Bundle<'m>, cells: &mut [i64]) -> Option<Ports<'m>> {
        let (first, count) = (counters(bundle), bundle.interface.count());
        let mut is_resident = false;
        for index in 0..count {
            let port = &bundle.interface.port(index)?;
            if let Some(place) = Place::of(port) {
                *cells.get_mut(first + index as usize)? = place.0;
            }
            is_resident |= port.is_entry;
        }
        Some(Ports { bundle, first, count, last_given: NONE, entry: None, is_resident })
    }

    fn place(&self, cells: &[i64], index: u32) -> Option<Place> {
        if index >= self.count {
            return None;
        }
        Place::in_cell(*cells.get(self.first + index as usize)?)
    }

    /// Whether the bundle has a handle's port where the handle says. Without the memory, this reads
    /// the bundle.
    pub fn has(&self, cells: Option<&[i64]>, handle: Handle) -> bool {
        let tag = match cells {
            Some(cells) => self.place(cells, handle.index()).map(Place::tag),
            None => self.bundle.interface.port_name(handle.index()).map(place::tag),
        };
        tag == Some(handle.tag())
    }

    /// Has `fill` write an input or a state, which counts as given unless that fails.
    pub fn give<'c, T>(
        &mut self,
        cells: &'c mut [i64],
        index: u32,
        fill: impl FnOnce(Values<&'c mut [u8]>) -> Result<T, PortError>,
    ) -> Result<T, PortError> {
        let Input { cell, values } = self.input(cells, index).ok_or(PortError::Unavailable)?;
        let filled = fill(values)?;
        if !Place(*cell).is_given() {
            *cell = Place(*cell).given_after(self.last_given).0;
            self.last_given = index;
        }
        Ok(filled)
    }

    #[inline]
    fn input<'c>(&self, cells: &'c mut [i64], index: u32) -> Option<Input<'c>> {
        let place = self.place(cells, index).filter(|place| place.role() != Role::Output)?;
        let span = place.span(place.input(), self.bundle, cells)?;
        let (registers, places) = cells.split_at_mut_checked(self.first)?;
        let bytes = must_cast_slice_mut(registers).get_mut(span)?;
        let values = Values { element: place.element()?, bytes };
        Some(Input { cell: places.get_mut(index as usize)?, values })
    }

    /// Sets an entry to 1. A bundle without entries may hold it as an array of one.
    pub fn set_entry(&mut self, cells: &mut [i64], index: u32) -> Option<()> {
        let place = self.place(cells, index).filter(|place| place.role() != Role::Output)?;
        let mut cell = place.input();
        if !self.is_scalar(cell) {
            cell = place.span(cell, self.bundle, cells)?.start / 8;
        }
        *cells.get_mut(cell)? = 1;
        self.entry = Some(cell);
        Some(())
    }

    fn is_scalar(&self, register: usize) -> bool {
        register < self.bundle.registers.first_array as usize
    }

    /// An output or a state.
    pub fn output<'c>(&self, cells: &'c [i64], index: u32) -> Option<Values<&'c [u8]>> {
        let place = self.place(cells, index)?;
        if !matches!(place.role(), Role::Output | Role::State) {
            return None;
        }
        let span = place.span(place.output(), self.bundle, cells)?;
        Some(Values { element: place.element()?, bytes: must_cast_slice(cells).get(span)? })
    }

    /// Extends each scalar that was given from its bytes to its whole cell.
    pub fn extend_given(&self, cells: &mut [i64]) -> Option<()> {
        let mut index = self.last_given;
        while let Some(place) = self.place(cells, index) {
            if self.is_scalar(place.input()) {
                let cell = cells.get_mut(place.input())?;
                *cell = place.element()?.wrap(*cell);
            }
            index = place.previous();
        }
        Some(())
    }

    /// Zeroes each input and entry that was given. A state keeps its value, and if no run has
    /// started, it still counts as given.
    pub fn zero_given(&mut self, cells: &mut [i64], has_run: bool) -> Option<()> {
        if let Some(entry) = self.entry.take() {
            *cells.get_mut(entry)? = 0;
        }
        let mut index = self.last_given;
        while let Some(place) = self.place(cells, index) {
            if place.role() != Role::State {
                self.zero(cells, place)?;
            }
            if has_run {
                *cells.get_mut(self.first + index as usize)? = place.not_given().0;
                self.last_given = place.previous();
            }
            index = place.previous();
        }
        Some(())
    }

    fn zero(&self, cells: &mut [i64], place: Place) -> Option<()> {
        if self.is_scalar(place.input()) {
            *cells.get_mut(place.input())? = 0;
        } else {
            let span = place.span(place.input(), self.bundle, cells)?;
            cells.get_mut(span.start / 8..span.end.div_ceil(8))?.fill(0);
        }
        Some(())
    }

    /// Whether some port with this role has not been given.
    pub fn lacks(&self, cells: &[i64], role: Role) -> bool {
        let mut places = (0..self.count).filter_map(|index| self.place(cells, index));
        places.any(|place| place.role() == role && !place.is_given())
    }
}

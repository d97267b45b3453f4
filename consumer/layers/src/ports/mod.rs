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

/// A port, as it stands when it is looked up.
#[derive(Clone, Copy)]
pub(crate) struct Found {
    index: u32,
    place: Place,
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

    #[inline(always)]
    fn place(&self, cells: &[i64], index: u32) -> Option<Place> {
        if index >= self.count {
            return None;
        }
        Place::in_cell(*cells.get(self.first + index as usize)?)
    }

    #[inline(always)]
    pub fn by_name(&self, cells: &[i64], name: &str) -> Option<Found> {
        let index = self.bundle.interface.find(name)?;
        Some(Found { index, place: self.place(cells, index)? })
    }

    #[inline(always)]
    pub fn by_handle(&self, cells: &[i64], handle: Handle) -> Option<Found> {
        let index = handle.index();
        let place = self.place(cells, index).filter(|place| place.tag() == handle.tag())?;
        Some(Found { index, place })
    }

    /// Whether the bundle has a handle's port where the handle says. Without the memory, this reads
    /// the bundle.
    #[inline(always)]
    pub fn has(&self, cells: Option<&[i64]>, handle: Handle) -> bool {
        match cells {
            Some(cells) => self.by_handle(cells, handle).is_some(),
            None => {
                self.bundle.interface.port_name(handle.index()).map(place::tag)
                    == Some(handle.tag())
            }
        }
    }

    /// Has `fill` write an input or a state, which counts as given unless that fails.
    pub fn give(
        &mut self,
        cells: &mut [i64],
        port: Found,
        fill: impl FnOnce(Values<&mut [u8]>) -> Result<(), PortError>,
    ) -> Result<(), PortError> {
        fill(self.input(cells, port.place).ok_or(PortError::Unavailable)?)?;
        self.note_given(cells, port).ok_or(PortError::Unavailable)
    }

    /// Lends the caller an input or a state to write, which then counts as given.
    ///
    /// The caller can read it too. Admission bounds only what reaches an output's register, so an
    /// earlier run may have left a secret in that of a public input. It is zeroed first.
    #[inline(always)]
    pub fn lend<'c>(
        &mut self,
        cells: &'c mut [i64],
        port: Found,
        is_fresh: bool,
    ) -> Option<Values<&'c mut [u8]>> {
        let place = port.place;
        if place.role() == Role::Output {
            return None;
        }
        if !is_fresh && !place.is_given() && !place.is_state_in_one_register() {
            self.zero(cells, place)?;
        }
        self.note_given(cells, port)?;
        self.input(cells, place)
    }

    #[inline(always)]
    fn note_given(&mut self, cells: &mut [i64], Found { index, place }: Found) -> Option<()> {
        if !place.is_given() {
            *cells.get_mut(self.first + index as usize)? = place.given_after(self.last_given).0;
            self.last_given = index;
        }
        Some(())
    }

    #[inline(always)]
    fn input<'c>(&self, cells: &'c mut [i64], place: Place) -> Option<Values<&'c mut [u8]>> {
        if place.role() == Role::Output {
            return None;
        }
        let span = place.span(place.input(), self.bundle, cells)?;
        Some(Values { element: place.element()?, bytes: must_cast_slice_mut(cells).get_mut(span)? })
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
    #[inline(always)]
    pub fn output<'c>(&self, cells: &'c [i64], port: Found) -> Option<Values<&'c [u8]>> {
        let place = port.place;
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

    #[inline(always)]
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

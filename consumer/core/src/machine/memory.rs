//! The reads and writes that instructions are made of.

use core::ops::Range;

use bytemuck::{must_cast_slice, must_cast_slice_mut};
use stanch_certificate::Element;
use stanch_messages::TrapKind::{Fault, IndexOutOfRange};

use super::layout::{Descriptor, Extent, TABLES};
use super::operation::{Cell, Reach};
use super::{Executed, State, require};

/// A value in an array.
struct Place {
    element: Element,
    /// Its first byte, numbered as in a [`Descriptor`].
    start: usize,
}

impl State<'_> {
    pub(super) fn read(&self, cell: Cell) -> Executed<i64> {
        self.cells.get(cell).copied().ok_or(Fault)
    }

    /// What a cell is to hold of a value. A 32-bit register keeps the low half, so a read needs no test.
    pub(super) fn held(&self, cell: Cell, value: i64) -> i64 {
        if self.bundle.registers.is_word(cell as u32) { value & 0xffff_ffff } else { value }
    }

    pub(super) fn write(&mut self, cell: Cell, value: i64) -> Executed {
        *self.cells.get_mut(cell).ok_or(Fault)? = value;
        Ok(())
    }

    // A big-endian processor reads only format 1, whose writable arrays are whole cells in its own
    // order of bytes. On any other, `from_le` and `to_le` do nothing.
    pub(super) fn read_at(&self, how: Reach, x: Cell, at: i64) -> Executed<i64> {
        let Place { element, start } = self.locate(how, x, at)?;
        let tables = self.bundle.registers.data;
        let bytes = if start < TABLES { must_cast_slice(self.cells) } else { tables };
        let value = element.load(bytes.get(start % TABLES..).ok_or(Fault)?).ok_or(Fault)?;
        Ok(if start < TABLES { i64::from_le(value) } else { value })
    }

    pub(super) fn write_at(&mut self, how: Reach, x: Cell, at: i64, value: i64) -> Executed {
        let Place { element, start } = self.locate(how, x, at)?;
        let bytes = must_cast_slice_mut(self.cells).get_mut(start..).ok_or(Fault)?;
        element.store(bytes, value.to_le()).ok_or(Fault)
    }

    #[inline]
    fn locate(&self, how: Reach, x: Cell, at: i64) -> Executed<Place> {
        match how {
            Reach::Index => {
                let array = Descriptor(self.read(x)?);
                require(array.has(at), IndexOutOfRange)?;
                let element = array.element().ok_or(Fault)?;
                Ok(Place { element, start: array.start() + at as usize * element.size() as usize })
            }
            Reach::Address { element, displacement } => {
                let address = (at as u32).wrapping_add(displacement.into());
                Ok(Place { element, start: self.span(x, address, element.size())?.start })
            }
        }
    }

    /// The `len` bytes at an address in an array, numbered as in a [`Descriptor`].
    #[inline]
    fn span(&self, x: Cell, address: u32, len: u32) -> Executed<Range<usize>> {
        let extent = self.read(x + self.bundle.registers.arrays as usize)?;
        let Extent { size, origin } = Extent::unpack(extent);
        let offset = address.wrapping_sub(origin);
        require(offset <= size && len <= size - offset, IndexOutOfRange)?;
        let start = Descriptor(self.read(x)?).start() + offset as usize;
        Ok(start..start + len as usize)
    }

    /// The same for the address in a cell.
    #[inline(always)]
    pub(super) fn bytes(&self, x: Cell, at: Cell, len: u32) -> Executed<Range<usize>> {
        self.span(x, self.read(at)? as u32, len)
    }

    pub(super) fn fill(&mut self, span: Range<usize>, byte: u8) -> Executed {
        must_cast_slice_mut(self.cells).get_mut(span).ok_or(Fault)?.fill(byte);
        Ok(())
    }

    /// The two may overlap. `copy_within` and `copy_from_slice` would link in a panic.
    pub(super) fn copy(&mut self, from: usize, to: Range<usize>) -> Option<()> {
        let (bytes, tables) = (must_cast_slice_mut(self.cells), self.bundle.registers.data);
        let (below, rest) = bytes.split_at_mut_checked(to.start)?;
        let (target, above) = rest.split_at_mut_checked(to.end - to.start)?;
        let apart = match from {
            TABLES.. => tables.get(from - TABLES..),
            _ if from < to.start => below.get(from..),
            _ => above.get(from.wrapping_sub(to.end)..),
        };
        let mut left = 0..target.len();
        if let Some(source) = apart.and_then(|source| source.get(..target.len())) {
            for (to, from) in target.as_chunks_mut::<4>().0.iter_mut().zip(source.as_chunks().0) {
                *to = *from;
            }
            left.start = left.end / 4 * 4;
        }
        // Towards higher addresses, the last byte goes first.
        while let Some(at) = if from < to.start { left.next_back() } else { left.next() } {
            let source = if from < TABLES { &*bytes } else { tables };
            *bytes.get_mut(to.start + at)? = *source.get(from % TABLES + at)?;
        }
        Some(())
    }
}

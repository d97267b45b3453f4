//! Where values lie.
//!
//! An array's own cell has its length over its *place*: the offset of its first byte, over three bits
//! for its type. In format 2 a second cell has its size in bytes over its origin. The check keeps
//! scalar accesses away from both.

use core::cell::Cell;
use core::ops::Range;

use bytemuck::{must_cast_slice, must_cast_slice_mut};
use stanch_certificate::{Element, Registers};

/// The offset of the first table. The limits keep all memory below it.
const TABLES: usize = 1 << 28;

/// The offset of an array's first byte, from its place.
#[inline(always)]
pub(super) fn start(place: u32) -> usize {
    (place >> 3) as usize
}

/// Zeroes the memory, and sets the read-only scalars and the arrays' own cells.
pub(super) fn lay_out(cells: &mut [i64], registers: &Registers<'_>) -> Option<()> {
    let pair = |high: u32, low: u32| i64::from(high) << 32 | i64::from(low);
    cells.fill(0);
    for (x, value) in (registers.first_constant..registers.first_array).zip(0..) {
        *cells.get_mut(x as usize)? = registers.contents.get(value)? as i64;
    }
    let (mut next_array, mut next_table) = (registers.cells() * 8, TABLES as u32);
    for x in registers.first_array..registers.labels.len() {
        let array = registers.array(x)?;
        let (next, size) = match x < registers.first_table {
            true => (&mut next_array, array.size().next_multiple_of(8)),
            false => (&mut next_table, array.size()),
        };
        *cells.get_mut(x as usize)? = pair(array.len, *next << 3 | array.element as u32);
        *next += size;
        let second = x + registers.arrays;
        if second > x {
            *cells.get_mut(second as usize)? = pair(array.size(), array.origin);
        }
    }
    Some(())
}

/// If memory has this many cells and the registers take no more, their numbers need no bounds check.
pub(super) const WINDOW: usize = 256;

/// Each access gives `None` if it lies outside its array, or outside the memory. With `NEAR`, every
/// register is within the `WINDOW`.
pub(super) struct Memory<'m, const NEAR: bool> {
    pub cells: &'m mut [i64],
    pub registers: &'m Registers<'m>,
}

impl<const NEAR: bool> Memory<'_, NEAR> {
    #[inline(always)]
    pub fn load(&self, x: impl Into<usize>) -> Option<i64> {
        let cell = match NEAR {
            true => self.cells.first_chunk::<WINDOW>()?.get(x.into() % WINDOW),
            false => self.cells.get(x.into()),
        };
        cell.copied()
    }

    #[inline(always)]
    pub fn store(&mut self, x: impl Into<usize>, value: i64) -> Option<()> {
        let cell = match NEAR {
            true => self.cells.first_chunk_mut::<WINDOW>()?.get_mut(x.into() % WINDOW),
            false => self.cells.get_mut(x.into()),
        };
        cell.map(|cell| *cell = value)
    }

    #[inline(always)]
    pub fn push(&mut self, sp: &mut usize, value: i64) -> Option<()> {
        *self.cells.get_mut(*sp)? = value;
        *sp += 1;
        Some(())
    }

    #[inline(always)]
    pub fn pop(&self, sp: &mut usize) -> Option<i64> {
        *sp = sp.wrapping_sub(1);
        self.cells.get(*sp).copied()
    }

    /// The place of an array that has this index.
    #[inline(always)]
    fn place(&self, array: u16, index: i64) -> Option<u32> {
        let cell = self.load(array)? as u64;
        ((index as u64) < cell >> 32).then_some(cell as u32)
    }

    #[inline(always)]
    pub fn get(&self, array: u16, index: i64) -> Option<i64> {
        let (place, index) = (self.place(array, index)?, index as usize);
        let found = match Element::from_code(place % 8)? {
            // Whole cells are in the processor's own byte order.
            Element::I64 => self.cells.get(start(place) / 8 + index).copied(),
            element => element.load(must_cast_slice(self.cells), start(place), index),
        };
        match found {
            None => Element::from_code(place % 8)?.load(self.table(start(place))?, 0, index),
            found => found,
        }
    }

    /// The bundle's bytes from a table's offset on.
    #[inline(always)]
    fn table(&self, at: usize) -> Option<&[u8]> {
        self.registers.data.get(at.wrapping_sub(TABLES)..)
    }

    #[inline(always)]
    pub fn set(&mut self, array: u16, index: i64, value: i64) -> Option<()> {
        let (place, index) = (self.place(array, index)?, index as usize);
        match Element::from_code(place % 8)? {
            Element::I64 => self.cells.get_mut(start(place) / 8 + index).map(|it| *it = value),
            element => element.store(must_cast_slice_mut(self.cells), start(place), index, value),
        }
    }

    /// The offsets of `len` bytes at an address in an array.
    #[inline(always)]
    fn span(&self, array: u16, address: u32, len: u32) -> Option<Range<usize>> {
        let extent = self.load(usize::from(array) + self.registers.arrays as usize)?;
        let (offset, size) = (address.wrapping_sub(extent as u32), (extent >> 32) as i32);
        // Signed numbers show the compiler that no sum overflows.
        let starts = size.wrapping_sub(i32::try_from(len).ok()?).wrapping_add(1).max(0);
        let at = start(self.load(array)? as u32)
            + Some(offset).filter(|&it| it < starts as u32)? as usize;
        Some(at..at + len as usize)
    }

    #[inline(always)]
    pub fn peek(&self, element: Element, array: u16, address: u32) -> Option<i64> {
        let span = self.span(array, address, element.size())?;
        match must_cast_slice(self.cells).get(span.clone()) {
            Some(bytes) => element.load(bytes, 0, 0),
            None => element.load(self.table(span.start)?, 0, 0),
        }
    }

    #[inline(always)]
    pub fn poke(&mut self, element: Element, array: u16, address: u32, value: i64) -> Option<()> {
        let span = self.span(array, address, element.size())?;
        element.store(must_cast_slice_mut(self.cells).get_mut(span)?, 0, 0, value)
    }

    pub fn fill(&mut self, array: u16, address: u32, byte: u8, len: u32) -> Option<()> {
        let span = self.span(array, address, len)?;
        must_cast_slice_mut(self.cells).get_mut(span).map(|bytes| bytes.fill(byte))
    }

    /// Each side is an array and an address, and they may overlap. `copy_within` would link in a
    /// panic, and a kilobyte of `memmove`.
    pub fn copy(&mut self, to: (u16, u32), from: (u16, u32), len: u32) -> Option<()> {
        let (to, from) = (self.span(to.0, to.1, len)?, self.span(from.0, from.1, len)?);
        let table = self.registers.data.get(from.start.wrapping_sub(TABLES)..);
        let bytes = Cell::<[u8]>::from_mut(must_cast_slice_mut(self.cells)).as_slice_of_cells();
        let (is_down, target) = (to.start < from.start, bytes.get(to)?.iter());
        let put = |(to, from): (&Cell<u8>, &Cell<u8>)| to.set(from.get());
        match table {
            Some(table) => target.zip(table).for_each(|(to, from)| to.set(*from)),
            None if is_down => target.zip(bytes.get(from)?).for_each(put),
            None => target.zip(bytes.get(from)?).rev().for_each(put),
        }
        Some(())
    }
}

//! The fast loop's reads and writes, over the kernel's layout of memory.

use core::ops::Range;

use bytemuck::{must_cast_slice, must_cast_slice_mut};
use stanch_certificate::{Element, Registers};
use stanch_core::machine::{Descriptor, Extent, TABLES};

/// If memory has this many cells and the registers take no more, their numbers need no bounds check.
pub const WINDOW: usize = 256;

/// Each access gives `None` if it lies outside its array, or outside the memory. With `NEAR`, every
/// register is within the `WINDOW`. Without `WORDS`, none has 32 bits.
pub(super) struct Memory<'m, const NEAR: bool, const WORDS: bool> {
    pub cells: &'m mut [i64],
    registers: &'m Registers<'m>,
    /// The end of the 32-bit registers. In a bundle without any, one comparison with it settles a store.
    words_end: usize,
    /// How far an array's extent lies past its descriptor.
    arrays: usize,
}

impl<'m, const NEAR: bool, const WORDS: bool> Memory<'m, NEAR, WORDS> {
    #[inline(always)]
    pub fn new(cells: &'m mut [i64], registers: &'m Registers<'m>) -> Self {
        let words_end = registers.words().end as usize;
        Memory { cells, registers, words_end, arrays: registers.arrays as usize }
    }

    #[inline(always)]
    pub fn load(&self, x: impl Into<usize>) -> Option<i64> {
        let cell = match NEAR {
            true => self.cells.first_chunk::<WINDOW>()?.get(x.into() % WINDOW),
            false => self.cells.get(x.into()),
        };
        cell.copied()
    }

    /// A 32-bit register keeps the low half.
    #[inline(always)]
    pub fn store(&mut self, x: u16, value: i64) -> Option<()> {
        self.store_result(false, x, value)
    }

    /// The same. A value that `is_narrow` has no high half, which saves asking for the register's width.
    #[inline(always)]
    pub fn store_result(&mut self, is_narrow: bool, x: u16, value: i64) -> Option<()> {
        let x = if NEAR { usize::from(x) % WINDOW } else { x.into() };
        let cell = match NEAR {
            true => self.cells.first_chunk_mut::<WINDOW>()?.get_mut(x)?,
            false => self.cells.get_mut(x)?,
        };
        // A second store takes fewer instructions than choosing between two values.
        *cell = value;
        if !is_narrow && WORDS && x < self.words_end && x >= self.registers.words().start as usize {
            *cell = value & 0xffff_ffff;
        }
        Some(())
    }

    /// Adds 1 to a register, and gives what it then holds.
    #[inline(always)]
    pub fn increment(&mut self, x: u16) -> Option<i64> {
        self.store(x, self.load(x)?.wrapping_add(1))?;
        self.load(x)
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

    /// The descriptor of an array that has this index.
    #[inline(always)]
    fn indexed(&self, array: u16, index: i64) -> Option<Descriptor> {
        let array = Descriptor(self.load(array)?);
        array.has(index).then_some(array)
    }

    /// A table's bytes lie past the memory, so only a load that misses the memory looks for one.
    #[inline(always)]
    pub fn get(&mut self, to: u16, array: u16, index: i64) -> Option<()> {
        let (array, index) = (self.indexed(array, index)?, index as usize);
        let bytes = must_cast_slice(self.cells);
        // With an arm for each type, the type is dispatched only once.
        let (found, is_narrow) = match array.element()? {
            // Whole cells are in the processor's own byte order.
            Element::I64 => (self.cells.get(array.start() / 8 + index).copied(), false),
            Element::U8 => (nth(Element::U8, bytes, array.start(), index), true),
            Element::I8 => (nth(Element::I8, bytes, array.start(), index), false),
            Element::U16 => (nth(Element::U16, bytes, array.start(), index), true),
            Element::I16 => (nth(Element::I16, bytes, array.start(), index), false),
            Element::U32 => (nth(Element::U32, bytes, array.start(), index), true),
            Element::I32 => (nth(Element::I32, bytes, array.start(), index), false),
            _ => return None,
        };
        match found {
            Some(value) => self.store_result(is_narrow, to, value),
            None => self.store(to, nth(array.element()?, self.table(array.start())?, 0, index)?),
        }
    }

    /// The bundle's bytes from a table's start on.
    #[inline(always)]
    fn table(&self, start: usize) -> Option<&[u8]> {
        self.registers.data.get(start.wrapping_sub(TABLES)..)
    }

    #[inline(always)]
    pub fn set(&mut self, array: u16, index: i64, value: i64) -> Option<()> {
        let (array, index) = (self.indexed(array, index)?, index as usize);
        let bytes = must_cast_slice_mut(self.cells);
        match array.element()? {
            Element::I64 => *self.cells.get_mut(array.start() / 8 + index)? = value,
            Element::U8 | Element::I8 => *chunk_mut(bytes, array.start(), index)? = [value as u8],
            Element::U16 | Element::I16 => {
                *chunk_mut(bytes, array.start(), index)? = (value as u16).to_le_bytes();
            }
            Element::U32 | Element::I32 => {
                *chunk_mut(bytes, array.start(), index)? = (value as u32).to_le_bytes();
            }
            _ => return None,
        }
        Some(())
    }

    /// The bytes of a value at an address in an array.
    #[inline(always)]
    fn span(&self, element: Element, array: u16, address: u32) -> Option<Range<usize>> {
        let extent = Extent::unpack(self.load(usize::from(array) + self.arrays)?);
        let (offset, len) = (address.wrapping_sub(extent.origin), element.size());
        // Signed numbers show the compiler that no sum overflows.
        let starts = (extent.size as i32).wrapping_sub(len as i32 - 1).max(0);
        if offset >= starts as u32 {
            return None;
        }
        let at = Descriptor(self.load(array)?).start() + offset as usize;
        Some(at..at + len as usize)
    }

    #[inline(always)]
    pub fn peek(&self, element: Element, array: u16, address: u32) -> Option<i64> {
        let span = self.span(element, array, address)?;
        match must_cast_slice(self.cells).get(span.clone()) {
            Some(bytes) => element.load(bytes),
            None => element.load(self.table(span.start)?),
        }
    }

    #[inline(always)]
    pub fn poke(&mut self, element: Element, array: u16, address: u32, value: i64) -> Option<()> {
        let span = self.span(element, array, address)?;
        element.store(must_cast_slice_mut(self.cells).get_mut(span)?, value)
    }
}

/// The element at `index` among those from byte `start` on, which is a multiple of their size.
#[inline(always)]
fn nth(element: Element, bytes: &[u8], start: usize, index: usize) -> Option<i64> {
    Some(match element {
        Element::I64 => i64::from_le_bytes(chunk(bytes, start, index)?),
        Element::U8 => u8::from_le_bytes(chunk(bytes, start, index)?).into(),
        Element::I8 => i8::from_le_bytes(chunk(bytes, start, index)?).into(),
        Element::U16 => u16::from_le_bytes(chunk(bytes, start, index)?).into(),
        Element::I16 => i16::from_le_bytes(chunk(bytes, start, index)?).into(),
        Element::U32 => u32::from_le_bytes(chunk(bytes, start, index)?).into(),
        Element::I32 => i32::from_le_bytes(chunk(bytes, start, index)?).into(),
        _ => return None,
    })
}

/// Counting in whole chunks leaves one test of the bounds.
#[inline(always)]
fn chunk<const N: usize>(bytes: &[u8], start: usize, index: usize) -> Option<[u8; N]> {
    bytes.as_chunks().0.get(start / N + index).copied()
}

#[inline(always)]
fn chunk_mut<const N: usize>(bytes: &mut [u8], start: usize, index: usize) -> Option<&mut [u8; N]> {
    bytes.as_chunks_mut().0.get_mut(start / N + index)
}

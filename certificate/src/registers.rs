//! The registers of a module.

use core::ops::Range;

use crate::wire::Reader;
use crate::{Defect, Element, Label, Table, limits};

/// Registers are numbered in four runs: writable scalars, read-only scalars, writable arrays and
/// read-only arrays. So one comparison tells whether an access suits its register.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Registers<'a> {
    /// The first read-only scalar.
    pub first_constant: u32,
    /// The first writable array.
    pub first_array: u32,
    /// The first read-only array.
    pub first_table: u32,
    /// `Γ`, for every register. That of a read-only one is empty.
    pub labels: Table<'a>,
    /// The length of every array, from `first_array` on.
    pub lengths: Table<'a>,
    /// What the read-only registers hold, in their order. In format 2 it has only the scalars.
    pub contents: Table<'a>,
    /// The 64-bit cells that the writable arrays take.
    pub array_cells: u32,
    /// The elements of the read-only arrays, packed, in their order.
    #[doc(hidden)]
    pub data: &'a [u8],
    /// The arrays that have a second cell in a run: all in format 2, and none in format 1.
    #[doc(hidden)]
    pub arrays: u32,
    /// How many writable scalars come before the [words](Registers::words), and how many those are.
    pairs: u32,
    words: u32,
    /// The type and origin of every array. Format 1 has none.
    layouts: Table<'a>,
    /// Without those, the type as which the read-only arrays are stored.
    stored: Element,
}

/// How an array lies in memory, or in the bundle.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub struct Array {
    pub len: u32,
    pub element: Element,
    /// The address by which instructions know its first byte.
    pub origin: u32,
}

impl Array {
    /// In bytes. One too large for 32 bits is past every limit.
    pub fn size(&self) -> u32 {
        self.len.saturating_mul(self.element.size())
    }
}

/// Type, origin.
const LAYOUT: u32 = 2;

impl<'a> Registers<'a> {
    pub(crate) fn read(&mut self, reader: &mut Reader<'a>) {
        let count = |reader: &mut Reader| reader.count(limits::REGISTERS, Defect::TooManyRegisters);
        self.first_constant = count(reader);
        if reader.version > 2 {
            self.pairs = count(reader);
            self.words = count(reader);
            reader.require(self.words().end <= self.first_constant, Defect::Registers);
        }
        self.first_array = self.first_constant + count(reader);
        self.first_table = self.first_array + count(reader);
        let fits = |reader: &mut Reader, holds| reader.require(holds, Defect::Registers);

        reader.table(&mut self.labels, 1);
        let registers = self.labels.len();
        reader.require(registers <= limits::REGISTERS, Defect::TooManyRegisters);
        fits(reader, self.first_table <= registers);
        for register in self.first_constant..registers {
            fits(reader, self.is_writable(register) || self.labels.number(register) == Some(0));
        }

        reader.table(&mut self.lengths, 1);
        fits(reader, self.first_array + self.lengths.len() == registers);
        if reader.version > 1 {
            self.arrays = self.lengths.len();
            reader.table(&mut self.layouts, LAYOUT);
            fits(reader, self.layouts.len() == self.arrays * LAYOUT);
        }
        // Until the type is known, the size of a table of format 1 is its length.
        self.stored = Element::U8;
        let mut table_bytes = 0u32;
        for register in self.first_array..registers {
            let size = match self.array(register) {
                Some(array) if array.element.format() <= reader.version.max(2) => array.size(),
                _ => 0,
            };
            fits(reader, size != 0);
            if register < self.first_table {
                self.array_cells = self.array_cells.saturating_add(size.div_ceil(8));
            } else {
                table_bytes = table_bytes.saturating_add(size);
            }
        }
        reader.require(self.array_cells <= limits::ARRAY_CELLS, Defect::TooManyCells);

        let constants = self.first_array - self.first_constant;
        reader.table(&mut self.contents, 1);
        if reader.version == 1 {
            // The tables' elements follow the constants, at the same width.
            fits(reader, self.contents.len().checked_sub(constants) == Some(table_bytes));
            let packed = self.contents.packed(constants);
            (self.stored, self.data) = packed.unwrap_or_else(|| reader.fail(Defect::Registers));
        } else {
            fits(reader, self.contents.len() == constants);
            self.data = reader.bytes();
            fits(reader, self.data.len() == table_bytes as usize);
        }
    }

    /// The scalars of 32 bits. A translator may pin them and the pairs before them, so no port uses those.
    #[doc(hidden)]
    #[inline]
    pub fn words(&self) -> Range<u32> {
        self.pairs..self.pairs + self.words
    }

    /// Whether it is among those, by one comparison.
    #[doc(hidden)]
    #[inline(always)]
    pub fn is_word(&self, register: u32) -> bool {
        register.wrapping_sub(self.pairs) < self.words
    }

    /// `None` for a scalar.
    #[doc(hidden)]
    pub fn array(&self, register: u32) -> Option<Array> {
        let len = self.length(register)?;
        if self.arrays == 0 {
            let element = if register < self.first_table { Element::I64 } else { self.stored };
            return Some(Array { len, element, origin: 0 });
        }
        let [element, origin] = self.layouts.row(register - self.first_array)?;
        let element = Element::from_code(element.try_into().ok()?)?;
        Some(Array { len, element, origin: origin.try_into().ok()? })
    }

    /// The cells that a run keeps for the registers, before the arrays' elements: one for each, and
    /// in format 2 a second for each array.
    #[doc(hidden)]
    pub fn cells(&self) -> u32 {
        self.labels.len() + self.arrays
    }

    /// `Γ(register)`.
    #[inline]
    pub fn label(&self, register: u32) -> Option<Label> {
        self.labels.label(register)
    }

    /// The length of an array, or `None` for a scalar.
    #[inline]
    pub fn length(&self, register: u32) -> Option<u32> {
        self.lengths.number(register.checked_sub(self.first_array)?)
    }

    /// Whether a store or a port may use it.
    #[inline]
    pub fn is_writable(&self, register: u32) -> bool {
        register < self.first_constant || (self.first_array..self.first_table).contains(&register)
    }
}

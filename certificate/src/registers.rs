//! The registers of a module.

use crate::table::narrow;
use crate::wire::Reader;
use crate::{Defect, Element, Label, Table, limits};

/// Registers are numbered in four runs: writable scalars, read-only scalars, writable arrays and
/// read-only arrays. So one comparison tells whether an access suits its register.
#[derive(Clone, Copy, Debug)]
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
    #[inline]
    pub fn size(&self) -> u32 {
        self.len.saturating_mul(self.element.size())
    }
}

/// Type, origin.
const LAYOUT: u32 = 2;

impl<'a> Registers<'a> {
    pub(crate) fn read(reader: &mut Reader<'a>) -> Registers<'a> {
        let mut count = || reader.count(limits::REGISTERS, Defect::TooManyRegisters);
        let first_constant = count();
        let first_array = first_constant + count();
        let first_table = first_array + count();
        let labels = reader.table(1);
        reader.require(labels.len() <= limits::REGISTERS, Defect::TooManyRegisters);
        let empty = |start: u32, end: u32| (start..end).all(|x| labels.get(x) == Some(0));
        let constants_are_public = first_table <= labels.len()
            && empty(first_constant, first_array)
            && empty(first_table, labels.len());
        reader.require(constants_are_public, Defect::Registers);

        let lengths = reader.table(1);
        reader.require(first_array + lengths.len() == labels.len(), Defect::Registers);
        let mut layouts = Table::default();
        if reader.version > 1 {
            layouts = reader.table(LAYOUT);
            reader.require(layouts.len() == lengths.len() * LAYOUT, Defect::Registers);
        }
        // Until `stored` is known, the size of a table of format 1 is its length.
        #[rustfmt::skip]
        let mut registers = Registers {
            first_constant, first_array, first_table, labels, lengths, layouts,
            arrays: layouts.len() / LAYOUT,
            array_cells: 0, contents: Table::default(), data: &[], stored: Element::U8,
        };
        let mut table_bytes = 0u32;
        for register in first_array..labels.len() {
            let size = registers.array(register).map_or(0, |array| array.size());
            reader.require(size != 0, Defect::Registers);
            if register < first_table {
                registers.array_cells = registers.array_cells.saturating_add(size.div_ceil(8));
            } else {
                table_bytes = table_bytes.saturating_add(size);
            }
        }
        reader.require(registers.array_cells <= limits::ARRAY_CELLS, Defect::TooManyCells);

        let (contents, constants) = (reader.table(1), first_array - first_constant);
        registers.contents = contents;
        (registers.stored, registers.data) = contents.packed(constants);
        let listed = if reader.version == 1 { table_bytes } else { 0 };
        reader.require(contents.len() == constants.saturating_add(listed), Defect::Registers);
        if reader.version > 1 {
            registers.data = reader.bytes();
            reader.require(registers.data.len() == table_bytes as usize, Defect::Registers);
        }
        registers
    }

    /// `None` for a scalar.
    #[doc(hidden)]
    #[inline(never)]
    pub fn array(&self, register: u32) -> Option<Array> {
        let len = self.length(register)?;
        let (element, origin) = match self.layouts.row(register - self.first_array) {
            Some([element, origin]) => (Element::from_code(narrow(element))?, origin),
            None if register < self.first_table => (Element::I64, 0),
            None => (self.stored, 0),
        };
        Some(Array { len, element, origin: origin.try_into().ok()? })
    }

    /// The cells that a run keeps for the registers, before the arrays' elements: one for each, and
    /// in format 2 a second for each array.
    #[doc(hidden)]
    #[inline]
    pub fn cells(&self) -> u32 {
        self.labels.len() + self.arrays
    }

    /// `Γ(register)`.
    #[cfg_attr(not(target_os = "none"), inline(always))]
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

//! The registers of a module.

use crate::wire::Reader;
use crate::{Defect, Label, Table, limits};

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
    /// What the read-only registers hold, in their order.
    pub contents: Table<'a>,
    /// The sum of the writable arrays' lengths.
    pub array_cells: u32,
}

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
        let (mut array_cells, mut constant_cells) = (0u32, first_array - first_constant);
        for index in 0..lengths.len() {
            let len = lengths.number(index).unwrap_or(0);
            reader.require(len != 0, Defect::Registers);
            let writable = first_array + index < first_table;
            let sum = if writable { &mut array_cells } else { &mut constant_cells };
            *sum = sum.saturating_add(len);
        }
        reader.require(array_cells <= limits::ARRAY_CELLS, Defect::TooManyCells);

        let contents = reader.table(1);
        reader.require(contents.len() == constant_cells, Defect::Registers);
        Registers {
            first_constant,
            first_array,
            first_table,
            labels,
            lengths,
            contents,
            array_cells,
        }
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

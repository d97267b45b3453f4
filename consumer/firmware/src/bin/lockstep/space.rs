//! The board's spare memory. A region of the MPU is a power of two, so what it guards lies against one
//! of its ends. Cases and trials take the two in turn.

use bytemuck::must_cast_slice_mut;
use stanch::Bundle;

use crate::sandbox::{self, Region};

const MIB: usize = 1 << 20;
/// Where the tables' region starts among the bytes for a bundle.
const TABLES: usize = 4 * MIB;

#[derive(Clone, Copy, Debug)]
pub enum Side {
    Start,
    End,
}

impl Side {
    pub fn in_turn(number: usize) -> Side {
        if number.is_multiple_of(2) { Side::End } else { Side::Start }
    }

    /// Where this many bytes start in their region.
    fn offset(self, bytes: usize) -> usize {
        match self {
            Side::Start => 0,
            Side::End => sandbox::region_size(bytes) - bytes,
        }
    }
}

pub struct Space {
    pub code: &'static mut [u16],
    /// For the run that uses translated code, and for the one that does not.
    pub memory: &'static mut [i64],
    pub reference: &'static mut [i64],
    pub bundle: &'static mut [u8],
}

impl Space {
    pub fn new(spare: &'static mut [i64]) -> Space {
        let (code, rest) = spare.split_at_mut(4 * MIB / 8);
        let (memory, rest) = rest.split_at_mut(2 * MIB / 8);
        let (reference, bundle) = rest.split_at_mut(2 * MIB / 8);
        Space {
            code: must_cast_slice_mut(code),
            memory,
            reference,
            bundle: must_cast_slice_mut(bundle),
        }
    }

    pub fn tables_start(&self) -> usize {
        self.bundle.as_ptr().addr() + TABLES
    }
}

/// Copies a bundle to where only its tables can be lent, and lends them.
pub fn place_bundle<'r>(room: &'r mut [u8], bundle: &[u8], side: Side) -> &'r [u8] {
    let tables = Bundle::decode(bundle).unwrap().registers.data;
    sandbox::lend(Region::Tables, room.as_ptr().addr() + TABLES, tables.len());
    let before =
        if tables.is_empty() { 0 } else { tables.as_ptr().addr() - bundle.as_ptr().addr() };
    let copy = &mut room[TABLES + side.offset(tables.len()) - before..][..bundle.len()];
    copy.copy_from_slice(bundle);
    copy
}

/// A run's memory, within the region that starts with `room`.
pub fn place_memory(room: &mut [i64], cells: usize, side: Side) -> &mut [i64] {
    &mut room[side.offset(8 * cells) / 8..][..cells]
}

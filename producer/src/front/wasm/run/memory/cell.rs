//! One byte of abstract memory, and how a value is cut into bytes and put together again.

use std::num::NonZeroU8;

use super::shared::Shared;
use super::writers::Writers;
use crate::analysis::range::{Interval, KnownBits, Range, Width, low_bits};
use crate::front::wasm::decode::Module;
use crate::front::wasm::facts::ARRAYS;
use crate::front::wasm::run::value::{Merge, Provenance, Value};

/// The bytes in the widest number whose interval is kept. Addresses and lengths are no wider.
pub const WORD: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell {
    pub writers: Writers,
    pub provenance: Provenance,
    /// A mask of the bits that are known, and those of them that are 1.
    known: u8,
    ones: u8,
    /// The number that starts here.
    number: Option<Number>,
}

/// The interval of a number of 1, 2 or 4 bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Number {
    size: NonZeroU8,
    start: u32,
    span: u32,
}

impl Cell {
    pub const UNKNOWN: Cell = Cell {
        writers: Writers::NONE,
        provenance: Provenance::NONE,
        known: 0,
        ones: 0,
        number: None,
    };

    /// The low byte of a value.
    pub fn of(value: Value, writers: Writers) -> Cell {
        let mut cells = [Cell::UNKNOWN];
        write_number(value, writers, &mut cells);
        cells[0]
    }

    /// What an address holds when a call starts.
    pub(super) fn initial(module: &Module<'_>, address: u64) -> Cell {
        if address >= ARRAYS {
            return Cell::UNKNOWN;
        }
        let byte = module.image.byte(address);
        // It may be part of an address in a table.
        let is_data = byte != 0 && module.layout.data.contains(&address);
        let provenance = if is_data { Provenance::DATA } else { Provenance::NONE };
        Cell { writers: Writers::INITIAL, provenance, known: u8::MAX, ones: byte, number: None }
    }

    /// The bytes in the number that starts here, or 0 if none does.
    pub(super) fn number_size(self) -> usize {
        self.number.map_or(0, |number| number.size.get().into())
    }

    pub(super) fn forget_number(&mut self) {
        self.number = None;
    }
}

impl Number {
    fn new(size: usize, range: Range) -> Number {
        let Interval { start, span } = range.interval(Width::Bits32);
        let size = NonZeroU8::new(size as u8).expect("a number has a byte");
        Number { size, start: start as u32, span: span as u32 }
    }
}

/// The number in up to 8 bytes, extended with zeros.
pub fn read_number(cells: &[Cell]) -> Value {
    let mut known = u64::MAX;
    let mut ones = 0;
    let mut provenance = Provenance::NONE;
    for cell in cells.iter().rev() {
        known = known << 8 | u64::from(cell.known);
        ones = ones << 8 | u64::from(cell.ones);
        provenance |= cell.provenance;
    }
    let bits = KnownBits::new(known, ones);
    let by_bits = Range::with_bits(bits);

    // The interval of a low half serves for 8 bytes too, if their high half is zero.
    let range = if let Some(Number { start, span, .. }) = cells[0].number
        && cells[0].number_size() == cells.len().min(WORD)
        && by_bits.width() == Width::Bits32
        && by_bits.constant().is_none()
    {
        Range::covering(Width::Bits32, Interval { start: start.into(), span: span.into() }, bits)
    } else {
        by_bits
    };
    Value::new(range, provenance)
}

/// Fills up to 8 cells with the low bytes of a value.
pub fn write_number(value: Value, writers: Writers, cells: &mut [Cell]) {
    let known = value.range.bits().known().to_le_bytes();
    let ones = value.range.bits().ones().to_le_bytes();
    for (index, cell) in cells.iter_mut().enumerate() {
        let (known, ones) = (known[index], ones[index]);
        *cell = Cell { writers, provenance: value.provenance, known, ones, number: None };
    }
    let size = cells.len().min(WORD);
    let bits = 8 * size as u32;
    let number = Number::new(size, value.range.truncated(bits));
    if u64::from(number.span) < low_bits(bits) {
        cells[0].number = Some(number);
    }
}

/// Makes `own` hold `other` too, and says whether that changed it.
pub fn merge_cells(own: &mut [Cell], other: &[Cell], merge: Merge, shared: &mut Shared) -> bool {
    let mut has_grown = false;
    for index in 0..own.len() {
        let (a, b) = (own[index], other[index]);
        let size = a.number_size().max(b.number_size());
        // A number that runs past the end of these cells loses its interval.
        let is_whole = index + size <= own.len();
        if a == b && is_whole {
            continue;
        }

        let known = a.known & b.known & !(a.ones ^ b.ones);
        let mut merged = Cell {
            writers: shared.union(a.writers, b.writers),
            provenance: a.provenance | b.provenance,
            known,
            ones: a.ones & known,
            number: None,
        };
        has_grown |= merged != Cell { number: None, ..a };

        if size > 0 && is_whole {
            let old = read_number(&own[index..index + size]);
            let new = old.merge(read_number(&other[index..index + size]), merge);
            has_grown |= new != old;
            merged.number = Some(Number::new(size, new.range));
        }
        own[index] = merged;
    }
    has_grown
}

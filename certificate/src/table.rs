//! Tables of unsigned numbers, read in place.

use crate::{Element, Label};

/// Numbers that all take 1, 2, 4 or 8 bytes: the fewest that fit the largest. A small program pays
/// a byte for each, and any entry is still found in one step.
#[derive(Clone, Copy, Debug, Default)]
// With this layout and that of `Width`, a microcontroller reads a table in 400 bytes less code.
#[repr(C)]
pub struct Table<'a> {
    bytes: &'a [u8],
    width: Width,
}

/// The bytes of an entry. Its code is their logarithm.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(u32)]
enum Width {
    #[default]
    One,
    Two,
    Four,
    Eight,
}

impl<'a> Table<'a> {
    /// Reads a width byte and then whole rows, or no bytes at all for an empty table.
    pub(crate) fn new(encoded: &'a [u8], columns: u32) -> Option<Table<'a>> {
        let Some((&size, bytes)) = encoded.split_first() else { return Some(Table::default()) };
        let widths = [Width::One, Width::Two, Width::Four, Width::Eight];
        let table = Table { bytes, width: *widths.get(size.trailing_zeros() as usize)? };
        let row_size = u32::from(size) * columns;
        if !size.is_power_of_two() || (bytes.len() as u32).checked_rem(row_size)? != 0 {
            return None;
        }
        // Some entry must need the upper half of its bytes, whose offsets have the bit `half` set.
        let half = usize::from(size / 2);
        let is_needed = |(at, &byte): (usize, &u8)| half == 0 || at & half != 0 && byte != 0;
        bytes.iter().enumerate().any(is_needed).then_some(table)
    }

    /// The number of entries.
    pub fn len(&self) -> u32 {
        (self.bytes.len() >> self.width as u32) as u32
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// The entry at `index`.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn get(&self, index: u32) -> Option<u64> {
        let (bytes, index) = (self.bytes, index as usize);
        Some(match self.width {
            Width::One => (*bytes.get(index)?).into(),
            Width::Two => u16::from_le_bytes(*bytes.as_chunks().0.get(index)?).into(),
            Width::Four => u32::from_le_bytes(*bytes.as_chunks().0.get(index)?).into(),
            Width::Eight => u64::from_le_bytes(*bytes.as_chunks().0.get(index)?),
        })
    }

    /// The entry as a count or an index.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn number(&self, index: u32) -> Option<u32> {
        self.get(index).map(narrow)
    }

    /// The entry as a label.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn label(&self, index: u32) -> Option<Label> {
        self.get(index).map(Label::from_bits)
    }

    /// The entries in order.
    pub fn iter(&self) -> impl Iterator<Item = u64> + use<'a> {
        let table = *self;
        (0..table.len()).map_while(move |index| table.get(index))
    }

    /// The entries before `end`, if each takes one byte, and else none.
    pub fn bytes(&self, end: u32) -> &'a [u8] {
        match self.bytes.get(..end as usize) {
            Some(bytes) if self.width == Width::One => bytes,
            _ => &[],
        }
    }

    /// The entries from `start` on, as a packed array.
    pub(crate) fn packed(&self, start: u32) -> Option<(Element, &'a [u8])> {
        let element = match self.width {
            Width::One => Element::U8,
            Width::Two => Element::U16,
            Width::Four => Element::U32,
            Width::Eight => Element::I64,
        };
        Some((element, self.slice(start, self.len())?.bytes))
    }

    /// The entries from `start` up to `end`.
    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline)]
    pub(crate) fn slice(&self, start: u32, end: u32) -> Option<Table<'a>> {
        // Nearly every stack type is empty.
        if start == 0 && end == 0 {
            return Some(Table::default());
        }
        if start > end || end > self.len() {
            return None;
        }
        let offset = |index: u32| (index as usize) << self.width as u32;
        Some(Table { bytes: self.bytes.get(offset(start)..offset(end))?, ..*self })
    }

    /// Row `index` of a table with `N` columns.
    #[inline(always)]
    pub(crate) fn row<const N: usize>(&self, index: u32) -> Option<[u64; N]> {
        let mut row = [0; N];
        self.read(index, &mut row)?;
        Some(row)
    }

    /// Where a column holds the end of each row's share of another field, the start of this row's.
    /// For the row after the last, that is the field's length.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(crate) fn start(&self, row: u32, columns: u32, column: u32) -> Option<u32> {
        match row.checked_sub(1) {
            Some(previous) => self.number(previous.checked_mul(columns)?.checked_add(column)?),
            None => Some(0),
        }
    }

    /// Apart from `row`, so that a microcontroller has one copy of it for every `N`.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn read(&self, index: u32, row: &mut [u64]) -> Option<()> {
        let first = index.checked_mul(row.len() as u32)?;
        for (column, entry) in (0..).zip(row) {
            *entry = self.get(first.checked_add(column)?)?;
        }
        Some(())
    }
}

/// An entry as a count or an index. One too large for 32 bits becomes `u32::MAX`, which is past every
/// limit, and never a small number.
pub(crate) fn narrow(entry: u64) -> u32 {
    u32::try_from(entry).unwrap_or(u32::MAX)
}

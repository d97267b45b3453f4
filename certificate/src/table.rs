//! Tables of unsigned numbers, read in place.

use crate::Label;

/// Numbers that all take 1, 2, 4 or 8 bytes: the fewest that fit the largest. A small program pays
/// a byte for each, and any entry is still found in one step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Table<'a> {
    bytes: &'a [u8],
    /// An entry takes `1 << scale` bytes.
    scale: u32,
}

impl<'a> Table<'a> {
    /// Reads a width byte and then whole rows, or no bytes at all for an empty table.
    pub(crate) fn new(encoded: &'a [u8], columns: u32) -> Option<Table<'a>> {
        let Some((&width, bytes)) = encoded.split_first() else { return Some(Table::default()) };
        let table = Table { bytes, scale: width.trailing_zeros() };
        let needs_width = |entry: u64| width == 1 || entry >> (4 * width) != 0;
        (matches!(width, 1 | 2 | 4 | 8)
            && (bytes.len() as u32).checked_rem(u32::from(width) * columns) == Some(0)
            && table.iter().any(needs_width))
        .then_some(table)
    }

    /// The number of entries.
    #[inline]
    pub fn len(&self) -> u32 {
        (self.bytes.len() >> self.scale) as u32
    }

    /// Whether there are none.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// The entry at `index`.
    #[inline]
    pub fn get(&self, index: u32) -> Option<u64> {
        let index = index as usize;
        if self.scale == 0 {
            return self.bytes.get(index).map(|&entry| entry.into());
        }
        Some(match self.scale {
            1 => u16::from_le_bytes(*self.bytes.as_chunks().0.get(index)?).into(),
            2 => u32::from_le_bytes(*self.bytes.as_chunks().0.get(index)?).into(),
            _ => u64::from_le_bytes(*self.bytes.as_chunks().0.get(index)?),
        })
    }

    /// The entry as a count or an index. One too large for 32 bits becomes `u32::MAX`, which is past
    /// every limit, and never a small number.
    #[inline]
    pub fn number(&self, index: u32) -> Option<u32> {
        Some(u32::try_from(self.get(index)?).unwrap_or(u32::MAX))
    }

    /// The entry as a label.
    #[inline]
    pub fn label(&self, index: u32) -> Option<Label> {
        self.get(index).map(Label::from_bits)
    }

    /// The entries from `start` up to `end`.
    #[inline]
    pub fn slice(&self, start: u32, end: u32) -> Option<Table<'a>> {
        if start > end || end > self.len() {
            return None;
        }
        let bytes = self.bytes.get((start as usize) << self.scale..(end as usize) << self.scale)?;
        Some(Table { bytes, ..*self })
    }

    /// Row `index` of a table with this many columns.
    #[inline]
    pub(crate) fn row(&self, index: u32, columns: u32) -> Option<Row<'_>> {
        let first = index.checked_mul(columns)?;
        (first < self.len()).then_some(Row { table: self, first })
    }

    /// Where a row's share of another table starts, given a column that holds where each ends.
    #[inline]
    pub fn start(&self, index: u32, columns: u32, column: u32) -> Option<u32> {
        match index.checked_sub(1) {
            Some(previous) => Some(self.row(previous, columns)?.number(column)),
            None => Some(0),
        }
    }

    /// The entries in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = u64> + use<'a> {
        let table = *self;
        (0..table.len()).map_while(move |index| table.get(index))
    }
}

/// A row that exists. Tables hold whole rows, so each of its columns does too.
#[derive(Clone, Copy)]
pub(crate) struct Row<'t> {
    table: &'t Table<'t>,
    first: u32,
}

impl Row<'_> {
    #[inline]
    pub fn number(self, column: u32) -> u32 {
        self.table.number(self.first + column).unwrap_or(u32::MAX)
    }

    #[inline]
    pub fn label(self, column: u32) -> Label {
        self.table.label(self.first + column).unwrap_or_default()
    }
}

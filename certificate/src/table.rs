//! Tables of unsigned numbers, read in place.

use crate::{Element, Label};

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
        self.bytes.len().wrapping_shr(self.scale) as u32
    }

    /// Whether there are none.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// The entry at `index`.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn get(&self, index: u32) -> Option<u64> {
        self.row(index).map(|[entry]| entry)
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

    /// The entries before `end`, if each takes one byte, and else none.
    #[inline]
    pub fn bytes(&self, end: u32) -> &'a [u8] {
        self.bytes.get(..end as usize).filter(|_| self.scale == 0).unwrap_or_default()
    }

    /// The entries from `start` on, as a packed array.
    pub(crate) fn packed(&self, start: u32) -> (Element, &'a [u8]) {
        let element = match self.scale {
            0 => Element::U8,
            1 => Element::U16,
            2 => Element::U32,
            _ => Element::I64,
        };
        (element, self.bytes.get((start as usize) << self.scale..).unwrap_or_default())
    }

    /// The entries from `start` up to `end`.
    #[inline]
    pub(crate) fn slice(&self, start: u64, end: u64) -> Option<Table<'a>> {
        if start > end || end > self.len().into() {
            return None;
        }
        let bytes = self.bytes.get((start as usize) << self.scale..(end as usize) << self.scale)?;
        Some(Table { bytes, ..*self })
    }

    /// Row `index` of a table with `N` columns.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(crate) fn row<const N: usize>(&self, index: u32) -> Option<[u64; N]> {
        let mut row = [0; N];
        self.read(index as usize, &mut row).map(|()| row)
    }

    /// The row before `index`, or zeroes before the first. Where a column holds the end of each
    /// row's share of another table, this holds its start.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(crate) fn before<const N: usize>(&self, index: u32) -> Option<[u64; N]> {
        match index.checked_sub(1) {
            Some(previous) => self.row(previous),
            None => Some([0; N]),
        }
    }

    /// Once inlined, each arm is one test of the bounds and a load for each column.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn read(&self, index: usize, row: &mut [u64]) -> Option<()> {
        match self.scale {
            0 => read_entries(self.bytes, 1, index, row),
            1 => read_entries(self.bytes, 2, index, row),
            2 => read_entries(self.bytes, 4, index, row),
            _ => read_entries(self.bytes, 8, index, row),
        }
    }

    /// The entries in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = u64> + use<'a> {
        let table = *self;
        (0..table.len()).map_while(move |index| table.get(index))
    }
}

#[cfg_attr(not(target_os = "none"), inline(always))]
fn read_entries(bytes: &[u8], width: usize, index: usize, row: &mut [u64]) -> Option<()> {
    let size = width * row.len();
    let start = index.checked_mul(size)?;
    let mut bytes = bytes.get(start..start.checked_add(size)?)?;
    for entry in row {
        *entry = match *bytes.split_off(..width)? {
            [a] => a.into(),
            [a, b] => u16::from_le_bytes([a, b]).into(),
            [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
            ref eight => u64::from_le_bytes(*eight.first_chunk()?),
        };
    }
    Some(())
}

/// An entry as a count or an index. One too large for 32 bits becomes `u32::MAX`, which is past every
/// limit, and never a small number.
#[inline]
pub(crate) fn narrow(entry: u64) -> u32 {
    u32::try_from(entry).unwrap_or(u32::MAX)
}

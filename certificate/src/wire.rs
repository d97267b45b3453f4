//! The fields of a file. Every outside byte passes through [`Reader`].

use crate::{Defect, Malformed, Table, limits};

/// The newest format, of bundles and of binary policies. Formats from 2 on pack memory little-endian.
pub const VERSION: u8 = if cfg!(target_endian = "little") { 3 } else { 1 };

/// A cursor that only advances. After a fault every field reads as zero or empty, so nothing that was
/// read may be used until [`Reader::close`] has found no fault.
pub struct Reader<'a> {
    /// The file's format.
    pub version: u8,
    /// It is empty after a fault.
    file: &'a [u8],
    /// How many bytes have been read.
    offset: u32,
    /// Where the last field started.
    field: u32,
    fault: Option<Malformed>,
}

impl<'a> Reader<'a> {
    /// Starts at the first byte.
    pub fn new(file: &'a [u8]) -> Reader<'a> {
        Reader { version: 0, file, offset: 0, field: 0, fault: None }
    }

    /// Reads the magic number and the version.
    pub fn header(&mut self, magic: [u8; 4]) {
        self.offset = 4;
        self.require(self.file.first_chunk() == Some(&magic), Defect::Magic);
        self.require(self.file.len() <= limits::BYTES as usize, Defect::TooLarge);
        self.version = self.count(VERSION.into(), Defect::Version) as u8;
        self.require(self.version != 0, Defect::Version);
    }

    /// A number in its shortest form: one byte up to 250, or else a mark and 2, 4 or 8 bytes.
    pub fn number(&mut self) -> u64 {
        self.field = self.offset;
        let (width, least) = match *self.take(1) {
            [small @ ..=250] => return small.into(),
            [251] => (2, 251),
            [252] => (4, 1 << 16),
            [253] => (8, 1 << 32),
            _ => return self.fail(Defect::Field),
        };
        let bytes = self.take(width);
        let number = bytes.iter().rfold(0, |high, &byte| high << 8 | u64::from(byte));
        if number >= least { number } else { self.fail(Defect::Field) }
    }

    /// A number that is at most `limit`.
    pub fn count(&mut self, limit: u32, defect: Defect) -> u32 {
        let count = self.number();
        if count <= limit.into() { count as u32 } else { self.fail(defect) }
    }

    /// A length and that many bytes.
    pub fn bytes(&mut self) -> &'a [u8] {
        let len = self.count(limits::BYTES, Defect::Field);
        self.take(len)
    }

    /// Bytes that are UTF-8.
    pub fn text(&mut self) -> &'a str {
        str::from_utf8(self.bytes()).unwrap_or_else(|_| self.fail(Defect::Name))
    }

    /// Bytes that are whole records of `N` bytes.
    pub fn records<const N: usize>(&mut self) -> &'a [[u8; N]] {
        self.whole(N).as_chunks().0
    }

    /// Apart from `records`, so that there is one copy of it for every `N`.
    fn whole(&mut self, size: usize) -> &'a [u8] {
        let bytes = self.bytes();
        self.require(bytes.len().checked_rem(size) == Some(0), Defect::Table);
        bytes
    }

    /// Bytes that are a table with this many columns. It is filled in place, which takes less code.
    pub fn table(&mut self, table: &mut Table<'a>, columns: u32) {
        *table = Table::new(self.bytes(), columns).unwrap_or_else(|| self.fail(Defect::Table));
    }

    /// How many bytes have been read.
    pub fn offset(&self) -> u32 {
        self.offset
    }

    /// Those bytes.
    pub fn consumed(&mut self) -> &'a [u8] {
        self.file.get(..self.offset as usize).unwrap_or_else(|| self.fail(Defect::Field))
    }

    /// Blames the last field unless `holds`.
    pub fn require(&mut self, holds: bool, defect: Defect) {
        if !holds {
            self.fail(defect)
        }
    }

    /// Blames the last field, unless an earlier one has been. Gives a stand-in for what was to be read.
    pub fn fail<T: Default>(&mut self, defect: Defect) -> T {
        self.blame(defect);
        T::default()
    }

    #[inline(never)]
    fn blame(&mut self, defect: Defect) {
        self.fault.get_or_insert(Malformed { offset: self.field, defect });
        self.file = &[];
    }

    fn take(&mut self, len: u32) -> &'a [u8] {
        let start = self.offset as usize;
        self.offset = self.offset.saturating_add(len);
        self.file.get(start..self.offset as usize).unwrap_or_else(|| self.fail(Defect::Field))
    }

    /// Requires that nothing is left, and gives the first fault.
    pub fn close(&mut self) -> Result<(), Malformed> {
        self.field = self.offset;
        self.require(self.offset as usize == self.file.len(), Defect::TrailingBytes);
        self.fault.map_or(Ok(()), Err)
    }
}

/// A rule about fields that have been read.
pub(crate) fn require(holds: bool, defect: Defect) -> Result<(), Defect> {
    if holds { Ok(()) } else { Err(defect) }
}

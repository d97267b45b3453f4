//! Fields in bincode's standard encoding. Every outside byte passes through [`Reader`].

use bincode::config::standard;
use bincode::error::DecodeError;

use crate::{Defect, Malformed, Table, limits};

/// The newest format, of bundles and of binary policies. Format 2 packs memory little-endian.
pub const VERSION: u8 = if cfg!(target_endian = "little") { 2 } else { 1 };

/// A cursor that only advances. It keeps its first fault for [`Reader::close`], and after a fault
/// every field reads as zero or empty.
pub struct Reader<'a> {
    /// The file's format.
    pub version: u8,
    rest: &'a [u8],
    total: usize,
    /// Where the last field started.
    field: u32,
    fault: Option<Malformed>,
}

impl<'a> Reader<'a> {
    /// Reads the magic number and the version.
    #[inline(never)]
    pub fn open(bytes: &'a [u8], magic: &[u8; 4]) -> Reader<'a> {
        let (found, rest) = bytes.split_first_chunk().unwrap_or((&[0; 4], bytes));
        let mut reader = Reader { version: 0, rest, total: bytes.len(), field: 0, fault: None };
        reader.require(found == magic, Defect::Magic);
        reader.require(bytes.len() <= limits::BYTES as usize, Defect::TooLarge);
        reader.version = reader.count(VERSION.into(), Defect::Version) as u8;
        reader.require(reader.version != 0, Defect::Version);
        reader
    }

    /// A varint. Bincode also takes over-long ones, which would give a bundle many encodings.
    pub fn number(&mut self) -> u64 {
        self.field = self.offset();
        let number = bincode::serde::decode_from_reader(Source(&mut self.rest), standard()).ok();
        let least = match self.offset() - self.field {
            1 => 0,
            3 => 251,
            5 => 1 << 16,
            _ => 1 << 32,
        };
        self.expect(number.filter(|&number| number >= least), Defect::Field)
    }

    /// A varint that is at most `limit`.
    pub fn count(&mut self, limit: u32, defect: Defect) -> u32 {
        let count = u32::try_from(self.number()).ok();
        self.expect(count.filter(|&count| count <= limit), defect)
    }

    /// A length and that many bytes. Bincode would cut the length down on a 32-bit target.
    pub fn bytes(&mut self) -> &'a [u8] {
        let len = self.count(limits::BYTES, Defect::Field);
        let bytes = self.rest.split_off(..len as usize);
        self.expect(bytes, Defect::Field)
    }

    /// Bytes that are UTF-8.
    pub fn text(&mut self) -> &'a str {
        let text = str::from_utf8(self.bytes()).ok();
        self.expect(text, Defect::Name)
    }

    /// Bytes that are whole records of `N` bytes.
    pub fn records<const N: usize>(&mut self) -> &'a [[u8; N]] {
        let (records, rest) = self.bytes().as_chunks();
        self.require(rest.is_empty(), Defect::Table);
        records
    }

    /// Bytes that are a table with this many columns.
    pub fn table(&mut self, columns: u32) -> Table<'a> {
        let table = Table::new(self.bytes(), columns);
        self.expect(table, Defect::Table)
    }

    /// How many bytes have been read.
    pub fn offset(&self) -> u32 {
        (self.total - self.rest.len()) as u32
    }

    /// Blames the last field unless `holds`.
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn require(&mut self, holds: bool, defect: Defect) {
        if !holds {
            self.fault.get_or_insert(Malformed { offset: self.field, defect });
            self.total -= core::mem::take(&mut self.rest).len();
        }
    }

    fn expect<T: Default>(&mut self, value: Option<T>, defect: Defect) -> T {
        self.require(value.is_some(), defect);
        value.unwrap_or_default()
    }

    /// Requires that nothing is left, and gives the first fault.
    pub fn close(&mut self) -> Result<(), Malformed> {
        self.field = self.offset();
        self.require(self.rest.is_empty(), Defect::TrailingBytes);
        self.fault.map_or(Ok(()), Err)
    }
}

/// Feeds bincode. Its own slice reader would link in a panic.
struct Source<'s, 'a>(&'s mut &'a [u8]);

impl bincode::de::read::Reader for Source<'_, '_> {
    fn read(&mut self, bytes: &mut [u8]) -> Result<(), DecodeError> {
        for byte in bytes {
            *byte =
                *self.0.split_off_first().ok_or(DecodeError::UnexpectedEnd { additional: 1 })?;
        }
        Ok(())
    }
}

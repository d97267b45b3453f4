//! Fields in bincode's standard encoding. Every outside byte passes through [`Reader`].

use bincode::config::standard;
use bincode::enc::write::SizeWriter;
use serde::{Deserialize, Serialize};

use crate::{Defect, Malformed, Table, limits};

/// The format version, of bundles and of binary policies.
pub const VERSION: u64 = 1;

/// A cursor that only advances.
pub struct Reader<'a> {
    rest: &'a [u8],
    /// Where `rest` starts.
    offset: u32,
    /// Where the last field started.
    field: u32,
}

impl<'a> Reader<'a> {
    /// Reads the magic number and the version.
    pub fn open(bytes: &'a [u8], magic: &[u8; 4]) -> Result<Reader<'a>, Malformed> {
        let at_start = |defect| Malformed { offset: 0, defect };
        let rest = bytes.strip_prefix(magic).ok_or(at_start(Defect::Magic))?;
        let mut reader = Reader { rest, offset: 4, field: 0 };
        reader.require(bytes.len() <= limits::BYTES as usize, Defect::TooLarge)?;
        let version = reader.number()?;
        reader.require(version == VERSION, Defect::Version)?;
        Ok(reader)
    }

    /// Bincode takes over-long varints, and cuts lengths down to 32 bits on a 32-bit target. Either
    /// makes a field longer than its value's own encoding, so comparing the sizes refuses both.
    fn field<T: Deserialize<'a>, W: Serialize>(
        &mut self,
        wrap: fn(&T) -> W,
    ) -> Result<T, Malformed> {
        self.field = self.offset;
        let broken = self.fault(Defect::Field);
        let (value, used) =
            bincode::serde::borrow_decode_from_slice(self.rest, standard()).map_err(|_| broken)?;
        let mut size = SizeWriter::default();
        bincode::serde::encode_into_writer(wrap(&value), &mut size, standard())
            .map_err(|_| broken)?;
        self.require(size.bytes_written == used, Defect::Field)?;
        self.rest = self.rest.get(used..).ok_or(broken)?;
        self.offset += used as u32;
        Ok(value)
    }

    /// A varint.
    pub fn number(&mut self) -> Result<u64, Malformed> {
        self.field(|&number: &u64| number)
    }

    /// A varint that is at most `limit`.
    pub fn count(&mut self, limit: u32, defect: Defect) -> Result<u32, Malformed> {
        let count = self.number()?;
        self.require(count <= limit.into(), defect)?;
        Ok(count as u32)
    }

    /// A length and that many bytes.
    pub fn bytes(&mut self) -> Result<&'a [u8], Malformed> {
        self.field(|&bytes: &&'a [u8]| Bytes(bytes))
    }

    /// Bytes that are UTF-8.
    pub fn text(&mut self) -> Result<&'a str, Malformed> {
        str::from_utf8(self.bytes()?).map_err(|_| self.fault(Defect::Name))
    }

    /// Bytes that are whole records of `N` bytes.
    pub fn records<const N: usize>(&mut self) -> Result<&'a [[u8; N]], Malformed> {
        let (records, rest) = self.bytes()?.as_chunks();
        self.require(rest.is_empty(), Defect::Table)?;
        Ok(records)
    }

    /// Bytes that are a table with this many columns.
    pub fn table(&mut self, columns: u32) -> Result<Table<'a>, Malformed> {
        Table::new(self.bytes()?, columns).ok_or(self.fault(Defect::Table))
    }

    /// How many bytes have been read.
    pub fn offset(&self) -> u32 {
        self.offset
    }

    /// Blames the last field.
    pub fn fault(&self, defect: Defect) -> Malformed {
        Malformed { offset: self.field, defect }
    }

    /// Blames the last field unless `holds`.
    pub fn require(&self, holds: bool, defect: Defect) -> Result<(), Malformed> {
        if holds { Ok(()) } else { Err(self.fault(defect)) }
    }

    /// Requires that nothing is left.
    pub fn close(mut self) -> Result<(), Malformed> {
        self.field = self.offset;
        self.require(self.rest.is_empty(), Defect::TrailingBytes)
    }
}

/// Serde would write a plain slice one element at a time.
struct Bytes<'a>(&'a [u8]);

impl Serialize for Bytes<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.0)
    }
}

/// Writes what [`Reader`] reads.
#[cfg(feature = "alloc")]
pub struct Writer(pub alloc::vec::Vec<u8>);

#[cfg(feature = "alloc")]
impl Writer {
    /// Writes the magic number and the version.
    pub fn open(magic: &[u8; 4]) -> Writer {
        let mut writer = Writer(magic.to_vec());
        writer.number(VERSION);
        writer
    }

    fn field(&mut self, value: impl Serialize) {
        // Numbers and bytes always encode.
        self.0.extend(bincode::serde::encode_to_vec(value, standard()).unwrap_or_default());
    }

    /// A varint.
    pub fn number(&mut self, number: u64) {
        self.field(number);
    }

    /// A length and that many bytes.
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.field(Bytes(bytes));
    }

    /// A table, given row after row.
    pub fn table(&mut self, entries: &[u64]) {
        let Some(largest) = entries.iter().max() else { return self.bytes(&[]) };
        let width = (largest.checked_ilog2().unwrap_or(0) as usize / 8 + 1).next_power_of_two();
        let mut bytes = alloc::vec![width as u8];
        bytes.extend(entries.iter().flat_map(|entry| entry.to_le_bytes().into_iter().take(width)));
        self.bytes(&bytes);
    }
}

//! The lines of a text of any length, one at a time, in any encoding that a whole file may have.

use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use crate::text::Encoding;
use crate::{Failure, files};

/// Bytes in a line: 16 MiB.
pub const LINE_BYTES: usize = 1 << 24;
const READ_BYTES: usize = 1 << 16;
const LF: u32 = b'\n' as u32;
const CR: u32 = b'\r' as u32;

pub struct Lines {
    path: PathBuf,
    source: Box<dyn Read + Send>,
    has_ended: bool,
    /// It is known once four bytes have come.
    encoding: Option<Encoding>,
    buffer: Vec<u8>,
    /// Where in the buffer the next line starts, and how many of its bytes are known to hold no end.
    start: usize,
    searched: usize,
    /// Whether the last line ended in CR. An LF that follows belongs to that.
    follows_cr: bool,
    /// Of the line that was last given, from 1.
    pub number: usize,
    pub bytes_read: u64,
}

/// Where a line ends, from its start.
struct End {
    length: usize,
    /// With its LF or CR.
    whole_length: usize,
    is_cr: bool,
}

impl Lines {
    pub fn new(path: &Path, source: Box<dyn Read + Send>) -> Lines {
        Lines {
            path: path.to_owned(),
            source,
            has_ended: false,
            encoding: None,
            buffer: Vec::new(),
            start: 0,
            searched: 0,
            follows_cr: false,
            number: 0,
            bytes_read: 0,
        }
    }

    /// Reads only when it holds no whole line, and calls `before_reading` first.
    pub fn next(
        &mut self,
        mut before_reading: impl FnMut() -> Result<(), Failure>,
    ) -> Result<Option<String>, Failure> {
        loop {
            let end = self.find_end();
            if end.as_ref().map_or(self.searched, |end| end.length) > LINE_BYTES {
                self.number += 1;
                let message = format!("this line is longer than {LINE_BYTES} bytes");
                return Err(self.place(Failure::mistake(message)));
            }
            let (Some(end), Some(encoding)) = (end, self.encoding) else {
                if self.has_ended {
                    return Ok(None);
                }
                before_reading()?;
                self.read()?;
                continue;
            };
            let line = self.start..self.start + end.length;
            let is_rest_of_crlf = self.follows_cr && line.is_empty() && !end.is_cr;
            self.start += end.whole_length;
            self.searched = 0;
            self.follows_cr = end.is_cr;
            if !is_rest_of_crlf {
                self.number += 1;
                return encoding.decode(&self.buffer[line]).map(Some).map_err(|it| self.place(it));
            }
        }
    }

    /// Places a failure in the line that was last given.
    pub fn place(&self, failure: Failure) -> Failure {
        failure.on_line(self.number).in_file(&self.path)
    }

    fn find_end(&mut self) -> Option<End> {
        let rest = &self.buffer[self.start..];
        let unsearched = &rest[self.searched..];
        let found = match self.encoding? {
            Encoding::Utf8 => end_among(unsearched, |[byte]| byte.into()),
            Encoding::Utf16(unit) => end_among(unsearched, |bytes| unit(bytes).into()),
            Encoding::Utf32(unit) => end_among(unsearched, unit),
        };
        if let Some(End { length, whole_length, is_cr }) = found {
            let (length, whole_length) = (self.searched + length, self.searched + whole_length);
            return Some(End { length, whole_length, is_cr });
        } else if self.has_ended && !rest.is_empty() {
            return Some(End { length: rest.len(), whole_length: rest.len(), is_cr: false });
        }
        // A read may stop inside a unit, and the widest has four bytes.
        self.searched = rest.len() / 4 * 4;
        None
    }

    fn read(&mut self) -> Result<(), Failure> {
        self.buffer.drain(..self.start);
        self.start = 0;
        let mut bytes = [0; READ_BYTES];
        let count = loop {
            match self.source.read(&mut bytes) {
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                read => break read.map_err(|cause| files::cannot("read", &self.path, cause))?,
            }
        };
        self.buffer.extend(&bytes[..count]);
        self.bytes_read += count as u64;
        self.has_ended = count == 0;
        if self.encoding.is_none() && (self.buffer.len() >= 4 || self.has_ended) {
            self.encoding = Some(Encoding::of(&self.buffer));
        }
        Ok(())
    }
}

/// The first LF or CR among units of `N` bytes.
fn end_among<const N: usize>(bytes: &[u8], unit: impl Fn([u8; N]) -> u32) -> Option<End> {
    let units = bytes.as_chunks().0;
    let index = units.iter().position(|&it| matches!(unit(it), LF | CR))?;
    Some(End { length: index * N, whole_length: (index + 1) * N, is_cr: unit(units[index]) == CR })
}

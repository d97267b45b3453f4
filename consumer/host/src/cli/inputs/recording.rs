//! The values that a CSV column or a WAV file has for a port, whole or a window at a time.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use stanch_layers::Port;

use super::decimal::Decimal;
use super::wav::Samples;
use super::{csv, length, within_max_len, wrong_length};
use crate::{Failure, files};

#[derive(Clone, Copy)]
pub enum Format {
    Csv,
    Wav,
}

/// Which of a file's values to read, and how.
pub struct Request<'r> {
    /// A column's heading or number, or a channel.
    pub part: Option<&'r str>,
    /// Among the rows of values or the frames of samples, from 1.
    pub rows: Option<&'r RangeInclusive<usize>>,
    pub scale: Option<Decimal>,
    /// How many values there must be, unless any number will do.
    pub length: Option<usize>,
}

/// Each of its values has been found to fit the port.
pub struct Recording<'p> {
    pub port: Port<'p>,
    pub path: PathBuf,
    values: Store<'p>,
}

enum Store<'p> {
    Column(Vec<i64>),
    /// They stay in the file until they are needed.
    Samples(Box<Samples<'p>>),
}

impl<'p> Recording<'p> {
    pub fn open(
        port: Port<'p>,
        format: Format,
        path: &Path,
        request: &Request<'_>,
    ) -> Result<Recording<'p>, Failure> {
        let values = match format {
            Format::Csv => Store::Column(column(&port, path, request)?),
            Format::Wav => Store::Samples(Box::new(Samples::open(port, path, request)?)),
        };
        Ok(Recording { port, path: path.to_owned(), values })
    }

    /// The number of its values.
    pub fn count(&self) -> u64 {
        match &self.values {
            Store::Column(values) => values.len() as u64,
            Store::Samples(samples) => samples.count(),
        }
    }

    /// The values in a window.
    pub fn window_length(&self) -> u64 {
        length(&self.port) as u64
    }

    /// One of the whole windows, counted from 0.
    pub fn window(&mut self, index: u64) -> Result<Vec<i64>, Failure> {
        self.read(index * self.window_length(), self.window_length())
    }

    /// For a port that takes them all at once. Only a state with `max_len` can still have too many.
    pub fn all(mut self) -> Result<Vec<i64>, Failure> {
        within_max_len(&self.port, self.count()).map_err(|failure| failure.in_file(&self.path))?;
        self.read(0, self.count())
    }

    fn read(&mut self, start: u64, count: u64) -> Result<Vec<i64>, Failure> {
        match &mut self.values {
            Store::Column(values) => Ok(values[start as usize..][..count as usize].to_vec()),
            Store::Samples(samples) => samples.read(start, count),
        }
    }
}

fn column(port: &Port<'_>, path: &Path, request: &Request<'_>) -> Result<Vec<i64>, Failure> {
    if let (Some(rows), Some(wanted)) = (request.rows, request.length) {
        let picked = rows.end() - rows.start() + 1;
        if picked != wanted {
            let failure = wrong_length(port.name, wanted, picked);
            return Err(failure.help("`--rows` counts both the first row and the last"));
        }
    }
    csv::parse(&files::read_text(path)?, port, request).map_err(|failure| failure.in_file(path))
}

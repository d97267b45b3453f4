//! Values from the samples of a WAV file. A frame is one sample of each channel.

mod header;
mod sample;

use std::io::{BufReader, Cursor, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use stanch_layers::Port;

use super::recording::Request;
use super::{length, wrong_length};
use crate::Failure;
use crate::files::{self, Opened};
use crate::text::{counted, quoted};
use header::Header;
use sample::Conversion;

/// The frames that are checked at a time.
const BLOCK_FRAMES: u64 = 256;

trait Source: Read + Seek + Send {}

impl<T: Read + Seek + Send> Source for T {}

/// The chosen samples of a file.
pub struct Samples<'p> {
    path: PathBuf,
    source: BufReader<Box<dyn Source>>,
    /// The frame at which `source` stands, once it has been moved to one.
    next_frame: Option<u64>,
    header: Header,
    conversion: Conversion<'p>,
    /// Both are counted from 0.
    frames: Range<u64>,
    channels: Range<usize>,
}

impl<'p> Samples<'p> {
    /// Reads the file through once, so that a bad sample is found before any is used.
    pub fn open(port: Port<'p>, path: &Path, request: &Request<'_>) -> Result<Self, Failure> {
        let in_file = |failure: Failure| failure.in_file(path);
        let mut source = source(path)?;
        let header = Header::read(&mut source, path).map_err(in_file)?;
        let mut samples = Samples {
            path: path.to_owned(),
            source: BufReader::new(source),
            next_frame: None,
            channels: channels(&port, &header, request.part).map_err(in_file)?,
            frames: frames(&port, &header, request).map_err(in_file)?,
            conversion: Conversion::new(port, header.coding, request.scale).map_err(in_file)?,
            header,
        };
        samples.check_length(&port, request).map_err(in_file)?;
        let block = BLOCK_FRAMES * samples.channels.len() as u64;
        for start in (0..samples.count()).step_by(block as usize) {
            samples.read(start, block.min(samples.count() - start))?;
        }
        Ok(samples)
    }

    /// The number of values.
    pub fn count(&self) -> u64 {
        (self.frames.end - self.frames.start) * self.channels.len() as u64
    }

    /// `start` and `count` are in values, and make whole frames.
    pub fn read(&mut self, start: u64, count: u64) -> Result<Vec<i64>, Failure> {
        let cannot_read = |cause| files::cannot("read", &self.path, cause);
        let first = self.frames.start + start / self.channels.len() as u64;
        let end = first + count / self.channels.len() as u64;
        let frame_bytes = self.header.frame_bytes();
        if self.next_frame.replace(end) != Some(first) {
            let offset = self.header.offset + first * frame_bytes as u64;
            self.source.seek(SeekFrom::Start(offset)).map_err(cannot_read)?;
        }
        let mut bytes = vec![0; frame_bytes];
        let mut values = Vec::with_capacity(count as usize);
        for frame in first..end {
            self.source.read_exact(&mut bytes).map_err(cannot_read)?;
            let size = self.header.coding.bytes();
            for channel in self.channels.clone() {
                let value = self.conversion.value(&bytes[channel * size..][..size]);
                values.push(value.map_err(|failure| self.place(failure, frame, channel))?);
            }
        }
        Ok(values)
    }

    fn place(&self, failure: Failure, frame: u64, channel: usize) -> Failure {
        let note = format!("this is sample {} of channel {}", frame + 1, channel + 1);
        failure.note(note).in_file(&self.path)
    }

    fn check_length(&self, port: &Port<'_>, request: &Request<'_>) -> Result<(), Failure> {
        let Some(wanted) = request.length.filter(|&wanted| wanted as u64 != self.count()) else {
            return Ok(());
        };
        let failure = wrong_length(port.name, wanted, self.count() as usize);
        if request.rows.is_some() {
            return Err(failure.help("`--rows` counts both the first sample and the last"));
        } else if self.count() < wanted as u64 {
            return Err(failure);
        }
        Err(failure.help(format!(
            "`--rows {}=1-{}` picks the first, and `--windows` gives an entry each part in turn",
            port.name,
            wanted / self.channels.len()
        )))
    }
}

/// A pipe can't be read twice, so it is held in memory.
fn source(path: &Path) -> Result<Box<dyn Source>, Failure> {
    let stream = match files::open(path)? {
        Opened::Regular(file) => return Ok(Box::new(file)),
        Opened::Stream(stream) => stream,
    };
    let mut bytes = Vec::new();
    let read = stream.take(files::TEXT_BYTES + 1).read_to_end(&mut bytes);
    if read.map_err(|cause| files::cannot("read", path, cause))? as u64 > files::TEXT_BYTES {
        return Err(Failure::mistake(format!("it is longer than {} bytes", files::TEXT_BYTES))
            .in_file(path)
            .help("a file may be of any length, so save it as one"));
    }
    Ok(Box::new(Cursor::new(bytes)))
}

/// Channels are never mixed, and none is chosen unasked.
fn channels(port: &Port<'_>, header: &Header, part: Option<&str>) -> Result<Range<usize>, Failure> {
    let (name, count) = (port.name, header.channels);
    let has = counted(count as u64, "channel");
    let help = format!(
        "give one by its number, as `{name}=wav:FILE:1`, or `{name}=wav:FILE:all` for all of them interleaved"
    );
    match part.map(str::trim) {
        None if count == 1 => Ok(0..1),
        None => Err(Failure::mistake(format!("it has {has}")).help(help)),
        Some("all") if length(port).is_multiple_of(count) => Ok(0..count),
        Some("all") => {
            let takes = counted(length(port) as u64, "value");
            Err(Failure::mistake(format!("`{name}` takes {takes}, which {has} can't share")))
        }
        Some(part) => match part.parse() {
            Ok(number) if (1..=count).contains(&number) => Ok(number - 1..number),
            _ => {
                Err(Failure::mistake(format!("there is no channel {}: it has {has}", quoted(part)))
                    .help(help))
            }
        },
    }
}

fn frames(port: &Port<'_>, header: &Header, request: &Request<'_>) -> Result<Range<u64>, Failure> {
    let (name, found) = (port.name, header.frames);
    match (request.rows, header.promised_frames) {
        _ if found == 0 => Err(Failure::mistake("it has no samples")),
        (Some(rows), _) if *rows.end() as u64 > found => Err(Failure::mistake(format!(
            "`--rows` asks for sample {}, and there are {found}",
            rows.end()
        ))),
        (Some(rows), _) => Ok(*rows.start() as u64 - 1..*rows.end() as u64),
        (None, Some(promised)) if promised > found => {
            let promised = counted(promised, "sample");
            Err(Failure::mistake(format!("it is cut short: it has {found} of its {promised}"))
                .help(format!("`--rows {name}=1-{found}` reads those that are there")))
        }
        (None, _) => Ok(0..found),
    }
}

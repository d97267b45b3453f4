//! How a WAV file codes its samples, and where they lie.

use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::ops::RangeInclusive;
use std::path::Path;

use waveadapter::header::read_wav_header;
use waveadapter::{FmtChunk, WavError, WavParams};

use super::sample::Coding;
use crate::text::{counted, printable};
use crate::{Failure, files, terminal};

const PCM: u16 = 1;
const FLOAT: u16 = 3;
/// In WAVE_FORMAT_EXTENSIBLE, what follows one of those codes in the GUID of the format.
const GUID_TAIL: [u8; 14] = [0, 0, 0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71];

/// A program that writes to a pipe can't go back to fill in the length, and gives a huge one. Each has
/// its own, at or just below 2 or 4 GiB.
const STREAMED_LENGTHS: [RangeInclusive<u64>; 2] =
    [0x7fff_0000..=0x8000_0000, 0xffff_0000..=0xffff_ffff];

const CONVERT: &str = "convert it to PCM, as with `sox FILE -e signed -b 16 OUT.wav`";

pub struct Header {
    pub coding: Coding,
    pub channels: usize,
    /// Of the first frame.
    pub offset: u64,
    /// The whole frames that the file holds.
    pub frames: u64,
    /// Those that it should hold, if it says.
    pub promised_frames: Option<u64>,
}

impl Header {
    pub fn read(source: &mut (impl Read + Seek), path: &Path) -> Result<Header, Failure> {
        let size = source.seek(SeekFrom::End(0)).map_err(|it| files::cannot("read", path, it))?;
        let params = read_wav_header(source).map_err(|error| unreadable(error, size, path))?;
        let coding = coding(&params.fmt)?;
        let frame_bytes = (coding.bytes() * params.channels()) as u64;

        let available = size.saturating_sub(params.data_offset);
        let promised = promised_bytes(&params);
        let frames = promised.unwrap_or(available).min(available) / frame_bytes;
        let promised_frames = promised.map(|bytes| bytes / frame_bytes);

        // A chunk of an odd length is followed by one byte.
        let used = (frames * frame_bytes).next_multiple_of(2);
        let end = if params.chunks_after.is_empty() { available } else { params.data_length };
        if end > used && promised_frames.is_none_or(|promised| promised == frames) {
            let (file, rest) = (printable(&path.to_string_lossy()), counted(end - used, "byte"));
            terminal::warn(format_args!(
                "{file}: it has {rest} after its last whole sample, which are not read"
            ));
        }
        let (channels, offset) = (params.channels(), params.data_offset);
        Ok(Header { coding, channels, offset, frames, promised_frames })
    }

    pub fn frame_bytes(&self) -> usize {
        self.coding.bytes() * self.channels
    }
}

/// Gives `None` if the samples run to the end of the file. A recorder that is killed leaves a length of 0.
fn promised_bytes(params: &WavParams) -> Option<u64> {
    let length = params.data_length;
    let is_stand_in = length == 0 || STREAMED_LENGTHS.iter().any(|it| it.contains(&length));
    if is_stand_in && params.chunks_after.is_empty() { None } else { Some(length) }
}

fn coding(format: &FmtChunk) -> Result<Coding, Failure> {
    let code = match format.sub_format() {
        Some([low, high, tail @ ..]) if tail == GUID_TAIL => u16::from_le_bytes([low, high]),
        _ => format.format_code,
    };
    if code != PCM && code != FLOAT {
        let message = format!("its samples have the format {code:#06x}, and not PCM or float");
        return Err(Failure::mistake(message).help(CONVERT));
    }
    let valid_bits = format.valid_bits_per_sample().filter(|&bits| bits > 0);
    let bits = u32::from(valid_bits.unwrap_or(format.bits_per_sample));
    let bytes = usize::from(format.block_align / format.channels);
    let is_even = format.block_align.is_multiple_of(format.channels);
    match (code, bytes) {
        (PCM, 1..=4) if is_even && (2..=8 * bytes as u32).contains(&bits) => {
            Ok(Coding::Integer { bytes, bits })
        }
        (FLOAT, 4) if is_even && bits == 32 => Ok(Coding::Single),
        (FLOAT, 8) if is_even && bits == 64 => Ok(Coding::Double),
        _ => {
            let channels = counted(format.channels.into(), "channel");
            let frame = counted(format.block_align.into(), "byte");
            Err(Failure::mistake(format!("it has {channels} of {bits} bits in {frame}"))
                .help("PCM may have up to 32 bits, and a float 32 or 64"))
        }
    }
}

fn unreadable(error: WavError, size: u64, path: &Path) -> Failure {
    let cause = match error {
        _ if size == 0 => return Failure::mistake("it is empty"),
        WavError::Io(cause) if cause.kind() == ErrorKind::UnexpectedEof => "it is too short".into(),
        WavError::Io(cause) => return files::cannot("read", path, cause),
        WavError::InvalidHeader(cause) => cause,
        other => other.to_string(),
    };
    Failure::mistake(format!("this is not a WAV file, or its header is damaged: {cause}"))
}

//! Text as people save it, and as a terminal may show it.

use super::{Failure, signed_policy};

/// Stands for bytes of an unknown code page. A comment may hold it, and nothing with a meaning may.
pub const UNKNOWN: char = char::REPLACEMENT_CHARACTER;

/// How a file stores its text.
#[derive(Clone, Copy)]
pub(crate) enum Encoding {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
    Utf32(fn([u8; 4]) -> u32),
}

impl Encoding {
    /// From the first four bytes of a file, with or without a byte-order mark.
    pub(crate) fn of(start: &[u8]) -> Encoding {
        match start {
            [0xff, 0xfe, 0, 0, ..] => Encoding::Utf32(u32::from_le_bytes),
            [0, 0, 0xfe, 0xff, ..] => Encoding::Utf32(u32::from_be_bytes),
            [0xff, 0xfe, ..] | [1..0x80, 0, ..] => Encoding::Utf16(u16::from_le_bytes),
            [0xfe, 0xff, ..] | [0, 1..0x80, ..] => Encoding::Utf16(u16::from_be_bytes),
            _ => Encoding::Utf8,
        }
    }

    /// Decodes a file, or some lines of one.
    pub(crate) fn decode(self, bytes: &[u8]) -> Result<String, Failure> {
        let mut text = match self {
            Encoding::Utf8 => String::from_utf8_lossy(bytes).into_owned(),
            Encoding::Utf16(unit) => utf16(bytes, unit)?,
            Encoding::Utf32(unit) => utf32(bytes, unit)?,
        };
        if let Some(what) = signed_policy::describe(bytes) {
            return Err(Failure::mistake(format!("this is {what}, not text")));
        } else if let Some(offset) = text.find('\0') {
            return Err(match bytes {
                [b'S', b'T', b'N', b'B', ..] => Failure::mistake("this is a bundle, not text"),
                [b'S', b'T', b'N', b'P', ..] => {
                    Failure::mistake("this is a binary policy, not text")
                }
                [b'P', b'K', 3, 4, ..] => Failure::mistake("this is a zip archive or a workbook")
                    .help("save it as plain text, or as CSV"),
                [b'R', b'I', b'F', b'F', _, _, _, _, b'W', ..] => {
                    Failure::mistake("this is a WAV file, not text")
                        .help("give it as `--input NAME=wav:FILE`")
                }
                _ => Failure::mistake("this is not text: it holds a zero byte").at(&text, offset),
            });
        }
        text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
        // DOS ends a file with Ctrl-Z.
        text.truncate(text.trim_end_matches('\u{1a}').len());
        Ok(text)
    }
}

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. No code page is guessed:
/// bytes that are not UTF-8 become [`UNKNOWN`].
pub fn decode(bytes: &[u8]) -> Result<String, Failure> {
    let text = Encoding::of(bytes).decode(bytes)?;
    // The classic Mac ends its lines with CR alone.
    Ok(if text.contains('\n') || !text.contains('\r') { text } else { text.replace('\r', "\n") })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Failure> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> =
        char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok).collect();
    text.filter(|_| rest.is_empty()).ok_or_else(|| broken("UTF-16"))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, Failure> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units.iter().copied().map(unit).map(char::from_u32).collect();
    text.filter(|_| rest.is_empty()).ok_or_else(|| broken("UTF-32"))
}

fn broken(encoding: &str) -> Failure {
    Failure::mistake(format!("it starts as {encoding}, but does not go on so"))
        .help("save it again as UTF-8")
}

/// Spells out, as `\u{1b}`, whatever a terminal would obey or hide. The result is one line.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if is_hidden(c) {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// Whether a character controls, reorders or breaks text, or takes no room in it.
pub fn is_hidden(c: char) -> bool {
    c.is_control()
        || matches!(c,
            '\u{ad}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}'
            | '\u{2060}'..='\u{206f}' | '\u{feff}' | '\u{e0000}'..='\u{e007f}')
}

/// Some of the user's own text in backticks, cut to fit a message.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("`{}...`", &text[..end]),
        None => format!("`{text}`"),
    }
}

/// "1 bit", "2 bits".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The line and column of a byte, both from 1. Columns count characters.
pub(super) fn position(text: &str, offset: usize) -> (usize, usize) {
    let before = text.get(..offset).unwrap_or(text);
    let line = before.rsplit('\n').next().unwrap_or(before);
    (before.matches('\n').count() + 1, line.chars().count() + 1)
}

/// The known name that `name` most likely misspells.
pub fn nearest<'n>(name: &str, known: &[&'n str]) -> Option<&'n str> {
    let slips = ((name.len() + 1) / 3).min(3);
    let lower = name.to_lowercase();
    let alike = known.iter().filter(|known| known.len().abs_diff(name.len()) <= slips);
    let distances = alike
        .filter(|known| known.len() <= stanch_certificate::limits::NAME as usize)
        .map(|&known| (strsim::osa_distance(&lower, &known.to_lowercase()), known));
    distances.min().filter(|&(distance, _)| distance <= slips).map(|(_, known)| known)
}

/// Bytes written as hexadecimal digits, two for each.
pub fn from_hex<const N: usize>(text: &str) -> Option<[u8; N]> {
    hex_bytes(text)?.try_into().ok()
}

/// The same, of any length.
pub fn hex_bytes(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let (pairs, []) = text.as_bytes().as_chunks() else { return None };
    pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)).collect()
}

pub fn to_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

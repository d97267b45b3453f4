//! One value of an `f32` port, as it is written. Each function gives its bits.

use super::integer::{is_numeral, split_sign};
use crate::Failure;
use crate::number::{PAYLOAD, QUIET};
use crate::text::quoted;

/// A decimal, which is rounded to the nearest `f32`, or a word that [`crate::number`] prints.
pub fn parse(name: &str, text: &str) -> Result<i64, Failure> {
    let text = text.trim();
    let fail = |cause: &str| Failure::mistake(format!("{} for `{name}` {cause}", quoted(text)));
    if let Some(value) = decimal(text, '.') {
        return finite(name, text, value);
    }
    match not_finite(text) {
        Some(bits) => Ok(bits.into()),
        None if text.is_empty() => Err(Failure::mistake(format!("a value for `{name}` is empty"))),
        None if is_numeral(text) => Err(fail("is not a decimal number")
            .help("write `.` before the fraction, and no thousands separator")),
        None if text.starts_with("0x") => Err(fail("is not a decimal number")
            .help("to give an f32's bits, write its four bytes from the lowest after `hex:`")),
        None => Err(fail("is not a decimal number")),
    }
}

/// Reads `12`, `-0.25`, `.5` or `5e-05`, with `mark` before the fraction. One that is too large gives
/// an infinity.
pub fn decimal(text: &str, mark: char) -> Option<f32> {
    let (is_negative, unsigned) = split_sign(text);
    let is_allowed = |c: char| c.is_ascii_digit() || c == mark || "_eE+-".contains(c);
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == mark)
        || !unsigned.chars().all(is_allowed)
    {
        return None;
    }
    let respelt = |_| unsigned.replace('_', "").replace(mark, ".").parse();
    let size: f32 = unsigned.parse().or_else(respelt).ok()?;
    Some(if is_negative { -size } else { size })
}

/// Refuses a `value` that the decimal `text` has overflowed.
pub fn finite(name: &str, text: &str, value: f32) -> Result<i64, Failure> {
    if value.is_finite() {
        return Ok(value.to_bits().into());
    }
    let (text, most) = (quoted(text), f32::MAX);
    Err(Failure::mistake(format!(
        "{text} for `{name}` does not fit f32, which holds -{most:?} to {most:?}"
    )))
}

fn not_finite(text: &str) -> Option<u32> {
    let (is_negative, word) = split_sign(text);
    let payload = match word.to_ascii_lowercase().as_str() {
        "inf" | "infinity" => 0,
        "nan" => QUIET,
        word => u32::from_str_radix(word.strip_prefix("nan:0x")?, 16)
            .ok()
            .filter(|payload| (1..=PAYLOAD).contains(payload))?,
    };
    let infinity = if is_negative { f32::NEG_INFINITY } else { f32::INFINITY };
    Some(infinity.to_bits() | payload)
}

//! One value of an integer port, as it is written. Nothing is rounded, cut or guessed.

use std::num::IntErrorKind;

use crate::Failure;
use crate::text::quoted;

/// A value for the port `name`: decimal within 64 signed bits, `0x` or `0b` for any 64 bits, `true`
/// or `false`.
pub fn parse(name: &str, text: &str) -> Result<i64, Failure> {
    let text = text.trim();
    // The usual case, which a long replay meets millions of times.
    if let Ok(value) = text.parse() {
        return Ok(value);
    }
    let fail = |cause: &str| Failure::mistake(format!("{} for `{name}` {cause}", quoted(text)));
    let overflow = || {
        fail("does not fit in 64 signed bits")
            .help("write a value from 2^63 to 2^64 - 1 in hexadecimal, as \"0x...\"")
    };
    if let Some(truth) = ["false", "true"].iter().position(|word| text.eq_ignore_ascii_case(word)) {
        return Ok(truth as i64);
    }
    let (is_negative, unsigned) = split_sign(text);
    let (radix, digits) = match unsigned.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (16, digits),
        Some(("0b" | "0B", digits)) => (2, digits),
        _ => (10, unsigned),
    };
    let is_digits = digits.starts_with(|c: char| c.is_digit(radix))
        && digits.chars().all(|c| c.is_digit(radix) || c == '_');
    match u64::from_str_radix(&digits.replace('_', ""), radix) {
        Ok(bits) if is_digits => match is_negative {
            true => 0i64.checked_sub_unsigned(bits).ok_or_else(overflow),
            false if radix == 10 => i64::try_from(bits).map_err(|_| overflow()),
            false => Ok(bits as i64),
        },
        Err(error) if is_digits && *error.kind() == IntErrorKind::PosOverflow => Err(overflow()),
        _ if text.is_empty() => Err(Failure::mistake(format!("a value for `{name}` is empty"))),
        _ if is_numeral(text) => Err(fail("is not an integer").help(
            "write it with no fraction, exponent or thousands separator, in a smaller unit if need be",
        )),
        _ => Err(fail("is not an integer")),
    }
}

/// Whether a number is negative, and what follows its sign. Spreadsheets may write a true minus sign.
pub fn split_sign(text: &str) -> (bool, &str) {
    match text.strip_prefix(['-', '\u{2212}']) {
        Some(unsigned) => (true, unsigned),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

/// Whether a person would call it a number, and not a word.
pub fn is_numeral(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit())
        && text.chars().all(|c| c.is_ascii_digit() || c.is_whitespace() || "+-−.,'eE".contains(c))
}

//! A port's values as bytes: in hexadecimal, as text, or from a file. They may be a key, so no error
//! shows them.

use std::path::Path;

use stanch_layers::{Element, Port};

use super::length;
use crate::text::{counted, hex_bytes};
use crate::{Failure, files};

pub fn from_hex(port: &Port<'_>, text: &str) -> Result<Vec<i64>, Failure> {
    let fail = |cause| Failure::mistake(format!("the hexadecimal for `{}` {cause}", port.name));
    let digits = text.trim().strip_prefix("0x").map_or(0, |_| 2);
    let is_stray = |c: char| !c.is_ascii_hexdigit() && !c.is_whitespace() && !":_".contains(c);
    if let Some(at) = text.trim().chars().skip(digits).position(is_stray) {
        return Err(fail(format!("has no digit as its character {}", digits + at + 1)));
    }
    let digits: String = text.trim().chars().skip(digits).filter(char::is_ascii_hexdigit).collect();
    let bytes = hex_bytes(&digits).ok_or_else(|| fail("has an odd number of digits".into()))?;
    unpacked(port, &bytes)
}

/// UTF-8, padded with zeros.
pub fn from_text(port: &Port<'_>, text: &str) -> Result<Vec<i64>, Failure> {
    let Port { name, element, .. } = port;
    if element.size() != 1 {
        let message = format!("text needs a port of u8 or i8, and `{name}` is {element}");
        return Err(Failure::mistake(message).help(DECLARE_BYTES));
    }
    let mut bytes = text.as_bytes().to_vec();
    bytes.resize(bytes.len().max(length(port)), 0);
    unpacked(port, &bytes)
}

pub fn from_file(port: &Port<'_>, path: &Path) -> Result<Vec<i64>, Failure> {
    let bytes = files::read_start(path, size(port) as u64 + 1)?;
    let whole = path.metadata().ok().filter(|it| it.is_file()).map(|it| it.len());
    match whole {
        _ if bytes.len() <= size(port) => unpacked(port, &bytes),
        Some(whole) => Err(wrong_size(port, whole)),
        None => Err(wrong_size(port, "more")),
    }
    .map_err(|failure| failure.in_file(path))
}

const DECLARE_BYTES: &str = "for bytes, give it the type `u8` in the program and in the policy";

fn size(port: &Port<'_>) -> usize {
    length(port) * port.element.size() as usize
}

/// Little-endian, as the machine packs them.
fn unpacked(port: &Port<'_>, bytes: &[u8]) -> Result<Vec<i64>, Failure> {
    let Port { name, element, is_max_len, .. } = *port;
    if is_max_len && !bytes.len().is_multiple_of(element.size() as usize) {
        let (size, found) = (element.size(), counted(bytes.len() as u64, "byte"));
        let message =
            format!("`{name}` takes {size} bytes for each {element}, and is given {found}");
        return Err(Failure::mistake(message));
    } else if !is_max_len && bytes.len() != size(port) {
        let failure = wrong_size(port, bytes.len());
        let is_untyped = port.element == Element::I64 && bytes.len() == length(port);
        return Err(if is_untyped { failure.help(DECLARE_BYTES) } else { failure });
    }
    let places = (0..bytes.len()).step_by(port.element.size() as usize);
    Ok(places.filter_map(|at| port.element.load(&bytes[at..])).collect())
}

fn wrong_size(port: &Port<'_>, found: impl std::fmt::Display) -> Failure {
    let (name, wanted) = (port.name, counted(size(port) as u64, "byte"));
    let values = format!("{} of {}", length(port), port.element);
    let bound = if port.is_max_len { "up to " } else { "" };
    Failure::mistake(format!("`{name}` takes {bound}{wanted} ({values}), and is given {found}"))
}

//! Text from a module, which may be of any length and have any characters.

use stanch_host::text::printable;

/// Characters of a name or a path that are shown.
const LONGEST: usize = 200;

/// A stranger's text, made safe for a terminal.
pub fn shown(text: &str) -> String {
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => printable(&text[..end]) + "...",
        None => printable(text),
    }
}

/// The same for a symbol. One of Rust's becomes its path, without the hash.
pub fn demangled(symbol: &str) -> String {
    shown(&format!("{:#}", rustc_demangle::demangle(symbol)))
}

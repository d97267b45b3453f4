//! The open documents, and the protocol's way to name files and places.

use std::collections::BTreeMap;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::{Value, json};
use stanchc::Source;
use stanchc::ir::limits::IMPORTED_BYTES;

#[derive(Default)]
pub struct Documents {
    /// The text of each, by its URI.
    open: BTreeMap<String, Arc<str>>,
    /// Holds a copy of each module of `std` that the editor has been sent to.
    library: Option<tempfile::TempDir>,
}

impl Documents {
    pub fn open(&mut self, uri: &str, text: &str) {
        self.open.insert(uri.to_owned(), text.into());
    }

    pub fn close(&mut self, uri: &str) {
        self.open.remove(uri);
    }

    pub fn uris(&self) -> Vec<String> {
        self.open.keys().cloned().collect()
    }

    /// Its imports are read from the editor where they are open, saved or not.
    pub fn source(&self, uri: &str) -> Option<Source> {
        let open: Vec<_> =
            self.open.iter().map(|(uri, text)| (real(&path(uri)), text.clone())).collect();
        let source = Source::new(path(uri).display().to_string(), &**self.open.get(uri)?);
        Some(source.with_reader(move |wanted| {
            let wanted = real(wanted);
            let mut bytes = Vec::new();
            match open.iter().find(|(path, _)| *path == wanted) {
                Some((_, text)) => bytes.extend(text.bytes()),
                // Reading a pipe, or this very connection, would hang the server.
                None if wanted.exists() && !wanted.is_file() => {
                    return Err(std::io::Error::other("it is not a file"));
                }
                None => {
                    _ = std::fs::File::open(wanted)?
                        .take(IMPORTED_BYTES as u64 + 1)
                        .read_to_end(&mut bytes)?
                }
            }
            Ok(bytes)
        }))
    }

    /// `None` for a place in a library, which has no text.
    pub fn location(&mut self, file: &Source, bytes: Range<usize>) -> Option<Value> {
        let name = Path::new(file.name());
        let uri = if let Some(uri) = self.open.keys().find(|uri| path(uri) == name) {
            uri.clone()
        } else if file.text().is_empty() {
            return None;
        } else if name.is_absolute() {
            uri(name)
        } else {
            self.library = self.library.take().or_else(|| tempfile::tempdir().ok());
            let copy =
                self.library.as_ref()?.path().join(name.file_name()?).with_added_extension("stn");
            std::fs::write(&copy, file.text()).ok()?;
            uri(&copy)
        };
        Some(json!({ "uri": uri, "range": range(file.text(), bytes) }))
    }
}

fn real(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

fn path(uri: &str) -> PathBuf {
    let path = percent_decode_str(uri.strip_prefix("file://").unwrap_or(uri)).decode_utf8_lossy();
    // There a path starts with its drive.
    if cfg!(windows) { path.trim_start_matches('/').into() } else { path.as_ref().into() }
}

fn uri(path: &Path) -> String {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
    let path = path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
    format!("file:///{}", utf8_percent_encode(path.trim_start_matches('/'), ESCAPED))
}

/// Where each line starts. The protocol ends a line with `\n`, `\r\n` or `\r`.
fn line_starts(text: &str) -> impl Iterator<Item = usize> {
    let ends = text.match_indices(['\n', '\r']).map(|(at, _)| at);
    [0].into_iter().chain(ends.filter(|&at| !text[at..].starts_with("\r\n")).map(|at| at + 1))
}

/// The protocol counts lines from 0, and columns in units of UTF-16.
pub fn range(text: &str, bytes: Range<usize>) -> Value {
    let position = |at: usize| {
        let at = text.floor_char_boundary(at);
        let lines = line_starts(text).take_while(|&start| start <= at);
        let (line, start) = lines.enumerate().last().expect("the first line starts at 0");
        json!({ "line": line, "character": text[start..at].encode_utf16().count() })
    };
    json!({ "start": position(bytes.start), "end": position(bytes.end) })
}

/// A position past the end of its line, or of the text, stands for that end.
pub fn offset(text: &str, position: &Value) -> u32 {
    let [line, column] =
        ["line", "character"].map(|field| position[field].as_u64().unwrap_or(0) as usize);
    let start = line_starts(text).nth(line).unwrap_or(text.len());
    let mut units = 0;
    let is_past = |c: char| {
        units += c.len_utf16();
        units > column || matches!(c, '\n' | '\r')
    };
    text[start..].find(is_past).map_or(text.len(), |len| start + len) as u32
}

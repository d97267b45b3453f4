//! A program's text, and places in it.

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

/// The text of a `.stn` or `.sasm` file, with the name that errors give it.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: Arc<str>,
    reader: Option<Reader>,
}

type Read = dyn Fn(&Path) -> io::Result<Vec<u8>> + Send + Sync;

struct Reader(AssertUnwindSafe<Arc<Read>>);

impl Clone for Reader {
    fn clone(&self) -> Reader {
        Reader(AssertUnwindSafe(Arc::clone(&self.0)))
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Reader")
    }
}

impl Source {
    /// The text is assembly if `name` ends in `.sasm`, and source otherwise.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Source {
        Source { name: name.into(), text: text.into().into(), reader: None }
    }

    /// Gives the source a way to read the files that it imports and includes. Without one, it can
    /// import only `std`. Each path is relative to the folder in the source's name.
    ///
    /// ```
    /// let text = r#"const T = file("t.bin"); output y: public; proc main() { y = T[1]; }"#;
    /// let source = stanchc::Source::new("app/main.stn", text).with_reader(|path| {
    ///     assert_eq!(path, std::path::Path::new("app/t.bin"));
    ///     Ok(vec![4, 2])
    /// });
    /// stanchc::compile(&source, &Default::default())?;
    /// # Ok::<(), stanchc::Errors>(())
    /// ```
    pub fn with_reader(
        self,
        read: impl Fn(&Path) -> io::Result<Vec<u8>> + Send + Sync + 'static,
    ) -> Source {
        Source { reader: Some(Reader(AssertUnwindSafe(Arc::new(read)))), ..self }
    }

    /// `None` if it was given no way to read.
    pub(crate) fn read(&self, path: &Path) -> Option<io::Result<Vec<u8>>> {
        self.reader.as_ref().map(|Reader(read)| (read.0)(path))
    }

    /// The name given to [`Source::new`].
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The text given to [`Source::new`].
    pub fn text(&self) -> &str {
        &self.text
    }

    #[doc(hidden)]
    pub fn is_assembly(&self) -> bool {
        self.name.to_ascii_lowercase().ends_with(".sasm")
    }

    /// The line and column of a byte, both from 1. Columns count characters.
    #[doc(hidden)]
    pub fn position(&self, offset: u32) -> (usize, usize) {
        let before = self.text.get(..offset as usize).unwrap_or(&self.text);
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        (before.matches('\n').count() + 1, before[line_start..].chars().count() + 1)
    }
}

/// The files of one program. The first is the one that was named.
#[derive(Clone, Debug)]
pub struct Files {
    sources: Vec<Source>,
    binaries: Vec<Binary>,
}

#[derive(Clone, Debug)]
struct Binary {
    file: FileId,
    bytes: Arc<[u8]>,
    locate: Locate,
}

/// Names the places at some offsets of a binary file, from its name and its bytes.
pub type Locate = fn(&str, &[u8], &[u32]) -> Vec<String>;

/// One of the [`Files`]. The default is none of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(u32);

impl FileId {
    pub const MAIN: FileId = FileId(1);
}

impl Files {
    pub fn new(main: &Source) -> Files {
        Files { sources: vec![main.clone()], binaries: Vec::new() }
    }

    /// A place as `file:line:column`.
    pub fn place(&self, span: Span) -> String {
        let file = &self[span.file];
        let name = stanch_host::text::printable(file.name());
        let (line, column) = file.position(span.start);
        if span.end == 0 || file.text().is_empty() {
            name
        } else {
            format!("{name}:{line}:{column}")
        }
    }

    /// A file without text stands for a place that can only be named.
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<String>) -> FileId {
        self.sources.push(Source::new(name, text));
        FileId(self.sources.len() as u32)
    }

    /// A span in this file starts at an offset, until [`Files::name_places`] has seen it.
    pub fn add_binary(&mut self, name: &str, bytes: &[u8], locate: Locate) -> FileId {
        let file = self.add(name, "");
        self.binaries.push(Binary { file, bytes: bytes.into(), locate });
        file
    }

    /// Moves each span in a binary file to a file without text, which is named after the place.
    pub fn name_places<'s>(&mut self, spans: impl IntoIterator<Item = &'s mut Span>) {
        let mut spans: Vec<&mut Span> = spans.into_iter().collect();
        for Binary { file, bytes, locate } in self.binaries.clone() {
            let own: Vec<_> = spans.extract_if(.., |span| span.file == file).collect();
            let offsets: Vec<u32> = own.iter().map(|span| span.start).collect();
            let mut named = BTreeMap::new();
            for (span, name) in own.into_iter().zip(locate(self[file].name(), &bytes, &offsets)) {
                let file = *named.entry(name).or_insert_with_key(|name| self.add(name, ""));
                *span = Span { file, start: 0, end: 0 };
            }
        }
    }
}

/// What has no place is blamed on the first file.
impl std::ops::Index<FileId> for Files {
    type Output = Source;

    fn index(&self, FileId(id): FileId) -> &Source {
        &self.sources[id.saturating_sub(1) as usize]
    }
}

/// A range of bytes in a file. The default lies in no file, and stands for no place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this one to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }

    /// The place of a byte in a library.
    pub fn offset(file: FileId, at: u32) -> Span {
        Span { file, start: at, end: at }
    }

    /// Whether it is a place in a library, which has no text to mark.
    pub fn is_offset(self) -> bool {
        self.file != FileId::default() && self.start == self.end
    }

    /// Whether it marks text that the author wrote.
    pub fn is_text(self) -> bool {
        self.start < self.end
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

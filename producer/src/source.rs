//! A program's text, and places in it.

/// The text of a `.stn` or `.sasm` file, with the name that errors give it.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
}

impl Source {
    /// The text is assembly if `name` ends in `.sasm`, and source otherwise.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Source {
        Source { name: name.into(), text: text.into() }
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

/// A range of bytes. The default, which is empty at 0, stands for no place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this one to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

//! Why a command failed, and with which exit status.

use std::fmt;
use std::path::Path;

use super::text::{nearest, position, printable};

/// The exit status of a command that failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// An illegal flow, or a bundle that is malformed, forged, untrusted or against the policy.
    Refused = 1,
    /// The user's own mistake.
    Mistake = 2,
    Trapped = 3,
}

/// `Display` gives the file, the place, the cause and what to try, all safe for a terminal.
#[derive(Clone, PartialEq, Eq)]
pub struct Failure {
    pub status: Status,
    /// `None` if the user has been told already.
    message: Option<String>,
    file: Option<String>,
    position: Option<(usize, usize)>,
    notes: Vec<String>,
    /// Boxed, so that a `Result` with this error stays small.
    help: Option<Box<str>>,
}

impl Failure {
    pub fn new(status: Status, message: impl fmt::Display) -> Failure {
        Failure { message: Some(message.to_string()), ..Failure::reported(status) }
    }

    pub fn mistake(message: impl fmt::Display) -> Failure {
        Failure::new(Status::Mistake, message)
    }

    pub fn refusal(message: impl fmt::Display) -> Failure {
        Failure::new(Status::Refused, message)
    }

    /// Only an exit status, for a command that has printed its own account.
    pub fn reported(status: Status) -> Failure {
        Failure { status, message: None, file: None, position: None, notes: Vec::new(), help: None }
    }

    pub fn is_reported(&self) -> bool {
        self.message.is_none()
    }

    /// The cause alone, which may hold any character.
    pub fn message(&self) -> &str {
        self.message.as_deref().unwrap_or_default()
    }

    /// What to try, alone. It may hold any character.
    pub fn advice(&self) -> Option<&str> {
        self.help.as_deref()
    }

    pub fn in_file(mut self, path: impl AsRef<Path>) -> Failure {
        self.file.get_or_insert_with(|| path.as_ref().display().to_string());
        self
    }

    /// Places the failure at a byte of `text`.
    pub fn at(mut self, text: &str, offset: usize) -> Failure {
        self.position = Some(position(text, offset));
        self
    }

    /// Moves a failure that was placed within one line to that line of its file.
    pub fn on_line(mut self, line: usize) -> Failure {
        self.position = Some((line, self.position.map_or(1, |(_, column)| column)));
        self
    }

    /// A fact that helps to find the cause.
    pub fn note(mut self, note: impl Into<String>) -> Failure {
        self.notes.push(note.into());
        self
    }

    /// What to try.
    pub fn help(mut self, help: impl Into<String>) -> Failure {
        self.help = Some(help.into().into_boxed_str());
        self
    }

    /// Suggests the known name that `name` most likely misspells, or else lists the first few.
    pub fn suggest<'n>(self, name: &str, known: impl IntoIterator<Item = &'n str>) -> Failure {
        const LISTED: usize = 12;
        let known: Vec<&str> = known.into_iter().collect();
        if let Some(nearest) = nearest(name, &known) {
            return self.help(format!("did you mean `{nearest}`?"));
        }
        let more = if known.len() > LISTED { ", ..." } else { "" };
        match &known[..known.len().min(LISTED)] {
            [] => self,
            [only] => self.help(format!("there is only `{only}`")),
            listed => self.help(format!("there are `{}`{more}", listed.join("`, `"))),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.file.as_deref().map(printable), self.position) {
            (Some(file), Some((line, column))) => write!(f, "{file}:{line}:{column}: ")?,
            (Some(file), None) => write!(f, "{file}: ")?,
            (None, Some((line, column))) => write!(f, "{line}:{column}: ")?,
            (None, None) => {}
        }
        f.write_str(&printable(self.message()))?;
        self.notes.iter().try_for_each(|note| write!(f, "\n  note: {}", printable(note)))?;
        self.help.as_ref().map_or(Ok(()), |help| write!(f, "\n  help: {}", printable(help)))
    }
}

/// The same as `Display`, so that `?` in a build script shows the cause readably.
impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Failure {}

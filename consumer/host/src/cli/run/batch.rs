//! What runs have yet to show. It is shown only once their states are saved, so that nobody learns a
//! result and dodges its cost. Saving waits for the disk, so many runs share one save.

use std::fmt::{Display, Write};
use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use super::account::Account;
use super::states::States;
use crate::Failure;
use crate::cli::progress::Progress;
use crate::terminal::{self, Reader};

/// A batch is shown when it is this old, or this large.
const AGE: Duration = Duration::from_millis(100);
const BYTES: usize = 1 << 22;

pub struct Batch<'b> {
    /// As the last run that finished left them.
    pub(super) states: States<'b>,
    pub(super) account: Option<Account>,
    parts: Vec<Part>,
    bytes: usize,
    began: Instant,
    /// The first failure to save or to print. Nothing is shown after it.
    failure: Option<Failure>,
    reader: Reader,
    progress: Progress,
    /// Whether results go where they would run into the line of progress.
    prints_to_terminal: bool,
    /// The lines of results so far, and in the end.
    results: u64,
    total: Option<u64>,
}

/// Some lines. The two kinds keep their order, for a reader of both.
enum Part {
    Output(String),
    Errors(String),
}

impl<'b> Batch<'b> {
    pub(super) fn new(
        states: States<'b>,
        account: Option<Account>,
        total: Option<u64>,
        progress: Progress,
    ) -> Batch<'b> {
        Batch {
            states,
            account,
            parts: Vec::new(),
            bytes: 0,
            began: Instant::now(),
            failure: None,
            reader: Reader::Present,
            progress,
            prints_to_terminal: io::stdout().is_terminal(),
            results: 0,
            total,
        }
    }

    /// Adds a line for standard error.
    pub fn tell(&mut self, line: impl Display) {
        let line = line.to_string();
        self.bytes += line.len();
        match self.parts.last_mut() {
            Some(Part::Errors(lines)) => _ = write!(lines, "\n{line}"),
            _ => self.parts.push(Part::Errors(line)),
        }
        // One run may tell any number of lines. The next flush reports a failure again.
        if self.bytes >= BYTES {
            _ = self.flush();
        }
    }

    /// Adds a run's result, with its newline.
    pub(super) fn print(&mut self, line: &str) {
        self.results += 1;
        self.bytes += line.len();
        match self.parts.last_mut() {
            Some(Part::Output(lines)) => lines.push_str(line),
            _ => self.parts.push(Part::Output(line.to_owned())),
        }
    }

    /// Whether the reader of standard output has gone away.
    pub(super) fn is_unread(&self) -> bool {
        self.reader == Reader::Gone
    }

    pub(super) fn flush_if_due(&mut self) -> Result<(), Failure> {
        let is_due = self.bytes >= BYTES || self.failure.is_some() || self.began.elapsed() >= AGE;
        if is_due { self.flush() } else { Ok(()) }
    }

    pub(super) fn flush(&mut self) -> Result<(), Failure> {
        let parts = std::mem::take(&mut self.parts);
        if self.failure.is_none() {
            self.failure = self.save().and_then(|()| self.show(parts)).err();
        }
        self.progress.show(self.results, self.total, "calls");
        self.bytes = 0;
        self.began = Instant::now();
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn save(&mut self) -> Result<(), Failure> {
        if let Some(account) = &mut self.account {
            account.settle()?;
        }
        self.states.save()
    }

    fn show(&mut self, parts: Vec<Part>) -> Result<(), Failure> {
        for part in parts {
            match part {
                Part::Output(lines) => {
                    if self.prints_to_terminal {
                        self.progress.clear();
                    }
                    self.reader = terminal::print_to_reader(lines.as_bytes())?;
                }
                Part::Errors(lines) => {
                    self.progress.clear();
                    terminal::tell(lines);
                }
            }
        }
        Ok(())
    }
}

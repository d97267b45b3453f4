//! The runs that a command is asked for: calls of entries or, under a policy with none, one plain run.

mod file;
mod lines;
mod named;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use super::inputs::{Ports, Recording};
use crate::{Failure, Values, files};
use file::CallsFile;
use named::Named;

#[derive(clap::Args)]
pub struct CallArgs {
    /// Call an entry, and print one line; may be repeated, and all calls share one machine
    #[arg(id = "call", long, value_name = "ENTRY")]
    named: Vec<String>,
    /// Make the calls in a file of JSON Lines, such as {"call": "tick", "inputs": {"x": 1}, "now": 60}
    #[arg(id = "calls", long, value_name = "FILE.jsonl", conflicts_with = "call")]
    file: Option<PathBuf>,
    /// Repeat a `--call` for each port-sized part of the CSV and WAV inputs; among several entries, name which
    #[arg(long, value_name = "ENTRY", require_equals = true, conflicts_with = "calls")]
    windows: Option<Option<String>>,
}

/// One run.
#[derive(Default)]
pub struct Call<'p> {
    /// `None` for a plain run.
    pub entry: Option<&'p str>,
    /// Its own, which override those of every call.
    pub inputs: Values,
    /// The time from this call on.
    pub now: Option<u64>,
    /// Its line in a file of calls.
    pub line: Option<usize>,
}

pub enum Calls<'p> {
    /// The plain run, until it is made.
    Plain(Option<Call<'p>>),
    Named(Named<'p>),
    File(CallsFile<'p>),
}

impl CallArgs {
    pub fn has_windows(&self) -> bool {
        self.windows.is_some()
    }

    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// Whether a person writes the calls on a terminal.
    pub fn are_typed(&self) -> bool {
        self.file().is_some_and(files::is_standard) && io::stdin().is_terminal()
    }

    /// Refuses flags that do not suit the policy. That is quick, so it comes before any input is read.
    pub fn check(&self, ports: &Ports<'_>) -> Result<(), Failure> {
        let flags = [
            ("--call", !self.named.is_empty()),
            ("--calls", self.file.is_some()),
            ("--windows", self.has_windows()),
        ];
        let given = flags.into_iter().find(|&(_, is_given)| is_given);
        let entries: Vec<&str> = ports.entries().collect();
        if let ([], Some((flag, _))) = (&entries[..], given) {
            return Err(Failure::mistake(format!("`{flag}` needs entries, and the policy has none"))
                .help("without it the program runs once; a policy lists entries as `entries = [\"NAME\"]`"));
        } else if !entries.is_empty() && self.named.is_empty() && self.file.is_none() {
            let calls = if self.has_windows() { "" } else { " or `--calls FILE`" };
            let message = format!("the policy has entries, so a run needs `--call ENTRY`{calls}");
            return Err(Failure::mistake(message).suggest("", entries));
        }
        self.windowed(ports, &self.entries(ports)?).map(drop)
    }

    pub fn open<'p>(
        &self,
        ports: &'p Ports<'p>,
        recordings: Vec<Recording<'p>>,
    ) -> Result<Calls<'p>, Failure> {
        if let Some(path) = &self.file {
            return Ok(Calls::File(CallsFile::open(path, ports)?));
        } else if self.named.is_empty() {
            return Ok(Calls::Plain(Some(Call::default())));
        }
        let entries = self.entries(ports)?;
        Ok(Calls::Named(match self.windowed(ports, &entries)? {
            Some(windowed) => Named::with_windows(entries, windowed, recordings)?,
            None => Named::new(entries),
        }))
    }

    fn entries<'p>(&self, ports: &Ports<'p>) -> Result<Vec<&'p str>, Failure> {
        self.named.iter().map(|name| ports.entry(name)).collect()
    }

    /// The entry that `--windows` repeats.
    fn windowed<'p>(
        &self,
        ports: &Ports<'p>,
        called: &[&'p str],
    ) -> Result<Option<&'p str>, Failure> {
        let Some(chosen) = &self.windows else { return Ok(None) };
        let Some(name) = chosen else {
            if called.iter().any(|entry| *entry != called[0]) {
                return Err(Failure::mistake("`--windows` could repeat any of several entries")
                    .help("name the one that takes the recording, as `--windows=ENTRY`"));
            }
            return Ok(called.first().copied());
        };
        let entry = ports.entry(name)?;
        if !called.contains(&entry) {
            let message = format!("`--windows` names `{entry}`, which no `--call` calls");
            return Err(Failure::mistake(message));
        }
        Ok(Some(entry))
    }
}

impl<'p> Calls<'p> {
    /// `before_waiting` is called each time that another program has yet to send a call.
    pub fn next(
        &mut self,
        before_waiting: impl FnMut() -> Result<(), Failure>,
    ) -> Result<Option<Call<'p>>, Failure> {
        match self {
            Calls::Plain(run) => Ok(run.take()),
            Calls::Named(named) => named.next(),
            Calls::File(file) => file.next(before_waiting),
        }
    }

    /// How many there are in all, if that is known.
    pub fn total(&self) -> Option<u64> {
        match self {
            Calls::Plain(_) => Some(1),
            Calls::Named(named) => Some(named.total()),
            Calls::File(file) => file.total,
        }
    }
}

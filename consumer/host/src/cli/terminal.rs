//! Standard output, standard error and the exit status.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use anstream::ColorChoice;

use crate::Failure;
use crate::report::json_text;
pub use crate::report::{BAD, GOOD, JSON_VERSION, WARNING};

/// The end of both commands' `--help`.
pub const EXIT_STATUSES: &str = "\
Exit status:
  0  Accepted, or ran to its end
  1  Refused: an illegal flow, or a bundle that is malformed, forged, untrusted or against the policy
  2  A mistake: usage, an unreadable file, a syntax or name error, a bad policy, key or input
  3  The run trapped, or one of its calls";

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
}

#[derive(clap::Args)]
pub struct ColourArgs {
    /// When to use colour; `auto` means on a terminal, unless NO_COLOR is set
    #[arg(long, alias = "colour", global = true, value_name = "WHEN", default_value = "auto")]
    #[arg(display_order = 100)]
    color: clap::ColorChoice,
}

impl ColourArgs {
    pub fn apply(&self) {
        match self.color {
            clap::ColorChoice::Auto => ColorChoice::Auto,
            clap::ColorChoice::Always => ColorChoice::Always,
            clap::ColorChoice::Never => ColorChoice::Never,
        }
        .write_global();
    }
}

/// Writes bytes to standard output as they are.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<(), Failure> {
    print_to_reader(bytes.as_ref()).map(drop)
}

/// Whether anything still reads standard output.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reader {
    Present,
    Gone,
}

pub(super) fn print_to_reader(bytes: &[u8]) -> Result<Reader, Failure> {
    send(io::stdout().lock(), bytes)
}

/// Writes to standard output, without the styles unless colour is on.
pub fn print_styled(text: &str) -> Result<(), Failure> {
    send(anstream::stdout().lock(), text.as_bytes()).map(drop)
}

pub fn print_json(report: &serde_json::Value) -> Result<(), Failure> {
    print(json_text(report))
}

/// A reader that has gone away is no failure, so the exit status is still the verdict.
fn send(mut out: impl Write, bytes: &[u8]) -> Result<Reader, Failure> {
    match out.write_all(bytes).and_then(|()| out.flush()) {
        Ok(()) => Ok(Reader::Present),
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(Reader::Gone),
        Err(cause) => Err(super::files::cannot("write", "standard output".as_ref(), cause)),
    }
}

/// Writes a line to standard error, without the styles unless colour is on.
pub fn tell(line: impl Display) {
    // There is nowhere left to report a failure.
    let _ = anstream::stderr().write_all(format!("{line}\n").as_bytes());
}

pub fn warn(line: impl Display) {
    tell(warning(line));
}

/// A line for [`tell`].
pub fn warning(line: impl Display) -> String {
    format!("{WARNING}warning{WARNING:#}: {line}")
}

pub(super) fn error(failure: &Failure) -> String {
    format!("{BAD}error{BAD:#}: {failure}")
}

/// Prints a shell's completions for a command.
pub fn completions(shell: clap_complete::Shell, mut command: clap::Command) -> Result<(), Failure> {
    // The generator panics if it can't write.
    let (name, mut script) = (command.get_name().to_owned(), Vec::new());
    clap_complete::generate(shell, &mut command, name, &mut script);
    print(script)
}

/// Reports how a command ended.
pub fn exit(outcome: Result<(), Failure>) -> ExitCode {
    let Err(failure) = outcome else { return ExitCode::SUCCESS };
    if !failure.is_reported() {
        tell(error(&failure));
    }
    ExitCode::from(failure.status as u8)
}

//! Reading a program, the flags that say how to type it, and showing its errors.

use std::path::Path;

use stanch::host::{Failure, Status, files, terminal, text};
use stanchc::{Errors, Options, Source, Typing, limits};

/// Reads source or assembly, however it was saved.
pub fn read(path: &Path) -> Result<Source, Failure> {
    let bytes = files::read(path, limits::SOURCE_BYTES as u64)?;
    let text = text::decode(&bytes).map_err(|failure| failure.in_file(path))?;
    Ok(Source::new(path.display().to_string(), text))
}

/// Shows the compiler's errors, and gives the exit status that they call for.
pub fn report(errors: Errors) -> Failure {
    terminal::tell(errors.render(true));
    status(&errors)
}

pub fn status(errors: &Errors) -> Failure {
    Failure::reported(if errors.is_refusal() { Status::Refused } else { Status::Mistake })
}

#[derive(clap::Args)]
pub struct TypingArgs {
    /// The type system that the source must satisfy
    #[arg(long, value_enum, default_value = "path")]
    typing: TypingName,
    /// Certify the real dependencies, so that every policy that allows them admits the bundle
    #[arg(long)]
    principal: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum TypingName {
    /// Every variable has one level for the whole run
    Fixed,
    /// A scalar's level follows what it holds
    Flow,
    /// A level may also depend on a condition
    Path,
}

impl TypingArgs {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.principal = self.principal;
        options.typing = match self.typing {
            TypingName::Fixed => Typing::Fixed,
            TypingName::Flow => Typing::Flow,
            TypingName::Path => Typing::Path,
        };
        options
    }
}

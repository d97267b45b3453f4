//! Reading a program, the flags that say how to type it, and showing its errors.

use std::path::Path;

use stanch_host::{Failure, PolicyFile, Status, files, keys, terminal};
use stanchc::ir::limits;
use stanchc::tools::debugging::Remark;
use stanchc::{Errors, Options, Source, Typing, tools};

/// Reads source or assembly, however it was saved.
pub fn read(path: &Path) -> Result<Source, Failure> {
    let bytes = files::read(path, limits::SOURCE_BYTES as u64)?;
    let text = keys::decode_unless_private(&bytes).map_err(|failure| failure.in_file(path))?;
    Ok(Source::new(path.display().to_string(), text).with_reader(|path| {
        // A file called `-` is not standard input here.
        let bytes = files::read(&Path::new(".").join(path), limits::IMPORTED_BYTES as u64);
        bytes.map_err(|failure| std::io::Error::other(failure.message().to_owned()))
    }))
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
pub struct WarningArgs {
    /// Stop with exit status 2 if there is a warning
    #[arg(long)]
    pub deny_warnings: bool,
}

impl WarningArgs {
    /// Shows a program's warnings, or else its errors of syntax and names.
    pub fn show(&self, source: &Source) -> Result<(), Failure> {
        self.tell(&tools::warnings(source).map_err(report)?, source)
    }

    pub fn tell(&self, warnings: &Errors, source: &Source) -> Result<(), Failure> {
        if warnings.codes().next().is_none() {
            return Ok(());
        }
        terminal::tell(warnings.render(true) + "\n");
        if self.deny_warnings {
            Err(Failure::mistake("`--deny-warnings` allows no warning").in_file(source.name()))
        } else {
            Ok(())
        }
    }
}

/// Builds a bundle as its policy names and numbers it, since it is no release.
pub fn for_policy(typing: &TypingArgs, policy: Option<&PolicyFile>) -> Options {
    let mut options = typing.options();
    if let Some(policy) = policy {
        options.name = policy.name.clone();
        options.release = policy.min_release;
    }
    options
}

pub fn tell(remark: Remark) {
    terminal::tell(words(remark));
}

/// A remark as lines for standard error.
pub fn words(remark: Remark) -> String {
    match remark {
        Remark::Debug(line) => line,
        Remark::Warning(line) => terminal::warning(line),
        Remark::CutShort { block, stop } => crate::blocks::cut_warning(&block, "", &stop),
    }
}

#[derive(clap::Args)]
pub struct TypingArgs {
    /// The type system that the source must satisfy
    #[arg(long, value_enum, default_value = "path")]
    typing: TypingName,
    /// Certify the real dependencies, so that every policy that allows them admits the bundle
    #[arg(long)]
    principal: bool,
    /// Write format 3, tuned for a device that translates it to native code
    #[arg(long)]
    native: bool,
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
        options.native = self.native;
        options.typing = match self.typing {
            TypingName::Fixed => Typing::Fixed,
            TypingName::Flow => Typing::Flow,
            TypingName::Path => Typing::Path,
        };
        options
    }
}

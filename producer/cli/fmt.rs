//! `stanchc fmt`.

use std::path::{Path, PathBuf};

use stanch_host::files::{self, Access};
use stanch_host::{Failure, Status, Turn, terminal, text};

use crate::program;

/// Lay source out in place, keeping its comments and its meaning
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  stanchc fmt pin.stn lib/*.stn\n  stanchc fmt --check pin.stn")]
pub struct Args {
    /// Source or modules (.stn), or `-` to go from standard input to standard output
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// Change nothing, name the files that would change, and exit with status 1 if there are any
    #[arg(long)]
    check: bool,
}

/// A file with an error does not keep the others from their turn.
pub fn run(args: Args) -> Result<(), Failure> {
    let mut worst = None;
    for path in &args.files {
        if let Err(failure) = format(path, args.check) {
            if worst != Some(Status::Mistake) {
                worst = Some(failure.status);
            }
            terminal::exit(Err(failure));
        }
    }
    worst.map_or(Ok(()), |status| Err(Failure::reported(status)))
}

fn format(path: &Path, only_checks: bool) -> Result<(), Failure> {
    // The turn comes first, so that another `fmt` cannot write between our reading and our writing.
    let in_place = !only_checks && !files::is_standard(path) && path.exists();
    let turn = in_place.then(|| Turn::take(path, "`fmt`")).transpose()?;
    let source = program::read(path)?;
    if source.is_assembly() {
        return Err(Failure::mistake("`fmt` lays out source, and not assembly").in_file(path));
    }
    if !only_checks && let Some(at) = source.text().find(text::UNKNOWN) {
        let failure = Failure::mistake("this is in an unknown code page, and `fmt` would lose it");
        return Err(failure.at(source.text(), at).in_file(path).help("save the file as UTF-8"));
    }
    let laid_out = stanchc::tools::format(&source).map_err(program::report)?;
    let changed = laid_out != source.text();
    match turn {
        Some(turn) if changed => turn.write(laid_out.as_bytes(), Access::Usual),
        None if !only_checks => terminal::print(laid_out),
        None if changed => {
            terminal::print(format!("{} would change\n", text::printable(source.name())))?;
            Err(Failure::reported(Status::Refused))
        }
        _ => Ok(()),
    }
}

//! `stanchc audit`.

use std::path::PathBuf;

use stanch::host::Failure;

use crate::program::TypingArgs;

/// Show what a bundle does, without its source or a key
#[derive(clap::Args)]
pub struct Args {
    /// The bundle (.stb)
    bundle: PathBuf,
    #[command(flatten)]
    typing: TypingArgs,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let _ = args.typing.options();
    Err(Failure::mistake("`audit` is not built yet").in_file(args.bundle))
}

//! `stanchc policy`.

use std::path::PathBuf;

use stanch_host::Failure;

use crate::{output, program};

/// Print a policy from a program's declarations alone, for the owner to edit
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  stanchc policy pin.stn > policy.toml")]
pub struct Args {
    /// Source (.stn) or assembly (.sasm)
    file: PathBuf,
    /// Write it to this file instead
    #[arg(short, long, value_name = "OUT.toml")]
    output: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let text = stanchc::policy::text(&program::read(&args.file)?).map_err(program::report)?;
    output::write(args.output.as_deref(), text.as_bytes())
}

//! `stanchc deps`.

use std::path::PathBuf;

use stanch::host::Failure;

use crate::program;

/// List what each output, gate and the timing may depend on
#[derive(clap::Args)]
pub struct Args {
    /// Source (.stn)
    file: PathBuf,
}

pub fn run(args: Args) -> Result<(), Failure> {
    stanchc::driver::dependencies(&program::read(&args.file)?).map_err(program::report)?;
    Err(Failure::mistake("`deps` is not built yet"))
}

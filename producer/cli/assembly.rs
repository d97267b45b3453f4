//! `stanchc asm` and `stanchc disasm`.

use std::path::PathBuf;

use stanch::host::Failure;

use crate::output;

/// Encode assembly with its certificate as written, checking no flow
#[derive(clap::Args)]
pub struct AsmArgs {
    /// Assembly (.sasm)
    file: PathBuf,
}

/// Print a bundle as assembly, with its certificate
#[derive(clap::Args)]
pub struct DisasmArgs {
    /// The bundle (.stb)
    bundle: PathBuf,
}

pub fn asm(args: AsmArgs) -> Result<(), Failure> {
    Err(Failure::mistake("`asm` is not built yet").in_file(args.file))
}

pub fn disasm(args: DisasmArgs) -> Result<(), Failure> {
    output::write(None, &[], &[&args.bundle])?;
    Err(Failure::mistake("`disasm` is not built yet").in_file(args.bundle))
}

//! `stanchc asm` and `stanchc disasm`.

use std::path::PathBuf;

use stanch::{Bundle, Rejection};
use stanch_host::{Failure, files, terminal, text};
use stanchc::front::assembly::{self, Certificate};

use crate::{output, program};

/// Encode assembly with its certificate as written, checking no flow
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc asm forged.sasm -o forged.stb
  stanchc build plain.sasm -o plain.stb     infer the certificate instead")]
pub struct AsmArgs {
    /// Assembly (.sasm)
    file: PathBuf,
    /// Where to write the unsigned bundle
    #[arg(short, long, value_name = "OUT.stb")]
    output: PathBuf,
}

/// Print a bundle as assembly, with its certificate
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc disasm pin.stb -o pin.sasm
  stanchc disasm pin.stb --no-certificate")]
pub struct DisasmArgs {
    /// The bundle (.stb)
    bundle: PathBuf,
    /// Leave out signatures, regions and frames
    #[arg(long)]
    no_certificate: bool,
    /// Write to a file, and not to standard output
    #[arg(short, long, value_name = "OUT.sasm")]
    output: Option<PathBuf>,
}

pub fn asm(args: AsmArgs) -> Result<(), Failure> {
    if args.file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("stn")) {
        let failure = Failure::mistake("this is source, not assembly").in_file(&args.file);
        return Err(failure.help("compile it with `stanchc build`"));
    }
    let source = program::read(&args.file)?;
    let (written, other_entry) = stanchc::driver::assemble(&source).map_err(program::report)?;
    output::write(Some(&args.output), &written.bundle)?;
    if let Some(entry) = other_entry {
        let file = text::printable(source.name());
        terminal::warn(format!(
            "{file}: a run starts at the last procedure, `{entry}`, not `main`"
        ));
    }
    Ok(())
}

pub fn disasm(args: DisasmArgs) -> Result<(), Failure> {
    let refusal = |rejection: Rejection| {
        let failure = Failure::refusal(rejection).in_file(&args.bundle);
        failure.help("`stanchc audit` shows as much as can be read")
    };
    let bytes = files::read_bundle(&args.bundle)?;
    let bundle = Bundle::decode(&bytes)
        .map_err(|malformed| Failure::refusal(Rejection::from(malformed)).in_file(&args.bundle))?;
    let certificate = if args.no_certificate { Certificate::Strip } else { Certificate::Keep };
    let text = assembly::disassemble(&bundle, certificate).map_err(refusal)?;
    output::write(args.output.as_deref(), text.as_bytes())
}

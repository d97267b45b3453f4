//! `stanchc digest`.

use std::path::PathBuf;

use stanch_host::{Failure, files, terminal, text};
use stanchc::signing;

use crate::output;

/// Give the 32 bytes that a key kept elsewhere must sign
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc digest pin.stb -o pin.digest
  openssl pkeyutl -sign -rawin -inkey vendor.key -in pin.digest -out pin.sig
  stanchc attach pin.stb --key vendor.pub --signature pin.sig")]
pub struct Args {
    /// The bundle (.stb)
    bundle: PathBuf,
    /// Write the bytes themselves here; without this they are printed in hexadecimal
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let digest = signing::digest(&files::read_bundle(&args.bundle)?)
        .map_err(|error| error.in_file(&args.bundle))?;
    match &args.output {
        Some(path) => output::write(Some(path), &digest),
        None => terminal::print(text::to_hex(&digest) + "\n"),
    }
}

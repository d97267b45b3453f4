//! `stanchc import`.

use std::path::{Path, PathBuf};

use stanch_host::{Failure, files, terminal};
use stanchc::ir::limits;
use stanchc::tools;

/// Print the import of a WebAssembly library, with what each of its functions reaches
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc import steps.wasm
  stanchc import steps.wasm >> steps.stn

Build the library with `-g`, or with `debug = true`, for its parameters' names and types.")]
pub struct Args {
    /// The module (.wasm)
    file: PathBuf,
}

pub fn run(Args { file }: Args) -> Result<(), Failure> {
    let bytes = files::read(&file, limits::IMPORTED_BYTES as u64)?;
    // An import's path starts from its program's folder, so it can't be absolute.
    let path = if file.has_root() { file.file_name().map_or(&*file, Path::new) } else { &file };
    let path = path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
    let text = tools::import(&path, &bytes).map_err(|cause| {
        Failure::mistake(format!("this is no valid WebAssembly module: {cause}")).in_file(&file)
    })?;
    terminal::print(text)
}

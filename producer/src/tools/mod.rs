//! What helps an author and never reaches a bundle: warnings, debugging, tests, layout and the
//! editor's questions.

pub mod blocks;
pub mod debugging;
pub mod editor;
mod format;

pub use format::format;

use crate::driver;
use crate::front::resolve::{self, Purpose};
use crate::front::{imports, syntax, wasm};
use crate::ir::source::{FileId, Source};
use crate::report::Errors;

/// Whether a file is meant as a module, and not as a program.
pub fn is_module(source: &Source) -> bool {
    let parse =
        |_: &mut _| Ok(resolve::is_module(&syntax::parse(FileId::MAIN, source.text()).value));
    !source.is_assembly() && matches!(driver::run(source, parse), Ok(true))
}

/// The warnings for a program or a module, unless its syntax or its names have errors.
pub fn warnings(source: &Source) -> Result<Errors, Errors> {
    driver::run(source, |files| {
        let mut warnings = Vec::new();
        if !source.is_assembly() {
            let units = imports::load(files).whole()?;
            warnings = resolve::resolve(&units, Purpose::Check).whole()?.warnings;
        }
        Ok(Errors::new(files.clone(), warnings))
    })
}

/// The import of a WebAssembly module that the program will find at `path`, or else what is wrong with it.
pub fn import(path: &str, bytes: &[u8]) -> Result<String, String> {
    let outline = driver::run(&Source::new(path, ""), |_| Ok(wasm::outline(path, bytes)));
    outline.map_err(|errors| errors.to_string())?
}

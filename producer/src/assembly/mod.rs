//! Assembly: a bundle as text, and the inference of a certificate for code that has none.
//!
//! ```text
//! text -> parse -> assemble -> the certificate as written                -> module
//!                           -> infer: heights, regions and stack types  -> module
//! bundle -> disassemble -> text
//! ```

mod assemble;
mod ast;
mod declare;
mod disassemble;
mod instruction;
mod labels;
mod names;
mod order;
mod parse;

pub use disassemble::{Certificate, disassemble};
pub use instruction::spell;
pub use labels::Levels;
pub use names::{Names, quoted};

use crate::diagnostic::{Diagnostic, Errors};
use crate::driver::{self, Generated, Options};
use crate::resolve::hir;
use crate::source::Source;
use assemble::Purpose;

/// A bundle that nothing has checked.
#[derive(Debug)]
pub struct Written {
    pub bundle: Vec<u8>,
    /// The last procedure, at which a run starts, if that is not `main`.
    pub other_entry: Option<String>,
}

/// Encodes assembly with its certificate exactly as written. The consumer may well refuse it.
pub fn assemble(source: &Source) -> Result<Written, Errors> {
    driver::run(source, |text| {
        let assembled = assemble::assemble(text, Purpose::Encode)?;
        let last = assembled.procedures[assembled.main + 1..].last();
        Ok(Written {
            bundle: assembled.module.encode(),
            other_entry: last.map(|it| it.name.clone()),
        })
    })
}

/// Infers a certificate for assembly.
pub fn certify(text: &str, _options: &Options) -> Result<Generated, Vec<Diagnostic>> {
    let a = assemble::assemble(text, Purpose::Infer)?;
    let _ = (a.registers, a.ports, a.spans);
    Err(vec![Diagnostic::mistake("internal", Default::default(), "inference is not built yet")])
}

/// The declarations alone.
pub fn declarations(text: &str) -> Result<hir::Program, Vec<Diagnostic>> {
    Ok(assemble::assemble(text, Purpose::Declare)?.program)
}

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
mod infer;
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
use crate::source::{Source, Span};
use crate::typing::Dependencies;
use assemble::Purpose;

/// A bundle that nothing has checked.
#[derive(Debug)]
pub struct Written {
    pub bundle: Vec<u8>,
    /// The place of each instruction.
    pub spans: Vec<Span>,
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
            spans: assembled.spans.concat(),
            other_entry: last.map(|it| it.name.clone()),
        })
    })
}

/// Infers a certificate. A register has one label for the whole run, so `typing` plays no part.
pub fn certify(text: &str, options: &Options) -> Result<Generated, Vec<Diagnostic>> {
    let assembled = assemble::assemble(text, Purpose::Infer)?;
    let (generated, _) = infer::certify(&assembled)?;
    if options.principal { infer::certify_principal(&assembled) } else { Ok(generated) }
}

/// The steps that inference takes, so that a test can show how they grow without a clock.
pub fn inference_steps(source: &Source) -> Result<u64, Errors> {
    driver::run(source, |text| Ok(infer::certify(&assemble::assemble(text, Purpose::Infer)?)?.1))
}

/// What each output, gate and the timing may depend on, whatever the labels say.
pub fn dependencies(text: &str) -> Result<Dependencies, Vec<Diagnostic>> {
    infer::dependencies(&assemble::assemble(text, Purpose::Infer)?)
}

/// The declarations alone.
pub fn declarations(text: &str) -> Result<hir::Program, Vec<Diagnostic>> {
    Ok(assemble::assemble(text, Purpose::Declare)?.program)
}

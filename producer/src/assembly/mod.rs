//! Assembly, and the inference of its certificate.

use crate::diagnostic::Diagnostic;
use crate::driver::{Generated, Options};
use crate::resolve::hir;

/// Infers a certificate for assembly.
pub fn certify(_text: &str, _options: &Options) -> Result<Generated, Vec<Diagnostic>> {
    Err(vec![Diagnostic::mistake("internal", Default::default(), "assembly is not built yet")])
}

/// The declarations alone.
pub fn declarations(_text: &str) -> Result<hir::Program, Vec<Diagnostic>> {
    Err(vec![Diagnostic::mistake("internal", Default::default(), "assembly is not built yet")])
}

//! From core to code and its certificate.

use crate::core;
use crate::diagnostic::Diagnostic;
use crate::driver::{Generated, Options};

/// Fails only past a limit.
pub fn generate(_program: core::Program, _options: &Options) -> Result<Generated, Diagnostic> {
    Err(Diagnostic::mistake("internal", Default::default(), "code generation is not built yet"))
}

/// The program as source that fixed typing accepts. Fails only past a limit.
pub fn print(_program: &core::Program) -> Result<String, Diagnostic> {
    Err(Diagnostic::mistake("internal", Default::default(), "printing is not built yet"))
}

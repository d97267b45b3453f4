//! The type systems.

use crate::diagnostic::Diagnostic;
use crate::resolve::hir;

pub struct Dependencies;

pub fn dependencies(_program: &hir::Program) -> Result<Dependencies, Vec<Diagnostic>> {
    Err(vec![Diagnostic::mistake("internal", Default::default(), "typing is not built yet")])
}

pub fn translate(
    _program: hir::Program,
    _options: &crate::Options,
) -> Result<crate::core::Program, Vec<Diagnostic>> {
    Err(vec![Diagnostic::mistake("internal", Default::default(), "typing is not built yet")])
}

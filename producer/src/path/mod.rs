//! Path-sensitive typing.

use crate::diagnostic::Diagnostic;
use crate::resolve::hir;
use crate::solver::Solver;
use crate::typing::analysis::Analysis;
use crate::typing::{Discipline, explain};

pub fn has_conditions(program: &hir::Program) -> bool {
    program.vars.iter().any(|var| matches!(var.label, Some(hir::Annotation::Case(..))))
}

pub(crate) fn translate<T>(
    program: &hir::Program,
    _flow: Option<Analysis<'_>>,
    _solver: &mut Solver,
    finish: impl Fn(&Analysis<'_>) -> Result<T, Vec<Diagnostic>>,
) -> Result<T, Vec<Diagnostic>> {
    let analysis = Analysis::new(program, Discipline::Flow).map_err(|error| vec![error])?;
    if analysis.failures.is_empty() {
        return finish(&analysis);
    }
    Err(explain::leaks(&analysis).into_iter().map(|leak| leak.diagnostic).collect())
}

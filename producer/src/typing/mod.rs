//! The type systems, each a translation into [`core`].
//!
//! Fixed and flow typing share their rules (`rules`, `procedures`), and differ in whether an
//! assignment starts a new version of its variable (`versions`). Path typing rewrites the program
//! until flow typing accepts it.

pub(crate) mod analysis;
pub(crate) mod env;
pub(crate) mod explain;
pub(crate) mod graph;
mod instances;
mod principal;
mod procedures;
mod rules;
mod template;
mod trace;
mod versions;

use stanch_certificate::Label;

use crate::diagnostic::Diagnostic;
use crate::resolve::hir;
use crate::solver::Solver;
use crate::{Options, Typing, core, path};
use analysis::Analysis;
pub use principal::{Dependencies, Dependent, dependencies};

/// How variables get their labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Discipline {
    Fixed,
    Flow,
    /// Flow typing that ignores every written label.
    Universal,
}

/// Types a program, and translates it to fixed labels.
pub fn translate(
    program: &hir::Program,
    options: &Options,
    solver: &mut Solver,
) -> Result<core::Program, Vec<Diagnostic>> {
    let one = |error| vec![error];
    let finish = |analysis: &Analysis<'_>| {
        if options.principal {
            principal::translate(analysis.program)
        } else {
            instantiate(analysis)
        }
        .map_err(one)
    };
    if options.typing == Typing::Path && path::has_conditions(program) {
        return path::Search::new(solver, finish).written(program);
    }
    // The weakest system that accepts the program makes the fewest copies.
    let mut fixed = None;
    if options.typing == Typing::Fixed || !options.always_float {
        fixed = Some(Analysis::new(program, Discipline::Fixed).map_err(one)?);
    }
    let analysis =
        match fixed.filter(|fixed| fixed.failures.is_empty() || options.typing == Typing::Fixed) {
            Some(fixed) => fixed,
            None => Analysis::new(program, Discipline::Flow).map_err(one)?,
        };
    if analysis.failures.is_empty() {
        finish(&analysis)
    } else if options.typing == Typing::Path {
        path::Search::new(solver, finish).inferred(&analysis)
    } else {
        Err(explain::leaks(&analysis).into_iter().map(|leak| leak.diagnostic).collect())
    }
}

fn instantiate(
    Analysis { program, graphs, .. }: &Analysis<'_>,
) -> Result<core::Program, Diagnostic> {
    Ok(core::Program {
        levels: program.order.levels().to_vec(),
        gates: program
            .gates
            .iter()
            .map(|declared| gate(declared, declared.from, declared.to))
            .collect(),
        timing: program.timing.map(|(label, _)| label),
        ..instances::translate(program, graphs, Vec::new())?
    })
}

fn gate(gate: &hir::Gate, from: Label, to: Label) -> core::Gate {
    core::Gate { name: gate.name.clone(), from, to, bits: gate.bits, times: gate.times }
}

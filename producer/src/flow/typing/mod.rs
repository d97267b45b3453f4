//! The type systems, each a translation into [`fixed`] labels.
//!
//! Fixed and flow typing take their labels from `labels`. Path typing rewrites the
//! program until flow typing accepts it.

mod instances;
mod principal;

use stanch_certificate::Label;

use crate::flow::dependent;
use crate::flow::labels::{Analysis, Discipline, explain};
use crate::flow::solver::Solver;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::fixed;
use crate::ir::options::{Options, Typing};
use crate::ir::tree;
pub use principal::dependencies;

/// Types a program, and translates it to fixed labels.
pub fn translate(
    program: &tree::Program,
    options: &Options,
    solver: &mut Solver,
) -> Result<fixed::Program, Vec<Diagnostic>> {
    let one = |error| vec![error];
    let finish = |analysis: &Analysis<'_>| {
        if options.principal {
            principal::translate(analysis.program)
        } else {
            instantiate(analysis)
        }
        .map_err(one)
    };
    if options.typing == Typing::Path && dependent::has_conditions(program) {
        return dependent::Search::new(solver, finish).written(program);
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
        dependent::Search::new(solver, finish).inferred(&analysis)
    } else {
        Err(explain::leaks(&analysis).into_iter().map(|leak| leak.diagnostic).collect())
    }
}

fn instantiate(
    Analysis { program, graphs, .. }: &Analysis<'_>,
) -> Result<fixed::Program, Diagnostic> {
    Ok(fixed::Program {
        levels: program.order.levels().to_vec(),
        gates: program
            .gates
            .values()
            .map(|declared| gate(declared, declared.from, declared.to))
            .collect(),
        timing: program.timing.map(|(label, _)| label),
        ..instances::translate(program, graphs, graphs[program.main()].nothing_supplied())?
    })
}

fn gate(gate: &tree::Gate, from: Label, to: Label) -> fixed::Gate {
    fixed::Gate { from, to, ..gate.clone() }
}

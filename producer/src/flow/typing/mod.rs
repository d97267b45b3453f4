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
    let finish = |analysis: &Analysis<'_>| {
        if options.principal {
            Ok(principal::translate(analysis.program)?)
        } else {
            Ok(instantiate(analysis)?)
        }
    };
    if options.typing == Typing::Path && dependent::has_conditions(program) {
        return dependent::written(program, solver, finish);
    }
    let analysis = weakest_analysis(program, options)?;
    if analysis.failures.is_empty() {
        finish(&analysis)
    } else if options.typing == Typing::Path {
        dependent::inferred(&analysis, solver, finish)
    } else {
        Err(explain::leaks(&analysis).into_iter().map(|leak| leak.diagnostic).collect())
    }
}

/// Fixed typing makes fewer copies than flow typing, so it is used wherever it accepts the program.
fn weakest_analysis<'p>(
    program: &'p tree::Program,
    options: &Options,
) -> Result<Analysis<'p>, Diagnostic> {
    if options.typing == Typing::Fixed {
        return Analysis::new(program, Discipline::Fixed);
    }
    if !options.always_float {
        let fixed = Analysis::new(program, Discipline::Fixed)?;
        if fixed.failures.is_empty() {
            return Ok(fixed);
        }
    }
    Analysis::new(program, Discipline::Flow)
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
        ending: program.ending.map(|(label, _)| label),
        ..instances::translate(program, graphs, graphs[program.main()].nothing_supplied())?
    })
}

fn gate(gate: &tree::Gate, from: Label, to: Label) -> fixed::Gate {
    fixed::Gate { from, to, ..gate.clone() }
}

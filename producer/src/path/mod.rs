//! Path-sensitive typing, after Li and Zhang, as a rewriting of the program.
//!
//! A variable whose label depends on a condition becomes one variable for each case, and flow typing
//! then checks the result. So the solver decides only which code can be left out. If it were wrong,
//! the code would be wrong, and would still not leak.

mod calls;
mod cases;
mod infer;
mod liveness;
mod plan;
mod shadows;
mod split;
mod symbolic;
mod witness;

use rustc_hash::FxHashSet;

use crate::diagnostic::Diagnostic;
use crate::resolve::hir;
use crate::solver::Solver;
use crate::typing::analysis::Analysis;
use crate::typing::{Discipline, explain};
use plan::Plan;
use witness::Witnesses;

/// Rounds of inference. A later one can use as guards the splits that an earlier one made.
const ROUNDS: u32 = 3;
/// Conditions that one round gives a variable.
const CONDITIONS: usize = 3;

type Outcome<T> = Result<T, Vec<Diagnostic>>;

pub fn has_conditions(program: &hir::Program) -> bool {
    program.vars.iter().any(|var| matches!(var.label, Some(hir::Annotation::Case(..))))
}

/// Rewrites a program until flow typing accepts it, and gives that typing to `finish`.
pub(crate) struct Search<'s, F> {
    solver: &'s mut Solver,
    finish: F,
    witnesses: Witnesses,
    tried: infer::Tried,
}

impl<'s, T, F: Fn(&Analysis<'_>) -> Outcome<T>> Search<'s, F> {
    pub fn new(solver: &'s mut Solver, finish: F) -> Self {
        Search { solver, finish, witnesses: Witnesses::default(), tried: infer::Tried::default() }
    }

    /// Starts from the conditions that the program's labels give.
    pub fn written(mut self, program: &hir::Program) -> Outcome<T> {
        let mut program = program.clone();
        shadows::add_shadows(&mut program);
        let plan = Plan::written(&program);
        let errors = liveness::check(&program, &plan);
        if !errors.is_empty() {
            return Err(errors);
        }
        let split = split::split(&program, plan, self.solver, &mut self.witnesses)
            .map_err(|error| vec![error])?;
        self.inferred(&Analysis::new(&split, Discipline::Flow).map_err(|error| vec![error])?)
    }

    /// Starts from what flow typing makes of a program.
    pub fn inferred(mut self, analysis: &Analysis<'_>) -> Outcome<T> {
        self.round(analysis, 0)
    }

    fn round(&mut self, analysis: &Analysis<'_>, round: u32) -> Outcome<T> {
        if analysis.failures.is_empty() {
            return (self.finish)(analysis);
        }
        let leaks = explain::leaks(analysis).into_iter();
        let errors: Vec<Diagnostic> =
            leaks.map(|leak| self.witnesses.explain(leak, analysis.program, self.solver)).collect();
        let Some(split) = self.guess(analysis, round) else { return Err(errors) };
        let Ok(next) = Analysis::new(&split, Discipline::Flow) else { return Err(errors) };
        // A later round has fewer false alarms, but a bad guess may have raised others.
        let places: FxHashSet<_> = errors.iter().map(Diagnostic::span).collect();
        self.round(&next, round + 1).map_err(|later| {
            let is_sharper =
                later.iter().all(|error| places.contains(&error.span()) || error.code() == "limit");
            if is_sharper { later } else { errors }
        })
    }

    /// The program split on new conditions. The first round is worth making without any, since it
    /// also drops the branches that can't run.
    fn guess(&mut self, analysis: &Analysis<'_>, round: u32) -> Option<hir::Program> {
        let tried = self.tried.clone();
        [CONDITIONS, 1].into_iter().filter(|_| round < ROUNDS).find_map(|most| {
            self.tried.clone_from(&tried);
            let plan = Some(infer::plan(analysis, most, &mut self.tried))
                .filter(|plan| round == 0 || !plan.dependents.is_empty())?;
            split::split(analysis.program, plan, self.solver, &mut self.witnesses).ok()
        })
    }
}

//! Path-sensitive typing, after Li and Zhang, as a rewriting of the program.
//!
//! A variable whose label depends on a condition becomes one variable for each case, and flow typing
//! then checks the result. So the solver decides only which code can be left out. If it were wrong,
//! the code would be wrong, and would still not leak.

mod brackets;
mod calls;
mod cases;
mod copies;
mod infer;
mod liveness;
mod originals;
mod plan;
mod refusal;
mod shadows;
mod split;
mod suspects;
mod symbolic;
mod trial;
mod witness;

use crate::flow::labels::{Analysis, Discipline, explain};
use crate::flow::solver::Solver;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::tree::{self, Original};
use originals::Originals;
use plan::Plan;
use refusal::{Evidence, Limit};
use witness::Witnesses;

/// Rounds of inference. A later one can use as guards the splits that an earlier one made.
const ROUNDS: u32 = 3;
/// Conditions that one round gives a variable.
const CONDITIONS: usize = 3;

type Outcome<T> = Result<T, Vec<Diagnostic>>;

pub fn has_conditions(program: &tree::Program) -> bool {
    program.vars.values().any(|var| matches!(var.label, Some(tree::Annotation::Case(..))))
}

/// Types a program, starting from the conditions that its labels give. The typing that accepts it goes
/// to `finish`.
pub fn written<T>(
    program: &tree::Program,
    solver: &mut Solver,
    finish: impl Fn(&Analysis<'_>) -> Outcome<T>,
) -> Outcome<T> {
    solver.grant(program.count_statements());
    let mut program = program.clone();
    program.remove_oblivious();
    brackets::rename_copies(&mut program);
    shadows::add_shadows(&mut program);
    program.number_statements();
    let plan = Plan::written(&program);
    let errors = liveness::check(&program, &plan);
    if !errors.is_empty() {
        return Err(errors);
    }
    let mut evidence = Evidence::new(&program);
    let (split, witnesses) = split::split(&program, plan, solver, &mut evidence.inputs)?;
    evidence.splits.push(witnesses);
    let search = Search { solver, finish, tried: Default::default(), evidence };
    search.run(&Analysis::new(&split, Discipline::Flow)?)
}

/// The same, starting from what flow typing makes of a program.
pub fn inferred<T>(
    analysis: &Analysis<'_>,
    solver: &mut Solver,
    finish: impl Fn(&Analysis<'_>) -> Outcome<T>,
) -> Outcome<T> {
    // The solver's budget grows with the program as written, and not with its splits.
    solver.grant(analysis.program.count_statements());
    let evidence = Evidence::new(analysis.program);
    Search { solver, finish, tried: Default::default(), evidence }.run(analysis)
}

/// Rewrites a program until flow typing accepts it, and gives that typing to `finish`.
struct Search<'s, F> {
    solver: &'s mut Solver,
    finish: F,
    tried: infer::Tried,
    evidence: Evidence<'s>,
}

/// Why a round gave no program.
struct Refusal {
    errors: Vec<Diagnostic>,
    /// Where the illegal flows among them arrive.
    arrivals: Vec<Option<Original>>,
}

impl<T, F: Fn(&Analysis<'_>) -> Outcome<T>> Search<'_, F> {
    fn run(mut self, analysis: &Analysis<'_>) -> Outcome<T> {
        self.round(analysis, 0).map_err(|refusal| refusal.errors)
    }

    fn round(&mut self, analysis: &Analysis<'_>, round: u32) -> Result<T, Refusal> {
        if analysis.failures.is_empty() {
            return (self.finish)(analysis).map_err(|errors| Refusal { errors, arrivals: vec![] });
        }
        let originals = Originals::new(analysis.program);
        let later = match self.next_round(analysis, &originals, round) {
            Some(Ok(accepted)) => return Ok(accepted),
            Some(Err(later)) => Some(later),
            None => None,
        };
        let leaks = explain::leaks(analysis);
        let arrivals: Vec<_> = leaks.iter().map(|leak| originals.arrival(leak)).collect();
        // A later round has fewer false alarms, but a bad guess may have raised others.
        if let Some(later) = later
            && later.arrivals.iter().all(|arrival| arrivals.contains(arrival))
        {
            return Err(later);
        }
        let explain = |leak| self.evidence.explain(leak, analysis.program, &originals, self.solver);
        Err(Refusal { errors: leaks.into_iter().map(explain).collect(), arrivals })
    }

    /// The outcome of typing the program again on new conditions, unless it can't be split on any.
    fn next_round(
        &mut self,
        analysis: &Analysis<'_>,
        originals: &Originals,
        round: u32,
    ) -> Option<Result<T, Refusal>> {
        if round == ROUNDS {
            return None;
        }
        let (split, witnesses) = self.split_on_guesses(analysis, originals, round)?;
        let next = self.within_limits(Analysis::new(&split, Discipline::Flow))?;
        self.evidence.splits.push(witnesses);
        let outcome = self.round(&next, round + 1);
        self.evidence.splits.pop();
        Some(outcome)
    }

    /// If the guesses make too many cases, it tries again with one condition for each variable.
    fn split_on_guesses(
        &mut self,
        analysis: &Analysis<'_>,
        originals: &Originals,
        round: u32,
    ) -> Option<(tree::Program, Witnesses)> {
        let tried = self.tried.clone();
        for most in [CONDITIONS, 1] {
            self.tried.clone_from(&tried);
            let plan = infer::plan(analysis, originals, most, &mut self.tried);
            // The first round is worth making without, since it also drops the branches that can't run.
            if round > 0 && plan.dependents.is_empty() {
                continue;
            }
            let split =
                split::split(analysis.program, plan, self.solver, &mut self.evidence.inputs);
            if let Some(split) = self.within_limits(split) {
                return Some(split);
            }
        }
        None
    }

    /// A guess that passes a limit is no error of the program's, but a refusal must own up to it.
    fn within_limits<U>(&mut self, outcome: Result<U, Diagnostic>) -> Option<U> {
        match outcome {
            Ok(value) => Some(value),
            Err(error) => {
                self.evidence.limit.get_or_insert(Limit::Size(error));
                None
            }
        }
    }
}

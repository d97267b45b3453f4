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
use crate::ir::tree;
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

/// Rewrites a program until flow typing accepts it, and gives that typing to `finish`.
pub struct Search<'s, F> {
    solver: &'s mut Solver,
    finish: F,

    tried: infer::Tried,
    evidence: Evidence,
}

impl<'s, T, F: Fn(&Analysis<'_>) -> Outcome<T>> Search<'s, F> {
    pub fn new(solver: &'s mut Solver, finish: F) -> Self {
        Search { solver, finish, tried: Default::default(), evidence: Evidence::new() }
    }

    /// Starts from the conditions that the program's labels give.
    pub fn written(mut self, program: &tree::Program) -> Outcome<T> {
        self.grant(program);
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
        let (split, witnesses) =
            split::split(&program, plan, self.solver, &mut self.evidence.inputs)?;
        self.evidence.splits.push(witnesses);
        self.round(&Analysis::new(&split, Discipline::Flow)?, 0)
    }

    /// Starts from what flow typing makes of a program.
    pub fn inferred(mut self, analysis: &Analysis<'_>) -> Outcome<T> {
        self.grant(analysis.program);
        self.round(analysis, 0)
    }

    /// The solver's budget grows with the program as written, and not with its splits.
    fn grant(&mut self, program: &tree::Program) {
        self.solver.grant(program.count_statements());
    }

    fn round(&mut self, analysis: &Analysis<'_>, round: u32) -> Outcome<T> {
        if analysis.failures.is_empty() {
            return (self.finish)(analysis);
        }
        let later = match self.next_round(analysis, round) {
            Some(Ok(accepted)) => return Ok(accepted),
            Some(Err(later)) => Some(later),
            None => None,
        };
        let leaks = explain::leaks(analysis);
        // A later round has fewer false alarms, but a bad guess may have raised others.
        let is_known = |error: &Diagnostic| {
            error.code() == "limit"
                || leaks.iter().any(|leak| leak.diagnostic.span() == error.span())
        };
        if let Some(later) = later
            && later.iter().all(is_known)
        {
            return Err(later);
        }
        let explain = |leak| self.evidence.explain(leak, analysis.program, self.solver);
        Err(leaks.into_iter().map(explain).collect())
    }

    /// The outcome of typing the program again on new conditions, unless it can't be split on any.
    fn next_round(&mut self, analysis: &Analysis<'_>, round: u32) -> Option<Outcome<T>> {
        if round == ROUNDS {
            return None;
        }
        let (split, witnesses) = self.split_on_guesses(analysis, round)?;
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
        round: u32,
    ) -> Option<(tree::Program, Witnesses)> {
        let tried = self.tried.clone();
        for most in [CONDITIONS, 1] {
            self.tried.clone_from(&tried);
            let plan = infer::plan(analysis, most, &mut self.tried);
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

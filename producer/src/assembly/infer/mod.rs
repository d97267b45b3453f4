//! A certificate for code that has none, after sections 3.3 and 4.3 of Barthe, Rezk and Basu.
//!
//! ```text
//! body -> postdominators -> graph -> solve <-> regions -> emit
//!                                      \-> trace -> explain
//! ```
//!
//! The first three run once for each procedure, and the rest once for each copy of it. Nothing here
//! is trusted: the result goes through the consumer's check like any other.

mod body;
mod cells;
mod emit;
mod explain;
mod graph;
mod postdominators;
mod principal;
mod procedure;
mod regions;
mod solve;
mod trace;

use super::assemble::Assembled;
use crate::diagnostic::Diagnostic;
use crate::driver::Generated;
use cells::Cells;
pub use principal::dependencies;
use procedure::{Choice, Procedures};
use solve::{Goal, Solver};

/// The module with a certificate for its written labels, and the steps that solving took.
pub fn certify(assembled: &Assembled) -> Result<(Generated, u64), Vec<Diagnostic>> {
    either_way(|choice| {
        let procedures = Procedures::new(assembled, false, choice)?;
        let solver = Solver::run(&procedures, Cells::declared(assembled), Goal::Certificate)
            .map_err(|error| vec![error])?;
        let leaks = explain::leaks(assembled, &solver);
        if !leaks.is_empty() {
            return Err(leaks);
        }
        Ok((emit::emit(&solver, assembled.module.clone()), solver.steps))
    })
}

/// Certifies code that obeys its written labels again, with the sources for labels.
pub fn certify_principal(assembled: &Assembled) -> Result<Generated, Vec<Diagnostic>> {
    either_way(|choice| principal::certify(assembled, choice))
}

/// If both choices fail, the errors are the first's.
fn either_way<T>(
    infer: impl Fn(Choice) -> Result<T, Vec<Diagnostic>>,
) -> Result<T, Vec<Diagnostic>> {
    infer(Choice::First).or_else(|errors| match errors[0].code() {
        "illegal-flow" => infer(Choice::Last).map_err(|_| errors),
        _ => Err(errors),
    })
}

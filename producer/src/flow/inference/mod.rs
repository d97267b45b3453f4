//! A certificate for code that has none, after sections 3.3 and 4.3 of Barthe, Rezk and Basu.
//!
//! ```text
//! unroll -> body -> junctions -> constraints -> solve <-> regions -> emit
//!                                                     \-> trace -> explain
//! ```
//!
//! Among incomparable labels there may be no least certificate: either of two overlapping regions may
//! go inside, and an endless loop may be cut at its head or at its last jump back. Inference tries the
//! first choice everywhere and then the second, and no mixture.
//!
//! A procedure that runs inside a `within` block gets *inner* copies. A block's label starts as that of its
//! environment, and rises to whatever decides a branch or a trap in the copy for that label.
//!
//! `unroll` removes bounded recursion. The next three passes run once for each procedure, and the rest once
//! for each copy of it. Nothing here is trusted: the result goes through the consumer's check like any other.

mod blocks;
mod body;
mod calls;
mod cells;
mod constraints;
mod emit;
mod explain;
mod graph;
mod instance;
mod junctions;
mod principal;
mod procedure;
mod regions;
mod solve;
mod trace;
mod unroll;

use crate::ir::bytecode::{Assembled, Generated};
use crate::ir::diagnostic::Diagnostic;
use cells::Cells;
use constraints::CellLabels;
use junctions::Choice;
pub use principal::dependencies;
use procedure::Procedures;
use solve::{Goal, Inference};
pub use unroll::unroll;

/// The module with a certificate for its written labels, and the steps that solving took.
pub fn certify(assembled: &Assembled) -> Result<(Generated, u64), Vec<Diagnostic>> {
    either_way(|choice| {
        let procedures = Procedures::new(assembled, CellLabels::Fixed, choice)?;
        let inference = Inference::run(&procedures, Cells::declared(assembled), Goal::Certificate)?;
        let leaks = explain::leaks(assembled, &inference);
        if !leaks.is_empty() {
            return Err(leaks);
        }
        Ok((emit::emit(&inference, assembled.module.clone()), inference.steps))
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

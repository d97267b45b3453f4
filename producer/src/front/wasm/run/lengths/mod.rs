//! Arguments that are lengths. An interval loses the tie between a length and what is left of a buffer,
//! so the call is run once for each value that its arrays allow, and the facts are united.
//!
//! ```text
//! hash(message[100], length, digest[32]), where `length` is any 32 bits
//!
//! 1. find     One run on all values copies `length % 64` bytes to the stack, which is a weak update.
//!             `length` went into that, so it is a length.
//! 2. bound    With `length` above 100 the call never returns. It is made to trap on those at once.
//! 3. split    101 runs, with `length` as 0, 1, .. 100. Each of their accesses is exact.
//! ```
//!
//! Most calls have no length that matters, and then the run of step 1 is the only one. If steps 2 and 3
//! do not fit in the budget, the call is run on all values after all, and its facts are less precise.

mod bound;
mod runner;
mod split;

use super::call::{Call, Unknown};
use super::interpret::Imprecision;
use super::results::{CallFacts, Fault};
use super::value::{Scalars, Value};
use runner::Runner;

/// What step 1 finds.
enum Found {
    /// No argument is a length, and these are the facts.
    Facts(CallFacts),
    /// The list is empty if there are none, but the run must be made again.
    Lengths(Vec<Unknown>),
}

pub fn analyse(call: &Call<'_>) -> Result<CallFacts, Fault> {
    let mut runner = Runner::new(call);
    let lengths = match find(&mut runner)? {
        Found::Facts(analysis) => return Ok(analysis),
        Found::Lengths(lengths) => lengths,
    };
    if !lengths.is_empty()
        && call.longest_array() > 0
        && let Some(analysis) = split::analyse(&mut runner, &lengths)
    {
        return Ok(analysis);
    }
    let all_values = std::slice::from_ref(&call.arguments);
    Ok(runner.run_all(all_values, runner.steps_left())?.run.finish())
}

/// A run stops at the first loss of precision that a length causes. So the lengths that have been found
/// are set to 1 and it is run again, until no more show.
fn find(runner: &mut Runner<'_>) -> Result<Found, Fault> {
    let mut arguments = runner.call.arguments.clone();
    let mut others = runner.call.unknowns.clone();
    let mut lengths = Vec::new();
    loop {
        let (run, outcome) = runner.run_while_precise(&arguments, runner.steps_left());
        let suspects = suspects(run.imprecision, outcome.is_err());
        let found: Vec<Unknown> = others.extract_if(.., |it| suspects.intersects(it.tag)).collect();
        if found.is_empty() {
            if lengths.is_empty() {
                outcome?;
                if !run.needs_rerun {
                    return Ok(Found::Facts(run.finish()));
                }
            }
            return Ok(Found::Lengths(lengths));
        }
        for length in found {
            arguments[length.argument] = Value::exact(1);
            lengths.push(length);
        }
    }
}

/// The arguments that a run shows to be lengths.
fn suspects(imprecision: Imprecision, has_fault: bool) -> Scalars {
    if imprecision.is_caused_by_lengths() {
        imprecision.lengths
    } else if has_fault {
        // What can't be lifted may lie where only a length past its array would lead.
        imprecision.branched_on
    } else {
        Scalars::NONE
    }
}

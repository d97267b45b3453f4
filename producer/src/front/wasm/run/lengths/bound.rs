//! Finds the greatest value of a length with which its call may return.
//!
//! ```text
//! 0 ......... 100 | 101 ................ 2^24 - 1 | 2^24 ............ 2^32 - 1
//!  each is run    |  `trapping`: a run shows that  |  `rest`: run together if that stays exact,
//!  alone          |  the call never returns        |  and else made to trap too
//! ```
//!
//! A huge length may wrap round, or be negative, so a run can't show that it traps. Mostly it would return
//! only by accident, and `docs/libraries.md` lets it trap. But a function may give such a value a meaning,
//! as in returning an error for a negative length. A run that stays exact shows that, and it is kept.

use super::runner::{Case, Runner};
use crate::analysis::range::Range;
use crate::front::wasm::run::call::Unknown;
use crate::front::wasm::run::results::Refused;
use crate::front::wasm::run::value::Value;

/// How far a length must pass its array before a run can be expected to show the trap.
const SLACK: u64 = 256;
/// From here on a length may wrap round, or be negative.
const HUGE: u64 = 1 << 24;
/// One run of the search may take this part of the steps that are left.
const SHARE: u64 = 16;

/// The values of a length, in three classes.
pub struct Length {
    /// Its place among the arguments.
    pub argument: usize,
    /// Each value up to this is run alone.
    pub bound: u64,
    /// The next values, with which the call can't return.
    pub trapping: Option<Range>,
    /// All greater values, if they are to be run together.
    pub rest: Option<Range>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    MayReturn,
    NeverReturns,
    /// The run stopped at a fault.
    Unknown,
}

struct Search<'s, 'c> {
    runner: &'s mut Runner<'c>,
    length: Unknown,
    /// The values of the other arguments.
    others: &'s Case,
}

impl Length {
    pub fn find(runner: &mut Runner<'_>, length: Unknown, others: &Case) -> Length {
        let Unknown { argument, max, .. } = length;
        let ceiling = max.min(runner.call.longest_array() + SLACK);
        let mut search = Search { runner, length, others };

        // The values up to `last` must trap. If there are too many to run, just the first must.
        let mut last = max.min(HUGE.max(2 * ceiling) - 1);
        let mut verdict = search.verdict(ceiling + 1, last);
        if verdict == Verdict::Unknown {
            last = ceiling + 1;
            verdict = search.verdict(last, last);
        }
        if verdict != Verdict::NeverReturns {
            return Length {
                argument,
                bound: ceiling,
                trapping: None,
                rest: span(ceiling + 1, max),
            };
        }

        let bound = search.greatest_returning(ceiling, last);
        let rest = span(last + 1, max).filter(|&rest| search.returns_exactly(rest));
        Length { argument, bound, trapping: span(bound + 1, last), rest }
    }

    /// The values that no run follows.
    pub fn refused(&self) -> Option<Refused> {
        let trapping = self.trapping?;
        let last = if self.rest.is_some() { Some(trapping.max()) } else { None };
        Some(Refused { argument: self.argument, first: trapping.min(), last })
    }
}

impl Search<'_, '_> {
    /// A binary search, given that the call never returns for values above `ceiling` and up to `last`.
    fn greatest_returning(&mut self, ceiling: u64, last: u64) -> u64 {
        let (mut low, mut high) = (0, ceiling);
        // A range that may return is dear to run, and the answer is most often the size of an array.
        for size in self.runner.call.array_sizes() {
            if (low..high).contains(&size) && self.verdict(size, size) == Verdict::MayReturn {
                low = size;
                if self.verdict(size + 1, last) == Verdict::NeverReturns {
                    high = size;
                }
            }
        }
        while low < high {
            let middle = (low + high) / 2;
            if self.verdict(middle + 1, last) == Verdict::NeverReturns {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        high
    }

    /// For all the values from `first` to `last` together.
    fn verdict(&mut self, first: u64, last: u64) -> Verdict {
        let Some(values) = span(first, last) else { return Verdict::NeverReturns };
        let case = self.case(Value::plain(values));
        match self.runner.run_all(&[case], self.runner.steps_left() / SHARE) {
            Ok(united) if united.may_return => Verdict::MayReturn,
            Ok(_) => Verdict::NeverReturns,
            Err(_) => Verdict::Unknown,
        }
    }

    /// Whether the call may return with these values, and has no inexact access.
    fn returns_exactly(&mut self, values: Range) -> bool {
        let case = self.case(Value::new(values, self.length.tag.into()));
        let (run, outcome) = self.runner.run_while_precise(&case, self.runner.steps_left() / SHARE);
        matches!(outcome, Ok(true)) && !run.imprecision.has_inexact_access
    }

    fn case(&self, length: Value) -> Case {
        let mut case = self.others.clone();
        case[self.length.argument] = length;
        case
    }
}

/// The values from `first` to `last`, if there are any.
fn span(first: u64, last: u64) -> Option<Range> {
    (first <= last).then(|| Range::between(first, last))
}

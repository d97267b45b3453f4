//! Runs a call for every combination of the values of its lengths.
//!
//! Each length is cut into *classes* of values, and a run takes one class of each. With bounds of 2 and 1:
//!
//! ```text
//! classes    a: 0, 1, 2    b: 0, 1
//! runs       (0, 0) (0, 1) (1, 0) (1, 1) (2, 0) (2, 1)
//! ```
//!
//! Where those would be too many, a class is all the values that agree modulo [`RESIDUES`]. That still
//! makes the length of a hash's last block a constant.

use super::bound::Length;
use super::runner::{Case, Runner};
use crate::analysis::range::{Interval, KnownBits, Range, Width};
use crate::front::wasm::run::call::Unknown;
use crate::front::wasm::run::results::CallFacts;
use crate::front::wasm::run::value::Value;

/// A power of two that the usual sizes of a block divide.
const RESIDUES: u64 = 128;
/// The most combinations that are run. They are all held at once.
const MOST_CASES: u64 = 1 << 20;

/// The classes of one length.
#[derive(Clone)]
struct Axis {
    argument: usize,
    classes: Vec<Range>,
}

/// It is `None` if the runs do not fit in the budget, or one of them has a fault.
pub fn analyse(runner: &mut Runner<'_>, unknowns: &[Unknown]) -> Option<CallFacts> {
    let mut base = runner.call.arguments.clone();
    for unknown in unknowns {
        base[unknown.argument] = Value::exact(0);
    }
    let lengths: Vec<Length> = unknowns.iter().map(|&it| Length::find(runner, it, &base)).collect();
    let axes = affordable_axes(runner, &base, &lengths)?;

    // Each bound was found with the other lengths at zero, and must hold with them at any value.
    if lengths.len() > 1 {
        for index in 0..lengths.len() {
            if !always_traps(runner, &base, &lengths, &axes, index) {
                return None;
            }
        }
    }
    let united = runner.run_all(&cases(&base, &axes), runner.steps_left()).ok()?;
    let refused = lengths.iter().filter_map(Length::refused).collect();
    Some(CallFacts { refused, ..united.run.finish() })
}

/// The finest classes whose runs leave an eighth of the budget to spare.
fn affordable_axes(runner: &mut Runner<'_>, base: &Case, lengths: &[Length]) -> Option<Vec<Axis>> {
    let mut is_affordable = |axes: &[Axis]| {
        estimate_steps(runner, base, axes).is_some_and(|steps| steps <= runner.steps_left() / 8 * 7)
    };
    if lengths.iter().all(|length| length.bound <= MOST_CASES) {
        let axes: Vec<Axis> = lengths.iter().map(Axis::by_value).collect();
        if is_affordable(&axes) {
            return Some(axes);
        }
    }
    let axes: Vec<Axis> = lengths.iter().map(Axis::by_residue).collect();
    is_affordable(&axes).then_some(axes)
}

/// The steps that all the combinations would take, judged by the one in the middle.
fn estimate_steps(runner: &mut Runner<'_>, base: &Case, axes: &[Axis]) -> Option<u64> {
    let mut count = 1_u64;
    let mut middle = base.clone();
    for Axis { argument, classes } in axes {
        count = count.saturating_mul(classes.len() as u64);
        middle[*argument] = Value::plain(classes[(classes.len() - 1) / 2]);
    }
    if count > MOST_CASES {
        return None;
    }
    // The first run also pays for the instances, so it is the second that tells.
    let mut run = runner.run_all(std::slice::from_ref(&middle), runner.steps_left() / 8).ok()?.run;
    let first = run.shared.budget.spent();
    run.may_return(&middle).ok()?;
    Some(count * (run.shared.budget.spent() - first))
}

/// Whether the trapping values of one length trap with every value of the others.
fn always_traps(
    runner: &mut Runner<'_>,
    base: &Case,
    lengths: &[Length],
    axes: &[Axis],
    index: usize,
) -> bool {
    let Some(trapping) = lengths[index].trapping else { return true };
    let mut axes = axes.to_vec();
    for (axis, length) in axes.iter_mut().zip(lengths) {
        axis.classes.extend(length.trapping);
    }
    axes[index].classes = vec![trapping];
    let outcome = runner.run_all(&cases(base, &axes), runner.steps_left());
    outcome.is_ok_and(|united| !united.may_return)
}

/// `base`, with each combination of a class from each axis.
fn cases(base: &Case, axes: &[Axis]) -> Vec<Case> {
    let mut cases = vec![base.clone()];
    for axis in axes {
        for mut case in std::mem::take(&mut cases) {
            for &class in &axis.classes {
                case[axis.argument] = Value::plain(class);
                cases.push(case.clone());
            }
        }
    }
    cases
}

impl Axis {
    fn by_value(length: &Length) -> Axis {
        let classes = (0..=length.bound).map(Range::exact).chain(length.rest).collect();
        Axis { argument: length.argument, classes }
    }

    fn by_residue(length: &Length) -> Axis {
        let values = Interval { start: 0, span: length.bound };
        let class =
            |residue| Range::new(Width::Bits64, values, KnownBits::new(RESIDUES - 1, residue));
        let classes = (0..RESIDUES).filter_map(class).chain(length.rest).collect();
        Axis { argument: length.argument, classes }
    }
}

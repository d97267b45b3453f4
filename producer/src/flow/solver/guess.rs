//! Tries small values, and those beside an obligation's constants, as models.

use super::bounds::{Bounds, UnknownBounds};
use super::budget::Work;
use super::obligation::{Obligation, Values};
use super::term::UnknownId;

/// How many nodes may be evaluated in search of a model, and then to make one readable.
const SEARCH: usize = 4_000;
const SHRINK: usize = 100_000;

/// Starts each unknown near zero, then keeps any change to one of them that satisfies more roots.
pub(super) fn model(
    obligation: &Obligation,
    bounds: &UnknownBounds,
    work: &mut Work,
) -> Option<Values> {
    let mut values: Values = bounds.values().map(Bounds::smallest).collect();
    let mut failures = try_out(obligation, &values, work);
    if failures == 0 {
        return Some(values);
    }
    let candidates = candidates(obligation);
    for (unknown, candidate) in changes(&candidates, bounds).take(SEARCH / obligation.nodes.len()) {
        let before = std::mem::replace(&mut values[unknown], candidate);
        match try_out(obligation, &values, work) {
            0 => return Some(values),
            fewer if fewer < failures => failures = fewer,
            _ => values[unknown] = before,
        }
    }
    None
}

/// Moves the values of a model towards zero, one at a time, so that it stays a model.
pub(super) fn shrink(
    obligation: &Obligation,
    bounds: &UnknownBounds,
    values: &mut Values,
    work: &mut Work,
) {
    let candidates = candidates(obligation);
    let mut tries = SHRINK / obligation.nodes.len();
    for (unknown, candidate) in changes(&candidates, bounds).take(SHRINK) {
        if tries > 0 && awkwardness(candidate) < awkwardness(values[unknown]) {
            tries -= 1;
            let before = std::mem::replace(&mut values[unknown], candidate);
            if try_out(obligation, values, work) > 0 {
                values[unknown] = before;
            }
        }
    }
}

/// How many roots these values fail.
fn try_out(obligation: &Obligation, values: &Values, work: &mut Work) -> usize {
    work.pay_for_evaluating(obligation.nodes.len());
    obligation.failures(values)
}

fn awkwardness(value: i64) -> (u64, bool) {
    (value.unsigned_abs(), value < 0)
}

/// The values worth trying, smallest first.
fn candidates(obligation: &Obligation) -> Vec<i64> {
    let constants = obligation.nodes.keys().filter_map(|id| obligation.constant(id));
    let beside = |c: i64| [c, c.wrapping_sub(1), c.wrapping_add(1), c.wrapping_neg()];
    let mut candidates: Vec<i64> = constants.take(64).flat_map(beside).collect();
    candidates.extend((-4..=8).chain([i64::MAX, i64::MIN]));
    candidates.sort_unstable_by_key(|&value| awkwardness(value));
    candidates.dedup();
    candidates
}

/// Each candidate with each unknown that may take it.
fn changes(candidates: &[i64], bounds: &UnknownBounds) -> impl Iterator<Item = (UnknownId, i64)> {
    candidates.iter().flat_map(move |&value| {
        let free = move |bounds: &Bounds| bounds.only().is_none() && bounds.allow(value);
        bounds.keys().filter(move |&id| free(&bounds[id])).map(move |id| (id, value))
    })
}

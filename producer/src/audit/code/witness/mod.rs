//! Looks for inputs on which two bundles behave differently. The search is seeded and counts its steps,
//! so it finds the same everywhere.

mod clues;
mod inputs;

use std::collections::BTreeMap;

use serde::Serialize;

use super::interpreter::{self, Outcome, Stop, Values};
use super::slice::Slice;
use super::ssa::Graph;
use crate::analysis::budget::Budget;
use clues::Clues;
use inputs::Generator;

/// The steps of all runs together, and of one.
const WORK: u64 = 40_000_000;
const RUN: u64 = 8_000_000;

/// A bundle's code, with the slice of all of it.
#[derive(Clone, Copy)]
pub struct Program<'p> {
    pub graph: &'p Graph,
    pub whole: &'p Slice,
}

/// Inputs on which a gate, an output or a state has other values than it had.
#[derive(Clone, Serialize)]
pub struct Witness {
    /// Any other input or state is zero.
    pub inputs: Values,
    pub old: Vec<i64>,
    pub new: Vec<i64>,
}

#[derive(Default)]
pub struct Found {
    pub witnesses: BTreeMap<String, Witness>,
    /// The inputs on which both bundles finished.
    pub tried: u32,
}

/// Looks for a witness for each of some sinks that both bundles have.
pub fn search(old: Program<'_>, new: Program<'_>, sinks: &[&str]) -> Found {
    let mut search = Search::new(old, new, WORK);
    let mut found = Found::default();
    while search.budget.left() > 0
        && found.witnesses.len() < sinks.len()
        && let Some(inputs) = search.next_inputs()
    {
        let outcomes = search.run_both(&inputs);
        found.tried += u32::from(outcomes.have_finished());
        for &sink in sinks {
            if !found.witnesses.contains_key(sink)
                && let Some(witness) = outcomes.witness(sink, &inputs)
            {
                found.witnesses.insert(sink.to_owned(), search.shrink(sink, witness));
            }
        }
    }
    found
}

/// Inputs on which the old bundle ends well and the new one traps. A trap is in no sink's slice, and
/// yet shows in all of them. Most updates add none, so this search gets less work.
pub fn new_trap(old: Program<'_>, new: Program<'_>) -> Option<Values> {
    let mut search = Search::new(old, new, WORK / 10);
    while let Some(inputs) = search.next_inputs()
        && search.budget.left() > 0
    {
        if search.run_both(&inputs).only_new_traps() {
            return Some(search.shrink_trap(inputs));
        }
    }
    None
}

/// The runs of both bundles on the same inputs.
struct Outcomes {
    old: Outcome,
    new: Outcome,
}

impl Outcomes {
    fn have_finished(&self) -> bool {
        self.old.has_finished() && self.new.has_finished()
    }

    fn only_new_traps(&self) -> bool {
        self.old.has_finished() && self.new.stop == Some(Stop::Trap)
    }

    /// A run that stops early counts only for the values that it has released.
    fn witness(&self, sink: &str, inputs: &Values) -> Option<Witness> {
        let old = self.old.values.get(sink)?;
        let new = self.new.values.get(sink)?;
        let differs = old.iter().zip(new).any(|(old, new)| old != new)
            || self.old.has_finished() && old.len() < new.len()
            || self.new.has_finished() && new.len() < old.len();
        differs.then(|| Witness { inputs: inputs.clone(), old: old.clone(), new: new.clone() })
    }
}

struct Search<'s> {
    old: Program<'s>,
    new: Program<'s>,
    generator: Generator<'s>,
    budget: Budget,
}

impl<'s> Search<'s> {
    fn new(old: Program<'s>, new: Program<'s>, work: u64) -> Search<'s> {
        let clues = Clues::new([old.graph, new.graph], [old.whole, new.whole]);
        Search { old, new, generator: Generator::new(clues), budget: Budget::new(work) }
    }

    fn next_inputs(&mut self) -> Option<Values> {
        self.generator.next(&mut self.budget)
    }

    fn run_both(&mut self, inputs: &Values) -> Outcomes {
        Outcomes { old: self.run(self.old, inputs), new: self.run(self.new, inputs) }
    }

    fn run(&mut self, program: Program<'_>, inputs: &Values) -> Outcome {
        let allowed = self.budget.left().min(RUN);
        let mut fuel = Budget::new(allowed);
        let outcome = interpreter::run(program.graph, program.whole, inputs, &mut fuel);
        self.budget.spend(allowed - fuel.left());
        outcome
    }

    /// Makes each input zero, or else small, where the difference stays as plain to see.
    fn shrink(&mut self, sink: &str, mut witness: Witness) -> Witness {
        let names: Vec<String> = witness.inputs.keys().cloned().collect();
        for name in names {
            for mask in [0, 7, 127] {
                let inputs = masked(&witness.inputs, &name, mask);
                let outcomes = self.run_both(&inputs);
                if outcomes.have_finished()
                    && let Some(simpler) = outcomes.witness(sink, &inputs)
                    && (!is_zero(&simpler.new) || is_zero(&witness.new))
                {
                    witness = simpler;
                    break;
                }
            }
        }
        witness
    }

    /// Makes each input zero that the trap does not need.
    fn shrink_trap(&mut self, mut inputs: Values) -> Values {
        let names: Vec<String> = inputs.keys().cloned().collect();
        for name in names {
            let fewer = masked(&inputs, &name, 0);
            if self.run_both(&fewer).only_new_traps() {
                inputs = fewer;
            }
        }
        inputs
    }
}

fn is_zero(values: &[i64]) -> bool {
    values.iter().all(|&value| value == 0)
}

/// The inputs, with only some bits of one of them. An input that is all zero is left out.
fn masked(inputs: &Values, name: &str, mask: i64) -> Values {
    let mut inputs = inputs.clone();
    for value in inputs.get_mut(name).expect("each input is shrunk once") {
        *value &= mask;
    }
    inputs.retain(|_, values| !is_zero(values));
    inputs
}

//! Looks for inputs on which two bundles behave differently. The search is seeded and counts its steps,
//! so it finds the same everywhere.

mod clues;
mod inputs;
mod shown;

use std::collections::BTreeMap;

use serde::Serialize;
use stanch_certificate::Element;

use super::interpreter::{self, Outcome, Stop, Values};
use super::slice::Slice;
use super::ssa::Graph;
use crate::analysis::budget::Budget;
use crate::ir::bytecode::RegisterId;
use clues::Clues;
use inputs::Generator;
pub use shown::Inputs;
use shown::Shown;

/// The steps of all runs together, and of one.
const WORK: u64 = 40_000_000;
const RUN: u64 = 8_000_000;

/// A bundle's code, with the slice of all of it.
#[derive(Clone, Copy)]
pub struct Program<'p> {
    pub graph: &'p Graph,
    pub whole: &'p Slice,
}

impl Program<'_> {
    /// The type of a port, or `None` for a gate and for a name that the bundle lacks.
    fn element(&self, name: &str) -> Option<Element> {
        let module = &self.graph.module;
        let port = module.ports.iter().find(|port| port.name == name)?;
        Some(module[RegisterId::from(port.role.register()?)].element)
    }
}

/// Inputs on which a gate, an output or a state has other values than it had.
#[derive(Clone, Serialize)]
pub struct Witness {
    pub inputs: Inputs,
    pub old: Shown,
    pub new: Shown,
}

/// A [`Witness`] while it is being shrunk.
struct Difference {
    inputs: Values,
    old: Vec<i64>,
    new: Vec<i64>,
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
                && let Some(difference) = outcomes.difference(sink, &inputs)
            {
                let difference = search.shrink(sink, difference);
                found.witnesses.insert(sink.to_owned(), search.witness(sink, difference));
            }
        }
    }
    found
}

/// Inputs on which the old bundle ends well and the new one traps. A trap is in no sink's slice, and
/// yet shows in all of them. Most updates add none, so this search gets less work.
pub fn new_trap(old: Program<'_>, new: Program<'_>) -> Option<Inputs> {
    let mut search = Search::new(old, new, WORK / 10);
    while let Some(inputs) = search.next_inputs()
        && search.budget.left() > 0
    {
        if search.run_both(&inputs).only_new_traps() {
            let inputs = search.shrink_trap(inputs);
            return Some(search.shown(inputs));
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
    fn difference(&self, sink: &str, inputs: &Values) -> Option<Difference> {
        let old = self.old.values.get(sink)?;
        let new = self.new.values.get(sink)?;
        let differs = old.iter().zip(new).any(|(old, new)| old != new)
            || self.old.has_finished() && old.len() < new.len()
            || self.new.has_finished() && new.len() < old.len();
        differs.then(|| Difference { inputs: inputs.clone(), old: old.clone(), new: new.clone() })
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
    fn shrink(&mut self, sink: &str, mut difference: Difference) -> Difference {
        for name in self.shrinkable(&difference.inputs) {
            // A float is simpler for having fewer digits, which are in its low bits.
            let is_float = self.input_type(&name) == Element::F32;
            for mask in if is_float { [0, !0 << 23, !0 << 19] } else { [0, 7, 127] } {
                let inputs = masked(&difference.inputs, &name, mask);
                let outcomes = self.run_both(&inputs);
                if outcomes.have_finished()
                    && let Some(simpler) = outcomes.difference(sink, &inputs)
                    && (!is_zero(&simpler.new) || is_zero(&difference.new))
                {
                    difference = simpler;
                    break;
                }
            }
        }
        difference
    }

    /// The entry that is called stays as it is.
    fn shrinkable(&self, inputs: &Values) -> Vec<String> {
        let modules = [self.old, self.new].map(|program| &program.graph.module);
        let is_entry = |name: &String| modules.iter().any(|module| module.entries.contains(name));
        inputs.keys().filter(|name| !is_entry(name)).cloned().collect()
    }

    fn witness(&self, sink: &str, Difference { inputs, old, new }: Difference) -> Witness {
        let old = Shown { element: self.old.element(sink).unwrap_or_default(), values: old };
        let new = Shown { element: self.new.element(sink).unwrap_or_default(), values: new };
        Witness { inputs: self.shown(inputs), old, new }
    }

    fn shown(&self, inputs: Values) -> Inputs {
        let mut shown = Inputs::new();
        for (name, values) in inputs {
            let element = self.input_type(&name);
            shown.insert(name, Shown { element, values });
        }
        shown
    }

    fn input_type(&self, name: &str) -> Element {
        self.old.element(name).or_else(|| self.new.element(name)).unwrap_or_default()
    }

    /// Makes each input zero that the trap does not need.
    fn shrink_trap(&mut self, mut inputs: Values) -> Values {
        for name in self.shrinkable(&inputs) {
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

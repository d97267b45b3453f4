//! Looks for inputs on which two bundles give a gate or an output different values.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use fastrand::Rng;
use serde::Serialize;
use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::Code;
use super::graph::{Graph, Kind, Reach, Value};
use super::run::{Outcome, Values, run};

/// The steps of all runs together, and of one.
const WORK: u64 = 40_000_000;
const RUN: u64 = 8_000_000;
const TRIALS: usize = 2_000;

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

struct Search<'s> {
    codes: [&'s Code; 2],
    /// Each input's length, and its type in each bundle that has it.
    ports: Vec<(&'s str, usize, Vec<Element>)>,
    /// Those that only one bundle has come first.
    constants: Vec<i64>,
    /// The values that the code looks for in each input, by its name and index.
    sought: BTreeMap<(&'s str, usize), Vec<i64>>,
    rng: Rng,
    work: u64,
}

/// The search is seeded and counts its steps, so it finds the same everywhere.
pub fn search(codes: [&Code; 2], sinks: &[&str]) -> Found {
    let mut search = Search::new(codes, WORK);
    let mut found = Found::default();
    for trial in search.trials() {
        if search.work == 0 || found.witnesses.len() == sinks.len() {
            break;
        }
        let inputs = search.inputs(trial);
        let outcomes = search.both(&inputs);
        found.tried += u32::from(outcomes.iter().all(|it| it.has_finished));
        for &sink in sinks {
            if let Some(witness) =
                differ(sink, &inputs, &outcomes).filter(|_| !found.witnesses.contains_key(sink))
            {
                found.witnesses.insert(sink.to_owned(), search.simplified(sink, witness));
            }
        }
    }
    found
}

/// Inputs on which the old bundle ends well and the new one traps. A trap is in no sink's slice, and
/// yet shows in all of them. Most updates add none, so this search gets less work.
pub fn new_trap(codes: [&Code; 2]) -> Option<Values> {
    let mut search = Search::new(codes, WORK / 10);
    for trial in search.trials() {
        let mut inputs = search.inputs(trial);
        if search.work == 0 {
            break;
        } else if !search.only_new_traps(&inputs) {
            continue;
        }
        for name in Vec::from_iter(inputs.keys().cloned()) {
            let values = inputs.remove(&name)?;
            if !search.only_new_traps(&inputs) {
                inputs.insert(name, values);
            }
        }
        return Some(inputs);
    }
    None
}

/// Each place of an input that is compared with a constant, and that constant.
fn comparisons(graph: &Graph) -> Vec<((&str, usize), i64)> {
    let names = BTreeMap::from_iter(graph.inputs());
    // Copies are followed only a short way, so that this stays linear.
    let source = |value: Value| {
        let copied = |&it: &Value| {
            let node = &graph.nodes[it];
            (node.kind == Kind::Copy).then(|| node.operands[0])
        };
        &graph.nodes[std::iter::successors(Some(value), copied).take(8).last().unwrap_or(value)]
    };
    let constant =
        |value| if let Kind::Constant(it) = source(value).kind { Some(it) } else { None };
    let place = |value| {
        let node = source(value);
        let (slot, index) = match node.kind {
            Kind::Entry(_) => (node.slot?, 0),
            Kind::Load(Reach { array, bytes: None }) => (array.into(), constant(node.operands[1])?),
            _ => return None,
        };
        Some((*names.get(&slot)?, usize::try_from(index).ok()?))
    };
    let compared = graph.nodes.iter().filter_map(|node| match (node.kind, &node.operands[..]) {
        (Kind::Binary(op), &[a, b]) if op.test().is_some() || matches!(op, Op::Xor | Op::Xor32) => {
            place(a).zip(constant(b)).or_else(|| place(b).zip(constant(a)))
        }
        _ => None,
    });
    compared.collect()
}

/// A run that stops early counts only for the values that it has released.
fn differ(sink: &str, inputs: &Values, [old, new]: &[Outcome; 2]) -> Option<Witness> {
    let (before, after) = (old.values.get(sink)?, new.values.get(sink)?);
    let lacks = |short: &Outcome, a: &[i64], b: &[i64]| short.has_finished && a.len() < b.len();
    let differs = before.iter().zip(after).any(|(a, b)| a != b)
        || lacks(old, before, after)
        || lacks(new, after, before);
    differs.then(|| Witness { inputs: inputs.clone(), old: before.clone(), new: after.clone() })
}

impl<'s> Search<'s> {
    fn new(codes: [&'s Code; 2], work: u64) -> Search<'s> {
        let mut ports: BTreeMap<&str, (usize, Vec<Element>)> = BTreeMap::new();
        for graph in codes.map(|code| &code.graph) {
            for (slot, name) in graph.inputs() {
                let (register, (len, types)) =
                    (&graph.module.registers[slot], ports.entry(name).or_default());
                *len = (*len).max(register.shape.length().unwrap_or(1) as usize);
                types.push(register.element);
            }
        }
        let [old, new] = codes.map(|code| {
            let constant = |value: usize| {
                if let Kind::Constant(it) = code.graph.nodes[value].kind { Some(it) } else { None }
            };
            BTreeSet::from_iter(code.whole.values().filter_map(constant))
        });
        let mut sought: BTreeMap<_, Vec<i64>> = BTreeMap::new();
        for (place, value) in codes.into_iter().flat_map(|code| comparisons(&code.graph)) {
            sought.entry(place).or_default().push(value);
        }
        Search {
            codes,
            sought,
            ports: ports.into_iter().map(|(name, (len, types))| (name, len, types)).collect(),
            constants: new
                .symmetric_difference(&old)
                .chain(new.intersection(&old))
                .copied()
                .collect(),
            rng: Rng::with_seed(1),
            work,
        }
    }

    fn trials(&self) -> Range<usize> {
        0..if self.ports.is_empty() { 1 } else { TRIALS }
    }

    fn only_new_traps(&mut self, inputs: &Values) -> bool {
        let [old, new] = self.both(inputs);
        old.has_finished && new.has_trapped
    }

    fn both(&mut self, inputs: &Values) -> [Outcome; 2] {
        self.codes.map(|code| {
            let given = self.work.min(RUN);
            let mut fuel = given;
            let outcome = run(&code.graph, &code.whole, inputs, &mut fuel);
            self.work -= given - fuel;
            outcome
        })
    }

    /// Every other trial gives one input one of the constants, or a neighbour of it, in turn. Every
    /// eighth gives many places what the code looks for there, as a magic word of several bytes needs.
    fn inputs(&mut self, trial: usize) -> Values {
        let (turn, count) = (trial / 2, self.ports.len().max(1));
        let aimed = self.constants.get(turn / count / 3).filter(|_| trial % 2 == 1);
        let aimed = aimed.map(|it| it.wrapping_add([0, -1, 1][turn / count % 3]));
        let (mut inputs, is_seeking) = (Values::new(), trial % 8 == 6 && self.sought.len() > 1);
        for (at, (name, len, types)) in self.ports.iter().enumerate() {
            // Large values often make a run trap, so most trials keep to small ones.
            let manner = self.rng.u32(..if aimed.is_some() { 2 } else { 6 });
            let value = |index| {
                let sought = self.sought.get(&(*name, index)).filter(|_| is_seeking);
                let value = match manner {
                    _ if trial == 0 => 0,
                    _ if sought.is_some() && self.rng.u32(..16) > 0 => {
                        sought.and_then(|it| self.rng.choice(it)).copied().unwrap_or(0)
                    }
                    _ if at == turn % count && aimed.is_some() => aimed.unwrap_or(0),
                    0 => self.rng.i64(0..256),
                    1 => self.rng.i64(0..8),
                    2 => self
                        .rng
                        .choice(&self.constants)
                        .map_or(0, |it| it.wrapping_add(self.rng.i64(-1..=1))),
                    3 => self
                        .rng
                        .choice([0, 1, -1, *types[0].range().start(), *types[0].range().end()])
                        .unwrap_or(0),
                    _ => self.rng.i64(..) >> self.rng.u32(..64),
                };
                Some(types[0].wrap(value))
                    .filter(|&it| types.iter().all(|element| element.holds(it)))
                    .unwrap_or(0)
            };
            self.work = self.work.saturating_sub(*len as u64);
            let values: Vec<i64> = (0..if self.work > 0 { *len } else { 0 }).map(value).collect();
            inputs.extend(values.iter().any(|&it| it != 0).then(|| ((*name).to_owned(), values)));
        }
        inputs
    }

    /// Makes each input zero, or else small, where the difference stays as plain to see.
    fn simplified(&mut self, sink: &str, mut witness: Witness) -> Witness {
        let is_blank = |witness: &Witness| witness.new.iter().all(|&it| it == 0);
        for name in Vec::from_iter(witness.inputs.keys().cloned()) {
            let simpler = [0, 7, 127].into_iter().find_map(|mask| {
                let mut inputs = witness.inputs.clone();
                inputs.get_mut(&name)?.iter_mut().for_each(|value| *value &= mask);
                inputs.retain(|_, values| values.iter().any(|&it| it != 0));
                let outcomes = self.both(&inputs);
                let simpler = differ(sink, &inputs, &outcomes)
                    .filter(|_| outcomes.iter().all(|it| it.has_finished));
                simpler.filter(|it| !is_blank(it) || is_blank(&witness))
            });
            witness = simpler.unwrap_or(witness);
        }
        witness
    }
}

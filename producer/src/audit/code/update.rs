//! What an update has changed in the way that each sink is computed.

use std::collections::BTreeSet;

use serde::Serialize;

use super::diff;
use super::fingerprint::Summary;
use super::recovered::Code;
use super::sink::{Sink, SinkKind};
use super::witness::{self, Inputs, Witness};
use crate::analysis::budget::Budget;

/// The size of both graphs times the number of sinks that are printed in order to compare them.
const PRINTED: u64 = 5_000_000;

/// How an update has changed a sink that it keeps or adds.
#[derive(Serialize)]
pub struct Computation {
    pub name: String,
    pub kind: SinkKind,
    pub verdict: Verdict,
    pub new_inputs: Vec<String>,
    pub new_constants: Vec<i64>,
    /// `None` if there are too many changes in too large a bundle to print them all.
    pub difference: Option<Vec<String>>,
    pub witness: Option<Witness>,
    /// The inputs on which both bundles were run to their end.
    pub tried: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// It has the fingerprint that it had.
    Same,
    Changed,
    /// The old bundle has no sink of its name and kind.
    New,
}

impl Code {
    /// Inputs on which `old` ends well and this traps, if a search finds any.
    pub fn new_trap(&self, old: &Code) -> Option<Inputs> {
        witness::new_trap(old.program(), self.program())
    }

    /// An entry for each of this bundle's sinks.
    pub fn since(&self, old: &Code) -> Vec<Computation> {
        let changed = self.sinks.iter().filter(|sink| verdict(old, sink) == Verdict::Changed);
        let changed: Vec<&str> = changed.map(|sink| &*sink.name).collect();
        let mut found = witness::search(old.program(), self.program(), &changed);

        let graphs = [old.program().graph, self.program().graph];
        let ports = graphs.iter().flat_map(|graph| &graph.module.ports);
        let ports: BTreeSet<&str> = ports.map(|port| &*port.name).collect();
        let mut printing = Budget::new(PRINTED);
        let nothing = Summary::default();

        let mut computations = Vec::new();
        for sink in &self.sinks {
            let earlier = counterpart(old, sink);
            let verdict = verdict(old, sink);
            let difference = if verdict == Verdict::Same {
                Some(Vec::new())
            } else if printing.left() > 0 {
                printing.spend(graphs.iter().map(|graph| graph.size() as u64).sum());
                let old_lines = earlier.map_or(Vec::new(), |earlier| old.explain(earlier));
                Some(diff::lines(&old_lines, &self.explain(sink), |name| ports.contains(name)))
            } else {
                None
            };
            let before = earlier.map_or(&nothing, |earlier| &earlier.summary);
            let now = &sink.summary;
            computations.push(Computation {
                name: sink.name.clone(),
                kind: sink.kind,
                verdict,
                new_inputs: now.inputs.difference(&before.inputs).cloned().collect(),
                new_constants: now.constants.difference(&before.constants).copied().collect(),
                difference,
                witness: found.witnesses.remove(&sink.name),
                tried: if verdict == Verdict::Changed { found.tried } else { 0 },
            });
        }
        computations
    }
}

fn counterpart<'c>(old: &'c Code, sink: &Sink) -> Option<&'c Sink> {
    old.sink(&sink.name).filter(|earlier| earlier.kind == sink.kind)
}

fn verdict(old: &Code, sink: &Sink) -> Verdict {
    match counterpart(old, sink) {
        None => Verdict::New,
        Some(earlier) if earlier.summary.fingerprint == sink.summary.fingerprint => Verdict::Same,
        Some(_) => Verdict::Changed,
    }
}

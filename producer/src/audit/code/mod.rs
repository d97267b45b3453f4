//! What a bundle computes, recovered from its instructions alone.
//!
//! `lift` and `rename` make a `Graph`. A `slice` is the part of it that decides one gate or output.
//! `print` shows a slice, `fingerprint` and `diff` compare two, and `witness` runs two bundles.

mod diff;
mod dominance;
mod fingerprint;
mod flatten;
mod graph;
mod joins;
mod lift;
mod print;
mod rename;
mod run;
mod slice;
mod statements;
mod structure;
mod witness;

use std::collections::BTreeSet;

use serde::Serialize;
use stanch::Bundle;

use crate::front::assembly::Names;
use crate::ir::bytecode::{Module, Role};
use fingerprint::Normal;
use graph::Graph;
pub use run::{Outcome, Values};
use slice::Slice;
use structure::{Line, Part};
pub use witness::Witness;

/// Instructions in a bundle whose code is recovered.
pub const INSTRUCTIONS: usize = 250_000;
/// Nodes times gates and outputs, since each of those has its own slice.
const SLICED: usize = 50_000_000;
/// The same for slices that are printed in order to compare them.
const PRINTED: usize = 5_000_000;

pub struct Code {
    graph: Graph,
    whole: Slice,
    names: Names,
    /// Gates first.
    pub sinks: Vec<Sink>,
    /// The steps that recovering it took.
    pub work: u64,
}

/// A gate, an output or a state, with what decides its value.
#[derive(Clone, Serialize)]
pub struct Sink {
    #[serde(skip)]
    port: usize,
    pub name: String,
    pub kind: &'static str,
    /// The inputs and states that its code reads, also by way of `gates`.
    pub inputs: BTreeSet<String>,
    pub gates: BTreeSet<String>,
    pub constants: BTreeSet<i64>,
    pub fingerprint: String,
}

/// How an update has changed a sink that it keeps or adds.
#[derive(Serialize)]
pub struct Computation {
    pub name: String,
    pub kind: &'static str,
    /// `same`, `changed` or `new`.
    pub verdict: &'static str,
    pub new_inputs: Vec<String>,
    pub new_constants: Vec<i64>,
    /// `None` if there are too many changes in too large a bundle to print them all.
    pub difference: Option<Vec<String>>,
    pub witness: Option<Witness>,
    /// The inputs on which both bundles were run to their end.
    pub tried: u32,
}

fn text(line: &Line) -> String {
    "    ".repeat(line.depth) + &line.text
}

impl Code {
    /// The bundle must pass the check. Gives `None` if it is too large or too tangled.
    pub fn new(bundle: &Bundle<'_>) -> Option<Code> {
        let module = (bundle.code.len() <= INSTRUCTIONS).then(|| Module::decode(bundle))??;
        let graph = Graph::new(&module)?;
        let kind = |role| match role {
            Role::Gate { .. } => Some("gate"),
            Role::Output(_) => Some("output"),
            Role::State { .. } => Some("state"),
            Role::Input(_) => None,
        };
        let mut ports: Vec<_> = module
            .ports
            .iter()
            .enumerate()
            .filter_map(|(at, it)| Some((kind(it.role)?, at)))
            .collect();
        ports.sort_unstable();
        let fits = |graph: &Graph| ports.len() * graph.nodes.len() <= SLICED;
        let flat = flatten::flatten(&module).and_then(|flat| Graph::new(&flat)).filter(fits);
        let normal = Normal::new(flat.or_else(|| Graph::new(&module)).filter(fits)?);
        let sink = |(kind, port): (&'static str, usize)| {
            let fingerprint::Summary { fingerprint, inputs, gates, constants } =
                normal.summary(port);
            Sink {
                port,
                name: module.ports[port].name.clone(),
                kind,
                inputs,
                gates,
                constants,
                fingerprint,
            }
        };
        let (sinks, work) = (ports.into_iter().map(sink).collect(), graph.work + normal.graph.work);
        Some(Code { whole: Slice::whole(&graph), names: Names::of(bundle), graph, sinks, work })
    }

    pub fn sink(&self, name: &str) -> Option<&Sink> {
        self.sinks.iter().find(|sink| sink.name == name)
    }

    fn lines(&self) -> Vec<Line> {
        let ports = Vec::from_iter(0..self.graph.module.ports.len());
        print::lines(&self.graph, &self.whole, &self.names, &ports)
    }

    /// All of it, as lines of pseudo-source.
    pub fn whole(&self) -> Vec<String> {
        self.lines().iter().map(text).collect()
    }

    /// For each of those lines, a bit for each of the first `count` sinks that it helps to decide.
    pub fn parts(&self, count: usize) -> Vec<u64> {
        let lines = self.lines();
        let mut parts = vec![0; lines.len()];
        for (bit, sink) in self.sinks.iter().take(count).enumerate() {
            let slice = Slice::of(&self.graph, sink.port, None);
            for (line, part) in lines.iter().zip(&mut parts) {
                *part |= u64::from(match line.part {
                    Part::Frame => false,
                    Part::Node(value) => slice.nodes[value],
                    Part::Choice(block) => slice.choices[block],
                }) << bit;
            }
        }
        parts
    }

    /// Just the code that decides one sink.
    pub fn explain(&self, sink: &Sink) -> Vec<String> {
        let slice = Slice::of(&self.graph, sink.port, None);
        print::lines(&self.graph, &slice, &self.names, &[sink.port]).iter().map(text).collect()
    }

    /// Runs all the code, or just what decides one sink. Only that sink's values then mean anything.
    pub fn run(&self, sink: Option<&Sink>, inputs: &Values, mut fuel: u64) -> Outcome {
        let slice = sink.map(|sink| Slice::of(&self.graph, sink.port, None));
        run::run(&self.graph, slice.as_ref().unwrap_or(&self.whole), inputs, &mut fuel)
    }

    /// Inputs on which `old` ends well and this traps, if a search finds any.
    pub fn new_trap(&self, old: &Code) -> Option<Values> {
        witness::new_trap([old, self])
    }

    pub fn since(&self, old: &Code) -> Vec<Computation> {
        let earlier = |sink: &Sink| old.sink(&sink.name).filter(|it| it.kind == sink.kind);
        let has_changed =
            |sink: &&Sink| earlier(sink).is_some_and(|it| it.fingerprint != sink.fingerprint);
        let changed: Vec<&str> =
            self.sinks.iter().filter(has_changed).map(|it| &*it.name).collect();
        let mut found = witness::search([old, self], &changed);
        let ports = BTreeSet::from_iter(
            [old, self].into_iter().flat_map(|it| &it.graph.module.ports).map(|it| &*it.name),
        );
        let mut room = PRINTED.div_ceil(self.graph.nodes.len() + old.graph.nodes.len());
        let computation = |sink: &Sink| {
            let before = earlier(sink);
            let verdict =
                before.map_or("new", |_| if has_changed(&sink) { "changed" } else { "same" });
            let difference = match (verdict, room) {
                ("same", _) => Some(Vec::new()),
                (_, 0) => None,
                _ => {
                    room -= 1;
                    let was = before.map(|it| old.explain(it)).unwrap_or_default();
                    Some(diff::lines(&was, &self.explain(sink), |name| ports.contains(name)))
                }
            };
            Computation {
                name: sink.name.clone(),
                kind: sink.kind,
                verdict,
                new_inputs: sink
                    .inputs
                    .iter()
                    .filter(|&it| before.is_none_or(|old| !old.inputs.contains(it)))
                    .cloned()
                    .collect(),
                new_constants: sink
                    .constants
                    .iter()
                    .filter(|&it| before.is_none_or(|old| !old.constants.contains(it)))
                    .copied()
                    .collect(),
                difference,
                witness: found.witnesses.remove(&sink.name),
                tried: if verdict == "changed" { found.tried } else { 0 },
            }
        };
        self.sinks.iter().map(computation).collect()
    }
}

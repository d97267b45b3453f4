//! The code of one bundle, and what can be asked of it.

use stanch::Bundle;

use super::fingerprint::{Summariser, inline_all};
use super::interpreter::{self, Outcome, Values};
use super::pseudo::{self, Line};
use super::sink::{Sink, SinkKind};
use super::slice::Slice;
use super::ssa::{self, Graph};
use super::witness::Program;
use crate::analysis::budget::Budget;
use crate::front::assembly::Names;
use crate::ir::bytecode::{Module, PortId};

/// Instructions in a bundle whose code is recovered.
pub const INSTRUCTIONS: usize = 250_000;
/// The size of a graph times the number of sinks, since each of those has its own slice.
const SLICED: usize = 50_000_000;

pub struct Code {
    graph: Graph,
    whole: Slice,
    names: Names,
    /// By kind, and then by name.
    pub sinks: Vec<Sink>,
    /// The steps that recovering it took.
    pub work: u64,
}

impl Code {
    /// The bundle must pass the check. Gives `None` if it is too large or too tangled.
    pub fn new(bundle: &Bundle<'_>) -> Option<Code> {
        if bundle.code.len() > INSTRUCTIONS {
            return None;
        }
        let module = Module::decode(bundle).expect("a bundle that passes can be decoded");
        let graph = ssa::build(&module).ok()?;

        // Fingerprints are taken with the calls inlined, unless that is too much work.
        let count = module.ports.iter().filter_map(|port| SinkKind::of(port.role)).count();
        let can_slice = |graph: &Graph| count * graph.size() <= SLICED;
        let inlined = inline_all(&module).and_then(|it| ssa::build(&it).ok()).filter(can_slice);
        let (sinks, work) = match inlined {
            Some(inlined) => (sinks(&inlined), graph.work + inlined.work),
            None if can_slice(&graph) => (sinks(&graph), graph.work),
            None => return None,
        };
        Some(Code { whole: Slice::whole(&graph), names: Names::of(bundle), graph, sinks, work })
    }

    pub fn sink(&self, name: &str) -> Option<&Sink> {
        self.sinks.iter().find(|sink| sink.name == name)
    }

    /// All of it, as lines of pseudo-source.
    pub fn whole(&self) -> Vec<String> {
        self.lines().iter().map(Line::to_string).collect()
    }

    /// For each of those lines, a bit for each of the first `count` sinks that it helps to decide.
    pub fn marks(&self, count: usize) -> Vec<u64> {
        let lines = self.lines();
        let mut marks = vec![0; lines.len()];
        for (bit, sink) in self.sinks.iter().take(count).enumerate() {
            let slice = Slice::of(&self.graph, sink.port);
            for (line, mark) in lines.iter().zip(&mut marks) {
                if line.is_in(&slice) {
                    *mark |= 1 << bit;
                }
            }
        }
        marks
    }

    fn lines(&self) -> Vec<Line> {
        let ports: Vec<PortId> = self.graph.module.port_ids().collect();
        pseudo::lines(&self.graph, &self.whole, &self.names, &ports)
    }

    /// Just the code that decides one sink.
    pub fn explain(&self, sink: &Sink) -> Vec<String> {
        let slice = Slice::of(&self.graph, sink.port);
        let lines = pseudo::lines(&self.graph, &slice, &self.names, &[sink.port]);
        lines.iter().map(Line::to_string).collect()
    }

    /// Runs all the code, or just what decides one sink. Only that sink's values then mean anything.
    pub fn run(&self, sink: Option<&Sink>, inputs: &Values, fuel: u64) -> Outcome {
        let slice = match sink {
            Some(sink) => &Slice::of(&self.graph, sink.port),
            None => &self.whole,
        };
        interpreter::run(&self.graph, slice, inputs, &mut Budget::new(fuel))
    }

    pub(super) fn program(&self) -> Program<'_> {
        Program { graph: &self.graph, whole: &self.whole }
    }
}

fn sinks(graph: &Graph) -> Vec<Sink> {
    let summariser = Summariser::new(graph);
    let mut sinks = Vec::new();
    for port in graph.module.port_ids() {
        if let Some(kind) = SinkKind::of(graph.module[port].role) {
            let name = graph.module[port].name.clone();
            sinks.push(Sink { port, name, kind, summary: summariser.summary(port) });
        }
    }
    sinks.sort_by_key(|sink| sink.kind);
    sinks
}

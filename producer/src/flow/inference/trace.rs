//! The path by which one bit of a label reached a node.

use rustc_hash::FxHashMap;
use stanch_certificate::Label;

use super::cells::Cell;
use super::graph::{Call, Kind, Node};
use super::solve::{Cause, Inference};
use crate::ir::source::Span;

/// What carries the bit at one place. A `usize` is a procedure.
#[derive(Clone, Copy, PartialEq)]
pub enum Carrier {
    Read(Cell),
    Guard,
    /// A value is pushed under a branch.
    Pushed,
    Merged,
    Argument(usize),
    Called(usize),
    Result(usize),
}

/// The cell from which the bit comes, and the steps from there to the node.
pub fn trace(
    inference: &Inference<'_>,
    callers: &[Option<(usize, usize)>],
    (mut instance, mut node): (usize, Node),
    bit: Label,
) -> (Cell, Vec<(Span, Carrier)>) {
    let mut tracer = Tracer { inference, bit, steps: Vec::new(), passes: FxHashMap::default() };
    loop {
        let start = tracer.back(instance, node);
        if let Kind::Cell(cell) = start {
            tracer.steps.reverse();
            return (cell, tracer.steps);
        }
        let (caller, call) = callers[instance].expect("only copies that `main` needs are traced");
        let call = &inference.procedures.graphs[inference.instances[caller].procedure].calls[call];
        let step = if start == Kind::Context { Carrier::Called } else { Carrier::Argument };
        tracer.step(caller, call.at, step(call.callee));
        (instance, node) = (caller, given(call, start));
    }
}

/// The caller's node behind a parameter or the context.
fn given(call: &Call, start: Kind) -> Node {
    if let Kind::Param(index) = start { call.args[index as usize] } else { call.at }
}

struct Tracer<'t> {
    inference: &'t Inference<'t>,
    bit: Label,
    /// From the sink backwards.
    steps: Vec<(Span, Carrier)>,
    /// Where a copy's result has the bit from. Nested calls could make the whole path exponential.
    passes: FxHashMap<(u32, Node), Kind>,
}

impl Tracer<'_> {
    fn step(&mut self, instance: usize, at: u32, step: Carrier) {
        let body = &self.inference.procedures.bodies[self.inference.instances[instance].procedure];
        self.steps.push((body.spans[at as usize], step));
    }

    /// Follows causes to a cell, or to a parameter or the context of this copy.
    fn back(&mut self, index: usize, mut node: Node) -> Kind {
        let (instance, graphs) =
            (&self.inference.instances[index], &self.inference.procedures.graphs);
        let graph = &graphs[instance.procedure];
        loop {
            let kind = graph.kinds[node as usize];
            node = match instance.cause(node, self.bit) {
                Cause::Given => return kind,
                Cause::Merge(guard) => {
                    self.step(index, node, Carrier::Merged);
                    guard
                }
                Cause::Edge(from) => {
                    match (graph.kinds[from as usize], kind) {
                        (Kind::Cell(cell), Kind::Value(at)) => {
                            self.step(index, at, Carrier::Read(cell))
                        }
                        (Kind::Environment(_), Kind::Value(at)) => {
                            self.step(index, at, Carrier::Pushed)
                        }
                        (_, Kind::Environment(at)) if graph.stack(at).last() == Some(&from) => {
                            self.step(index, at, Carrier::Guard);
                        }
                        (Kind::Value(_), Kind::Environment(at)) => {
                            self.step(index, at, Carrier::Guard)
                        }
                        _ => {}
                    }
                    from
                }
                Cause::Call { call, callee } => {
                    let call = &graph.calls[call as usize];
                    self.step(index, call.at, Carrier::Result(call.callee));
                    let place = call.results.iter().position(|&result| result == node);
                    let result = graphs[call.callee].results[place.unwrap_or(0)];
                    let outside = self.steps.len();
                    let known = self.passes.get(&(callee, result)).copied();
                    let start = known.unwrap_or_else(|| self.back(callee as usize, result));
                    if let Kind::Cell(_) = start {
                        return start;
                    }
                    self.passes.insert((callee, result), start);
                    self.steps.truncate(outside);
                    given(call, start)
                }
            };
        }
    }
}

//! The path by which one bit of a label reached a node.

use rustc_hash::FxHashMap;
use stanch_certificate::Label;

use super::cells::Cell;
use super::graph::{Call, CallId, Graph, Kind, Node};
use super::instance::{Cause, InstanceId};
use super::solve::{Inference, Need, Needs};
use crate::ir::bytecode::{Position, ProcedureId};
use crate::ir::source::Span;

pub struct Trace {
    /// The cell from which the bit comes.
    pub source: Cell,
    /// From there to the node.
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy)]
pub struct Step {
    pub span: Span,
    pub carrier: Carrier,
}

/// What carries the bit at one place.
#[derive(Clone, Copy, PartialEq)]
pub enum Carrier {
    Read(Cell),
    Guard,
    /// A value is pushed under a branch.
    Pushed,
    Merged,
    Argument(ProcedureId),
    Called(ProcedureId),
    Result(ProcedureId),
    /// It decides where an instruction inside a block goes, or whether that traps.
    Decides,
    /// It decides that in a callee.
    DecidesIn(ProcedureId),
    /// It is in the label of a block, and so in the context of the block's procedure.
    Block,
    Flag,
}

/// Where a bit enters a copy.
#[derive(Clone, Copy)]
enum Origin {
    Cell(Cell),
    Caller(Handover),
}

#[derive(Clone, Copy)]
enum Handover {
    Context,
    Param(usize),
}

impl Handover {
    /// The caller's node behind it.
    fn node(self, call: &Call) -> Node {
        match self {
            Handover::Context => call.context,
            Handover::Param(index) => call.args[index],
        }
    }
}

/// The node must have the bit, in a copy that the program needs.
pub fn trace(
    inference: &Inference<'_>,
    needs: &Needs,
    mut instance: InstanceId,
    mut node: Node,
    bit: Label,
) -> Trace {
    let mut tracer = Tracer { inference, bit, steps: Vec::new(), passes: FxHashMap::default() };
    loop {
        let handover = match tracer.origin(instance, node) {
            Origin::Cell(source) => {
                tracer.steps.reverse();
                return Trace { source, steps: tracer.steps };
            }
            Origin::Caller(handover) => handover,
        };
        let Some(Need::Call { caller, call }) = needs[instance] else {
            panic!("a copy that is handed a bit has a caller")
        };
        let call = &inference.procedure(caller).graph.calls[call];
        let carrier = match handover {
            Handover::Context if call.is_within => Carrier::Block,
            Handover::Context => Carrier::Called(call.callee),
            Handover::Param(_) => Carrier::Argument(call.callee),
        };
        tracer.step(caller, call.at, carrier);
        instance = caller;
        node = handover.node(call);
    }
}

struct Tracer<'t> {
    inference: &'t Inference<'t>,
    bit: Label,
    /// From the sink backwards.
    steps: Vec<Step>,
    /// The results of copies that only pass the bit through, and how they got it. Without this, nested
    /// calls could make the search exponential.
    passes: FxHashMap<(InstanceId, Node), Handover>,
}

impl Tracer<'_> {
    fn step(&mut self, instance: InstanceId, at: Position, carrier: Carrier) {
        let span = self.inference.procedure(instance).body.spans[at];
        self.steps.push(Step { span, carrier });
    }

    /// Follows causes back to where the bit enters this copy, or one that it calls.
    fn origin(&mut self, instance: InstanceId, mut node: Node) -> Origin {
        let graph = &self.inference.procedure(instance).graph;
        loop {
            node = match self.inference.instances[instance].cause(node, self.bit) {
                Cause::Given => return given(graph.kinds[node]),
                Cause::Merge { at, guard } => {
                    self.step(instance, at, Carrier::Merged);
                    Node::environment(guard)
                }
                Cause::Edge(from) => {
                    if let Some((at, carrier)) = carrier_of_edge(graph, from, node) {
                        self.step(instance, at, carrier);
                    }
                    from
                }
                Cause::Call { call, callee } => match self.enter(instance, call, callee, node) {
                    Origin::Cell(cell) => return Origin::Cell(cell),
                    Origin::Caller(handover) => handover.node(&graph.calls[call]),
                },
            };
        }
    }

    /// Follows one result of a call, or its deciders, into its callee. If the bit only passes through, the steps inside
    /// are left out.
    fn enter(
        &mut self,
        caller: InstanceId,
        call: CallId,
        callee: InstanceId,
        result: Node,
    ) -> Origin {
        let call = &self.inference.procedure(caller).graph.calls[call];
        let theirs = &self.inference.procedure(callee).graph;
        let (returned, carrier) = match call.results.iter().position(|&it| it == result) {
            Some(index) => (theirs.results[index], Carrier::Result(call.callee)),
            None => (theirs.deciders, Carrier::DecidesIn(call.callee)),
        };
        self.step(caller, call.at, carrier);
        if let Some(&handover) = self.passes.get(&(callee, returned)) {
            return Origin::Caller(handover);
        }
        let steps_outside = self.steps.len();
        let origin = self.origin(callee, returned);
        if let Origin::Caller(handover) = origin {
            self.passes.insert((callee, returned), handover);
            self.steps.truncate(steps_outside);
        }
        origin
    }
}

fn given(kind: Kind) -> Origin {
    match kind {
        Kind::Cell(cell) => Origin::Cell(cell),
        Kind::Context => Origin::Caller(Handover::Context),
        Kind::Param(index) => Origin::Caller(Handover::Param(index)),
        _ => panic!("only a cell, a parameter or the context is given its label"),
    }
}

/// The step for an edge, if it is one that a reader needs to see.
fn carrier_of_edge(graph: &Graph, from: Node, to: Node) -> Option<(Position, Carrier)> {
    match (graph.kinds[from], graph.kinds[to]) {
        (Kind::Cell(cell), Kind::Value(at)) => Some((at, Carrier::Read(cell))),
        (Kind::Environment(_), Kind::Value(at)) => Some((at, Carrier::Pushed)),
        (Kind::Value(_), Kind::Environment(at)) => Some((at, Carrier::Guard)),
        (_, Kind::Decider(at)) => Some((at, Carrier::Decides)),
        (Kind::Block, Kind::Value(at)) => Some((at, Carrier::Flag)),
        // A guard may also be a parameter, or the join of several values.
        (_, Kind::Environment(at)) if graph.tops[at] == Some(from) => Some((at, Carrier::Guard)),
        _ => None,
    }
}

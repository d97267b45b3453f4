//! A copy of a procedure for one way to call it, with the labels that its graph has so far.

use std::collections::BTreeSet;

use cranelift_entity::{PrimaryMap, entity_impl};
use stanch_certificate::Label;

use super::cells::{Cell, Cells, excess};
use super::graph::{CallId, Graph, Kind, Node};
use super::regions::Regions;
use crate::ir::bytecode::{Position, ProcedureId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct InstanceId(u32);
entity_impl!(InstanceId, "instance");

/// What tells one copy from another.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub procedure: ProcedureId,
    /// Whether it runs inside a `within` block.
    pub is_inner: bool,
    pub context: Label,
    pub params: Vec<Label>,
}

impl Key {
    /// Whether the copy's demands on a cell count. Nothing inside a block reaches `ending`.
    pub fn answers_to(&self, cell: Cell) -> bool {
        !(self.is_inner && cell == Cell::Ending)
    }
}

pub struct Instance {
    pub key: Key,
    pub labels: PrimaryMap<Node, Label>,
    /// `None` if only dependencies are wanted, or if no certificate could use this copy.
    pub regions: Option<Regions>,
    callees: PrimaryMap<CallId, Option<InstanceId>>,
    gains: PrimaryMap<GainId, Gain>,
    last_gains: PrimaryMap<Node, Option<GainId>>,
}

/// Why a node's label gained a bit.
#[derive(Clone, Copy)]
pub enum Cause {
    /// It is a cell, a parameter or the context.
    Given,
    Edge(Node),
    /// The region of the instruction `at` was merged with that of the branch `guard`.
    Merge {
        at: Position,
        guard: Position,
    },
    /// It is a result of a call, or takes its deciders, and the call then had this copy for its callee.
    Call {
        call: CallId,
        callee: InstanceId,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct GainId(u32);
entity_impl!(GainId);

/// One rise of a node's label.
struct Gain {
    bits: Label,
    cause: Cause,
    /// The node's gain before this one.
    previous: Option<GainId>,
}

impl Instance {
    pub fn environment(&self, at: Position) -> Label {
        self.labels[Node::environment(at)]
    }

    pub fn labels_of(&self, nodes: &[Node]) -> Vec<Label> {
        nodes.iter().map(|&node| self.labels[node]).collect()
    }

    /// Each call, with the copy that it goes to.
    pub fn callees(&self) -> impl Iterator<Item = (CallId, InstanceId)> {
        let solved = |callee: Option<InstanceId>| callee.expect("solving visits every call");
        self.callees.iter().map(move |(call, &callee)| (call, solved(callee)))
    }

    /// What first gave a node this bit. Following causes back never goes round in a circle.
    pub fn cause(&self, node: Node, bit: Label) -> Cause {
        let mut next = self.last_gains[node];
        loop {
            let gain = &self.gains[next.expect("a node has gained each bit that it has")];
            if bit.flows_to(gain.bits) {
                return gain.cause;
            }
            next = gain.previous;
        }
    }
}

/// A copy whose labels are still rising, with the work that is left.
pub struct Rising<'g> {
    graph: &'g Graph,
    pub instance: Instance,
    /// The nodes whose labels have yet to be handed along their edges.
    pub changed: Vec<Node>,
    /// The calls whose context or arguments may have risen since their callee was chosen.
    pub stale_calls: BTreeSet<CallId>,
}

impl<'g> Rising<'g> {
    /// Only the cells, the parameters and the context have their labels at first.
    pub fn new(graph: &'g Graph, key: Key, cells: &Cells) -> Rising<'g> {
        let instance = Instance {
            key,
            labels: vec![Label::EMPTY; graph.kinds.len()].into(),
            regions: None,
            callees: vec![None; graph.calls.len()].into(),
            gains: PrimaryMap::new(),
            last_gains: vec![None; graph.kinds.len()].into(),
        };
        let stale_calls = graph.calls.keys().collect();
        let mut rising = Rising { graph, instance, changed: Vec::new(), stale_calls };
        for (node, &kind) in &graph.kinds {
            let given = match kind {
                Kind::Context => rising.instance.key.context,
                Kind::Param(index) => rising.instance.key.params[index],
                Kind::Cell(cell) => cells[cell],
                _ => continue,
            };
            rising.raise(node, given, Cause::Given);
        }
        rising
    }

    pub fn raise(&mut self, node: Node, label: Label, cause: Cause) {
        if let Kind::Call(call) = self.graph.kinds[node] {
            self.stale_calls.insert(call);
            return;
        }
        let Instance { labels, gains, last_gains, .. } = &mut self.instance;
        let bits = excess(label, labels[node]);
        if bits != Label::EMPTY {
            last_gains[node] = Some(gains.push(Gain { bits, cause, previous: last_gains[node] }));
            labels[node] |= bits;
            self.changed.push(node);
        }
    }

    /// Sends a call to the copy `callee`, which is `solved` and has the graph `theirs`.
    pub fn link(&mut self, call: CallId, callee: InstanceId, solved: &Instance, theirs: &Graph) {
        self.instance.callees[call] = Some(callee);
        let (ours, cause) = (&self.graph.calls[call], Cause::Call { call, callee });
        for (&result, &returned) in ours.results.iter().zip(&theirs.results) {
            self.raise(result, solved.labels[returned], cause);
        }
        self.raise(ours.deciders, solved.labels[theirs.deciders], cause);
    }
}

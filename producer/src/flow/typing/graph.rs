//! A procedure's typing constraints as a graph: an edge says that one label flows to another.
//!
//! The least labels that satisfy it are those of Hunt and Sands' Table 2. One propagation finds
//! them for all loops at once, and a call uses its callee's summary, so no fixpoint runs inside
//! another.

use stanch_certificate::Label;

use crate::flow::neighbours::Neighbours;
use crate::ir::source::Span;
use crate::ir::tree::{Block, GateId, ProcId, StmtId, VarId};

/// A label to be found: that of a version of a variable, of a value, or of a context.
pub type Node = u32;

/// Something with a label that outlives a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Slot {
    Var(VarId),
    GateFrom(GateId),
    GateTo(GateId),
    Timing,
}

#[derive(Clone, Copy, Debug)]
pub struct NodeInfo {
    pub cause: Cause,
    pub span: Span,
    /// What it is a version of.
    pub slot: Option<Slot>,
    /// Its label before any edge adds to it.
    pub base: Label,
    /// It has a written label, so what flows into it is a demand and no edge.
    pub is_pinned: bool,
    /// A plain assignment updates this version, and does not start another.
    pub is_kept: bool,
    /// Code reads it.
    pub is_used: bool,
}

/// Why a node is there, for the path in an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// It only joins others.
    Join,
    /// A slot's version when the procedure starts.
    Entry,
    Assignment(VarId),
    /// A version after the branch with this index in [`Graph::branches`].
    Merge(u32),
    Guard,
    Index,
    Division,
    Assertion,
    /// The places and the length of a copy or a fill.
    Extent,
    /// A `break`, `continue` or `return`, by its keyword.
    Exit(&'static str),
    Returned,
    Argument(VarId),
    /// The context in which a procedure is called.
    Call(ProcId),
    Release,
    /// An effect of a call: its index in [`Graph::calls`], and in the callee's [`Graph::effects`].
    Effect(u32, u32),
}

/// `value ⊑ bound` must hold.
#[derive(Clone, Copy, Debug)]
pub struct Demand {
    pub value: Node,
    pub bound: Label,
    pub sink: Sink,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sink {
    Slot(Slot),
    /// A port's last value.
    Last(VarId),
    /// A condition in this variable's label.
    Condition(VarId),
}

/// What a caller supplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Formal {
    Context,
    Param(usize),
    Global(Slot),
}

/// What a call does to its caller's labels, as a summary: `base`, joined with some of the formals.
#[derive(Clone, Debug)]
pub struct Effect {
    pub kind: EffectKind,
    pub node: Node,
    pub base: Label,
    /// Indexes into [`Graph::formals`].
    pub formals: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EffectKind {
    Result,
    /// It writes the caller's version of an array argument or a global.
    Updates(Formal),
    /// It leaves a global in a new version.
    Replaces(VarId),
}

impl Effect {
    pub fn replaced(&self) -> Option<VarId> {
        if let EffectKind::Replaces(var) = self.kind { Some(var) } else { None }
    }
}

#[derive(Clone, Debug)]
pub struct CallSite {
    pub callee: ProcId,
    /// A node for each of the callee's formals.
    pub actuals: Vec<Node>,
    /// The array arguments, in order.
    pub arrays: Vec<Node>,
    /// The versions of globals that the callee sets.
    pub written: Vec<Node>,
}

/// An `if` of the program, whose guard path typing may try as a condition.
#[derive(Clone, Copy, Debug)]
pub struct Branch {
    pub stmt: StmtId,
    pub guard: Node,
}

#[derive(Debug, Default)]
pub struct Graph {
    pub nodes: Vec<NodeInfo>,
    pub edges: Vec<(Node, Node)>,
    /// From a version to one that it becomes where paths meet.
    pub merges: Vec<(Node, Node)>,
    pub demands: Vec<Demand>,
    /// The context comes first.
    pub formals: Vec<(Formal, Node)>,
    /// The first version of each parameter.
    pub params: Vec<Node>,
    /// The result comes first, and replacements last, in the order of their variables.
    pub effects: Vec<Effect>,
    pub calls: Vec<CallSite>,
    pub branches: Vec<Branch>,
    /// In `main`: the first and the last version of each port, in the order of their names.
    pub ports: Vec<(Node, Node)>,
    /// The code with each variable replaced by a version. Giving every version a label turns it into core.
    pub body: Block<Node>,
    pub successors: Neighbours,
}

impl std::ops::Index<Node> for Graph {
    type Output = NodeInfo;

    fn index(&self, node: Node) -> &NodeInfo {
        &self.nodes[node as usize]
    }
}

impl Graph {
    /// The least label of every node, given those of the formals.
    pub fn solve(&self, formals: &[Label]) -> Vec<Label> {
        let mut labels: Vec<Label> = self.nodes.iter().map(|node| node.base).collect();
        for (&(_, node), &label) in self.formals.iter().zip(formals) {
            labels[node as usize] |= label;
        }
        self.propagate(labels)
    }

    /// Most edges lead forwards, so one sweep does nearly all. A label grows at most 64 times.
    fn propagate(&self, mut labels: Vec<Label>) -> Vec<Label> {
        let mut behind = Vec::new();
        for front in 0..labels.len() as Node {
            behind.push(front);
            while let Some(node) = behind.pop() {
                let label = labels[node as usize];
                for &next in self.successors.of(node) {
                    if !label.flows_to(labels[next as usize]) {
                        labels[next as usize] |= label;
                        behind.extend((next <= front).then_some(next));
                    }
                }
            }
        }
        labels
    }

    /// For each target, the indexes of the sources that reach it. A pass follows 64 of them.
    pub fn reaching(&self, sources: &[Node], targets: &[Node]) -> Vec<Vec<u32>> {
        let mut found = vec![Vec::new(); targets.len()];
        for (first, chunk) in (0..).step_by(64).zip(sources.chunks(64)) {
            let mut labels = vec![Label::EMPTY; self.nodes.len()];
            for (bit, &source) in chunk.iter().enumerate() {
                labels[source as usize] |= Label::from_bits(1 << bit);
            }
            let labels = self.propagate(labels);
            for (found, &target) in found.iter_mut().zip(targets) {
                let mut bits = labels[target as usize].bits();
                while bits != 0 {
                    found.push(first + bits.trailing_zeros());
                    bits &= bits - 1;
                }
            }
        }
        found
    }

    /// Works out each effect's summary, once the graph is whole.
    pub fn summarise(&mut self) {
        self.successors = Neighbours::new(self.nodes.len(), self.edges.iter().copied());
        if self.effects.is_empty() {
            return;
        }
        let formals: Vec<Node> = self.formals.iter().map(|&(_, node)| node).collect();
        let targets: Vec<Node> = self.effects.iter().map(|effect| effect.node).collect();
        let (bases, reaching) = (self.solve(&[]), self.reaching(&formals, &targets));
        for (effect, formals) in self.effects.iter_mut().zip(reaching) {
            (effect.base, effect.formals) = (bases[effect.node as usize], formals);
        }
    }

    pub fn predecessors(&self) -> Neighbours {
        Neighbours::new(self.nodes.len(), self.edges.iter().map(|&(from, to)| (to, from)))
    }

    /// The variable that a node is a version of.
    pub fn var(&self, node: Node) -> Option<VarId> {
        if let Some(Slot::Var(var)) = self[node].slot { Some(var) } else { None }
    }
}

//! A procedure's typing constraints as a graph: an edge says that one label flows to another.
//!
//! The least labels that satisfy it are those of Hunt and Sands' Table 2. One propagation finds
//! them for all loops at once, and a call uses its callee's summary, so no fixpoint runs inside
//! another.

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use stanch_certificate::Label;

use crate::flow::neighbours::Neighbours;
use crate::ir::source::Span;
use crate::ir::tree::{Block, GateId, ProcId, StmtId, VarId};

/// A label to be found: that of a version of a variable, of a value, or of a context.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node(u32);
entity_impl!(Node, "node");

/// A key of [`Graph::formals`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FormalId(u32);
entity_impl!(FormalId, "formal");

/// A key of [`Graph::effects`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EffectId(u32);
entity_impl!(EffectId, "effect");

/// A key of [`Graph::calls`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SiteId(u32);
entity_impl!(SiteId, "site");

/// A key of [`Graph::branches`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BranchId(u32);
entity_impl!(BranchId, "branch");

impl FormalId {
    /// Every procedure's first formal is its context.
    pub const CONTEXT: FormalId = FormalId(0);
}

impl EffectId {
    /// The first effect of a procedure that has a result.
    pub const RESULT: EffectId = EffectId(0);
}

/// A label for each node of a graph.
pub type Labels = PrimaryMap<Node, Label>;
/// A label for each formal of a procedure.
pub type Supplied = PrimaryMap<FormalId, Label>;

/// Something with a label that outlives a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Slot {
    Var(VarId),
    GateFrom(GateId),
    GateTo(GateId),
    Timing,
    /// All that decides a branch or a trap. In a `within` block it is the block's label, and outside it
    /// is `ending`. Only the caller of a procedure knows which.
    Ending,
}

#[derive(Clone, Copy, Debug)]
pub struct NodeInfo {
    pub cause: Cause,
    /// The statement whose rule made it. An entry, a join and a merge have none, and no span.
    pub stmt: PackedOption<StmtId>,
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
    /// A version after a branch.
    Merge(BranchId),
    Guard,
    Index,
    Division,
    /// One of the machine's float operations.
    Float,
    Assertion,
    /// The places and the length of a copy or a fill.
    Extent,
    /// The label of a `within` block.
    Within,
    Exit(Exit),
    Returned,
    Argument(VarId),
    /// The context in which a procedure is called.
    Call(ProcId),
    Release,
    /// One of the callee's effects, at a call.
    Effect(SiteId, EffectId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Break,
    Continue,
    Return,
}

impl Exit {
    pub fn keyword(self) -> &'static str {
        match self {
            Exit::Break => "break",
            Exit::Continue => "continue",
            Exit::Return => "return",
        }
    }
}

/// `value ⊑ bound` must hold.
#[derive(Clone, Copy, Debug)]
pub struct Demand {
    pub value: Node,
    pub bound: Label,
    pub sink: Sink,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sink {
    Slot(Slot),
    /// A port's last value.
    Last(VarId),
    /// A condition in this variable's label.
    Condition(VarId),
}

impl Sink {
    /// Whether it is `timing` or `ending`.
    pub fn is_promise(self) -> bool {
        matches!(self, Sink::Slot(Slot::Timing | Slot::Ending))
    }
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
    pub formals: Vec<FormalId>,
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
    pub stmt: StmtId,
    pub callee: ProcId,
    /// A node for each of the callee's formals.
    pub actuals: PrimaryMap<FormalId, Node>,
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

/// The versions of a port in `main`.
#[derive(Clone, Copy, Debug)]
pub struct PortVersions {
    pub first: Node,
    pub last: Node,
}

/// An edge that counts only if `when` is secret and `unless` is not. Only masks make these.
#[derive(Clone, Copy, Debug)]
pub struct GatedEdge {
    pub from: Node,
    pub to: Node,
    pub when: Node,
    pub unless: Option<Node>,
}

#[derive(Debug, Default)]
pub struct Graph {
    pub nodes: PrimaryMap<Node, NodeInfo>,
    pub edges: Vec<(Node, Node)>,
    pub gated_edges: Vec<GatedEdge>,
    /// From a version to one that it becomes where paths meet.
    pub merges: Vec<(Node, Node)>,
    pub demands: Vec<Demand>,
    pub formals: PrimaryMap<FormalId, (Formal, Node)>,
    /// The first version of each parameter.
    pub params: Vec<Node>,
    /// The result comes first, and replacements last, in the order of their variables.
    pub effects: PrimaryMap<EffectId, Effect>,
    pub calls: PrimaryMap<SiteId, CallSite>,
    pub branches: PrimaryMap<BranchId, Branch>,
    /// In `main`, one for each port, in the order of their names.
    pub ports: Vec<PortVersions>,
    /// The code with each variable replaced by a version. Giving every version a label turns it into
    /// core. Each statement has the id of the one that it comes from.
    pub body: Block<Node>,
    pub successors: Neighbours<Node>,
}

impl std::ops::Index<Node> for Graph {
    type Output = NodeInfo;

    fn index(&self, node: Node) -> &NodeInfo {
        &self.nodes[node]
    }
}

impl Graph {
    /// The least label of every node, given those of the formals.
    pub fn solve(&self, supplied: &Supplied) -> Labels {
        let mut labels: Labels = self.nodes.values().map(|node| node.base).collect();
        for (formal, &label) in supplied {
            let (_, node) = self.formals[formal];
            labels[node] |= label;
        }
        self.propagate(&mut labels);
        labels
    }

    /// The least label for each formal.
    pub fn nothing_supplied(&self) -> Supplied {
        self.formals.keys().map(|_| Label::EMPTY).collect()
    }

    /// Raises labels until every edge holds. Most edges lead forwards, so one sweep does nearly all.
    /// A label grows at most 64 times.
    pub(super) fn propagate(&self, labels: &mut Labels) {
        let mut behind = Vec::new();
        for front in self.nodes.keys() {
            behind.push(front);
            while let Some(node) = behind.pop() {
                let label = labels[node];
                for &next in self.successors.of(node) {
                    if label.flows_to(labels[next]) {
                        continue;
                    }
                    labels[next] |= label;
                    if next <= front {
                        behind.push(next);
                    }
                }
            }
        }
    }

    /// For each target, the places in `sources` of those that reach it. A pass follows 64 of them, as
    /// the bits of a label.
    pub fn reaching(&self, sources: &[Node], targets: &[Node]) -> Vec<Vec<usize>> {
        let mut found = vec![Vec::new(); targets.len()];
        for (pass, chunk) in sources.chunks(64).enumerate() {
            let mut labels: Labels = self.nodes.keys().map(|_| Label::EMPTY).collect();
            for (bit, &source) in chunk.iter().enumerate() {
                labels[source] |= Label::from_bits(1 << bit);
            }
            self.propagate(&mut labels);
            for (found, &target) in found.iter_mut().zip(targets) {
                let mut bits = labels[target].bits();
                while bits != 0 {
                    found.push(64 * pass + bits.trailing_zeros() as usize);
                    bits &= bits - 1;
                }
            }
        }
        found
    }

    /// Works out each effect's summary, once the graph is whole.
    pub(super) fn summarise(&mut self) {
        self.successors = Neighbours::new(self.nodes.len(), self.edges.iter().copied());
        if self.effects.is_empty() {
            return;
        }
        let formals: Vec<Node> = self.formals.values().map(|&(_, node)| node).collect();
        let targets: Vec<Node> = self.effects.values().map(|effect| effect.node).collect();
        let bases = self.solve(&self.nothing_supplied());
        let reaching = self.reaching(&formals, &targets);
        for (effect, formals) in self.effects.values_mut().zip(reaching) {
            effect.base = bases[effect.node];
            effect.formals = formals.into_iter().map(FormalId::new).collect();
        }
    }

    pub fn predecessors(&self) -> Neighbours<Node> {
        Neighbours::new(self.nodes.len(), self.edges.iter().map(|&(from, to)| (to, from)))
    }

    /// The node of the context in which the procedure is called.
    pub fn context(&self) -> Node {
        self.formals[FormalId::CONTEXT].1
    }

    /// The variable that a node is a version of.
    pub fn var(&self, node: Node) -> Option<VarId> {
        if let Some(Slot::Var(var)) = self[node].slot { Some(var) } else { None }
    }

    /// What counts against [`EDGES`](crate::ir::limits::EDGES).
    pub fn size(&self) -> usize {
        self.edges.len() + self.gated_edges.len()
    }
}

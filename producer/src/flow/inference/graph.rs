//! The constraints on the labels of one procedure as a graph, whatever it is called with. An edge says
//! that one label flows to another.

use cranelift_entity::{PrimaryMap, entity_impl};

use super::cells::Cell;
use crate::flow::neighbours::Neighbours;
use crate::ir::bytecode::{Position, ProcedureId};

/// Something that has a label.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node(u32);
entity_impl!(Node, "node");

impl Node {
    /// A graph starts with a node for each instruction's security environment.
    pub fn environment(at: Position) -> Node {
        Node(at.as_u32())
    }
}

/// One of a procedure's calls.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct CallId(u32);
entity_impl!(CallId, "call");

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Environment(Position),
    /// What an instruction pushes or stores.
    Value(Position),
    /// What decides where an instruction goes, or whether it traps.
    Decider(Position),
    /// The label of a `within` block.
    Block,
    /// Only hands labels on.
    Link,
    Cell(Cell),
    Context,
    /// By its place among the parameters.
    Param(usize),
    /// Stands for a call, which must be looked at again when an edge brings more.
    Call(CallId),
}

pub struct Call {
    pub at: Position,
    pub callee: ProcedureId,
    pub is_within: bool,
    /// The callee's context: the call's environment, or the label of its block.
    pub context: Node,
    /// What takes the callee's [`Graph::deciders`]: the caller's own, or the label of its block.
    pub deciders: Node,
    pub args: Vec<Node>,
    pub results: Vec<Node>,
}

/// The premise that a node's label flows to a cell's.
#[derive(Clone, Copy)]
pub struct Demand {
    pub at: Position,
    pub node: Node,
    pub cell: Cell,
}

pub struct Graph {
    pub kinds: PrimaryMap<Node, Kind>,
    pub calls: PrimaryMap<CallId, Call>,
    pub demands: Vec<Demand>,
    /// The join of all that decides a branch or a trap in the procedure, or in a callee without `within`.
    pub deciders: Node,
    pub results: Vec<Node>,
    /// The top of the stack before each instruction and the exit. Stacks are linked lists that share
    /// their lower parts.
    pub tops: PrimaryMap<Position, Option<Node>>,
    /// For a node on a stack, the one under it.
    pub below: PrimaryMap<Node, Option<Node>>,
    edges: Neighbours<Node>,
}

impl Graph {
    /// A graph with only the environments of these instructions, and its `deciders`.
    pub fn new(positions: impl Iterator<Item = Position>) -> Graph {
        let mut kinds: PrimaryMap<Node, Kind> = positions.map(Kind::Environment).collect();
        let deciders = kinds.push(Kind::Link);
        Graph {
            below: vec![None; kinds.len()].into(),
            kinds,
            calls: PrimaryMap::new(),
            demands: Vec::new(),
            deciders,
            results: Vec::new(),
            tops: PrimaryMap::new(),
            edges: Neighbours::default(),
        }
    }

    pub fn add(&mut self, kind: Kind) -> Node {
        self.below.push(None);
        self.kinds.push(kind)
    }

    /// Gives the graph all its edges, once it has all its nodes.
    pub fn connect(&mut self, mut edges: Vec<(Node, Node)>) {
        edges.sort_unstable();
        self.edges = Neighbours::new(self.kinds.len(), edges.into_iter());
    }

    pub fn successors(&self, node: Node) -> &[Node] {
        self.edges.of(node)
    }

    /// The values before an instruction, with the top last.
    pub fn stack(&self, at: Position) -> Vec<Node> {
        let mut stack: Vec<Node> = self.down_from(self.tops[at]).collect();
        stack.reverse();
        stack
    }

    pub fn down_from(&self, top: Option<Node>) -> impl Iterator<Item = Node> {
        std::iter::successors(top, |&node| self.below[node])
    }
}

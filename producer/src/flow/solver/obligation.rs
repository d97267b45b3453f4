//! A question on its own, apart from the solver's other terms.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::term::{Node, Term, Terms, UnknownId};

/// A node of one obligation.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct NodeId(u32);
entity_impl!(NodeId, "t");

/// A value for each unknown of an obligation.
pub(super) type Values = PrimaryMap<UnknownId, i64>;

/// Asks whether all roots can be non-zero. Nodes and unknowns are numbered in the order in which
/// they are met, so questions that differ only in the names of their unknowns are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Obligation {
    /// Operands come before their users, so no pass needs recursion.
    pub nodes: PrimaryMap<NodeId, Node<NodeId>>,
    pub roots: Vec<NodeId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Impossible,
    /// The values have been checked by evaluation.
    Possible(Values),
    Unknown,
}

impl Obligation {
    /// The obligation, and the term that each of its unknowns stands for.
    pub fn new(terms: &Terms, roots: &[Term]) -> (Obligation, PrimaryMap<UnknownId, Term>) {
        let mut ids = FxHashMap::default();
        let mut nodes = PrimaryMap::new();
        let mut unknowns = PrimaryMap::new();
        let mut pending: Vec<Term> = roots.iter().rev().copied().collect();
        while let Some(&term) = pending.last() {
            let node = terms.node(term);
            if let Some(operand) = node.operands().find(|operand| !ids.contains_key(operand)) {
                pending.push(operand);
                continue;
            }
            pending.pop();
            if ids.contains_key(&term) {
                continue;
            }
            let id = nodes.push(match node {
                Node::Constant(value) => Node::Constant(value),
                Node::Unknown(_) => Node::Unknown(unknowns.push(term)),
                Node::Unary(op, a) => Node::Unary(op, ids[&a]),
                Node::Binary(op, a, b) => Node::Binary(op, ids[&a], ids[&b]),
                Node::Select(c, a, b) => Node::Select(ids[&c], ids[&a], ids[&b]),
            });
            ids.insert(term, id);
        }
        (Obligation { nodes, roots: roots.iter().map(|root| ids[root]).collect() }, unknowns)
    }

    /// The value of every node, given those of the unknowns.
    pub fn evaluate(&self, unknowns: &Values) -> PrimaryMap<NodeId, i64> {
        let mut values = PrimaryMap::with_capacity(self.nodes.len());
        for &node in self.nodes.values() {
            values.push(match node {
                Node::Constant(value) => value,
                Node::Unknown(id) => unknowns[id],
                Node::Unary(op, a) => op.apply(values[a]),
                Node::Binary(op, a, b) => op.apply(values[a], values[b]),
                Node::Select(c, a, b) => values[if values[c] != 0 { a } else { b }],
            });
        }
        values
    }

    /// How many roots are zero. A model has none.
    pub fn failures(&self, unknowns: &Values) -> usize {
        let values = self.evaluate(unknowns);
        self.roots.iter().filter(|&&root| values[root] == 0).count()
    }

    pub fn constant(&self, id: NodeId) -> Option<i64> {
        match self.nodes[id] {
            Node::Constant(value) => Some(value),
            _ => None,
        }
    }
}

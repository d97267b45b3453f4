//! A question on its own, apart from the solver's other terms.

use rustc_hash::FxHashMap;

use super::term::{Node, Term, Terms, apply};

/// Asks whether all roots can be non-zero. Nodes and unknowns are numbered in the order in which
/// they are met, so questions that differ only in the names of their unknowns are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Obligation {
    /// Operands come before their users, so no pass needs recursion.
    pub nodes: Vec<Node<usize>>,
    pub roots: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Impossible,
    /// A value for each unknown, checked by evaluation.
    Possible(Vec<i64>),
    Unknown,
}

impl Obligation {
    /// The obligation, and the term that each of its unknowns stands for.
    pub fn new(terms: &Terms, roots: &[Term]) -> (Obligation, Vec<Term>) {
        let mut places = FxHashMap::default();
        let (mut nodes, mut unknowns) = (Vec::new(), Vec::new());
        let mut pending: Vec<Term> = roots.iter().rev().copied().collect();
        while let Some(&term) = pending.last() {
            let node = terms.node(term);
            if let Some(operand) = node.operands().find(|operand| !places.contains_key(operand)) {
                pending.push(operand);
                continue;
            }
            pending.pop();
            if places.contains_key(&term) {
                continue;
            }
            places.insert(term, nodes.len());
            nodes.push(match node {
                Node::Constant(value) => Node::Constant(value),
                Node::Unknown(_) => {
                    unknowns.push(term);
                    Node::Unknown(unknowns.len() - 1)
                }
                Node::Binary(op, a, b) => Node::Binary(op, places[&a], places[&b]),
                Node::Select(c, a, b) => Node::Select(places[&c], places[&a], places[&b]),
            });
        }
        (Obligation { nodes, roots: roots.iter().map(|root| places[root]).collect() }, unknowns)
    }

    /// The value of every node, given those of the unknowns.
    pub fn evaluate(&self, unknowns: &[i64]) -> Vec<i64> {
        let mut values = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            values.push(match node {
                Node::Constant(value) => value,
                Node::Unknown(number) => unknowns[number],
                Node::Binary(op, a, b) => apply(op, values[a], values[b]),
                Node::Select(c, a, b) => values[if values[c] != 0 { a } else { b }],
            });
        }
        values
    }

    /// How many roots are zero. A model has none.
    pub fn failures(&self, unknowns: &[i64]) -> usize {
        let values = self.evaluate(unknowns);
        self.roots.iter().filter(|&&root| values[root] == 0).count()
    }

    pub fn constant(&self, place: usize) -> Option<i64> {
        match self.nodes[place] {
            Node::Constant(value) => Some(value),
            _ => None,
        }
    }
}

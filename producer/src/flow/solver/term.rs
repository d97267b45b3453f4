//! Terms, each stored once.

use rustc_hash::FxHashMap;
use stanch_certificate::BinaryOp;

/// A 64-bit value. It means something only to the solver that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(u32);

/// One operation on operands of type `T`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node<T> {
    Constant(i64),
    /// Unknowns are numbered from zero.
    Unknown(usize),
    Binary(BinaryOp, T, T),
    Select(T, T, T),
}

impl<T: Copy> Node<T> {
    pub fn operands(self) -> impl Iterator<Item = T> {
        let operands = match self {
            Node::Constant(_) | Node::Unknown(_) => [None; 3],
            Node::Binary(_, a, b) => [Some(a), Some(b), None],
            Node::Select(c, a, b) => [Some(c), Some(a), Some(b)],
        };
        operands.into_iter().flatten()
    }

    /// Whether it is sure to be 0 or 1, given which operands are.
    pub fn is_boolean(self, boolean: impl Fn(T) -> bool) -> bool {
        match self {
            Node::Constant(value) => matches!(value, 0 | 1),
            Node::Binary(BinaryOp::Eq | BinaryOp::Lt, ..) => true,
            Node::Binary(BinaryOp::And, a, b) => boolean(a) || boolean(b),
            Node::Binary(BinaryOp::Or | BinaryOp::Xor, a, b) | Node::Select(_, a, b) => {
                boolean(a) && boolean(b)
            }
            Node::Binary(..) | Node::Unknown(_) => false,
        }
    }
}

/// The machine's arithmetic, made total.
pub(super) fn apply(op: BinaryOp, left: i64, right: i64) -> i64 {
    op.apply(left, right).unwrap_or(0)
}

struct Entry {
    node: Node<Term>,
    size: u32,
    is_boolean: bool,
}

#[derive(Default)]
pub(super) struct Terms {
    entries: Vec<Entry>,
    known: FxHashMap<Node<Term>, Term>,
    unknowns: usize,
}

impl Terms {
    pub fn constant(&mut self, value: i64) -> Term {
        self.intern(Node::Constant(value))
    }

    pub fn unknown(&mut self) -> Term {
        self.unknowns += 1;
        self.intern(Node::Unknown(self.unknowns - 1))
    }

    /// The term for a node that is in normal form.
    pub fn intern(&mut self, node: Node<Term>) -> Term {
        if let Some(&term) = self.known.get(&node) {
            return term;
        }
        let term = Term(self.entries.len() as u32);
        let size = node.operands().map(|operand| self.size(operand)).fold(1, u32::saturating_add);
        let is_boolean = node.is_boolean(|operand| self.is_boolean(operand));
        self.entries.push(Entry { node, size, is_boolean });
        self.known.insert(node, term);
        term
    }

    pub fn node(&self, term: Term) -> Node<Term> {
        self.entries[term.0 as usize].node
    }

    pub fn size(&self, term: Term) -> u32 {
        self.entries[term.0 as usize].size
    }

    pub fn is_boolean(&self, term: Term) -> bool {
        self.entries[term.0 as usize].is_boolean
    }

    pub fn as_constant(&self, term: Term) -> Option<i64> {
        match self.node(term) {
            Node::Constant(value) => Some(value),
            _ => None,
        }
    }
}

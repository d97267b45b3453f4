//! Terms, each stored once, and the few primitive operations that they are made of.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use stanch_certificate::isa::Op;

use crate::ir::bytecode::OpFacts;

/// A 64-bit value. It means something only to the solver that made it.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(u32);
entity_impl!(Term, "term");

/// Unknowns are numbered from zero, both in a solver and in each obligation.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct UnknownId(u32);
entity_impl!(UnknownId, "x");

/// One operation on operands of type `T`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node<T> {
    Constant(i64),
    Unknown(UnknownId),
    Unary(Unary, T),
    Binary(Binary, T, T),
    Select(T, T, T),
}

/// A primitive on one 64-bit value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Unary {
    /// Keeps this many low bits, and fills the rest with the highest of them.
    SignExtend(u32),
    LeadingZeros,
    TrailingZeros,
    Ones,
}

/// A primitive on two 64-bit values, which means what the machine's operation of that name does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Binary {
    Eq,
    Lt,
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    DivU,
    RemU,
    Shl,
    Shr,
    Ushr,
    Rotr,
    And,
    Xor,
    Or,
}

impl Unary {
    pub fn apply(self, value: i64) -> i64 {
        match self {
            Unary::SignExtend(bits) => value << (64 - bits) >> (64 - bits),
            Unary::LeadingZeros => value.leading_zeros().into(),
            Unary::TrailingZeros => value.trailing_zeros().into(),
            Unary::Ones => value.count_ones().into(),
        }
    }
}

impl Binary {
    fn op(self) -> Op {
        match self {
            Binary::Eq => Op::Eq,
            Binary::Lt => Op::Lt,
            Binary::Add => Op::Add,
            Binary::Sub => Op::Sub,
            Binary::Mul => Op::Mul,
            Binary::Div => Op::Div,
            Binary::Rem => Op::Rem,
            Binary::DivU => Op::DivU,
            Binary::RemU => Op::RemU,
            Binary::Shl => Op::Shl,
            Binary::Shr => Op::Shr,
            Binary::Ushr => Op::Ushr,
            Binary::Rotr => Op::Rotr,
            Binary::And => Op::And,
            Binary::Xor => Op::Xor,
            Binary::Or => Op::Or,
        }
    }

    /// The machine's arithmetic, made total: a division by zero gives 0.
    pub fn apply(self, left: i64, right: i64) -> i64 {
        self.op().apply(left, right).unwrap_or(0)
    }

    pub fn commutes(self) -> bool {
        self.op().is_commutative()
    }

    pub fn associates(self) -> bool {
        self.op().is_associative()
    }

    pub fn is_shift(self) -> bool {
        self.op().is_shift()
    }
}

impl<T: Copy> Node<T> {
    pub fn operands(self) -> impl Iterator<Item = T> {
        let operands = match self {
            Node::Constant(_) | Node::Unknown(_) => [None; 3],
            Node::Unary(_, a) => [Some(a), None, None],
            Node::Binary(_, a, b) => [Some(a), Some(b), None],
            Node::Select(c, a, b) => [Some(c), Some(a), Some(b)],
        };
        operands.into_iter().flatten()
    }

    /// Whether it is sure to be 0 or 1, given which operands are.
    pub fn is_boolean(self, boolean: impl Fn(T) -> bool) -> bool {
        match self {
            Node::Constant(value) => matches!(value, 0 | 1),
            Node::Binary(Binary::Eq | Binary::Lt, ..) => true,
            Node::Binary(Binary::And, a, b) => boolean(a) || boolean(b),
            Node::Binary(Binary::Or | Binary::Xor, a, b) | Node::Select(_, a, b) => {
                boolean(a) && boolean(b)
            }
            Node::Unary(..) | Node::Binary(..) | Node::Unknown(_) => false,
        }
    }
}

struct Entry {
    node: Node<Term>,
    size: u32,
    is_boolean: bool,
}

#[derive(Default)]
pub(super) struct Terms {
    entries: PrimaryMap<Term, Entry>,
    known: FxHashMap<Node<Term>, Term>,
    unknowns: PrimaryMap<UnknownId, ()>,
    uninterpreted: FxHashMap<(Op, [Term; 2]), Term>,
}

impl Terms {
    pub fn constant(&mut self, value: i64) -> Term {
        self.intern(Node::Constant(value))
    }

    pub fn unknown(&mut self) -> Term {
        let id = self.unknowns.push(());
        self.intern(Node::Unknown(id))
    }

    /// An unknown that is the same one for the same operation on the same terms.
    pub fn uninterpreted(&mut self, op: Op, a: Term, b: Term) -> Term {
        let operands = if op.is_commutative() { [a.min(b), a.max(b)] } else { [a, b] };
        if let Some(&term) = self.uninterpreted.get(&(op, operands)) {
            return term;
        }
        let term = self.unknown();
        self.uninterpreted.insert((op, operands), term);
        term
    }

    /// The term for a node that is in normal form.
    pub fn intern(&mut self, node: Node<Term>) -> Term {
        if let Some(&term) = self.known.get(&node) {
            return term;
        }
        let size = node.operands().map(|operand| self.size(operand)).fold(1, u32::saturating_add);
        let is_boolean = node.is_boolean(|operand| self.is_boolean(operand));
        let term = self.entries.push(Entry { node, size, is_boolean });
        self.known.insert(node, term);
        term
    }

    pub fn node(&self, term: Term) -> Node<Term> {
        self.entries[term].node
    }

    pub fn size(&self, term: Term) -> u32 {
        self.entries[term].size
    }

    pub fn is_boolean(&self, term: Term) -> bool {
        self.entries[term].is_boolean
    }

    pub fn as_constant(&self, term: Term) -> Option<i64> {
        match self.node(term) {
            Node::Constant(value) => Some(value),
            _ => None,
        }
    }
}

//! Constructors that keep terms in a normal form, so that guards which say the same are often equal.
//!
//! The only comparisons are `==` and `<`. `-x` is `x * -1`, `~x` is `x ^ -1`, and the negation of a
//! boolean `b` is `b ^ 1`. A constant goes to the right where it can. These functions call each other
//! only a few levels deep, whatever the depth of the operands.

use super::term::Binary::{self, *};
use super::term::{Node, Term, Terms, Unary};

/// How many operations are peeled off a term at once. Without a limit, a long chain would cost its
/// length each time that it is used.
const PEELED: usize = 4;

impl Terms {
    pub fn unary(&mut self, op: Unary, operand: Term) -> Term {
        match self.as_constant(operand) {
            Some(value) => self.constant(op.apply(value)),
            None => self.intern(Node::Unary(op, operand)),
        }
    }

    /// The low `bits` of a term, which are from 2 to 63, as a signed number.
    pub fn sign_extend(&mut self, term: Term, bits: u32) -> Term {
        let term = self.low_bits(term, bits);
        let fits = match self.node(term) {
            Node::Unary(Unary::SignExtend(narrower), _) => narrower <= bits,
            Node::Binary(And, _, mask) => {
                self.as_constant(mask).is_some_and(|mask| mask >> (bits - 1) == 0)
            }
            _ => false,
        };
        if fits || self.is_boolean(term) { term } else { self.unary(Unary::SignExtend(bits), term) }
    }

    /// The same as an unsigned number.
    pub fn zero_extend(&mut self, term: Term, bits: u32) -> Term {
        let term = self.low_bits(term, bits);
        self.with_constant(And, term, mask(bits))
    }

    /// A term with the same low `bits`, without the extensions and masks that leave those alone.
    pub fn low_bits(&mut self, mut term: Term, bits: u32) -> Term {
        for _ in 0..PEELED {
            term = match (self.node(term), self.split(term)) {
                (Node::Constant(value), _) => {
                    return self.constant(Unary::SignExtend(bits).apply(value));
                }
                (Node::Unary(Unary::SignExtend(kept), operand), _) if kept >= bits => operand,
                (_, Some((And, operand, kept))) if !kept & mask(bits) == 0 => operand,
                _ => break,
            };
        }
        term
    }

    pub fn binary(&mut self, op: Binary, left: Term, right: Term) -> Term {
        let commutes = op.commutes();
        match (op, self.as_constant(left), self.as_constant(right)) {
            (_, _, Some(b)) => self.with_constant(op, left, b),
            (_, Some(a), _) if commutes => self.with_constant(op, right, a),
            (Lt, Some(i64::MAX), _)
            | (Div | Rem | DivU | RemU | Shl | Shr | Ushr | Rotr, Some(0), _) => self.constant(0),
            (Lt, Some(a), _) => {
                let bound = self.constant(a + 1);
                self.negated(Lt, right, bound)
            }
            (Sub, Some(a), _) => {
                let negative = self.with_constant(Mul, right, -1);
                self.with_constant(Add, negative, a)
            }
            (And | Or, ..) if left == right => left,
            (Lt | Xor | Rem | RemU, ..) if left == right => self.constant(0),
            (Eq | Sub, ..) if self.offset(left).0 == self.offset(right).0 => {
                self.constant(op.apply(self.offset(left).1, self.offset(right).1))
            }
            (And | Or, ..) if self.are_opposite(left, right) => self.constant(i64::from(op == Or)),
            _ if commutes => self.intern(Node::Binary(op, left.min(right), left.max(right))),
            _ => self.intern(Node::Binary(op, left, right)),
        }
    }

    pub fn select(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        let unless = self.with_constant(Eq, condition, 0);
        let when = self.with_constant(Xor, unless, 1);
        match (self.as_constant(when), self.as_constant(then), self.as_constant(otherwise)) {
            (Some(0), ..) => otherwise,
            (Some(_), ..) => then,
            _ if then == otherwise => then,
            // These are how `&&` and `||` arrive.
            (_, _, Some(0)) if self.is_boolean(then) => self.binary(And, when, then),
            (_, _, Some(1)) if self.is_boolean(then) => self.binary(Or, unless, then),
            (_, Some(0), _) if self.is_boolean(otherwise) => self.binary(And, unless, otherwise),
            (_, Some(1), _) if self.is_boolean(otherwise) => self.binary(Or, when, otherwise),
            _ if unless < when => self.intern(Node::Select(unless, otherwise, then)),
            _ => self.intern(Node::Select(when, then, otherwise)),
        }
    }

    pub fn negated(&mut self, comparison: Binary, left: Term, right: Term) -> Term {
        let holds = self.binary(comparison, left, right);
        self.with_constant(Xor, holds, 1)
    }

    /// `left op constant`.
    pub fn with_constant(&mut self, op: Binary, left: Term, constant: i64) -> Term {
        if let Some(value) = self.as_constant(left) {
            return self.constant(op.apply(value, constant));
        }
        if op.associates()
            && let Some((inner, operand, first)) = self.split(left)
            && inner == op
        {
            // `operand` is in normal form, so this does not happen again.
            return self.with_constant(op, operand, op.apply(first, constant));
        }
        let constant = if op.is_shift() { constant & 63 } else { constant };
        match (op, constant) {
            (Eq, _) => self.equals(left, constant),
            (Sub, _) => self.with_constant(Add, left, constant.wrapping_neg()),
            (Add | Xor | Or | Shl | Shr | Ushr | Rotr, 0) | (Mul | Div | DivU, 1) | (And, -1) => {
                left
            }
            (Mul | Div | DivU | RemU | And, 0) | (Rem, -1..=1) | (Lt, i64::MIN) => self.constant(0),
            (Or, -1) => self.constant(-1),
            (DivU, _) if constant.count_ones() == 1 => {
                self.with_constant(Ushr, left, constant.trailing_zeros().into())
            }
            (RemU, _) if constant.count_ones() == 1 => {
                self.with_constant(And, left, constant.wrapping_sub(1))
            }
            (And, _) if constant & 1 == 1 && self.is_boolean(left) => left,
            (Lt, 1) if self.is_boolean(left) => self.with_constant(Xor, left, 1),
            (Lt, _) if self.is_boolean(left) => self.constant(i64::from(constant > 1)),
            _ => {
                let right = self.constant(constant);
                self.intern(Node::Binary(op, left, right))
            }
        }
    }

    /// `term == value`, with what can be undone moved to the side of the value.
    fn equals(&mut self, mut term: Term, mut value: i64) -> Term {
        for _ in 0..PEELED {
            (term, value) = match self.split(term) {
                Some((Add, operand, c)) => (operand, value.wrapping_sub(c)),
                Some((Xor, operand, c)) => (operand, value ^ c),
                Some((Mul, operand, -1)) => (operand, value.wrapping_neg()),
                Some((Rem, operand, c)) if value == 0 && c.count_ones() == 1 => {
                    (self.with_constant(And, operand, c.wrapping_sub(1)), 0)
                }
                Some((And, _, c)) if value & !c != 0 => return self.constant(0),
                _ => break,
            };
        }
        match (self.node(term), value) {
            (Node::Constant(constant), _) => self.constant(i64::from(constant == value)),
            (_, 0 | 1) if self.is_boolean(term) => self.with_constant(Xor, term, value ^ 1),
            _ if self.is_boolean(term) => self.constant(0),
            (Node::Binary(Sub, a, b), 0) => self.intern(Node::Binary(Eq, a.min(b), a.max(b))),
            _ => {
                let value = self.constant(value);
                self.intern(Node::Binary(Eq, term, value))
            }
        }
    }

    /// The parts of an operation whose right operand is a constant.
    fn split(&self, term: Term) -> Option<(Binary, Term, i64)> {
        let Node::Binary(op, left, right) = self.node(term) else { return None };
        Some((op, left, self.as_constant(right)?))
    }

    /// A term and a constant whose sum is `term`.
    fn offset(&self, term: Term) -> (Term, i64) {
        match self.split(term) {
            Some((Add, base, offset)) => (base, offset),
            _ => (term, 0),
        }
    }

    fn are_opposite(&self, a: Term, b: Term) -> bool {
        self.is_boolean(a.min(b)) && self.split(a.max(b)) == Some((Xor, a.min(b), 1))
    }
}

/// The number whose low `bits` are set.
fn mask(bits: u32) -> i64 {
    (u64::MAX >> (64 - bits)) as i64
}

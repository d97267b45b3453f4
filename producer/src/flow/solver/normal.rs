//! Constructors that keep terms in a normal form, so that guards which say the same are often equal.
//!
//! The only comparisons are `==` and `<`, and there are no unary operations: `-x` is `x * -1`, `~x`
//! is `x ^ -1`, and the negation of a boolean `b` is `b ^ 1`. A constant goes to the right where it
//! can. These functions call each other only a few levels deep, whatever the depth of the operands.

use stanch_certificate::BinaryOp::{self, *};
use stanch_certificate::UnaryOp;

use super::term::{Node, Term, Terms, apply};

impl Terms {
    pub fn unary(&mut self, op: UnaryOp, operand: Term) -> Term {
        match op {
            UnaryOp::Neg => self.with_constant(Mul, operand, -1),
            UnaryOp::Not => self.with_constant(Eq, operand, 0),
            UnaryOp::Invert => self.with_constant(Xor, operand, -1),
        }
    }

    pub fn binary(&mut self, op: BinaryOp, left: Term, right: Term) -> Term {
        let commutes = matches!(op, Eq | Add | Mul | And | Xor | Or);
        match (op, self.as_constant(left), self.as_constant(right)) {
            (_, Some(a), Some(b)) => self.constant(apply(op, a, b)),
            (Ne, ..) => self.negated(Eq, left, right),
            (Ge, ..) => self.negated(Lt, left, right),
            (Gt, ..) => self.binary(Lt, right, left),
            (Le, ..) => self.negated(Lt, right, left),
            (_, _, Some(b)) => self.with_constant(op, left, b),
            (_, Some(a), _) if commutes => self.with_constant(op, right, a),
            (Lt, Some(i64::MAX), _) | (Div | Rem | Shl | Shr | Ushr, Some(0), _) => {
                self.constant(0)
            }
            (Lt, Some(a), _) => {
                let bound = self.constant(a + 1);
                self.negated(Lt, right, bound)
            }
            (Sub, Some(a), _) => {
                let negative = self.with_constant(Mul, right, -1);
                self.with_constant(Add, negative, a)
            }
            (And | Or, ..) if left == right => left,
            (Lt | Xor | Rem, ..) if left == right => self.constant(0),
            (Eq | Sub, ..) if self.offset(left).0 == self.offset(right).0 => {
                self.constant(apply(op, self.offset(left).1, self.offset(right).1))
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

    fn negated(&mut self, comparison: BinaryOp, left: Term, right: Term) -> Term {
        let holds = self.binary(comparison, left, right);
        self.with_constant(Xor, holds, 1)
    }

    /// `left op constant`, where `op` is no comparison but `==` or `<`.
    fn with_constant(&mut self, op: BinaryOp, left: Term, constant: i64) -> Term {
        if let Some(value) = self.as_constant(left) {
            return self.constant(apply(op, value, constant));
        }
        if let (Add | Mul | And | Xor | Or, Some((inner, operand, first))) = (op, self.split(left))
            && inner == op
        {
            // `operand` is in normal form, so this does not happen again.
            return self.with_constant(op, operand, apply(op, first, constant));
        }
        let constant = if matches!(op, Shl | Shr | Ushr) { constant & 63 } else { constant };
        match (op, constant) {
            (Eq, _) => self.equals(left, constant),
            (Sub, _) => self.with_constant(Add, left, constant.wrapping_neg()),
            (Add | Xor | Or | Shl | Shr | Ushr, 0) | (Mul | Div, 1) | (And, -1) => left,
            (Mul | Div | And, 0) | (Rem, -1..=1) | (Lt, i64::MIN) => self.constant(0),
            (Or, -1) => self.constant(-1),
            (And, 1) if self.is_boolean(left) => left,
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
        // A few steps only, or a long chain would cost its length each time that it is compared.
        for _ in 0..4 {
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
    fn split(&self, term: Term) -> Option<(BinaryOp, Term, i64)> {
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

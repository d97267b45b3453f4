//! What is known of a value: whether it is secret, and how far it ranges, which shortens a scan.

use std::rc::Rc;

use stanch_certificate::Element;
use stanch_certificate::isa::Op::{self, *};

use crate::ir::tree::{Expr, VarId};

/// An expression of the new code.
#[derive(Clone)]
pub struct Value {
    pub expr: Expr,
    pub fact: Fact,
}

#[derive(Clone)]
pub struct Fact {
    pub is_secret: bool,
    pub range: Range,
    pub sum: Option<Rc<Sum>>,
}

/// The multiples of `1 << zeros` up to `most`, read as unsigned.
#[derive(Clone, Copy, PartialEq)]
pub struct Range {
    pub most: u64,
    pub zeros: u32,
    /// Whether the value is `most` itself.
    pub is_exact: bool,
}

/// A secret that is a public base plus a secret offset.
pub struct Sum {
    pub base: Value,
    pub offset: Range,
    /// Whether that holds only modulo 2^32.
    pub wraps: bool,
    /// The variables of `base`, each with the fact that it had then.
    pub stamps: Vec<(VarId, Option<usize>)>,
}

impl Fact {
    pub fn new(is_secret: bool, range: Range) -> Fact {
        Fact { is_secret, range, sum: None }
    }
}

impl Range {
    pub const ANY: Range = Range::up_to(u64::MAX, 0);
    pub const WORD: Range = Range::up_to(0xffff_ffff, 0);
    pub const TRUTH: Range = Range::up_to(1, 0);

    pub const fn up_to(most: u64, zeros: u32) -> Range {
        Range { most, zeros, is_exact: false }
    }

    pub fn exactly(value: i64) -> Range {
        Range { most: value as u64, zeros: value.trailing_zeros().min(63), is_exact: true }
    }

    pub fn of(element: Option<Element>) -> Range {
        Range::up_to(element.unwrap_or_default().wrap(-1) as u64, 0)
    }

    pub fn constant(self) -> Option<i64> {
        self.is_exact.then_some(self.most as i64)
    }

    pub fn or(self, other: Range) -> Range {
        if self == other {
            self
        } else {
            Range::up_to(self.most.max(other.most), self.zeros.min(other.zeros))
        }
    }

    /// What is left of it as a value of this type.
    pub fn wrapped(self, element: Element) -> Range {
        match self.constant() {
            Some(value) => Range::exactly(element.wrap(value)),
            None if self.most <= *element.range().end() as u64 => self,
            None => Range { zeros: self.zeros, ..Range::of(Some(element)) },
        }
    }

    pub fn binary(op: Op, a: Range, b: Range) -> Range {
        if let Some(value) = a.constant().zip(b.constant()).and_then(|(a, b)| op.apply(a, b)) {
            return Range::exactly(value);
        }
        let wide = match op {
            _ if op.test().is_some() => return Range::TRUTH,
            Add32 => Add,
            Mul32 => Mul,
            And32 => And,
            Or32 | Xor32 => Or,
            Shl32 | Ushr32 if b.most >= 32 => return Range::WORD,
            Shl32 => Shl,
            Ushr32 => Ushr,
            DivU32 => DivU,
            RemU32 => RemU,
            _ if op.width() == 32 => return Range::WORD,
            _ => return Range::wide(op, a, b),
        };
        Range::wide(wide, a.wrapped(Element::U32), b.wrapped(Element::U32)).wrapped(Element::U32)
    }

    fn wide(op: Op, a: Range, b: Range) -> Range {
        let is_natural = |range: Range| range.most <= i64::MAX as u64;
        let (common, count) = (a.zeros.min(b.zeros), b.constant().map(|count| count as u32 % 64));
        let (most, zeros) = match (op, count) {
            (Add, _) => (a.most.saturating_add(b.most), common),
            (Sub, _) => (u64::MAX, common),
            (Mul, _) => (a.most.saturating_mul(b.most), a.zeros + b.zeros),
            (And, _) => (a.most.min(b.most), a.zeros.max(b.zeros)),
            (Or | Xor, _) => {
                let all = u64::MAX.checked_shr((a.most | b.most).leading_zeros()).unwrap_or(0);
                (all.min(a.most.saturating_add(b.most)), common)
            }
            (Shl, Some(count)) => (a.most.saturating_mul(1 << count), a.zeros + count),
            (Shr | Ushr, _) if op == Ushr || is_natural(a) => (
                a.most >> count.unwrap_or(0),
                count.map_or(0, |count| a.zeros.saturating_sub(count)),
            ),
            (Div | Rem, _) if !is_natural(a) || !is_natural(b) => (u64::MAX, 0),
            (Div | DivU, _) => (a.most / if b.is_exact { b.most.max(1) } else { 1 }, 0),
            (Rem | RemU, _) => (a.most.min(b.most.saturating_sub(1)), 0),
            _ => (u64::MAX, 0),
        };
        Range::up_to(most, zeros.min(63))
    }
}

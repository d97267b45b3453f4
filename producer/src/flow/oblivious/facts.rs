//! What is known of values, which shortens a scan or a division, and spares a check of bounds.
//!
//! ```text
//! row = 16 * p;  at = row + (s & 7);      `at` is the public `row` plus a secret from 0 to 7,
//! x = a[at];                              so this scans 8 elements, and not all of `a`
//! ```
//!
//! A fact holds of the new code, also where that is masked. So no guard narrows a range.

use std::rc::Rc;

use cranelift_entity::entity_impl;
use stanch_certificate::Element;

use super::rewriter::Rewriter;
use crate::analysis::range::Range;
use crate::ir::tree::{Expr, VarId};

/// Each assignment makes a new fact. So a scalar that still has the same id has the same value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct FactId(u32);
entity_impl!(FactId, "fact");

/// An expression of the new code.
#[derive(Clone)]
pub struct Value {
    pub expr: Expr,
    pub is_secret: bool,
    pub fact: Fact,
}

#[derive(Clone)]
pub struct Fact {
    pub range: Range,
    pub sum: Option<Rc<Sum>>,
}

/// A secret that is a public base plus a secret offset.
pub struct Sum {
    pub base: Value,
    pub offset: Range,
    /// Whether that holds only modulo 2^32.
    pub wraps: bool,
    /// The variables of `base`, each with the fact that it had then. The sum is forgotten once one of
    /// them has another.
    pub reads: Vec<(VarId, Option<FactId>)>,
}

impl Fact {
    pub fn new(range: Range) -> Fact {
        Fact { range, sum: None }
    }
}

impl Value {
    pub fn range(&self) -> Range {
        self.fact.range
    }

    /// Its one value, if it has only one. It may be secret all the same.
    pub fn constant(&self) -> Option<i64> {
        self.fact.range.constant().map(|value| value as i64)
    }
}

/// Any value of a variable's declared type, or of an array's elements.
pub fn range_of(element: Option<Element>) -> Range {
    element.map_or(Range::ANY, Range::of)
}

impl Rewriter<'_, '_> {
    /// It is `None` for a global that has not been assigned, and for a variable of the new code.
    pub fn fact_id(&self, var: VarId) -> Option<FactId> {
        if !self.copies.old.vars.is_valid(var) {
            return None;
        }
        self.state.as_ref()?.scalars.get(var)
    }

    pub fn range_at(&self, var: VarId, id: Option<FactId>) -> Range {
        match id {
            Some(id) => self.facts[id].range,
            None => range_of(self.copies.old[var].element),
        }
    }

    pub fn fact(&self, var: VarId) -> Fact {
        let id = self.fact_id(var);
        let still_holds =
            |sum: &Rc<Sum>| sum.reads.iter().all(|&(read, then)| self.fact_id(read) == then);
        let sum = id.and_then(|id| self.facts[id].sum.clone()).filter(still_holds);
        Fact { range: self.range_at(var, id), sum }
    }

    pub fn learn(&mut self, var: VarId, fact: Fact) {
        self.copies.spend(1);
        if let Some(state) = &mut self.state {
            state.scalars.set(var, self.facts.push(fact));
        }
    }

    /// A scalar may now hold anything of its type.
    pub fn forget(&mut self, var: VarId) {
        self.learn(var, Fact::new(range_of(self.copies.old[var].element)));
    }
}

//! A choice by an index, as a binary search. Neighbours that lead to the same place are one case.
//!
//! ```text
//! br_table a a b, default c    =>    if i ltu32 2 { a } else { if i ltu32 3 { b } else { c } }
//! ```

use stanch_certificate::isa::Op;

use super::translator::Translator;
use crate::front::wasm::code::{Expr, Stmt, StmtKind};

/// Where each 32-bit index leads.
pub struct Switch<T> {
    default: T,
    /// In order. The first starts at 0, and the last leads to the default.
    cases: Vec<Case<T>>,
}

/// The indexes from `first` up to the next case's.
struct Case<T> {
    first: u32,
    target: T,
}

impl<T: Copy + PartialEq> Switch<T> {
    pub fn new(default: T) -> Self {
        Switch { default, cases: vec![Case { first: 0, target: default }] }
    }

    /// The index must be greater than all before it. No table is long enough to have the last index.
    pub fn insert(&mut self, index: u32, target: T) {
        self.cases.pop_if(|last| last.first == index);
        self.start_case(index, target);
        self.start_case(index + 1, self.default);
    }

    fn start_case(&mut self, first: u32, target: T) {
        if self.cases.last().is_none_or(|last| last.target != target) {
            self.cases.push(Case { first, target });
        }
    }

    pub fn cases(&self) -> usize {
        self.cases.len()
    }

    /// `arm` gives the statements for a target. `index` is read once for each level of the search.
    pub fn emit<'t>(
        &self,
        translator: &mut Translator<'t>,
        index: &Expr,
        mut arm: impl FnMut(&mut Translator<'t>, T) -> Vec<Stmt>,
    ) {
        let search = search(translator, index, &self.cases, &mut arm);
        translator.code.out.extend(search);
    }
}

fn search<'t, T: Copy>(
    translator: &mut Translator<'t>,
    index: &Expr,
    cases: &[Case<T>],
    arm: &mut impl FnMut(&mut Translator<'t>, T) -> Vec<Stmt>,
) -> Vec<Stmt> {
    if let [only] = cases {
        return arm(translator, only.target);
    }
    let (low, high) = cases.split_at(cases.len() / 2);
    let is_low = translator.code.with_constant(Op::LtU32, index.clone(), high[0].first.into());
    let guard = translator.code.guard(is_low);
    let low = search(translator, index, low, arm);
    let high = search(translator, index, high, arm);
    // The comparison and the branch.
    translator.code.function.size += 2;
    vec![translator.code.stmt(StmtKind::If(guard, low, high))]
}

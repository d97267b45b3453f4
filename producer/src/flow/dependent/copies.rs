//! The copies of procedures that make up a split program.
//!
//! A *general* copy serves callers about which nothing is known. A *special* one was walked with what
//! its caller knew, and serves every call whose walk made the same choices.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use stanch_certificate::Label;

use crate::ir::tree::{Proc, ProcId};

/// One thing that the walk over a procedure chose. Two walks that chose alike made the same code.
#[derive(PartialEq, Eq, Hash)]
pub enum Choice {
    /// Whether a statement was worth asking the solver about.
    Asked(bool),
    /// The only way that a guard could go, if there was one.
    Decided(Option<bool>),
    Called(ProcId),
    /// The label of the guards around the call.
    Context(Label),
}

/// Until [`Copies::finish`], a call names a key of `copies`.
#[derive(Default)]
pub struct Copies {
    copies: PrimaryMap<ProcId, ProcCopy>,
    /// By original.
    general: FxHashMap<ProcId, ProcId>,
    special: FxHashMap<(ProcId, Vec<Choice>), ProcId>,
    /// General copies that are called and not yet made.
    pending: Vec<ProcId>,
}

struct ProcCopy {
    original: ProcId,
    code: Option<Proc>,
}

impl Copies {
    /// If there was none, it is pending from now on.
    pub fn general(&mut self, original: ProcId) -> ProcId {
        *self.general.entry(original).or_insert_with(|| {
            let copy = self.copies.push(ProcCopy { original, code: None });
            self.pending.push(copy);
            copy
        })
    }

    pub fn special(&mut self, original: ProcId, choices: Vec<Choice>, code: Proc) -> ProcId {
        let add = || self.copies.push(ProcCopy { original, code: Some(code) });
        *self.special.entry((original, choices)).or_insert_with(add)
    }

    /// The original of a general copy that must now be given its code.
    pub fn next_pending(&mut self) -> Option<ProcId> {
        self.pending.pop().map(|copy| self.copies[copy].original)
    }

    pub fn define_general(&mut self, original: ProcId, code: Proc) {
        self.copies[self.general[&original]].code = Some(code);
    }

    /// All the copies in the order of their originals, so that callees come first.
    pub fn finish(self) -> PrimaryMap<ProcId, Proc> {
        let mut copies: Vec<_> = self.copies.into_iter().collect();
        copies.sort_by_key(|(_, copy)| copy.original);
        let mut procs = PrimaryMap::new();
        let mut new_ids = SecondaryMap::new();
        for (id, copy) in copies {
            new_ids[id] = Some(procs.push(copy.code.expect("no copy is pending")));
        }
        for proc in procs.values_mut() {
            proc.renumber_callees(|copy| new_ids[copy].expect("every copy is kept"));
        }
        procs
    }
}

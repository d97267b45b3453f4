//! Sets of stores. Many bytes have the same one, so each set is kept once and named by an id.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use crate::analysis::budget::Budget;
use crate::front::wasm::facts::Writer;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct SetId(u32);
entity_impl!(SetId, "set");

const EMPTY: SetId = SetId(0);

/// Who may have written a byte last: a set of stores, and perhaps nobody since the memory started. It is
/// the set's id, shifted up to leave the low bit for the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Writers(u32);

pub struct WriterSets {
    /// Each is sorted.
    sets: PrimaryMap<SetId, Vec<Writer>>,
    ids: FxHashMap<Vec<Writer>, SetId>,
    /// The unions so far, with the smaller id first.
    unions: FxHashMap<[SetId; 2], SetId>,
}

impl Writers {
    /// For the bytes of an array, whose writers are not followed.
    pub const NONE: Writers = Writers::new(EMPTY, false);
    pub const INITIAL: Writers = Writers::new(EMPTY, true);

    const fn new(set: SetId, has_initial: bool) -> Writers {
        Writers(set.0 << 1 | has_initial as u32)
    }

    fn set(self) -> SetId {
        SetId(self.0 >> 1)
    }

    /// Whether the byte may be as the memory started.
    pub fn has_initial(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn has_stores(self) -> bool {
        self.set() != EMPTY
    }
}

impl WriterSets {
    pub fn new() -> WriterSets {
        let sets = vec![Vec::new()].into();
        WriterSets { sets, ids: FxHashMap::default(), unions: FxHashMap::default() }
    }

    pub fn members(&self, writers: Writers) -> &[Writer] {
        &self.sets[writers.set()]
    }

    pub fn single(&mut self, writer: Writer, budget: &mut Budget) -> Writers {
        let set = match self.ids.get(&[writer][..]) {
            Some(&set) => set,
            None => self.intern(vec![writer], budget),
        };
        Writers::new(set, false)
    }

    pub fn union(&mut self, a: Writers, b: Writers, budget: &mut Budget) -> Writers {
        let [low, high] = [a.set().min(b.set()), a.set().max(b.set())];
        let set = if low == high || low == EMPTY {
            high
        } else if let Some(&set) = self.unions.get(&[low, high]) {
            set
        } else {
            let mut members = [self.members(a), self.members(b)].concat();
            members.sort();
            members.dedup();
            let set = self.intern(members, budget);
            self.unions.insert([low, high], set);
            set
        };
        Writers::new(set, a.has_initial() || b.has_initial())
    }

    fn intern(&mut self, members: Vec<Writer>, budget: &mut Budget) -> SetId {
        budget.spend(members.len() as u64);
        *self.ids.entry(members).or_insert_with_key(|members| self.sets.push(members.clone()))
    }
}

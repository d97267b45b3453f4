//! What a run knows at one point of the code.

use cranelift_entity::PrimaryMap;

use crate::front::wasm::code::{GlobalId, LocalId};
use crate::front::wasm::run::memory::{Memory, Shared};
use crate::front::wasm::run::value::{Merge, Value};

#[derive(Clone)]
pub struct State {
    /// Those of the function that is running.
    pub locals: PrimaryMap<LocalId, Value>,
    pub globals: PrimaryMap<GlobalId, Value>,
    pub memory: Memory,
}

impl State {
    /// Makes it hold `other` too, and says whether that changed it.
    pub(super) fn merge(&mut self, other: &State, merge: Merge, shared: &mut Shared) -> bool {
        shared.budget.spend(self.cost());
        let mut has_grown = self.memory.merge(&other.memory, merge, shared);
        let own = self.locals.values_mut().chain(self.globals.values_mut());
        let theirs = other.locals.values().chain(other.globals.values());
        for (own, theirs) in own.zip(theirs) {
            if own != theirs {
                let merged = own.merge(*theirs, merge);
                has_grown |= merged != *own;
                *own = merged;
            }
        }
        has_grown
    }

    /// The state where two paths meet, either of which may have none.
    pub(super) fn join(a: Option<State>, b: Option<State>, shared: &mut Shared) -> Option<State> {
        match (a, b) {
            (Some(mut a), Some(b)) => {
                a.merge(&b, Merge::Join, shared);
                Some(a)
            }
            (a, b) => a.or(b),
        }
    }

    /// The steps that it takes to copy or merge its variables.
    pub(super) fn cost(&self) -> u64 {
        2 + (self.locals.len() + self.globals.len()) as u64 / 4
    }
}

//! How routines are called. Every argument and result passes in a global, since the stack is slower: in the
//! callee's own slot for it, or else in memory.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::Label;

use super::globals::Globals;
use super::slots::SlotId;
use crate::back::routine::{Operand, Routine, RoutineId, Scalar, Step, Var};

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Slot(SlotId),
    /// A global.
    Memory(Scalar),
}

pub struct Convention {
    pub params: Vec<Place>,
    /// There is none for a routine that never returns.
    pub result: Option<Place>,
    /// Whether it or a callee writes each slot.
    pub overwrites: PrimaryMap<SlotId, bool>,
    /// The longest chain of calls that it makes.
    height: u32,
}

/// What a global in memory passes. Routines of one height are never active together, so they share those.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Param { height: u32, place: usize },
    Result,
}

#[derive(Default)]
pub struct Conventions {
    /// Those of the routines so far.
    pub all: PrimaryMap<RoutineId, Convention>,
    shared: FxHashMap<(Role, Label, bool), Scalar>,
}

impl Conventions {
    /// Adds that of the next routine, given the slots that it writes and those of its variables.
    pub fn add(
        &mut self,
        routine: &Routine,
        mut overwrites: PrimaryMap<SlotId, bool>,
        slot_of: impl Fn(Var) -> Option<SlotId>,
        globals: &mut Globals<'_>,
    ) {
        let mut height = 0;
        for callee in routine.callees().map(|callee| &self.all[callee]) {
            height = height.max(callee.height + 1);
            for (slot, is_written) in &mut overwrites {
                *is_written |= callee.overwrites[slot];
            }
        }
        let mut place_of = |var: Var, role: Role| {
            let Scalar { label, is_word, .. } = routine[var];
            slot_of(var).map(Place::Slot).unwrap_or_else(|| {
                let shared = self.shared.entry((role, label, is_word));
                Place::Memory(*shared.or_insert_with(|| globals.in_memory(label, is_word)))
            })
        };
        let mut params = Vec::new();
        let mut result = None;
        for (_, step) in routine.steps() {
            match *step {
                Step::Param(var) => {
                    params.push(place_of(var, Role::Param { height, place: params.len() }));
                }
                Step::Return(Some(Operand::Var(var))) => result = Some(place_of(var, Role::Result)),
                _ => {}
            }
        }
        // The last parameter is taken first.
        params.reverse();
        self.all.push(Convention { params, result, overwrites, height });
    }
}

//! Copies the program's arrays to their slots and back.
//!
//! The library may have kept a pointer to any of them. So a call copies each to its slot, and afterwards
//! copies back each that the library may change.

use std::collections::BTreeSet;

use super::lifter::Lifter;
use super::slots::Direction;
use crate::front::wasm::PlainCall;
use crate::ir::tree::{Stmt, StmtKind, VarId, Writer};

impl Lifter<'_, '_> {
    /// The arrays that a call may reach.
    pub fn lent(&mut self, call: &PlainCall) -> Vec<VarId> {
        let reach = &self.library.reach;
        let reaches_others = *self.arrays.reaches_others.entry(call.export).or_insert_with(|| {
            let traits = reach.traits(&reach.below(&[call.export]));
            let may_have_kept = traits.follows_pointers && call.gave_up.is_none();
            // A procedure that supplies an import may use any of them.
            may_have_kept || !traits.imports.is_empty()
        });
        if reaches_others {
            let slots = self.arrays.slots.iter();
            let live = slots
                .filter(|(array, slot)| !slot.is_local || call.site.live_arrays.contains(array));
            return live.map(|(&array, _)| array).collect();
        }
        BTreeSet::from_iter(call.site.arrays().map(|(_, array)| array)).into_iter().collect()
    }

    pub fn copy_in(&mut self, arrays: &[VarId], at: Writer) -> Option<Stmt> {
        self.copy_all(Direction::In, arrays, at)
    }

    pub fn copy_out(&mut self, arrays: &[VarId], at: Writer) -> Option<Stmt> {
        self.copy_all(Direction::Out, arrays, at)
    }

    /// A call of the procedure that copies those of the arrays that need it, if any does.
    fn copy_all(&mut self, direction: Direction, arrays: &[VarId], at: Writer) -> Option<Stmt> {
        let needs_copy = |array: &VarId| {
            let slot = &self.arrays.slots[array];
            !slot.is_resident && (direction == Direction::In || slot.is_writable)
        };
        let key = (direction, arrays.iter().copied().filter(needs_copy).collect::<Vec<_>>());
        if key.1.is_empty() {
            return None;
        }
        if !self.arrays.copiers.contains_key(&key) {
            let body = key.1.iter().map(|&array| self.copy_one(direction, array)).collect();
            let name = if direction == Direction::In { "copy_in" } else { "copy_out" };
            let proc = self.add_proc(name, Vec::new(), false, body);
            self.arrays.copiers.insert(key.clone(), proc);
        }
        Some(at.call(None, self.arrays.copiers[&key], Vec::new()))
    }

    fn copy_one(&self, direction: Direction, array: VarId) -> Stmt {
        let slot = &self.arrays.slots[&array];
        let at = Writer::at(slot.span);
        let (inside, outside) = (at.int(slot.address), at.int(self.program[array].address));
        let length = at.int(slot.size);
        match direction {
            Direction::In => self.copy(at, inside, array, outside, length),
            Direction::Out => {
                let source = at.var(self.memory);
                at.stmt(StmtKind::Copy { array, at: outside, source, from: inside, length })
            }
        }
    }
}

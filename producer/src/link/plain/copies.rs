//! Copies the program's arrays to their slots and back.
//!
//! A call copies to its slot each array that it passes, and each to which the library may have kept a
//! pointer. Afterwards it copies back those of them that the library may change.

use std::collections::BTreeSet;

use super::lifter::Lifter;
use super::slots::Direction;
use crate::front::wasm::PlainCall;
use crate::front::wasm::code::FunctionIndex;
use crate::ir::tree::{Stmt, StmtKind, VarId, Writer};

impl Lifter<'_, '_> {
    /// The arrays that a call may reach. The procedures for the imports must have been made.
    pub fn lent(&mut self, call: &PlainCall) -> Vec<VarId> {
        if !self.arrays.reached_by_exports.contains_key(&call.export) {
            let reached = self.reached_by(call.export);
            self.arrays.reached_by_exports.insert(call.export, reached);
        }
        let mut lent = self.arrays.reached_by_exports[&call.export].clone();
        lent.retain(|array| {
            !self.arrays.slots[array].is_local || call.site.live_arrays.contains(array)
        });
        lent.extend(call.site.arrays().map(|(_, array)| array));
        lent.into_iter().collect()
    }

    /// The arrays that an export may reach without being passed them.
    fn reached_by(&self, export: FunctionIndex) -> BTreeSet<VarId> {
        let reach = &self.library.reach;
        let traits = reach.traits(&reach.below(&[export]));
        let mut arrays = self.shared_by(&traits.imports);
        if traits.follows_pointers {
            let kept = self.arrays.slots.iter().filter(|(_, slot)| slot.is_kept);
            arrays.extend(kept.map(|(&array, _)| array));
        }
        arrays
    }

    /// The arrays that the procedures which supply these imports may use. Each is copied back before such a
    /// procedure runs, so it must have been copied in.
    pub fn shared_by(&self, imports: &BTreeSet<FunctionIndex>) -> BTreeSet<VarId> {
        let shared = imports.iter().filter_map(|it| self.arrays.used_by_imports.get(it));
        shared.flatten().copied().collect()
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
            !slot.has_moved_in && (direction == Direction::In || slot.is_writable)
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

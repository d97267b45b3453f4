//! The program's arrays that an instance is passed. Each has a slot in the memory for good.
//!
//! The library may have kept a pointer to any of them. So a call copies each to its slot, and afterwards
//! copies back each that the library may change.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::lifter::Lifter;
use crate::front::wasm::plain::Plan;
use crate::front::wasm::{Libraries, PlainCall, array_size};
use crate::ir::source::Span;
use crate::ir::tree::{self, Expr, ProcId, Program, Stmt, StmtKind, VarId, Writer};

#[derive(Default)]
pub struct Arrays {
    pub slots: BTreeMap<VarId, Slot>,
    /// The procedure that makes each list of copies.
    copiers: FxHashMap<(Direction, Vec<VarId>), ProcId>,
}

pub struct Slot {
    pub address: u32,
    pub size: u32,
    /// Some call passes the array to a parameter that is not `const`, and it is no input or table.
    pub is_writable: bool,
    /// The array lives in the slot, and nowhere else.
    pub is_resident: bool,
    /// Where it is first passed, or first passed to be written.
    span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Direction {
    In,
    Out,
}

impl Arrays {
    /// Those that some calls pass. They have no addresses yet.
    pub fn passed(libraries: &Libraries<'_>, calls: &[&PlainCall], program: &Program) -> Arrays {
        let mut arrays = Arrays::default();
        for PlainCall { site, .. } in calls {
            for (index, array) in site.arrays() {
                let (size, span) = (array_size(program, array) as u32, site.args[index].span);
                let new = Slot { address: 0, size, is_writable: false, is_resident: false, span };
                let slot = arrays.slots.entry(array).or_insert(new);
                let is_written =
                    !program[array].is_read_only() && !libraries.is_constant(site, array);
                if is_written && !slot.is_writable {
                    slot.is_writable = true;
                    slot.span = span;
                }
            }
        }
        arrays
    }

    pub fn sizes(&self) -> Vec<u64> {
        self.slots.values().map(|slot| slot.size.into()).collect()
    }

    pub fn place(&mut self, plan: &Plan) {
        for (slot, &address) in self.slots.values_mut().zip(&plan.arrays) {
            slot.address = address as u32;
        }
    }

    pub fn address(&self, array: VarId) -> u32 {
        self.slots[&array].address
    }

    /// Those that a procedure names, itself or in what it calls.
    pub fn named_by(&self, proc: ProcId, program: &Program) -> Vec<VarId> {
        let mut named = BTreeSet::new();
        for proc in program.call_graph().reached_from(proc) {
            tree::walk(&program.procs[proc].body, &mut |stmt| {
                named.extend(stmt.exprs().into_iter().flat_map(Expr::reads).chain(stmt.target()));
            });
        }
        named.into_iter().filter(|array| self.slots.contains_key(array)).collect()
    }
}

impl Lifter<'_, '_> {
    /// The arrays that a call may reach.
    pub fn lent(&self, call: &PlainCall) -> Vec<VarId> {
        let reach = &self.library.reach;
        let traits = reach.traits(&reach.below(&[call.export]));
        let may_have_kept = traits.follows_pointers && call.gave_up.is_none();
        if may_have_kept || !traits.imports.is_empty() {
            return self.arrays.slots.keys().copied().collect();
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

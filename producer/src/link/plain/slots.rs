//! The program's arrays that an instance is passed. Each has a slot in the memory for good.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use crate::front::wasm::code::FunctionIndex;
use crate::front::wasm::plain::Plan;
use crate::front::wasm::{Libraries, PlainCall, array_size};
use crate::ir::source::Span;
use crate::ir::tree::{self, Expr, ProcId, Program, VarId};

#[derive(Default)]
pub struct Arrays {
    pub slots: BTreeMap<VarId, Slot>,
    /// The procedure that makes each list of copies.
    pub copiers: FxHashMap<(Direction, Vec<VarId>), ProcId>,
    /// Whether each export may reach arrays that its call does not pass.
    pub reaches_others: FxHashMap<FunctionIndex, bool>,
}

pub struct Slot {
    pub address: u32,
    pub size: u32,
    /// Some call passes the array to a parameter that is not `const`, and it is no input or table.
    pub is_writable: bool,
    /// The array lives in the slot, and nowhere else.
    pub is_resident: bool,
    /// Where it is first passed, or first passed to be written.
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Direction {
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

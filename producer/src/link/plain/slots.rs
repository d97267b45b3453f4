//! The program's arrays that an instance is passed. Each has a slot in the memory, which a global has
//! for good.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use crate::front::wasm::code::FunctionIndex;
use crate::front::wasm::plain::{ALIGNMENT, Escapes, Plan};
use crate::front::wasm::{Libraries, PlainCall, array_size};
use crate::ir::source::Span;
use crate::ir::tree::{self, Expr, ProcId, Program, VarId};

/// The bytes after an array that can be read, as `strlen` does a word at a time.
const OVERREAD: u64 = 8;

#[derive(Default)]
pub struct Arrays {
    /// The bytes that their slots take.
    pub size: u64,
    pub slots: BTreeMap<VarId, Slot>,
    /// The procedure that makes each list of copies.
    pub copiers: FxHashMap<(Direction, Vec<VarId>), ProcId>,
    /// Those that the procedure which supplies each import may use.
    pub used_by_imports: FxHashMap<FunctionIndex, Vec<VarId>>,
    /// Those that each export may reach even if its call does not pass them.
    pub reached_by_exports: FxHashMap<FunctionIndex, BTreeSet<VarId>>,
}

pub struct Slot {
    pub address: u32,
    pub size: u32,
    /// Some call passes the array to a parameter that is not `const`, and it is no input or table.
    pub is_writable: bool,
    /// Some call passes it only to parameters that are `const`.
    pub is_ever_constant: bool,
    /// The library may keep a pointer to it from one call to the next.
    pub is_kept: bool,
    /// Once its block has ended, another local may have its addresses.
    pub is_local: bool,
    /// The array lives in the slot, and nowhere else.
    pub has_moved_in: bool,
    /// Where it is first passed, or first passed to be written.
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Direction {
    In,
    Out,
}

impl Arrays {
    /// Those that some calls pass. Their addresses count from zero until they are placed.
    pub fn passed(libraries: &Libraries<'_>, calls: &[&PlainCall], program: &Program) -> Arrays {
        // A supplied procedure may run at any time, so then no block is known to have ended.
        let knows_blocks = libraries.imported.iter().all(|it| it.declared.supplied.is_empty());
        let mut arrays = Arrays::default();
        let mut older: BTreeMap<VarId, &[VarId]> = BTreeMap::new();
        let reach = &libraries.library(&calls[0].site).reach;
        let escapes = Escapes::new(reach, &Vec::from_iter(calls.iter().map(|call| call.export)));
        for PlainCall { site, export, gave_up } in calls {
            for (index, array) in site.arrays() {
                let slot = arrays.slots.entry(array).or_insert(Slot {
                    address: 0,
                    size: array_size(program, array) as u32,
                    is_writable: false,
                    is_ever_constant: false,
                    is_kept: false,
                    is_local: false,
                    has_moved_in: false,
                    span: site.args[index].span,
                });
                slot.is_kept |= gave_up.is_none() && escapes.keeps(reach, *export, index);
                if libraries.is_constant(site, array) {
                    slot.is_ever_constant = true;
                } else if !program[array].is_read_only() && !slot.is_writable {
                    slot.is_writable = true;
                    slot.span = site.args[index].span;
                }
                if knows_blocks
                    && let Some(age) = site.live_arrays.iter().position(|&it| it == array)
                {
                    slot.is_local = true;
                    older.insert(array, &site.live_arrays[..age]);
                }
            }
        }
        arrays.lay_out(&older);
        arrays
    }

    /// The globals come first. A local goes after the `older` ones that are live with it, as on a stack.
    fn lay_out(&mut self, older: &BTreeMap<VarId, &[VarId]>) {
        for slot in self.slots.values_mut().filter(|slot| !slot.is_local) {
            slot.address = self.size as u32;
            self.size += slot.room();
        }
        let globals = self.size;
        for (array, older) in older {
            let below: u64 = older.iter().filter_map(|it| self.slots.get(it)).map(Slot::room).sum();
            let slot = self.slots.get_mut(array).expect("it is passed");
            slot.address = (globals + below) as u32;
            self.size = self.size.max(globals + below + slot.room());
        }
    }

    pub fn place(&mut self, plan: &Plan) {
        for slot in self.slots.values_mut() {
            slot.address = slot.address.wrapping_add(plan.arrays.start as u32);
        }
    }

    pub fn address(&self, array: VarId) -> u32 {
        self.slots[&array].address
    }

    /// Those that a procedure may use: it names them, itself or in what it calls, or it calls another
    /// instance that is ever passed them.
    pub fn used_by(
        &self,
        proc: ProcId,
        libraries: &Libraries<'_>,
        program: &Program,
    ) -> Vec<VarId> {
        let graph = program.call_graph();
        let mut used = BTreeSet::new();
        let mut called = BTreeSet::new();
        let mut pending = vec![proc];
        while let Some(root) = pending.pop() {
            let procs = BTreeSet::from_iter(graph.reached_from(root));
            for &proc in &procs {
                tree::walk(&program.procs[proc].body, &mut |stmt| {
                    used.extend(
                        stmt.exprs().into_iter().flat_map(Expr::reads).chain(stmt.target()),
                    );
                });
            }
            for call in libraries.plain_calls.iter().filter(|it| procs.contains(&it.site.copy)) {
                let library = libraries.library(&call.site);
                if called.insert(library.file) {
                    pending.extend(library.declared.supplied.iter().map(|it| it.proc));
                }
            }
        }
        for call in libraries
            .plain_calls
            .iter()
            .filter(|it| called.contains(&libraries.library(&it.site).file))
        {
            used.extend(call.site.arrays().map(|(_, array)| array));
        }
        used.into_iter().filter(|array| self.slots.contains_key(array)).collect()
    }
}

impl Slot {
    fn room(&self) -> u64 {
        (u64::from(self.size) + OVERREAD).next_multiple_of(ALIGNMENT)
    }
}

//! What a function does besides computing, as far as its code shows without being run.

use std::collections::BTreeSet;

use crate::front::wasm::code::{
    ExprKind, Function, FunctionIndex, GlobalId, Helper, Place, StmtKind, walk,
};
use crate::front::wasm::decode::Module;

#[derive(Clone, Default)]
pub struct Traits {
    pub uses_floats: bool,
    pub grows_memory: bool,
    pub reads_memory_size: bool,
    /// A constant in it is the heap's base, as in an allocator that never grows the memory.
    pub names_heap_base: bool,
    /// The address of some access is no constant.
    pub follows_pointers: bool,
    /// The address of some store is no constant.
    pub stores_through_pointers: bool,
    pub is_recursive: bool,
    pub imports: BTreeSet<FunctionIndex>,
    /// The constant addresses that it loads from.
    pub loads: BTreeSet<u64>,
    /// The constant addresses that it stores to.
    pub stores: BTreeSet<u64>,
    /// The addresses among the writable data that it uses as pointers, or adds an index to.
    pub pointers: BTreeSet<u64>,
    /// The offsets of the accesses whose addresses are no constants.
    pub offsets: BTreeSet<u64>,
    /// The module's own globals, without the stack pointer.
    pub globals_read: BTreeSet<GlobalId>,
    pub globals_written: BTreeSet<GlobalId>,
}

impl Traits {
    /// Those of a function's own code.
    pub fn of(module: &Module<'_>, function: &Function) -> Traits {
        let mut traits = Traits::default();
        walk(&function.body, &mut |stmt| {
            traits.statement(module, &stmt.kind);
            let mut pending = stmt.exprs();
            // A constant address has been counted with its access.
            let places = stmt.places();
            pending.retain(|&expr| {
                !places.iter().any(|it| it.constant().is_some() && std::ptr::eq(&*it.address, expr))
            });
            while let Some(expr) = pending.pop() {
                traits.expression(module, &expr.kind);
                if !matches!(&expr.kind, ExprKind::Load(place, _) if place.constant().is_some()) {
                    pending.extend(expr.operands());
                }
            }
        });
        traits
    }

    /// The constant addresses that it loads from or stores to.
    pub fn addresses(&self) -> impl Iterator<Item = u64> {
        self.loads.iter().chain(&self.stores).copied()
    }

    pub fn has_allocator(&self) -> bool {
        self.grows_memory || self.reads_memory_size || self.names_heap_base
    }

    /// The statics that it might store to through a pointer. Whether it does would take an analysis.
    pub fn maybe_stores(&self) -> BTreeSet<u64> {
        if self.stores_through_pointers { self.pointers.clone() } else { BTreeSet::new() }
    }

    pub(super) fn include(&mut self, other: &Traits) {
        self.uses_floats |= other.uses_floats;
        self.grows_memory |= other.grows_memory;
        self.reads_memory_size |= other.reads_memory_size;
        self.names_heap_base |= other.names_heap_base;
        self.follows_pointers |= other.follows_pointers;
        self.stores_through_pointers |= other.stores_through_pointers;
        self.is_recursive |= other.is_recursive;
        self.imports.extend(&other.imports);
        self.loads.extend(&other.loads);
        self.stores.extend(&other.stores);
        self.pointers.extend(&other.pointers);
        self.offsets.extend(&other.offsets);
        self.globals_read.extend(&other.globals_read);
        self.globals_written.extend(&other.globals_written);
    }

    fn statement(&mut self, module: &Module<'_>, stmt: &StmtKind) {
        match stmt {
            StmtKind::SetGlobal(global, _) if module.is_static(*global) => {
                self.globals_written.insert(*global);
            }
            StmtKind::Store(to, ..) | StmtKind::Fill { to, .. } => self.store(module, to),
            StmtKind::Copy { to, from, .. } => {
                self.store(module, to);
                self.load(module, from);
            }
            StmtKind::Helper { helper: Helper::MemoryGrow, .. } => self.grows_memory = true,
            StmtKind::Helper { helper: Helper::MemorySize, .. } => self.reads_memory_size = true,
            StmtKind::Helper { helper: Helper::MemoryInit(_), .. } => self.follows_pointers = true,
            _ => {}
        }
    }

    fn expression(&mut self, module: &Module<'_>, expr: &ExprKind) {
        match expr {
            ExprKind::Const(value) => self.constant(module, *value),
            ExprKind::Global(global) if module.is_static(*global) => {
                self.globals_read.insert(*global);
            }
            ExprKind::Load(place, _) => self.load(module, place),
            ExprKind::Unary(op, _) | ExprKind::Binary(op, _) => self.uses_floats |= op.is_float(),
            ExprKind::Routine(..) => self.uses_floats = true,
            _ => {}
        }
    }

    fn constant(&mut self, module: &Module<'_>, value: u64) {
        let layout = &module.plain_layout;
        self.names_heap_base |=
            layout.stack_pointer.is_some() && layout.start_of_heap() == Some(value);
        if layout.data.contains(&value) && !layout.rodata.contains(&value) {
            self.pointers.insert(value);
        }
    }

    fn load(&mut self, module: &Module<'_>, place: &Place) {
        match place.constant() {
            Some(address) => _ = self.loads.insert(address),
            None => self.indirect(module, place),
        }
    }

    fn store(&mut self, module: &Module<'_>, place: &Place) {
        match place.constant() {
            Some(address) => _ = self.stores.insert(address),
            None => {
                self.stores_through_pointers = true;
                self.indirect(module, place);
            }
        }
    }

    fn indirect(&mut self, module: &Module<'_>, place: &Place) {
        self.follows_pointers = true;
        self.offsets.insert(place.offset.into());
        self.constant(module, place.offset.into());
    }
}

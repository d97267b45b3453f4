//! A `var` with the instance's label lives in its slot, which saves its own memory and two copies for
//! each call. In a program with entries a `static` does, since the memory then outlasts every `var`.
//!
//! ```text
//! buffer[i] = 7;      =>      memory[select(i ltu 100, SLOT + 4 * i, UNBACKED)] = 7;
//! ```

use std::collections::BTreeSet;

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::lifter::Lifter;
use crate::front::wasm::PlainCall;
use crate::ir::tree::{
    self, Access, Annotation, Expr, ExprKind, ProcId, Stmt, StmtKind, VarId, Writer,
};

/// A smaller array is copied in less time than its accesses would gain.
const LEAST_BYTES: u32 = 256;

/// An array that lives in the memory.
#[derive(Clone, Copy)]
struct Moved {
    array: VarId,
    element: Element,
    length: u32,
    address: u32,
}

impl Lifter<'_, '_> {
    pub fn move_in(&mut self, calls: &[&PlainCall]) {
        let Some(instance) = self.library.declared.instance else { return };
        let mut arrays = BTreeSet::new();
        for (&array, slot) in &self.arrays.slots {
            let var = &self.program[array];
            let has_label =
                matches!(var.label, Some(Annotation::Fixed(it)) if it == instance.label);
            let lasts_as_long = var.origin == self.origin;
            if lasts_as_long
                && slot.is_writable
                && has_label
                && !slot.is_ever_constant
                && slot.size >= LEAST_BYTES
            {
                arrays.insert(array);
            }
        }
        let procs = self.used_procs();
        let own: BTreeSet<ProcId> = calls.iter().map(|call| call.site.copy).collect();
        for &proc in &procs {
            tree::walk(&self.program.procs[proc].body, &mut |stmt| {
                let is_own =
                    matches!(stmt.kind, StmtKind::Call { callee, .. } if own.contains(&callee));
                keep_out(stmt, &mut arrays, is_own);
            });
        }
        if arrays.is_empty() {
            return;
        }

        // What the source stores there must still be at or below the label.
        self.program[self.memory].label = Some(Annotation::Fixed(instance.label));
        if let [only] = Vec::from_iter(arrays.iter().copied())[..] {
            // An error then names what the author wrote.
            self.program[self.memory].name = self.program[only].name.clone();
            self.program[self.memory].span = self.program[only].span;
        }
        let mut moved = Vec::new();
        for array in arrays {
            let slot = self.arrays.slots.get_mut(&array).expect("it is passed");
            slot.has_moved_in = true;
            let element = self.program[array].element_type();
            let length = slot.size / element.size();
            moved.push(Moved { array, element, length, address: slot.address });
        }
        let unbacked = (self.plan.backed.start - 8) as u32;
        let mover = Mover { moved, memory: self.memory, unbacked };
        for proc in procs {
            tree::walk_mut(&mut self.program.procs[proc].body, &mut |stmt| mover.statement(stmt));
        }
    }

    /// The procedures of the source that can run, and those of the instances that have been lifted.
    fn used_procs(&self) -> BTreeSet<ProcId> {
        let graph = self.program.call_graph();
        let supplied = self.libraries.imported.iter().flat_map(|it| &it.declared.supplied);
        let roots = supplied.map(|it| it.proc).chain([self.libraries.main]);
        roots.flat_map(|root| graph.reached_from(root)).collect()
    }
}

/// Takes out each array that a statement uses other than by an element. A call of the instance may pass one.
fn keep_out(stmt: &Stmt, arrays: &mut BTreeSet<VarId>, may_pass: bool) {
    match &stmt.kind {
        StmtKind::Store { access: Access::Element, index, .. } if !has_index(index) => {}
        StmtKind::Clear(_) => {}
        _ => arrays.retain(|&array| stmt.target() != Some(array)),
    }
    for expr in stmt.exprs() {
        expr.walk(&mut |part| match &part.kind {
            ExprKind::Var(array) if !may_pass => _ = arrays.remove(array),
            // The index is written twice, so indexes inside one another would double at each level.
            ExprKind::Index(array, access, index)
                if *access != Access::Element || has_index(index) =>
            {
                arrays.remove(array);
            }
            _ => {}
        });
    }
}

fn has_index(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Index(..)) || expr.operands().iter().any(has_index)
}

struct Mover {
    moved: Vec<Moved>,
    memory: VarId,
    /// An address at which every access traps.
    unbacked: u32,
}

impl Mover {
    fn statement(&self, stmt: &mut Stmt) {
        for expr in stmt.exprs_mut() {
            expr.walk_mut(&mut |part| {
                if let ExprKind::Index(array, access, index) = &mut part.kind {
                    self.redirect(array, access, index);
                }
            });
        }
        match &mut stmt.kind {
            StmtKind::Store { array, access, index, .. } => self.redirect(array, access, index),
            StmtKind::Clear(array) => {
                if let Some(Moved { element, length, address, .. }) = self.moved(*array) {
                    let at = Writer::at(stmt.span);
                    let (value, length) = (at.int(0), at.int(length * element.size()));
                    stmt.kind =
                        StmtKind::Fill { array: self.memory, at: at.int(address), value, length };
                }
            }
            _ => {}
        }
    }

    fn moved(&self, array: VarId) -> Option<Moved> {
        self.moved.iter().find(|it| it.array == array).copied()
    }

    fn redirect(&self, array: &mut VarId, access: &mut Access, index: &mut Expr) {
        let Some(Moved { element, length, address, .. }) = self.moved(*array) else { return };
        let at = Writer::at(index.span);
        let is_inside = at.binary(Op::LtU, index.clone(), at.int(length));
        let offset = at.binary(Op::Shl32, index.clone(), at.int(element.size().trailing_zeros()));
        let inside = at.binary(Op::Add32, offset, at.int(address));
        index.kind = ExprKind::Select(Box::new([is_inside, inside, at.int(self.unbacked)]));
        *array = self.memory;
        // An `f32` is stored as a `u32`, and only those have instructions.
        *access = Access::Bytes(if element == Element::F32 { Element::U32 } else { element }, 0);
    }
}

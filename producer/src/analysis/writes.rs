//! The variables that a piece of code may write, itself or through its calls.

use std::collections::BTreeSet;

use cranelift_entity::PrimaryMap;

use crate::ir::tree::{self, ProcId, Program, Shape, Stmt, StmtKind, VarId};

pub struct Writes {
    /// For each procedure, the global scalars that it or its callees assign.
    assigned: PrimaryMap<ProcId, BTreeSet<VarId>>,
}

impl Writes {
    pub fn new(program: &Program) -> Writes {
        let mut writes = Writes { assigned: PrimaryMap::new() };
        for proc in program.procs.values() {
            let mut assigned = writes.of(&[&proc.body]);
            assigned.retain(|&var| program[var].is_global() && program[var].shape == Shape::Scalar);
            writes.assigned.push(assigned);
        }
        writes
    }

    /// The scalars and arrays that the blocks write, and the global scalars that their callees do.
    /// What follows an exit never runs, and does not count.
    pub fn of(&self, blocks: &[&[Stmt]]) -> BTreeSet<VarId> {
        let mut vars = BTreeSet::new();
        for block in blocks {
            tree::walk_reached(block, &mut Vec::new(), &mut |stmt| {
                vars.extend(stmt.target());
                if let StmtKind::Call { callee, .. } = stmt.kind {
                    vars.extend(&self.assigned[callee]);
                }
            });
        }
        vars
    }

    /// The global scalars that a call of this procedure may assign.
    pub fn by_call(&self, callee: ProcId) -> &BTreeSet<VarId> {
        &self.assigned[callee]
    }
}

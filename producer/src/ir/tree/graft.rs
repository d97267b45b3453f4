//! Copies procedures from one tree into another.

use rustc_hash::FxHashMap;

use super::{Block, Proc, ProcId, Program, StmtKind, VarId};

/// What has been copied so far from one module into one program. The module has no recursion, no gate
/// and no written label, since those would mean something else in the program.
#[derive(Default)]
pub struct Graft {
    procs: FxHashMap<ProcId, ProcId>,
    vars: FxHashMap<VarId, VarId>,
}

impl Graft {
    /// The program's copy of the module's procedure of this name. The first call adds it, after all
    /// that it calls.
    pub fn named(&mut self, module: &Program, name: &str, program: &mut Program) -> ProcId {
        let found = module.procs.iter().find(|(_, proc)| proc.name == name);
        let (id, _) = found.unwrap_or_else(|| panic!("the module has no `{name}`"));
        self.procedure(module, id, program)
    }

    fn procedure(&mut self, module: &Program, id: ProcId, program: &mut Program) -> ProcId {
        if let Some(&copy) = self.procs.get(&id) {
            return copy;
        }
        let proc = &module.procs[id];
        let params = proc.params.iter().map(|&param| self.var(module, param, program)).collect();
        let body = self.block(module, &proc.body, program);
        let copy = program.procs.push(Proc { name: proc.name.clone(), params, body, ..*proc });
        self.procs.insert(id, copy);
        copy
    }

    fn block(&mut self, module: &Program, block: &Block, program: &mut Program) -> Block {
        let mut copies = Block::new();
        for stmt in block {
            let mut copy = stmt.head(&mut |var| self.var(module, var, program));
            if let StmtKind::Call { callee, .. } = &mut copy.kind {
                *callee = self.procedure(module, *callee, program);
            }
            for (inner, original) in copy.blocks_mut().into_iter().zip(stmt.blocks()) {
                *inner = self.block(module, original, program);
            }
            copies.push(copy);
        }
        copies
    }

    fn var(&mut self, module: &Program, id: VarId, program: &mut Program) -> VarId {
        *self.vars.entry(id).or_insert_with(|| program.add(module[id].clone()))
    }
}

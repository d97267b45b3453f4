//! Where a procedure names each of its locals, which decides where the local can be declared.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use crate::ir::fixed::derivation::Typed;
use crate::ir::fixed::{Expr, Procedure, Program, Stmt, VarId};
use crate::ir::tree::StmtId;

#[derive(Clone, Copy, PartialEq, Eq)]
struct BlockId(u32);
entity_impl!(BlockId);

#[derive(Default)]
pub struct Usage {
    /// In the order of their first mention.
    locals: Vec<VarId>,
    uses: FxHashMap<VarId, Use>,
    /// For each block so far, the statement that the walk is at, or none once it has left the block.
    current: PrimaryMap<BlockId, Option<StmtId>>,
}

#[derive(Clone, Copy, Default)]
pub struct Use {
    pub writes: u32,
    pub reads: u32,
    declaration: Option<Declaration>,
}

/// The first statement to name a local only writes it, and the rest of its block holds every other
/// mention.
#[derive(Clone, Copy)]
struct Declaration {
    block: BlockId,
    first: StmtId,
    /// The last statement of that block that names the local, at any depth.
    last: StmtId,
}

impl Usage {
    pub fn of(program: &Program, procedure: &Procedure, body: &[Typed<'_>]) -> Usage {
        let mut usage = Usage::default();
        for &param in &procedure.params {
            usage.locals.push(param);
            usage.uses.insert(param, Use::default());
        }
        usage.block(program, body);
        usage
    }

    fn block(&mut self, program: &Program, statements: &[Typed<'_>]) {
        let block = self.current.push(None);
        for Typed { stmt, blocks, .. } in statements {
            self.current[block] = Some(stmt.id());
            let reads = stmt.exprs().into_iter().flat_map(Expr::reads);
            for var in reads.filter(|&var| program[var].is_local) {
                self.mention(var, None).reads += 1;
            }
            if let Some(var) = stmt.target()
                && program[var].is_local
            {
                let declaration = Declaration { block, first: stmt.id(), last: stmt.id() };
                self.mention(var, Some(declaration)).writes += 1;
            }
            for inner in blocks {
                self.block(program, inner);
            }
        }
        self.current[block] = None;
    }

    /// `declaration` counts if this is the first mention.
    fn mention(&mut self, var: VarId, declaration: Option<Declaration>) -> &mut Use {
        let its = self.uses.entry(var).or_insert_with(|| {
            self.locals.push(var);
            Use { declaration, ..Use::default() }
        });
        if let Some(declaration) = its.declaration {
            its.declaration =
                self.current[declaration.block].map(|last| Declaration { last, ..declaration });
        }
        its
    }

    pub fn locals(&self) -> &[VarId] {
        &self.locals
    }

    /// The locals that must be declared at the top.
    pub fn undeclared(&self, procedure: &Procedure) -> Vec<VarId> {
        let locals = self.locals[procedure.params.len()..].iter().copied();
        locals.filter(|local| self.uses[local].declaration.is_none()).collect()
    }

    /// Whether a statement can declare the variable that it writes.
    pub fn is_declaration(&self, stmt: &Stmt) -> bool {
        let declaration = stmt.target().and_then(|var| self.uses.get(&var)?.declaration);
        declaration.is_some_and(|declaration| declaration.first == stmt.id())
    }

    /// How the variable that `first` declares is used, if nothing after `last` names it.
    pub fn confined(&self, first: &Stmt, last: &Stmt) -> Option<Use> {
        let its = *self.uses.get(&first.target()?)?;
        let declaration = its.declaration?;
        (declaration.first == first.id() && declaration.last == last.id()).then_some(its)
    }
}

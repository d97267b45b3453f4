//! Where a procedure names each of its locals, which decides where the local can be declared.

use rustc_hash::FxHashMap;

use crate::ir::fixed::derivation::Typed;
use crate::ir::fixed::{Expr, Procedure, Program, Stmt, VarId};

#[derive(Default)]
pub struct Usage {
    /// In the order of their first mention.
    locals: Vec<VarId>,
    uses: FxHashMap<VarId, Use>,
    /// For each block so far, whether the walk is still in it.
    is_open: Vec<bool>,
}

#[derive(Clone, Copy, Default)]
pub struct Use {
    pub writes: u32,
    pub reads: u32,
    /// The statement that first names it, and its block, if that statement only writes it and the
    /// rest of that block holds every other mention. A statement is known by its address.
    declaration: Option<(*const Stmt, usize)>,
    /// The last statement of that block that names it, at any depth.
    last: Option<*const Stmt>,
}

impl Usage {
    pub fn of(program: &Program, procedure: &Procedure, body: &[Typed<'_>]) -> Usage {
        let mut usage = Usage::default();
        for &param in &procedure.params {
            usage.locals.push(param);
            usage.uses.insert(param, Use::default());
        }
        usage.block(program, body, &mut Vec::new());
        usage
    }

    /// `current` has the statement that each block so far is at.
    fn block(&mut self, program: &Program, block: &[Typed<'_>], current: &mut Vec<*const Stmt>) {
        let number = self.is_open.len();
        self.is_open.push(true);
        current.push(std::ptr::null());
        for typed in block {
            current[number] = typed.stmt;
            let reads = typed.stmt.exprs().into_iter().flat_map(Expr::reads);
            for var in reads.filter(|&var| program[var].is_local) {
                self.mention(var, None, current).reads += 1;
            }
            if let Some(var) = typed.stmt.target().filter(|&var| program[var].is_local) {
                self.mention(var, Some((typed.stmt, number)), current).writes += 1;
            }
            if !typed.stmt.blocks().is_empty() {
                typed.blocks.iter().for_each(|inner| self.block(program, inner, current));
            }
        }
        self.is_open[number] = false;
    }

    fn mention(
        &mut self,
        var: VarId,
        declaration: Option<(*const Stmt, usize)>,
        current: &[*const Stmt],
    ) -> &mut Use {
        let its = self.uses.entry(var).or_insert_with(|| {
            self.locals.push(var);
            Use { declaration, ..Use::default() }
        });
        its.declaration = its.declaration.filter(|&(_, block)| self.is_open[block]);
        its.last = its.declaration.map(|(_, block)| current[block]);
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
        declaration.is_some_and(|(first, _)| std::ptr::eq(first, stmt))
    }

    /// How the variable that `first` declares is used, if nothing after `last` names it.
    pub fn confined(&self, first: &Stmt, last: &Stmt) -> Option<Use> {
        let its = *self.uses.get(&first.target()?)?;
        (self.is_declaration(first) && its.last == Some(last)).then_some(its)
    }
}

//! Li and Zhang's active sets, for locals with dependent labels.
//!
//! `[[y = e]]` starts a copy of `y` whose label is inferred. From there on the code names that copy,
//! so the written label, with its conditions, no longer applies.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::ir::source::Span;
use crate::ir::tree::{self, Annotation, Assignment, Block, Expr, Stmt, StmtKind, VarId};

/// The new copy of each variable that has one.
struct Renaming {
    copies: FxHashMap<VarId, VarId>,
}

pub fn rename_copies(program: &mut tree::Program) {
    let mut copies = FxHashMap::default();
    for id in BTreeSet::from_iter(program.bracketed()) {
        let var = &program[id];
        if !var.is_global() && matches!(var.label, Some(Annotation::Case(..))) {
            copies.insert(id, program.add(var.scalar_copy(id, false)));
        }
    }
    if copies.is_empty() {
        return;
    }
    let renaming = Renaming { copies };
    for proc in program.procs.values_mut() {
        renaming.block(&mut proc.body, &mut BTreeSet::new());
    }
}

impl Renaming {
    /// `written` has the variables in scope whose first copy, with its written label, is still the
    /// active one.
    fn block(&self, block: &mut Block, written: &mut BTreeSet<VarId>) {
        for mut stmt in std::mem::take(block) {
            let span = stmt.span;
            for expr in stmt.exprs_mut() {
                *expr = expr.map(&mut |var| self.active(var, written));
            }
            match &mut stmt.kind {
                StmtKind::Assign { target, how, .. } if self.copies.contains_key(target) => {
                    let copy = self.copies[target];
                    match how {
                        Assignment::Plain => *target = self.active(*target, written),
                        Assignment::Declaration => {
                            written.insert(*target);
                            block.push(Stmt::assign(copy, Expr::int(0, span), *how, span));
                        }
                        Assignment::Bracketed => {
                            written.remove(target);
                            *target = copy;
                            *how = Assignment::Plain;
                        }
                    }
                }
                StmtKind::If { then, otherwise, .. } => {
                    self.branch([then, otherwise], written, span)
                }
                // If the new copy becomes active anywhere inside, it is so from the start.
                StmtKind::Loop { body, .. }
                | StmtKind::Block(body)
                | StmtKind::Within { body, .. } => {
                    tree::walk(body, &mut |inner| {
                        if let StmtKind::Assign { target, how: Assignment::Bracketed, .. } =
                            inner.kind
                            && written.remove(&target)
                        {
                            block.push(self.leave(target, span));
                        }
                    });
                    for inner in stmt.blocks_mut() {
                        self.block(inner, &mut written.clone());
                    }
                }
                _ => {}
            }
            block.push(stmt);
        }
    }

    /// A variable that leaves its first copy in one arm does so at the end of the other too.
    fn branch(&self, mut arms: [&mut Block; 2], written: &mut BTreeSet<VarId>, span: Span) {
        let after = arms.each_mut().map(|arm| {
            let mut after = written.clone();
            self.block(arm, &mut after);
            after
        });
        let stays = |var: &VarId| after.iter().all(|after| after.contains(var));
        for (arm, after) in arms.into_iter().zip(&after) {
            let leaving = written.intersection(after).filter(|var| !stays(var));
            arm.extend(leaving.map(|&var| self.leave(var, span)));
        }
        written.retain(stays);
    }

    fn active(&self, var: VarId, written: &BTreeSet<VarId>) -> VarId {
        match self.copies.get(&var) {
            Some(&copy) if !written.contains(&var) => copy,
            _ => var,
        }
    }

    /// The paper's set-assignment, for a path that meets one on which the new copy is active.
    fn leave(&self, var: VarId, span: Span) -> Stmt {
        Stmt::assign(self.copies[&var], Expr::var(var, span), Assignment::Plain, span)
    }
}

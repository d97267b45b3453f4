//! Li and Zhang's active sets, for locals with dependent labels.
//!
//! `[[y = e]]` starts a copy of `y` whose label is inferred. From there on the code names that copy,
//! so the written label, with its conditions, no longer applies.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::ir::source::Span;
use crate::ir::tree::{self, Annotation, Assignment, Block, Expr, Stmt, StmtKind, Var, VarId};

/// Each variable with its new copy.
struct Copies(FxHashMap<VarId, VarId>);

pub fn rename_copies(program: &mut tree::Program) {
    let mut copies = Copies(FxHashMap::default());
    for id in BTreeSet::from_iter(program.bracketed()) {
        let var = &program[id];
        if !var.is_global() && matches!(var.label, Some(Annotation::Case(..))) {
            copies.0.insert(id, program.add(Var::scalar(&var.name, var.span, false)));
        }
    }
    if !copies.0.is_empty() {
        program
            .procs
            .values_mut()
            .for_each(|proc| copies.block(&mut proc.body, &mut BTreeSet::new()));
    }
}

impl Copies {
    /// `written` has the variables in scope whose first copy is still the active one.
    fn block(&self, block: &mut Block, written: &mut BTreeSet<VarId>) {
        for mut stmt in std::mem::take(block) {
            let span = stmt.span;
            let active = |var: VarId| {
                self.0.get(&var).copied().filter(|_| !written.contains(&var)).unwrap_or(var)
            };
            stmt.exprs_mut().into_iter().for_each(|expr| *expr = expr.map(&mut |var| active(var)));
            match &mut stmt.kind {
                StmtKind::Assign { target, how: Assignment::Plain, .. } => {
                    *target = active(*target)
                }
                StmtKind::Assign { target, how, .. } if self.0.contains_key(target) => {
                    if *how == Assignment::Declaration {
                        written.insert(*target);
                        block.push(Stmt::assign(self.0[target], Expr::int(0, span), *how, span));
                    } else {
                        written.remove(target);
                        (*target, *how) = (self.0[target], Assignment::Plain);
                    }
                }
                StmtKind::If { then, otherwise, .. } => {
                    let mut after = [written.clone(), written.clone()];
                    self.block(then, &mut after[0]);
                    self.block(otherwise, &mut after[1]);
                    let left: Vec<VarId> = written
                        .iter()
                        .copied()
                        .filter(|var| !after.iter().all(|arm| arm.contains(var)))
                        .collect();
                    for (arm, after) in [then, otherwise].into_iter().zip(after) {
                        arm.extend(
                            left.iter()
                                .filter(|var| after.contains(var))
                                .map(|&var| self.leave(var, span)),
                        );
                    }
                    written.retain(|var| !left.contains(var));
                }
                StmtKind::Loop { body, .. } | StmtKind::Block(body) => {
                    tree::walk(body, &mut |inner| {
                        if let StmtKind::Assign { target, how: Assignment::Bracketed, .. } =
                            inner.kind
                            && written.remove(&target)
                        {
                            block.push(self.leave(target, span));
                        }
                    });
                    stmt.blocks_mut()
                        .into_iter()
                        .for_each(|it| self.block(it, &mut written.clone()));
                }
                _ => {}
            }
            block.push(stmt);
        }
    }

    /// The paper's set-assignment, for a path that meets one on which the new copy is active.
    fn leave(&self, var: VarId, span: Span) -> Stmt {
        Stmt::assign(self.0[&var], Expr::var(var, span), Assignment::Plain, span)
    }
}

//! Makes an inner procedure of the body of each `within` block, with an inner copy of all that it calls.
//!
//! ```text
//! proc main() {                           inner proc f_1() { .. }        both with the label of `t`
//!     f();                                inner proc block() { f_1(); }
//!     t = within 99 { f(); }      =>      proc f() { .. }
//! }                                       proc main() { f(); t = within 99 { block(); } }
//! ```

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use stanch_certificate::Label;

use crate::ir::fixed::{Block, Expr, ProcId, Procedure, Program, Stmt, StmtKind, VarId};
use crate::ir::tree::{walk, walk_mut};

/// The inner procedures come first. An original that only blocks called stays, and is not reached.
pub fn outline(program: &mut Program) {
    if !program.procedures.iter().any(has_block) {
        return;
    }
    let mut outer = program.procedures.clone();
    for procedure in &outer {
        share_locals(procedure, program);
    }
    let mut inner = Inner { program, procedures: Vec::new(), copies: FxHashMap::default() };
    let mut bodies = Vec::new();
    for procedure in &mut outer {
        walk_mut(&mut procedure.body, &mut |stmt| {
            if let StmtKind::Within { flag, body, .. } = &mut stmt.kind {
                let body = std::mem::take(body);
                let block =
                    Procedure { name: procedure.name.clone(), body, ..Procedure::default() };
                bodies.push(inner.add(block, inner.program[*flag].label));
            }
        });
    }

    let mut procedures = inner.procedures;
    let count = procedures.len();
    let mut bodies = bodies.into_iter();
    for procedure in &mut outer {
        renumber_callees(&mut procedure.body, |callee| ProcId::new(count + callee.index()));
        walk_mut(&mut procedure.body, &mut |stmt| {
            if let StmtKind::Within { body, .. } = &mut stmt.kind {
                let callee = bodies.next().expect("each block has been outlined");
                let call = StmtKind::Call { target: None, callee, args: Vec::new() };
                body.push(Stmt::new(call, stmt.span));
            }
        });
    }
    procedures.append(&mut outer);
    program.procedures = procedures;
}

fn has_block(procedure: &Procedure) -> bool {
    let mut found = false;
    walk(&procedure.body, &mut |stmt| found |= matches!(stmt.kind, StmtKind::Within { .. }));
    found
}

/// A block has no parameters, so each local that it shares with other code becomes a global.
fn share_locals(procedure: &Procedure, program: &mut Program) {
    let everywhere = mentions(&procedure.body);
    walk(&procedure.body, &mut |stmt| {
        let StmtKind::Within { body, .. } = &stmt.kind else { return };
        for (var, count) in mentions(body) {
            if count < everywhere[&var] || procedure.params.contains(&var) {
                program[var].is_local = false;
            }
        }
    });
}

/// How often some code names each variable.
fn mentions(block: &Block) -> FxHashMap<VarId, usize> {
    let mut counts = FxHashMap::default();
    walk(block, &mut |stmt| {
        for var in stmt.exprs().into_iter().flat_map(Expr::reads).chain(stmt.target()) {
            *counts.entry(var).or_default() += 1;
        }
    });
    counts
}

fn renumber_callees(block: &mut Block, mut new: impl FnMut(ProcId) -> ProcId) {
    walk_mut(block, &mut |stmt| {
        if let StmtKind::Call { callee, .. } = &mut stmt.kind {
            *callee = new(*callee);
        }
    });
}

/// The inner procedures so far, with callees first.
struct Inner<'p> {
    program: &'p Program,
    procedures: Vec<Procedure>,
    /// The copy of each procedure for each context.
    copies: FxHashMap<(ProcId, Label), ProcId>,
}

impl Inner<'_> {
    fn add(&mut self, mut procedure: Procedure, context: Label) -> ProcId {
        renumber_callees(&mut procedure.body, |callee| self.copy(callee, context));
        self.procedures.push(Procedure { context, is_inner: true, ..procedure });
        ProcId::new(self.procedures.len() - 1)
    }

    fn copy(&mut self, original: ProcId, context: Label) -> ProcId {
        if let Some(&copy) = self.copies.get(&(original, context)) {
            return copy;
        }
        let copy = self.add(self.program.procedures[original.index()].clone(), context);
        self.copies.insert((original, context), copy);
        copy
    }
}

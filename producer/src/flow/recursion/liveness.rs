//! The locals that are live across each recursive call: those that may be read after it returns.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::cycle::Cycle;
use crate::ir::tree::{Expr, Program, Shape, Stmt, StmtId, StmtKind, VarId};

pub type Live = BTreeSet<VarId>;

/// For each recursive call of a numbered body, what it must save.
pub fn across_calls(program: &Program, cycle: &Cycle, body: &[Stmt]) -> FxHashMap<StmtId, Live> {
    let mut pass = Pass {
        program,
        cycle,
        scopes: Vec::new(),
        is_recording: true,
        across: FxHashMap::default(),
    };
    pass.block(body, Live::new());
    pass.across
}

/// The locals that a statement itself reads, with those in the conditions of the labels that it meets.
pub fn reads(program: &Program, stmt: &Stmt) -> Vec<VarId> {
    let mut vars: Vec<VarId> = stmt.exprs().into_iter().flat_map(Expr::reads).collect();
    let labels = vars.iter().copied().chain(stmt.target()).flat_map(|var| &program[var].label);
    let conditions = labels.flat_map(|label| label.conditions());
    let in_conditions: Vec<VarId> = conditions.flat_map(Expr::reads).collect();
    vars.extend(in_conditions);
    vars.retain(|&var| is_local(program, var));
    vars
}

/// An array parameter is not, as it is the same array in every call.
pub fn is_local(program: &Program, var: VarId) -> bool {
    !program[var].is_global() && matches!(program[var].shape, Shape::Scalar | Shape::Array(_))
}

struct Pass<'p> {
    program: &'p Program,
    cycle: &'p Cycle,
    /// The blocks and loops around the statement, innermost last.
    scopes: Vec<Scope>,
    is_recording: bool,
    across: FxHashMap<StmtId, Live>,
}

/// What is live where the exits of a block or a loop lead.
struct Scope {
    after_break: Live,
    after_continue: Live,
}

impl Pass<'_> {
    /// What is live before a block, given what is live after it.
    fn block(&mut self, block: &[Stmt], after: Live) -> Live {
        let mut live = after;
        for stmt in block.iter().rev() {
            live = self.statement(stmt, live);
            live.extend(reads(self.program, stmt));
        }
        live
    }

    /// What is live once the statement has evaluated its own expressions.
    fn statement(&mut self, stmt: &Stmt, mut live: Live) -> Live {
        match &stmt.kind {
            StmtKind::Assign { target, .. }
            | StmtKind::Release { target, .. }
            | StmtKind::Call { target: Some(target), .. }
            | StmtKind::Clear(target) => _ = live.remove(target),
            StmtKind::If { then, otherwise, .. } => {
                let before_then = self.block(then, live.clone());
                live = self.block(otherwise, live);
                live.extend(before_then);
            }
            StmtKind::Loop { body, step, .. } => {
                // Going round again makes nothing live that one round does not.
                let was_recording = std::mem::replace(&mut self.is_recording, false);
                let head = self.round(body, step, Live::new(), live.clone());
                self.is_recording = was_recording;
                live = if was_recording { self.round(body, step, head, live) } else { head };
            }
            StmtKind::Block(body) => {
                self.scopes.push(Scope { after_break: live.clone(), after_continue: Live::new() });
                live = self.block(body, live);
                self.scopes.pop();
            }
            StmtKind::Oblivious(body) => live = self.block(body, live),
            StmtKind::Within { flag, body, .. } => {
                live.remove(flag);
                live.extend(self.block(body, live.clone()));
            }
            // What its calls assign is undone afterwards.
            StmtKind::Debug { calls, .. } => live.extend(self.block(calls, Live::new())),
            StmtKind::Break(outer) => live = self.scope(*outer).after_break.clone(),
            StmtKind::Continue(outer) => live = self.scope(*outer).after_continue.clone(),
            StmtKind::Return(_) => live.clear(),
            StmtKind::Store { .. } | StmtKind::Copy { .. } | StmtKind::Fill { .. } => {}
            StmtKind::Call { .. } | StmtKind::Assert(_) | StmtKind::Require { .. } => {}
        }
        if self.is_recording && self.cycle.is_call(stmt) {
            self.across.insert(stmt.id(), live.clone());
        }
        live
    }

    fn round(&mut self, body: &[Stmt], step: &[Stmt], head: Live, after_break: Live) -> Live {
        let after_continue = self.block(step, head);
        self.scopes.push(Scope { after_break, after_continue: after_continue.clone() });
        let before = self.block(body, after_continue);
        self.scopes.pop();
        before
    }

    fn scope(&self, outer: usize) -> &Scope {
        self.scopes.iter().nth_back(outer).expect("an exit stands in its scope")
    }
}

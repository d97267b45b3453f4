//! The walk over a block, and the statements that have no control of their own.

use super::facts::Fact;
use super::refusals::{Cause, Refusal};
use super::rewriter::Rewriter;
use crate::analysis::range::{Range, low_bits};
use crate::ir::tree::{Assignment, Expr, ExprKind, GateId, Stmt, StmtKind, VarId};

impl<'p> Rewriter<'_, 'p> {
    pub fn block(&mut self, block: &'p [Stmt]) {
        let outer_span = self.span;
        for stmt in block {
            if self.state.is_none() || self.copies.budget.is_exceeded() {
                break;
            }
            self.copies.spend(1);
            self.span = stmt.span;
            self.stmt = Some(stmt.id());
            self.statement(stmt);
            // The plain program can't be here, so the rest of the block is left out.
            if self.is_idle() {
                self.catch_up();
                break;
            }
        }
        self.span = outer_span;
    }

    fn statement(&mut self, stmt: &'p Stmt) {
        match &stmt.kind {
            StmtKind::Assign { target, value, how } => self.assign(*target, value, *how),
            StmtKind::Store { array, access, index, value } => {
                let index = self.value(index);
                let value = self.value(value);
                self.store(*array, *access, &index, &value.expr, None);
            }
            StmtKind::Copy { array, at, source, from, length } => {
                self.copy_bytes(*array, at, source, from, length);
            }
            StmtKind::Fill { array, at, value, length } => {
                self.fill_bytes(*array, at, value, length);
            }
            StmtKind::Assert(condition) => self.assert(condition),
            // A local array that starts under a mask also ends under it, so it is cleared either way.
            StmtKind::Clear(_) | StmtKind::Require { .. } => self.out.push(stmt.clone()),
            StmtKind::Call { target, callee, args } => self.call(*target, *callee, args),
            StmtKind::Release { target, gate, value } => self.release(*target, *gate, value),
            StmtKind::If { guard, then, otherwise } => self.branch(guard, then, otherwise),
            StmtKind::Loop { body, step, .. } => self.repeat(stmt, body, step),
            StmtKind::Block(body) => self.breakable_block(body),
            StmtKind::Oblivious(body) => {
                let outer = std::mem::replace(&mut self.is_oblivious, true);
                self.block(body);
                self.is_oblivious = outer;
            }
            StmtKind::Within { flag, allowance, body } => self.within(*flag, *allowance, body),
            StmtKind::Break(outer) => self.exit(self.end_of_scope(*outer)),
            StmtKind::Continue(outer) => self.exit(self.step_of_loop(*outer)),
            StmtKind::Return(value) => {
                let value = value.as_ref().map(|value| self.value(value).expr);
                self.leave_procedure(value);
            }
            StmtKind::Debug { .. } => unreachable!("a build has no `debug`"),
        }
    }

    /// It runs even where it is masked. `branches` and `exits` undo it later, where paths meet.
    fn assign(&mut self, target: VarId, value: &Expr, how: Assignment) {
        let mut value = self.value(value);
        // Memory may change before the variable is used.
        if value.fact.sum.as_ref().is_some_and(|sum| reads_memory(&sum.base.expr)) {
            value.fact.sum = None;
        }
        self.emit(StmtKind::Assign { target, value: value.expr, how });
        self.learn(target, value.fact);
        self.note_overwritten(target);
    }

    /// An assertion whose trap would tell a secret is left out.
    fn assert(&mut self, condition: &Expr) {
        let condition = self.value(condition);
        if self.is_masked() || condition.is_secret && self.may_rewrite() {
            self.is_changed = true;
        } else {
            self.emit(StmtKind::Assert(condition.expr));
        }
    }

    /// The block may stop anywhere, so nothing that is learnt inside it holds afterwards.
    fn within(&mut self, flag: VarId, allowance: u32, plain: &'p [Stmt]) {
        if self.is_masked() {
            self.found.refusals.push(Refusal { span: self.span, cause: Cause::MaskedBlock });
        }
        let before = self.state.clone();
        let body = if self.hides_time() {
            self.collect(|this| this.block(plain)).0
        } else {
            plain.to_vec()
        };
        self.state = before;
        self.emit(StmtKind::Within { flag, allowance, body });
        for var in self.changed_by(&[plain]) {
            self.forget(var);
        }
        self.learn(flag, Fact::new(Range::TRUTH));
    }

    fn release(&mut self, target: VarId, gate: GateId, value: &Expr) {
        let value = self.value(value).expr;
        if self.is_masked() {
            self.found
                .refusals
                .push(Refusal { span: self.span, cause: Cause::MaskedRelease(gate) });
        }
        self.emit(StmtKind::Release { target, gate, value });
        let bits = self.copies.old.gates[gate].bits;
        self.learn(target, Fact::new(Range::up_to(low_bits(bits))));
    }
}

fn reads_memory(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Index(..)) || expr.operands().iter().any(reads_memory)
}

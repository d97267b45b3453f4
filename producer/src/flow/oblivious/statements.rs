//! Statements without control of their own.

use super::code::Rewriter;
use super::facts::{Fact, Range};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::tree::{Assignment, ExprKind, Stmt, StmtKind};

impl<'p> Rewriter<'_, 'p> {
    pub fn block(&mut self, block: &'p [Stmt]) {
        for stmt in block {
            if self.state.is_none() || self.copies.is_spent() {
                break;
            }
            let opens = matches!(stmt.kind, StmtKind::Oblivious(_));
            let outer = (self.span, self.is_oblivious);
            (self.span, self.is_oblivious) = (stmt.span, self.is_oblivious || opens);
            self.copies.spend(1);
            self.statement(stmt);
            let is_idle = self.state.as_ref().is_some_and(|state| state.is_idle);
            if is_idle {
                self.catch_up();
            }
            (self.span, self.is_oblivious) = outer;
            if is_idle {
                break;
            }
        }
    }

    fn statement(&mut self, stmt: &'p Stmt) {
        match &stmt.kind {
            StmtKind::Assign { target, value, how } => {
                let mut value = self.value(value);
                // Memory may change before the variable is used.
                let mut reads_memory = false;
                if let Some(sum) = &value.fact.sum {
                    sum.base
                        .expr
                        .walk(&mut |part| reads_memory |= matches!(part.kind, ExprKind::Index(..)));
                }
                value.fact.sum = value.fact.sum.filter(|_| !reads_memory);
                self.emit(StmtKind::Assign { target: *target, value: value.expr, how: *how });
                if *how != Assignment::Plain {
                    self.apply_label(*target, *how == Assignment::Declaration);
                }
                self.learn(*target, value.fact);
                self.overwrite(*target);
            }
            StmtKind::Store { array, access, index, value } => {
                let (index, value) = (self.value(index), self.value(value));
                self.store(*array, *access, &index, &value, None);
            }
            StmtKind::Copy { .. } | StmtKind::Fill { .. } => self.bulk(stmt),
            StmtKind::Assert(condition) => {
                let condition = self.value(condition);
                if self.may_rewrite() && (self.is_masked() || condition.fact.is_secret) {
                    self.found.is_changed = true;
                } else {
                    self.emit(StmtKind::Assert(condition.expr));
                }
            }
            StmtKind::Clear(_) | StmtKind::Require { .. } => self.out.push(stmt.clone()),
            StmtKind::Call { target, callee, args } => self.call(*target, *callee, args),
            StmtKind::Release { target, gate, value } => {
                let (value, declared) = (self.value(value).expr, &self.copies.old.gates[*gate]);
                if self.is_masked() {
                    let message =
                        format!("whether gate `{}` is used depends on a secret", declared.name);
                    let error = Diagnostic::refusal("illegal-flow", stmt.span, message)
                        .label("this stands under a secret branch, or after an exit under one")
                        .note("`oblivious` runs both ways, and can't take back a release");
                    self.found.errors.push(
                        error.help("compute the value under the branch, and release it after"),
                    );
                }
                self.emit(StmtKind::Release { target: *target, gate: *gate, value });
                let range = Range::up_to(u64::MAX >> (64 - declared.bits), 0);
                self.learn(*target, Fact::new(self.copies.is_secret(Some(declared.to)), range));
            }
            StmtKind::If { guard, then, otherwise } => self.branch(guard, [then, otherwise]),
            StmtKind::Loop { body, step, .. } => self.repeat(stmt, body, step),
            StmtKind::Block(body) => self.enclose(body),
            StmtKind::Oblivious(body) => self.block(body),
            StmtKind::Debug { .. } => unreachable!("a build has no `debug`"),
            StmtKind::Break(outer) => self.exit(self.scope(*outer), None),
            StmtKind::Continue(outer) => self.exit(self.scope(*outer) + 1, None),
            StmtKind::Return(value) => {
                let value = value.as_ref().map(|value| self.value(value));
                self.found.has_secret_result |= value.as_ref().is_some_and(|it| it.fact.is_secret);
                self.exit(0, value.map(|value| value.expr));
            }
        }
    }
}

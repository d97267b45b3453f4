//! Branches and loops.
//!
//! Both arms of a secret branch run, each on the scalars as they were before it, and a `select` then
//! picks between their results. So a scalar that is public within an arm stays so.

use std::collections::BTreeSet;

use stanch_certificate::isa::Op;

use super::code::Rewriter;
use super::exits::Place;
use super::facts::{Fact, Range, Value};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::tree::{Expr, ExprKind, Origin, Shape, Stmt, StmtKind, VarId};

/// What is assumed at the head of a loop.
#[derive(Clone, Default, PartialEq)]
pub struct Head {
    secrets: BTreeSet<VarId>,
    pending: BTreeSet<usize>,
    left_for: BTreeSet<usize>,
}

impl<'p> Rewriter<'_, 'p> {
    /// The scalars that some code may change, and that outlive it.
    pub fn changed_by(&mut self, blocks: &[&[Stmt]]) -> Vec<VarId> {
        let written = self.copies.writes(blocks);
        self.copies.spend(written.len());
        let outlives = |&var: &VarId| {
            let declared = &self.copies.old[var];
            declared.shape == Shape::Scalar && (declared.is_global() || self.stamp(var).is_some())
        };
        written.into_iter().filter(outlives).collect()
    }

    pub fn branch(&mut self, written: &'p Expr, arms: [&'p [Stmt]; 2]) {
        let guard = self.value(written);
        if guard.fact.is_secret && self.may_rewrite() {
            return self.both_arms(&guard, arms);
        }
        let before = self.state.clone();
        self.guards.push(written);
        let then = self.collect(|this| this.block(arms[0])).0;
        let after = std::mem::replace(&mut self.state, before);
        let otherwise = self.collect(|this| this.block(arms[1])).0;
        self.guards.pop();
        self.meet(after);
        self.emit(StmtKind::If { guard: guard.expr, then, otherwise });
        // Typing refuses this branch. What it decides is secret all the same.
        if guard.fact.is_secret {
            self.changed_by(&arms).into_iter().for_each(|var| self.forget(var, true));
        }
    }

    fn both_arms(&mut self, guard: &Value, arms: [&'p [Stmt]; 2]) {
        let (span, is_masked) =
            (std::mem::replace(&mut self.span, guard.expr.span), self.is_masked());
        let (taken, mask) = (self.fresh("taken"), self.mask());
        self.start(taken, self.truth(guard));
        self.span = span;
        let (taken, entry, exits) = (self.var(taken), self.local(mask), self.masked_exits());
        let changed = self.changed_by(&arms);
        let copy_all = |this: &mut Self| -> Vec<(VarId, Fact)> {
            changed.iter().map(|&var| (this.local(this.var(var)), this.fact(var))).collect()
        };
        let restore_all = |this: &mut Self, copies: &[(VarId, Fact)]| {
            for (&var, (copy, fact)) in changed.iter().zip(copies) {
                this.set(var, this.var(*copy));
                this.learn(var, fact.clone());
            }
        };
        let run = |this: &mut Self, arm: &'p [Stmt], condition: Expr| {
            let mask =
                if is_masked { this.op(&this.var(entry), Op::And, &condition) } else { condition };
            this.set(this.running, mask);
            let exits = this.masked_exits();
            this.open(Place::Arm, Vec::new());
            this.block(arm);
            this.targets.pop();
            // An arm whose loop never ends has been refused.
            let Some(state) = &mut this.state else { return false };
            state.pending.remove(&this.targets.len());
            let is_idle = std::mem::take(&mut state.is_idle);
            // The values of an arm that surely exits are not picked below, so its exits bring them.
            for to in this.exits_since(&exits).into_iter().filter(|_| is_idle) {
                this.targets[to].overwritten.extend(&changed);
            }
            !is_idle
        };

        let before = copy_all(self);
        let mut left_for = self.state.as_ref().map(|it| it.left_for.clone()).unwrap_or_default();
        let first_falls = run(self, arms[0], taken.clone());
        let first = copy_all(self);
        self.state.iter_mut().for_each(|state| std::mem::swap(&mut state.left_for, &mut left_for));
        restore_all(self, &before);
        let second_falls = run(self, arms[1], self.with(&taken, Op::Xor, 1));
        if first_falls && second_falls {
            for (&var, (copy, fact)) in changed.iter().zip(first) {
                self.set(var, self.select(&taken, &self.var(copy), &self.var(var)));
                self.learn(var, Fact::new(true, fact.range.or(self.fact(var).range)));
            }
        } else if first_falls {
            restore_all(self, &first);
        }
        self.resume(self.var(entry), &exits);
        if let Some(state) = &mut self.state {
            state.is_idle = !first_falls && !second_falls;
            state.left_for.append(&mut left_for);
        }
    }

    /// Rewrites the loop until what it assumes at its head is all that its rounds leave there.
    pub fn repeat(&mut self, stmt: &'p Stmt, body: &'p [Stmt], step: &'p [Stmt]) {
        // A head names targets by their depth, which grows when a branch around the loop turns secret.
        let key = (self.instance, stmt.id(), self.targets.len());
        let changed = self.changed_by(&[body, step]);
        let (entry, counter, outer) =
            (self.state.clone(), self.counter(body, step), self.targets.clone());
        let known = (self.out.len(), self.found.notes.len(), self.found.errors.len());
        loop {
            let Head { secrets, pending, left_for } =
                self.copies.heads.get(&key).cloned().unwrap_or_default();
            let is_masked = self.is_masked();
            let opened = self.enter();
            // The mask is 1 already, but has the labels of all the branches that have set it.
            if !is_masked && !pending.is_empty() {
                self.set(self.running, self.int(1));
            }
            for &var in &changed {
                self.forget(var, self.fact(var).is_secret || secrets.contains(&var));
            }
            if let Some((var, most)) = counter {
                self.learn(var, Fact::new(self.fact(var).is_secret, Range::up_to(most, 0)));
            }
            if let Some(state) = &mut self.state {
                state.pending.extend(pending);
                state.left_for.extend(left_for);
            }
            let assumed = self.head(&changed, Head::default());

            let kept = changed
                .iter()
                .copied()
                .filter(|&var| self.copies.old[var].origin != Origin::Counter);
            let varying = self.copies.writes(&[body, step]);
            let has_secret_end = self
                .counter_and_end(body, step)
                .is_some_and(|(var, end)| self.fact(var).is_secret || end.is_secret);
            let guards = self.guards.len();
            self.open(
                Place::LoopEnd { varying, guards, has_secret_end, is_bounded: false },
                kept.collect(),
            );
            let exits = self.masked_exits();
            let (body, after) = self.round(body);
            let step = [after, self.collect(|this| this.block(step)).0].concat();
            let head = self.head(&changed, assumed.clone());
            self.state = None;
            if head == assumed || self.copies.is_spent() {
                let is_bounded = matches!(self.targets.last(), Some(end) if matches!(end.place, Place::LoopEnd { is_bounded: true, .. }));
                if !is_bounded && (is_masked || self.masked_exits() != exits) {
                    self.found.errors.push(unbounded(stmt));
                }
                return self.close(opened, StmtKind::Loop { body, step, rounds: None });
            }
            self.copies.heads.insert(key, head);
            (self.state, self.targets) = (entry.clone(), outer.clone());
            self.out.truncate(known.0);
            self.found.notes.truncate(known.1);
            self.found.errors.truncate(known.2);
        }
    }

    /// Adds what is known here to a loop's head.
    fn head(&self, changed: &[VarId], mut head: Head) -> Head {
        if let Some(state) = &self.state {
            head.secrets.extend(changed.iter().filter(|&&var| self.fact(var).is_secret));
            head.pending.extend(&state.pending);
            head.left_for.extend(&state.left_for);
        }
        head
    }

    /// The counter of a `for`, and what is known of its end.
    fn counter_and_end(&mut self, body: &'p [Stmt], step: &[Stmt]) -> Option<(VarId, Fact)> {
        let var =
            step.first()?.target().filter(|&var| self.copies.old[var].origin == Origin::Counter)?;
        let StmtKind::If { guard: Expr { kind: ExprKind::Binary(Op::Lt, test), .. }, .. } =
            &body.first()?.kind
        else {
            return None;
        };
        // The bound is a constant or a variable, so looking at it makes no code.
        Some((var, self.value(&test[1]).fact))
    }

    /// The counter of a `for` that starts at or above zero, and the most that it is in a round.
    fn counter(&mut self, body: &'p [Stmt], step: &[Stmt]) -> Option<(VarId, u64)> {
        let (var, end) = self.counter_and_end(body, step)?;
        let [first, end] = [self.fact(var).range.most, end.range.most];
        (first.max(end) <= i64::MAX as u64).then_some((var, end.saturating_sub(1)))
    }
}

fn unbounded(stmt: &Stmt) -> Diagnostic {
    Diagnostic::refusal("unbounded-loop", stmt.span, "this loop has no public bound")
        .label("when it ends depends on a secret")
        .note("`oblivious` runs every round that the loop might, so it must know how many that is")
        .help("count to the most that it can take, and leave early: `for i in 0..MOST { if !(condition) { break; } .. }`")
}

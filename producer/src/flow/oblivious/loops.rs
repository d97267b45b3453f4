//! Loops. A masked exit in one round makes all of the next round masked, even the code above the exit.
//! The walk learns that only at the end of the body, and then rewrites the loop again.
//!
//! ```text
//! for i in 0..8 {
//!     out[i] = 1;             first try: a plain store. Second try: a masked one.
//!     if a[i] == s { break; } the plain program may now be waiting at the end of the loop
//! }
//! ```
//!
//! Each try adds a target at which the plain program may wait, so there are few.

use stanch_certificate::isa::Op;

use super::bounds::Bound;
use super::exits::{Frame, Place};
use super::facts::{Fact, Value};
use super::refusals::{Cause, Refusal};
use super::rewriter::{Rewriter, Waiting};
use crate::analysis::range::Range;
use crate::ir::tree::{Block, ExprKind, Origin, Stmt, StmtKind, VarId};

/// The test of a `for`.
struct Counter {
    var: VarId,
    is_secret: bool,
    /// What the counter may be in a round.
    range: Range,
}

/// What one try makes of a loop.
struct Round {
    body: Block,
    step: Block,
    /// Where the plain program may be waiting as the next round starts.
    carried: Waiting,
}

impl<'p> Rewriter<'_, 'p> {
    pub fn repeat(&mut self, stmt: &'p Stmt, body: &'p [Stmt], step: &'p [Stmt]) {
        let state_before = self.state.clone();
        let targets_before = self.targets.clone();
        let emitted = self.out.len();
        let notes = self.found.notes.len();
        let refusals = self.found.refusals.len();
        while !self.try_loop(stmt, body, step) {
            self.state = state_before.clone();
            self.targets = targets_before.clone();
            self.out.truncate(emitted);
            self.found.notes.truncate(notes);
            self.found.refusals.truncate(refusals);
        }
    }

    /// Rewrites the loop for what its rounds are known to carry. Says whether that was all.
    fn try_loop(&mut self, stmt: &'p Stmt, body: &'p [Stmt], step: &'p [Stmt]) -> bool {
        let start = self.start();
        let starts_masked = self.is_masked();
        let known = self.carried.entry(stmt.id()).or_default().clone();
        // The mask is not kept up to date outside masked code, and the rounds will read it.
        if !starts_masked && !known.at.is_empty() {
            self.set(self.running, self.int(1));
        }
        let state = self.state.as_mut().expect("the loop is reached");
        state.waiting.add(&known);
        let assumed = state.waiting.clone();

        let end = self.open_loop(body, step);
        let exits_before = self.masked_exits();
        let Round { body, step, mut carried } = self.round(body, step);
        carried.add(&assumed);
        if carried != assumed && !self.copies.budget.is_exceeded() {
            self.carried.insert(stmt.id(), carried);
            return false;
        }

        let runs_masked = starts_masked || self.masked_exits() != exits_before;
        let Place::LoopEnd(bound) = &self.targets[end].place else { unreachable!("it was opened") };
        if runs_masked && !bound.is_found() {
            self.found
                .refusals
                .push(Refusal { span: stmt.span, cause: Cause::Unbounded(stmt.id()) });
        }
        self.emit_scope(start, StmtKind::Loop { body, step, rounds: None });
        true
    }

    /// Forgets what the rounds may change, and opens the target at the loop's end. Gives its depth.
    fn open_loop(&mut self, body: &'p [Stmt], step: &'p [Stmt]) -> usize {
        let counter = self.counter(body, step);
        let mut changed = self.changed_by(&[body, step]);
        for &var in &changed {
            self.forget(var);
        }
        if let Some(Counter { var, range, .. }) = counter {
            self.learn(var, Fact::new(range));
        }
        // A counter ends with its loop, so no exit needs to save it.
        changed.retain(|&var| self.copies.old[var].origin != Origin::Counter);
        let written = self.copies.writes.of(&[body, step]);
        let has_secret_end = counter.is_some_and(|counter| counter.is_secret);
        let bound = Bound::new(written, self.guards.len(), has_secret_end);
        self.open_target(Place::LoopEnd(bound), changed)
    }

    fn round(&mut self, body: &'p [Stmt], step: &'p [Stmt]) -> Round {
        let start = self.start();
        let changed = self.changed_by(&[body]);
        self.open_target(Place::Step, changed);
        let (body, ()) = self.collect(|this| this.block(body));
        let Frame { before, after } = self.close_target(start);
        let (step, ()) = self.collect(|this| this.block(step));
        // Control goes back to the start. What follows the loop is reached only by exits.
        let carried = self.state.take().map_or_else(Waiting::default, |state| state.waiting);
        Round { body: [before, body].concat(), step: [after, step].concat(), carried }
    }

    /// A `for` starts its body with `if counter < end {} else { break; }`, and its step with the count.
    fn counter(&mut self, body: &'p [Stmt], step: &[Stmt]) -> Option<Counter> {
        let var = step.first()?.target()?;
        let test = body.first()?;
        let StmtKind::If { guard, .. } = &test.kind else { return None };
        let ExprKind::Binary(Op::Lt, sides) = &guard.kind else { return None };
        if self.copies.old[var].origin != Origin::Counter {
            return None;
        }
        // Each side is a constant or a variable, so looking at it makes no code.
        self.stmt = Some(test.id());
        let [first, end]: [Value; 2] = sides.each_ref().map(|side| self.value(side));
        let is_secret = first.is_secret || end.is_secret;
        let is_natural = first.range().max().max(end.range().max()) <= i64::MAX as u64;
        // A secret end does not stop the new code, in which the counter may run past it.
        let range = if is_natural && !is_secret {
            Range::up_to(end.range().max().saturating_sub(1))
        } else {
            Range::ANY
        };
        Some(Counter { var, is_secret, range })
    }
}

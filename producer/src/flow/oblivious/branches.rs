//! Branches. One on a public guard stays a *real* branch. Both arms of a secret one run, each on the
//! scalars as they were before it, and a `select` then picks between their results. So a scalar that
//! is public within an arm stays so.
//!
//! ```text
//! if s {              taken = s != 0;  before = x;
//!     x = x + 1;      running = taken;      x = x + 1;  first = x;  x = before;
//! } else {
//!     x = 7;          running = taken ^ 1;  x = 7;
//! }                   x = select(taken, first, x);  running = 1;
//! ```

use stanch_certificate::isa::Op;

use super::exits::Place;
use super::facts::{Fact, Value};
use super::rewriter::Rewriter;
use crate::ir::tree::{Expr, Stmt, StmtKind, VarId};

/// A copy of a scalar, with what was known of it.
struct Saved {
    var: VarId,
    copy: VarId,
    fact: Fact,
}

impl<'p> Rewriter<'_, 'p> {
    pub fn branch(&mut self, written: &'p Expr, then: &'p [Stmt], otherwise: &'p [Stmt]) {
        let guard = self.value(written);
        if guard.is_secret && self.may_rewrite() {
            self.both_arms(&guard, then, otherwise);
            return;
        }
        // A secret guard outside `oblivious` stays too, and typing refuses it.
        let before = self.state.clone();
        self.guards.push(written);
        let (then, ()) = self.collect(|this| this.block(then));
        let after_then = std::mem::replace(&mut self.state, before);
        let (otherwise, ()) = self.collect(|this| this.block(otherwise));
        self.guards.pop();
        self.meet(after_then);
        self.emit(StmtKind::If { guard: guard.expr, then, otherwise });
    }

    fn both_arms(&mut self, guard: &Value, then: &'p [Stmt], otherwise: &'p [Stmt]) {
        let taken = self.taken(guard);
        let not_taken = self.op_int(&taken, Op::Xor, 1);
        let is_masked = self.is_masked();
        let mask = self.mask();
        let outer_mask = self.temporary(mask);
        let outer_mask = self.var(outer_mask);
        let [first_mask, second_mask] = [taken.clone(), not_taken]
            .map(|arm| if is_masked { self.op(&outer_mask, Op::And, &arm) } else { arm });
        let exits_before = self.masked_exits();
        let changed = self.changed_by(&[then, otherwise]);

        let before = self.save(&changed);
        let left_before = self.state.as_ref().expect("it is reached").waiting.left_for.clone();
        let first_goes_on = self.arm(then, first_mask, &changed);
        let after_first = self.save(&changed);
        // The second arm runs only where the first did not, so no exit in the first comes before it.
        let Some(state) = &mut self.state else { return };
        let left_in_first = std::mem::replace(&mut state.waiting.left_for, left_before);
        self.restore(&before);
        let second_goes_on = self.arm(otherwise, second_mask, &changed);

        // The scalars now hold the second arm's values, which are right if only that arm goes on.
        if first_goes_on && second_goes_on {
            for Saved { var, copy, fact } in after_first {
                self.put_back(var, self.select(&taken, &self.var(copy), &self.var(var)));
                self.learn(var, Fact::new(fact.range.join(self.fact(var).range)));
            }
        } else if first_goes_on {
            self.restore(&after_first);
        }
        self.restore_mask(outer_mask, &exits_before);
        if let Some(state) = &mut self.state {
            state.is_idle = !first_goes_on && !second_goes_on;
            state.waiting.left_for.extend(left_in_first);
        }
    }

    /// The guard as 1 or 0, in a variable that an error can show at the guard's own place.
    fn taken(&mut self, guard: &Value) -> Expr {
        let outer = std::mem::replace(&mut self.span, guard.expr.span);
        let taken = self.fresh("taken");
        self.declare(taken, self.truth(guard));
        self.span = outer;
        self.var(taken)
    }

    /// Runs one arm under its mask. Says whether the plain program may go on past its end.
    fn arm(&mut self, arm: &'p [Stmt], mask: Expr, changed: &[VarId]) -> bool {
        self.set(self.running, mask);
        let exits_before = self.masked_exits();
        // Where the arm is not taken, the plain program is waiting at its end.
        let depth = self.open_target(Place::Arm, Vec::new());
        self.state.as_mut().expect("it is reached").waiting.at.insert(depth);
        self.block(arm);
        self.targets.pop();
        // There is no state after a loop that never ends, which has been refused.
        let Some(state) = &mut self.state else { return false };
        state.waiting.at.remove(&depth);
        if !state.is_idle {
            return true;
        }
        state.is_idle = false;
        // The values of an arm that surely exits are not picked, so its exits must bring them.
        for depth in self.exits_since(&exits_before) {
            self.targets[depth].overwritten.extend(changed);
        }
        false
    }

    fn save(&mut self, vars: &[VarId]) -> Vec<Saved> {
        let save = |&var: &VarId| {
            let copy = self.temporary(self.var(var));
            Saved { var, copy, fact: self.fact(var) }
        };
        vars.iter().map(save).collect()
    }

    fn restore(&mut self, saved: &[Saved]) {
        for Saved { var, copy, fact } in saved {
            self.put_back(*var, self.var(*copy));
            self.learn(*var, fact.clone());
        }
    }
}

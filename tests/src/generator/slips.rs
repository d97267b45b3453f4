//! Breaking a rule on purpose. A program breaks only one, so that a typing which forgets that rule
//! has no other reason to refuse it.

use super::Generator;

#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    /// What is read flows to what is written.
    Flow,
    /// A guard raises its arms.
    Branch,
    /// The left operand of `&&` or `||` raises the right.
    RightOperand,
    /// A loop's guard stands under the loop's label.
    LoopGuard,
    /// A `break` or a `return` raises its loop.
    Exit,
    /// A `continue` or a `return` raises what follows.
    AfterExit,
    Call,
    Release,
    /// A variable that was lent to another level is overwritten afterwards.
    Restore,
    TimedGuard,
    TimedIndex,
    TimedDivision,
    /// A condition's variables are at or below each case.
    Condition,
    /// The label of a live variable does not change.
    LiveLabel,
}

impl Generator {
    pub(super) fn choose_a_slip(&mut self) {
        use Rule::*;
        let mut rules = vec![Flow, Flow, Flow, Branch, Restore];
        if !self.is_fragment() {
            rules.extend([
                RightOperand,
                LoopGuard,
                Exit,
                Exit,
                AfterExit,
                AfterExit,
                Call,
                Release,
            ]);
            rules.extend([TimedGuard, TimedIndex, TimedDivision]);
        }
        if self.has_paths() {
            rules.extend([Flow, Condition, LiveLabel, LiveLabel]);
        }
        self.slip = self.rng.choice(rules).filter(|_| self.chance(60));
        if matches!(self.slip, Some(LoopGuard | Exit | AfterExit)) {
            self.favourite = super::statements::WHILE;
        }
    }

    pub(super) fn slips_on_timing(&self) -> bool {
        matches!(self.slip, Some(Rule::TimedGuard | Rule::TimedIndex | Rule::TimedDivision))
    }

    /// Whether to break `rule` here.
    pub(super) fn slips(&mut self, rule: Rule) -> bool {
        let slips = self.slip == Some(rule) && self.chance(if rule == Rule::Flow { 6 } else { 60 });
        self.is_typed &= !slips;
        slips
    }
}

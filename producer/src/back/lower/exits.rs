//! Blocks and the exits from them.
//!
//! A jump may leave a region only for its junction, so an exit is a plain jump only if it stands
//! under the same label as the place where it lands. Any other raises a flag, and each block around it
//! tests the flag to skip its rest.
//!
//! An exit raises the whole of each loop that it leaves, so it needs no flag to leave one. Only the
//! blocks between its target and the outermost such loop test its flag.

use rustc_hash::FxHashMap;
use stanch_certificate::Label;
use stanch_certificate::isa::Op;

use super::Lowering;
use crate::back::routine::{Insertion, Mark, Operand, Step, StepId, Test, Value, Var};
use crate::ir::fixed::derivation::{Target, Typed};

/// The body of a procedure, a block or a loop, whose end an exit can go to.
pub struct Scope {
    /// Its first step.
    start: StepId,
    landing: Landing,
    /// In a loop, where a `break` goes.
    loop_end: Option<Mark>,
    /// Exits under one label share a flag.
    flags: FxHashMap<Label, Var>,
    /// The depth of the innermost loop, which may be this scope, or else 0.
    round: usize,
}

/// The innermost place from which control falls to the end of a scope, and the label there.
#[derive(Clone, Copy)]
struct Landing {
    mark: Mark,
    label: Label,
}

/// A flag that an exit may have raised.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Raised {
    /// The depth of the scope that the exit leaves.
    depth: usize,
    flag: Var,
}

/// A region that lasts until the end of a block.
struct Rest {
    end: Mark,
    /// The `pc` outside it.
    outer: Label,
}

impl Lowering<'_> {
    pub(super) fn scope(&mut self, body: &[Typed<'_>], loop_end: Option<Mark>) {
        let end = self.routine.mark();
        let depth = self.scopes.len();
        let known = self.raised.len();
        let round = match (loop_end, self.scopes.last()) {
            (None, Some(outer)) => outer.round,
            _ => depth,
        };
        self.scopes.push(Scope {
            start: self.routine.code.next_key(),
            landing: Landing { mark: end, label: self.pc },
            loop_end,
            flags: FxHashMap::default(),
            round,
        });
        self.block(body, true);
        self.scopes.pop();
        let raised = self.raised.split_off(known);
        self.raised.extend(raised.into_iter().filter(|raised| raised.depth < depth));
        self.push(Step::Mark(end));
    }

    /// `is_tail` says that nothing runs between the end of the block and the end of its scope.
    pub(super) fn block(&mut self, block: &[Typed<'_>], is_tail: bool) {
        let depth = self.scopes.len() - 1;
        let Scope { landing, round, .. } = self.scopes[depth];
        let stays_in_round = |target: &Target| match *target {
            Target::End(at) => at > round || round == 0,
            Target::Step(at) => at == round,
        };
        // The regions that last until the end of the block. There are at most 64, however many exits.
        let mut open = Vec::new();
        for (index, typed) in block.iter().enumerate() {
            if is_tail && typed.exits.targets.keys().any(stays_in_round) {
                // Its exits raise the rest of the block at least this far, so its own region can run
                // on to the end, and those that stand directly in it need no flag.
                self.raise_rest(typed.raises, is_tail, &mut open);
            }
            let known = self.raised.len();
            let is_last = index + 1 == block.len();
            self.statement(typed, is_tail && is_last);
            if is_last {
                break;
            }
            let mut raised = self.raised.split_off(known);
            raised.sort();
            raised.dedup();
            for flags in raised.chunk_by(|a, b| a.depth == b.depth) {
                if flags[0].depth < round {
                    self.raised.extend(flags);
                    continue;
                }
                self.span = typed.stmt.span;
                let flag = self.merge_flags(flags);
                let end = self.raise_rest(self.routine[flag].label, is_tail, &mut open);
                self.push(Step::Jump(Some(Test::nonzero(Operand::Var(flag))), end));
            }
        }
        for Rest { end, outer } in open.into_iter().rev() {
            self.push(Step::Mark(end));
            self.leave(outer);
        }
        self.scopes[depth].landing = landing;
    }

    /// Puts the rest of a block under `label`, and gives the mark at its end.
    fn raise_rest(&mut self, label: Label, is_tail: bool, open: &mut Vec<Rest>) -> Mark {
        if let Some(rest) = open.last()
            && label.flows_to(self.pc)
        {
            return rest.end;
        }
        let end = self.routine.mark();
        open.push(Rest { end, outer: self.enter(label) });
        if is_tail {
            let scope = self.scopes.last_mut().expect("a block stands in a scope");
            scope.landing = Landing { mark: end, label: self.pc };
        }
        end
    }

    /// Replaces raised flags of one scope with one, so that outer blocks test only that.
    fn merge_flags(&mut self, flags: &[Raised]) -> Var {
        let label = flags.iter().fold(self.pc, |label, it| label | self.routine[it.flag].label);
        let merged = self.flag(flags[0].depth, label);
        for flag in flags.iter().map(|it| it.flag).filter(|&flag| flag != merged) {
            let either = Value::Binary(Op::Or, [merged, flag].map(Operand::Var));
            self.push(Step::Assign(merged, either));
        }
        merged
    }

    /// The flag of a scope for a label, which counts as raised from here on.
    fn flag(&mut self, depth: usize, label: Label) -> Var {
        let scope = &mut self.scopes[depth];
        let flag = *scope.flags.entry(label).or_insert_with(|| {
            let flag = self.routine.local(label);
            let reset = Step::Assign(flag, Value::Copy(Operand::Int(0)));
            self.resets.push(Insertion { before: scope.start, step: reset, span: self.span });
            flag
        });
        self.raised.push(Raised { depth, flag });
        flag
    }

    /// Goes past the end of the block or loop at this depth.
    pub(super) fn break_out(&mut self, depth: usize) {
        match self.scopes[depth].loop_end {
            Some(end) => self.push(Step::Jump(None, end)),
            None => self.exit(depth),
        }
    }

    /// Goes to the end of the body of the scope at this depth.
    pub(super) fn exit(&mut self, depth: usize) {
        let landing = self.scopes[depth].landing;
        if self.pc == landing.label {
            return self.push(Step::Jump(None, landing.mark));
        }
        let flag = self.flag(depth, self.pc);
        self.push(Step::Assign(flag, Value::Copy(Operand::Int(1))));
        if let Some(end) = self.scopes[depth + 1..].iter().find_map(|scope| scope.loop_end) {
            self.push(Step::Jump(None, end));
        }
    }
}

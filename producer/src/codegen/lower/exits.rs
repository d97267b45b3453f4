//! Blocks and the exits from them.
//!
//! A jump may leave a region only for its junction, so an exit is a plain jump only if it stands
//! under the same label as the place where it lands. Any other raises a flag, and each block around it
//! tests the flag to skip its rest.
//!
//! A `break` or a `return` raises the whole loop, so neither needs a flag to leave one. Inside a loop
//! only a `continue` can need one, and outside loops only a `return`.

use rustc_hash::FxHashMap;
use stanch_certificate::{BinaryOp, Label};

use super::Lowering;
use crate::codegen::routine::{Mark, Operand, Step, Test, Value, Var};
use crate::core::derivation::Typed;

/// The body of a procedure, which a `return` leaves, or of a loop, which a `continue` leaves.
pub struct Scope {
    /// The position of its first step.
    start: usize,
    /// The innermost place from which control falls to its end, and the label there.
    landing: (Mark, Label),
    /// Where a `break` goes.
    loop_end: Option<Mark>,
    /// Exits under one label share a flag.
    flags: FxHashMap<Label, Var>,
    /// The flags that the statements so far may have raised.
    raised: Vec<Var>,
}

impl Lowering<'_> {
    pub(super) fn scope(&mut self, body: &[Typed<'_>], loop_end: Option<Mark>) {
        let end = self.routine.mark();
        self.scopes.push(Scope {
            start: self.routine.code.len(),
            landing: (end, self.pc),
            loop_end,
            flags: FxHashMap::default(),
            raised: Vec::new(),
        });
        self.block(body, true);
        self.scopes.pop();
        self.push(Step::Mark(end));
    }

    /// `is_tail` says that nothing runs between the end of the block and the end of its scope.
    pub(super) fn block(&mut self, block: &[Typed<'_>], is_tail: bool) {
        let depth = self.scopes.len() - 1;
        let landing = self.scopes[depth].landing;
        // The regions that last until the end of the block. There are at most 64, however many exits.
        let mut open = Vec::new();
        for (index, typed) in block.iter().enumerate() {
            let exits = if depth == 0 { typed.exits.returns } else { typed.exits.continues };
            if is_tail && exits.is_some() {
                // Its exits raise the rest of the block at least this far, so its own region can run
                // on to the end, and those that stand directly in it need no flag.
                self.raise_rest(typed.raises, is_tail, &mut open);
            }
            let (known, is_last) = (self.scopes[depth].raised.len(), index + 1 == block.len());
            self.statement(typed, is_tail && is_last);
            if !is_last && self.scopes[depth].raised.len() > known {
                self.span = typed.stmt.span;
                let flag = self.merge_flags(known);
                let end = self.raise_rest(self.routine[flag].label, is_tail, &mut open);
                self.push(Step::Jump(Some(Test::nonzero(Operand::Var(flag))), end));
            }
        }
        for (end, outer) in open.into_iter().rev() {
            self.push(Step::Mark(end));
            self.leave(outer);
        }
        self.scopes[depth].landing = landing;
    }

    /// Puts the rest of a block under `label`, and gives the mark at its end.
    fn raise_rest(&mut self, label: Label, is_tail: bool, open: &mut Vec<(Mark, Label)>) -> Mark {
        if let Some(&(end, _)) = open.last().filter(|_| label.flows_to(self.pc)) {
            return end;
        }
        let end = self.routine.mark();
        open.push((end, self.enter(label)));
        if let Some(scope) = self.scopes.last_mut().filter(|_| is_tail) {
            scope.landing = (end, self.pc);
        }
        end
    }

    /// Replaces the raised flags from `known` on with one, so that outer blocks test only that.
    fn merge_flags(&mut self, known: usize) -> Var {
        let depth = self.scopes.len() - 1;
        let mut flags = self.scopes[depth].raised.split_off(known);
        flags.sort();
        flags.dedup();
        let label = flags.iter().fold(self.pc, |label, &flag| label | self.routine[flag].label);
        let merged = self.flag(depth, label);
        for flag in flags.into_iter().filter(|&flag| flag != merged) {
            let either = Value::Binary(BinaryOp::Or, [merged, flag].map(Operand::Var));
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
            self.resets.push((scope.start, (reset, self.span)));
            flag
        });
        scope.raised.push(flag);
        flag
    }

    pub(super) fn leave_loop(&mut self) {
        self.break_out(self.scopes.len() - 1);
    }

    pub(super) fn leave_round(&mut self) {
        self.exit(self.scopes.len() - 1);
    }

    pub(super) fn leave_procedure(&mut self) {
        self.exit(0);
    }

    fn exit(&mut self, depth: usize) {
        let (landing, label) = self.scopes[depth].landing;
        if self.pc == label {
            return self.push(Step::Jump(None, landing));
        }
        let flag = self.flag(depth, self.pc);
        self.push(Step::Assign(flag, Value::Copy(Operand::Int(1))));
        self.break_out(depth + 1);
    }

    /// Jumps past the loop at this depth, if there is one.
    fn break_out(&mut self, depth: usize) {
        if let Some(end) = self.scopes.get(depth).and_then(|scope| scope.loop_end) {
            self.push(Step::Jump(None, end));
        }
    }
}

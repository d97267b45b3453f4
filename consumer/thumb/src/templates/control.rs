//! Jumps, calls and returns.
//!
//! A call writes the cell that `step` would, whose low half is the number of the next instruction. In
//! the high half, which `step` ignores, it keeps that instruction's address. So either can return.

use stanch_certificate::isa::Test;
use stanch_core::machine::operation::Cell;

use super::Flow;
use crate::assembler::{Condition, Operand, Reg, Transfer};
use crate::boundary::RETURNS;
use crate::fuel::prepaid_at;
use crate::places::{A, B};
use crate::translator::Translator;

impl Translator<'_> {
    pub(super) fn jump(&mut self, target: u32) -> Option<()> {
        let position = self.entries.position(target)?;
        if self.settle(prepaid_at(target)) {
            self.asm.branch_if(Condition::PL, position);
            self.leave_at(target, self.next_height);
        } else {
            self.asm.branch(position);
        }
        Some(())
    }

    pub(super) fn jump_unless(
        &mut self,
        test: Test,
        left: Cell,
        right: Cell,
        target: u32,
    ) -> Option<()> {
        let skip = self.skip_if(test, left, right);
        self.jump(target)?;
        self.asm.land(skip);
        self.assume(test, left, right);
        Some(())
    }

    /// Leaves unless a test holds, so that `step` traps.
    pub(super) fn require(&mut self, test: Test, left: Cell, right: Cell) {
        let holds = self.compare(test, left, right);
        self.leave_if(holds.negated());
        self.assume(test, left, right);
    }

    /// Nothing is prepaid across a call or a return.
    pub(super) fn call(&mut self, callee: u32) -> Option<Flow> {
        let signature = self.bundle.certificate.signature(callee)?;
        let below = self.height.checked_sub(signature.params.len() as usize)?;
        self.next_height = below + signature.results.len() as usize;
        // The callee's code has its stack at the bottom.
        if below > 0 {
            return Some(self.leave_to_step());
        }
        self.asm.constant(A, self.pc + 1);
        self.settle(0);
        self.prepaid = 0;
        let entry = self.entries.position(self.bundle.entry(callee)?)?;
        self.asm.branch_and_link(entry.wrapping_sub(self.prologue));
        Some(Flow::Returns)
    }

    /// Stores a call's cell from `A` and the link, and pays. It has one size for every procedure.
    pub(crate) fn write_prologue(&mut self) {
        let start = self.asm.position;
        let returns = Reg(1);
        self.asm.push(returns.bit());
        self.asm.transfer(Transfer::Ldr, returns, Reg::SP, RETURNS + 4);
        self.asm.append_pair(A, Reg::LR, returns);
        self.asm.transfer(Transfer::Str, returns, Reg::SP, RETURNS + 4);
        self.asm.pop(returns.bit());
        self.prepaid = 0;
        self.pay();
        self.prologue = self.asm.position - start;
    }

    /// Leaves to `step` the end of a run or a block, and any return whose call came before entering.
    pub(super) fn finish(&mut self) {
        self.asm.load_pair(A, B, Reg::SP, RETURNS);
        self.asm.compare(A, Operand::Reg(B));
        self.leave_if(Condition::EQ);
        self.asm.add(A, A, 8u32.wrapping_neg());
        self.asm.transfer(Transfer::Str, A, Reg::SP, RETURNS);
        self.asm.transfer(Transfer::Ldr, B, A, 4);
        self.settle(0);
        self.asm.branch_to(B);
    }
}

//! Jumps, calls and returns.
//!
//! A call writes the cell that `step` would, whose low half is the number of the next instruction. In
//! the high half, which `step` ignores, it keeps that instruction's address. So either can return.

use stanch_certificate::isa::Test;

use super::Flow;
use crate::assembler::Condition;
use crate::boundary::JUMP_TO_LR;
use crate::fuel::prepaid_at;
use crate::slots::A;
use crate::translator::Translator;

/// Appends a call's cell, from `A` and the link.
const PUSH_RETURN: &[u16] = &[
    0xb402, // push {r1}
    0x9901, // ldr r1, [sp, #(4 + returns)]
    0xe8e1, 0x0e02, // strd A, lr, [r1], #8
    0x9101, // str r1, [sp, #(4 + returns)]
    0xbc02, // pop {r1}
];
const COMPARE_WITH_FLOOR: &[u16] = &[
    0xe9dd, 0x0e00, // ldrd A, B, [sp, #returns]
    0x4570, // cmp A, B
];
const POP_RETURN: &[u16] = &[
    0xf850, 0xec04, // ldr lr, [A, #-4]
    0x3808, // subs A, #8
    0x9000, // str A, [sp, #returns]
];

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

    /// The test is of `LEFT` and `RIGHT`.
    pub(super) fn jump_unless(&mut self, test: Test, target: u32) -> Option<()> {
        let comparison = self.comparison(test);
        let skip = self.skip_if(comparison);
        self.jump(target)?;
        self.asm.land(skip);
        Some(())
    }

    /// Leaves unless a test holds, so that `step` traps.
    pub(super) fn require(&mut self, test: Test) {
        let comparison = self.comparison(test);
        let holds = self.compare(comparison);
        self.leave_if(holds.negated());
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

    /// What a call runs before a procedure's entry. It has one size for every procedure.
    pub(crate) fn write_prologue(&mut self) {
        let start = self.asm.position;
        self.asm.verbatim(PUSH_RETURN);
        self.prepaid = 0;
        self.pay();
        self.prologue = self.asm.position - start;
    }

    /// Leaves to `step` the end of a run or a block, and any return whose call came before entering.
    pub(super) fn finish(&mut self) {
        self.asm.verbatim(COMPARE_WITH_FLOOR);
        self.leave_if(Condition::EQ);
        self.asm.verbatim(POP_RETURN);
        self.settle(0);
        self.asm.short(JUMP_TO_LR);
    }
}

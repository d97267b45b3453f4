//! Exact fuel, with no work for most instructions.
//!
//! The code pays in advance for the instructions up to the next multiple of [`STRETCH`]. A jump gives
//! back what it did not use, and pays for the stretch from its target on:
//!
//! ```text
//! instruction  0        100     120   128
//!              |---------|-------|-----|     at 100, 28 are prepaid
//!                        ^-------'           a jump from 120 gives back 7 and pays 28, so it takes 21
//! ```
//!
//! Code that can't pay leaves, and `step` runs the rest. So no instruction runs that has no fuel, and
//! a `within` block that runs out has stored just what it would have in the interpreter.

use crate::assembler::{Condition, Opcode, Operand};
use crate::slots::FUEL;
use crate::translator::Translator;

/// It keeps every payment within the byte that a short instruction has for it.
pub const STRETCH: u32 = 128;

/// What is prepaid whenever the code stands before an instruction.
pub fn prepaid_at(pc: u32) -> u32 {
    STRETCH - pc % STRETCH
}

impl Translator<'_> {
    /// Makes `wanted` the fuel that is prepaid. Gives whether that took any, and then
    /// [`Condition::MI`] holds if there was too little.
    pub(crate) fn settle(&mut self, wanted: u32) -> bool {
        let takes = wanted > self.prepaid;
        if wanted != self.prepaid {
            let op = if takes { Opcode::SUB } else { Opcode::ADD };
            let amount = Operand::byte(wanted.abs_diff(self.prepaid) as u8);
            self.asm.compute(op.with_flags(), FUEL, FUEL, amount);
        }
        takes
    }

    /// Pays for the stretch that starts at this instruction.
    pub(crate) fn pay(&mut self) {
        self.settle(prepaid_at(self.pc));
        self.leave_if(Condition::MI);
    }
}

//! The code that takes a run from the kernel and gives it back.
//!
//! A place leaves with `bl leave`, which is followed by the low 16 bits of its instruction's number. Most
//! places need no more. The others put the higher bits and the stack's height in `A`, and skip the
//! first instruction of `leave`, which zeroes that.

use crate::assembler::{Condition, Transfer};
use crate::slots::A;
use crate::translator::Translator;

/// What the kernel and the code tell each other. While the code runs, the first three words are on top
/// of the processor's stack.
#[repr(C)]
pub struct Context {
    /// The address of the first free cell for a return address. The code updates it.
    pub(crate) returns: usize,
    /// The same as it was on entering. The code returns only from calls that it has made since.
    pub(crate) floor: usize,
    /// The address of the bundle's read-only arrays.
    pub(crate) tables: usize,
    /// The fuel beyond what is prepaid. The code updates it, and may leave it negative.
    pub(crate) fuel: u32,
    /// The address of the run's memory.
    pub(crate) memory: usize,
    /// The address at which to start.
    pub(crate) target: usize,
    /// Where the code left: the stack's height, over the next instruction.
    pub(crate) exit: u32,
}

/// The offset of `tables` on the processor's stack.
pub const TABLES: u32 = 8;
const PC_BITS: u32 = 24;

/// The new FPSCR rounds to the nearest, keeps subnormals, and gives `0x7fc00000` for every NaN.
const SAVE_FPU: &[u16] = &[
    0xeef1, 0x1a10, // vmrs r1, fpscr
    0xb402, // push {r1}
    0xed2d, 0x8a10, // vpush {s16-s31}
    0xf04f, 0x7100, // mov r1, #(1 << 25)
    0xeee1, 0x1a10, // vmsr fpscr, r1
];
const SAVE_AND_READ_CONTEXT: &[u16] = &[
    0xe92d, 0x4ff1, // push {r0, r4-r11, lr}
    0xe890, 0x488e, // ldm r0, {r1-r3, FUEL, MEMORY, lr}
    0xb40e, // push {r1-r3}
];
pub const JUMP_TO_LR: u32 = 0x4770; // bx lr

/// The link is odd, and so one past the number that follows the `bl`.
const FIND_EXIT: &[u16] = &[
    0x2000, // movs r0, #0
    0xf83e, 0xec01, // ldrh lr, [lr, #-1]
    0xea4e, 0x4000, // orr r0, lr, r0, lsl #16
];
const WRITE_CONTEXT_AND_RESTORE: &[u16] = &[
    0xbc1e, // pop {r1-r4}
    0x6021, // str r1, [r4, #returns]
    0x60e7, // str FUEL, [r4, #fuel]
    0x61a0, // str r0, [r4, #exit]
    0xe8bd, 0x4ff0, // pop {r4-r11, lr}
];
const RESTORE_FPU: &[u16] = &[
    0xecbd, 0x8a10, // vpop {s16-s31}
    0xbc04, // pop {r2}
    0xeee1, 0x2a10, // vmsr fpscr, r2
];

impl Context {
    pub(crate) fn pc(&self) -> u32 {
        self.exit % (1 << PC_BITS)
    }

    pub(crate) fn height(&self) -> usize {
        (self.exit >> PC_BITS) as usize
    }
}

impl Translator<'_> {
    /// A function of C's convention that takes a [`Context`]. It must come first.
    pub(crate) fn enter_routine(&mut self) {
        if self.uses_fpu() {
            self.asm.verbatim(SAVE_FPU);
        }
        self.asm.verbatim(SAVE_AND_READ_CONTEXT);
        self.transfer_pinned(Transfer::LDR);
        self.asm.short(JUMP_TO_LR);
    }

    /// Returns from that function.
    pub(crate) fn leave_routine(&mut self) {
        self.leave = self.asm.position;
        self.asm.verbatim(FIND_EXIT);
        self.transfer_pinned(Transfer::STR);
        self.asm.verbatim(WRITE_CONTEXT_AND_RESTORE);
        if self.uses_fpu() {
            self.asm.verbatim(RESTORE_FPU);
        }
        self.asm.short(JUMP_TO_LR);
    }

    /// Leaves before an instruction, whose stretch must be what is prepaid.
    pub(crate) fn leave_at(&mut self, pc: u32, height: usize) {
        let high = ((height as u32) << PC_BITS | pc) >> 16;
        let mut routine = self.leave;
        if high != 0 {
            self.asm.constant(A, high);
            routine += 1;
        }
        self.asm.branch_and_link(routine);
        self.asm.short(pc);
    }

    /// Leaves before this instruction if a condition holds, by way of a stub. Its template must not
    /// yet have changed anything but `A` and `B`.
    pub(crate) fn leave_if(&mut self, condition: Condition) {
        self.asm.branch_if(condition, self.next_stub);
        self.asm.keeps_flags = false;
        let position = core::mem::replace(&mut self.asm.position, self.next_stub);
        self.leave_at(self.pc, self.height);
        self.next_stub = core::mem::replace(&mut self.asm.position, position);
    }
}

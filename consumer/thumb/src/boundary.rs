//! The code that takes a run from the kernel and gives it back.
//!
//! A place leaves with `bl leave`, which is followed by the low 16 bits of its instruction's number. Most
//! places need no more. The others put the higher bits and the stack's height in `A`, and skip the
//! first instruction of `leave`, which zeroes that.

use crate::assembler::{Alu, Condition, Operand, Reg, Shift, Transfer};
use crate::places::{A, B, FUEL, MEMORY};
use crate::translator::Translator;

/// What the kernel and the code tell each other. The code loads the first six at once, in this order.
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

/// The offsets of its fields on the processor that runs the code, whichever one translates. The first
/// three are copied to the top of the processor's stack, as the `FRAME`.
pub const RETURNS: u32 = 0;
pub const TABLES: u32 = 8;
const FUEL_FIELD: u32 = 12;
const EXIT: u32 = 24;
const FRAME: u32 = Reg(1).bit() | Reg(2).bit() | Reg(3).bit();

/// `r4` to `r11`, which C's convention has a callee keep.
const KEPT: u32 = 0xff0;
const PC_BITS: u32 = 24;

/// Rounds to the nearest, keeps subnormals, and gives `0x7fc00000` for every NaN.
const FPSCR: u32 = 1 << 25;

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
        let context = Reg(0);
        let status = Reg(1);
        self.asm.push(context.bit() | KEPT | Reg::LR.bit());
        if self.uses_fpu {
            self.asm.read_fpscr(status);
            self.asm.push(status.bit());
            self.asm.push_floats();
            self.asm.constant(status, FPSCR);
            self.asm.write_fpscr(status);
        }
        self.asm.load_many(FRAME | FUEL.bit() | MEMORY.bit() | Reg::LR.bit(), context);
        self.asm.push(FRAME);
        self.transfer_pinned(Transfer::Ldr);
        self.asm.branch_to(Reg::LR);
    }

    /// Returns from that function.
    pub(crate) fn leave_routine(&mut self) {
        self.leave = self.asm.position;
        self.asm.constant(A, 0);
        self.leave_with_a = self.asm.position;
        // The link is odd, and so one past the number that follows the `bl`.
        self.asm.add(B, Reg::LR, u32::MAX);
        self.asm.transfer(Transfer::Ldrh, B, B, 0);
        self.asm.alu(Alu::Orr, A, B, Operand::Shifted(A, Shift::Lsl, 16));
        self.transfer_pinned(Transfer::Str);

        let returns = Reg(1);
        let context = Reg(2);
        let status = Reg(3);
        self.asm.pop(FRAME);
        if self.uses_fpu {
            self.asm.pop_floats();
            self.asm.pop(status.bit());
            self.asm.write_fpscr(status);
        }
        self.asm.pop(context.bit());
        self.asm.transfer(Transfer::Str, returns, context, RETURNS);
        self.asm.transfer(Transfer::Str, FUEL, context, FUEL_FIELD);
        self.asm.transfer(Transfer::Str, A, context, EXIT);
        self.asm.pop(KEPT | Reg::PC.bit());
    }

    /// Leaves before an instruction, whose stretch must be what is prepaid.
    pub(crate) fn leave_at(&mut self, pc: u32, height: usize) {
        let high = ((height as u32) << PC_BITS | pc) >> 16;
        if high == 0 {
            self.asm.branch_and_link(self.leave);
        } else {
            self.asm.constant(A, high);
            self.asm.branch_and_link(self.leave_with_a);
        }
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

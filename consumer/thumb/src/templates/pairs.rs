//! Operations on 64 bits.

use stanch_certificate::isa::Op;

use crate::assembler::{Opcode, Reg, Shift};
use crate::slots::{A, B, C, D, LEFT, RIGHT, Slot, TO, ZERO};
use crate::translator::Translator;

const MULTIPLY: &[u16] = &[
    0xfb0e, 0xfe0a, // mul B, B, C
    0xfb00, 0xee0c, // mla B, A, D, B
    0xfba0, 0x0c0a, // umull A, D, A, C
    0x44e6, // add B, D
];

/// One half reaches the other by `32 - count` or by `count - 32`. The one that is negative shifts every
/// bit out, so no branch is needed.
const SHIFT_LEFT: &[u16] = &[
    0xf00a, 0x0a3f, // and C, C, #63
    0xfa0e, 0xfe0a, // lsl B, B, C
    0xf1ca, 0x0c20, // rsb D, C, #32
    0xfa20, 0xfc0c, // lsr D, A, D
    0xea4e, 0x0e0c, // orr B, B, D
    0xf1aa, 0x0c20, // sub D, C, #32
    0xfa00, 0xfc0c, // lsl D, A, D
    0xea4e, 0x0e0c, // orr B, B, D
    0xfa00, 0xf00a, // lsl A, A, C
];
const SHIFT_RIGHT: &[u16] = &[
    0xf00a, 0x0a3f, // and C, C, #63
    0xfa20, 0xf00a, // lsr A, A, C
    0xf1ca, 0x0c20, // rsb D, C, #32
    0xfa0e, 0xfc0c, // lsl D, B, D
    0xea40, 0x000c, // orr A, A, D
    0xf1aa, 0x0c20, // sub D, C, #32
    0xfa2e, 0xfc0c, // lsr D, B, D
    0xea40, 0x000c, // orr A, A, D
    0xfa2e, 0xfe0a, // lsr B, B, C
];

/// A negative number is inverted, shifted, and inverted again. The carry keeps its sign meanwhile.
const SIGN_TO_CARRY: &[u16] = &[
    0xf1be, 0x4f00, // cmp B, #(1 << 31)
];
const INVERT_ON_CARRY: &[u16] = &[
    0xeb6c, 0x0c0c, // sbc D, D, D
    0xea6f, 0x0c0c, // mvn D, D
    0xea80, 0x000c, // eor A, A, D
    0xea8e, 0x0e0c, // eor B, B, D
];

/// The processor's operation on the low halves, for one that goes a half at a time.
fn opcode_of(op: Op) -> Option<Opcode> {
    Some(match op {
        Op::Add => Opcode::ADD,
        Op::Sub => Opcode::SUB,
        Op::And => Opcode::AND,
        Op::Xor => Opcode::EOR,
        Op::Or => Opcode::ORR,
        _ => return None,
    })
}

impl Translator<'_> {
    /// Gives `false`, and writes nothing, for a rare operation.
    pub(super) fn compute_pair(&mut self, op: Op) -> bool {
        let count = self.constant(RIGHT);
        if let Some(first) = opcode_of(op) {
            let second = match op {
                Op::Add => Opcode::ADC,
                Op::Sub => Opcode::SBC,
                _ => first,
            };
            self.emit(first.with_flags(), TO, LEFT, RIGHT);
            self.emit(second, TO.high(), LEFT.high(), RIGHT.high());
        } else if let Op::MulWide | Op::MulWideU = op {
            let multiply = if op == Op::MulWide { Opcode::SMULL } else { Opcode::UMULL };
            self.product(multiply, self.target(TO, A), self.target(TO.high(), B));
        } else if let (Op::Rotl | Op::Rotr, Some(count)) = (op, count) {
            self.rotate_right(if op == Op::Rotl { count.wrapping_neg() } else { count });
        } else if let (Op::Shl | Op::Shr | Op::Ushr, Some(count)) = (op, count) {
            self.shift_pair(op, count % 64);
        } else if let Op::Shl | Op::Shr | Op::Ushr | Op::Mul = op {
            self.in_scratch(op);
        } else {
            return false;
        }
        true
    }

    pub(super) fn add_wide_product(&mut self, op: Op) {
        self.lend();
        let (low, high) = (self.read(TO, C), self.read(TO.high(), D));
        self.product(if op == Op::MulWide { Opcode::SMLAL } else { Opcode::UMLAL }, low, high);
    }

    /// Computes `TO` in two registers.
    fn product(&mut self, multiply: Opcode, low: Reg, high: Reg) {
        self.emit(multiply.with_fourth(low), high, LEFT, RIGHT);
        self.asm.overwrite(low);
        self.write_pair(low, high);
    }

    fn write_pair(&mut self, low: Reg, high: Reg) {
        self.write(TO, low);
        self.write(TO.high(), high);
    }

    fn rotate_right(&mut self, count: u32) {
        self.lend();
        let low = LEFT.half(u32::from(count & 32 != 0));
        self.funnel(Shift::Lsr, C.into(), low, count % 32);
        self.funnel(Shift::Lsr, TO.high(), low.high(), count % 32);
        self.write(TO, C);
    }

    /// Shifts a half by less than 32, and fills it from the other.
    fn funnel(&mut self, shift: Shift, to: Slot, from: Slot, count: u32) {
        if count == 0 {
            return self.copy(to, from);
        }
        let opposite = if shift == Shift::Lsl { Shift::Lsr } else { Shift::Lsl };
        self.shift(shift, B.into(), from, count);
        self.emit(Opcode::ORR.shifted(opposite, 32 - count), to, B, from.high());
    }

    /// This is written for a shift to the right. One to the left is its mirror image.
    fn shift_pair(&mut self, op: Op, count: u32) {
        let (mut to, mut from, mut shift) = (TO, LEFT, Shift::Lsr);
        if op == Op::Shl {
            (to, from, shift) = (TO.high(), LEFT.high(), Shift::Lsl);
        }
        let of_high = if op == Op::Shr { Shift::Asr } else { shift };
        if count < 32 {
            self.funnel(shift, to, from, count);
        } else {
            self.shift(of_high, to, from.high(), count - 32);
        }
        if count < 32 || op == Op::Shr {
            self.shift(of_high, to.high(), from.high(), count.min(31));
        } else {
            self.copy(to.high(), ZERO);
        }
    }

    /// The operations that take many instructions, which all name the scratch registers.
    fn in_scratch(&mut self, op: Op) {
        self.lend();
        self.copy(A.into(), LEFT);
        self.copy(B.into(), LEFT.high());
        self.copy(C.into(), RIGHT);
        self.copy(D.into(), RIGHT.high());
        match op {
            Op::Mul => self.asm.verbatim(MULTIPLY),
            Op::Shl => self.asm.verbatim(SHIFT_LEFT),
            Op::Ushr => self.asm.verbatim(SHIFT_RIGHT),
            _ => {
                self.asm.verbatim(SIGN_TO_CARRY);
                self.asm.verbatim(INVERT_ON_CARRY);
                self.asm.verbatim(SHIFT_RIGHT);
                self.asm.verbatim(INVERT_ON_CARRY);
            }
        }
        self.write_pair(A, B);
    }
}

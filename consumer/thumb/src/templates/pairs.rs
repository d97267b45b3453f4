//! Operations on 64 bits. The left operand is brought to `A` and `B`, and the right to `C` and `D`.
//!
//! A result may share its registers with an operand, low with low and high with high. So each template
//! writes a half of the result only after it has last read that half of the operands.

use stanch_certificate::isa::Op;
use stanch_core::machine::operation::Cell;

use super::Cells;
use crate::assembler::{Alu, Operand, Pair, Product, Reg, Shift};
use crate::places::{A, AB, B, C, CD, D, high, low};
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

impl Translator<'_> {
    /// Gives `false`, and writes nothing, for a rare operation.
    pub(super) fn compute_pair(&mut self, op: Op, cells: &Cells) -> bool {
        let count = self.constant(cells.right);
        let result = match (op, count) {
            (Op::Add, _) => self.by_halves(Alu::ADD, Alu::ADC, cells),
            (Op::Sub, _) => self.by_halves(Alu::SUB, Alu::SBC, cells),
            (Op::And, _) => self.by_halves(Alu::AND, Alu::AND, cells),
            (Op::Xor, _) => self.by_halves(Alu::EOR, Alu::EOR, cells),
            (Op::Or, _) => self.by_halves(Alu::ORR, Alu::ORR, cells),
            (Op::MulWide, _) => self.product(Product::Smull, self.target_pair(cells.to), cells),
            (Op::MulWideU, _) => self.product(Product::Umull, self.target_pair(cells.to), cells),
            (Op::Rotl, Some(count)) => self.rotate_right(cells.left, count.wrapping_neg()),
            (Op::Rotr, Some(count)) => self.rotate_right(cells.left, count),
            (Op::Shl | Op::Shr | Op::Ushr, Some(count)) => self.shift_pair(op, cells, count % 64),
            (Op::Shl | Op::Shr | Op::Ushr | Op::Mul, _) => self.in_scratch(op, cells),
            _ => return false,
        };
        self.write_pair(cells.to, result);
        true
    }

    pub(super) fn add_wide_product(&mut self, op: Op, cells: &Cells) {
        self.lend();
        let sum = self.read_pair(cells.to, CD);
        self.product(if op == Op::MulWide { Product::Smlal } else { Product::Umlal }, sum, cells);
        self.write_pair(cells.to, sum);
    }

    fn product(&mut self, how: Product, to: Pair, cells: &Cells) -> Pair {
        let left = self.read(low(cells.left), A);
        let right = self.read(low(cells.right), B);
        self.asm.multiply_long(how, to, left, right);
        to
    }

    fn by_halves(&mut self, first: Alu, second: Alu, cells: &Cells) -> Pair {
        self.lend();
        let left = self.read_pair(cells.left, AB);
        let (mut low_half, mut high_half) = (C.into(), D.into());
        if self.is_near_pair(cells.right) {
            self.read_pair(cells.right, CD);
        } else {
            low_half = self.operand(low(cells.right), C);
            high_half = self.operand(high(cells.right), D);
        }
        let to = self.target_pair(cells.to);
        self.asm.alu(first.with_flags(), to.low(), left.low(), low_half);
        self.asm.alu(second, to.high(), left.high(), high_half);
        to
    }

    fn rotate_right(&mut self, cell: Cell, count: u32) -> Pair {
        self.lend();
        let value = self.read_pair(cell, AB);
        let value = if count & 32 == 0 { value } else { value.swapped() };
        self.funnel(Shift::Lsr, C, value, count % 32);
        self.funnel(Shift::Lsr, D, value.swapped(), count % 32);
        CD
    }

    /// Shifts `from.low()` by less than 32, and fills it from `from.high()`.
    fn funnel(&mut self, shift: Shift, to: Reg, from: Pair, count: u32) {
        self.asm.shift(shift, to, from.low(), count);
        if count > 0 {
            let opposite = if shift == Shift::Lsl { Shift::Lsr } else { Shift::Lsl };
            self.asm.alu(Alu::ORR, to, to, Operand::shifted(from.high(), opposite, 32 - count));
        }
    }

    /// This is written for a shift to the right. One to the left is its mirror image.
    fn shift_pair(&mut self, op: Op, cells: &Cells, count: u32) -> Pair {
        let mut from = self.read_pair(cells.left, AB);
        let target = self.target_pair(cells.to);
        let (mut to, mut shift) = (target, Shift::Lsr);
        if op == Op::Shl {
            (to, from, shift) = (to.swapped(), from.swapped(), Shift::Lsl);
        }
        let of_high = if op == Op::Shr { Shift::Asr } else { shift };
        if count < 32 {
            self.funnel(shift, to.low(), from, count);
        } else {
            self.asm.shift(of_high, to.low(), from.high(), count - 32);
        }
        if count < 32 || op == Op::Shr {
            self.asm.shift(of_high, to.high(), from.high(), count.min(31));
        } else {
            self.asm.constant(to.high(), 0);
        }
        target
    }

    /// The operations that take many instructions, which all name the scratch registers.
    fn in_scratch(&mut self, op: Op, cells: &Cells) -> Pair {
        self.lend();
        self.bring(cells.left, AB);
        self.bring(cells.right, CD);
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
        AB
    }

    fn bring(&mut self, cell: Cell, scratch: Pair) {
        let value = self.read_pair(cell, scratch);
        self.asm.copy(scratch.low(), value.low());
        self.asm.copy(scratch.high(), value.high());
    }
}

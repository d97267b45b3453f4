//! Operations on 64 bits. The left operand is brought to `A` and `B`, and the right to `C` and `D`.
//!
//! A result may share its registers with an operand, low with low and high with high. So each template
//! writes a half of the result only after it has last read that half of the operands.

use stanch_certificate::isa::Op;
use stanch_core::machine::operation::Cell;

use crate::assembler::{Alu, Operand, Product, Reg, Shift};
use crate::places::{A, AB, B, C, CD, D, Pair, high, low};
use crate::translator::Translator;

impl Pair {
    fn swapped(self) -> Pair {
        Pair { low: self.high, high: self.low }
    }
}

impl Translator<'_> {
    /// Gives `false`, and writes nothing, for a rare operation.
    pub(super) fn compute_pair(&mut self, op: Op, to: Cell, left: Cell, right: Cell) -> bool {
        use Op::*;
        if matches!(op, MulWide | MulWideU) {
            let left = self.read(low(left), A);
            let right = self.read(low(right), B);
            let product = self.target_pair(to, AB);
            let how = if op == MulWide { Product::Smull } else { Product::Umull };
            self.asm.multiply_long(how, product.low, product.high, left, right);
            self.write_pair(to, product);
            return true;
        }
        let count = self.constant(right);
        let is_rotation = matches!(op, Rotl | Rotr) && count.is_some();
        if !is_rotation && !matches!(op, Add | Sub | And | Xor | Or | Mul | Shl | Shr | Ushr) {
            return false;
        }
        if !matches!(op, Shl | Shr | Ushr) || count.is_none() {
            self.lend();
        }
        let value = self.read_pair(left, AB);
        let target = self.target_pair(to, AB);
        let result = match (op, count) {
            (Add, _) => self.by_halves(Alu::Add, Alu::Adc, target, value, right),
            (Sub, _) => self.by_halves(Alu::Sub, Alu::Sbc, target, value, right),
            (And, _) => self.by_halves(Alu::And, Alu::And, target, value, right),
            (Xor, _) => self.by_halves(Alu::Eor, Alu::Eor, target, value, right),
            (Or, _) => self.by_halves(Alu::Orr, Alu::Orr, target, value, right),
            (Mul, _) => self.multiply_pairs(value, right),
            (Rotl, Some(count)) => self.rotate_right(value, count.wrapping_neg()),
            (Rotr, Some(count)) => self.rotate_right(value, count),
            (_, Some(count)) => self.shift_pair(op, target, value, (count % 64) as u8),
            (_, None) => self.shift_pair_by(op, value, right),
        };
        self.write_pair(to, result);
        true
    }

    pub(super) fn add_wide_product(&mut self, op: Op, to: Cell, left: Cell, right: Cell) {
        self.lend();
        let left = self.read(low(left), A);
        let right = self.read(low(right), B);
        let sum = self.read_pair(to, CD);
        let how = if op == Op::MulWide { Product::Smlal } else { Product::Umlal };
        self.asm.multiply_long(how, sum.low, sum.high, left, right);
        self.write_pair(to, sum);
    }

    fn by_halves(&mut self, first: Alu, second: Alu, to: Pair, left: Pair, right: Cell) -> Pair {
        let (low, high) = if self.is_near_pair(right) {
            self.read_pair(right, CD);
            (Operand::Reg(C), Operand::Reg(D))
        } else {
            (self.operand(low(right), C), self.operand(high(right), D))
        };
        self.asm.alu_with_flags(first, to.low, left.low, low);
        self.asm.alu(second, to.high, left.high, high);
        to
    }

    fn multiply_pairs(&mut self, left: Pair, right: Cell) -> Pair {
        let right = self.read_pair(right, CD);
        self.asm.multiply(B, left.high, right.low, Reg::PC);
        self.asm.multiply(B, left.low, right.high, B);
        self.asm.multiply_long(Product::Umull, A, D, left.low, right.low);
        self.asm.alu(Alu::Add, B, B, Operand::Reg(D));
        AB
    }

    fn rotate_right(&mut self, value: Pair, count: u32) -> Pair {
        let value = if count & 32 == 0 { value } else { value.swapped() };
        let count = (count % 32) as u8;
        self.funnel(Shift::Lsr, C, value, count);
        self.funnel(Shift::Lsr, D, value.swapped(), count);
        CD
    }

    /// Shifts `from.low` by less than 32, and fills it from `from.high`.
    fn funnel(&mut self, shift: Shift, to: Reg, from: Pair, count: u8) {
        self.asm.shift(shift, to, from.low, count);
        if count > 0 {
            let filling = Operand::Shifted(from.high, opposite(shift), 32 - count);
            self.asm.alu(Alu::Orr, to, to, filling);
        }
    }

    /// This is written for a shift to the right. One to the left is its mirror image.
    fn shift_pair(&mut self, op: Op, target: Pair, value: Pair, count: u8) -> Pair {
        let (to, from, shift) = match op {
            Op::Shl => (target.swapped(), value.swapped(), Shift::Lsl),
            _ => (target, value, Shift::Lsr),
        };
        let of_high = if op == Op::Shr { Shift::Asr } else { shift };
        if count < 32 {
            self.funnel(shift, to.low, from, count);
            self.asm.shift(of_high, to.high, from.high, count);
            return target;
        }
        self.asm.shift(of_high, to.low, from.high, count - 32);
        if op == Op::Shr {
            self.asm.shift(Shift::Asr, to.high, from.high, 31);
        } else {
            self.asm.constant(to.high, 0);
        }
        target
    }

    /// The high half reaches the low one by `32 - count` or by `count - 32`. The one that is negative
    /// shifts every bit out, so no branch is needed.
    fn shift_pair_by(&mut self, op: Op, mut value: Pair, count: Cell) -> Pair {
        let count = self.read(low(count), C);
        self.asm.alu(Alu::And, C, count, Operand::Immediate(63));
        if op == Op::Shr {
            // A negative number is inverted, shifted, and inverted again.
            self.asm.compare(value.high, Operand::Immediate(1 << 31));
            value = self.invert_on_carry(value);
        }
        let (to, from, shift) = match op {
            Op::Shl => (AB.swapped(), value.swapped(), Shift::Lsl),
            _ => (AB, value, Shift::Lsr),
        };
        self.asm.shift_by(shift, to.low, from.low, C);
        for (difference, shift) in [(Alu::Rsb, opposite(shift)), (Alu::Sub, shift)] {
            self.asm.alu(difference, D, C, Operand::Immediate(32));
            self.asm.shift_by(shift, D, from.high, D);
            self.asm.alu(Alu::Orr, to.low, to.low, Operand::Reg(D));
        }
        self.asm.shift_by(shift, to.high, from.high, C);
        if op == Op::Shr {
            self.invert_on_carry(AB);
        }
        AB
    }

    fn invert_on_carry(&mut self, value: Pair) -> Pair {
        self.asm.alu(Alu::Sbc, D, D, Operand::Reg(D));
        self.asm.alu(Alu::Eor, D, D, Operand::Immediate(u32::MAX));
        self.asm.alu(Alu::Eor, A, value.low, Operand::Reg(D));
        self.asm.alu(Alu::Eor, B, value.high, Operand::Reg(D));
        AB
    }
}

fn opposite(shift: Shift) -> Shift {
    if shift == Shift::Lsl { Shift::Lsr } else { Shift::Lsl }
}

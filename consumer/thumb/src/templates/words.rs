//! Operations with a result of 32 bits. They need only `A` and `B`.

use stanch_certificate::isa::{self, Op, Test};
use stanch_core::machine::operation::Cell;

use crate::assembler::{Alu, Operand, Reg, Shift, Unary, is_immediate};
use crate::places::{A, AB, B, Place, low};
use crate::translator::Translator;

/// The processor's operation for one that takes its right operand in any form.
fn alu_of(op: Op) -> Option<Alu> {
    Some(match op {
        Op::Add32 => Alu::Add,
        Op::Sub32 => Alu::Sub,
        Op::And32 => Alu::And,
        Op::Xor32 => Alu::Eor,
        Op::Or32 => Alu::Orr,
        _ => return None,
    })
}

/// A rotation to the left is one to the right by the negated count.
fn shift_of(op: Op) -> Option<Shift> {
    Some(match op {
        Op::Shl32 => Shift::Lsl,
        Op::Ushr32 => Shift::Lsr,
        Op::Shr32 => Shift::Asr,
        Op::Rotr32 | Op::Rotl32 => Shift::Ror,
        _ => return None,
    })
}

impl Translator<'_> {
    pub(super) fn copy(&mut self, to: Cell, from: Cell) {
        if let Place::Fpu(single) = self.place(low(to)) {
            let value = self.read_float(from, single);
            return self.write_float(to, value);
        }
        let scratch = self.target_pair(to, AB);
        if self.is_word(to) {
            let value = self.read(low(from), scratch.low);
            return self.write(low(to), value);
        }
        let value = self.read_pair(from, scratch);
        self.write_pair(to, value);
    }

    /// Gives `false`, and writes nothing, for any other operation.
    pub(super) fn compute_word(&mut self, op: Op, to: Cell, left: Cell, right: Cell) -> bool {
        let mut result = self.target(low(to), A);
        if let Some(alu) = alu_of(op) {
            self.alu_word(alu, result, left, right);
        } else if let Some(shift) = shift_of(op) {
            self.shift_word(shift, op == Op::Rotl32, result, left, right);
        } else {
            match op {
                Op::Mul32 => {
                    let left = self.read(low(left), A);
                    let right = self.read(low(right), B);
                    self.asm.multiply(result, left, right, Reg::PC);
                }
                Op::Div32 | Op::Rem32 | Op::DivU32 | Op::RemU32 => {
                    self.divide(op, result, left, right);
                }
                Op::Clz32 => self.unary(Unary::Clz, result, left),
                Op::Ctz32 => {
                    self.unary(Unary::Rbit, result, left);
                    self.asm.unary(Unary::Clz, result, result);
                }
                Op::Extend8 | Op::Extend8To32 => self.unary(Unary::Sxtb, result, left),
                Op::Extend16 | Op::Extend16To32 => self.unary(Unary::Sxth, result, left),
                Op::Extend32 => result = self.read(low(left), result),
                _ => return false,
            }
        }
        self.write_word(to, result, matches!(op, Op::Extend8 | Op::Extend16 | Op::Extend32));
        true
    }

    pub(super) fn shifted(
        &mut self,
        op: Op,
        to: Cell,
        left: Cell,
        right: Cell,
        shift: isa::Shift,
    ) -> Option<()> {
        // The operand that was just computed is still in `A`.
        let (first, second) = if self.is_in_a(low(right)) {
            let second = self.read(low(right), A);
            (self.read(low(left), B), second)
        } else {
            (self.read(low(left), A), self.read(low(right), B))
        };
        let result = self.target(low(to), A);
        self.asm.alu(
            alu_of(op)?,
            result,
            first,
            Operand::Shifted(second, shift_of(shift.op)?, shift.count),
        );
        self.write_word(to, result, false);
        Some(())
    }

    pub(super) fn add_product(&mut self, to: Cell, left: Cell, right: Cell) {
        let left = self.read(low(left), A);
        let right = self.read(low(right), B);
        let result = self.target(low(to), A);
        if result == A {
            self.asm.multiply(A, left, right, Reg::PC);
            let sum = self.read(low(to), B);
            self.asm.alu(Alu::Add, A, A, Operand::Reg(sum));
        } else {
            self.asm.multiply(result, left, right, result);
        }
        self.write_word(to, result, false);
    }

    fn unary(&mut self, op: Unary, result: Reg, from: Cell) {
        let value = self.read(low(from), A);
        self.asm.unary(op, result, value);
    }

    fn alu_word(&mut self, mut op: Alu, result: Reg, mut left: Cell, mut right: Cell) {
        // Only the right operand can be an immediate, and only the left can still be in `A`.
        if self.constant(left).is_some() || self.is_in_a(low(right)) {
            core::mem::swap(&mut left, &mut right);
            if op == Alu::Sub {
                op = Alu::Rsb;
            }
        }
        let first = self.read(low(left), A);
        if let Some(value) = self.constant(right)
            && self.try_constant_form(op, result, first, value)
        {
            return;
        }
        let second = self.operand(low(right), B);
        self.asm.alu(op, result, first, second);
    }

    /// The single instructions for constants that are not immediates themselves.
    fn try_constant_form(&mut self, op: Alu, result: Reg, first: Reg, value: u32) -> bool {
        match op {
            Alu::Add => return self.asm.try_add(result, first, value),
            Alu::Sub => return self.asm.try_add(result, first, value.wrapping_neg()),
            Alu::And if is_immediate(!value) => {
                self.asm.alu(Alu::Bic, result, first, Operand::Immediate(!value));
            }
            Alu::And if value != 0 && value & (value + 1) == 0 => {
                self.asm.extract(result, first, 0, value.trailing_ones());
            }
            _ => return false,
        }
        true
    }

    fn shift_word(&mut self, shift: Shift, negates: bool, result: Reg, left: Cell, right: Cell) {
        let value = self.read(low(left), A);
        if let Some(count) = self.constant(right) {
            let count = if negates { count.wrapping_neg() } else { count };
            return self.asm.shift(shift, result, value, (count % 32) as u8);
        }
        let count = self.read(low(right), B);
        if negates {
            self.asm.alu(Alu::Rsb, B, count, Operand::Immediate(0));
        } else {
            self.asm.alu(Alu::And, B, count, Operand::Immediate(31));
        }
        self.asm.shift_by(shift, result, value, B);
    }

    /// The processor wraps the one quotient that overflows, as the machine does.
    fn divide(&mut self, op: Op, result: Reg, left: Cell, right: Cell) {
        if self.constant(right).is_none_or(|divisor| divisor == 0) {
            let zero = self.literal(0);
            self.require(Test::Ne32, right, zero);
        }
        let is_signed = matches!(op, Op::Div32 | Op::Rem32);
        let dividend = self.read(low(left), A);
        let divisor = self.read(low(right), B);
        if matches!(op, Op::Div32 | Op::DivU32) {
            return self.asm.divide(is_signed, result, dividend, divisor);
        }
        self.asm.divide(is_signed, A, dividend, divisor);
        self.asm.multiply(A, A, divisor, Reg::PC);
        let dividend = self.read(low(left), B);
        self.asm.alu(Alu::Sub, result, dividend, Operand::Reg(A));
    }
}

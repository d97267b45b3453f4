//! Operations with a result of 32 bits. They need only `A` and `B`.

use stanch_certificate::isa::{self, Op, Test};
use stanch_core::machine::operation::Cell;

use super::Cells;
use crate::assembler::{Alu, Opcode, Operand, Reg, Shift};
use crate::places::{A, B, Place, ZERO, low};
use crate::translator::Translator;

/// The processor's operation for one that takes its right operand in any form.
fn alu_of(op: Op) -> Option<Alu> {
    Some(match op {
        Op::Add32 => Alu::ADD,
        Op::Sub32 => Alu::SUB,
        Op::And32 => Alu::AND,
        Op::Xor32 => Alu::EOR,
        Op::Or32 => Alu::ORR,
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
        let scratch = self.target_pair(to);
        if let Place::Fpu(single) = self.place(low(to))
            && self.uses_fpu()
        {
            let value = self.read_float(from, single);
            self.write_float(to, value);
        } else if self.is_word(to) {
            let value = self.read(low(from), scratch.low());
            self.write(low(to), value);
        } else {
            let value = self.read_pair(from, scratch);
            self.write_pair(to, value);
        }
    }

    /// Gives `false`, and writes nothing, for any other operation.
    pub(super) fn compute_word(&mut self, op: Op, cells: &Cells) -> bool {
        let mut result = self.target(low(cells.to), A);
        if let Some(alu) = alu_of(op) {
            self.alu_word(alu, result, cells);
        } else if let Some(shift) = shift_of(op) {
            self.shift_word(shift, op == Op::Rotl32, result, cells);
        } else {
            match op {
                Op::Mul32 => self.binary(Opcode::MUL, result, cells),
                Op::Div32 | Op::Rem32 | Op::DivU32 | Op::RemU32 => self.divide(op, result, cells),
                Op::Clz32 => self.unary(Opcode::CLZ, result, cells),
                Op::Ctz32 => {
                    self.unary(Opcode::RBIT, result, cells);
                    self.asm.three(Opcode::CLZ, result, result, result);
                }
                Op::Extend8 | Op::Extend8To32 => self.unary(Opcode::SXTB, result, cells),
                Op::Extend16 | Op::Extend16To32 => self.unary(Opcode::SXTH, result, cells),
                Op::Extend32 => result = self.read(low(cells.left), result),
                _ => return false,
            }
        }
        let is_signed = matches!(op, Op::Extend8 | Op::Extend16 | Op::Extend32);
        self.write_extended(cells.to, result, is_signed);
        true
    }

    fn unary(&mut self, op: Opcode, result: Reg, cells: &Cells) {
        let value = self.read(low(cells.left), A);
        self.asm.three(op, result, value, value);
    }

    fn binary(&mut self, op: Opcode, result: Reg, cells: &Cells) {
        let left = self.read(low(cells.left), A);
        let right = self.read(low(cells.right), B);
        self.asm.three(op, result, left, right);
    }

    pub(super) fn shifted(&mut self, op: Op, cells: &Cells, shift: isa::Shift) -> Option<()> {
        // The right operand is more often the one that was just computed, and so is still in `A`.
        let right = self.read(low(cells.right), A);
        let left = self.read(low(cells.left), if right == A { B } else { A });
        let result = self.target(low(cells.to), A);
        let right = Operand::shifted(right, shift_of(shift.op)?, shift.count.into());
        self.asm.alu(alu_of(op)?, result, left, right);
        self.write_word(cells.to, result);
        Some(())
    }

    pub(super) fn add_product(&mut self, cells: &Cells) {
        let result = self.target(low(cells.to), A);
        if result == A {
            self.binary(Opcode::MUL, A, cells);
            let sum = self.read(low(cells.to), B);
            self.asm.alu(Alu::ADD, A, A, sum.into());
        } else {
            self.binary(Opcode::mla(result), result, cells);
        }
        self.write_word(cells.to, result);
    }

    fn alu_word(&mut self, mut op: Alu, result: Reg, cells: &Cells) {
        let Cells { mut left, mut right, .. } = *cells;
        // Only the right operand can be an immediate, and only the left can still be in `A`.
        if self.constant(left).is_some() || self.is_in_a(low(right)) {
            core::mem::swap(&mut left, &mut right);
            if op == Alu::SUB {
                op = Alu::RSB;
            }
        }
        let first = self.read(low(left), A);
        if let Some(value) = self.constant(right) {
            // These forms take one instruction for many constants that are not immediates.
            if op == Alu::ADD && (value as i32).unsigned_abs() < 4096 {
                return self.asm.add(result, first, value);
            }
            if op == Alu::AND
                && let Some(inverse) = Operand::immediate(!value)
            {
                return self.asm.alu(Alu::BIC, result, first, inverse);
            }
            if op == Alu::AND && value != 0 && value & (value + 1) == 0 {
                return self.asm.extract(result, first, 0, value.ilog2() + 1);
            }
        }
        let second = self.operand(low(right), B);
        self.asm.alu(op, result, first, second);
    }

    fn shift_word(&mut self, shift: Shift, negates: bool, result: Reg, cells: &Cells) {
        let value = self.read(low(cells.left), A);
        if let Some(count) = self.constant(cells.right) {
            let count = if negates { count.wrapping_neg() } else { count };
            return self.asm.shift(shift, result, value, count % 32);
        }
        let count = self.read(low(cells.right), B);
        let (op, other) = if negates { (Alu::RSB, 0) } else { (Alu::AND, 31) };
        self.asm.alu(op, B, count, Operand::byte(other));
        self.asm.three(Opcode::shift(shift), result, value, B);
    }

    /// The processor wraps the one quotient that overflows, as the machine does.
    fn divide(&mut self, op: Op, result: Reg, cells: &Cells) {
        if self.constant(cells.right).unwrap_or(0) == 0 {
            self.require(Test::Ne32, cells.right, ZERO);
        }
        let divide = if matches!(op, Op::Div32 | Op::Rem32) { Opcode::SDIV } else { Opcode::UDIV };
        if matches!(op, Op::Div32 | Op::DivU32) {
            return self.binary(divide, result, cells);
        }
        self.binary(divide, A, cells);
        // Reading left the divisor where a result would go.
        self.asm.three(Opcode::MUL, A, A, self.target(low(cells.right), B));
        let dividend = self.read(low(cells.left), B);
        self.asm.alu(Alu::SUB, result, dividend, A.into());
    }
}

//! Operations with a result of 32 bits. They need only `A` and `B`.

use stanch_certificate::isa::{self, Op};

use crate::assembler::{Condition, Opcode, Operand, Shift};
use crate::bounds::{ANY, of_result};
use crate::slots::{A, B, LEFT, LITERAL, NONE, RIGHT, Slot, TO, ZERO};
use crate::translator::Translator;

/// The processor's operation for one that takes its right operand in any form.
fn opcode_of(op: Op) -> Option<Opcode> {
    Some(match op {
        Op::Add32 => Opcode::ADD,
        Op::Sub32 => Opcode::SUB,
        Op::And32 => Opcode::AND,
        Op::Xor32 => Opcode::EOR,
        Op::Or32 => Opcode::ORR,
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
    /// Gives `false`, and writes nothing, for any other operation.
    pub(super) fn compute_word(&mut self, op: Op) -> bool {
        let mut most = of_result(op, self.bound(LEFT), self.bound(RIGHT));
        let constant = self.constant(RIGHT);
        if let Some(opcode) = opcode_of(op) {
            self.arithmetic(opcode, constant);
        } else if let Some(shift) = shift_of(op) {
            if let Some(count) = constant {
                let count = if op == Op::Rotl32 { count.wrapping_neg() } else { count };
                self.shift(shift, TO, LEFT, count % 32);
            } else {
                self.shift_by_variable(op, shift);
                most = ANY;
            }
        } else {
            match op {
                Op::Mul32 => self.emit(Opcode::MUL, TO, LEFT, RIGHT),
                Op::Div32 | Op::Rem32 | Op::DivU32 | Op::RemU32 => self.divide(op, constant),
                Op::Clz32 => self.emit(Opcode::CLZ, TO, LEFT, LEFT),
                Op::Ctz32 => {
                    self.emit(Opcode::RBIT, A, LEFT, LEFT);
                    self.emit(Opcode::CLZ, TO, A, A);
                }
                Op::Extend8 | Op::Extend8To32 => self.emit(Opcode::SXTB, TO, LEFT, LEFT),
                Op::Extend16 | Op::Extend16To32 => self.emit(Opcode::SXTH, TO, LEFT, LEFT),
                Op::Extend32 => self.copy(TO, LEFT),
                _ => return false,
            }
        }
        if matches!(op, Op::Extend8 | Op::Extend16 | Op::Extend32) {
            self.extend_sign();
        } else {
            self.extend_zeros(most);
        }
        true
    }

    /// Completes a result whose low half has been written, and is at most `most`.
    pub(super) fn extend_zeros(&mut self, most: u32) {
        self.copy(TO.high(), ZERO);
        self.learn(TO, most);
    }

    pub(super) fn extend_sign(&mut self) {
        self.shift(Shift::Asr, TO.high(), TO, 31);
    }

    /// By a count up to 31.
    pub(super) fn shift(&mut self, shift: Shift, to: Slot, from: Slot, count: u32) {
        self.emit(Opcode::ORR.shifted(shift, count), to, NONE, from);
    }

    pub(super) fn shifted(&mut self, op: Op, shift: isa::Shift) -> Option<()> {
        let count = shift.count.into();
        let most = of_result(op, self.bound(LEFT), of_result(shift.op, self.bound(RIGHT), count));
        self.emit(opcode_of(op)?.shifted(shift_of(shift.op)?, count), TO, LEFT, RIGHT);
        self.extend_zeros(most);
        Some(())
    }

    pub(super) fn add_product(&mut self) {
        let sum = self.target(TO, A);
        if sum == A {
            self.emit(Opcode::MUL, A, LEFT, RIGHT);
            self.emit(Opcode::ADD, TO, TO, A);
        } else {
            self.emit(Opcode::MLA.with_fourth(sum), TO, LEFT, RIGHT);
        }
        self.extend_zeros(ANY);
    }

    fn arithmetic(&mut self, op: Opcode, constant: Option<u32>) {
        // These forms take one instruction for many constants that are not immediates.
        match constant.filter(|&value| Operand::immediate(value).is_none()) {
            Some(value) if op == Opcode::ADD && (value as i32).unsigned_abs() < 4096 => {
                self.add(TO, LEFT, value);
            }
            Some(value) if op == Opcode::AND && Operand::immediate(!value).is_some() => {
                self.literal((!value).into());
                self.emit(Opcode::BIC, TO, LEFT, LITERAL);
            }
            Some(value) if op == Opcode::AND && value & (value + 1) == 0 => {
                self.emit(Opcode::extract(0, 32 - value.leading_zeros()), TO, LEFT, ZERO);
            }
            _ => self.emit(op, TO, LEFT, RIGHT),
        }
    }

    fn shift_by_variable(&mut self, op: Op, shift: Shift) {
        if op == Op::Rotl32 {
            self.emit(Opcode::RSB, B, RIGHT, ZERO);
        } else {
            self.emit(Opcode::extract(0, 5), B, RIGHT, ZERO);
        }
        self.emit(Opcode::shift(shift), TO, LEFT, B);
    }

    /// The processor wraps the one quotient that overflows, as the machine does.
    fn divide(&mut self, op: Op, divisor: Option<u32>) {
        if divisor.unwrap_or(0) == 0 {
            self.emit(Opcode::CMP, NONE, RIGHT, ZERO);
            self.leave_if(Condition::EQ);
        }
        let divide = if matches!(op, Op::Div32 | Op::Rem32) { Opcode::SDIV } else { Opcode::UDIV };
        if matches!(op, Op::Div32 | Op::DivU32) {
            return self.emit(divide, TO, LEFT, RIGHT);
        }
        self.emit(divide, A, LEFT, RIGHT);
        self.emit(Opcode::MUL, A, A, RIGHT);
        self.emit(Opcode::SUB, TO, LEFT, A);
    }
}

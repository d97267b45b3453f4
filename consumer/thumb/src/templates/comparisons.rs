//! Comparisons, and `select`. Those that give a value read the flags as data, since a secret must not
//! decide whether an instruction executes.

use stanch_certificate::isa::{Op, Test};
use stanch_core::machine::operation::Cell;

use crate::assembler::{Alu, Condition, Operand, Shift, Skip};
use crate::places::{A, AB, B, Half, Place, high, low};
use crate::translator::Translator;

/// The flags' bits, as `read_flags` gives them.
pub const N_BIT: u32 = 31;
pub const Z_BIT: u32 = 30;
const C_BIT: u32 = 29;
const V_BIT: u32 = 28;

/// The test of a comparison. Both stand in three runs, in the same order.
pub fn test_of(op: Op) -> Option<Test> {
    let code = op as u8;
    let within = |first: Op, last: Op| (first as u8..=last as u8).contains(&code);
    if within(Op::Eq, Op::Le) {
        Test::from_code(code - Op::Eq as u8 + Test::Eq as u8)
    } else if within(Op::LtU, Op::LeU) {
        Test::from_code(code - Op::LtU as u8 + Test::LtU as u8)
    } else if within(Op::Eq32, Op::LeU32) {
        Test::from_code(code - Op::Eq32 as u8 + Test::Eq32 as u8)
    } else {
        None
    }
}

/// A test as the processor makes it.
#[derive(Clone, Copy)]
struct Comparison {
    holds: Condition,
    left: Cell,
    right: Cell,
    is_wide: bool,
}

impl Comparison {
    /// Turns `>` and `<=` round, so that an order does not depend on the flag Z.
    fn mirrored(self) -> Comparison {
        let holds = match self.holds {
            Condition::GT => Condition::LT,
            Condition::LE => Condition::GE,
            Condition::HI => Condition::LO,
            Condition::LS => Condition::HS,
            _ => return self,
        };
        Comparison { holds, left: self.right, right: self.left, ..self }
    }
}

impl Translator<'_> {
    fn comparison(&self, test: Test, left: Cell, right: Cell) -> Comparison {
        use Test::*;
        let reads_high_halves = (test as u8) < Eq32 as u8;
        // Where both high halves are zero, the low ones decide, as unsigned numbers.
        let are_words = self.is_word(left) && self.is_word(right);
        let holds = match test {
            Eq | Eq32 => Condition::EQ,
            Ne | Ne32 => Condition::NE,
            Lt if are_words => Condition::LO,
            Ge if are_words => Condition::HS,
            Gt if are_words => Condition::HI,
            Le if are_words => Condition::LS,
            Lt | Lt32 => Condition::LT,
            Ge | Ge32 => Condition::GE,
            Gt | Gt32 => Condition::GT,
            Le | Le32 => Condition::LE,
            LtU | LtU32 => Condition::LO,
            GeU | GeU32 => Condition::HS,
            GtU | GtU32 => Condition::HI,
            LeU | LeU32 => Condition::LS,
        };
        Comparison { holds, left, right, is_wide: reads_high_halves && !are_words }
    }

    /// Sets the flags, and gives the condition under which the test holds.
    pub(super) fn compare(&mut self, test: Test, left: Cell, right: Cell) -> Condition {
        self.set_flags(self.comparison(test, left, right))
    }

    /// Learns what follows from a test that has held.
    pub(super) fn assume(&mut self, test: Test, left: Cell, right: Cell) {
        let Comparison { holds, left, right, is_wide } =
            self.comparison(test, left, right).mirrored();
        match holds {
            _ if is_wide => {}
            Condition::LO => self.bounds.learn(left, self.bound(right).saturating_sub(1)),
            Condition::HS => self.bounds.learn(right, self.bound(left)),
            _ => {}
        }
    }

    fn set_flags(&mut self, comparison: Comparison) -> Condition {
        let Comparison { holds, left, right, is_wide } =
            if comparison.is_wide { comparison.mirrored() } else { comparison };
        if is_wide && matches!(holds, Condition::EQ | Condition::NE) {
            self.test_equality(left, right);
            return holds;
        }
        let first = self.read(low(left), A);
        let second = self.operand(low(right), B);
        self.asm.compare(first, second);
        if is_wide {
            let first = self.read(high(left), A);
            let second = self.operand(high(right), B);
            self.asm.alu_with_flags(Alu::Sbc, A, first, second);
        }
        holds
    }

    /// Sets Z if two values of 64 bits are equal.
    fn test_equality(&mut self, left: Cell, right: Cell) {
        if self.constant(right) == Some(0) && self.is_word(right) {
            return self.join_halves(left);
        }
        self.combine(Alu::Eor, low(left), low(right));
        // The carry remembers whether the low halves differ, while the high ones take both registers.
        self.asm.compare(A, Operand::Immediate(1));
        self.combine(Alu::Eor, high(left), high(right));
        self.asm.alu(Alu::Sbc, B, B, Operand::Reg(B));
        self.asm.alu_with_flags(Alu::Orn, A, A, Operand::Reg(B));
    }

    /// `A = left op right`
    fn combine(&mut self, op: Alu, left: Half, right: Half) {
        let left = self.read(left, A);
        let right = self.operand(right, B);
        self.asm.alu(op, A, left, right);
    }

    /// Makes `A` zero, and sets Z, if a value of 64 bits is zero.
    fn join_halves(&mut self, cell: Cell) {
        let value = self.read_pair(cell, AB);
        self.asm.alu_with_flags(Alu::Orr, A, value.low, Operand::Reg(value.high));
    }

    pub(super) fn skip_if(&mut self, test: Test, left: Cell, right: Cell) -> Skip {
        let comparison = self.comparison(test, left, right);
        if comparison.is_wide || self.constant(right) != Some(0) {
            let holds = self.set_flags(comparison);
            return self.asm.skip_if(holds);
        }
        let value = self.read(low(left), A);
        self.asm.try_skip_on_zero(comparison.holds, value).unwrap_or_else(|| {
            self.asm.compare(value, Operand::Immediate(0));
            self.asm.skip_if(comparison.holds)
        })
    }

    /// `to` is 1 if the test holds, and else 0.
    pub(super) fn truth_value(&mut self, test: Test, to: Cell, left: Cell, right: Cell) {
        let holds = self.set_flags(self.comparison(test, left, right).mirrored());
        self.asm.read_flags(A);
        let bit = match holds {
            Condition::EQ | Condition::NE => Z_BIT,
            Condition::HS | Condition::LO => C_BIT,
            _ => {
                // A signed number is less if N and V differ.
                let overflow = Operand::Shifted(A, Shift::Lsl, (N_BIT - V_BIT) as u8);
                self.asm.alu(Alu::Eor, A, A, overflow);
                N_BIT
            }
        };
        if matches!(holds, Condition::NE | Condition::LO | Condition::GE) {
            self.asm.alu(Alu::Eor, A, A, Operand::Immediate(1 << bit));
        }
        self.write_bit(to, bit);
    }

    /// `to` is one bit of `A`.
    pub(super) fn write_bit(&mut self, to: Cell, bit: u32) {
        let result = self.target(low(to), A);
        self.asm.extract(result, A, bit, 1);
        self.write_word(to, result, false);
    }

    /// For each half, `to = then - (then - otherwise & mask)`, where the mask is all ones on zero.
    pub(super) fn select(&mut self, to: Cell, condition: Cell, then: Cell, otherwise: Cell) {
        if self.is_word(to)
            && self.is_word(condition)
            && self.bound(condition) <= 1
            && let Place::Reg(addend) = self.place(low(otherwise))
        {
            // With a condition of 0 or 1, `to = (then - otherwise) * condition + otherwise`.
            self.combine(Alu::Sub, low(then), low(otherwise));
            let condition = self.read(low(condition), B);
            let result = self.target(low(to), A);
            self.asm.multiply(result, A, condition, addend);
            return self.write(low(to), result);
        }
        let mut bits = A;
        if self.is_word(condition) {
            bits = self.read(low(condition), A);
        } else {
            self.join_halves(condition);
        }
        self.asm.compare(bits, Operand::Immediate(1));
        for half in [low, high] {
            if self.place(half(to)) == Place::Constant(0) {
                continue;
            }
            self.combine(Alu::Sub, half(then), half(otherwise));
            self.asm.alu(Alu::Sbc, B, B, Operand::Reg(B));
            self.asm.alu(Alu::And, A, A, Operand::Reg(B));
            let first = self.read(half(then), B);
            let result = self.target(half(to), A);
            self.asm.alu(Alu::Sub, result, first, Operand::Reg(A));
            self.write(half(to), result);
        }
    }
}

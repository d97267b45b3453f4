//! Comparisons, and `select`. Those that give a value read the flags as data, since a secret must not
//! decide whether an instruction executes.

use stanch_certificate::isa::{Op, Test};
use stanch_core::machine::operation::Cell;

use super::Cells;
use crate::assembler::{Alu, Condition, Opcode, Operand, Reg, Skip};
use crate::places::{A, AB, B, Half, Place, high, low};
use crate::translator::Translator;

/// The flags' bits in the status registers.
pub const N_BIT: u32 = 31;
pub const Z_BIT: u32 = 30;
const C_BIT: u32 = 29;

const READ_FLAGS: &[u16] = &[
    0xf3ef, 0x8000, // mrs A, apsr
];
/// A signed number is less if N and V differ.
const JOIN_N_AND_V: &[u16] = &[
    0xea80, 0x00c0, // eor A, A, A, lsl #3
];
/// Sets Z if `A` is zero and the carry is clear.
const TEST_A_AND_CARRY: &[u16] = &[
    0xeb6e, 0x0e0e, // sbc B, B, B
    0xea70, 0x000e, // orns A, A, B
];
const KEEP_A_UNLESS_CARRY: &[u16] = &[
    0xeb6e, 0x0e0e, // sbc B, B, B
    0xea00, 0x000e, // and A, A, B
];

/// The test of a comparison. Both stand in three runs, in the same order.
pub fn test_of(op: Op) -> Option<Test> {
    let code = op as u8;
    let within = |first: Op, last: Op| (first as u8..=last as u8).contains(&code);
    Test::from_code(if within(Op::Eq, Op::Le) {
        code - Op::Eq as u8 + Test::Eq as u8
    } else if within(Op::LtU, Op::LeU) {
        code - Op::LtU as u8 + Test::LtU as u8
    } else if within(Op::Eq32, Op::LeU32) {
        code - Op::Eq32 as u8 + Test::Eq32 as u8
    } else {
        return None;
    })
}

/// A test as the processor makes it.
#[derive(Clone, Copy)]
pub struct Comparison {
    holds: Condition,
    left: Cell,
    right: Cell,
    is_wide: bool,
}

impl Comparison {
    /// Turns `>` and `<=` round, so that an order does not depend on the flag Z.
    fn mirror(&mut self) {
        self.holds = match self.holds {
            Condition::GT => Condition::LT,
            Condition::LE => Condition::GE,
            Condition::HI => Condition::LO,
            Condition::LS => Condition::HS,
            _ => return,
        };
        core::mem::swap(&mut self.left, &mut self.right);
    }
}

impl Translator<'_> {
    pub(super) fn comparison(&self, test: Test, left: Cell, right: Cell) -> Comparison {
        use Test::*;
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
        let reads_high_halves = (test as u8) < Eq32 as u8;
        Comparison { holds, left, right, is_wide: reads_high_halves && !are_words }
    }

    /// Learns what follows from a test that has held.
    pub(super) fn assume(&mut self, comparison: &mut Comparison) {
        comparison.mirror();
        let Comparison { holds, left, right, is_wide } = *comparison;
        match holds {
            _ if is_wide => {}
            Condition::LO => self.bounds.learn(left, self.bound(right).wrapping_sub(1)),
            Condition::HS => self.bounds.learn(right, self.bound(left)),
            _ => {}
        }
    }

    /// Sets the flags, and gives the condition under which the test holds.
    pub(super) fn compare(&mut self, comparison: &mut Comparison) -> Condition {
        if comparison.is_wide {
            comparison.mirror();
        }
        let Comparison { holds, left, right, is_wide } = *comparison;
        if is_wide && matches!(holds, Condition::EQ | Condition::NE) {
            self.test_equality(left, right);
            return holds;
        }
        let first = self.read(low(left), A);
        let second = self.operand(low(right), B);
        self.asm.compare(first, second);
        if is_wide {
            self.combine(Alu::SBC.with_flags(), high(left), high(right));
        }
        holds
    }

    /// Sets Z if two values of 64 bits are equal.
    fn test_equality(&mut self, left: Cell, right: Cell) {
        if self.constant(right) == Some(0) && self.is_word(right) {
            return self.join_halves(left);
        }
        self.combine(Alu::EOR, low(left), low(right));
        // The carry remembers whether the low halves differ, while the high ones take both registers.
        self.asm.compare(A, Operand::byte(1));
        self.combine(Alu::EOR, high(left), high(right));
        self.asm.verbatim(TEST_A_AND_CARRY);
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
        self.asm.alu(Alu::ORR.with_flags(), A, value.low(), value.high().into());
    }

    pub(super) fn skip_if(&mut self, comparison: &mut Comparison) -> Skip {
        if !comparison.is_wide && self.constant(comparison.right) == Some(0) {
            let value = self.read(low(comparison.left), A);
            if let Some(skip) = self.asm.try_skip_on_zero(comparison.holds, value) {
                return skip;
            }
            self.note_copy(low(comparison.left), value);
        }
        let holds = self.compare(comparison);
        self.asm.skip_if(holds)
    }

    /// The result is 1 if the test holds, and else 0.
    pub(super) fn truth_value(&mut self, test: Test, cells: &Cells) {
        let mut comparison = self.comparison(test, cells.left, cells.right);
        comparison.mirror();
        let holds = self.compare(&mut comparison);
        self.asm.verbatim(READ_FLAGS);
        let bit = match holds {
            Condition::EQ | Condition::NE => Z_BIT,
            Condition::HS | Condition::LO => C_BIT,
            _ => {
                self.asm.verbatim(JOIN_N_AND_V);
                N_BIT
            }
        };
        if matches!(holds, Condition::NE | Condition::LO | Condition::GE) {
            self.asm.alu(Alu::ORN, A, Reg::PC, A.into());
        }
        self.write_bit(cells.to, bit);
    }

    /// `to` is one bit of `A`.
    pub(super) fn write_bit(&mut self, to: Cell, bit: u32) {
        let result = self.target(low(to), A);
        self.asm.extract(result, A, bit, 1);
        self.write_word(to, result);
    }

    /// The result is the left operand if the condition is not zero, and else the right.
    pub(super) fn select(&mut self, condition: Cell, cells: &Cells) {
        let &Cells { to, left, right } = cells;
        let mut bits = A;
        if !self.is_word(condition) {
            self.join_halves(condition);
        } else if self.bound(condition) <= 1
            && self.is_word(to)
            && let Place::Reg(addend) = self.place(low(right))
        {
            // With a condition of 0 or 1, it is `(left - right) * condition + right`.
            self.combine(Alu::SUB, low(left), low(right));
            let condition = self.read(low(condition), B);
            let result = self.target(low(to), A);
            self.asm.three(Opcode::mla(addend), result, A, condition);
            return self.write(low(to), result);
        } else {
            bits = self.read(low(condition), A);
        }
        self.asm.compare(bits, Operand::byte(1));
        self.select_half(low(to), low(left), low(right));
        if !self.is_word(to) {
            self.select_half(high(to), high(left), high(right));
        }
    }

    /// `to = left - (left - right & mask)`, where the mask is all ones unless the carry is set.
    fn select_half(&mut self, to: Half, left: Half, right: Half) {
        self.combine(Alu::SUB, left, right);
        self.asm.verbatim(KEEP_A_UNLESS_CARRY);
        let first = self.read(left, B);
        let result = self.target(to, A);
        self.asm.alu(Alu::SUB, result, first, A.into());
        self.write(to, result);
    }
}

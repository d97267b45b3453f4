//! Comparisons, and `select`. Those that give a value read the flags as data, since a secret must not
//! decide whether an instruction executes.

use core::ops::Range;

use stanch_certificate::isa::{Op, Test};

use crate::assembler::{Condition, Opcode, Skip};
use crate::slots::{A, LEFT, LITERAL, NONE, OTHER, RIGHT, TO, ZERO};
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
/// Sets the carry if `A` is zero.
const NEGATE_A: &[u16] = &[
    0x4240, // negs A, A
];
/// Sets Z if `A` is zero and the carry is set.
const TEST_A_AND_CARRY: &[u16] = &[
    0xeb6e, 0x0e0e, // sbc B, B, B
    0xea50, 0x000e, // orrs A, A, B
];
const CLEAR_A_ON_CARRY: &[u16] = &[
    0xeb6e, 0x0e0e, // sbc B, B, B
    0xea00, 0x000e, // and A, A, B
];

/// The condition of each test, in their order.
#[rustfmt::skip]
const CONDITIONS: [Condition; 10] = [
    Condition::EQ, Condition::NE,
    Condition::LT, Condition::GE, Condition::GT, Condition::LE,
    Condition::LO, Condition::HS, Condition::HI, Condition::LS,
];
/// The places of the signed orders in that, and how far on the unsigned ones stand.
const SIGNED: Range<u8> = 2..6;
const TO_UNSIGNED: u8 = 4;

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

/// A test of `LEFT` and `RIGHT`, as the processor makes it.
#[derive(Clone, Copy)]
pub struct Comparison {
    holds: Condition,
    is_wide: bool,
}

impl Translator<'_> {
    /// It may swap the operands, so it comes just before its [`compare`](Self::compare).
    pub(super) fn comparison(&mut self, test: Test) -> Comparison {
        let code = test as u8;
        let (mut index, mut is_wide) = match code.checked_sub(Test::LtU as u8) {
            None => (code, true),
            Some(order @ 0..4) => (order + SIGNED.end, true),
            Some(_) => (code - Test::Eq32 as u8, false),
        };
        // Where both high halves are zero, the low ones decide, as unsigned numbers.
        if is_wide && self.is_word(LEFT) && self.is_word(RIGHT) {
            is_wide = false;
            if SIGNED.contains(&index) {
                index += TO_UNSIGNED;
            }
        }
        let mut holds = *CONDITIONS.get(usize::from(index)).unwrap_or(&Condition::EQ);
        if is_wide {
            holds = self.mirror(holds);
        }
        Comparison { holds, is_wide }
    }

    /// Turns `>` and `<=` round, with the operands, so that an order does not depend on the flag Z.
    fn mirror(&mut self, holds: Condition) -> Condition {
        let mirrored = match holds {
            Condition::GT => Condition::LT,
            Condition::LE => Condition::GE,
            Condition::HI => Condition::LO,
            Condition::LS => Condition::HS,
            _ => return holds,
        };
        self.swap_operands();
        mirrored
    }

    /// Sets the flags, and gives the condition under which the test holds.
    pub(super) fn compare(&mut self, Comparison { holds, is_wide }: Comparison) -> Condition {
        if !is_wide || !matches!(holds, Condition::EQ | Condition::NE) {
            self.emit(Opcode::CMP, NONE, LEFT, RIGHT);
            if is_wide {
                self.emit(Opcode::SBC.with_flags(), A, LEFT.high(), RIGHT.high());
            }
        } else if self.is_zero(RIGHT) && self.is_word(RIGHT) {
            self.emit(Opcode::ORR.with_flags(), A, LEFT, LEFT.high());
        } else {
            // The carry remembers whether the low halves are equal, while the high ones take both registers.
            // Asking for the flags makes the instructions after these two keep them.
            self.emit(Opcode::EOR.with_flags(), A, LEFT, RIGHT);
            self.asm.verbatim(NEGATE_A);
            self.emit(Opcode::EOR, A, LEFT.high(), RIGHT.high());
            self.asm.verbatim(TEST_A_AND_CARRY);
        }
        holds
    }

    pub(super) fn skip_if(&mut self, comparison: Comparison) -> Skip {
        if !comparison.is_wide && self.is_zero(RIGHT) {
            let value = self.read(LEFT, A);
            if let Some(skip) = self.asm.try_skip_on_zero(comparison.holds, value) {
                return skip;
            }
        }
        let holds = self.compare(comparison);
        self.asm.skip_if(holds)
    }

    /// The result is 1 if the test holds, and else 0.
    pub(super) fn truth_value(&mut self, test: Test) {
        let mut comparison = self.comparison(test);
        comparison.holds = self.mirror(comparison.holds);
        let holds = self.compare(comparison);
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
            self.emit(Opcode::ORN, A, NONE, A);
        }
        self.write_bit(bit);
    }

    /// The result is one bit of `A`.
    pub(super) fn write_bit(&mut self, bit: u32) {
        self.emit(Opcode::extract(bit, 1), TO, A, ZERO);
        self.extend_zeros(1);
    }

    /// The result is `LEFT` if `OTHER` is not zero, and else `RIGHT`.
    pub(super) fn select(&mut self) {
        let most = self.bound(LEFT).max(self.bound(RIGHT));
        let otherwise = self.target(RIGHT, A);
        if otherwise != A && self.is_word(TO) && self.is_word(OTHER) && self.bound(OTHER) <= 1 {
            // With a condition of 0 or 1, it is `(left - right) * condition + right`.
            self.emit(Opcode::SUB, A, LEFT, RIGHT);
            self.emit(Opcode::MLA.with_fourth(otherwise), TO, A, OTHER);
        } else {
            let mut bits = OTHER;
            if !self.is_word(OTHER) {
                bits = A.into();
                self.emit(Opcode::ORR, A, OTHER, OTHER.high());
            }
            // Each half is `left + (right - left)`, where the difference counts only if the bits are below 1.
            self.literal(1);
            self.emit(Opcode::CMP, NONE, bits, LITERAL);
            for half in 0..if self.is_word(TO) { 1 } else { 2 } {
                self.emit(Opcode::SUB, A, RIGHT.half(half), LEFT.half(half));
                self.asm.verbatim(CLEAR_A_ON_CARRY);
                self.emit(Opcode::ADD, TO.half(half), A, LEFT.half(half));
            }
        }
        self.learn(TO, most);
    }
}

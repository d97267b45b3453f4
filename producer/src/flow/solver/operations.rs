//! Each operation of the machine, in terms of the solver's primitives.
//!
//! A 32-bit operation is a 64-bit one between extensions, so the rest of the solver knows one width:
//!
//! ```text
//! lt32(k, 0)     ->  sign_extend(k) < 0
//! ge32(k, 0)     ->  (sign_extend(k) < 0) ^ 1
//! add32(a, b)    ->  (a + b) & 0xffffffff
//! ltu(a, b)      ->  (a ^ MIN) < (b ^ MIN)
//! ```

use stanch_certificate::Element;
use stanch_certificate::isa::{Op, UnaryOp};

use super::term::Binary::{self, *};
use super::term::{Term, Terms, Unary};
use crate::ir::bytecode::OpFacts;

/// The type as which an operation reads its operands.
#[derive(Clone, Copy)]
enum Read {
    I64,
    U64,
    I32,
    U32,
}

impl Terms {
    pub fn unary_operation(&mut self, op: UnaryOp, operand: Term) -> Term {
        match op {
            UnaryOp::Neg => self.with_constant(Mul, operand, -1),
            UnaryOp::Not => self.with_constant(Eq, operand, 0),
            UnaryOp::Invert => self.with_constant(Xor, operand, -1),
        }
    }

    /// What storing `term` as this type and loading it gives.
    pub fn wrap(&mut self, element: Element, term: Term) -> Term {
        match 8 * element.size() {
            64 => term,
            bits if element.is_signed() => self.sign_extend(term, bits),
            bits => self.zero_extend(term, bits),
        }
    }

    pub fn operation(&mut self, op: Op, a: Term, b: Term) -> Term {
        match op {
            Op::Eq => self.binary(Eq, a, b),
            Op::Ne => self.negated(Eq, a, b),
            Op::Lt => self.less(Read::I64, a, b),
            Op::Ge => self.at_least(Read::I64, a, b),
            Op::Gt => self.less(Read::I64, b, a),
            Op::Le => self.at_least(Read::I64, b, a),
            Op::LtU => self.less(Read::U64, a, b),
            Op::GeU => self.at_least(Read::U64, a, b),
            Op::GtU => self.less(Read::U64, b, a),
            Op::LeU => self.at_least(Read::U64, b, a),
            Op::Add => self.binary(Add, a, b),
            Op::Sub => self.binary(Sub, a, b),
            Op::Mul => self.binary(Mul, a, b),
            Op::MulWide => self.widening_product(Element::I32, a, b),
            Op::MulWideU => self.widening_product(Element::U32, a, b),
            Op::Div => self.binary(Div, a, b),
            Op::Rem => self.binary(Rem, a, b),
            Op::DivU => self.binary(DivU, a, b),
            Op::RemU => self.binary(RemU, a, b),
            Op::And => self.binary(And, a, b),
            Op::Xor => self.binary(Xor, a, b),
            Op::Or => self.binary(Or, a, b),
            Op::Shl => self.binary(Shl, a, b),
            Op::Shr => self.binary(Shr, a, b),
            Op::Ushr => self.binary(Ushr, a, b),
            Op::Rotr => self.binary(Rotr, a, b),
            Op::Rotl => {
                let count = self.with_constant(Mul, b, -1);
                self.binary(Rotr, a, count)
            }
            Op::Clz => self.unary(Unary::LeadingZeros, a),
            Op::Ctz => self.unary(Unary::TrailingZeros, a),
            Op::Popcnt => self.unary(Unary::Ones, a),
            Op::Extend8 => self.sign_extend(a, 8),
            Op::Extend16 => self.sign_extend(a, 16),
            Op::Extend32 => self.sign_extend(a, 32),

            Op::Eq32 => self.on_extended(Eq, Element::U32, a, b),
            Op::Ne32 => {
                let is_equal = self.on_extended(Eq, Element::U32, a, b);
                self.with_constant(Xor, is_equal, 1)
            }
            Op::Lt32 => self.less(Read::I32, a, b),
            Op::Ge32 => self.at_least(Read::I32, a, b),
            Op::Gt32 => self.less(Read::I32, b, a),
            Op::Le32 => self.at_least(Read::I32, b, a),
            Op::LtU32 => self.less(Read::U32, a, b),
            Op::GeU32 => self.at_least(Read::U32, a, b),
            Op::GtU32 => self.less(Read::U32, b, a),
            Op::LeU32 => self.at_least(Read::U32, b, a),
            Op::Add32 => self.on_low_halves(Add, a, b),
            Op::Sub32 => self.on_low_halves(Sub, a, b),
            Op::Mul32 => self.on_low_halves(Mul, a, b),
            Op::And32 => self.on_low_halves(And, a, b),
            Op::Xor32 => self.on_low_halves(Xor, a, b),
            Op::Or32 => self.on_low_halves(Or, a, b),
            Op::Div32 => self.on_extended(Div, Element::I32, a, b),
            Op::Rem32 => self.on_extended(Rem, Element::I32, a, b),
            Op::DivU32 => self.on_extended(Div, Element::U32, a, b),
            Op::RemU32 => self.on_extended(Rem, Element::U32, a, b),
            Op::Shl32 => self.shift32(Shl, Element::U32, a, b),
            Op::Shr32 => self.shift32(Shr, Element::I32, a, b),
            Op::Ushr32 => self.shift32(Ushr, Element::U32, a, b),
            Op::Rotr32 => self.rotate_right32(a, b),
            Op::Rotl32 => {
                let count = self.with_constant(Mul, b, -1);
                self.rotate_right32(a, count)
            }
            Op::Clz32 => {
                let low = self.zero_extend(a, 32);
                let zeros = self.unary(Unary::LeadingZeros, low);
                self.with_constant(Sub, zeros, 32)
            }
            Op::Ctz32 => {
                let low = self.low_bits(a, 32);
                let stopped = self.with_constant(Or, low, 1 << 32);
                self.unary(Unary::TrailingZeros, stopped)
            }
            Op::Popcnt32 => {
                let low = self.zero_extend(a, 32);
                self.unary(Unary::Ones, low)
            }
            Op::Extend8To32 => {
                let extended = self.sign_extend(a, 8);
                self.zero_extend(extended, 32)
            }
            Op::Extend16To32 => {
                let extended = self.sign_extend(a, 16);
                self.zero_extend(extended, 32)
            }

            Op::FEq | Op::FLt | Op::FLe => self.on_floats(op, 1, a, b),
            Op::FAdd
            | Op::FSub
            | Op::FMul
            | Op::FDiv
            | Op::FSqrt
            | Op::FFromI32
            | Op::FFromU32
            | Op::FToI32
            | Op::FToU32 => self.on_floats(op, 32, a, b),
        }
    }

    /// All that is known of a float operation is how many bits it gives, and that it is a function.
    fn on_floats(&mut self, op: Op, bits: u32, a: Term, b: Term) -> Term {
        let b = if op.is_unary() { a } else { b };
        let [a, b] = [a, b].map(|term| self.low_bits(term, 32));
        if let (Some(a), Some(b)) = (self.as_constant(a), self.as_constant(b)) {
            return self.constant(op.apply(a, b).expect("a float operation can't trap"));
        }
        let result = self.uninterpreted(op, a, b);
        self.zero_extend(result, bits)
    }

    /// Maps both operands to 64-bit numbers whose signed order is the one wanted.
    fn less(&mut self, read: Read, a: Term, b: Term) -> Term {
        let [a, b] = [a, b].map(|term| match read {
            Read::I64 => term,
            Read::U64 => self.with_constant(Xor, term, i64::MIN),
            Read::I32 => self.sign_extend(term, 32),
            Read::U32 => self.zero_extend(term, 32),
        });
        self.binary(Lt, a, b)
    }

    fn at_least(&mut self, read: Read, a: Term, b: Term) -> Term {
        let is_less = self.less(read, a, b);
        self.with_constant(Xor, is_less, 1)
    }

    /// For an operation in which the high bits of the operands can't reach the low bits of the result.
    fn on_low_halves(&mut self, op: Binary, a: Term, b: Term) -> Term {
        let [a, b] = [a, b].map(|term| self.low_bits(term, 32));
        let result = self.binary(op, a, b);
        self.zero_extend(result, 32)
    }

    fn on_extended(&mut self, op: Binary, element: Element, a: Term, b: Term) -> Term {
        let [a, b] = [a, b].map(|term| self.wrap(element, term));
        let result = self.binary(op, a, b);
        self.zero_extend(result, 32)
    }

    fn widening_product(&mut self, element: Element, a: Term, b: Term) -> Term {
        let [a, b] = [a, b].map(|term| self.wrap(element, term));
        self.binary(Mul, a, b)
    }

    fn shift32(&mut self, op: Binary, element: Element, value: Term, count: Term) -> Term {
        let value = self.wrap(element, value);
        let count = self.zero_extend(count, 5);
        let result = self.binary(op, value, count);
        self.zero_extend(result, 32)
    }

    /// Shifts two copies of the word that stand side by side.
    fn rotate_right32(&mut self, value: Term, count: Term) -> Term {
        let low = self.zero_extend(value, 32);
        let doubled = self.with_constant(Mul, low, 1 << 32 | 1);
        let count = self.zero_extend(count, 5);
        let result = self.binary(Ushr, doubled, count);
        self.zero_extend(result, 32)
    }
}

//! Division without the machine's, whose time depends on its operands. It divides the magnitudes, and
//! then gives the quotient its sign. All of it is in format 1's operations, unless the division itself
//! is not.
//!
//! ```text
//! s / 8, for s from 0 up      s >>> 3
//! s / 10, for a u32           high = s * 0x9999999a >>> 32;  high + (s - high >>> 1) >>> 3
//! s / t                       long division, and 0 if `t` is 0
//! s % t                       s - (s / t) * t
//! ```

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::facts::Value;
use super::rewriter::Rewriter;
use crate::ir::bytecode::OpFacts;
use crate::ir::tree::{Expr, ExprKind};

const LOW_HALF: i64 = 0xffff_ffff;

/// How a division reads its operands, and what it gives.
#[derive(Clone, Copy)]
struct Kind {
    /// The type of its operands. That of an unsigned one of 64 bits is `I64` too.
    element: Element,
    is_signed: bool,
    is_remainder: bool,
}

/// An operand, widened to 64 bits.
struct Operand {
    value: Expr,
    /// Its absolute value, as unsigned.
    magnitude: Expr,
    /// -1 or 0, unless it is never negative.
    sign: Option<Expr>,
    /// The bits that the magnitude may take.
    width: u32,
}

impl Kind {
    fn of(op: Op) -> Kind {
        let is_signed = matches!(op.wide(), Op::Div | Op::Rem);
        let is_remainder = matches!(op.wide(), Op::Rem | Op::RemU);
        let element = match (op.width(), is_signed) {
            (32, true) => Element::I32,
            (32, false) => Element::U32,
            _ => Element::I64,
        };
        Kind { element, is_signed, is_remainder }
    }

    fn magnitude(self, value: i64) -> u64 {
        if self.is_signed { value.unsigned_abs() } else { value as u64 }
    }
}

impl Rewriter<'_, '_> {
    pub fn divide(&mut self, left: &Value, op: Op, right: &Value) -> Expr {
        let kind = Kind::of(op);
        let constant = right.constant().map(|it| kind.element.wrap(it)).filter(|&it| it != 0);
        let is_secret = left.is_secret || right.is_secret;
        if is_secret && (constant.is_some() || self.may_rewrite()) {
            self.secret_division(left, kind, right, constant)
        } else if !is_secret && constant.is_none() && self.must_not_trap() {
            self.division_without_trap(left, op, right)
        } else {
            // It is public, or else it is outside `oblivious` and typing refuses it.
            self.op(&left.expr, op, &right.expr)
        }
    }

    /// The machine's division, by 1 in place of 0.
    fn division_without_trap(&mut self, left: &Value, op: Op, right: &Value) -> Expr {
        let divisor = self.reusable(&right.expr);
        let equal = if op.width() == 32 { Op::Eq32 } else { Op::Eq };
        let is_zero = self.reusable(&self.op_int(&divisor, equal, 0));
        let result = self.op(&left.expr, op, &self.op(&divisor, Op::Or, &is_zero));
        self.select(&is_zero, &self.int(0), &result)
    }

    /// `constant` is the divisor, if it is known and is not zero.
    fn secret_division(
        &mut self,
        left: &Value,
        kind: Kind,
        right: &Value,
        constant: Option<i64>,
    ) -> Expr {
        self.is_changed = true;
        let dividend = self.operand(left, kind);
        let divisor = self.operand(right, kind);
        // A trap that depends only on public values still happens.
        if constant.is_none() && !right.is_secret && !self.must_not_trap() {
            self.temporary(self.op(&self.int(1), Op::Div, &divisor.value));
        }
        let magnitude = match constant {
            Some(constant) => self.by_constant(&dividend, kind.magnitude(constant)),
            None => self.long_division(&dividend, &divisor),
        };
        let signs = [&dividend.sign, &divisor.sign].into_iter().flatten().cloned();
        let mut result = match signs.reduce(|a, b| self.op(&a, Op::Xor, &b)) {
            Some(sign) => {
                let sign = self.reusable(&sign);
                self.negated_if(&magnitude, &sign)
            }
            None => magnitude,
        };
        if kind.is_remainder {
            result = self.op(&dividend.value, Op::Sub, &self.op(&result, Op::Mul, &divisor.value));
        }
        if constant.is_none() {
            result = self.select(&divisor.value, &result, &self.int(0));
        } else if !right.expr.reads().is_empty() {
            // Typing must see that the result depends on a divisor that is known and yet labelled.
            result = self.op(&result, Op::Or, &self.op_int(&right.expr, Op::And, 0));
        }
        if kind.element == Element::I64 { result } else { self.op_int(&result, Op::And, LOW_HALF) }
    }

    /// `-value` where `sign` is -1, and `value` where it is 0.
    fn negated_if(&self, value: &Expr, sign: &Expr) -> Expr {
        self.op(&self.op(value, Op::Xor, sign), Op::Sub, sign)
    }

    fn operand(&mut self, operand: &Value, kind: Kind) -> Operand {
        let range = operand.range().wrapped(kind.element);
        let may_be_negative = kind.is_signed && range.max() > i64::MAX as u64;
        // A constant that reads a variable has that variable's label, which the result must get.
        if let Some(value) = range.constant()
            && operand.expr.reads().is_empty()
        {
            let magnitude = kind.magnitude(value as i64);
            return Operand {
                value: self.int(value as i64),
                magnitude: self.int(magnitude as i64),
                sign: may_be_negative.then(|| self.int(-1)),
                width: bits_in(magnitude),
            };
        }
        let value = if kind.element == Element::I64 {
            self.reusable(&operand.expr)
        } else {
            let kind = ExprKind::Wrap(kind.element, Box::new(operand.expr.clone()));
            self.reusable(&Expr { kind, span: self.span })
        };
        if !may_be_negative {
            let width = bits_in(range.max());
            return Operand { magnitude: value.clone(), value, sign: None, width };
        }
        let sign = self.reusable(&self.op_int(&value, Op::Shr, 63));
        let magnitude = self.reusable(&self.negated_if(&value, &sign));
        Operand { value, magnitude, sign: Some(sign), width: 8 * kind.element.size() }
    }

    /// After Granlund and Montgomery, "Division by invariant integers using multiplication". The
    /// multiplier needs one bit more than a word, which the halved difference supplies.
    fn by_constant(&mut self, dividend: &Operand, divisor: u64) -> Expr {
        let x = &dividend.magnitude;
        if divisor.is_power_of_two() {
            return self.op_int(x, Op::Ushr, divisor.ilog2().into());
        }
        let bits = bits_in(divisor);
        let word = if dividend.width <= 32 && bits <= 32 { 32 } else { 64 };
        let excess = (1u128 << bits) - u128::from(divisor);
        let multiplier = ((excess << word) / u128::from(divisor) + 1) as i64;
        let high = if word == 32 {
            self.high_half(&self.op_int(x, Op::Mul, multiplier))
        } else {
            self.high_product(x, multiplier)
        };
        let high = self.reusable(&high);
        let half_rest = self.op_int(&self.op(x, Op::Sub, &high), Op::Ushr, 1);
        self.op_int(&self.op(&high, Op::Add, &half_rest), Op::Ushr, (bits - 1).into())
    }

    /// The upper 64 bits of an unsigned product of 128, by long multiplication with digits of 32 bits.
    fn high_product(&mut self, x: &Expr, y: i64) -> Expr {
        let x_low = self.reusable(&self.op_int(x, Op::And, LOW_HALF));
        let x_high = self.reusable(&self.high_half(x));
        let y_low = y & LOW_HALF;
        let y_high = (y >> 32) & LOW_HALF;

        let carry = self.high_half(&self.op_int(&x_low, Op::Mul, y_low));
        let first = self.reusable(&self.op(&self.op_int(&x_high, Op::Mul, y_low), Op::Add, &carry));
        let first_low = self.op_int(&first, Op::And, LOW_HALF);
        let second = self.op(&self.op_int(&x_low, Op::Mul, y_high), Op::Add, &first_low);
        let top = self.op(&self.op_int(&x_high, Op::Mul, y_high), Op::Add, &self.high_half(&first));
        self.op(&top, Op::Add, &self.high_half(&second))
    }

    fn high_half(&self, value: &Expr) -> Expr {
        self.op_int(value, Op::Ushr, 32)
    }

    /// A step for each bit that the dividend may have.
    fn long_division(&mut self, dividend: &Operand, divisor: &Operand) -> Expr {
        let steps = dividend.width.max(1);
        self.note_cost(format!("a secret division: this takes {steps} steps"));
        // With their top bits flipped, a signed comparison orders unsigned numbers.
        let flipped_divisor = self.reusable(&self.op_int(&divisor.magnitude, Op::Xor, i64::MIN));
        // The dividend leaves at the top of this word as the quotient comes in at the bottom.
        let word = self.temporary(self.op_int(&dividend.magnitude, Op::Shl, (64 - steps).into()));
        let remainder = self.temporary(self.int(0));
        self.count(&self.int(steps.into()), 1, |this, _| {
            let (old_word, old_remainder) = (this.var(word), this.var(remainder));
            let next_bit = this.op_int(&old_word, Op::Ushr, 63);
            let doubled = this.op(&this.op_int(&old_remainder, Op::Shl, 1), Op::Or, &next_bit);
            let doubled = this.reusable(&doubled);
            let flipped = this.op_int(&doubled, Op::Xor, i64::MIN);
            let is_enough = this.op(&flipped, Op::Ge, &flipped_divisor);
            let has_overflowed = this.op_int(&old_remainder, Op::Ushr, 63);
            let fits = this.reusable(&this.op(&is_enough, Op::Or, &has_overflowed));
            let reduced = this.op(&doubled, Op::Sub, &divisor.magnitude);
            this.set(remainder, this.select(&fits, &reduced, &doubled));
            this.set(word, this.op(&this.op_int(&old_word, Op::Shl, 1), Op::Or, &fits));
        });
        self.var(word)
    }
}

/// How many bits a number needs.
fn bits_in(value: u64) -> u32 {
    64 - value.leading_zeros()
}

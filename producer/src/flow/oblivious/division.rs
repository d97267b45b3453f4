//! Division without the machine's, whose time depends on its operands. All of it is in format 1's
//! operations, unless the division itself is not.

use stanch_certificate::Element;
use stanch_certificate::isa::Op::{self, *};

use super::code::Rewriter;
use super::facts::{Range, Value};
use crate::ir::tree::{Expr, ExprKind};

const LOW: i64 = 0xffff_ffff;

/// An operand, widened to 64 bits.
struct Parts {
    value: Expr,
    /// Its absolute value, as unsigned.
    magnitude: Expr,
    /// -1 or 0, unless it is never negative.
    sign: Option<Expr>,
    /// The bits that the magnitude may take.
    width: u32,
    constant: Option<i64>,
}

impl Rewriter<'_, '_> {
    /// `None` if the machine's own will do, or must.
    pub fn divide(&mut self, left: &Value, op: Op, right: &Value) -> Option<Expr> {
        let is_constant = right.fact.range.constant().is_some_and(|it| op.apply(1, it).is_some());
        if !left.fact.is_secret && !right.fact.is_secret {
            if is_constant || !self.must_not_trap() {
                return None;
            }
            let divisor = self.keep(&right.expr);
            let is_zero =
                self.keep(&self.with(&divisor, if op.width() == 32 { Eq32 } else { Eq }, 0));
            let result = self.op(&left.expr, op, &self.op(&divisor, Or, &is_zero));
            return Some(self.select(&is_zero, &self.int(0), &result));
        } else if !is_constant && !self.may_rewrite() {
            return None;
        }
        self.found.is_changed = true;
        let (element, is_signed) = match op {
            Div32 | Rem32 => (Element::I32, true),
            DivU32 | RemU32 => (Element::U32, false),
            _ => (Element::I64, matches!(op, Div | Rem)),
        };
        let [n, d] = [left, right].map(|operand| self.parts(operand, element, is_signed));
        if !is_constant && !right.fact.is_secret && !self.must_not_trap() {
            self.local(self.op(&self.int(1), Div, &d.value));
        }
        let mut quotient = match d.constant.filter(|_| is_constant) {
            Some(divisor) => self
                .by_constant(&n, if is_signed { divisor.unsigned_abs() } else { divisor as u64 }),
            None => self.by_steps(&n, &d),
        };
        if let Some(sign) =
            [n.sign, d.sign].into_iter().flatten().reduce(|a, b| self.op(&a, Xor, &b))
        {
            let sign = self.keep(&sign);
            quotient = self.op(&self.op(&quotient, Xor, &sign), Sub, &sign);
        }
        let mut result = match op {
            Rem | RemU | Rem32 | RemU32 => {
                self.op(&n.value, Sub, &self.op(&quotient, Mul, &d.value))
            }
            _ => quotient,
        };
        if !is_constant {
            result = self.select(&d.value, &result, &self.int(0));
        }
        // Typing must see that the result depends on a divisor that is known and yet labelled.
        if is_constant && !right.expr.reads().is_empty() {
            result = self.op(&result, Or, &self.with(&right.expr, And, 0));
        }
        Some(if element == Element::I64 { result } else { self.with(&result, And, LOW) })
    }

    fn parts(&mut self, Value { expr, fact }: &Value, element: Element, is_signed: bool) -> Parts {
        let range = if element == Element::I64 { fact.range } else { fact.range.wrapped(element) };
        let may_be_negative = is_signed && range.most > i64::MAX as u64;
        if let Some(value) = range.constant().filter(|_| expr.reads().is_empty()) {
            let magnitude = if may_be_negative { value.wrapping_neg() } else { value };
            let (width, sign) =
                (64 - magnitude.leading_zeros(), may_be_negative.then(|| self.int(-1)));
            return Parts {
                value: self.int(value),
                magnitude: self.int(magnitude),
                sign,
                width,
                constant: Some(value),
            };
        }
        let wrapped =
            Expr { kind: ExprKind::Wrap(element, Box::new(expr.clone())), span: self.span };
        let value = self.keep(if element == Element::I64 { expr } else { &wrapped });
        let sign = may_be_negative.then(|| self.keep(&self.with(&value, Shr, 63)));
        let magnitude = match &sign {
            Some(sign) => self.keep(&self.op(&self.op(&value, Xor, sign), Sub, sign)),
            None => value.clone(),
        };
        let most =
            if element == Element::I64 { range } else { Range::binary(And, range, Range::WORD) }
                .most;
        let most = if may_be_negative && element != Element::I64 { LOW as u64 } else { most };
        Parts {
            value,
            magnitude,
            sign,
            width: 64 - most.leading_zeros(),
            constant: range.constant(),
        }
    }

    /// After Granlund and Montgomery, "Division by invariant integers using multiplication". The
    /// multiplier needs one bit more than a word, which the halved difference supplies.
    fn by_constant(&mut self, n: &Parts, divisor: u64) -> Expr {
        let (x, bits) = (&n.magnitude, divisor.ilog2() + 1);
        if divisor.is_power_of_two() {
            return self.with(x, Ushr, divisor.ilog2().into());
        }
        let width = if n.width <= 32 && bits <= 32 { 32 } else { 64 };
        let excess = (1u128 << bits) - u128::from(divisor);
        let multiplier = ((excess << width) / u128::from(divisor) + 1) as i64;
        let high = if width == 32 {
            self.with(&self.with(x, Mul, multiplier), Ushr, 32)
        } else {
            self.high_product(x, multiplier)
        };
        let high = self.keep(&high);
        let half = self.with(&self.op(x, Sub, &high), Ushr, 1);
        self.with(&self.op(&high, Add, &half), Ushr, (bits - 1).into())
    }

    /// The high half of an unsigned product of 128 bits.
    fn high_product(&mut self, x: &Expr, y: i64) -> Expr {
        let [x0, x1] =
            [(And, LOW), (Ushr, 32)].map(|(op, operand)| self.keep(&self.with(x, op, operand)));
        let (y0, y1) = (y & LOW, y >> 32 & LOW);
        let carry = |this: &Self, part: &Expr| this.with(part, Ushr, 32);
        let low = self.op(&self.with(&x1, Mul, y0), Add, &carry(self, &self.with(&x0, Mul, y0)));
        let low = self.keep(&low);
        let middle = self.op(&self.with(&x0, Mul, y1), Add, &self.with(&low, And, LOW));
        let high = self.op(&self.with(&x1, Mul, y1), Add, &carry(self, &low));
        self.op(&high, Add, &carry(self, &middle))
    }

    /// Long division, a step for each bit that the dividend may have.
    fn by_steps(&mut self, n: &Parts, d: &Parts) -> Expr {
        let steps = n.width.max(1);
        self.found.notes.push((self.span, format!("a secret division: this takes {steps} steps")));
        let bound = self.keep(&self.with(&d.magnitude, Xor, i64::MIN));
        // The dividend leaves at the top of this word as the quotient comes in at the bottom.
        let word = self.local(self.with(&n.magnitude, Shl, (64 - steps).into()));
        let rest = self.local(self.int(0));
        self.count(&self.int(steps.into()), 1, |this, _| {
            let (old_word, old_rest) = (this.var(word), this.var(rest));
            let doubled =
                this.op(&this.with(&old_rest, Shl, 1), Or, &this.with(&old_word, Ushr, 63));
            let doubled = this.keep(&doubled);
            let is_enough = this.op(&this.with(&doubled, Xor, i64::MIN), Ge, &bound);
            let fits = this.keep(&this.op(&is_enough, Or, &this.with(&old_rest, Ushr, 63)));
            this.set(rest, this.select(&fits, &this.op(&doubled, Sub, &d.magnitude), &doubled));
            this.set(word, this.op(&this.with(&old_word, Shl, 1), Or, &fits));
        });
        self.var(word)
    }
}

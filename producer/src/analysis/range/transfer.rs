//! The transfer functions: the range of an operation's result, from those of its operands.
//!
//! Each private function here takes operands that fit its width. It works out an interval and some
//! bits apart, and [`Range::covering`] tightens each by the other.

use stanch_certificate::Element;
use stanch_certificate::isa::{Op, Test, UnaryOp};

use super::bits::{KnownBits, low_bits};
use super::interval::{Interval, Width};
use super::lattice::{Order, Range, gcd};
use crate::ir::bytecode::OpFacts;

impl Range {
    /// The result of [`Op::apply`] wherever that has one. It is `None` only if the operation always
    /// traps.
    pub fn binary(op: Op, left: Range, right: Range) -> Option<Range> {
        let right = if op.is_unary() { left } else { right };
        if let (Some(left), Some(right)) = (left.constant(), right.constant()) {
            return Some(Range::exact(op.apply(left as i64, right as i64)? as u64));
        }
        if let Some(test) = op.test() {
            return Some(Range::compare(test, left, right));
        }
        let width = Width::of(op);
        let (a, b) = (left.truncated(width.bits()), right.truncated(width.bits()));
        Some(match op.wide() {
            Op::Add => add(a, b, width),
            Op::Sub => subtract(a, b, width),
            Op::Mul => multiply(a, b, width),
            Op::MulWide => multiply(a.wrapped(Element::I32), b.wrapped(Element::I32), width),
            Op::MulWideU => multiply(a.wrapped(Element::U32), b.wrapped(Element::U32), width),
            Op::Div => signed_quotient(a, b, width)?,
            Op::Rem => signed_remainder(a, b, width)?,
            Op::DivU => quotient(a, b)?,
            Op::RemU => remainder(a, b)?,
            Op::And => and(a, b, width),
            Op::Or => or(a, b, width),
            Op::Xor => xor(a, b, width),
            Op::Shl => shift_left(a, shift_count(b, width), width),
            Op::Shr => shift_right_signed(a, shift_count(b, width), width),
            Op::Ushr => shift_right(a, shift_count(b, width), width),
            Op::Rotl | Op::Rotr => rotate(op, a, shift_count(b, width), width),
            Op::Clz => leading_zeros(a, width),
            Op::Ctz => trailing_zeros(a, width),
            Op::Popcnt => population(a),
            Op::Extend8 => sign_extend(a, 8, width),
            Op::Extend16 => sign_extend(a, 16, width),
            Op::Extend32 => sign_extend(a, 32, width),
            Op::FEq | Op::FLt | Op::FLe => Range::up_to(1),
            _ if op.is_float() => any(width),
            _ => unreachable!("`{}` has no transfer function", op.symbol()),
        })
    }

    /// The result of [`UnaryOp::apply`].
    pub fn unary(op: UnaryOp, operand: Range) -> Range {
        match op {
            UnaryOp::Neg => subtract(Range::exact(0), operand, Width::Bits64),
            UnaryOp::Not => Range::compare(Test::Eq, operand, Range::exact(0)),
            UnaryOp::Invert => subtract(Range::exact(u64::MAX), operand, Width::Bits64),
        }
    }

    /// The result of [`Element::wrap`].
    pub fn wrapped(self, element: Element) -> Range {
        let bits = 8 * element.size();
        if self.max() <= *element.range().end() as u64 || bits == 64 {
            self
        } else if element.is_signed() {
            sign_extend(self, bits, Width::Bits64)
        } else {
            self.truncated(bits)
        }
    }
}

fn add(a: Range, b: Range, width: Width) -> Range {
    let (x, y) = (a.interval(width), b.interval(width));
    let sums =
        Interval { start: x.start.wrapping_add(y.start), span: x.span.saturating_add(y.span) };
    let stride = gcd(a.stride(width), b.stride(width));
    Range::covering(width, sums, a.bits().sum(b.bits())).with_stride(width, sums, stride)
}

fn subtract(a: Range, b: Range, width: Width) -> Range {
    let (x, y) = (a.interval(width), b.interval(width));
    let start = x.start.wrapping_sub(y.start).wrapping_sub(y.span);
    let differences = Interval { start, span: x.span.saturating_add(y.span) };
    let stride = if b.constant().is_some() { a.stride(width) } else { 1 };
    let range = Range::covering(width, differences, a.bits().difference(b.bits()));
    range.with_stride(width, differences, stride)
}

fn multiply(a: Range, b: Range, width: Width) -> Range {
    match (a.constant(), b.constant()) {
        (Some(factor), _) => scale(b, factor, width),
        (_, Some(factor)) => scale(a, factor, width),
        (None, None) => {
            let products = match a.max().checked_mul(b.max()) {
                Some(max) => Interval::between(a.min() * b.min(), max, Width::Bits64),
                None => Interval::FULL,
            };
            Range::covering(width, products, a.bits().product(b.bits()))
        }
    }
}

/// The product with a constant, which is read as signed so that a small negative one keeps the
/// interval short.
fn scale(a: Range, factor: u64, width: Width) -> Range {
    let bits = a.bits().product(Range::exact(factor).bits());
    let factor = as_signed(factor, width.bits());
    let Interval { start, span } = a.interval(width);
    // A negative factor turns the interval round. Its last value need not lie on the stride.
    let (first, stride) =
        if factor < 0 { (start.wrapping_add(span), 1) } else { (start, a.stride(width)) };
    let products = Interval {
        start: first.wrapping_mul(factor as u64),
        span: span.saturating_mul(factor.unsigned_abs()),
    };
    let stride = stride.saturating_mul(factor.unsigned_abs());
    Range::covering(width, products, bits).with_stride(width, products, stride)
}

fn quotient(a: Range, b: Range) -> Option<Range> {
    Some(Range::between(a.min().checked_div(b.max())?, a.max() / b.min().max(1)))
}

fn remainder(a: Range, b: Range) -> Option<Range> {
    let max = b.max().checked_sub(1)?;
    Some(if a.max() < b.min() { a } else { Range::up_to(max.min(a.max())) })
}

fn signed_quotient(a: Range, b: Range, width: Width) -> Option<Range> {
    let unsigned = quotient(a, b)?;
    let is_same = !may_be_negative(a, width) && !may_be_negative(b, width);
    Some(if is_same { unsigned } else { any(width) })
}

fn signed_remainder(a: Range, b: Range, width: Width) -> Option<Range> {
    let unsigned = remainder(a, b)?;
    Some(if may_be_negative(b, width) {
        any(width)
    } else if may_be_negative(a, width) {
        let max = b.max() - 1;
        Range::covering(width, Interval::between(max.wrapping_neg(), max, width), KnownBits::NONE)
    } else {
        unsigned
    })
}

fn and(a: Range, b: Range, width: Width) -> Range {
    let (a, b) = if a.constant().is_some() { (b, a) } else { (a, b) };
    let bits = a.bits().and(b.bits());
    // A mask that is one run of ones truncates and then rounds down, and rounding keeps the order.
    if let Some(mask @ 1..) = b.constant()
        && let length = 64 - mask.leading_zeros()
        && mask | low_bits(mask.trailing_zeros()) == low_bits(length)
    {
        let low = a.truncated(length);
        let rounded = Interval::between(low.min() & mask, low.max() & mask, width);
        return Range::covering(width, rounded, bits);
    }
    Range::covering(width, Interval::between(0, a.max().min(b.max()), width), bits)
}

fn or(a: Range, b: Range, width: Width) -> Range {
    if a.bits().possible() & b.bits().possible() == 0 {
        return add(a, b, width);
    }
    let interval = Interval::between(a.min().max(b.min()), greatest_sum(a, b, width), width);
    Range::covering(width, interval, a.bits().or(b.bits()))
}

fn xor(a: Range, b: Range, width: Width) -> Range {
    if b.constant() == Some(width.mask()) {
        return subtract(b, a, width);
    }
    let interval = Interval::between(0, greatest_sum(a, b, width), width);
    Range::covering(width, interval, a.bits().xor(b.bits()))
}

/// A bound of `a | b` and of `a ^ b`, each of which is a sum without its carries.
fn greatest_sum(a: Range, b: Range, width: Width) -> u64 {
    a.max().saturating_add(b.max()).min(width.mask())
}

/// The distance of a shift or a rotation, if the bits that count are known.
fn shift_count(count: Range, width: Width) -> Option<u32> {
    let counted = u64::from(width.bits() - 1);
    (count.bits().known() & counted == counted).then_some((count.bits().ones() & counted) as u32)
}

fn shift_left(a: Range, count: Option<u32>, width: Width) -> Range {
    let Some(count) = count else { return any(width) };
    let product = scale(a, 1 << count, width);
    let by_bits = Range::with_bits(a.bits().moved(|bits| bits << count).masked(width.mask()));
    // The two disagree only where the code can't run.
    product.restricted(width, by_bits.interval(width), by_bits.bits()).unwrap_or(by_bits)
}

fn shift_right(a: Range, count: Option<u32>, width: Width) -> Range {
    let Some(count) = count else { return Range::up_to(a.max()) };
    let interval = Interval::between(a.min() >> count, a.max() >> count, width);
    Range::covering(width, interval, a.bits().moved(|bits| bits >> count))
}

fn shift_right_signed(a: Range, count: Option<u32>, width: Width) -> Range {
    let Some(count) = count else {
        return if may_be_negative(a, width) { any(width) } else { Range::up_to(a.max()) };
    };
    let shift = |value: u64| (as_signed(value, width.bits()) >> count) as u64;
    let (first, last) = a.bounds(width, Order::Signed);
    let [min, max] = [first, last].map(|rank| shift(Order::Signed.rank(rank, width)));
    Range::covering(width, Interval::between(min, max, width), a.bits().moved(shift))
}

fn rotate(op: Op, a: Range, count: Option<u32>, width: Width) -> Range {
    let Some(count) = count else { return any(width) };
    let rotate = |bits| op.apply(bits as i64, count.into()).expect("a rotation can't trap") as u64;
    Range::with_bits(a.bits().moved(rotate))
}

fn leading_zeros(a: Range, width: Width) -> Range {
    let count = |value: u64| u64::from(value.leading_zeros() - (64 - width.bits()));
    Range::between(count(a.max()), count(a.min()))
}

fn trailing_zeros(a: Range, width: Width) -> Range {
    let max = if a.min() == 0 { width.bits() } else { width.bits() - 1 };
    Range::up_to(max.into())
}

fn population(a: Range) -> Range {
    Range::between(a.bits().ones().count_ones().into(), a.bits().possible().count_ones().into())
}

/// The low `count` bits, with the highest of them copied through the rest of the width.
fn sign_extend(a: Range, count: u32, width: Width) -> Range {
    let (mask, sign_bit) = (low_bits(count), 1 << (count - 1));
    // Flipping the sign bit puts the signed numbers in order from 0, and subtracting it undoes that.
    let own = a.interval(a.width());
    let mut ranks = Interval { start: (own.start ^ sign_bit) & mask, ..own };
    if ranks.last_up_to(mask).is_none() {
        ranks = Interval { start: 0, span: mask };
    }
    let interval = Interval { start: ranks.start.wrapping_sub(sign_bit), ..ranks };
    Range::covering(width, interval, a.bits().moved(|bits| as_signed(bits, count) as u64))
}

fn any(width: Width) -> Range {
    Range::up_to(width.mask())
}

fn may_be_negative(a: Range, width: Width) -> bool {
    a.max() >= width.sign_bit()
}

/// The low `count` bits as a signed number.
fn as_signed(value: u64, count: u32) -> i64 {
    (value << (64 - count)) as i64 >> (64 - count)
}

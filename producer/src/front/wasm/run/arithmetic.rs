//! The operations on abstract values.

use stanch_certificate::isa::Op;

use super::value::{NARROW, Origins, Ring, Value, WIDE, gcd, low};

/// The result, unless the operation is sure to trap. A unary one takes its operand twice.
pub fn apply(op: Op, a: Value, b: Value) -> Option<Value> {
    let (result, origins) = (compute(op, a, b)?, a.origins | b.origins);
    // A truth value is no address, whatever it was made from.
    let is_truth = !result.known | result.bits <= 1;
    Some(result.from(if is_truth { origins.among(Origins::SCALARS) } else { origins }))
}

fn compute(op: Op, a: Value, b: Value) -> Option<Value> {
    if let (Some(a), Some(b)) = (a.constant(), b.constant()) {
        return Some(Value::exact(op.apply(a as i64, b as i64)? as u64));
    }
    let ring = if op.width() == 32 { NARROW } else { WIDE };
    let (a, b) = (a.truncated(ring), b.truncated(ring));
    let width = ring.count_ones();
    let counted = u64::from(width - 1);
    let count = (b.known & counted == counted).then_some((b.bits & counted) as u32);
    Some(match (op, count) {
        (Op::Add | Op::Add32, _) => add(ring, a, b),
        (Op::Sub | Op::Sub32, _) => subtract(ring, a, b),
        (Op::Mul | Op::Mul32, _) => multiply(ring, a, b),
        (Op::And | Op::And32, _) => and(ring, a, b),
        (Op::Or | Op::Or32, _) if (!a.known | a.bits) & (!b.known | b.bits) == 0 => add(ring, a, b),
        (Op::Or | Op::Or32, _) => {
            let (bits, least) = (a.bits | b.bits, a.bounds().0.max(b.bounds().0));
            Value::of(ring, (least, ring - least), (a.known & b.known | bits, bits))
        }
        (Op::Xor | Op::Xor32, _) if b.constant() == Some(ring) => subtract(ring, b, a),
        (Op::Xor | Op::Xor32, _) => Value::with_bits(ring, a.known & b.known, a.bits ^ b.bits),
        (Op::Shl | Op::Shl32, Some(count)) => {
            let product = multiply(ring, a, Value::exact(1 << count));
            let bits = Value::with_bits(ring, a.known << count | low(count), a.bits << count);
            product.meet(ring, bits).unwrap_or(bits)
        }
        (Op::Ushr | Op::Ushr32, Some(count)) => {
            let (least, greatest) = a.bounds();
            let interval = (least >> count, (greatest >> count) - (least >> count));
            Value::of(ring, interval, (!(!a.known >> count), a.bits >> count))
        }
        (Op::Ushr | Op::Ushr32, None) => Value::between(ring, 0, a.bounds().1),
        (Op::Shr | Op::Shr32, Some(count)) => {
            let shift = |value: u64| (signed(value, width) >> count) as u64;
            let (least, greatest) = signed_bounds(ring, a);
            let interval = (shift(least), shift(greatest).wrapping_sub(shift(least)));
            Value::of(ring, interval, (shift(a.known), shift(a.bits)))
        }
        (Op::Rotl | Op::Rotl32 | Op::Rotr | Op::Rotr32, Some(count)) => {
            let rotate = |value: u64| op.apply(value as i64, count.into()).unwrap_or(0) as u64;
            Value::with_bits(ring, rotate(a.known), rotate(a.bits))
        }
        (Op::Clz | Op::Clz32, _) => {
            let zeros = |value: u64| u64::from(value.leading_zeros() - (64 - width));
            Value::between(ring, zeros(a.bounds().1), zeros(a.bounds().0))
        }
        (Op::Ctz | Op::Ctz32, _) => {
            Value::between(ring, 0, (width - u32::from(a.bounds().0 > 0)).into())
        }
        (Op::Popcnt | Op::Popcnt32, _) => Value::between(
            ring,
            a.bits.count_ones().into(),
            (a.bits | !a.known).count_ones().into(),
        ),
        (Op::Extend8 | Op::Extend8To32, _) => extend(ring, a, 8),
        (Op::Extend16 | Op::Extend16To32, _) => extend(ring, a, 16),
        (Op::Extend32, _) => extend(ring, a, 32),
        _ if op.divides() => divide(op, ring, a, b)?,
        _ => match op.test() {
            Some(test) if assume(test.negated().op(), a, b).is_none() => Value::exact(1),
            Some(_) if assume(op, a, b).is_none() => Value::exact(0),
            Some(_) => Value::any(1),
            None => Value::any(ring),
        },
    })
}

/// The operands of a comparison that holds, unless it can't.
pub fn assume(op: Op, a: Value, b: Value) -> Option<[Value; 2]> {
    let ring = if op.width() == 32 { NARROW } else { WIDE };
    let (a, b, sign) = (a.truncated(ring), b.truncated(ring), ring / 2 + 1);
    // `gap` is 1 if the order is strict.
    let ascending = |a: Value, b: Value, bias: u64, gap: u64| {
        let greatest = b.biased(ring, bias).1.checked_sub(gap)?;
        let least = a.biased(ring, bias).0.checked_add(gap).filter(|&least| least <= ring)?;
        Some([a.within(ring, (bias, greatest))?, b.within(ring, (least ^ bias, ring - least))?])
    };
    let descending = |bias, gap| ascending(b, a, bias, gap).map(|[b, a]| [a, b]);
    let other_than = |own: Value, other: Value| match other.constant() {
        Some(excluded) => own.within(ring, (excluded.wrapping_add(1), ring - 1)),
        None => Some(own),
    };
    match op {
        Op::Eq | Op::Eq32 => Some([a.meet(ring, b)?, b.meet(ring, a)?]),
        Op::Lt | Op::Lt32 => ascending(a, b, sign, 1),
        Op::Le | Op::Le32 => ascending(a, b, sign, 0),
        Op::Gt | Op::Gt32 => descending(sign, 1),
        Op::Ge | Op::Ge32 => descending(sign, 0),
        Op::LtU | Op::LtU32 => ascending(a, b, 0, 1),
        Op::LeU | Op::LeU32 => ascending(a, b, 0, 0),
        Op::GtU | Op::GtU32 => descending(0, 1),
        Op::GeU | Op::GeU32 => descending(0, 0),
        _ => Some([other_than(a, b)?, other_than(b, a)?]),
    }
}

/// The low `width` bits as a signed number.
fn signed(value: u64, width: u32) -> i64 {
    (value << (64 - width)) as i64 >> (64 - width)
}

fn signed_bounds(ring: Ring, a: Value) -> (u64, u64) {
    let sign = ring / 2 + 1;
    let (least, greatest) = a.biased(ring, sign);
    (least ^ sign, greatest ^ sign)
}

pub fn add(ring: Ring, a: Value, b: Value) -> Value {
    // A bit of the sum is known if the least and the greatest carry into it agree.
    let least = a.bits.wrapping_add(b.bits);
    let greatest = least.wrapping_add(!a.known).wrapping_add(!b.known);
    let (x, y) = (a.interval(ring), b.interval(ring));
    let interval = (x.0.wrapping_add(y.0), x.1.saturating_add(y.1));
    Value::of(ring, interval, (a.known & b.known & !(least ^ greatest), least)).stepped(
        ring,
        interval,
        gcd(a.stride(ring), b.stride(ring)),
    )
}

pub fn subtract(ring: Ring, a: Value, b: Value) -> Value {
    let middle = a.bits.wrapping_sub(b.bits);
    let (least, greatest) = (middle.wrapping_sub(!b.known), middle.wrapping_add(!a.known));
    let (x, y) = (a.interval(ring), b.interval(ring));
    let interval = (x.0.wrapping_sub(y.0).wrapping_sub(y.1), x.1.saturating_add(y.1));
    Value::of(ring, interval, (a.known & b.known & !(least ^ greatest), middle)).stepped(
        ring,
        interval,
        if y.1 == 0 { a.stride(ring) } else { 1 },
    )
}

fn multiply(ring: Ring, a: Value, b: Value) -> Value {
    let (a, b) = if a.constant().is_some() { (b, a) } else { (a, b) };
    let zeros = |value: Value| (!value.known | value.bits).trailing_zeros();
    let known = (a.known.trailing_ones() + zeros(b)).min(b.known.trailing_ones() + zeros(a));
    let mut step = 1;
    let interval = match b.constant() {
        Some(factor) => {
            let (factor, (start, span)) = (signed(factor, ring.count_ones()), a.interval(ring));
            let first = if factor < 0 { start.wrapping_add(span) } else { start };
            step =
                factor.unsigned_abs().saturating_mul(if factor < 0 { 1 } else { a.stride(ring) });
            (first.wrapping_mul(factor as u64), span.saturating_mul(factor.unsigned_abs()))
        }
        None => match (a.bounds(), b.bounds()) {
            ((a, c), (b, d)) if c.checked_mul(d).is_some() => (a * b, c * d - a * b),
            _ => (0, ring),
        },
    };
    Value::of(ring, interval, (low(known), a.bits.wrapping_mul(b.bits)))
        .stepped(ring, interval, step)
}

fn and(ring: Ring, a: Value, b: Value) -> Value {
    let (a, b) = if a.constant().is_some() { (b, a) } else { (a, b) };
    let bits = (a.known & b.known | a.known & !a.bits | b.known & !b.bits, a.bits & b.bits);
    let mut interval = (0, a.bounds().1.min(b.bounds().1));
    // One run of ones first truncates and then rounds down, and the second keeps the order.
    if let Some(mask @ 1..) = b.constant()
        && let reach = low(64 - mask.leading_zeros())
        && mask | low(mask.trailing_zeros()) == reach
    {
        let (least, greatest) = a.truncated(reach).bounds();
        interval = (least & mask, (greatest & mask) - (least & mask));
    }
    Value::of(ring, interval, bits)
}

pub fn extend(ring: Ring, a: Value, width: u32) -> Value {
    let (mask, sign) = (low(width), 1 << (width - 1));
    let (start, span) = ((a.start ^ sign) & mask, a.span);
    let fits = start.checked_add(span).is_some_and(|end| end <= mask);
    let (start, span) = if fits { (start, span) } else { (0, mask) };
    let bits = (signed(a.known, width) as u64, signed(a.bits, width) as u64);
    Value::of(ring, (start.wrapping_sub(sign), span), bits).from(a.origins)
}

fn divide(op: Op, ring: Ring, a: Value, b: Value) -> Option<Value> {
    let ((least, greatest), (least_divisor, greatest_divisor)) = (a.bounds(), b.bounds());
    let most = greatest_divisor.checked_sub(1)?;
    let is_unsigned = matches!(op, Op::DivU | Op::DivU32 | Op::RemU | Op::RemU32);
    let is_quotient = matches!(op, Op::Div | Op::Div32 | Op::DivU | Op::DivU32);
    Some(if !is_unsigned && greatest_divisor > ring / 2 {
        Value::any(ring)
    } else if is_unsigned || greatest <= ring / 2 {
        match is_quotient {
            true => Value::between(ring, least / greatest_divisor, greatest / least_divisor.max(1)),
            false if greatest < least_divisor => a,
            false => Value::between(ring, 0, most.min(greatest)),
        }
    } else if is_quotient {
        Value::any(ring)
    } else {
        Value::between(ring, most.wrapping_neg(), most)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holds(value: Value, number: u64) -> bool {
        number & value.known == value.bits
            && number.wrapping_sub(value.start) & value.ring() <= value.span
            && (number.wrapping_sub(value.start) & value.ring()).is_multiple_of(value.step.into())
    }

    /// A few numbers near the places where arithmetic turns, and a value that holds them all.
    fn sample(random: &mut fastrand::Rng) -> (Value, Vec<u64>) {
        let ring = [NARROW, WIDE][random.usize(..2)];
        let edges = [0, 1 << 7, 1 << 8, 1 << 15, 1 << 31, 1 << 32, 1 << 63, random.u64(..)];
        let (base, stride) = (edges[random.usize(..8)], random.i64(1..4) << random.u32(..5).pow(2));
        let numbers: Vec<u64> = (0..random.usize(1..4))
            .map(|_| base.wrapping_add_signed(random.i64(-20..20) * stride) & ring)
            .collect();
        let merge = if random.u8(..4) == 0 { Value::widen } else { Value::join };
        (numbers.iter().map(|&number| Value::exact(number)).reduce(merge).unwrap(), numbers)
    }

    #[test]
    fn every_result_is_among_the_abstract_results() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let ((a, lefts), (b, rights)) = (sample(&mut random), sample(&mut random));
            let (x, y) = (lefts[random.usize(..lefts.len())], rights[random.usize(..rights.len())]);
            assert!(holds(a, x) && holds(a.join(b), x) && holds(a.widen(b), y), "{a:?} {b:?}");
            for op in Op::ALL {
                let Some(result) = op.apply(x as i64, y as i64) else { continue };
                let found = apply(op, a, b).unwrap();
                assert!(holds(found, result as u64), "{op:?} {x} {y}: {a:?} {b:?} {found:?}");
                if op.is_comparison() && result == 1 {
                    let ring = if op.width() == 32 { NARROW } else { WIDE };
                    let [a, b] = assume(op, a, b).unwrap();
                    assert!(holds(a, x & ring) && holds(b, y & ring), "{op:?} {x} {y}");
                }
            }
        }
    }
}

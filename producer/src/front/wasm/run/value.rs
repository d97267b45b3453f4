//! What the abstract run knows of a value: an interval, some of its bits, and where it came from.

use std::ops::BitOr;

/// The values modulo 2^32 or 2^64, as a mask.
pub type Ring = u64;
pub const NARROW: Ring = u32::MAX as u64;
pub const WIDE: Ring = u64::MAX;

/// The objects whose addresses went into a value, and the scalar arguments that did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Origins(u32);

impl Origins {
    pub const NONE: Origins = Origins(0);
    pub const DATA: Origins = Origins(1);
    pub const STACK: Origins = Origins(2);
    pub const POINTERS: Origins = Origins(0x00ff_ffff);
    pub const SCALARS: Origins = Origins(0xff00_0000);

    /// Arguments past the last bit share it.
    pub fn array(index: usize) -> Origins {
        Origins(4 << index.min(21))
    }

    pub fn scalar(index: usize) -> Origins {
        Origins(1 << (24 + index.min(7)))
    }

    pub fn meets(self, other: Origins) -> bool {
        self.0 & other.0 != 0
    }

    pub fn among(self, other: Origins) -> Origins {
        Origins(self.0 & other.0)
    }

    pub fn without(self, other: Origins) -> Origins {
        Origins(self.0 & !other.0)
    }
}

impl BitOr for Origins {
    type Output = Origins;

    fn bitor(self, other: Origins) -> Origins {
        Origins(self.0 | other.0)
    }
}

/// One of `start`, `start + 1`, .. `start + span`, whose `known` bits are `bits`. The interval may
/// wrap round, so it serves signed and unsigned values alike. It wraps at 2^32 if the upper half
/// is known to be zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Value {
    pub start: u64,
    pub span: u64,
    pub known: u64,
    pub bits: u64,
    /// It lies a multiple of this past `start`. That tells the fields of an array of structs apart,
    /// where the size of one is no power of two.
    pub step: u32,
    pub origins: Origins,
}

pub fn gcd(a: u64, b: u64) -> u64 {
    if a == 1 || b == 0 { a } else { gcd(b, a % b) }
}

/// The low `count` bits.
pub fn low(count: u32) -> u64 {
    1_u64.checked_shl(count).unwrap_or(0).wrapping_sub(1)
}

impl Value {
    pub const fn exact(value: u64) -> Value {
        Value {
            start: value,
            span: 0,
            known: u64::MAX,
            bits: value,
            step: 1,
            origins: Origins::NONE,
        }
    }

    pub const fn any(ring: Ring) -> Value {
        Value { start: 0, span: ring, known: !ring, bits: 0, step: 1, origins: Origins::NONE }
    }

    /// Each of the two descriptions tightened by the other, unless they have nothing in common.
    pub fn new(ring: Ring, (start, span): (u64, u64), (known, bits): (u64, u64)) -> Option<Value> {
        let (known, bits) = (known | !ring, bits & known & ring);
        if span >= ring {
            let span = !known;
            return Some(Value { start: bits, span, known, bits, step: 1, origins: Origins::NONE });
        }
        let (mut start, mut span) = overlap(ring, (start & ring, span), (bits, !known))?;
        let fixed = low(known.trailing_ones());
        let skipped = bits.wrapping_sub(start) & fixed & ring;
        span = span.checked_sub(skipped)? & !fixed;
        start = start.wrapping_add(skipped) & ring;
        let common = match start.checked_add(span).filter(|&end| end <= ring) {
            Some(end) => !low(64 - (start ^ end).leading_zeros()),
            None => 0,
        };
        ((start ^ bits) & common & known == 0).then_some(Value {
            start,
            span,
            known: known | common,
            bits: bits | start & common,
            step: 1,
            origins: Origins::NONE,
        })
    }

    /// For the result of an operation, which has no value only where the code can't run.
    pub fn of(ring: Ring, interval: (u64, u64), bits: (u64, u64)) -> Value {
        Value::new(ring, interval, bits).unwrap_or(Value::any(ring))
    }

    pub fn with_bits(ring: Ring, known: u64, bits: u64) -> Value {
        Value::of(ring, (0, ring), (known, bits))
    }

    pub fn between(ring: Ring, first: u64, last: u64) -> Value {
        Value::of(ring, (first, last.wrapping_sub(first) & ring), (0, 0))
    }

    pub fn from(self, origins: Origins) -> Value {
        Value { origins, ..self }
    }

    /// Records that its values are among `start`, `start + step`, .. `start + span`.
    pub fn stepped(self, ring: Ring, (start, span): (u64, u64), step: u64) -> Value {
        if step.is_power_of_two()
            || step == 0
            || step > NARROW
            || span >= ring
            || self.ring() != ring
        {
            return self;
        }
        let offset = self.start.wrapping_sub(start) & ring;
        let skipped = (step - offset % step) % step;
        if offset.checked_add(self.span).is_none_or(|end| end > span) || skipped >= self.span {
            return self;
        }
        let (start, span) = (self.start.wrapping_add(skipped) & ring, self.span - skipped);
        match Value::new(ring, (start, span - span % step), (self.known, self.bits)) {
            Some(value) if value.start == start && value.ring() == ring => {
                Value { step: step as u32, origins: self.origins, ..value }
            }
            _ => self,
        }
    }

    /// A number that divides the distance from the start of [`Value::interval`] to each value.
    pub fn stride(self, ring: Ring) -> u64 {
        match self.span {
            0 => 0,
            _ if self.step > 1 && self.interval(ring) == (self.start, self.span) => {
                self.step.into()
            }
            _ => 1,
        }
    }

    pub fn constant(self) -> Option<u64> {
        (self.span == 0).then_some(self.start)
    }

    pub fn ring(self) -> Ring {
        if (!self.known | self.bits) <= NARROW { NARROW } else { WIDE }
    }

    /// The least and the greatest, as unsigned numbers.
    pub fn bounds(self) -> (u64, u64) {
        match self.start.checked_add(self.span).filter(|&end| end <= self.ring()) {
            Some(end) => (self.start, end),
            None => (self.bits, self.bits | !self.known),
        }
    }

    /// The interval, modulo the ring.
    pub fn interval(self, ring: Ring) -> (u64, u64) {
        if ring == NARROW {
            return (self.start & ring, self.span.min(ring));
        } else if self.ring() == WIDE {
            return (self.start, self.span);
        }
        let (least, greatest) = self.bounds();
        (least, greatest - least)
    }

    /// The least and the greatest, once `bias` is added. The sign bit as a bias orders signed values.
    pub fn biased(self, ring: Ring, bias: u64) -> (u64, u64) {
        let (start, span) = self.interval(ring);
        match (start ^ bias).checked_add(span).filter(|&end| end <= ring) {
            Some(end) => (start ^ bias, end),
            None => {
                let least = (self.bits ^ bias) & self.known & ring;
                (least, least | !self.known & ring)
            }
        }
    }

    /// Its low bits.
    pub fn truncated(self, mask: u64) -> Value {
        if (!self.known | self.bits) <= mask {
            return self;
        }
        let (start, ring) = (self.start & mask, if mask <= NARROW { NARROW } else { WIDE });
        let fits = mask == ring || start.checked_add(self.span).is_some_and(|end| end <= mask);
        let interval = if fits { (start, self.span) } else { (0, ring) };
        Value::of(ring, interval, (self.known | !mask, self.bits & mask)).from(self.origins)
    }

    /// Those of its values that lie in an interval.
    pub fn within(self, ring: Ring, interval: (u64, u64)) -> Option<Value> {
        self.meet(ring, Value { start: interval.0 & ring, span: interval.1, ..Value::any(ring) })
    }

    /// Those of its values that `other` has too.
    pub fn meet(self, ring: Ring, other: Value) -> Option<Value> {
        if (self.bits ^ other.bits) & self.known & other.known != 0 {
            return None;
        }
        let interval = overlap(ring, self.interval(ring), other.interval(ring))?;
        let bits = (self.known | other.known, self.bits | other.bits);
        let value = Value::new(ring, interval, bits)?.from(self.origins);
        Some(value.stepped(ring, self.interval(ring), self.stride(ring)))
    }

    pub fn join(self, other: Value) -> Value {
        if self == other {
            return self;
        }
        let ring = self.ring().max(other.ring());
        let (a, b) = (self.interval(ring), other.interval(ring));
        let reach = |(start, span): (u64, u64), (other, more): (u64, u64)| {
            (start, span.max((other.wrapping_sub(start) & ring).saturating_add(more)))
        };
        let interval = std::cmp::min_by_key(reach(a, b), reach(b, a), |&(_, span)| span);
        let known = self.known & other.known & !(self.bits ^ other.bits);
        let distance = (a.0.wrapping_sub(interval.0) | b.0.wrapping_sub(interval.0)) & ring;
        let step = gcd(gcd(self.stride(ring), other.stride(ring)), distance);
        let value = Value::of(ring, interval, (known, self.bits)).stepped(ring, interval, step);
        value.from(self.origins | other.origins)
    }

    /// A join that can grow only a few times. An end that moves goes on to the next round number.
    pub fn widen(self, other: Value) -> Value {
        let joined = self.join(other);
        let ring = joined.ring();
        let ((old, old_span), (start, span)) = (self.interval(ring), joined.interval(ring));
        if (old, old_span) == (start, span) {
            return joined;
        }
        let (end, sign) = (start.wrapping_add(span) & ring, ring / 2 + 1);
        let mut ends = [4, 8, 16, 31, 32, 63, 64].into_iter().map(low);
        let below = match start == old {
            true => 0,
            false => start & !sign,
        };
        let above = match end == old.wrapping_add(old_span) & ring {
            true => 0,
            false => ends.find(|&round| round >= end).map_or(0, |round| round - end),
        };
        let interval = (start - below, span.saturating_add(below).saturating_add(above));
        let fixed = low(joined.known.trailing_ones());
        Value::of(ring, interval, (fixed, joined.bits)).from(joined.origins)
    }
}

/// An interval that has all that two have in common, if that is anything.
fn overlap(ring: Ring, own: (u64, u64), (start, span): (u64, u64)) -> Option<(u64, u64)> {
    if own.1 >= ring || span >= ring {
        return Some(if span >= ring { own } else { (start, span) });
    }
    let offset = own.0.wrapping_sub(start) & ring;
    let wraps = own.1 > ring - offset;
    match (offset <= span, wraps) {
        (true, false) => Some((own.0, own.1.min(span - offset))),
        (false, true) => Some((start, span.min(offset.wrapping_add(own.1) & ring))),
        (true, true) => Some(if own.1 <= span { own } else { (start, span) }),
        (false, false) => None,
    }
}

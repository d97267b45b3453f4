//! A [`Range`]: how one is made, what it tells, and how two are joined, met and widened.

use stanch_certificate::Element;

use super::bits::{KnownBits, low_bits};
use super::interval::{Interval, Width};

/// When widening moves the end of an interval up, it goes on to the next of these.
const THRESHOLDS: [u64; 7] =
    [low_bits(4), low_bits(8), low_bits(16), low_bits(31), low_bits(32), low_bits(63), u64::MAX];

/// A set of values, which is never empty. It has those that all three of its parts allow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Range {
    /// It wraps round at [`Range::width`].
    interval: Interval,
    bits: KnownBits,
    /// Each value lies a multiple of this past the interval's start. It is 1 or no power of two, since
    /// `bits` tells of those.
    stride: u32,
}

impl Range {
    pub const ANY: Range = Range::up_to(u64::MAX);
    /// Any result of a 32-bit operation.
    pub const ANY_32: Range = Range::up_to(Width::Bits32.mask());
    /// 0 or 1.
    pub const TRUTH: Range = Range::up_to(1);

    pub const fn exact(value: u64) -> Range {
        Range::between(value, value)
    }

    /// From 0 to `max`.
    pub const fn up_to(max: u64) -> Range {
        Range::between(0, max)
    }

    /// From `min` to `max`, as unsigned numbers.
    pub const fn between(min: u64, max: u64) -> Range {
        assert!(min <= max, "a range is never empty");
        let interval = Interval { start: min, span: max - min };
        Range { interval, bits: KnownBits::common_prefix(min, max), stride: 1 }
    }

    /// The values of a type, as a variable holds them. A negative one has its sign extended.
    pub fn of(element: Element) -> Range {
        let (min, max) = element.range().into_inner();
        let interval = Interval::between(min as u64, max as u64, Width::Bits64);
        Range::covering(Width::Bits64, interval, KnownBits::NONE)
    }

    /// The values that have these bits.
    pub const fn with_bits(bits: KnownBits) -> Range {
        Range { interval: Interval { start: bits.ones(), span: !bits.known() }, bits, stride: 1 }
    }

    /// The values of a width that lie in the interval and have the bits. It is `None` only if there are
    /// no such values.
    pub fn new(width: Width, interval: Interval, bits: KnownBits) -> Option<Range> {
        let bits = bits.masked(width.mask());
        let by_bits = Range::with_bits(bits);
        if interval.is_full(width) {
            return Some(by_bits);
        }
        let interval = Interval { start: interval.start & width.mask(), ..interval };
        let interval = interval.intersect(by_bits.interval, width)?;

        // Move each end inwards, to the nearest value that has the known low bits.
        let known_low = low_bits(bits.trailing_known());
        let skipped = width.distance(interval.start, bits.ones()) & known_low;
        let interval = Interval {
            start: interval.start.wrapping_add(skipped) & width.mask(),
            span: interval.span.checked_sub(skipped)? & !known_low,
        };

        let bits = match interval.last_up_to(width.mask()) {
            Some(last) => bits.meet(KnownBits::common_prefix(interval.start, last))?,
            None => bits,
        };
        Some(Range { interval, bits, stride: 1 })
    }

    /// As [`Range::new`], for a value that exists if its code runs. Where the interval and the bits
    /// disagree the code can't run, and any range is true of it.
    pub fn covering(width: Width, interval: Interval, bits: KnownBits) -> Range {
        Range::new(width, interval, bits).unwrap_or(Range::up_to(width.mask()))
    }

    /// Its one value, if it has only one.
    pub fn constant(self) -> Option<u64> {
        (self.interval.span == 0).then_some(self.interval.start)
    }

    pub fn contains(self, value: u64) -> bool {
        let offset = self.width().distance(self.interval.start, value);
        self.bits.allows(value)
            && offset <= self.interval.span
            && offset.is_multiple_of(self.stride.into())
    }

    /// No value is below this, as an unsigned number.
    pub fn min(self) -> u64 {
        self.bounds(self.width(), Order::Unsigned).0
    }

    /// No value is above this, as an unsigned number.
    pub fn max(self) -> u64 {
        self.bounds(self.width(), Order::Unsigned).1
    }

    pub fn bits(self) -> KnownBits {
        self.bits
    }

    /// 32 bits if its upper half is known to be zero.
    pub fn width(self) -> Width {
        Width::holding(self.bits.possible())
    }

    /// An interval that has all its values, modulo a width.
    pub fn interval(self, width: Width) -> Interval {
        let Interval { start, span } = self.interval;
        match (self.width(), width) {
            (Width::Bits64, Width::Bits32) => {
                Interval { start: start & width.mask(), span: span.min(width.mask()) }
            }
            // One that wraps round at 2^32 is two pieces on the larger circle.
            (Width::Bits32, Width::Bits64) => Interval::between(self.min(), self.max(), width),
            _ => self.interval,
        }
    }

    /// The least and the greatest rank that its values may have in an order.
    pub(super) fn bounds(self, width: Width, order: Order) -> (u64, u64) {
        let interval = if width == self.width() { self.interval } else { self.interval(width) };
        let ranks = Interval { start: order.rank(interval.start, width), ..interval };
        if let Some(last) = ranks.last_up_to(width.mask()) {
            return (ranks.start, last);
        }
        let ranks = KnownBits::new(self.bits.known(), order.rank(self.bits.ones(), width));
        let ranks = ranks.masked(width.mask());
        (ranks.ones(), ranks.possible())
    }

    /// A number that divides the distance from the start of [`Range::interval`] to each value. It is 0
    /// for a constant.
    pub(super) fn stride(self, width: Width) -> u64 {
        if self.constant().is_some() {
            0
        } else if self.stride > 1 && self.interval(width) == self.interval {
            self.stride.into()
        } else {
            1
        }
    }

    /// Takes in that each of its values lies in `grid`, a multiple of `stride` past the start. That is
    /// dropped where a range can't say it.
    pub(super) fn with_stride(self, width: Width, grid: Interval, stride: u64) -> Range {
        let Ok(kept_stride @ 3..) = u32::try_from(stride) else { return self };
        if stride.is_power_of_two() || grid.is_full(width) || self.width() != width {
            return self;
        }
        let offset = width.distance(grid.start, self.interval.start);
        let is_inside = Interval { start: offset, ..self.interval }.last_up_to(grid.span).is_some();
        let skipped = (stride - offset % stride) % stride;
        if !is_inside || skipped >= self.interval.span {
            return self;
        }
        let start = self.interval.start.wrapping_add(skipped) & width.mask();
        let span = self.interval.span - skipped;
        match Range::new(width, Interval { start, span: span - span % stride }, self.bits) {
            Some(range) if range.interval.start == start && range.width() == width => {
                Range { stride: kept_stride, ..range }
            }
            _ => self,
        }
    }

    /// Its low `count` bits, extended with zeros.
    pub fn truncated(self, count: u32) -> Range {
        let mask = low_bits(count);
        if self.bits().possible() <= mask {
            return self;
        }
        let own = self.interval(self.width());
        let low = Interval { start: own.start & mask, ..own };
        // An interval can wrap round only at its width.
        let width = Width::holding(mask);
        let is_kept = mask == width.mask() || low.last_up_to(mask).is_some();
        Range::covering(width, if is_kept { low } else { Interval::FULL }, self.bits().masked(mask))
    }

    /// The values that are in both, and perhaps more. It is `None` only if there are none.
    pub fn meet(self, other: Range) -> Option<Range> {
        let width = self.width().max(other.width());
        self.restricted(width, other.interval(width), other.bits)
    }

    /// Those of its values that lie in an interval and have some bits. They must all fit the width.
    pub(super) fn restricted(
        self,
        width: Width,
        interval: Interval,
        bits: KnownBits,
    ) -> Option<Range> {
        let own = self.interval(width);
        let range = Range::new(width, own.intersect(interval, width)?, self.bits.meet(bits)?)?;
        Some(range.with_stride(width, own, self.stride(width)))
    }

    /// The values that are in either, and perhaps more.
    pub fn join(self, other: Range) -> Range {
        if self == other {
            return self;
        }
        let width = self.width().max(other.width());
        let (own, theirs) = (self.interval(width), other.interval(width));
        let hull = own.hull(theirs, width);
        let later_start = if hull.start == own.start { theirs.start } else { own.start };
        let stride = gcd(self.stride(width), other.stride(width));
        let stride = gcd(stride, width.distance(hull.start, later_start));
        Range::covering(width, hull, self.bits.join(other.bits)).with_stride(width, hull, stride)
    }

    /// A join that overshoots, so that the range at the head of a loop soon stops growing. A start
    /// that has moved down goes on to 0 or to the least signed number, and an end that has moved up
    /// goes on to the next threshold. Of the bits, only the known low ones are kept.
    pub fn widen(self, other: Range) -> Range {
        let joined = self.join(other);
        let width = joined.width();
        let (old, new) = (self.interval(width), joined.interval(width));
        if old == new {
            return joined;
        }
        let end = |interval: Interval| interval.start.wrapping_add(interval.span) & width.mask();
        let mut widened = new;
        if new.start != old.start {
            widened.start = new.start & width.sign_bit();
            widened.span = widened.span.saturating_add(new.start - widened.start);
        }
        if end(new) != end(old) {
            let threshold = THRESHOLDS.into_iter().find(|&threshold| threshold >= end(new));
            let threshold = threshold.expect("the last threshold is the greatest number");
            widened.span = widened.span.saturating_add(threshold - end(new));
        }
        let known_low = low_bits(joined.bits.trailing_known());
        Range::covering(width, widened, KnownBits::new(known_low, joined.bits.ones()))
    }
}

/// How a comparison reads its operands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Unsigned,
    Signed,
}

impl Order {
    /// The place of a value in this order, from 0 up. It is its own inverse, so it also gives the value
    /// at a place.
    pub(super) fn rank(self, value: u64, width: Width) -> u64 {
        match self {
            Order::Unsigned => value,
            Order::Signed => value ^ width.sign_bit(),
        }
    }
}

pub(super) fn gcd(a: u64, b: u64) -> u64 {
    if a == 1 || b == 0 { a } else { gcd(b, a % b) }
}

//! Intervals on a circle of 2^32 or 2^64 values.

use stanch_certificate::isa::Op;

use crate::ir::bytecode::OpFacts;

/// Where arithmetic wraps round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Width {
    Bits32,
    Bits64,
}

/// The values `start`, `start + 1`, .. `start + span`, modulo a [`Width`]. A span of
/// [`Width::mask`] or more takes in every value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    pub start: u64,
    pub span: u64,
}

impl Width {
    pub fn of(op: Op) -> Width {
        if op.width() == 32 { Width::Bits32 } else { Width::Bits64 }
    }

    /// The narrowest that has room for a value.
    pub fn holding(value: u64) -> Width {
        if value <= Width::Bits32.mask() { Width::Bits32 } else { Width::Bits64 }
    }

    pub const fn bits(self) -> u32 {
        match self {
            Width::Bits32 => 32,
            Width::Bits64 => 64,
        }
    }

    /// All its bits, which is also its greatest unsigned value.
    pub const fn mask(self) -> u64 {
        match self {
            Width::Bits32 => u32::MAX as u64,
            Width::Bits64 => u64::MAX,
        }
    }

    pub const fn sign_bit(self) -> u64 {
        1 << (self.bits() - 1)
    }

    /// How far up `to` lies from `from`, going round if need be.
    pub const fn distance(self, from: u64, to: u64) -> u64 {
        to.wrapping_sub(from) & self.mask()
    }
}

impl Interval {
    pub const FULL: Interval = Interval { start: 0, span: u64::MAX };

    /// From `first` up to `last`. It wraps round if `last` is the smaller.
    pub const fn between(first: u64, last: u64, width: Width) -> Interval {
        Interval { start: first & width.mask(), span: width.distance(first, last) }
    }

    pub fn is_full(self, width: Width) -> bool {
        self.span >= width.mask()
    }

    /// Its last value, unless it goes past `limit` on the way there.
    pub fn last_up_to(self, limit: u64) -> Option<u64> {
        self.start.checked_add(self.span).filter(|&last| last <= limit)
    }

    /// An interval that has all that the two have in common, if that is anything.
    pub fn intersect(self, other: Interval, width: Width) -> Option<Interval> {
        if other.is_full(width) {
            return Some(self);
        }
        if self.is_full(width) {
            return Some(other);
        }
        // Turn the circle so that `other` starts at 0.
        let offset = width.distance(other.start, self.start);
        let starts_inside = offset <= other.span;
        let comes_round = self.span > width.mask() - offset;
        match (starts_inside, comes_round) {
            (false, false) => None,
            (true, false) => Some(Interval { span: self.span.min(other.span - offset), ..self }),
            (false, true) => {
                let last = offset.wrapping_add(self.span) & width.mask();
                Some(Interval { span: other.span.min(last), ..other })
            }
            // They share a piece at each end. Either of them covers both pieces.
            (true, true) => Some(if self.span <= other.span { self } else { other }),
        }
    }

    /// The shorter of the two ways round the circle that cover both.
    pub fn hull(self, other: Interval, width: Width) -> Interval {
        let from_self = self.extended_over(other, width);
        let from_other = other.extended_over(self, width);
        if from_self.span <= from_other.span { from_self } else { from_other }
    }

    fn extended_over(self, other: Interval, width: Width) -> Interval {
        let reach = width.distance(self.start, other.start).saturating_add(other.span);
        Interval { start: self.start, span: self.span.max(reach) }
    }
}

//! The bits of a value that are known, and what bitwise operations and sums make of them.

/// Each bit is known to be 0, is known to be 1, or is unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KnownBits {
    known: u64,
    /// A subset of `known`.
    ones: u64,
}

/// A mask of the low `count` bits. Any count from 64 up gives them all.
pub const fn low_bits(count: u32) -> u64 {
    if count >= 64 { u64::MAX } else { (1 << count) - 1 }
}

impl KnownBits {
    pub const NONE: KnownBits = KnownBits::new(0, 0);

    /// The bits in `known` are as they are in `value`.
    pub const fn new(known: u64, value: u64) -> KnownBits {
        KnownBits { known, ones: value & known }
    }

    /// The bits that every value from `first` up to `last` has in common.
    pub const fn common_prefix(first: u64, last: u64) -> KnownBits {
        KnownBits::new(!low_bits(64 - (first ^ last).leading_zeros()), first)
    }

    pub const fn known(self) -> u64 {
        self.known
    }

    /// The bits that are known to be 1. This is the least value that it allows.
    pub const fn ones(self) -> u64 {
        self.ones
    }

    /// The bits that may be 1. This is the greatest value that it allows.
    pub const fn possible(self) -> u64 {
        self.ones | !self.known
    }

    /// How many low bits are known.
    pub const fn trailing_known(self) -> u32 {
        self.known.trailing_ones()
    }

    /// How many low bits are known to be 0.
    pub const fn trailing_zeros(self) -> u32 {
        self.possible().trailing_zeros()
    }

    pub const fn allows(self, value: u64) -> bool {
        value & self.known == self.ones
    }

    /// What is known of a value that comes from either.
    pub const fn join(self, other: KnownBits) -> KnownBits {
        KnownBits::new(self.known & other.known & !(self.ones ^ other.ones), self.ones)
    }

    /// What is known of a value that both describe, unless they disagree.
    pub const fn meet(self, other: KnownBits) -> Option<KnownBits> {
        if (self.ones ^ other.ones) & self.known & other.known != 0 {
            return None;
        }
        Some(KnownBits { known: self.known | other.known, ones: self.ones | other.ones })
    }

    /// With every bit outside `mask` cleared.
    pub const fn masked(self, mask: u64) -> KnownBits {
        KnownBits { known: self.known | !mask, ones: self.ones & mask }
    }

    /// After a shift, a rotation or an extension: any function that makes each bit of its result 0, or
    /// a copy of one bit of its argument.
    pub(super) fn moved(self, function: impl Fn(u64) -> u64) -> KnownBits {
        KnownBits::new(!function(!self.known), function(self.ones))
    }

    pub(super) fn and(self, other: KnownBits) -> KnownBits {
        let ones = self.ones & other.ones;
        let zeros = !self.possible() | !other.possible();
        KnownBits::new(ones | zeros, ones)
    }

    pub(super) fn or(self, other: KnownBits) -> KnownBits {
        let ones = self.ones | other.ones;
        let zeros = !self.possible() & !other.possible();
        KnownBits::new(ones | zeros, ones)
    }

    pub(super) fn xor(self, other: KnownBits) -> KnownBits {
        KnownBits::new(self.known & other.known, self.ones ^ other.ones)
    }

    /// A bit of the sum is known if both operands know it, and the least and the greatest carry into
    /// it agree.
    pub(super) fn sum(self, other: KnownBits) -> KnownBits {
        let least = self.ones.wrapping_add(other.ones);
        let greatest = self.possible().wrapping_add(other.possible());
        KnownBits::new(self.known & other.known & !(least ^ greatest), least)
    }

    /// As [`KnownBits::sum`], with a borrow for the carry.
    pub(super) fn difference(self, other: KnownBits) -> KnownBits {
        let least = self.ones.wrapping_sub(other.possible());
        let greatest = self.possible().wrapping_sub(other.ones);
        KnownBits::new(self.known & other.known & !(least ^ greatest), least)
    }

    /// Only low bits of a product are known. The zeros at the end of one factor shift the other's
    /// unknown bits up.
    pub(super) fn product(self, other: KnownBits) -> KnownBits {
        let count = u32::min(
            self.trailing_known() + other.trailing_zeros(),
            other.trailing_known() + self.trailing_zeros(),
        );
        KnownBits::new(low_bits(count), self.ones.wrapping_mul(other.ones))
    }
}

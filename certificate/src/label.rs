//! Labels: the only lattice that the consumer knows.

use core::fmt;
use core::ops::{BitOr, BitOrAssign};

/// A set of up to 64 bits. `|` is the join.
///
/// Any partial order embeds exactly: a level becomes the set of levels that may not see it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label(u64);

impl Label {
    /// The label of constants, which may flow anywhere.
    pub const EMPTY: Label = Label(0);

    /// The label with exactly these bits.
    pub const fn from_bits(bits: u64) -> Label {
        Label(bits)
    }

    /// The label's bits.
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// Whether `self ⊆ other`. This is the security order; `<` only serves to sort.
    pub const fn flows_to(self, other: Label) -> bool {
        self.0 & !other.0 == 0
    }
}

impl BitOr for Label {
    type Output = Label;

    fn bitor(self, other: Label) -> Label {
        Label(self.0 | other.0)
    }
}

impl BitOrAssign for Label {
    fn bitor_assign(&mut self, other: Label) {
        self.0 |= other.0;
    }
}

/// As in assembly: `{}`, `{0, 2}`.
impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries((0..64).filter(|bit| self.0 >> bit & 1 == 1)).finish()
    }
}

impl fmt::Debug for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

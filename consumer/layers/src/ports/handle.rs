//! A port that has been found by its name.

use super::place::{NONE, TAG_BITS, tag};
use crate::{Bundle, Port};

/// A port or an entry, from [`Machine::port`](crate::Machine::port). It serves every machine of the
/// same bundle and policy.
///
/// Find it again after an update. It holds a short hash of the port's name, so one whose port has moved
/// is refused, unless two names of the policy have the same hash. One that was not
/// [used](Handle::is_used) stays so, even if the update has that port.
// From the lowest bit: the hash, whether the policy calls it an entry, and its index in the bundle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handle(u32);

impl Handle {
    /// For a row of the policy, which the bundle need not have.
    #[doc(hidden)]
    pub fn of(port: &Port<'_>, bundle: &Bundle<'_>) -> Handle {
        let index = bundle.interface.find(port.name).unwrap_or(NONE);
        Handle((index << 1 | u32::from(port.is_entry)) << TAG_BITS | tag(port.name))
    }

    /// Whether the bundle has this port. It may leave out any input or entry of the policy.
    pub fn is_used(self) -> bool {
        self.index() != NONE
    }

    pub(crate) fn index(self) -> u32 {
        self.0 >> TAG_BITS >> 1
    }

    pub(crate) fn is_entry(self) -> bool {
        self.0 >> TAG_BITS & 1 == 1
    }

    pub(crate) fn tag(self) -> u32 {
        self.0 % (1 << TAG_BITS)
    }

    #[doc(hidden)]
    pub fn from_bits(bits: u32) -> Handle {
        Handle(bits)
    }

    #[doc(hidden)]
    pub fn bits(self) -> u32 {
        self.0
    }
}

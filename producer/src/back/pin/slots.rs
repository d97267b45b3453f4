//! The registers that a translator pins.

use cranelift_entity::{PrimaryMap, entity_impl};
use stanch_certificate::Label;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Pair,
    Word,
    /// A word in the floating-point unit.
    Float,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SlotId(u32);
entity_impl!(SlotId);

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Slot {
    pub kind: Kind,
    pub label: Label,
}

/// Pairs come first, and floats last.
pub type Slots = PrimaryMap<SlotId, Slot>;

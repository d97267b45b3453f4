//! What a run knows of a value: its range, and its provenance.

use std::ops::{BitOr, BitOrAssign};

use stanch_certificate::isa::Op;

use crate::analysis::range::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Value {
    pub range: Range,
    pub provenance: Provenance,
}

/// How two values become one where paths meet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Merge {
    Join,
    /// For the head of a loop that has kept growing.
    Widen,
}

/// What went into a value: the addresses of which objects, and which unknown scalar arguments.
///
/// The objects are the static data, the stack, and each array. They confine an address that has no
/// bound. The scalars show which arguments are lengths. Both are guesses, on which no fact rests
/// without a check when the code runs.
///
/// ```text
/// bit   31 .. 24    23 .. 2      1      0
///       scalars     arrays     stack   data
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Provenance(u32);

/// A set of a call's unknown scalar arguments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scalars(u8);

const FIRST_ARRAY_BIT: usize = 2;
const FIRST_SCALAR_BIT: usize = 24;

impl Value {
    pub const fn new(range: Range, provenance: Provenance) -> Value {
        Value { range, provenance }
    }

    /// A number that was made from no address and no argument.
    pub const fn plain(range: Range) -> Value {
        Value::new(range, Provenance::NONE)
    }

    pub const fn exact(value: u64) -> Value {
        Value::plain(Range::exact(value))
    }

    pub const fn any_byte(provenance: Provenance) -> Value {
        Value::new(Range::up_to(0xff), provenance)
    }

    pub fn constant(self) -> Option<u64> {
        self.range.constant()
    }

    /// The same provenance, with another range.
    pub fn with_range(self, range: Range) -> Value {
        Value { range, ..self }
    }

    /// Those of its values that are in `range`, unless there are none.
    pub fn within(self, range: Range) -> Option<Value> {
        Some(self.with_range(self.range.meet(range)?))
    }

    pub fn join(self, other: Value) -> Value {
        self.merge(other, Merge::Join)
    }

    pub fn merge(self, other: Value, merge: Merge) -> Value {
        let range = match merge {
            Merge::Join => self.range.join(other.range),
            Merge::Widen => self.range.widen(other.range),
        };
        Value::new(range, self.provenance | other.provenance)
    }

    /// The result of an operation, unless it always traps.
    pub fn apply(op: Op, left: Value, right: Value) -> Option<Value> {
        let range = Range::binary(op, left.range, right.range)?;
        let provenance = left.provenance | right.provenance;
        // A truth value is no address, whatever it was made from.
        let is_truth = range.bits().possible() <= 1;
        Some(Value::new(range, if is_truth { provenance.scalars().into() } else { provenance }))
    }
}

impl Provenance {
    pub const NONE: Provenance = Provenance(0);
    pub const DATA: Provenance = Provenance(1);
    pub const STACK: Provenance = Provenance(2);
    const OBJECTS: Provenance = Provenance((1 << FIRST_SCALAR_BIT) - 1);

    /// Arrays past the last bit share it.
    pub fn array(index: usize) -> Provenance {
        Provenance(1 << (FIRST_ARRAY_BIT + index).min(FIRST_SCALAR_BIT - 1))
    }

    pub fn intersects(self, other: Provenance) -> bool {
        self.0 & other.0 != 0
    }

    pub fn without(self, other: Provenance) -> Provenance {
        Provenance(self.0 & !other.0)
    }

    pub fn has_object(self) -> bool {
        self.intersects(Provenance::OBJECTS)
    }

    /// These two are sure to be addresses. One of data may be a number that only looks like it.
    pub fn has_stack_or_array(self) -> bool {
        self.without(Provenance::DATA).has_object()
    }

    pub fn scalars(self) -> Scalars {
        Scalars((self.0 >> FIRST_SCALAR_BIT) as u8)
    }
}

impl Scalars {
    pub const NONE: Scalars = Scalars(0);

    /// Arguments past the last bit share it.
    pub fn single(index: usize) -> Scalars {
        Scalars(1 << index.min(7))
    }

    pub fn intersects(self, other: Scalars) -> bool {
        self.0 & other.0 != 0
    }
}

impl From<Scalars> for Provenance {
    fn from(scalars: Scalars) -> Provenance {
        Provenance(u32::from(scalars.0) << FIRST_SCALAR_BIT)
    }
}

impl BitOr for Provenance {
    type Output = Provenance;

    fn bitor(self, other: Provenance) -> Provenance {
        Provenance(self.0 | other.0)
    }
}

impl BitOrAssign for Provenance {
    fn bitor_assign(&mut self, other: Provenance) {
        self.0 |= other.0;
    }
}

impl BitOrAssign for Scalars {
    fn bitor_assign(&mut self, other: Scalars) {
        self.0 |= other.0;
    }
}

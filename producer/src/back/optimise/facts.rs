//! What the identities may ask about the operands of a step.

use super::known::Known;
use super::ranges;
use crate::analysis::range::Range;
use crate::back::routine::{Operand, Value};

/// What is known of an operand where it is read.
pub trait Facts {
    /// A value that it equals.
    fn definition(&self, operand: Operand) -> Option<Value>;
    fn range(&self, operand: Operand) -> Range;
    fn known(&self) -> &Known<'_>;

    /// A mask of the bits that may be set in it.
    fn bits(&self, operand: Operand) -> i64 {
        self.range(operand).bits().possible() as i64
    }

    fn range_of(&self, value: &Value) -> Range {
        ranges::of_value(value, self.known(), |operand| self.range(operand))
    }
}

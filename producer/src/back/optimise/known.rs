//! What the passes know of the whole program.

use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;
use stanch_certificate::Element;

use crate::analysis::range::Range;
use crate::back::dialect::Dialect;
use crate::back::routine::{Operand, RoutineId, Value};
use crate::ir::fixed::{Access, Program, VarId};

/// The values that a call of each routine may give. One that is not listed may give any.
pub type Results = FxHashMap<RoutineId, Range>;

#[derive(Clone, Copy)]
pub struct Known<'p> {
    pub program: &'p Program,
    /// The globals that a call may write.
    pub shared: &'p EntitySet<VarId>,
    pub results: &'p Results,
    pub dialect: Dialect,
    /// Whether to pick 32-bit operations now. They come last, since they hide other identities.
    pub narrows: bool,
}

impl<'p> Known<'p> {
    /// For a program that may use every instruction.
    pub fn native(
        program: &'p Program,
        shared: &'p EntitySet<VarId>,
        results: &'p Results,
    ) -> Known<'p> {
        Known { program, shared, results, dialect: Dialect::Native, narrows: true }
    }

    /// Whether an access is sure to stay inside its array.
    pub fn is_in_range(&self, array: VarId, access: Access, index: Operand) -> bool {
        let Operand::Int(index) = index else { return false };
        let array = &self.program[array];
        let len = i64::from(array.shape.length().expect("only an array is accessed"));
        match access {
            Access::Element => (0..len).contains(&index),
            Access::Bytes(element, displacement) => {
                let start = (index as u32).wrapping_add(displacement).wrapping_sub(array.address);
                i64::from(start) + i64::from(element.size())
                    <= len * i64::from(array.element.size())
            }
        }
    }

    /// The type of what an access loads or stores.
    pub fn element(&self, array: VarId, access: Access) -> Element {
        match access {
            Access::Element => self.program[array].element,
            Access::Bytes(element, _) => element,
        }
    }

    /// A step that may trap must stay where it is, even if nothing reads its value.
    pub fn may_trap(&self, value: &Value) -> bool {
        match *value {
            Value::Get(array, access, index) => !self.is_in_range(array, access, index),
            Value::Binary(op, [_, Operand::Int(divisor)]) => op.apply(1, divisor).is_none(),
            Value::Binary(op, _) => op.divides(),
            _ => false,
        }
    }
}

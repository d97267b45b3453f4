//! What a function's operators show without being translated. Translation stops at the first that it
//! refuses in a block, and this goes on.

use std::collections::BTreeSet;

use wasmparser::Operator;

use super::floats::{self, Float};
use super::module::{Module, VALID};
use super::operators;
use crate::front::wasm::code::{FunctionIndex, Unsupported};

#[derive(Default)]
pub struct Scan {
    /// Each direct call, with its offset.
    pub calls: Vec<(FunctionIndex, u32)>,
    /// Each operator that has no translation, with its offset.
    pub refused: Vec<(Unsupported, u32)>,
    /// The procedures of `std.float` that it needs.
    pub routines: BTreeSet<&'static str>,
}

impl Module<'_> {
    pub fn scan(&self, function: FunctionIndex) -> Scan {
        let mut scan = Scan::default();
        let Ok(body) = &self.functions[function].body else { return scan };
        for item in body.get_operators_reader().expect(VALID).into_iter_with_offsets() {
            let (operator, at) = item.expect(VALID);
            if let Operator::Call { function_index } | Operator::ReturnCall { function_index } =
                operator
            {
                scan.calls.push((FunctionIndex::from_u32(function_index), at as u32));
            } else if let Some(Float::Routine(routine) | Float::SignedRoutine(routine)) =
                floats::translation(&operator)
            {
                scan.routines.insert(routine.name);
            } else if let Some(cause) = operators::unsupported(&operator) {
                scan.refused.push((cause, at as u32));
            }
        }
        scan
    }

    /// The procedures of `std.float` that any of its functions needs.
    pub fn routines(&self) -> BTreeSet<&'static str> {
        self.functions.keys().flat_map(|function| self.scan(function).routines).collect()
    }
}

//! What the analysis of a call is told of its arguments. Each array gets an address of its own.

use wasmparser::ValType;

use super::code::FunctionIndex;
use super::facts::ARRAYS;
use super::run::Argument;
use super::{Given, Libraries, Site, calls};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{self, Program, VarId};

/// Between two arrays, so that no bounded index leads from one to the next.
const SPACING: u64 = 1 << 18;

impl Libraries<'_> {
    /// What the export is given at a site.
    pub(super) fn arguments(
        &mut self,
        site: &Site,
        export: FunctionIndex,
    ) -> Result<Vec<Argument>, Diagnostic> {
        let signature = self.library(site).module().signature(export).clone();
        let mut args = Vec::new();
        for (passed, &ty) in site.args.iter().zip(signature.params()) {
            let is_wide = matches!(ty, ValType::I64 | ValType::F64);
            let greatest = if is_wide { u64::MAX } else { u32::MAX.into() };
            args.push(match passed.given {
                Given::Array(array) => self.place(array, passed.span)?,
                Given::Constant(value) => Argument::Constant(value as u64 & greatest),
                Given::AtMost(most) => Argument::AtMost(most.min(greatest)),
            });
        }
        Ok(args)
    }

    /// Gives an array its address, which is the same in every call.
    fn place(&mut self, array: VarId, span: Span) -> Result<Argument, Diagnostic> {
        if self.program[array].address == 0 {
            let free = match self.arrays.last_key_value() {
                Some((_, &last)) => self.end(last) + SPACING,
                None => ARRAYS,
            };
            let address = free.next_multiple_of(SPACING);
            if address + calls::size(&self.program, array) >= 2 * ARRAYS {
                let message = "the arrays that are passed to libraries take too many addresses";
                return Err(Diagnostic::mistake("limit", span, message));
            }
            self.program[array].address = address as u32;
            self.arrays.insert(address as u32, array);
        }
        Ok(Argument::Array(self.program[array].address.into()..self.end(array)))
    }

    /// Source counts bytes from an array's start, so its code must follow the arrays that have been placed.
    pub(super) fn add_addresses(&mut self) {
        let Program { vars, procs, .. } = &mut self.program;
        for proc in procs.values_mut() {
            tree::walk_mut(&mut proc.body, &mut |stmt| {
                stmt.add_addresses(&|array| vars[array].address)
            });
        }
    }

    /// The address just past an array that has been placed.
    pub(super) fn end(&self, array: VarId) -> u64 {
        u64::from(self.program[array].address) + calls::size(&self.program, array)
    }
}

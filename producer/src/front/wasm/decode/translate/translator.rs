//! A function that is being translated, with the blocks that are open.

use super::builder::Builder;
use crate::analysis::budget::Budget;
use crate::front::wasm::code::{
    Expr, Function, FunctionId, FunctionIndex, Lifting, Stmt, StmtKind,
};
use crate::front::wasm::decode::module::{Module, VALID};
use crate::ir::limits::LIBRARY_EXPANSION;

pub struct Translator<'t> {
    pub module: &'t Module<'t>,
    pub lifting: Lifting,
    pub code: Builder,
    /// The outermost is the function's own body.
    pub frames: Vec<Frame>,
    pub budget: Budget,
}

/// A block that is open.
pub struct Frame {
    pub kind: FrameKind,
    /// How many operands lie below its own.
    pub height: usize,
    pub params: usize,
    pub results: usize,
    /// The statements before it, in the block around it.
    pub before: Vec<Stmt>,
    /// The offset of the operator that opened it.
    pub at: u32,
    /// Nothing so far in it has ended every path.
    pub is_reachable: bool,
}

pub enum FrameKind {
    Block,
    Loop,
    Then { guard: Expr },
    Else { guard: Expr, then: Vec<Stmt> },
}

impl<'t> Translator<'t> {
    /// For a function with the signature of the one at `index`.
    pub fn new(
        module: &'t Module<'t>,
        id: FunctionId,
        index: FunctionIndex,
        lifting: Lifting,
    ) -> Self {
        let params = module.signature(index).params().len();
        let has_stack = lifting == Lifting::Analysed && module.layout.stack_pointer.is_some();
        // An import has no place in the module. Errors know to leave out offset 0.
        let at = module.extent(index).map_or(0, |extent| extent.start as u32);
        let code = Builder::new(Function::new(id, index), params, has_stack, at);
        Translator::around(module, code, lifting)
    }

    pub fn around(module: &'t Module<'t>, code: Builder, lifting: Lifting) -> Self {
        let budget = Budget::new(LIBRARY_EXPANSION);
        Translator { module, lifting, code, frames: Vec::new(), budget }
    }

    pub fn is_reachable(&self) -> bool {
        self.frames.last().expect(VALID).is_reachable
    }

    /// Ends the innermost block's code with a statement that no path goes on from.
    pub fn stop(&mut self, last: StmtKind) {
        self.code.emit(last);
        self.frames.last_mut().expect(VALID).is_reachable = false;
    }

    /// Charges for handling so many values at once. The first is free.
    pub fn spend_on_values(&mut self, count: usize) {
        self.budget.spend(count.saturating_sub(1) as u64);
    }
}

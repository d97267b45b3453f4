//! Short ways to make new code.

pub use crate::ir::tree::Writer;
use crate::ir::tree::{Block, Proc, VarId};

/// A new procedure that errors and traps show as `original`.
pub fn like(original: &Proc, params: Vec<VarId>, has_result: bool, body: Block) -> Proc {
    Proc { name: original.name.clone(), span: original.span, params, has_result, body, depth: None }
}

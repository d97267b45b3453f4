//! Short ways to make new code.

use crate::ir::source::Span;
pub use crate::ir::tree::Writer;
use crate::ir::tree::{Access, Block, Expr, Proc, Stmt, StmtKind, VarId};

/// Makes the tests and indexes of the stack. They have no place, so that errors show only the author's.
pub fn unplaced() -> Writer {
    Writer::at(Span::default())
}

/// A new procedure that errors and traps show as `original`.
pub fn like(original: &Proc, params: Vec<VarId>, has_result: bool, body: Block) -> Proc {
    Proc::new(original.name.clone(), original.span, params, has_result, body)
}

/// `array[room] = value`, with an index that has no place.
pub fn store(array: VarId, room: VarId, value: Expr, at: Writer) -> Stmt {
    at.stmt(StmtKind::Store { array, access: Access::Element, index: unplaced().var(room), value })
}

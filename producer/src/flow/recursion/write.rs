//! Short ways to make new code.

use stanch_certificate::isa::Op;

use crate::ir::source::Span;
use crate::ir::tree::{Access, Assignment, Block, Expr, Proc, Stmt, StmtKind, VarId};

/// Makes code that is shown at one place.
#[derive(Clone, Copy)]
pub struct Writer {
    pub span: Span,
}

impl Writer {
    pub fn at(span: Span) -> Writer {
        Writer { span }
    }

    pub fn int(self, value: u32) -> Expr {
        Expr::int(value.into(), self.span)
    }

    pub fn var(self, var: VarId) -> Expr {
        Expr::var(var, self.span)
    }

    /// `var op constant`.
    pub fn apply(self, var: VarId, op: Op, constant: u32) -> Expr {
        Expr::binary(op, [self.var(var), self.int(constant)], self.span)
    }

    pub fn element(self, array: VarId, index: VarId) -> Expr {
        Expr::element(array, self.var(index), self.span)
    }

    pub fn stmt(self, kind: StmtKind) -> Stmt {
        Stmt::new(kind, self.span)
    }

    pub fn declare(self, target: VarId, value: Expr) -> Stmt {
        Stmt::assign(target, value, Assignment::Declaration, self.span)
    }

    pub fn assign(self, target: VarId, value: Expr) -> Stmt {
        Stmt::assign(target, value, Assignment::Plain, self.span)
    }

    pub fn store(self, array: VarId, index: VarId, value: Expr) -> Stmt {
        self.stmt(StmtKind::Store { array, access: Access::Element, index: self.var(index), value })
    }

    pub fn assert(self, condition: Expr) -> Stmt {
        self.stmt(StmtKind::Assert(condition))
    }

    pub fn branch(self, guard: Expr, then: Block, otherwise: Block) -> Stmt {
        self.stmt(StmtKind::If { guard, then, otherwise })
    }

    pub fn leave(self, value: Option<Expr>) -> Stmt {
        self.stmt(StmtKind::Return(value))
    }
}

/// A new procedure that errors and traps show as `original`.
pub fn like(original: &Proc, params: Vec<VarId>, has_result: bool, body: Block) -> Proc {
    Proc { name: original.name.clone(), span: original.span, params, has_result, body, depth: None }
}

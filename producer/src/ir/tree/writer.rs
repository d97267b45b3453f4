//! Short ways to make new code.

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::{Access, Assignment, Block, Expr, ExprKind, ProcId, Stmt, StmtKind, VarId};
use crate::ir::source::Span;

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

    pub fn binary(self, op: Op, left: Expr, right: Expr) -> Expr {
        Expr::binary(op, [left, right], self.span)
    }

    /// What storing the value as this type and loading it gives.
    pub fn wrap(self, element: Element, value: Expr) -> Expr {
        Expr { kind: ExprKind::Wrap(element, Box::new(value)), span: self.span }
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

    pub fn call(self, target: Option<VarId>, callee: ProcId, args: Vec<Expr>) -> Stmt {
        self.stmt(StmtKind::Call { target, callee, args })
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

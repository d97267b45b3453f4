//! A procedure's body with each variable replaced by a version. Giving every version a label turns
//! it into core.

use super::graph::Node;
use crate::resolve::hir::Expr;
use crate::source::Span;

pub type Block = Vec<(Stmt, Span)>;

/// In an [`Expr`] here, a variable's number is the [`Node`] of its version.
#[derive(Debug)]
pub enum Stmt {
    Assign(Node, Expr),
    Store {
        array: Node,
        index: Expr,
        value: Expr,
    },
    Clear(Node),
    /// `args` are the scalar ones, and `written` the versions of globals that the callee sets.
    Call {
        site: usize,
        target: Option<Node>,
        args: Vec<Expr>,
        written: Vec<Node>,
    },
    Release {
        target: Node,
        gate: usize,
        value: Expr,
    },
    If {
        guard: Expr,
        then: Block,
        otherwise: Block,
    },
    Loop {
        body: Block,
        step: Block,
    },
    Break,
    Continue,
    Return(Option<Expr>),
}

//! The program as written.

use stanch_certificate::{BinaryOp, Kind, UnaryOp};

use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Item {
    Levels { chains: Vec<Vec<Name>>, span: Span },
    Const { name: Name, value: Expr },
    Table { name: Name, len: Expr, values: Vec<Expr> },
    Port { kind: Kind, name: Name, len: Option<Expr>, label: Label },
    Var(Variable),
    Gate { name: Name, from: Label, to: Label, bits: (u64, Span), times: Option<(u64, Span)> },
    Timing { label: Label, span: Span },
    Proc(Proc),
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: Name,
    pub len: Option<Expr>,
    pub label: Option<Label>,
    pub value: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Proc {
    pub name: Name,
    pub params: Vec<Param>,
    pub body: Block,
}

#[derive(Clone, Debug)]
pub struct Param {
    pub name: Name,
    pub is_array: bool,
    pub label: Option<Label>,
}

#[derive(Clone, Debug)]
pub struct Label {
    pub kind: LabelKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum LabelKind {
    Level(String),
    /// `{0, 2}`, in assembly only.
    Bits(u64),
    Join(Box<Label>, Box<Label>),
    Meet(Box<Label>, Box<Label>),
    /// `(condition ? then : otherwise)`
    Case(Expr, Box<Label>, Box<Label>),
}

pub type Block = Vec<Stmt>;

#[derive(Clone, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StmtKind {
    Var(Box<Variable>),
    /// `name = value`, `name[index] = value`, or with `op` a compound assignment.
    Assign {
        name: Name,
        index: Option<Expr>,
        op: Option<BinaryOp>,
        value: Expr,
    },
    /// `[[name = value]]`
    Bracketed {
        name: Name,
        value: Expr,
    },
    If {
        guard: Expr,
        then: Block,
        otherwise: Block,
    },
    While {
        guard: Expr,
        body: Block,
    },
    For {
        name: Name,
        from: Expr,
        to: Expr,
        body: Block,
    },
    Break,
    Continue,
    Return(Option<Expr>),
    /// The expression is a call.
    Call(Expr),
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Int(i64),
    Name(String),
    Index(Name, Box<Expr>),
    /// Also `len`, `select` and `release`, which are not reserved: a procedure may take their names.
    Call(Name, Vec<Expr>),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    And(Box<Expr>, Box<Expr>),
    Or(Box<Expr>, Box<Expr>),
}

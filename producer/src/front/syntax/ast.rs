//! The program as written.

use stanch_certificate::isa::{Op, UnaryOp};
use stanch_certificate::{Element, Kind};

use crate::ir::source::Span;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Item {
    Levels {
        chains: Vec<Vec<Name>>,
        span: Span,
    },
    Import(Box<Import>),
    Const {
        name: Name,
        element: Option<Element>,
        value: Expr,
    },
    Table {
        name: Name,
        len: Option<Expr>,
        element: Option<Element>,
        contents: Contents,
    },
    Port {
        kind: Kind,
        name: Name,
        len: Option<Expr>,
        element: Option<Element>,
        label: Label,
    },
    Var(Variable),
    /// An array's first values are its `contents`.
    Static {
        variable: Variable,
        contents: Option<Contents>,
    },
    Gate {
        name: Name,
        from: Label,
        to: Label,
        bits: (u64, Span),
        times: Option<(u64, Span)>,
    },
    Timing {
        label: Label,
        span: Span,
    },
    Ending {
        label: Label,
        span: Span,
    },
    Proc(Proc),
    /// `entry name { .. }`, as a procedure that only a test can call.
    Entry(Proc),
    /// `test "name" { .. }`, as a procedure that nothing can call.
    Test(Proc),
}

#[derive(Clone, Debug)]
pub struct Import {
    /// A path, or a name such as `std.math`.
    pub from: Name,
    pub is_path: bool,
    pub alias: Option<Name>,
    /// The functions of a WebAssembly module, as procedures without bodies.
    pub procs: Option<Vec<Proc>>,
    /// The procedures in that list that have bodies. They supply what the module imports.
    pub supplied: Vec<Proc>,
    pub instance: Option<Instance>,
}

/// What follows the `:` of an import: a label for all of the library, and its options.
#[derive(Clone, Debug)]
pub struct Instance {
    pub label: Label,
    pub heap: Option<Expr>,
    pub depth: Option<Expr>,
    /// The place of `rodata flash`.
    pub rodata_in_flash: Option<Span>,
}

#[derive(Clone, Debug)]
pub enum Contents {
    List(Vec<Expr>),
    Text(Vec<u8>, Span),
    /// `file("path")`
    File(Name),
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: Name,
    pub len: Option<Expr>,
    pub element: Option<Element>,
    pub label: Option<Label>,
    pub value: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Proc {
    pub name: Name,
    pub params: Vec<Param>,
    /// The type after `->`.
    pub result: Option<Element>,
    /// How deep its recursion may go.
    pub depth: Option<Expr>,
    pub body: Block,
}

impl Proc {
    /// One with no parameters, no result and an empty body.
    pub fn named(name: Name) -> Proc {
        Proc { name, params: Vec::new(), result: None, depth: None, body: Vec::new() }
    }
}

#[derive(Clone, Debug)]
pub struct Param {
    pub name: Name,
    pub is_array: bool,
    /// The place of `const`, which keeps a library from changing the array.
    pub constant: Option<Span>,
    pub element: Option<Element>,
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
        op: Option<Op>,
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
    /// `name: { .. }`
    Block(Block),
    Oblivious(Block),
    Within(Within),
    /// A block or a loop with a name, which `break` and `continue` can give.
    Named(Name, Box<Stmt>),
    Break(Option<Name>),
    Continue(Option<Name>),
    Return(Option<Expr>),
    /// The expression is a call.
    Call(Expr),
}

/// `within allowance { .. }`
#[derive(Clone, Debug)]
pub struct Within {
    pub allowance: Expr,
    pub body: Block,
    /// The word and the allowance, without the body.
    pub head: Span,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Int(i64),
    /// The bits of an `f32`.
    Float(u32),
    Name(String),
    /// It can only be an array argument.
    Text(Vec<u8>),
    Index(Name, Box<Expr>),
    /// Also `len`, `select` and the other built-ins, which are not reserved: a procedure may take their names.
    Call(Name, Vec<Expr>),
    Unary(UnaryOp, Box<Expr>),
    Binary(Op, Box<Expr>, Box<Expr>),
    And(Box<Expr>, Box<Expr>),
    Or(Box<Expr>, Box<Expr>),
    /// Whether the block reached its end. It can only be all that a statement assigns.
    Within(Box<Within>),
}

impl Item {
    /// The name of a constant, a port, a variable, a gate or an entry.
    pub fn global_name(&self) -> Option<&Name> {
        match self {
            Item::Const { name, .. }
            | Item::Table { name, .. }
            | Item::Port { name, .. }
            | Item::Gate { name, .. } => Some(name),
            Item::Var(variable) | Item::Static { variable, .. } => Some(&variable.name),
            Item::Entry(entry) => Some(&entry.name),
            Item::Levels { .. }
            | Item::Timing { .. }
            | Item::Ending { .. }
            | Item::Proc(_)
            | Item::Test(_)
            | Item::Import(_) => None,
        }
    }
}

/// Whether any `return` in the block has a value.
pub fn returns_value(block: &[Stmt]) -> bool {
    block.iter().any(|stmt| match &stmt.kind {
        StmtKind::Return(value) => value.is_some(),
        StmtKind::If { then, otherwise, .. } => returns_value(then) || returns_value(otherwise),
        StmtKind::While { body, .. } | StmtKind::For { body, .. } => returns_value(body),
        StmtKind::Block(body) | StmtKind::Oblivious(body) => returns_value(body),
        StmtKind::Named(_, inner) => returns_value(std::slice::from_ref(inner)),
        _ => false,
    })
}

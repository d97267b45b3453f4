//! The core language: the source language of Barthe, Rezk and Basu, in which every variable has one
//! fixed label. Each stronger type system is a translation into it.
//!
//! A program is well typed under these rules, where `pc` starts at a procedure's context:
//!
//! - An expression's label is the join of its variables', and the right operand of `&&` or `||`
//!   stands under the left's.
//! - The arms of an `If` stand under `pc` joined with the guard.
//! - An exit raises to its own `pc` what it may skip: a `Continue` the rest of the loop's body, a
//!   `Break` the whole loop, and a `Return` the enclosing loops and the rest of the procedure.
//! - Whatever is written, passed or returned has, joined with `pc`, a label that flows to that of its
//!   variable, parameter or result. An index counts too.
//! - A call's `pc` flows to the callee's context, and a release's to both ends of its gate.

pub mod derivation;

use stanch_certificate::{BinaryOp, Label, UnaryOp};

use crate::source::Span;

/// An index into [`Program::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VarId(pub u32);

#[derive(Clone, Debug, Default)]
pub struct Program {
    /// Names for labels. Other labels may occur too: unions of these, or single sources.
    pub levels: Vec<(String, Label)>,
    pub variables: Vec<Variable>,
    pub ports: Vec<Port>,
    pub gates: Vec<Gate>,
    /// The promise that the source made.
    pub timing: Option<Label>,
    /// Callees first, and `main` last.
    pub procedures: Vec<Procedure>,
}

#[derive(Clone, Debug)]
pub struct Variable {
    /// For people. Copies of one variable share it.
    pub name: String,
    pub label: Label,
    pub shape: Shape,
    /// A local is a scalar that one procedure alone uses, and that it always writes before it reads.
    /// Every other variable starts a run at zero, or at its input, and keeps its value across calls.
    pub is_local: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Shape {
    Scalar,
    Array(u32),
    /// A read-only array, whose label is empty.
    Table(Vec<i64>),
}

/// A state has both ends, which may be different variables.
#[derive(Clone, Debug)]
pub struct Port {
    pub name: String,
    pub input: Option<VarId>,
    pub output: Option<VarId>,
}

#[derive(Clone, Debug)]
pub struct Gate {
    pub name: String,
    pub from: Label,
    pub to: Label,
    pub bits: u32,
    pub times: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Procedure {
    /// For people. Copies of one procedure share it.
    pub name: String,
    pub context: Label,
    /// Local scalars. Each copy of a procedure names its array arguments directly.
    pub params: Vec<VarId>,
    /// With a result, every `Return` has a value and control never reaches the end of the body.
    pub result: Option<Label>,
    pub body: Block,
}

pub type Block = Vec<Stmt>;

#[derive(Clone, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StmtKind {
    Assign(VarId, Expr),
    Store {
        array: VarId,
        index: Expr,
        value: Expr,
    },
    /// Sets every element of an array to zero.
    Clear(VarId),
    /// `callee` is an index into [`Program::procedures`]. A result without a target is dropped.
    Call {
        target: Option<VarId>,
        callee: u32,
        args: Vec<Expr>,
    },
    /// `gate` is an index into [`Program::gates`].
    Release {
        target: VarId,
        gate: u32,
        value: Expr,
    },
    If {
        guard: Expr,
        then: Block,
        otherwise: Block,
    },
    /// Runs `body` and then `step` until an exit. `Continue` goes to `step`, which has no exits.
    /// `while g { b }` has the body `if g {} else { break; } b`.
    Loop {
        body: Block,
        step: Block,
    },
    Break,
    Continue,
    Return(Option<Expr>),
}

/// An expression has no effect, though it may trap.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Int(i64),
    Var(VarId),
    Index(VarId, Box<Expr>),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<[Expr; 2]>),
    And(Box<[Expr; 2]>),
    Or(Box<[Expr; 2]>),
    Select(Box<[Expr; 3]>),
}

impl std::ops::Index<VarId> for Program {
    type Output = Variable;

    fn index(&self, id: VarId) -> &Variable {
        &self.variables[id.0 as usize]
    }
}

impl Stmt {
    /// The expressions that it evaluates itself, in order.
    pub fn exprs(&self) -> Vec<&Expr> {
        match &self.kind {
            StmtKind::Assign(_, expr)
            | StmtKind::Release { value: expr, .. }
            | StmtKind::If { guard: expr, .. }
            | StmtKind::Return(Some(expr)) => vec![expr],
            StmtKind::Store { index, value, .. } => vec![index, value],
            StmtKind::Call { args, .. } => args.iter().collect(),
            _ => Vec::new(),
        }
    }

    /// The scalar that it writes itself.
    pub fn target(&self) -> Option<VarId> {
        match self.kind {
            StmtKind::Assign(target, _) | StmtKind::Release { target, .. } => Some(target),
            StmtKind::Call { target, .. } => target,
            _ => None,
        }
    }
}

impl Expr {
    /// Its direct parts, in the order of evaluation.
    pub fn operands(&self) -> &[Expr] {
        match self {
            Expr::Int(_) | Expr::Var(_) => &[],
            Expr::Index(_, operand) | Expr::Unary(_, operand) => std::slice::from_ref(operand),
            Expr::Binary(_, pair) | Expr::And(pair) | Expr::Or(pair) => &pair[..],
            Expr::Select(triple) => &triple[..],
        }
    }

    pub fn reads(&self, scalar: VarId) -> bool {
        *self == Expr::Var(scalar) || self.operands().iter().any(|operand| operand.reads(scalar))
    }

    /// The join of its variables' labels.
    pub fn label(&self, program: &Program) -> Label {
        let own = match self {
            Expr::Var(var) | Expr::Index(var, _) => program[*var].label,
            _ => Label::EMPTY,
        };
        self.operands().iter().fold(own, |label, operand| label | operand.label(program))
    }
}

impl Shape {
    /// The length of an array.
    pub fn length(&self) -> Option<u32> {
        match self {
            Shape::Scalar => None,
            Shape::Array(len) => Some(*len),
            Shape::Table(values) => Some(values.len() as u32),
        }
    }
}

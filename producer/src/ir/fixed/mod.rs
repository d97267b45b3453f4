//! The core language: the source language of Barthe, Rezk and Basu, in which every variable has one
//! fixed label. Each stronger type system is a translation into it.
//!
//! A program is well typed under these rules, where `pc` starts at a procedure's context:
//!
//! - An expression's label is the join of its variables', and the right operand of `&&` or `||`
//!   stands under the left's.
//! - The arms of an `If` stand under `pc` joined with the guard.
//! - An exit raises to its own `pc` what it may skip: the whole of each loop that it leaves, and the
//!   rest of each block, round or procedure that it leaves.
//! - Whatever is written, passed or returned has, joined with `pc`, a label that flows to that of its
//!   variable, parameter or result. An index counts too.
//! - A call's `pc` flows to the callee's context, and a release's to both ends of its gate.
//! - The body of a `Within` stands under the label of its flag. That covers `pc`, and all that decides a
//!   branch, an index or a trap in the body and its callees.

pub mod derivation;
mod entries;

use cranelift_entity::{PrimaryMap, entity_impl};
use stanch_certificate::{Element, Label};

pub use entries::run_of;

use super::tree;
pub use super::tree::{Access, ExprKind, Gate, GateId, ProcId, Shape};
use crate::ir::bytecode::OpFacts;

/// An index into [`Program::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VarId(pub u32);
entity_impl!(VarId);

#[derive(Clone, Debug, Default)]
pub struct Program {
    /// Names for labels. Other labels may occur too: unions of these, or single sources.
    pub levels: Vec<(String, Label)>,
    pub variables: Vec<Variable>,
    pub ports: Vec<Port>,
    /// The input of each entry. If there are any, `main` has one `If` for each, and nothing else.
    pub entries: Vec<VarId>,
    pub gates: PrimaryMap<GateId, Gate>,
    /// The promises that the source made.
    pub timing: Option<Label>,
    pub ending: Option<Label>,
    /// Callees first, and `main` last.
    pub procedures: Vec<Procedure>,
    pub aim: Aim,
}

/// What the back end prefers, where it can't have both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Aim {
    #[default]
    Speed,
    /// For a program with a library that is lifted plainly. That library's own compiler has already
    /// inlined and unrolled what was worth it.
    Size,
}

#[derive(Clone, Debug)]
pub struct Variable {
    /// For people. Copies of one variable share it.
    pub name: String,
    pub label: Label,
    pub shape: Shape,
    /// These three are as in [`tree::Var`].
    pub element: Element,
    pub is_word: bool,
    pub address: u32,
    /// A local is a scalar that one procedure alone uses, and that it always writes before it reads.
    /// Every other variable keeps its value across calls.
    pub is_local: bool,
    pub duration: Duration,
}

/// How long the value of a variable matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Duration {
    /// Until its block ends. The code does not rely on what it holds before that starts.
    Block,
    /// Until the run ends. Unless it is an input or a state, it starts each run at zero.
    Run,
    /// From run to run, in a program with entries.
    Static,
}

/// A state has both ends, which may be different variables unless the program has entries.
#[derive(Clone, Debug)]
pub struct Port {
    pub name: String,
    pub input: Option<VarId>,
    pub output: Option<VarId>,
}

#[derive(Clone, Debug, Default)]
pub struct Procedure {
    /// For people. Copies of one procedure share it.
    pub name: String,
    pub context: Label,
    /// Whether it runs inside `within` blocks, and only there. The back end sets this.
    pub is_inner: bool,
    /// Local scalars. Each copy of a procedure names its array arguments directly.
    pub params: Vec<VarId>,
    /// With a result, every `Return` has a value and control never reaches the end of the body.
    pub result: Option<Label>,
    pub body: Block,
}

pub type Block = tree::Block<VarId>;
pub type Stmt = tree::Stmt<VarId>;
pub type StmtKind = tree::StmtKind<VarId>;
pub type Expr = tree::Expr<VarId>;

impl std::ops::Index<VarId> for Program {
    type Output = Variable;

    fn index(&self, id: VarId) -> &Variable {
        &self.variables[id.0 as usize]
    }
}

impl std::ops::IndexMut<VarId> for Program {
    fn index_mut(&mut self, id: VarId) -> &mut Variable {
        &mut self.variables[id.0 as usize]
    }
}

impl Program {
    /// Gives each statement an id of its own, which the copies of a procedure would otherwise share.
    pub fn number_statements(&mut self) {
        tree::number(self.procedures.iter_mut().map(|procedure| &mut procedure.body));
    }

    /// The variables that whoever runs the program writes or reads.
    pub fn port_variables(&self) -> impl Iterator<Item = VarId> {
        let ends = self.ports.iter().flat_map(|port| [port.input, port.output]);
        ends.flatten().chain(self.entries.iter().copied())
    }

    /// Whether it uses anything that format 2 lacks.
    pub fn needs_format_3(&self) -> bool {
        // A bundle has the types of only its arrays and its ports.
        let arrays = self.variables.iter().filter(|it| it.shape.length().is_some());
        let mut typed = arrays.chain(self.port_variables().map(|id| &self[id]));
        let mut found = !self.entries.is_empty() || typed.any(|it| it.element.format() > 2);
        for procedure in &self.procedures {
            tree::walk(&procedure.body, &mut |stmt| {
                found |= matches!(stmt.kind, StmtKind::Within { .. });
                for expr in stmt.exprs() {
                    expr.walk(&mut |part| {
                        found |= matches!(part.kind, ExprKind::Binary(op, _) if op.format() > 2);
                    });
                }
            });
        }
        found
    }

    /// Whether it uses anything that format 1 lacks.
    pub fn is_sized(&self) -> bool {
        let mut found = !self.entries.is_empty()
            || self.variables.iter().any(|it| it.element != Element::I64 || it.address != 0);
        for procedure in &self.procedures {
            tree::walk(&procedure.body, &mut |stmt| {
                found |= matches!(
                    stmt.kind,
                    StmtKind::Copy { .. }
                        | StmtKind::Fill { .. }
                        | StmtKind::Assert(_)
                        | StmtKind::Within { .. }
                        | StmtKind::Store { access: Access::Bytes(..), .. }
                );
                for expr in stmt.exprs() {
                    expr.walk(&mut |part| match part.kind {
                        ExprKind::Wrap(..) | ExprKind::Index(_, Access::Bytes(..), _) => {
                            found = true
                        }
                        ExprKind::Binary(op, _) => found |= op.format() > 1,
                        _ => {}
                    });
                }
            });
        }
        found
    }
}

impl Expr {
    /// The join of its variables' labels.
    pub fn label(&self, program: &Program) -> Label {
        self.reads().into_iter().fold(Label::EMPTY, |label, var| label | program[var].label)
    }
}

//! Modules with the places in source that their parts came from.

use super::Module;
use crate::ir::source::Span;
use crate::ir::tree;

/// A module, and for each instruction in the bundle's order the place that it came from.
pub struct Generated {
    pub module: Module,
    pub spans: Vec<Span>,
}

/// A module as it was written, with the place of each of its parts.
pub struct Assembled {
    pub module: Module,
    pub registers: Vec<Declared>,
    pub ports: Vec<Span>,
    pub procedures: Vec<Declared>,
    /// For each procedure, the place of each instruction.
    pub spans: Vec<Vec<Span>>,
    pub main: usize,
    /// The declarations as source's resolver sees them.
    pub program: tree::Program,
}

/// A register, port or procedure as it was declared, for errors.
#[derive(Clone, Debug, Default)]
pub struct Declared {
    pub name: String,
    pub span: Span,
}

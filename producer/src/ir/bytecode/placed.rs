//! Modules with the places in source that their parts came from.

use cranelift_entity::PrimaryMap;

use super::{Module, PortId, Position, ProcedureId, RegisterId};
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
    pub registers: PrimaryMap<RegisterId, Declared>,
    pub ports: PrimaryMap<PortId, Span>,
    pub procedures: PrimaryMap<ProcedureId, Declared>,
    /// For each procedure, the `depth` that bounds its recursion.
    pub depths: PrimaryMap<ProcedureId, Option<u32>>,
    /// For each procedure, the place of each instruction.
    pub spans: PrimaryMap<ProcedureId, PrimaryMap<Position, Span>>,
    /// `None` if only the declarations were read.
    pub main: Option<ProcedureId>,
    /// The declarations as source's resolver sees them.
    pub program: tree::Program,
}

/// A register, port or procedure as it was declared, for errors.
#[derive(Clone, Debug, Default)]
pub struct Declared {
    pub name: String,
    pub span: Span,
}

//! The names by which the parts of a program refer to one another.

use cranelift_entity::entity_impl;

/// A key of [`Program::vars`](super::Program::vars).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VarId(u32);
entity_impl!(VarId, "var");

/// A key of [`Program::procs`](super::Program::procs). In core it is a place in the list of procedures.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ProcId(u32);
entity_impl!(ProcId, "proc");

/// A key of [`Program::gates`](super::Program::gates). A gate has the same one in core.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GateId(u32);
entity_impl!(GateId, "gate");

/// What [`Program::number_statements`](super::Program::number_statements) gives a statement.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StmtId(u32);
entity_impl!(StmtId, "stmt");

/// What a statement stands for in the program as it was before path typing split it. All its copies
/// have the same, in every round, whatever their ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Original {
    /// A statement, by the id that it had there.
    Stmt(StmtId),
    /// A condition in the written label of a variable, by its place among the label's conditions.
    Condition(VarId, u32),
    /// The code that starts a variable's cases when a procedure starts, or gathers them when it ends.
    Upkeep(VarId),
}

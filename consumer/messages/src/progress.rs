//! How far the check or a run has got.

use stanch_certificate::Label;
use stanch_certificate::isa::Instr;

/// The checker's state before an instruction.
#[derive(Clone, Copy, Debug)]
pub struct Step<'s> {
    /// The index of the instruction in the bundle.
    pub at: u32,
    /// The instruction.
    pub instr: Instr,
    /// `st`, with the top last.
    pub stack: &'s [Label],
    /// `r`, by its number in the procedure.
    pub region: u32,
    /// `se`.
    pub context: Label,
}

/// How a slice of a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// The slice is used up, and the run can be resumed.
    Paused,
    /// `main` has returned, and the outputs can be read.
    Finished,
}

//! What can't be made constant-time.

use crate::ir::diagnostic::{Diagnostic, TimingLeak};
use crate::ir::source::Span;
use crate::ir::tree::{GateId, Program, StmtId};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Refusal {
    pub span: Span,
    pub cause: Cause,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// A loop runs masked, and no public exit ends it.
    Unbounded(StmtId),
    MaskedRelease(GateId),
    /// The same for a `within` block.
    MaskedBlock,
}

impl Refusal {
    pub fn unbounded_loop(&self) -> Option<StmtId> {
        match self.cause {
            Cause::Unbounded(stmt) => Some(stmt),
            Cause::MaskedRelease(_) | Cause::MaskedBlock => None,
        }
    }

    fn diagnostic(&self, program: &Program) -> Diagnostic {
        match self.cause {
            Cause::Unbounded(_) => {
                Diagnostic::refusal("unbounded-loop", self.span, "this loop has no public bound")
                    .label("when it ends depends on a secret")
                    .note("`oblivious` runs every round that the loop might, so it must know how many that is")
                    .help("count to the most that it can take, and leave early: `for i in 0..MOST { if !(condition) { break; } .. }`")
                    .with_timing_leak(Some(TimingLeak::Other))
            }
            Cause::MaskedBlock => {
                Diagnostic::refusal("illegal-flow", self.span, "whether this block runs depends on a secret")
                    .label("this stands under a secret branch, or after an exit under one")
                    .note("`oblivious` runs both ways, and can't take back a block")
                    .help("move the branch inside the `within`")
            }
            Cause::MaskedRelease(gate) => {
                let gate = &program.gates[gate].name;
                let message = format!("whether gate `{gate}` is used depends on a secret");
                Diagnostic::refusal("illegal-flow", self.span, message)
                    .label("this stands under a secret branch, or after an exit under one")
                    .note("`oblivious` runs both ways, and can't take back a release")
                    .help("compute the value under the branch, and release it after")
            }
        }
    }
}

/// `refusals` are in order. A library's loop may stand in several procedures, and is reported once.
pub fn diagnostics(refusals: &[Refusal], program: &Program) -> Vec<Diagnostic> {
    let mut errors: Vec<_> = refusals.iter().map(|refusal| refusal.diagnostic(program)).collect();
    errors.dedup();
    errors
}

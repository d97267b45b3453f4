//! What `call f within n` asks of `f` and its callees, whatever their labels are.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;
use stanch_certificate::isa::Instr;
use stanch_host::text::counted;

use super::body::{Body, Signatures};
use crate::analysis::blocks::Barred;
use crate::analysis::heights::Signature;
use crate::ir::bytecode::{Assembled, ProcedureId};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;

#[derive(Default)]
pub struct Blocks {
    /// For each procedure, the first instruction in it or in a callee that no block may run.
    barred: SecondaryMap<ProcedureId, Option<Barred>>,
    /// The blocks that have an error. Recursion is unrolled by now, so one may have many copies.
    reported: FxHashSet<Span>,
}

impl Blocks {
    /// The errors of the blocks that a procedure starts. `signatures` must have those of its callees.
    pub fn check(
        &mut self,
        assembled: &Assembled,
        procedure: ProcedureId,
        signatures: &Signatures,
    ) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        let spans = assembled.spans[procedure].values();
        for (&instr, &span) in assembled.module[procedure].code.iter().zip(spans) {
            let Instr::Within { callee, .. } = instr else { continue };
            let callee = ProcedureId::from(callee);
            let error = uses_stack(&assembled.procedures[callee].name, signatures[callee], span)
                .or_else(|| self.barred[callee].map(|barred| barred.error(span)));
            if error.is_some() && self.reported.insert(span) {
                errors.extend(error);
            }
        }
        errors
    }

    /// Notes what a procedure has that no block may run. Its callees must have been added.
    pub fn add(&mut self, procedure: ProcedureId, body: &Body) {
        self.barred[procedure] = body.code.iter().find_map(|(at, &instr)| match instr {
            Instr::Release(_) => Some(Barred::Release(body.spans[at])),
            Instr::Within { .. } => Some(Barred::Within(body.spans[at])),
            Instr::Call(callee) => self.barred[callee.into()],
            _ => None,
        });
    }
}

fn uses_stack(name: &str, signature: Signature, call: Span) -> Option<Diagnostic> {
    let (verb, count) = match signature {
        Signature { params: count @ 1.., .. } => ("takes", count),
        Signature { results: Some(count @ 1..), .. } => ("returns", count),
        _ => return None,
    };
    let values = counted(count.into(), "value");
    let message = format!("`{name}` {verb} {values}, and a block has no arguments or results");
    Some(Diagnostic::refusal("stack-height", call, message).help("pass them in registers"))
}

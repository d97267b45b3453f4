//! Bounded recursion in assembly, which is Barthe, Rezk and Basu's bound on call strings.
//!
//! Assembly has no locals. A waiting call keeps its values on the operand stack, whose height the
//! certificate must know at each instruction. So a cycle gets a copy for each level of its depth. Each
//! copy calls the next, and a call from the last one traps.
//!
//! ```text
//! proc f() depth 2 { .. call f .. }      f:  .. call f' ..      f':  .. call trap ..
//! ```

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use stanch_certificate::isa::Instr;
use stanch_certificate::{Label, limits};

use super::calls::components;
use crate::ir::bytecode::{
    Assembled, Declared, Procedure, ProcedureId, Register, Shape, callee, callee_mut,
};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;

/// Removes each cycle of calls that has a `depth`. Inference refuses any other.
pub fn unroll(assembled: &mut Assembled) -> Result<(), Diagnostic> {
    let mut size: u64 = assembled.spans.values().map(|spans| spans.len() as u64).sum();
    for component in components(assembled) {
        let bounds = component.iter().filter_map(|&id| Some((assembled.depths[id]?, id)));
        let Some((depth, deepest)) = bounds.max() else { continue };
        let cycle = Cycle::new(assembled, component);
        if cycle.calls.is_empty() {
            continue;
        }
        if let Some(call) = cycle.calls.iter().find(|call| Some(call.callee) == assembled.main) {
            let error = Diagnostic::mistake("bad-main", call.span, "`main` may not call itself");
            return Err(error.help("move its body to another procedure"));
        }

        let copies = u64::from(depth - 1);
        let code: usize = cycle.procedures.iter().map(|&id| assembled.spans[id].len()).sum();
        size += copies * code as u64;
        let procedures = (assembled.procedures.len() + cycle.calls.len()) as u64
            + copies * cycle.procedures.len() as u64;
        if size > limits::INSTRUCTIONS.into() || procedures > limits::PROCEDURES.into() {
            return Err(too_large(&assembled.procedures[deepest], depth));
        }
        cycle.unroll(assembled, depth)?;
    }
    Ok(())
}

fn too_large(Declared { name, span }: &Declared, depth: u32) -> Diagnostic {
    let message = format!("{depth} copies of the recursion of `{name}` do not fit in a bundle");
    Diagnostic::mistake("limit", *span, message).help("lower its `depth`")
}

struct Cycle {
    procedures: Vec<ProcedureId>,
    /// The place of each in that list.
    places: FxHashMap<ProcedureId, usize>,
    /// Those that stay inside it.
    calls: Vec<Call>,
}

struct Call {
    caller: ProcedureId,
    /// The index of its instruction.
    at: usize,
    callee: ProcedureId,
    span: Span,
}

impl Cycle {
    fn new(assembled: &Assembled, procedures: Vec<ProcedureId>) -> Cycle {
        let places: FxHashMap<ProcedureId, usize> = procedures.iter().copied().zip(0..).collect();
        let mut calls = Vec::new();
        for &caller in &procedures {
            let code = assembled.module[caller].code.iter().zip(assembled.spans[caller].values());
            for (at, (&instr, &span)) in code.enumerate() {
                if let Some(callee) = callee(instr)
                    && places.contains_key(&callee.into())
                {
                    calls.push(Call { caller, at, callee: callee.into(), span });
                }
            }
        }
        Cycle { procedures, places, calls }
    }

    /// The procedures as written are the first level, so calls from outside stay as they are.
    fn unroll(&self, assembled: &mut Assembled, depth: u32) -> Result<(), Diagnostic> {
        let mut level = self.procedures.clone();
        for _ in 1..depth {
            let next: Vec<ProcedureId> = level.iter().map(|&id| copy(assembled, id)).collect();
            for call in &self.calls {
                self.redirect(assembled, &level, call, next[self.places[&call.callee]]);
            }
            level = next;
        }
        let zero = zero(assembled, self.calls[0].span)?;
        for call in &self.calls {
            // Nothing can run past the `assert`, and the jump shows inference that.
            let code = vec![Instr::Assert(zero), Instr::Goto(1)];
            let declared = assembled.procedures[call.callee].clone();
            let trap = Procedure { code, ..Procedure::default() };
            let trap = add(assembled, trap, declared, vec![call.span; 2]);
            self.redirect(assembled, &level, call, trap);
        }
        Ok(())
    }

    /// Gives a call another callee, in one level of copies.
    fn redirect(
        &self,
        assembled: &mut Assembled,
        level: &[ProcedureId],
        call: &Call,
        callee: ProcedureId,
    ) {
        let instr = &mut assembled.module[level[self.places[&call.caller]]].code[call.at];
        *callee_mut(instr).expect("it is a call") =
            callee.index().try_into().expect("the copies have been counted");
    }
}

fn copy(assembled: &mut Assembled, id: ProcedureId) -> ProcedureId {
    let procedure = assembled.module[id].clone();
    let declared = assembled.procedures[id].clone();
    let spans = assembled.spans[id].values().copied().collect();
    add(assembled, procedure, declared, spans)
}

fn add(
    assembled: &mut Assembled,
    procedure: Procedure,
    declared: Declared,
    spans: Vec<Span>,
) -> ProcedureId {
    assembled.module.procedures.push(procedure);
    assembled.spans.push(spans.into());
    assembled.depths.push(None);
    assembled.procedures.push(declared)
}

/// A read-only register that holds zero.
fn zero(assembled: &mut Assembled, span: Span) -> Result<u16, Diagnostic> {
    let registers = &mut assembled.module.registers;
    let found = registers.iter().position(|register| register.shape == Shape::Constant(0));
    let index = found.unwrap_or_else(|| {
        registers.push(Register::new(Label::EMPTY, Shape::Constant(0)));
        assembled.registers.push(Declared { name: "0".into(), span }).index()
    });
    index.try_into().map_err(|_| {
        let message = format!("there are more than {} registers", limits::REGISTERS);
        Diagnostic::mistake("limit", span, message)
    })
}

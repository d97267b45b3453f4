//! From solved copies to procedures with their certificates.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, PrimaryMap};
use stanch_certificate::isa::Instr;

use super::instance::{Instance, InstanceId};
use super::procedure::Prepared;
use super::regions::Regions;
use super::solve::Inference;
use crate::ir::bytecode::{
    Frame, Generated, Module, Position, Procedure, ProcedureId, callee_mut, falls, target,
};
use crate::ir::source::Span;

/// The procedure that each copy has become, if the program needs it.
type Emitted = PrimaryMap<InstanceId, Option<ProcedureId>>;

/// Puts the copies that `main` needs in the place of the module's procedures. Inner ones go first, and
/// call only each other, so callees still stand before their callers.
pub fn emit(inference: &Inference<'_>, mut module: Module) -> Generated {
    let needs = inference.needs();
    let mut emitted: Emitted = vec![None; needs.len()].into();
    let mut spans = Vec::new();
    module.procedures.clear();
    let needed = inference.instances.iter().filter(|&(id, _)| needs[id].is_some());
    let (inner, outer): (Vec<_>, Vec<_>) = needed.partition(|(_, instance)| instance.key.is_inner);
    module.inner = inner.len() as u32;
    for (id, instance) in inner.into_iter().chain(outer) {
        emitted[id] = Some(ProcedureId::new(module.procedures.len()));
        let prepared = inference.procedure(id);
        module.procedures.push(procedure(prepared, instance, &emitted, &mut spans));
    }
    Generated { module, spans }
}

/// Adds the place of each of its instructions to `spans`.
fn procedure(
    Prepared { body, graph, .. }: &Prepared,
    instance: &Instance,
    emitted: &Emitted,
    spans: &mut Vec<Span>,
) -> Procedure {
    let regions = instance.regions.as_ref().expect("the goal was a certificate");
    let mut code = body.code.clone();
    spans.extend(body.spans.values());
    for (call, callee) in instance.callees() {
        let callee = emitted[callee].expect("callees come first");
        *callee_mut(&mut code[graph.calls[call].at]).expect("it is a call") = callee.operand();
    }

    // Only the root may return, so a `return` in a region becomes a jump to one at the exit.
    let mut last_moved = None;
    for (at, instr) in &mut code {
        if *instr == Instr::Return && regions.label(at).is_some() {
            *instr = Instr::Goto(body.exit().as_u32());
            last_moved = Some(at);
        }
    }
    if let Some(at) = last_moved {
        code.push(Instr::Return);
        spans.push(body.spans[at]);
    }

    let mut frames = BTreeMap::new();
    let targets = code.values().copied().filter_map(target).map(Position::from_u32);
    for at in code.keys().filter(|&at| starts_afresh(&code, regions, at)).chain(targets) {
        let stack = instance.labels_of(&graph.stack(at));
        frames.insert(at.as_u32(), Frame { region: regions.number_at(at), stack });
    }
    Procedure {
        context: instance.key.context,
        params: instance.key.params.clone(),
        results: instance.labels_of(&graph.results),
        regions: regions.rows(),
        frames,
        code: code.into(),
        depths: None,
    }
}

/// Whether the check can't take its state at an instruction from the one before.
fn starts_afresh(code: &PrimaryMap<Position, Instr>, regions: &Regions, at: Position) -> bool {
    match at.previous() {
        Some(before) => !falls(code[before]) || regions.number_at(before) != regions.number_at(at),
        None => regions.label(at).is_some(),
    }
}

//! From solved copies to procedures with their certificates.

use stanch_certificate::isa::Instr;

use super::solve::{Inference, Instance};
use crate::ir::bytecode::{Frame, Generated, Module, Procedure, falls, target};
use crate::ir::source::Span;

/// Puts the copies that `main` needs in the place of the module's procedures.
pub fn emit(inference: &Inference<'_>, mut module: Module) -> Generated {
    let (mut numbers, mut spans) = (Vec::new(), Vec::new());
    module.procedures.clear();
    for (instance, caller) in inference.instances.iter().zip(inference.callers()) {
        numbers.push(module.procedures.len() as u16);
        if caller.is_some() {
            module.procedures.push(procedure(inference, instance, &numbers, &mut spans));
        }
    }
    Generated { module, spans }
}

fn procedure(
    inference: &Inference<'_>,
    instance: &Instance,
    numbers: &[u16],
    spans: &mut Vec<Span>,
) -> Procedure {
    let body = &inference.procedures.bodies[instance.procedure];
    let graph = &inference.procedures.graphs[instance.procedure];
    let around = &instance.regions.around;
    let mut code = body.code.clone();
    for (call, &callee) in graph.calls.iter().zip(&instance.callees) {
        code[call.at as usize] = Instr::Call(numbers[callee as usize]);
    }

    // Only the root may return, so a `return` in a region becomes a jump to one at the exit.
    let mut exit = None;
    for (at, instr) in code.iter_mut().enumerate() {
        if *instr == Instr::Return && around[at] != 0 {
            (*instr, exit) = (Instr::Goto(body.exit()), Some(body.spans[at]));
        }
    }
    code.extend(exit.map(|_| Instr::Return));
    spans.extend(body.spans.iter().copied().chain(exit));

    let starts_afresh = |&at: &u32| match (at as usize).checked_sub(1) {
        Some(before) => !falls(code[before]) || around[before] != around[at as usize],
        None => around[0] != 0,
    };
    let framed = (0..code.len() as u32).filter(starts_afresh);
    let frame = |at: u32| {
        (at, Frame { region: around[at as usize], stack: instance.labels_of(&graph.stack(at)) })
    };
    Procedure {
        context: instance.context,
        params: instance.params.clone(),
        results: instance.labels_of(&graph.results),
        regions: instance.regions.tree.clone(),
        frames: framed.chain(code.iter().copied().filter_map(target)).map(frame).collect(),
        code,
        depths: None,
    }
}

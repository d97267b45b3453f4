//! The demands that fail, each with its path through the instructions.

use std::collections::BTreeMap;

use stanch_certificate::Label;
use stanch_certificate::isa::Instr;

use super::body::is_branch;
use super::cells::Cell;
use super::solve::Inference;
use super::trace::{Carrier, trace};
use crate::flow::report::{Arrival, End, GUARD, Report};
use crate::ir::bytecode::Assembled;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;

/// One error for each instruction and cell whose demand fails, as far as errors are shown.
pub fn leaks(assembled: &Assembled, inference: &Inference<'_>) -> Vec<Diagnostic> {
    let (callers, mut failures) = (inference.callers(), BTreeMap::new());
    let mut needed = inference.cells.clone();
    for (index, instance) in inference.instances.iter().enumerate() {
        let body = &inference.procedures.bodies[instance.procedure];
        let demands = &inference.procedures.graphs[instance.procedure].demands;
        for &demand in demands.iter().filter(|_| callers[index].is_some()) {
            let label = instance.labels[demand.node as usize];
            let excess = label.bits() & !inference.cells[demand.cell].bits();
            if excess != 0 {
                needed[demand.cell] |= label;
                let (at, bit) =
                    (demand.at as usize, Label::from_bits(1 << excess.trailing_zeros()));
                let failure = ((index, demand.node), bit, body.code[at]);
                failures.entry((body.spans[at], demand.cell)).or_insert(failure);
            }
        }
    }
    let end = |cell| {
        let (name, span) = describe(assembled, cell);
        End { name, span, label: inference.cells[cell] }
    };
    let leak = |((place, sink), (node, bit, instr))| {
        let (source, path) = trace(inference, &callers, node, bit);
        let mut steps: Vec<(Span, String)> = Vec::new();
        for &(span, step) in path.iter().filter(|&&(span, _)| span != place) {
            // Of a fused instruction's steps, the last says most.
            steps.pop_if(|(last, _)| *last == span);
            steps.push((span, words(assembled, step)));
        }
        let report = Report {
            source: end(source),
            sink: end(sink),
            steps,
            place,
            arrival: arrival(sink, instr),
            enough: vec![needed[sink]],
            levels: &assembled.module.levels,
            gates: &assembled.program.gates,
            is_assembly: true,
        };
        report.diagnostic(|error| match path.iter().any(|&(_, step)| step == Carrier::Merged) {
            true => error
                .note("regions that overlap are merged, because a certificate needs a tree of them")
                .help("give each branch its own copy of the code that their arms share"),
            false => error,
        })
    };
    failures.into_iter().take(limits::ERRORS + 1).map(leak).collect()
}

/// A cell's name, and where it is declared.
pub fn describe(assembled: &Assembled, cell: Cell) -> (String, Span) {
    match cell {
        Cell::Register(register) => {
            let declared = &assembled.registers[usize::from(register)];
            (format!("`{}`", declared.name), declared.span)
        }
        Cell::From(gate) | Cell::To(gate) => {
            let gate = usize::from(gate);
            (format!("gate `{}`", assembled.module.ports[gate].name), assembled.ports[gate])
        }
        Cell::Timing => ("`timing`".to_owned(), assembled.program.timing.unwrap_or_default().1),
    }
}

fn words(assembled: &Assembled, step: Carrier) -> String {
    let name = |procedure: usize| &assembled.procedures[procedure].name;
    match step {
        Carrier::Read(Cell::To(_)) => "it comes out of the gate here".into(),
        Carrier::Read(_) => "it is loaded here".into(),
        Carrier::Guard => GUARD.into(),
        Carrier::Pushed => "so this value depends on it".into(),
        Carrier::Merged => "the region around this is merged with that test's".into(),
        Carrier::Argument(callee) => format!("it is passed to `{}`", name(callee)),
        Carrier::Called(callee) => format!("whether `{}` runs depends on it", name(callee)),
        Carrier::Result(callee) => format!("it comes out of `{}`", name(callee)),
    }
}

fn arrival(sink: Cell, instr: Instr) -> Arrival {
    match (sink, instr) {
        (Cell::Register(_), _) => Arrival::Variable,
        (Cell::From(_), _) => Arrival::GateFrom,
        (Cell::To(_), _) => Arrival::GateTo,
        (_, Instr::Binary(_) | Instr::Compute { .. }) => Arrival::Division,
        (_, Instr::Assert(_)) => Arrival::Assertion,
        (_, Instr::CopyBytes { .. } | Instr::FillBytes(_)) => Arrival::Block,
        _ if is_branch(instr) => Arrival::Test,
        _ => Arrival::Index,
    }
}

//! The demands that fail, each with its path through the instructions.

use std::collections::BTreeMap;

use stanch_certificate::Label;
use stanch_certificate::isa::Instr;

use super::body::is_branch;
use super::cells::{Cell, Cells, excess};
use super::graph::Demand;
use super::instance::InstanceId;
use super::solve::{Inference, Needs};
use super::trace::{Carrier, Trace, trace};
use crate::ir::bytecode::{Assembled, ProcedureId};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::report::leak::{Arrival, BLOCK, End, GUARD, Report};

const WITHIN: &str = "put this in a procedure `f`, and run that with `call f within n`, which hides its traps and always costs `n` fuel";

/// A demand that fails in one copy.
#[derive(Clone, Copy)]
struct Failure {
    instance: InstanceId,
    demand: Demand,
}

/// One error for each place in the text and cell whose demand fails, as far as errors are shown.
pub fn leaks(assembled: &Assembled, inference: &Inference<'_>) -> Vec<Diagnostic> {
    let needs = inference.needs();
    let mut failures: BTreeMap<(Span, Cell), Failure> = BTreeMap::new();
    // The labels with which every demand would hold.
    let mut enough = inference.cells.clone();
    for (id, instance) in inference.instances.iter().filter(|&(id, _)| needs[id].is_some()) {
        let procedure = inference.procedure(id);
        for &demand in &procedure.graph.demands {
            let label = instance.labels[demand.node];
            if instance.key.answers_to(demand.cell) && !label.flows_to(inference.cells[demand.cell])
            {
                enough[demand.cell] |= label;
                let place = procedure.body.spans[demand.at];
                failures.entry((place, demand.cell)).or_insert(Failure { instance: id, demand });
            }
        }
    }
    // What mends a flow to `timing` mends that to `ending` too, so a place gets one error for both.
    let is_repeated = |&(place, cell): &(Span, Cell)| {
        cell == Cell::Ending && failures.contains_key(&(place, Cell::Timing))
    };
    let shown = failures.iter().filter(|(key, _)| !is_repeated(key)).take(limits::ERRORS + 1);
    shown.map(|(_, &failure)| leak(assembled, inference, &needs, &enough, failure)).collect()
}

fn leak(
    assembled: &Assembled,
    inference: &Inference<'_>,
    needs: &Needs,
    enough: &Cells,
    Failure { instance, demand }: Failure,
) -> Diagnostic {
    let body = &inference.procedure(instance).body;
    let place = body.spans[demand.at];
    let label = inference.instances[instance].labels[demand.node];
    let too_high = excess(label, inference.cells[demand.cell]);
    let first_bit = Label::from_bits(1 << too_high.bits().trailing_zeros());
    let Trace { source, steps: path } = trace(inference, needs, instance, demand.node, first_bit);

    let mut steps: Vec<(Span, String)> = Vec::new();
    for step in path.iter().filter(|step| step.span != place) {
        // Of a fused instruction's steps, the last says most.
        steps.pop_if(|(last, _)| *last == step.span);
        steps.push((step.span, words(assembled, step.carrier)));
    }
    let end = |cell| {
        let (name, span) = describe(assembled, cell);
        End { name, span, label: inference.cells[cell] }
    };
    let report = Report {
        source: end(source),
        sink: end(demand.cell),
        steps,
        place,
        arrival: arrival(demand.cell, body.code[demand.at]),
        enough: vec![enough[demand.cell]],
        levels: &assembled.module.levels,
        gates: &assembled.program.gates,
        is_assembly: true,
        is_ending: demand.cell == Cell::Ending,
    };
    let passes = |carrier| path.iter().any(|step| step.carrier == carrier);
    let is_inner = inference.instances[instance].key.is_inner;
    report.diagnostic(|mut error| {
        if passes(Carrier::Merged) {
            error = error
                .note("regions that overlap are merged, because a certificate needs a tree of them")
                .help("give each branch its own copy of the code that their arms share");
        }
        match demand.cell {
            Cell::Register(_) if passes(Carrier::Block) && passes(Carrier::Decides) => error
                .note("a block keeps what it has stored when a trap or its allowance ends it")
                .help("store it before the block or after it, or in a block of its own"),
            Cell::Ending => error.help(WITHIN),
            Cell::Timing if is_inner => error.note("unlike `ending`, `timing` looks inside blocks"),
            _ => error,
        }
    })
}

/// A cell's name, and where it is declared.
pub fn describe(assembled: &Assembled, cell: Cell) -> (String, Span) {
    match cell {
        Cell::Register(register) => {
            let declared = &assembled.registers[register];
            (format!("`{}`", declared.name), declared.span)
        }
        Cell::From(gate) | Cell::To(gate) => {
            (format!("gate `{}`", assembled.module[gate].name), assembled.ports[gate])
        }
        Cell::Timing => {
            let timing = assembled.program.timing;
            let (_, span) = timing.expect("a flow to `timing` fails only if it is declared");
            ("`timing`".to_owned(), span)
        }
        Cell::Ending => {
            let ending = assembled.program.ending;
            let (_, span) = ending.expect("a flow to `ending` fails only if it is declared");
            ("`ending`".to_owned(), span)
        }
    }
}

fn words(assembled: &Assembled, step: Carrier) -> String {
    let name = |procedure: ProcedureId| &assembled.procedures[procedure].name;
    match step {
        Carrier::Read(Cell::To(_)) => "it comes out of the gate here".into(),
        Carrier::Read(_) => "it is loaded here".into(),
        Carrier::Guard => GUARD.into(),
        Carrier::Pushed => "so this value depends on it".into(),
        Carrier::Merged => "the region around this is merged with that test's".into(),
        Carrier::Argument(callee) => format!("it is passed to `{}`", name(callee)),
        Carrier::Called(callee) => format!("whether `{}` runs depends on it", name(callee)),
        Carrier::Result(callee) => format!("it comes out of `{}`", name(callee)),
        Carrier::Decides => "it decides a branch or a trap here".into(),
        Carrier::DecidesIn(callee) => format!("how far `{}` gets depends on it", name(callee)),
        Carrier::Block => BLOCK.into(),
        Carrier::Flag => "whether this block reaches its end depends on it".into(),
    }
}

fn arrival(sink: Cell, instr: Instr) -> Arrival {
    match (sink, instr) {
        (Cell::Register(_), _) => Arrival::Variable,
        (Cell::From(_), _) => Arrival::GateFrom,
        (Cell::To(_), _) => Arrival::GateTo,
        (_, Instr::Binary(op) | Instr::Compute { op, .. }) if op.is_float() => Arrival::Float,
        (_, Instr::Binary(_) | Instr::Compute { .. }) => Arrival::Division,
        (_, Instr::Assert(_) | Instr::Bound { .. }) => Arrival::Assertion,
        (_, Instr::CopyBytes { .. } | Instr::FillBytes(_)) => Arrival::Block,
        _ if is_branch(instr) => Arrival::Test,
        _ => Arrival::Index,
    }
}

//! The universal lattice of Hunt and Sands, with a bit for each source. A register still has one
//! label for the whole run: the set of all sources that are ever stored in it.

use stanch_certificate::{Label, limits::LEVELS};

use super::cells::{Cell, Cells};
use super::constraints::CellLabels;
use super::emit::emit;
use super::explain::describe;
use super::junctions::Choice;
use super::procedure::Procedures;
use super::solve::{Goal, Inference};
use crate::flow::dependencies::{Boundary, Dependencies, End, Promise};
use crate::ir::bytecode::{Assembled, Generated, Role};
use crate::ir::diagnostic::Diagnostic;

fn boundary<'a>(assembled: &'a Assembled, declared: &Cells) -> Boundary<'a, Cell> {
    let mut inputs = Vec::new();
    let mut outputs = Vec::new();
    let mut gates = Vec::new();
    for id in assembled.module.port_ids() {
        let port = &assembled.module[id];
        let end = |place, label| End { name: &port.name, place, label };
        if let Some(input) = port.role.input() {
            let cell = Cell::Register(input.into());
            inputs.push(end(cell, declared[cell]));
        }
        if let Some(output) = port.role.output() {
            let cell = Cell::Register(output.into());
            outputs.push(end(cell, declared[cell]));
        }
        if let Role::Gate { from, to, .. } = port.role {
            gates.push([end(Cell::From(id), from), end(Cell::To(id), to)]);
        }
    }
    let bound = |declared: Option<(Label, _)>| declared.map(|(label, _)| label);
    let timing = Promise { place: Cell::Timing, bound: bound(assembled.program.timing) };
    let ending = Promise { place: Cell::Ending, bound: bound(assembled.program.ending) };
    Boundary::new(inputs, outputs, gates, timing, ending)
}

fn bit(index: usize) -> Label {
    Label::from_bits(1 << index)
}

/// Cells that are empty, but for a bit in each source.
fn seeded(declared: &Cells, sources: &[End<'_, Cell>], bits: &[Label]) -> Cells {
    let mut cells = declared.emptied();
    for (source, &bit) in sources.iter().zip(bits) {
        cells[source.place] |= bit;
    }
    cells
}

pub fn certify(assembled: &Assembled, choice: Choice) -> Result<Generated, Vec<Diagnostic>> {
    let declared = Cells::declared(assembled);
    let boundary = boundary(assembled, &declared);
    let bits = boundary.bits(|| dependencies(assembled))?;
    let procedures = Procedures::new(assembled, CellLabels::Floating, choice)?;
    let seeds = seeded(&declared, &boundary.sources, &bits);
    let inference = Inference::run(&procedures, seeds, Goal::Certificate)?;

    // Here even a public branch has a region, and merging those can add a flow.
    for sink in boundary.sinks() {
        for (End { name: source, label, .. }, bit) in boundary.sources.iter().zip(&bits) {
            if !bit.flows_to(inference.cells[sink]) || label.flows_to(declared[sink]) {
                continue;
            }
            let (sink, place) = describe(assembled, sink);
            let message = format!("a principal certificate would let `{source}` flow to {sink}");
            return Err(vec![
                Diagnostic::refusal("illegal-flow", place, message)
                    .note("branches on different inputs share code, so their regions are merged")
                    .help("give each its own copy of that code, or build without `--principal`"),
            ]);
        }
    }

    let mut module = assembled.module.clone();
    module.levels.clear();
    boundary.name(&bits, &mut module.levels);
    for register in module.register_ids() {
        module[register].label = inference.cells[Cell::Register(register)];
    }
    for port in module.port_ids() {
        if let Role::Gate { from, to, .. } = &mut module[port].role {
            *from = inference.cells[Cell::From(port)];
            *to = inference.cells[Cell::To(port)];
        }
    }
    Ok(emit(&inference, module))
}

/// What each sink may depend on, whatever the labels say. Sources are followed 64 at a time.
pub fn dependencies(assembled: &Assembled) -> Result<Dependencies, Vec<Diagnostic>> {
    let declared = Cells::declared(assembled);
    let boundary = boundary(assembled, &declared);
    let procedures = Procedures::new(assembled, CellLabels::Floating, Choice::First)?;
    let width = LEVELS as usize;
    let bits: Vec<Label> = (0..width).map(bit).collect();
    let mut solved = Vec::new();
    for batch in boundary.sources.chunks(width) {
        let seeds = seeded(&declared, batch, &bits);
        solved.push(Inference::run(&procedures, seeds, Goal::Dependencies)?.cells);
    }
    let reaching = boundary.sinks().map(|sink| {
        let reaches = |index: &usize| bit(index % width).flows_to(solved[index / width][sink]);
        (0..boundary.sources.len()).filter(reaches).collect()
    });
    Ok(boundary.dependencies(&assembled.program.order, reaching))
}

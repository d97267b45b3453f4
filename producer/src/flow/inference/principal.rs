//! The universal lattice of Hunt and Sands, with a bit for each source. A register still has one
//! label for the whole run: the set of all sources that are ever stored in it.

use stanch_certificate::{Label, limits::LEVELS};

use super::cells::{Cell, Cells};
use super::emit::emit;
use super::explain::describe;
use super::procedure::{Choice, Procedures};
use super::solve::{Goal, Inference};
use crate::flow::dependencies::{Boundary, Dependencies};
use crate::ir::bytecode::{Assembled, Generated, Role};
use crate::ir::diagnostic::Diagnostic;

fn boundary<'a>(assembled: &'a Assembled, declared: &Cells) -> Boundary<'a, Cell> {
    let (mut inputs, mut outputs, mut gates) = (Vec::new(), Vec::new(), Vec::new());
    for (index, port) in (0..).zip(&assembled.module.ports) {
        if let Some(input) = port.role.input() {
            inputs.push((&*port.name, Cell::Register(input), declared[Cell::Register(input)]));
        }
        if let Some(output) = port.role.output() {
            let cell = Cell::Register(output);
            outputs.push((&*port.name, cell, Some(declared[cell])));
        }
        if let Role::Gate { from, to, .. } = port.role {
            gates.push((&*port.name, [(Cell::From(index), from), (Cell::To(index), to)]));
        }
    }
    let timing = assembled.program.timing.map(|(label, _)| label);
    Boundary::new(inputs, outputs, gates, (Cell::Timing, timing))
}

fn bit(index: usize) -> Label {
    Label::from_bits(1 << index)
}

fn seeded(declared: &Cells, sources: &[(&str, Cell, Label)], bits: &[Label]) -> Cells {
    let mut cells = declared.emptied();
    sources.iter().zip(bits).for_each(|(source, &bit)| cells[source.1] |= bit);
    cells
}

pub fn certify(assembled: &Assembled, choice: Choice) -> Result<Generated, Vec<Diagnostic>> {
    let declared = Cells::declared(assembled);
    let boundary = boundary(assembled, &declared);
    let bits = boundary.bits(|| dependencies(assembled))?;
    let procedures = Procedures::new(assembled, true, choice)?;
    let seeds = seeded(&declared, &boundary.sources, &bits);
    let inference = Inference::run(&procedures, seeds, Goal::Certificate)?;

    // Here even a public branch has a region, and merging those can add a flow.
    for sink in boundary.sinks() {
        let is_added = |((.., label), bit): &(&(&str, Cell, Label), &Label)| {
            bit.flows_to(inference.cells[sink]) && !label.flows_to(declared[sink])
        };
        if let Some(((source, ..), _)) = boundary.sources.iter().zip(&bits).find(is_added) {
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
    for (number, register) in (0..=u16::MAX).zip(&mut module.registers) {
        register.label = inference.cells[Cell::Register(number)];
    }
    for (index, port) in (0..).zip(&mut module.ports) {
        if let Role::Gate { from, to, .. } = &mut port.role {
            (*from, *to) = (inference.cells[Cell::From(index)], inference.cells[Cell::To(index)]);
        }
    }
    Ok(emit(&inference, module))
}

/// What each sink may depend on, whatever the labels say. Sources are followed 64 at a time.
pub fn dependencies(assembled: &Assembled) -> Result<Dependencies, Vec<Diagnostic>> {
    let declared = Cells::declared(assembled);
    let boundary = boundary(assembled, &declared);
    let procedures = Procedures::new(assembled, true, Choice::First)?;
    let width = LEVELS as usize;
    let bits: Vec<Label> = (0..width).map(bit).collect();
    let solve = |batch| {
        let inference =
            Inference::run(&procedures, seeded(&declared, batch, &bits), Goal::Dependencies);
        inference.map(|inference| inference.cells)
    };
    let solved: Vec<Cells> = boundary.sources.chunks(width).map(solve).collect::<Result<_, _>>()?;
    let reaching = boundary.sinks().map(|sink| {
        let reaches = |index: &usize| bit(index % width).flows_to(solved[index / width][sink]);
        (0..boundary.sources.len()).filter(reaches).collect()
    });
    Ok(boundary.dependencies(&assembled.program.order, reaching))
}

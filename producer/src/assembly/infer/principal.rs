//! The universal lattice of Hunt and Sands, with a bit for each source. A register still has one
//! label for the whole run: the set of all sources that are ever stored in it.

use stanch_certificate::{Label, limits::LEVELS};

use super::cells::{Cell, Cells};
use super::emit::emit;
use super::explain::describe;
use super::procedure::{Choice, Procedures};
use super::solve::{Goal, Solver};
use crate::assembly::assemble::Assembled;
use crate::diagnostic::Diagnostic;
use crate::driver::Generated;
use crate::module::Role;
use crate::source::Span;
use crate::typing::{Dependencies, Dependent};

/// The ports and gates for which `cell` gives one, in the order of their names.
fn interface(assembled: &Assembled, cell: fn(u16, Role) -> Option<Cell>) -> Vec<(&str, Cell)> {
    let ports = (0..).zip(&assembled.module.ports);
    let mut found: Vec<_> =
        ports.filter_map(|(index, port)| Some((&*port.name, cell(index, port.role)?))).collect();
    found.sort();
    found
}

fn sources(assembled: &Assembled) -> Vec<(&str, Cell)> {
    interface(assembled, |index, role| match role {
        Role::Input(input) | Role::State { input, .. } => Some(Cell::Register(input)),
        Role::Gate { .. } => Some(Cell::To(index)),
        Role::Output(_) => None,
    })
}

/// The outputs, what goes through each gate, whether each is used, and `timing`.
fn sinks(assembled: &Assembled) -> [Vec<(&str, Cell)>; 4] {
    let outputs = interface(assembled, |_, role| match role {
        Role::Output(output) | Role::State { output, .. } => Some(Cell::Register(output)),
        _ => None,
    });
    let values = interface(assembled, |at, role| {
        matches!(role, Role::Gate { .. }).then_some(Cell::From(at))
    });
    let uses =
        interface(assembled, |at, role| matches!(role, Role::Gate { .. }).then_some(Cell::To(at)));
    [outputs, values, uses, vec![("timing", Cell::Timing)]]
}

fn bit(index: usize) -> Label {
    Label::from_bits(1 << index)
}

fn seeded(declared: &Cells, sources: &[(&str, Cell)]) -> Cells {
    let mut cells = declared.emptied();
    sources.iter().enumerate().for_each(|(index, &(_, cell))| cells[cell] |= bit(index));
    cells
}

pub fn certify(assembled: &Assembled, choice: Choice) -> Result<Generated, Vec<Diagnostic>> {
    let (declared, sources) = (Cells::declared(assembled), sources(assembled));
    if sources.len() > LEVELS as usize {
        let message =
            format!("`--principal` has {LEVELS} bits, and there are {} sources", sources.len());
        let error = Diagnostic::mistake("limit", Span::default(), message);
        return Err(vec![error.help("gather inputs into arrays, or build without `--principal`")]);
    }
    let procedures = Procedures::new(assembled, true, choice)?;
    let solver = Solver::run(&procedures, seeded(&declared, &sources), Goal::Certificate)
        .map_err(|error| vec![error])?;

    // Here even a public branch has a region, and merging those can add a flow.
    for (_, sink) in sinks(assembled).concat() {
        let is_added = |(index, (_, source)): &(usize, &(&str, Cell))| {
            bit(*index).flows_to(solver.cells[sink]) && !declared[*source].flows_to(declared[sink])
        };
        if let Some((_, (source, _))) = sources.iter().enumerate().find(is_added) {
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
    let levels = sources.iter().enumerate().map(|(index, &(name, _))| (name.into(), bit(index)));
    module.levels = levels.collect();
    for (number, register) in (0..=u16::MAX).zip(&mut module.registers) {
        register.label = solver.cells[Cell::Register(number)];
    }
    for (index, port) in (0..).zip(&mut module.ports) {
        if let Role::Gate { from, to, .. } = &mut port.role {
            (*from, *to) = (solver.cells[Cell::From(index)], solver.cells[Cell::To(index)]);
        }
    }
    Ok(emit(&solver, module))
}

/// What each sink may depend on, whatever the labels say. Sources are followed 64 at a time.
pub fn dependencies(assembled: &Assembled) -> Result<Dependencies, Vec<Diagnostic>> {
    let (declared, sources) = (Cells::declared(assembled), sources(assembled));
    let procedures = Procedures::new(assembled, true, Choice::First)?;
    let solve = |batch| {
        let solver = Solver::run(&procedures, seeded(&declared, batch), Goal::Dependencies);
        solver.map(|solver| solver.cells).map_err(|error| vec![error])
    };
    let width = LEVELS as usize;
    let solved: Vec<Cells> = sources.chunks(width).map(solve).collect::<Result<_, _>>()?;

    let dependent = |(name, sink): (&str, Cell)| Dependent {
        name: name.to_owned(),
        declared: (sink != Cell::Timing || assembled.program.timing.is_some())
            .then(|| declared[sink]),
        sources: (0..sources.len())
            .filter(|&index| !matches!(sink, Cell::To(_)) || sources[index].1 != sink)
            .filter(|index| bit(index % width).flows_to(solved[index / width][sink]))
            .collect(),
    };
    let [outputs, gates, uses, mut timing] =
        sinks(assembled).map(|sinks| sinks.into_iter().map(dependent).collect::<Vec<_>>());
    Ok(Dependencies {
        order: assembled.program.order.clone(),
        sources: sources.iter().map(|&(name, cell)| (name.to_owned(), declared[cell])).collect(),
        outputs,
        gates,
        uses,
        timing: timing.remove(0),
    })
}

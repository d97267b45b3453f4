//! Hunt and Sands' principal typing: labels from the universal lattice, whose elements are sets of
//! sources. Every other typing of the program follows from it.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::Label;

use super::instances;
use crate::flow::dependencies::{Boundary, Dependencies, End, Promise};
use crate::flow::labels::graph::{Formal, Graph, Node, PortVersions, Slot, Supplied};
use crate::flow::labels::{self, Discipline};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::fixed;
use crate::ir::tree::{self, ProcId};

/// The graphs in the universal lattice, and where `main` has its sources and sinks.
struct Universal<'p> {
    program: &'p tree::Program,
    graphs: PrimaryMap<ProcId, Graph>,
    slots: FxHashMap<Slot, Node>,
    boundary: Boundary<'p, Node>,
}

pub fn dependencies(program: &tree::Program) -> Result<Dependencies, Diagnostic> {
    Ok(Universal::new(program)?.dependencies())
}

/// The program with a bit for each source.
pub fn translate(program: &tree::Program) -> Result<fixed::Program, Diagnostic> {
    let universal = Universal::new(program)?;
    let bits = universal.boundary.bits(|| Ok::<_, Diagnostic>(universal.dependencies()))?;
    let seeds: FxHashMap<Node, Label> = universal
        .boundary
        .sources
        .iter()
        .map(|source| source.place)
        .zip(bits.iter().copied())
        .collect();
    let main = universal.main();
    let formals: Supplied = main
        .formals
        .values()
        .map(|(_, node)| seeds.get(node).copied().unwrap_or(Label::EMPTY))
        .collect();
    let labels = main.solve(&formals);
    let label = |slot| labels[universal.slots[&slot]];

    let mut core = instances::translate(program, &universal.graphs, formals)?;
    universal.boundary.name(&bits, &mut core.levels);
    let gate =
        |(index, gate)| super::gate(gate, label(Slot::GateFrom(index)), label(Slot::GateTo(index)));
    core.gates = program.gates.iter().map(gate).collect();
    core.timing = program.timing.map(|_| label(Slot::Timing));
    core.ending = program.ending.map(|_| label(Slot::Ending));
    Ok(core)
}

impl<'p> Universal<'p> {
    fn new(program: &'p tree::Program) -> Result<Universal<'p>, Diagnostic> {
        let graphs = labels::graphs(program, Discipline::Universal)?;
        let global = |&(formal, node): &(Formal, Node)| {
            if let Formal::Global(slot) = formal { Some((slot, node)) } else { None }
        };
        let main = &graphs[program.main()];
        let slots: FxHashMap<Slot, Node> = main.formals.values().filter_map(global).collect();
        let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
        for ((var, kind), &PortVersions { last, .. }) in
            program.ports().into_iter().zip(&main.ports)
        {
            let label = program[var].fixed_label().expect("a port has a label");
            let end = |place| End { name: &program[var].name, place, label };
            if kind.is_input() {
                inputs.push(end(slots[&Slot::Var(var)]));
            }
            if kind.is_output() {
                outputs.push(end(last));
            }
        }
        let gates = program.gates.iter().map(|(index, gate)| {
            let end = |slot, label| End { name: &gate.name, place: slots[&slot], label };
            [end(Slot::GateFrom(index), gate.from), end(Slot::GateTo(index), gate.to)]
        });
        let promise = |slot, declared: Option<(Label, _)>| Promise {
            place: slots[&slot],
            bound: declared.map(|(label, _)| label),
        };
        let timing = promise(Slot::Timing, program.timing);
        let ending = promise(Slot::Ending, program.ending);
        let boundary = Boundary::new(inputs, outputs, gates.collect(), timing, ending);
        Ok(Universal { program, graphs, slots, boundary })
    }

    fn main(&self) -> &Graph {
        &self.graphs[self.program.main()]
    }

    fn dependencies(&self) -> Dependencies {
        let sources: Vec<Node> = self.boundary.sources.iter().map(|source| source.place).collect();
        let reaching = self.main().reaching(&sources, &self.boundary.sinks().collect::<Vec<_>>());
        self.boundary.dependencies(&self.program.order, reaching.into_iter())
    }
}

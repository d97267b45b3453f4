//! Hunt and Sands' principal typing: labels from the universal lattice, whose elements are sets of
//! sources. Every other typing of the program follows from it.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use stanch::host::Order;
use stanch_certificate::{Label, limits::LEVELS};

use super::graph::{Formal, Graph, Node, Slot};
use super::{Discipline, instances, procedures};
use crate::core;
use crate::diagnostic::Diagnostic;
use crate::resolve::hir;
use crate::source::Span;

/// What may depend on what, beside the labels that the program declares.
#[derive(Clone, Debug)]
pub struct Dependencies {
    pub order: Order,
    /// The inputs, states and gates, in the order of their names.
    pub sources: Vec<(String, Label)>,
    pub outputs: Vec<Dependent>,
    /// What goes through each gate, bounded by its `from`.
    pub gates: Vec<Dependent>,
    /// Whether each gate is used, bounded by its `to`.
    pub uses: Vec<Dependent>,
    pub timing: Dependent,
}

/// A sink.
#[derive(Clone, Debug)]
pub struct Dependent {
    pub name: String,
    pub declared: Option<Label>,
    /// Ascending indexes into [`Dependencies::sources`].
    pub sources: Vec<usize>,
}

impl Dependencies {
    pub fn sinks(&self) -> impl Iterator<Item = &Dependent> {
        self.outputs.iter().chain(&self.gates).chain(&self.uses).chain([&self.timing])
    }

    /// The least levels that a sink could have, given the sources' (their Proposition 6.11). An
    /// order that is no lattice may have several, or none.
    pub fn least(&self, sink: &Dependent) -> Vec<Label> {
        self.order.least_above(
            sink.sources.iter().fold(Label::EMPTY, |all, &source| all | self.sources[source].1),
        )
    }

    /// The greatest levels that a source could have, given the sinks'.
    pub fn greatest(&self, source: usize) -> Vec<Label> {
        let reached = self.sinks().filter(|sink| sink.sources.binary_search(&source).is_ok());
        let bound = reached
            .filter_map(|sink| sink.declared)
            .fold(u64::MAX, |bound, label| bound & label.bits());
        self.order.greatest_below(Label::from_bits(bound))
    }
}

/// The graphs in the universal lattice, and where `main` has its sources and sinks.
struct Universal<'p> {
    program: &'p hir::Program,
    graphs: Vec<Graph>,
    slots: FxHashMap<Slot, Node>,
    sources: BTreeMap<&'p str, (Node, Label)>,
}

pub fn dependencies(program: &hir::Program) -> Result<Dependencies, Diagnostic> {
    Ok(Universal::new(program)?.dependencies())
}

/// The program with a bit for each source.
pub fn translate(program: &hir::Program) -> Result<core::Program, Diagnostic> {
    let universal = Universal::new(program)?;
    let bits = universal.bits()?;
    let seeds: FxHashMap<Node, Label> =
        universal.sources.values().map(|&(node, _)| node).zip(bits.iter().copied()).collect();
    let main = universal.main();
    let formals: Vec<Label> =
        main.formals.iter().map(|(_, node)| seeds.get(node).copied().unwrap_or_default()).collect();
    let labels = main.solve(&formals);
    let label = |slot| labels[universal.slots[&slot] as usize];

    let mut core = instances::translate(program, &universal.graphs, formals)?;
    for (name, bit) in universal.sources.keys().zip(bits) {
        if core.levels.iter().all(|&(_, named)| named != bit) {
            core.levels.push((name.to_string(), bit));
        }
    }
    let gate =
        |(index, gate)| super::gate(gate, label(Slot::GateFrom(index)), label(Slot::GateTo(index)));
    core.gates = program.gates.iter().enumerate().map(gate).collect();
    core.timing = program.timing.map(|_| label(Slot::Timing));
    Ok(core)
}

impl<'p> Universal<'p> {
    fn new(program: &'p hir::Program) -> Result<Universal<'p>, Diagnostic> {
        let graphs = procedures::graphs(program, Discipline::Universal)?;
        let global = |&(formal, node): &(Formal, Node)| {
            if let Formal::Global(slot) = formal { Some((slot, node)) } else { None }
        };
        let slots: FxHashMap<Slot, Node> =
            graphs[graphs.len() - 1].formals.iter().filter_map(global).collect();
        let inputs = program.ports().into_iter().filter(|(_, kind)| kind.is_input());
        let inputs = inputs.map(|(var, _)| {
            (&*program[var].name, Slot::Var(var), program[var].fixed_label().unwrap_or_default())
        });
        let gates = program
            .gates
            .iter()
            .enumerate()
            .map(|(index, gate)| (&*gate.name, Slot::GateTo(index), gate.to));
        let sources =
            inputs.chain(gates).map(|(name, slot, label)| (name, (slots[&slot], label))).collect();
        Ok(Universal { program, graphs, slots, sources })
    }

    fn main(&self) -> &Graph {
        &self.graphs[self.graphs.len() - 1]
    }

    fn dependencies(&self) -> Dependencies {
        let program = self.program;
        let ports = program
            .ports()
            .into_iter()
            .zip(&self.main().ports)
            .filter(|((_, kind), _)| kind.is_output());
        let outputs = ports
            .map(|((var, _), &(_, last))| (&*program[var].name, program[var].fixed_label(), last));
        let mut gates: Vec<_> = program.gates.iter().enumerate().collect();
        gates.sort_by_key(|(_, gate)| &gate.name);
        let values = gates.iter().map(|&(index, gate)| {
            (&*gate.name, Some(gate.from), self.slots[&Slot::GateFrom(index)])
        });
        let uses = gates
            .iter()
            .map(|&(index, gate)| (&*gate.name, Some(gate.to), self.slots[&Slot::GateTo(index)]));
        let timing = ("timing", program.timing.map(|(label, _)| label), self.slots[&Slot::Timing]);
        let sinks: Vec<_> = outputs.chain(values).chain(uses).chain([timing]).collect();

        let sources: Vec<Node> = self.sources.values().map(|&(node, _)| node).collect();
        let reaching = self
            .main()
            .reaching(&sources, &sinks.iter().map(|&(_, _, node)| node).collect::<Vec<_>>());
        let dependent = |((name, declared, _), sources): ((&str, _, _), Vec<u32>)| Dependent {
            name: name.to_owned(),
            declared,
            sources: sources.into_iter().map(|source| source as usize).collect(),
        };
        let mut outputs: Vec<Dependent> = sinks.into_iter().zip(reaching).map(dependent).collect();
        let timing = outputs.pop().expect("timing is the last sink");
        let mut uses = outputs.split_off(outputs.len() - gates.len());
        // A gate's `to` is its source as well as the sink of its uses, and so reaches itself.
        let names: Vec<&str> = self.sources.keys().copied().collect();
        uses.iter_mut().for_each(|sink| sink.sources.retain(|&source| names[source] != sink.name));
        let gates = outputs.split_off(outputs.len() - gates.len());
        let sources =
            self.sources.iter().map(|(name, &(_, label))| (name.to_string(), label)).collect();
        Dependencies { order: program.order.clone(), sources, outputs, gates, uses, timing }
    }

    /// A bit for each source. Where they are too many, those that reach the same sinks share one,
    /// which no policy can notice.
    fn bits(&self) -> Result<Vec<Label>, Diagnostic> {
        let mut classes: Vec<usize> = (0..self.sources.len()).collect();
        if classes.len() > LEVELS as usize {
            // A gate is a sink too, so it is like no other source.
            let is_gate = |name: &&str| self.program.gates.iter().any(|gate| gate.name == *name);
            let mut reached: Vec<_> = self
                .sources
                .keys()
                .map(|name| (is_gate(name).then_some(name), Vec::new()))
                .collect();
            for (index, sink) in self.dependencies().sinks().enumerate() {
                sink.sources.iter().for_each(|&source| reached[source].1.push(index));
            }
            let mut numbers = FxHashMap::default();
            for (class, sinks) in classes.iter_mut().zip(reached) {
                let next = numbers.len();
                *class = *numbers.entry(sinks).or_insert(next);
            }
            if numbers.len() > LEVELS as usize {
                let message = format!(
                    "`--principal` has {LEVELS} bits, and {} sources reach different sinks",
                    numbers.len()
                );
                let error = Diagnostic::mistake("limit", Span::default(), message);
                return Err(error.help("gather inputs into arrays, or build without `--principal`"));
            }
        }
        Ok(classes.into_iter().map(|class| Label::from_bits(1 << class)).collect())
    }
}

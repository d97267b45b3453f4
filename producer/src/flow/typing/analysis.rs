//! Solves the graphs of a whole program, and finds the demands that fail.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use stanch_certificate::Label;

use super::graph::{Demand, Graph, Node};
use super::{Discipline, procedures};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::tree::{self, ProcId};

pub struct Analysis<'p> {
    pub program: &'p tree::Program,
    pub graphs: PrimaryMap<ProcId, Graph>,
    /// For each node, its label joined over every call of its procedure. A demand holds for that
    /// join exactly when it holds for each call.
    labels: SecondaryMap<ProcId, Vec<Label>>,
    /// The same for what the callers give each formal.
    pub supplied: PrimaryMap<ProcId, Vec<Label>>,
    /// Each demand that fails, with its procedure.
    pub failures: Vec<(ProcId, Demand)>,
}

impl<'p> Analysis<'p> {
    pub fn new(
        program: &'p tree::Program,
        discipline: Discipline,
    ) -> Result<Analysis<'p>, Diagnostic> {
        let graphs = procedures::graphs(program, discipline)?;
        let mut supplied: PrimaryMap<ProcId, Vec<Label>> =
            graphs.values().map(|graph| vec![Label::EMPTY; graph.formals.len()]).collect();
        let (mut labels, mut failures) = (SecondaryMap::new(), Vec::new());
        let mut is_called = SecondaryMap::new();
        is_called[program.main()] = true;
        for (proc, graph) in graphs.iter().rev() {
            if !is_called[proc] {
                labels[proc] = vec![Label::EMPTY; graph.nodes.len()];
                continue;
            }
            labels[proc] = graph.solve(&supplied[proc]);
            let label = |node: Node| labels[proc][node as usize];
            for site in &graph.calls {
                is_called[site.callee] = true;
                supplied[site.callee]
                    .iter_mut()
                    .zip(&site.actuals)
                    .for_each(|(formal, &actual)| *formal |= label(actual));
            }
            let failed =
                graph.demands.iter().filter(|demand| !label(demand.value).flows_to(demand.bound));
            failures.extend(failed.map(|&demand| (proc, demand)));
        }
        Ok(Analysis { program, graphs, labels, supplied, failures })
    }

    pub fn label(&self, proc: ProcId, node: Node) -> Label {
        self.labels[proc][node as usize]
    }

    /// The bits by which a demand fails.
    pub fn excess(&self, proc: ProcId, demand: &Demand) -> u64 {
        self.label(proc, demand.value).bits() & !demand.bound.bits()
    }

    /// For each procedure, its call sites: the caller and an index into its calls.
    pub fn callers(&self) -> SecondaryMap<ProcId, Vec<(ProcId, usize)>> {
        let mut callers: SecondaryMap<ProcId, Vec<_>> = SecondaryMap::new();
        for (caller, graph) in &self.graphs {
            graph
                .calls
                .iter()
                .enumerate()
                .for_each(|(index, site)| callers[site.callee].push((caller, index)));
        }
        callers
    }
}

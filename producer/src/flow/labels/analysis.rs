//! Solves the graphs of a whole program, and finds the demands that fail.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use stanch_certificate::Label;

use super::graph::{Demand, Graph, Labels, Node, SiteId, Supplied};
use super::procedures;
use super::versions::Discipline;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::tree::{self, ProcId};

pub struct Analysis<'p> {
    pub program: &'p tree::Program,
    pub graphs: PrimaryMap<ProcId, Graph>,
    /// For each node, its label joined over every call of its procedure. A demand holds for that
    /// join exactly when it holds for each call.
    labels: SecondaryMap<ProcId, Labels>,
    /// The same for what the callers give each formal.
    pub supplied: PrimaryMap<ProcId, Supplied>,
    pub failures: Vec<Failure>,
}

/// A demand that does not hold.
#[derive(Clone, Copy)]
pub struct Failure {
    pub proc: ProcId,
    pub demand: Demand,
}

/// Where a procedure is called.
#[derive(Clone, Copy)]
pub struct Caller {
    pub proc: ProcId,
    pub site: SiteId,
}

impl<'p> Analysis<'p> {
    pub fn new(
        program: &'p tree::Program,
        discipline: Discipline,
    ) -> Result<Analysis<'p>, Diagnostic> {
        let graphs = procedures::graphs(program, discipline)?;
        let mut supplied: PrimaryMap<ProcId, Supplied> =
            graphs.values().map(Graph::nothing_supplied).collect();
        let mut labels: SecondaryMap<ProcId, Labels> = SecondaryMap::new();
        let mut failures = Vec::new();
        let mut is_called = SecondaryMap::new();
        is_called[program.main()] = true;
        // Callers come first in this order, so a procedure has all that it is supplied.
        for (proc, graph) in graphs.iter().rev() {
            if !is_called[proc] {
                labels[proc] = graph.nodes.keys().map(|_| Label::EMPTY).collect();
                continue;
            }
            labels[proc] = graph.solve(&supplied[proc]);
            for site in graph.calls.values() {
                is_called[site.callee] = true;
                for (formal, &actual) in &site.actuals {
                    supplied[site.callee][formal] |= labels[proc][actual];
                }
            }
            for &demand in &graph.demands {
                if !labels[proc][demand.value].flows_to(demand.bound) {
                    failures.push(Failure { proc, demand });
                }
            }
        }
        Ok(Analysis { program, graphs, labels, supplied, failures })
    }

    pub fn label(&self, proc: ProcId, node: Node) -> Label {
        self.labels[proc][node]
    }

    /// The label of an expression in a [`Graph::body`].
    pub fn label_of(&self, proc: ProcId, expr: &tree::Expr<Node>) -> Label {
        let mut label = Label::EMPTY;
        for version in expr.reads() {
            label |= self.label(proc, version);
        }
        label
    }

    /// The bits by which a demand fails.
    pub fn excess(&self, Failure { proc, demand }: Failure) -> u64 {
        self.label(proc, demand.value).bits() & !demand.bound.bits()
    }

    /// Whether a branch, an index or the like depends on something above `timing` or `ending`.
    pub fn breaks_promise(&self) -> bool {
        self.failures.iter().any(|failure| failure.demand.sink.is_promise())
    }

    pub fn callers(&self) -> SecondaryMap<ProcId, Vec<Caller>> {
        let mut callers: SecondaryMap<ProcId, Vec<Caller>> = SecondaryMap::new();
        for (proc, graph) in &self.graphs {
            for (site, call) in &graph.calls {
                callers[call.callee].push(Caller { proc, site });
            }
        }
        callers
    }
}

//! Which values are secret once a program has been rewritten for `timing` or `ending`. *Secret* means
//! not at or below the level that it has promised. The answer depends on the call, so it is given for one instance at a time.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::Label;

use super::graph::{FormalId, Graph, Labels, Node, SiteId};
use super::procedures;
use super::versions::Discipline;
use crate::analysis::writes::Writes;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::tree::{self, Expr, ProcId, Program, StmtId, VarId};

pub struct Secrets {
    promised: Label,
    graphs: PrimaryMap<ProcId, Graph>,
    /// The version of a variable that a statement reads.
    reads: FxHashMap<(StmtId, VarId), Node>,
    sites: FxHashMap<StmtId, SiteId>,
}

/// A procedure, and which of the things that it is given are secret: its context, its arguments and
/// the globals that it uses.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Instance {
    pub proc: ProcId,
    is_secret: PrimaryMap<FormalId, bool>,
}

/// The answers for one [`Instance`].
pub struct Answers<'s> {
    secrets: &'s Secrets,
    graph: &'s Graph,
    labels: Labels,
}

impl Instance {
    /// How many things are given.
    pub fn size(&self) -> usize {
        self.is_secret.len()
    }
}

impl Secrets {
    pub fn new(
        program: &Program,
        promised: Label,
        discipline: Discipline,
        writes: &Writes,
    ) -> Result<Secrets, Diagnostic> {
        let graphs = procedures::masked_graphs(program, discipline, writes)?;
        let mut reads = FxHashMap::default();
        let mut sites = FxHashMap::default();
        for graph in graphs.values() {
            tree::walk(&graph.body, &mut |stmt| {
                for version in stmt.exprs().into_iter().flat_map(Expr::reads) {
                    let var = graph.var(version).expect("code reads only versions of variables");
                    reads.insert((stmt.id(), var), version);
                }
            });
            sites.extend(graph.calls.iter().map(|(site, call)| (call.stmt, site)));
        }
        Ok(Secrets { promised, graphs, reads, sites })
    }

    /// What `main` starts with. Its inputs have their written labels, and are not given.
    pub fn at_start(&self) -> Instance {
        let (proc, graph) = self.graphs.last().expect("a program has a `main`");
        Instance { proc, is_secret: graph.formals.keys().map(|_| false).collect() }
    }

    pub fn answers(&self, instance: &Instance) -> Answers<'_> {
        let graph = &self.graphs[instance.proc];
        let secret = Label::from_bits(!self.promised.bits());
        let label = |&is_secret: &bool| if is_secret { secret } else { Label::EMPTY };
        let labels = graph.solve(&instance.is_secret.values().map(label).collect());
        let mut answers = Answers { secrets: self, graph, labels };
        while answers.follow_gated_edges() {
            graph.propagate(&mut answers.labels);
        }
        answers
    }
}

impl Answers<'_> {
    /// Whether a scalar or an array holds a secret where a statement's own expressions read it.
    pub fn is_secret(&self, stmt: StmtId, var: VarId) -> bool {
        let version = self.secrets.reads.get(&(stmt, var));
        self.holds_secret(*version.expect("the statement is reached, and reads the variable"))
    }

    /// The instance that a call runs.
    pub fn callee_of(&self, call: StmtId) -> Instance {
        let site = &self.graph.calls[self.secrets.sites[&call]];
        let is_secret = site.actuals.values().map(|&actual| self.holds_secret(actual)).collect();
        Instance { proc: site.callee, is_secret }
    }

    fn holds_secret(&self, node: Node) -> bool {
        !self.labels[node].flows_to(self.secrets.promised)
    }

    /// Says whether that raised a label. An edge stays once it has counted, even if its `unless` later
    /// turns secret. That can only make more values secret.
    fn follow_gated_edges(&mut self) -> bool {
        let mut has_raised = false;
        for edge in &self.graph.gated_edges {
            let counts = self.holds_secret(edge.when)
                && !edge.unless.is_some_and(|unless| self.holds_secret(unless));
            if counts && self.holds_secret(edge.from) && !self.holds_secret(edge.to) {
                let label = self.labels[edge.from];
                self.labels[edge.to] |= label;
                has_raised = true;
            }
        }
        has_raised
    }
}

//! Which procedure calls which.

use cranelift_entity::EntityRef;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{DfsPostOrder, EdgeRef, Walker};

use super::code::{Block, StmtKind};
use super::ids::ProcId;
use super::walks::walk;
use crate::ir::source::Span;

/// A node for each procedure, and an edge for each call.
pub struct CallGraph(DiGraph<(), Span>);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct CallSite {
    pub span: Span,
    pub caller: ProcId,
    pub callee: ProcId,
}

fn node(proc: ProcId) -> NodeIndex {
    NodeIndex::new(proc.index())
}

fn proc(node: NodeIndex) -> ProcId {
    ProcId::new(node.index())
}

impl CallGraph {
    pub(super) fn new<'b>(bodies: impl ExactSizeIterator<Item = &'b Block>) -> CallGraph {
        let mut graph = DiGraph::new();
        let callers: Vec<NodeIndex> = (0..bodies.len()).map(|_| graph.add_node(())).collect();
        for (caller, body) in callers.into_iter().zip(bodies) {
            walk(body, &mut |stmt| {
                if let StmtKind::Call { callee, .. } = stmt.kind {
                    graph.add_edge(caller, node(callee), stmt.span);
                }
            });
        }
        CallGraph(graph)
    }

    /// The procedures that `main` reaches. Callees come before their caller, in the order of its calls.
    pub fn reached_from(&self, main: ProcId) -> Vec<ProcId> {
        DfsPostOrder::new(&self.0, node(main)).iter(&self.0).map(proc).collect()
    }

    /// The strongly connected components, callees first. Without recursion, each has one procedure.
    pub fn components(&self) -> Vec<Vec<ProcId>> {
        kosaraju_scc(&self.0)
            .into_iter()
            .map(|nodes| nodes.into_iter().map(proc).collect())
            .collect()
    }

    pub fn calls_by(&self, caller: ProcId) -> impl Iterator<Item = CallSite> {
        self.0.edges(node(caller)).map(move |edge| CallSite {
            span: *edge.weight(),
            caller,
            callee: proc(edge.target()),
        })
    }
}

//! The order in which procedures are analysed: callees before their callers.

use cranelift_entity::EntityRef;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashSet;

use crate::ir::bytecode::{Assembled, ProcedureId, callee};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;

/// An edge is a call, with its place.
type CallGraph = DiGraph<ProcedureId, Span>;

/// Fails with an error for each group of procedures that call one another.
pub fn callees_first(assembled: &Assembled) -> Result<Vec<ProcedureId>, Vec<Diagnostic>> {
    let graph = call_graph(assembled);
    let mut order = Vec::new();
    let mut errors = Vec::new();
    for component in kosaraju_scc(&graph) {
        errors.extend(recursion(assembled, &graph, &component));
        order.extend(component.into_iter().map(|node| graph[node]));
    }
    if errors.is_empty() { Ok(order) } else { Err(errors) }
}

/// The groups of procedures that call one another. One that is in no cycle is alone in its group.
pub fn components(assembled: &Assembled) -> Vec<Vec<ProcedureId>> {
    let graph = call_graph(assembled);
    let procedures = |nodes: Vec<NodeIndex>| nodes.into_iter().map(|node| graph[node]).collect();
    kosaraju_scc(&graph).into_iter().map(procedures).collect()
}

fn call_graph(assembled: &Assembled) -> CallGraph {
    let mut graph = CallGraph::new();
    for procedure in assembled.module.procedure_ids() {
        graph.add_node(procedure);
    }
    for (caller, spans) in &assembled.spans {
        for (&instr, &span) in assembled.module[caller].code.iter().zip(spans.values()) {
            if let Some(callee) = callee(instr) {
                graph.add_edge(NodeIndex::new(caller.index()), NodeIndex::new(callee.into()), span);
            }
        }
    }
    graph
}

/// The error for the first call that stays inside a strongly connected component, if any does.
fn recursion(
    assembled: &Assembled,
    graph: &CallGraph,
    component: &[NodeIndex],
) -> Option<Diagnostic> {
    let members: FxHashSet<NodeIndex> = component.iter().copied().collect();
    let calls = component.iter().flat_map(|&caller| graph.edges(caller));
    let inner = calls.filter(|call| members.contains(&call.target()));
    let first = inner.min_by_key(|call| call.weight())?;
    let name = &assembled.procedures[graph[first.source()]].name;
    let error =
        Diagnostic::mistake("recursion", *first.weight(), format!("`{name}` can call itself"));
    let help = format!("bound it, as in `proc {name}() depth 16 {{`, or use a loop");
    Some(error.note("a run's memory must be known before it starts").help(help))
}

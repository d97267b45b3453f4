//! The call graph from some exports on. An indirect call goes to a dispatcher, which calls each
//! function of its type in the table.

use cranelift_entity::{EntityRef, EntitySet, PrimaryMap, SecondaryMap, entity_impl};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use super::frames;
use super::traits::Traits;
use crate::front::wasm::code::{
    Dispatcher, Function, FunctionId, FunctionIndex, Helper, StmtKind, Unsupported, walk,
};
use crate::front::wasm::decode::{self, Module};
use crate::front::wasm::run::Fault;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(u32);
entity_impl!(NodeId, "node");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Callee {
    Function(FunctionIndex),
    Dispatcher(Dispatcher),
}

pub struct Node {
    pub callee: Callee,
    pub code: Function,
    /// Those of its own code.
    pub traits: Traits,
    /// The bytes that it takes of the stack, if a constant bounds them.
    pub frame: Option<u64>,
    calls: Vec<Edge>,
    /// What can't be lifted, with its offset.
    refused: Vec<(Unsupported, u32)>,
}

/// A call, with its offset.
#[derive(Clone, Copy)]
struct Edge {
    other: NodeId,
    at: u32,
}

#[derive(Default)]
pub struct Reach {
    pub nodes: PrimaryMap<NodeId, Node>,
    ids: FxHashMap<Callee, NodeId>,
    /// The cycles, and each other node alone. Callees come first.
    components: Vec<Vec<NodeId>>,
}

impl Reach {
    pub fn new(module: &Module<'_>, roots: impl IntoIterator<Item = FunctionIndex>) -> Reach {
        let mut reach = Reach::default();
        for root in roots {
            reach.add(module, Callee::Function(root), root, 0);
        }
        let mut next = NodeId::new(0);
        while reach.nodes.is_valid(next) {
            reach.follow(module, next);
            next = NodeId::new(next.index() + 1);
        }
        reach.find_cycles();
        reach
    }

    /// The node of a function or a dispatcher that is reached.
    pub fn id(&self, callee: Callee) -> NodeId {
        self.ids[&callee]
    }

    /// The code of a function, if it is reached.
    pub fn code(&self, function: FunctionIndex) -> Option<&Function> {
        Some(&self.nodes[*self.ids.get(&Callee::Function(function))?].code)
    }

    /// The nodes that some functions reach, with their own.
    pub fn below(&self, roots: &[FunctionIndex]) -> Vec<NodeId> {
        self.search(roots).0
    }

    /// Those of all these nodes together.
    pub fn traits(&self, nodes: &[NodeId]) -> Traits {
        let mut traits = Traits::default();
        for &node in nodes {
            traits.include(&self.nodes[node].traits);
        }
        traits
    }

    /// Each thing that can't be lifted in what some functions reach, once for each function that has it.
    /// Each comes with the nearest of those that reach it.
    pub fn faults(&self, roots: &[FunctionIndex]) -> Vec<(FunctionIndex, Fault)> {
        let (nodes, callers) = self.search(roots);
        let mut faults = Vec::new();
        for node in nodes {
            for (cause, at) in &self.nodes[node].refused {
                let mut trace = vec![*at];
                let mut callee = node;
                while let Some(Edge { other: caller, at }) = callers[callee] {
                    trace.push(at);
                    callee = caller;
                }
                // The program's own call, which has no offset.
                trace.push(0);
                faults.push((self.nodes[callee].code.index, Fault { cause: cause.clone(), trace }));
            }
        }
        faults
    }

    /// The most bytes of the stack that a call of any of these functions can take, if each frame has a
    /// bound and calls nest at most `depth` deep in each cycle.
    pub fn stack_size(&self, roots: &[FunctionIndex], depth: u32) -> Option<u64> {
        let mut sizes: SecondaryMap<NodeId, Option<u64>> = SecondaryMap::with_default(Some(0));
        for component in &self.components {
            let size = self.stack_size_of(component, depth, &sizes);
            for &node in component {
                sizes[node] = size;
            }
        }
        let size_of = |&root: &FunctionIndex| sizes[self.id(Callee::Function(root))];
        roots.iter().map(size_of).try_fold(0, |most, size| Some(size?.max(most)))
    }

    /// `sizes` has zero for the component's own nodes.
    fn stack_size_of(
        &self,
        component: &[NodeId],
        depth: u32,
        sizes: &SecondaryMap<NodeId, Option<u64>>,
    ) -> Option<u64> {
        let mut frame = 0;
        let mut callees = 0;
        for node in component.iter().map(|&id| &self.nodes[id]) {
            frame = frame.max(node.frame?);
            for call in &node.calls {
                callees = callees.max(sizes[call.other]?);
            }
        }
        let frames = if self.nodes[component[0]].traits.is_recursive { depth } else { 1 };
        Some(frame.saturating_mul(frames.into()).saturating_add(callees))
    }

    /// The nodes that are reached, nearest first, and the call by which each was.
    fn search(&self, roots: &[FunctionIndex]) -> (Vec<NodeId>, SecondaryMap<NodeId, Option<Edge>>) {
        let mut seen = EntitySet::new();
        let roots = roots.iter().map(|&root| self.id(Callee::Function(root)));
        let mut found: Vec<NodeId> = roots.filter(|&root| seen.insert(root)).collect();
        let mut callers = SecondaryMap::new();
        let mut done = 0;
        while let Some(&caller) = found.get(done) {
            for &Edge { other: callee, at } in &self.nodes[caller].calls {
                if seen.insert(callee) {
                    callers[callee] = Some(Edge { other: caller, at });
                    found.push(callee);
                }
            }
            done += 1;
        }
        (found, callers)
    }

    /// The node for what `caller` calls at an offset. A new one has no calls of its own yet.
    fn add(
        &mut self,
        module: &Module<'_>,
        callee: Callee,
        caller: FunctionIndex,
        at: u32,
    ) -> NodeId {
        if let Some(&id) = self.ids.get(&callee) {
            return id;
        }
        let id = FunctionId::new(self.nodes.len());
        let code = match callee {
            Callee::Function(index) => decode::plain_function(module, id, index),
            Callee::Dispatcher(it) => decode::dispatcher(module, id, it, caller, at),
        };
        let mut traits = Traits::of(module, &code);
        if let Callee::Function(index) = callee
            && module.imports.contains_key(&index)
        {
            traits.imports.insert(index);
        }
        let frame = match module.plain_layout.stack_pointer {
            Some(pointer) => frames::size(&code, pointer),
            None => Some(0),
        };
        let node = Node { callee, code, traits, frame, calls: Vec::new(), refused: Vec::new() };
        let id = self.nodes.push(node);
        self.ids.insert(callee, id);
        id
    }

    /// Gives a node its calls and its refusals.
    fn follow(&mut self, module: &Module<'_>, id: NodeId) {
        let node = &self.nodes[id];
        let mut calls = Vec::new();
        let mut refused = Vec::new();
        walk(&node.code.body, &mut |stmt| match &stmt.kind {
            StmtKind::Call { callee, .. } => calls.push((Callee::Function(*callee), stmt.at)),
            StmtKind::Helper { helper: Helper::Dispatch(dispatcher), .. } => {
                calls.push((Callee::Dispatcher(*dispatcher), stmt.at));
            }
            StmtKind::Unsupported(Unsupported::Import(_)) => {}
            StmtKind::Unsupported(cause) => refused.push((cause.clone(), stmt.at)),
            _ => {}
        });
        // One refusal hides the rest of its block, which the author should hear of in the same build.
        if !refused.is_empty()
            && let Callee::Function(index) = node.callee
        {
            let scan = module.scan(index);
            calls.extend(scan.calls.into_iter().map(|(callee, at)| (Callee::Function(callee), at)));
            refused.extend(scan.refused);
        }

        let caller = node.code.index;
        for (callee, at) in calls {
            let other = self.add(module, callee, caller, at);
            self.nodes[id].calls.push(Edge { other, at });
        }
        let distinct = &mut self.nodes[id].refused;
        for (cause, at) in refused {
            if distinct.iter().all(|(known, _)| *known != cause) {
                distinct.push((cause, at));
            }
        }
    }

    fn find_cycles(&mut self) {
        let vertex = |id: NodeId| NodeIndex::new(id.index());
        let mut graph: DiGraph<NodeId, ()> = DiGraph::new();
        for id in self.nodes.keys() {
            graph.add_node(id);
        }
        for (id, node) in &self.nodes {
            for call in &node.calls {
                graph.add_edge(vertex(id), vertex(call.other), ());
            }
        }
        for vertices in kosaraju_scc(&graph) {
            let is_cycle = vertices.len() > 1 || graph.contains_edge(vertices[0], vertices[0]);
            let component: Vec<NodeId> = vertices.into_iter().map(|it| graph[it]).collect();
            for &id in &component {
                self.nodes[id].traits.is_recursive = is_cycle;
            }
            self.components.push(component);
        }
    }
}

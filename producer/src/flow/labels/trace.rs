//! The path by which an offending label reaches a demand, found backwards through the graphs.

use std::cell::OnceCell;
use std::collections::VecDeque;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;

use super::analysis::{Analysis, Caller, Failure};
use super::graph::{Cause, FormalId, Node, NodeInfo, Sink, Slot};
use crate::flow::neighbours::Neighbours;
use crate::ir::source::Span;
use crate::ir::tree::ProcId;

/// How many calls on one path are opened to show what happens inside.
const OPENED_CALLS: u32 = 8;
/// How many cases of dependent labels one path is followed through.
const PASSED_CASES: usize = 8;

pub struct Tracer<'a> {
    analysis: &'a Analysis<'a>,
    callers: SecondaryMap<ProcId, Vec<Caller>>,
    predecessors: PrimaryMap<ProcId, OnceCell<Neighbours<Node>>>,
}

pub struct LibraryCall {
    pub span: Span,
    pub callee: ProcId,
}

/// One search. Its steps run from the sink to the source.
struct Trace<'t> {
    tracer: &'t Tracer<'t>,
    /// One bit by which the demand fails.
    bit: u64,
    steps: Vec<NodeInfo>,
    opened: u32,
    /// The cases of dependent labels that it has gone through, which no longer count as sources.
    passed: Vec<Slot>,
}

impl<'a> Tracer<'a> {
    pub fn new(analysis: &'a Analysis<'a>) -> Tracer<'a> {
        let predecessors = analysis.graphs.iter().map(|_| OnceCell::new()).collect();
        Tracer { analysis, callers: analysis.callers(), predecessors }
    }

    /// The nodes from a source to a demand that fails.
    pub fn trace(&self, failure: Failure) -> Vec<NodeInfo> {
        let excess = self.analysis.excess(failure);
        let mut trace = Trace {
            tracer: self,
            bit: 1 << excess.trailing_zeros(),
            steps: Vec::new(),
            opened: 0,
            passed: Vec::new(),
        };
        trace.outwards(failure.proc, failure.demand.value);
        while trace.passed.len() < PASSED_CASES && trace.through_case().is_some() {}
        trace.steps.reverse();
        trace.steps
    }

    /// The calls that lead from the source to a procedure of a library, innermost first.
    /// Where there is a choice, they are those on `path`.
    pub fn library_calls(&self, mut proc: ProcId, path: &[NodeInfo]) -> Vec<LibraryCall> {
        let mut calls = Vec::new();
        while self.analysis.program.procs[proc].span.is_offset() {
            let callers = self.callers[proc].iter().map(|&Caller { proc: caller, site }| {
                let graph = &self.analysis.graphs[caller];
                (caller, graph[graph.calls[site].actuals[FormalId::CONTEXT]])
            });
            let is_aside =
                |(_, call): &(ProcId, NodeInfo)| path.iter().all(|node| node.stmt != call.stmt);
            let Some((caller, NodeInfo { span, .. })) = callers.min_by_key(is_aside) else { break };
            calls.push(LibraryCall { span, callee: proc });
            if !span.is_offset() {
                break;
            }
            proc = caller;
        }
        calls
    }

    /// A shortest path from `start` back to a goal. It is only `start` if there is none, as when the one
    /// source left is a case that the search has passed.
    fn search(&self, proc: ProcId, start: Node, is_goal: impl Fn(Node) -> bool) -> Vec<Node> {
        let predecessors =
            self.predecessors[proc].get_or_init(|| self.analysis.graphs[proc].predecessors());
        let (mut came_from, mut queue) =
            (FxHashMap::from_iter([(start, None)]), VecDeque::from([start]));
        while let Some(node) = queue.pop_front() {
            if is_goal(node) {
                let mut path: Vec<Node> =
                    std::iter::successors(Some(node), |node| came_from[node]).collect();
                path.reverse();
                return path;
            }
            for &before in predecessors.of(node) {
                came_from.entry(before).or_insert_with(|| {
                    queue.push_back(before);
                    Some(node)
                });
            }
        }
        vec![start]
    }
}

impl Trace<'_> {
    fn is_source(&self, node: &NodeInfo) -> bool {
        node.base.bits() & self.bit != 0
            && node.slot.is_none_or(|slot| !self.passed.contains(&slot))
    }

    /// Goes back to a source, leaving for a caller where the bit came in through a formal.
    fn outwards(&mut self, mut proc: ProcId, mut start: Node) {
        let Tracer { analysis, callers, .. } = self.tracer;
        loop {
            let (graph, bit) = (&analysis.graphs[proc], self.bit);
            let supplied = graph
                .formals
                .keys()
                .filter(|&formal| analysis.supplied[proc][formal].bits() & bit != 0);
            let supplied: FxHashMap<Node, FormalId> =
                supplied.map(|formal| (graph.formals[formal].1, formal)).collect();
            let path = self.tracer.search(proc, start, |node| {
                self.is_source(&graph[node]) || supplied.contains_key(&node)
            });
            self.follow(proc, &path);
            let end = path[path.len() - 1];
            let Some(&formal) = supplied.get(&end).filter(|_| !self.is_source(&graph[end])) else {
                return self.inwards(proc, end);
            };
            let mut actuals = callers[proc].iter().map(|&Caller { proc: caller, site }| {
                (caller, analysis.graphs[caller].calls[site].actuals[formal])
            });
            let Some(actual) =
                actuals.find(|&(caller, actual)| analysis.label(caller, actual).bits() & bit != 0)
            else {
                return;
            };
            (proc, start) = actual;
        }
    }

    /// While the source is an effect of a call, looks for it in the callee.
    fn inwards(&mut self, mut proc: ProcId, mut source: Node) {
        let graphs = &self.tracer.analysis.graphs;
        while let Cause::Effect(site, effect) = graphs[proc][source].cause {
            proc = graphs[proc].calls[site].callee;
            let graph = &graphs[proc];
            let path = self
                .tracer
                .search(proc, graph.effects[effect].node, |node| self.is_source(&graph[node]));
            self.follow(proc, &path);
            source = path[path.len() - 1];
        }
    }

    /// Records a path, with the inside of the calls that it passes through.
    fn follow(&mut self, proc: ProcId, path: &[Node]) {
        let graphs = &self.tracer.analysis.graphs;
        for (index, &node) in path.iter().enumerate() {
            self.steps.push(graphs[proc][node]);
            if let (Cause::Effect(site, effect), Some(actual)) =
                (graphs[proc][node].cause, path.get(index + 1))
                && self.opened < OPENED_CALLS
            {
                self.opened += 1;
                let site = &graphs[proc].calls[site];
                let callee = &graphs[site.callee];
                let is_formal = |node| {
                    callee
                        .formals
                        .values()
                        .zip(site.actuals.values())
                        .any(|(formal, given)| formal.1 == node && given == actual)
                };
                let inside =
                    self.tracer.search(site.callee, callee.effects[effect].node, is_formal);
                self.follow(site.callee, &inside);
            }
        }
    }

    /// Where the source is one case of a dependent label, goes on to what was put there.
    fn through_case(&mut self) -> Option<()> {
        let analysis = self.tracer.analysis;
        let slot @ Slot::Var(var) = self.steps.last()?.slot? else { return None };
        self.passed.push(slot);
        let graphs = analysis.graphs.iter().filter(|_| analysis.program[var].is_case());
        let demands =
            graphs.flat_map(|(proc, graph)| graph.demands.iter().map(move |demand| (proc, demand)));
        let (bit, known) = (self.bit, self.steps.len());
        let writes = demands.filter(|(proc, demand)| {
            demand.sink == Sink::Slot(slot) && analysis.label(*proc, demand.value).bits() & bit != 0
        });
        for (proc, write) in writes.take(PASSED_CASES) {
            self.outwards(proc, write.value);
            if self
                .steps
                .last()
                .is_some_and(|last| last.cause == Cause::Entry && self.is_source(last))
            {
                return Some(());
            }
            self.steps.truncate(known);
        }
        None
    }
}

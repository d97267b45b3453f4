//! The least labels that satisfy the graphs, with a copy of each procedure for each context and
//! argument labels that it is called with.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use stanch_certificate::{Label, limits};

use super::cells::Cells;
use super::graph::{Graph, Kind, Node};
use super::procedure::Procedures;
use super::regions::Regions;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;

/// How often one copy's regions are built. Merging can raise a value, which a later branch may
/// test, whose region may be merged in turn. Nearly all code needs one round or two.
const ROUNDS: usize = 32;

/// Why a node's label gained a bit.
#[derive(Clone, Copy)]
pub enum Cause {
    /// It is a cell, a parameter or the context.
    Given,
    Edge(Node),
    /// Its region was merged with that of this branch.
    Merge(Node),
    /// It is a result of [`Graph::calls`] at this index, which then had this copy for its callee.
    Call {
        call: u32,
        callee: u32,
    },
}

#[derive(Clone, Copy)]
struct Gain {
    bits: Label,
    cause: Cause,
    /// The node's gain before this one.
    previous: Option<u32>,
}

/// A procedure with the labels of one way to call it.
pub struct Instance {
    pub procedure: usize,
    pub context: Label,
    pub params: Vec<Label>,
    /// For each node of its graph.
    pub labels: Vec<Label>,
    pub regions: Regions,
    /// For each call, the index of its copy.
    pub callees: Vec<u32>,
    gains: Vec<Gain>,
    last_gains: Vec<Option<u32>>,
}

impl Instance {
    pub fn labels_of(&self, nodes: &[Node]) -> Vec<Label> {
        nodes.iter().map(|&node| self.labels[node as usize]).collect()
    }

    /// What first gave a node this bit. Following causes back never goes round in a circle.
    pub fn cause(&self, node: Node, bit: Label) -> Cause {
        let gain = |index: Option<u32>| Some(self.gains[index? as usize]);
        std::iter::successors(gain(self.last_gains[node as usize]), |last| gain(last.previous))
            .find(|gain| bit.flows_to(gain.bits))
            .map_or(Cause::Given, |gain| gain.cause)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    Certificate,
    /// Regions need not form a tree, so none is merged.
    Dependencies,
}

pub struct Inference<'p> {
    pub procedures: &'p Procedures,
    pub cells: Cells,
    /// Callees first. Some were needed only on the way, before their callers' labels had settled.
    pub instances: Vec<Instance>,
    /// Labels handed along an edge, and instructions put in regions.
    pub steps: u64,
    goal: Goal,
    known: FxHashMap<(usize, Label, Vec<Label>), u32>,
    /// Instructions in all the copies so far.
    size: usize,
    has_risen: bool,
}

/// One copy whose labels are still rising.
struct Rising<'p> {
    graph: &'p Graph,
    instance: Instance,
    changed: Vec<Node>,
    stale_calls: BTreeSet<u32>,
}

impl<'p> Inference<'p> {
    /// The copy of `main` comes last. Where cells float, a copy may have read one before another
    /// raised it, so all are solved again until none rises.
    pub fn run(procedures: &'p Procedures, cells: Cells, goal: Goal) -> Result<Self, Diagnostic> {
        let mut inference = Inference {
            procedures,
            cells,
            instances: Vec::new(),
            steps: 0,
            goal,
            known: FxHashMap::default(),
            size: 0,
            has_risen: true,
        };
        while std::mem::take(&mut inference.has_risen) {
            inference.instances.clear();
            inference.known.clear();
            inference.instance(procedures.main, Label::EMPTY, Vec::new(), Span::default())?;
        }
        Ok(inference)
    }

    /// For each copy that `main` needs, a copy and the call by which that reaches it.
    pub fn callers(&self) -> Vec<Option<(usize, usize)>> {
        let main = self.instances.len() - 1;
        let mut callers = vec![None; self.instances.len()];
        callers[main] = Some((main, 0));
        for caller in (0..=main).rev() {
            let callees = self.instances[caller].callees.iter().enumerate();
            for (call, &callee) in callees.take(callers[caller].map_or(0, |_| usize::MAX)) {
                callers[callee as usize].get_or_insert((caller, call));
            }
        }
        callers
    }

    fn instance(
        &mut self,
        procedure: usize,
        context: Label,
        params: Vec<Label>,
        call: Span,
    ) -> Result<u32, Diagnostic> {
        let key = (procedure, context, params);
        if let Some(&known) = self.known.get(&key) {
            return Ok(known);
        }
        self.make_room(procedure, call)?;
        let graph = &self.procedures.graphs[procedure];
        let mut rising = Rising::new(graph, key.clone(), &self.cells);
        self.settle(&mut rising)?;
        for (kind, &label) in graph.kinds.iter().zip(&rising.instance.labels) {
            if let Kind::Cell(cell) = *kind {
                self.has_risen |= !label.flows_to(self.cells[cell]);
                self.cells[cell] |= label;
            }
        }
        self.instances.push(rising.instance);
        Ok(*self.known.entry(key).or_insert(self.instances.len() as u32 - 1))
    }

    fn make_room(&mut self, procedure: usize, call: Span) -> Result<(), Diagnostic> {
        self.size += self.procedures.bodies[procedure].code.len();
        let (limit, what) = if self.size > limits::INSTRUCTIONS as usize {
            (limits::INSTRUCTIONS, "instructions")
        } else if self.instances.len() >= limits::PROCEDURES as usize {
            (limits::PROCEDURES, "copies of procedures")
        } else {
            return Ok(());
        };
        let message = format!("inference would look at more than {limit} {what}");
        Err(Diagnostic::mistake("limit", call, message)
            .note("a procedure is copied for each context and argument labels it is called with"))
    }

    fn settle(&mut self, rising: &mut Rising<'p>) -> Result<(), Diagnostic> {
        let Instance { procedure, context, .. } = rising.instance;
        let (body, tree) = (&self.procedures.bodies[procedure], &self.procedures.trees[procedure]);
        let mut raised = 0;
        for _ in 0..ROUNDS {
            self.propagate(rising)?;
            if self.goal == Goal::Dependencies {
                return Ok(());
            }
            let regions =
                Regions::new(body, tree, context, &rising.instance.labels, self.procedures.choice);
            self.steps += body.code.len() as u64;
            for at in 0..body.exit() {
                let known = rising.instance.labels[at as usize];
                if regions.label(at).is_some_and(|label| !label.flows_to(known)) {
                    raised = at;
                    for guard in regions.guards(at) {
                        rising.raise(
                            at,
                            rising.instance.labels[guard as usize],
                            Cause::Merge(guard),
                        );
                    }
                }
            }
            if rising.changed.is_empty() {
                rising.instance.regions = regions;
                return Ok(());
            }
        }
        let message = format!("regions still overlap after {ROUNDS} rounds of merging");
        Err(Diagnostic::mistake("limit", body.spans[raised as usize], message)
            .help("give each branch its own copy of the code that their arms share"))
    }

    /// A call waits until all else has settled, so that few copies are made only to be outgrown.
    fn propagate(&mut self, rising: &mut Rising<'p>) -> Result<(), Diagnostic> {
        let graph = rising.graph;
        let spans = &self.procedures.bodies[rising.instance.procedure].spans;
        loop {
            while let Some(from) = rising.changed.pop() {
                for &to in graph.successors.of(from) {
                    self.steps += 1;
                    rising.raise(to, rising.instance.labels[from as usize], Cause::Edge(from));
                }
            }
            let Some(index) = rising.stale_calls.pop_first() else { return Ok(()) };
            let call = &graph.calls[index as usize];
            let (at, args) = (call.at as usize, rising.instance.labels_of(&call.args));
            let callee = self.instance(call.callee, rising.instance.labels[at], args, spans[at])?;
            rising.instance.callees[index as usize] = callee;
            let returned = &self.procedures.graphs[call.callee].results;
            let labels = self.instances[callee as usize].labels_of(returned);
            for (&result, label) in call.results.iter().zip(labels) {
                rising.raise(result, label, Cause::Call { call: index, callee });
            }
        }
    }
}

impl<'p> Rising<'p> {
    fn new(graph: &'p Graph, key: (usize, Label, Vec<Label>), cells: &Cells) -> Rising<'p> {
        let (procedure, context, params) = key;
        let instance = Instance {
            procedure,
            context,
            params,
            labels: vec![Label::EMPTY; graph.kinds.len()],
            regions: Regions::default(),
            callees: vec![0; graph.calls.len()],
            gains: Vec::new(),
            last_gains: vec![None; graph.kinds.len()],
        };
        let stale_calls = (0..graph.calls.len() as u32).collect();
        let mut rising = Rising { graph, instance, changed: Vec::new(), stale_calls };
        for (node, &kind) in (0..).zip(&graph.kinds) {
            let given = match kind {
                Kind::Context => context,
                Kind::Param(index) => rising.instance.params[index as usize],
                Kind::Cell(cell) => cells[cell],
                _ => continue,
            };
            rising.raise(node, given, Cause::Given);
        }
        rising
    }

    fn raise(&mut self, node: Node, label: Label, cause: Cause) {
        let Instance { labels, gains, last_gains, .. } = &mut self.instance;
        let known = &mut labels[node as usize];
        if let Kind::Call(call) = self.graph.kinds[node as usize] {
            self.stale_calls.insert(call);
        } else if !label.flows_to(*known) {
            let bits = Label::from_bits(label.bits() & !known.bits());
            let previous = last_gains[node as usize].replace(gains.len() as u32);
            gains.push(Gain { bits, cause, previous });
            *known |= label;
            self.changed.push(node);
        }
    }
}

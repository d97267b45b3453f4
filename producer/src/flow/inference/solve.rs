//! The least labels that satisfy the graphs, with a copy of each procedure for each context and
//! argument labels that it is called with, inside a block and outside.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::{Label, limits};

use super::cells::Cells;
use super::graph::{CallId, Kind, Node};
use super::instance::{Cause, Instance, InstanceId, Key, Rising};
use super::procedure::{Prepared, Procedures};
use super::regions::Regions;
use crate::ir::bytecode::{Position, ProcedureId};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;

/// How often one copy's regions are built. Merging can raise a value, which a later branch may
/// test, whose region may be merged in turn. Nearly all code needs one round or two.
const ROUNDS: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    Certificate,
    /// Regions need not form a tree, so none is merged.
    Dependencies,
}

pub struct Inference<'p> {
    procedures: &'p Procedures,
    pub cells: Cells,
    /// Callees first, and `main` last. Some were needed only on the way, before their callers' labels
    /// had settled.
    pub instances: PrimaryMap<InstanceId, Instance>,
    /// Labels handed along an edge, and instructions put in regions.
    pub steps: u64,
    goal: Goal,
    known: FxHashMap<Key, InstanceId>,
    /// Instructions in all the copies so far.
    size: usize,
}

/// Why the program needs a copy.
#[derive(Clone, Copy)]
pub enum Need {
    Main,
    /// One of the calls that lead to it, from a copy that is needed too.
    Call {
        caller: InstanceId,
        call: CallId,
    },
}

/// `None` for a copy that was needed only on the way.
pub type Needs = PrimaryMap<InstanceId, Option<Need>>;

impl<'p> Inference<'p> {
    /// Where cells float, a copy may have read one before another raised it, so all are solved again
    /// until none rises.
    pub fn run(procedures: &'p Procedures, cells: Cells, goal: Goal) -> Result<Self, Diagnostic> {
        let mut inference = Inference {
            procedures,
            cells,
            instances: PrimaryMap::new(),
            steps: 0,
            goal,
            known: FxHashMap::default(),
            size: 0,
        };
        loop {
            let cells_before = inference.cells.clone();
            let main = Key {
                procedure: procedures.main,
                is_inner: false,
                context: Label::EMPTY,
                params: Vec::new(),
            };
            inference.instance(main, Span::default())?;
            if inference.cells == cells_before {
                return Ok(inference);
            }
            inference.instances.clear();
            inference.known.clear();
        }
    }

    /// The procedure of which this is a copy.
    pub fn procedure(&self, instance: InstanceId) -> &'p Prepared {
        &self.procedures[self.instances[instance].key.procedure]
    }

    pub fn needs(&self) -> Needs {
        let mut needs: Needs = vec![None; self.instances.len()].into();
        let (main, _) = self.instances.last().expect("`main` has a copy");
        needs[main] = Some(Need::Main);
        for (caller, instance) in self.instances.iter().rev() {
            if needs[caller].is_some() {
                for (call, callee) in instance.callees() {
                    needs[callee].get_or_insert(Need::Call { caller, call });
                }
            }
        }
        needs
    }

    /// Finds or makes a solved copy. `call` is where an error about a limit is shown.
    fn instance(&mut self, key: Key, call: Span) -> Result<InstanceId, Diagnostic> {
        if let Some(&known) = self.known.get(&key) {
            return Ok(known);
        }
        self.make_room(key.procedure, call)?;
        let procedure = &self.procedures[key.procedure];
        let mut rising = Rising::new(&procedure.graph, key.clone(), &self.cells);
        self.propagate(procedure, &mut rising)?;
        // An inner copy whose deciders pass its context only tells its block to rise.
        let deciders = rising.instance.labels[procedure.graph.deciders];
        let is_outgrown = key.is_inner && !deciders.flows_to(key.context);
        if self.goal == Goal::Certificate && !is_outgrown {
            self.settle_regions(procedure, &mut rising)?;
        }
        for (node, &kind) in &procedure.graph.kinds {
            if let Kind::Cell(cell) = kind
                && key.answers_to(cell)
            {
                self.cells[cell] |= rising.instance.labels[node];
            }
        }
        let instance = self.instances.push(rising.instance);
        self.known.insert(key, instance);
        Ok(instance)
    }

    fn make_room(&mut self, procedure: ProcedureId, call: Span) -> Result<(), Diagnostic> {
        self.size += self.procedures[procedure].body.code.len();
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

    /// Builds regions and raises environments to their labels, until that changes nothing.
    fn settle_regions(
        &mut self,
        procedure: &Prepared,
        rising: &mut Rising<'_>,
    ) -> Result<(), Diagnostic> {
        let Prepared { body, junctions, .. } = procedure;
        let context = rising.instance.key.context;
        let mut rounds = 0;
        loop {
            let environment = |at| rising.instance.environment(at);
            let regions =
                Regions::new(body, junctions, context, environment, self.procedures.choice);
            self.steps += body.code.len() as u64;
            let Some(raised) = raise_to_regions(procedure, &regions, rising) else {
                rising.instance.regions = Some(regions);
                return Ok(());
            };
            rounds += 1;
            if rounds == ROUNDS {
                let message = format!("regions still overlap after {ROUNDS} rounds of merging");
                return Err(Diagnostic::mistake("limit", body.spans[raised], message)
                    .help("give each branch its own copy of the code that their arms share"));
            }
            self.propagate(procedure, rising)?;
        }
    }

    /// A call waits until all else has settled, so that few copies are made only to be outgrown.
    fn propagate(
        &mut self,
        Prepared { body, graph, .. }: &Prepared,
        rising: &mut Rising<'_>,
    ) -> Result<(), Diagnostic> {
        loop {
            while let Some(from) = rising.changed.pop() {
                for &to in graph.successors(from) {
                    self.steps += 1;
                    rising.raise(to, rising.instance.labels[from], Cause::Edge(from));
                }
            }
            let Some(stale) = rising.stale_calls.pop_first() else { return Ok(()) };
            let call = &graph.calls[stale];
            let key = Key {
                procedure: call.callee,
                is_inner: call.is_within || rising.instance.key.is_inner,
                context: rising.instance.labels[call.context],
                params: rising.instance.labels_of(&call.args),
            };
            let callee = self.instance(key, body.spans[call.at])?;
            let theirs = &self.procedures[call.callee].graph;
            rising.link(stale, callee, &self.instances[callee], theirs);
        }
    }
}

/// Gives the last instruction whose environment was lower than its region, if any was.
fn raise_to_regions(
    procedure: &Prepared,
    regions: &Regions,
    rising: &mut Rising<'_>,
) -> Option<Position> {
    let mut raised = None;
    for at in procedure.body.positions() {
        if let Some(label) = regions.label(at)
            && !label.flows_to(rising.instance.environment(at))
        {
            raised = Some(at);
            for guard in regions.guards(at) {
                let label = rising.instance.environment(guard);
                rising.raise(Node::environment(at), label, Cause::Merge { at, guard });
            }
        }
    }
    raised
}

//! The control flow that matters to a slice, as a graph of *points*: its branches, the joins whose phis
//! it uses, its calls, and the uses of its gate. Points are numbered as a breadth-first walk meets them,
//! so the numbers do not depend on where the code stands.
//!
//! ```text
//! n = n + 1;                    point       leads to
//! if a { t = 1; }               0 branch    1, 1
//! if b { log = 2; }             1 join      2            it has the phi for t
//! release(gate, t);             2 event     3
//!                               3 end
//! ```

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;

use crate::audit::code::slice::Slice;
use crate::audit::code::ssa::{BlockId, Graph, Operation, Value};
use crate::ir::bytecode::{PortId, ProcedureId};

/// It shows as a bare number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PointId(u32);
entity_impl!(PointId, "");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Point {
    /// The start of a block with a phi that matters.
    Join(BlockId),
    /// A call, or a use of the gate.
    Event(Value),
    /// The end of a block whose branch matters.
    Branch(BlockId),
    /// The end of any procedure.
    End,
}

#[derive(Default)]
pub struct Skeleton {
    /// The first is where a run starts.
    pub points: PrimaryMap<PointId, Point>,
    /// A call leads to what follows it, and then into its callee.
    pub successors: PrimaryMap<PointId, Vec<PointId>>,
    pub ids: FxHashMap<Point, PointId>,
    /// For each join, the block from which each of the skeleton's edges enters it.
    pub sources: FxHashMap<BlockId, Vec<BlockId>>,
    /// For each procedure, its calls in the order of their points.
    pub calls: SecondaryMap<ProcedureId, Vec<Value>>,
}

impl Skeleton {
    pub fn new(graph: &Graph, slice: &Slice, port: PortId) -> Skeleton {
        let mut finder = Finder { graph, slice, port, from_start: FxHashMap::default() };
        let mut skeleton = Skeleton::default();
        skeleton.arrive(finder.after_start(graph[graph.main].entry));
        // Each point that has no successors yet is still to be followed.
        while let Some(&point) = skeleton.points.get(skeleton.successors.next_key()) {
            if let Point::Event(event) = point
                && let Operation::Call(callee) = graph[event].operation
            {
                skeleton.calls[callee].push(event);
            }
            let successors =
                finder.after(point).into_iter().map(|it| skeleton.arrive(it)).collect();
            skeleton.successors.push(successors);
        }
        skeleton
    }

    fn arrive(&mut self, Arrival { point, from }: Arrival) -> PointId {
        if let Point::Join(block) = point {
            self.sources.entry(block).or_default().push(from);
        }
        *self.ids.entry(point).or_insert_with(|| self.points.push(point))
    }
}

/// The end of an edge of the skeleton.
#[derive(Clone, Copy)]
struct Arrival {
    point: Point,
    /// The last block on the way there.
    from: BlockId,
}

/// Finds the next point from a place in the code.
struct Finder<'f> {
    graph: &'f Graph,
    slice: &'f Slice,
    port: PortId,
    /// What [`Finder::after_start`] has found, so that no block is searched twice.
    from_start: FxHashMap<BlockId, Arrival>,
}

impl Finder<'_> {
    fn after(&mut self, point: Point) -> Vec<Arrival> {
        let graph = self.graph;
        match point {
            Point::Join(block) => vec![self.after_start(block)],
            Point::Event(event) => {
                let mut arrivals = vec![self.after_event(event)];
                if let Operation::Call(callee) = graph[event].operation {
                    arrivals.push(self.after_start(graph[callee].entry));
                }
                arrivals
            }
            Point::Branch(from) => {
                let arms = graph.cfg.successors(from).iter();
                arms.map(|&to| self.join(from, to).unwrap_or_else(|| self.after_start(to)))
                    .collect()
            }
            Point::End => Vec::new(),
        }
    }

    fn after_event(&mut self, event: Value) -> Arrival {
        let block = self.graph[event].block;
        let nodes = &self.graph[block].nodes;
        let rest = &nodes[nodes.partition_point(|&value| value <= event)..];
        match self.search(block, rest) {
            Search::Found(arrival) => arrival,
            Search::GoesOn(junction) => self.after_start(junction),
        }
    }

    /// The first point after the phis of a block.
    fn after_start(&mut self, mut block: BlockId) -> Arrival {
        let mut searched = Vec::new();
        let arrival = loop {
            if let Some(&known) = self.from_start.get(&block) {
                break known;
            }
            searched.push(block);
            match self.search(block, &self.graph[block].nodes) {
                Search::Found(arrival) => break arrival,
                Search::GoesOn(junction) => block = junction,
            }
        };
        self.from_start.extend(searched.into_iter().map(|block| (block, arrival)));
        arrival
    }

    /// Looks through `rest`, which are the last nodes of a block, and as far as the phis of its junction.
    fn search(&self, from: BlockId, rest: &[Value]) -> Search {
        let found = |point| Search::Found(Arrival { point, from });
        if let Some(&event) = rest.iter().find(|&&value| self.is_event(value)) {
            return found(Point::Event(event));
        }
        if self.slice.has_branch(from) {
            return found(Point::Branch(from));
        }
        let Some(junction) = self.graph[from].junction else { return found(Point::End) };
        self.join(from, junction).map_or(Search::GoesOn(junction), Search::Found)
    }

    fn is_event(&self, value: Value) -> bool {
        match self.graph[value].operation {
            Operation::Call(_) => self.slice.contains(value),
            Operation::Release(gate) => gate == self.port,
            _ => false,
        }
    }

    /// The arrival at `to`, if the slice has any of its phis.
    fn join(&self, from: BlockId, to: BlockId) -> Option<Arrival> {
        let matters = self.graph[to].phis.iter().any(|&phi| self.slice.contains(phi));
        matters.then_some(Arrival { point: Point::Join(to), from })
    }
}

enum Search {
    Found(Arrival),
    /// There is no point before the nodes of this junction.
    GoesOn(BlockId),
}

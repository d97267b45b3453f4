//! A control-flow graph. Its nodes are instructions for inference, and basic blocks for an audit.

use cranelift_entity::{EntityRef, Keys, PrimaryMap};
use smallvec::SmallVec;

/// The nodes at the far ends of one node's edges.
pub type Edges<N> = SmallVec<[N; 2]>;

#[derive(Clone, Debug)]
pub struct Cfg<N: EntityRef> {
    successors: PrimaryMap<N, Edges<N>>,
    predecessors: PrimaryMap<N, Edges<N>>,
}

impl<N: EntityRef> Cfg<N> {
    pub fn new(successors: PrimaryMap<N, Edges<N>>) -> Cfg<N> {
        let mut predecessors = PrimaryMap::from(vec![Edges::new(); successors.len()]);
        for (from, targets) in &successors {
            for &to in targets {
                predecessors[to].push(from);
            }
        }
        Cfg { successors, predecessors }
    }

    pub fn nodes(&self) -> Keys<N> {
        self.successors.keys()
    }

    /// In the order in which they were given.
    pub fn successors(&self, node: N) -> &[N] {
        &self.successors[node]
    }

    /// In ascending order.
    pub fn predecessors(&self, node: N) -> &[N] {
        &self.predecessors[node]
    }

    /// A table with the same value for each node.
    pub fn table<V: Clone>(&self, value: V) -> PrimaryMap<N, V> {
        PrimaryMap::from(vec![value; self.successors.len()])
    }

    /// The graph with every edge turned round.
    pub fn reversed(&self) -> Cfg<N> {
        Cfg::new(self.predecessors.clone())
    }

    /// The successors of each node, from which a changed graph can be made.
    pub fn into_successors(self) -> PrimaryMap<N, Edges<N>> {
        self.successors
    }
}

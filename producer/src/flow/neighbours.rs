//! The edges of a graph, by the node that they leave.

use cranelift_entity::EntityRef;

/// Pairs of nodes, grouped by the first. Each group keeps the order in which its pairs came.
#[derive(Debug)]
pub struct Neighbours<N> {
    /// For each node, where its group starts in `nodes`. One more entry ends the last group.
    starts: Vec<u32>,
    nodes: Vec<N>,
}

impl<N: EntityRef> Neighbours<N> {
    pub fn new(nodes: usize, pairs: impl DoubleEndedIterator<Item = (N, N)> + Clone) -> Self {
        // A counting sort. Each entry is first the end of its group, which is then filled backwards.
        let mut starts = vec![0; nodes + 1];
        for (first, _) in pairs.clone() {
            starts[first.index()] += 1;
        }
        for node in 0..nodes {
            starts[node + 1] += starts[node];
        }
        let mut seconds = vec![N::new(0); starts[nodes] as usize];
        for (first, second) in pairs.rev() {
            let start = &mut starts[first.index()];
            *start -= 1;
            seconds[*start as usize] = second;
        }
        Neighbours { starts, nodes: seconds }
    }

    pub fn of(&self, node: N) -> &[N] {
        let node = node.index();
        &self.nodes[self.starts[node] as usize..self.starts[node + 1] as usize]
    }
}

impl<N> Default for Neighbours<N> {
    fn default() -> Self {
        Neighbours { starts: Vec::new(), nodes: Vec::new() }
    }
}

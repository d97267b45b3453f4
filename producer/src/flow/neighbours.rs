//! The edges of a graph, by the node that they leave.

type Node = u32;

/// Pairs of nodes, grouped by the first. Each group keeps the order in which its pairs came.
#[derive(Debug, Default)]
pub struct Neighbours {
    starts: Vec<u32>,
    nodes: Vec<Node>,
}

impl Neighbours {
    pub fn new(
        nodes: usize,
        pairs: impl DoubleEndedIterator<Item = (Node, Node)> + Clone,
    ) -> Neighbours {
        let mut starts = vec![0; nodes + 1];
        pairs.clone().for_each(|(first, _)| starts[first as usize] += 1);
        (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
        let mut seconds = vec![0; starts[nodes] as usize];
        for (first, second) in pairs.rev() {
            starts[first as usize] -= 1;
            seconds[starts[first as usize] as usize] = second;
        }
        Neighbours { starts, nodes: seconds }
    }

    pub fn of(&self, node: Node) -> &[Node] {
        &self.nodes[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }
}

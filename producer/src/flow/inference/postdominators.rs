//! Post-dominators, also for code that never returns.
//!
//! They form a forest. The first tree has its root at the exit. Code that can't reach the exit
//! takes its roots from a list, and each root claims whatever reaches it and is still free. An edge
//! can only lead to the same tree or a later one, and one that leads to a later tree never comes
//! back, so it has no say in where a branch's arms meet.
//!
//! The algorithm is Lengauer and Tarjan's. petgraph's is quadratic on a loop with many back edges,
//! and serves as the oracle in the tests.

use super::body::Body;
use crate::flow::neighbours::Neighbours;

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
pub struct Place {
    /// 0 for the tree of the exit.
    pub tree: u32,
    pub depth: u32,
    /// The immediate post-dominator. A root has itself.
    pub parent: u32,
    /// An ancestor at a skew-binary distance, by which any other is a logarithmic number of steps away.
    pub jump: u32,
}

pub struct Postdominators(Vec<Place>);

impl std::ops::Index<u32> for Postdominators {
    type Output = Place;

    fn index(&self, at: u32) -> &Place {
        &self.0[at as usize]
    }
}

impl Postdominators {
    /// Every instruction must reach the exit or one of `roots`.
    pub fn new(body: &Body, roots: impl Iterator<Item = u32>) -> Postdominators {
        let search = Search::new(body, roots);
        let mut places = vec![Place::default(); search.order.len()];
        for (&at, dominator) in search.order.iter().zip(search.dominators(body)) {
            let (tree, parent) = (search.trees[at as usize], search.order[dominator as usize]);
            let above = places[parent as usize];
            let next = places[above.jump as usize];
            places[at as usize] = if parent == at {
                Place { tree, depth: 0, parent, jump: parent }
            } else if above.depth - next.depth == next.depth - places[next.jump as usize].depth
                && above.depth > 0
            {
                Place { tree, depth: above.depth + 1, parent, jump: next.jump }
            } else {
                Place { tree, depth: above.depth + 1, parent, jump: parent }
            };
        }
        Postdominators(places)
    }

    /// Where the arms of a branch meet.
    pub fn junction(&self, body: &Body, branch: u32) -> u32 {
        body.successors(branch).reduce(|a, b| self.meet(a, b)).unwrap_or(branch)
    }

    /// The nearest instruction that post-dominates both, or else the one in the earlier tree.
    pub fn meet(&self, mut a: u32, mut b: u32) -> u32 {
        if self[a].tree != self[b].tree {
            return if self[a].tree < self[b].tree { a } else { b };
        }
        while a != b {
            if self[a].depth < self[b].depth {
                (a, b) = (b, a);
            }
            let (deep, other) = (self[a], self[b]);
            (a, b) = match deep.depth > other.depth {
                true if self[deep.jump].depth >= other.depth => (deep.jump, b),
                true => (deep.parent, b),
                false if deep.jump != other.jump => (deep.jump, other.jump),
                false => (deep.parent, other.parent),
            };
        }
        a
    }
}

/// A depth-first search against the edges. Its numbers are places in `order`.
struct Search {
    order: Vec<u32>,
    /// By number. A root has its own.
    parents: Vec<u32>,
    /// By instruction.
    numbers: Vec<u32>,
    trees: Vec<u32>,
}

impl Search {
    fn new(body: &Body, roots: impl Iterator<Item = u32>) -> Search {
        let size = body.code.len() + 1;
        let edges = (0..body.exit()).flat_map(|at| body.successors(at).map(move |to| (to, at)));
        let predecessors = Neighbours::new(size, edges.collect::<Vec<_>>().into_iter());
        let mut search = Search {
            order: Vec::new(),
            parents: Vec::new(),
            numbers: vec![NONE; size],
            trees: vec![0; size],
        };
        for (tree, root) in (0..).zip(std::iter::once(body.exit()).chain(roots)) {
            let mut pending = vec![(root, search.order.len() as u32)];
            while let Some((at, parent)) = pending.pop() {
                if search.numbers[at as usize] != NONE {
                    continue;
                }
                let number = search.order.len() as u32;
                (search.numbers[at as usize], search.trees[at as usize]) = (number, tree);
                search.order.push(at);
                search.parents.push(parent);
                pending.extend(predecessors.of(at).iter().map(|&before| (before, number)));
            }
        }
        search
    }

    /// The number of each number's immediate dominator in the reversed graph.
    fn dominators(&self, body: &Body) -> Vec<u32> {
        let size = self.order.len();
        let mut forest = Forest {
            ancestors: vec![NONE; size],
            best: (0..size as u32).collect(),
            semi: (0..size as u32).collect(),
            path: Vec::new(),
        };
        let mut dominators = self.parents.clone();
        // For each number, a linked list of those whose semidominator it is.
        let (mut buckets, mut next) = (vec![NONE; size], vec![NONE; size]);
        for w in (0..size).rev().filter(|&w| self.parents[w] as usize != w) {
            let (at, parent) = (self.order[w], self.parents[w]);
            let tree = self.trees[at as usize];
            for to in body.successors(at).filter(|&to| self.trees[to as usize] == tree) {
                let u = forest.least(self.numbers[to as usize] as usize);
                forest.semi[w] = forest.semi[w].min(forest.semi[u]);
            }
            next[w] = std::mem::replace(&mut buckets[forest.semi[w] as usize], w as u32);
            forest.ancestors[w] = parent;
            let mut waiting = std::mem::replace(&mut buckets[parent as usize], NONE);
            while waiting != NONE {
                let v = waiting as usize;
                let u = forest.least(v);
                dominators[v] = if forest.semi[u] < forest.semi[v] { u as u32 } else { parent };
                waiting = next[v];
            }
        }
        for w in 0..size {
            if dominators[w] != forest.semi[w] {
                dominators[w] = dominators[dominators[w] as usize];
            }
        }
        dominators
    }
}

/// The part of the search's tree that has been linked so far, with its paths compressed.
struct Forest {
    ancestors: Vec<u32>,
    best: Vec<u32>,
    semi: Vec<u32>,
    path: Vec<usize>,
}

impl Forest {
    /// The number with the least semidominator on the way from `v` up to, but without, its root.
    fn least(&mut self, v: usize) -> usize {
        let mut top = v;
        while self.ancestors[top] != NONE && self.ancestors[self.ancestors[top] as usize] != NONE {
            self.path.push(top);
            top = self.ancestors[top] as usize;
        }
        while let Some(below) = self.path.pop() {
            if self.semi[self.best[top] as usize] < self.semi[self.best[below] as usize] {
                self.best[below] = self.best[top];
            }
            self.ancestors[below] = self.ancestors[top];
            top = below;
        }
        self.best[v] as usize
    }
}

#[cfg(test)]
mod tests {
    use petgraph::algo::dominators::simple_fast;
    use petgraph::graph::{DiGraph, NodeIndex};
    use stanch_certificate::isa::Instr;

    use super::*;

    #[test]
    fn the_tree_of_the_exit_is_petgraphs() {
        let mut state = 1u64;
        let mut below = |bound: u32| {
            state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            (state >> 33) as u32 % bound
        };
        for round in 0..2000 {
            let len = 2 + round % 60;
            let instr = |at| match below(12) {
                _ if at == len - 1 => Instr::Return,
                0 => Instr::Return,
                1 => Instr::Goto(below(len)),
                2..6 => Instr::If(below(len)),
                _ => Instr::Pop,
            };
            let body = Body { code: (0..len).map(instr).collect(), ..Body::default() };
            let found = Postdominators::new(&body, 0..len);
            let edges = (0..len).flat_map(|at| body.successors(at).map(move |to| (to, at)));
            let wanted = simple_fast(&DiGraph::<(), ()>::from_edges(edges), len.into());
            for at in 0..len {
                let parent = (found[at].tree == 0).then(|| NodeIndex::from(found[at].parent));
                assert_eq!(parent, wanted.immediate_dominator(at.into()), "{:?}", body.code);
                if parent.is_some() && body.successors(at).count() == 2 {
                    assert_eq!(found.junction(&body, at), found[at].parent, "{:?}", body.code);
                }
            }
        }
    }
}

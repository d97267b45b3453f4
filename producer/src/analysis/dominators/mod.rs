//! Dominators and post-dominators.
//!
//! A node *dominates* another if every path from the root to the other passes through it. It
//! *post-dominates* another if every path from the other to the exit does, which is dominance in the
//! reversed graph.
//!
//! ```text
//! edges            dominators       post-dominators      frontiers
//! a -> b, c        a                e                    b: d
//! b -> d           |- b             `- d                 c: d
//! c -> d           |- c                |- a
//! d -> e           `- d                |- b
//!                     `- e             `- c
//! ```
//!
//! There may be several roots: one for each procedure, or stand-ins for the exit in code that never
//! returns. Each root in turn claims the nodes that it reaches and that are still free, and has a tree
//! of its own. An edge from one tree to another has no say in either.

mod lengauer_tarjan;
#[cfg(test)]
mod tests;

use cranelift_entity::{EntityRef, PrimaryMap};

use super::budget::{Budget, Exceeded};
use super::cfg::Cfg;

/// A tree of the forest. Trees compare as their roots were listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tree(u32);

impl Tree {
    /// The tree of the first root.
    pub const FIRST: Tree = Tree(0);
}

/// A forest in which each node's parent is its immediate dominator.
pub struct Dominators<N: EntityRef> {
    /// `None` for a node that no root reaches.
    places: PrimaryMap<N, Option<Place<N>>>,
}

#[derive(Clone, Copy)]
struct Place<N> {
    tree: Tree,
    depth: u32,
    parent: Option<N>,
    shortcut: N,
}

impl<N: EntityRef> Dominators<N> {
    pub fn new(cfg: &Cfg<N>, roots: impl IntoIterator<Item = N>) -> Dominators<N> {
        let mut forest = Dominators { places: cfg.table(None) };
        let mut trees = 0;
        for (node, parent) in lengauer_tarjan::immediate_dominators(cfg, roots) {
            let place = match parent {
                Some(parent) => forest.place_under(parent),
                None => {
                    trees += 1;
                    Place { tree: Tree(trees - 1), depth: 0, parent, shortcut: node }
                }
            };
            forest.places[node] = Some(place);
        }
        forest
    }

    /// The post-dominators.
    pub fn post(cfg: &Cfg<N>, exits: impl IntoIterator<Item = N>) -> Dominators<N> {
        Dominators::new(&cfg.reversed(), exits)
    }

    /// Where the parent's shortcut and the next one are equally long, the child's spans both. These
    /// are the skew-binary jump pointers of Myers's "An applicative random-access stack".
    fn place_under(&self, parent: N) -> Place<N> {
        let above = self.place(parent);
        let next = self.place(above.shortcut);
        let first_length = above.depth - next.depth;
        let second_length = next.depth - self.depth(next.shortcut);
        let shortcut = if first_length == second_length { next.shortcut } else { parent };
        Place { tree: above.tree, depth: above.depth + 1, parent: Some(parent), shortcut }
    }

    fn place(&self, node: N) -> Place<N> {
        self.places[node].expect("only a node that a root reaches has dominators")
    }

    /// Whether a root reaches the node. The other questions may be asked only of such nodes.
    pub fn contains(&self, node: N) -> bool {
        self.places[node].is_some()
    }

    pub fn tree(&self, node: N) -> Tree {
        self.place(node).tree
    }

    /// 0 for a root.
    pub fn depth(&self, node: N) -> u32 {
        self.place(node).depth
    }

    /// The immediate dominator, which a root lacks.
    pub fn parent(&self, node: N) -> Option<N> {
        self.place(node).parent
    }

    /// An ancestor, chosen so that shortcuts and parents lead to any other in a logarithmic number of
    /// steps. It is the parent, or else the shortcut of the parent's shortcut. A root has itself.
    pub fn shortcut(&self, node: N) -> N {
        self.place(node).shortcut
    }

    /// The node itself if it is no deeper than `depth`.
    fn ancestor_at(&self, mut node: N, depth: u32) -> N {
        while self.depth(node) > depth {
            let shortcut = self.shortcut(node);
            node = if self.depth(shortcut) >= depth { shortcut } else { self.step_up(node) };
        }
        node
    }

    fn step_up(&self, node: N) -> N {
        self.parent(node).expect("a climb stops at the root")
    }

    /// Every node dominates itself.
    pub fn dominates(&self, above: N, below: N) -> bool {
        self.ancestor_at(below, self.depth(above)) == above
    }

    /// The nearest node that dominates both, unless they are in different trees.
    pub fn common(&self, a: N, b: N) -> Option<N> {
        if self.tree(a) != self.tree(b) {
            return None;
        }
        let depth = self.depth(a).min(self.depth(b));
        let mut a = self.ancestor_at(a, depth);
        let mut b = self.ancestor_at(b, depth);
        while a != b {
            if self.shortcut(a) == self.shortcut(b) {
                (a, b) = (self.step_up(a), self.step_up(b));
            } else {
                (a, b) = (self.shortcut(a), self.shortcut(b));
            }
        }
        Some(a)
    }

    /// For each node, those that it immediately dominates, in ascending order.
    pub fn children(&self) -> PrimaryMap<N, Vec<N>> {
        let mut children = PrimaryMap::from(vec![Vec::new(); self.places.len()]);
        for (node, place) in &self.places {
            if let Some(Place { parent: Some(parent), .. }) = *place {
                children[parent].push(node);
            }
        }
        children
    }

    /// For each node, its *dominance frontier* in ascending order: the nodes that it does not strictly
    /// dominate, though it dominates a predecessor of theirs. In the reversed graph, these are the
    /// branches on which the node is control dependent.
    ///
    /// `cfg` is the graph that [`Dominators::new`] was given. Together the frontiers can be quadratic
    /// in its size, so each entry costs a step.
    pub fn frontiers(
        &self,
        cfg: &Cfg<N>,
        budget: &mut Budget,
    ) -> Result<PrimaryMap<N, Vec<N>>, Exceeded> {
        let mut frontiers = cfg.table(Vec::new());
        for node in cfg.nodes().filter(|&node| self.contains(node)) {
            for &predecessor in cfg.predecessors(node) {
                if !self.contains(predecessor) || self.tree(predecessor) != self.tree(node) {
                    continue;
                }
                let mut climber = Some(predecessor);
                while let Some(ancestor) = climber
                    && climber != self.parent(node)
                    && frontiers[ancestor].last() != Some(&node)
                {
                    budget.try_spend(1)?;
                    frontiers[ancestor].push(node);
                    climber = self.parent(ancestor);
                }
            }
        }
        Ok(frontiers)
    }
}

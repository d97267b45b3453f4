//! Immediate dominators, by the simple form of Lengauer and Tarjan's "A Fast Algorithm for Finding
//! Dominators in a Flowgraph". It takes O(m log n) steps on any graph, so it needs no budget. petgraph's
//! algorithm is quadratic on a loop with many back edges, and can't be stopped.
//!
//! A depth-first search numbers the nodes. A node's *semidominator* is the node with the least number
//! from which a path leads to it through greater numbers only. Semidominators are found from the last
//! number to the first, and each immediate dominator follows from those on the node's path in the
//! search's tree.

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};

use crate::analysis::cfg::Cfg;

/// A node's place in the order of the search.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Number(u32);
entity_impl!(Number);

/// Each node that a root reaches, with its immediate dominator, which comes earlier in the list.
pub fn immediate_dominators<N: EntityRef>(
    cfg: &Cfg<N>,
    roots: impl IntoIterator<Item = N>,
) -> Vec<(N, Option<N>)> {
    let search = Search::new(cfg, roots);
    let dominators = dominators(cfg, &search);
    let mut list = Vec::with_capacity(search.visits.len());
    for (number, visit) in &search.visits {
        let dominator = dominators[number].map(|dominator| search.visits[dominator].node);
        list.push((visit.node, dominator));
    }
    list
}

struct Search<N: EntityRef> {
    visits: PrimaryMap<Number, Visit<N>>,
    numbers: PrimaryMap<N, Option<Number>>,
}

struct Visit<N> {
    node: N,
    /// The node from which the search came here, unless this is a root.
    parent: Option<Number>,
    root: N,
}

impl<N: EntityRef> Search<N> {
    fn new(cfg: &Cfg<N>, roots: impl IntoIterator<Item = N>) -> Search<N> {
        let mut search = Search { visits: PrimaryMap::new(), numbers: cfg.table(None) };
        for root in roots {
            let mut pending = vec![Visit { node: root, parent: None, root }];
            while let Some(visit) = pending.pop() {
                let node = visit.node;
                if search.numbers[node].is_some() {
                    continue;
                }
                let number = search.visits.push(visit);
                search.numbers[node] = Some(number);
                for &successor in cfg.successors(node) {
                    pending.push(Visit { node: successor, parent: Some(number), root });
                }
            }
        }
        search
    }
}

fn dominators<N: EntityRef>(
    cfg: &Cfg<N>,
    search: &Search<N>,
) -> PrimaryMap<Number, Option<Number>> {
    let count = search.visits.len();
    let mut forest = Forest::new(count);
    let mut dominators = PrimaryMap::from(vec![None; count]);
    // For each node, those whose semidominator it is and whose dominator is still to be found.
    let mut buckets: PrimaryMap<Number, Vec<Number>> = PrimaryMap::from(vec![Vec::new(); count]);

    for (number, visit) in search.visits.iter().rev() {
        let Some(parent) = visit.parent else { continue };
        for &predecessor in cfg.predecessors(visit.node) {
            if let Some(predecessor) = search.numbers[predecessor]
                && search.visits[predecessor].root == visit.root
            {
                let least = forest.least_on_path(predecessor);
                forest.semidominators[number] =
                    forest.semidominators[number].min(forest.semidominators[least]);
            }
        }
        buckets[forest.semidominators[number]].push(number);
        forest.ancestors[number] = Some(parent);

        // A node's dominator is its semidominator, unless a node between the two has a lesser
        // semidominator. It then has the same dominator as that node, which stands in for now.
        for waiting in std::mem::take(&mut buckets[parent]) {
            let least = forest.least_on_path(waiting);
            let is_bypassed = forest.semidominators[least] < forest.semidominators[waiting];
            dominators[waiting] = Some(if is_bypassed { least } else { parent });
        }
    }

    for number in search.visits.keys() {
        if let Some(stand_in) = dominators[number]
            && stand_in != forest.semidominators[number]
        {
            dominators[number] = dominators[stand_in];
        }
    }
    dominators
}

/// The part of the search's tree that has been handled so far, with its paths compressed.
struct Forest {
    semidominators: PrimaryMap<Number, Number>,
    ancestors: PrimaryMap<Number, Option<Number>>,
    /// For each node, the one with the least semidominator from itself to just below its ancestor.
    least: PrimaryMap<Number, Number>,
}

impl Forest {
    fn new(count: usize) -> Forest {
        let own: PrimaryMap<Number, Number> = (0..count).map(Number::new).collect();
        Forest { semidominators: own.clone(), ancestors: vec![None; count].into(), least: own }
    }

    /// The node with the least semidominator from `start` to just below the root of its part. The
    /// paper calls this `EVAL`.
    fn least_on_path(&mut self, start: Number) -> Number {
        let mut path = Vec::new();
        let mut above = start;
        while let Some(ancestor) = self.ancestors[above]
            && self.ancestors[ancestor].is_some()
        {
            path.push(above);
            above = ancestor;
        }
        for &below in path.iter().rev() {
            if self.semidominators[self.least[above]] < self.semidominators[self.least[below]] {
                self.least[below] = self.least[above];
            }
            self.ancestors[below] = self.ancestors[above];
            above = below;
        }
        self.least[start]
    }
}

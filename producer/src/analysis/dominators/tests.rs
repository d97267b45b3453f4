//! The forest agrees with the definitions, on random graphs.

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use fastrand::Rng;

use super::Dominators;
use crate::analysis::budget::{Budget, Exceeded};
use crate::analysis::cfg::Cfg;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Node(u32);
entity_impl!(Node, "n");

/// Most edges lead to the next node, so that the trees are deep.
fn random_graph(rng: &mut Rng) -> (Cfg<Node>, Vec<Node>) {
    let count = rng.usize(1..28);
    let mut successors = PrimaryMap::with_capacity(count);
    for from in 0..count {
        let mut targets = Vec::new();
        if from + 1 < count && rng.u8(..10) > 0 {
            targets.push(Node::new(from + 1));
        }
        while rng.u8(..4) == 0 {
            targets.push(Node::new(rng.usize(..count)));
        }
        successors.push(targets.into());
    }
    let mut roots = vec![Node(0)];
    while rng.bool() {
        roots.insert(rng.usize(..=roots.len()), Node::new(rng.usize(..count)));
    }
    (Cfg::new(successors), roots)
}

/// The nodes to which a path leads from `root`, all of whose nodes are allowed.
fn reached(edges: &dyn Fn(Node) -> Vec<Node>, root: Node, allowed: &[Node]) -> Vec<Node> {
    let mut found = Vec::new();
    let mut pending = vec![root];
    while let Some(node) = pending.pop() {
        if allowed.contains(&node) && !found.contains(&node) {
            found.push(node);
            pending.extend(edges(node));
        }
    }
    found
}

/// For each node, those without which its root would not reach it.
fn by_definition(
    cfg: &Cfg<Node>,
    edges: &dyn Fn(Node) -> Vec<Node>,
    roots: &[Node],
) -> PrimaryMap<Node, Vec<Node>> {
    let mut dominators = cfg.table(Vec::new());
    let mut free: Vec<Node> = cfg.nodes().collect();
    for &root in roots {
        let tree = reached(edges, root, &free);
        free.retain(|node| !tree.contains(node));
        for &removed in &tree {
            let others: Vec<Node> = tree.iter().copied().filter(|&it| it != removed).collect();
            let still_reached = reached(edges, root, &others);
            for &node in tree.iter().filter(|node| !still_reached.contains(node)) {
                dominators[node].push(removed);
            }
        }
    }
    dominators
}

fn assert_agrees(found: &Dominators<Node>, wanted: &PrimaryMap<Node, Vec<Node>>, seed: u64) {
    let children = found.children();
    for (node, dominators) in wanted {
        assert_eq!(found.contains(node), !dominators.is_empty(), "seed {seed}");
        if !found.contains(node) {
            continue;
        }
        let strict = dominators.iter().copied().filter(|&it| it != node);
        let parent = strict.max_by_key(|&it| wanted[it].len());
        assert_eq!(found.parent(node), parent, "seed {seed}");
        assert_eq!(found.depth(node) as usize, dominators.len() - 1, "seed {seed}");
        assert!(parent.is_none_or(|parent| children[parent].contains(&node)), "seed {seed}");

        for other in wanted.keys().filter(|&other| found.contains(other)) {
            assert_eq!(found.dominates(other, node), dominators.contains(&other), "seed {seed}");
            let shared = dominators.iter().copied().filter(|it| wanted[other].contains(it));
            let nearest = shared.max_by_key(|&it| wanted[it].len());
            assert_eq!(found.common(node, other), nearest, "seed {seed}");
        }
    }
}

#[test]
fn a_dominator_is_a_node_without_which_another_is_not_reached() {
    for seed in 0..500 {
        let (cfg, roots) = random_graph(&mut Rng::with_seed(seed));
        let wanted = by_definition(&cfg, &|node| cfg.successors(node).to_vec(), &roots);
        assert_agrees(&Dominators::new(&cfg, roots), &wanted, seed);
    }
}

#[test]
fn a_post_dominator_is_a_node_without_which_another_reaches_no_exit() {
    for seed in 0..500 {
        let (cfg, exits) = random_graph(&mut Rng::with_seed(seed));
        let sources = |to| cfg.nodes().filter(|&from| cfg.successors(from).contains(&to)).collect();
        let wanted = by_definition(&cfg, &sources, &exits);
        assert_agrees(&Dominators::post(&cfg, exits), &wanted, seed);
    }
}

#[test]
fn a_frontier_is_where_dominance_ends() {
    let mut entries = 0;
    for seed in 0..500 {
        let (cfg, roots) = random_graph(&mut Rng::with_seed(seed));
        let dominators = by_definition(&cfg, &|node| cfg.successors(node).to_vec(), &roots);
        let forest = Dominators::new(&cfg, roots);
        let mut budget = Budget::new(u64::MAX);
        let frontiers = forest.frontiers(&cfg, &mut budget).unwrap();
        for node in cfg.nodes() {
            let is_in_frontier = |&other: &Node| {
                cfg.predecessors(other).iter().any(|&it| dominators[it].contains(&node))
                    && (other == node || !dominators[other].contains(&node))
                    && forest.tree(other) == forest.tree(node)
            };
            let wanted: Vec<Node> = cfg.nodes().filter(is_in_frontier).collect();
            assert_eq!(frontiers[node], wanted, "seed {seed}");
            entries += wanted.len();
        }
        if budget.spent() > 0 {
            let mut too_small = Budget::new(budget.spent() - 1);
            assert_eq!(forest.frontiers(&cfg, &mut too_small).err(), Some(Exceeded));
        }
    }
    assert!(entries > 1000, "{entries}");
}

#[test]
fn trees_compare_as_their_roots_were_listed() {
    let cfg = Cfg::new(PrimaryMap::from(vec![Default::default(); 3]));
    let forest = Dominators::new(&cfg, [Node(2), Node(0), Node(2), Node(1)]);
    assert_eq!(forest.tree(Node(2)), super::Tree::FIRST);
    assert!(forest.tree(Node(2)) < forest.tree(Node(0)));
    assert!(forest.tree(Node(0)) < forest.tree(Node(1)));
}

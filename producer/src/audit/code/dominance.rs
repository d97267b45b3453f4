//! Dominators and their frontiers, after Cooper, Harvey and Kennedy, "A Simple, Fast Dominance
//! Algorithm". On the reversed graph they are junctions and control dependences. petgraph's can't be
//! stopped when a hostile graph makes it slow.

use super::graph::Work;

const NONE: usize = usize::MAX;

pub struct Dominance {
    /// Each node's immediate dominator. The root has itself.
    pub parents: Vec<usize>,
    /// For each node, the first ones after it that it does not strictly dominate.
    pub frontiers: Vec<Vec<usize>>,
}

/// The nodes that `root` reaches, each after those that it leads on to.
pub fn postorder(next: &[Vec<usize>], root: usize) -> Vec<usize> {
    let (mut order, mut is_seen) = (Vec::new(), vec![false; next.len()]);
    let mut path = vec![(root, next[root].iter())];
    is_seen[root] = true;
    while let Some((node, rest)) = path.last_mut() {
        match rest.next() {
            Some(&to) if !std::mem::replace(&mut is_seen[to], true) => {
                path.push((to, next[to].iter()))
            }
            Some(_) => {}
            None => {
                order.push(*node);
                path.pop();
            }
        }
    }
    order
}

pub fn reversed(next: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut previous = vec![Vec::new(); next.len()];
    for (from, targets) in next.iter().enumerate() {
        targets.iter().for_each(|&to| previous[to].push(from));
    }
    previous
}

impl Dominance {
    /// The nodes that each one immediately dominates, where the root is node 0.
    pub fn children(&self) -> Vec<Vec<usize>> {
        let mut children = vec![Vec::new(); self.parents.len()];
        for (node, &parent) in self.parents.iter().enumerate().skip(1) {
            children.get_mut(parent).into_iter().for_each(|list| list.push(node));
        }
        children
    }

    /// `root` must reach every node that has an edge, and have none that leads to it.
    pub fn new(next: &[Vec<usize>], root: usize, work: &mut Work) -> Option<Dominance> {
        let order = postorder(next, root);
        let mut rank = vec![NONE; next.len()];
        order.iter().enumerate().for_each(|(at, &node)| rank[node] = at);
        // With the deepest first and back edges last, a long chain of arms that meet is climbed only once.
        let mut previous = reversed(next);
        for (node, list) in previous.iter_mut().enumerate() {
            list.sort_by_key(|&from| (rank[from] <= rank[node], rank[from]));
        }

        let mut parents = vec![NONE; next.len()];
        parents[root] = root;
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &node in order.iter().rev().skip(1) {
                let mut known = previous[node].iter().copied().filter(|&it| parents[it] != NONE);
                let mut meeting = known.next()?;
                work.spend(previous[node].len())?;
                for mut other in known {
                    while other != meeting {
                        let lower =
                            if rank[other] < rank[meeting] { &mut other } else { &mut meeting };
                        *lower = parents[*lower];
                        work.spend(1)?;
                    }
                }
                has_changed |= std::mem::replace(&mut parents[node], meeting) != meeting;
            }
        }

        let mut frontiers = vec![Vec::new(); next.len()];
        for &node in &order {
            for mut runner in previous[node].iter().copied() {
                while runner != parents[node] && frontiers[runner].last() != Some(&node) {
                    frontiers[runner].push(node);
                    runner = parents[runner];
                    work.spend(1)?;
                }
            }
        }
        Some(Dominance { parents, frontiers })
    }
}

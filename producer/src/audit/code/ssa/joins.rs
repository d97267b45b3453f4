//! Adds empty blocks, so that each branch has a join of its own.
//!
//! Where an inner `if` ends with the one around it, three edges meet at once. The phi there would tie
//! a value that only the outer `if` sets to both branches, and slices would be larger than they need be.
//!
//! ```text
//! if a {                before                      after
//!     y = 1;            test a -> test b, end       test a -> test b, edge1     edge1 -> outer
//!     if b { z = 1; }   test b -> set z, end        test b -> set z, edge2      edge2 -> inner
//! }                     set z  -> end               set z  -> inner             inner -> outer
//! end:                                                                          outer -> end
//! ```
//!
//! Afterwards at most two edges lead into any block, and if two do, neither comes from a branch.

use cranelift_entity::PrimaryMap;

use super::blocks::Layout;
use super::graph::BlockId;
use crate::analysis::cfg::Cfg;
use crate::analysis::dominators::Dominators;

pub fn split(layout: &mut Layout) {
    split_wide_joins(layout);
    split_critical_edges(layout);
}

/// Edges that enter a loop are joined apart from those that go round it.
fn split_wide_joins(layout: &mut Layout) {
    let cfg = Cfg::new(layout.successors.clone());
    let dominators = Dominators::new(&cfg, layout.entries());
    let ranks = postorder_ranks(&dominators, layout.entries());
    for join in cfg.nodes().filter(|&block| cfg.predecessors(block).len() > 2) {
        let mut sources = cfg.predecessors(join).to_vec();
        sources.sort_unstable_by_key(|&source| ranks[source]);
        let (back, forward): (Vec<BlockId>, Vec<BlockId>) =
            sources.into_iter().partition(|&source| dominators.dominates(join, source));
        join_in_pairs(layout, &dominators, join, &forward);
        join_in_pairs(layout, &dominators, join, &back);
    }
}

/// Each block's place in a postorder of the dominator tree. In that order, the blocks of one arm of a
/// branch stand together.
fn postorder_ranks(
    dominators: &Dominators<BlockId>,
    roots: impl Iterator<Item = BlockId>,
) -> PrimaryMap<BlockId, usize> {
    let children = dominators.children();
    let mut ranks: PrimaryMap<BlockId, usize> = vec![0; children.len()].into();
    // Visiting a parent first and then its children from the last gives the postorder backwards.
    let mut rank = children.len();
    let mut pending: Vec<BlockId> = roots.collect();
    while let Some(block) = pending.pop() {
        rank -= 1;
        ranks[block] = rank;
        pending.extend(&children[block]);
    }
    ranks
}

/// Some of the sources, which by now lead to the join through one block.
struct Group {
    block: BlockId,
    /// The depth in the dominator tree at which their paths part from those of the group before.
    fork_depth: u32,
}

/// Lets the sources meet two at a time, until one edge is left. The paths that part last meet first.
fn join_in_pairs(
    layout: &mut Layout,
    dominators: &Dominators<BlockId>,
    join: BlockId,
    sources: &[BlockId],
) {
    let Some(&first) = sources.first() else { return };
    let mut groups = vec![Group { block: first, fork_depth: 0 }];
    for pair in sources.windows(2) {
        let fork = dominators.common(pair[0], pair[1]).expect("no edge leaves its procedure");
        let fork_depth = dominators.depth(fork);
        merge_groups(layout, join, &mut groups, fork_depth);
        groups.push(Group { block: pair[1], fork_depth });
    }
    merge_groups(layout, join, &mut groups, 0);
}

/// Merges the last two groups, for as long as they part at `depth` or deeper.
fn merge_groups(layout: &mut Layout, join: BlockId, groups: &mut Vec<Group>, depth: u32) {
    while let [.., before, last] = &mut groups[..]
        && last.fork_depth >= depth
    {
        before.block = interpose(layout, &[before.block, last.block], join);
        groups.pop();
    }
}

/// A *critical* edge leads from a branch to a join. A loop that is left by one would seem to choose the
/// values of that join.
fn split_critical_edges(layout: &mut Layout) {
    let cfg = Cfg::new(layout.successors.clone());
    for join in cfg.nodes().filter(|&block| cfg.predecessors(block).len() > 1) {
        for &source in cfg.predecessors(join) {
            if cfg.successors(source).len() > 1 {
                interpose(layout, &[source], join);
            }
        }
    }
}

/// Leads the edges from `sources` to `join` through a new block.
fn interpose(layout: &mut Layout, sources: &[BlockId], join: BlockId) -> BlockId {
    let block = layout.add(layout.outlines[join]);
    layout.successors[block].push(join);
    for &source in sources {
        let edge = layout.successors[source].iter_mut().find(|to| **to == join);
        *edge.expect("a source leads to its join") = block;
    }
    block
}

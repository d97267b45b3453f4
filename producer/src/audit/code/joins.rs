//! Gives each branch a meeting of its own. Where an inner `if` ends with the one around it, three ways
//! meet at once, and a value that only the outer one sets would seem to depend on both.

use super::dominance::{Dominance, postorder, reversed};
use super::graph::Work;

/// Adds empty blocks, so that at most two ways lead into any, and neither from a branch. Gives for each
/// an earlier block with the same stack.
pub fn pair_up(next: &mut Vec<Vec<usize>>, work: &mut Work) -> Option<Vec<usize>> {
    let (dominance, previous) = (Dominance::new(next, 0, work)?, reversed(next));
    let (children, parents) = (dominance.children(), dominance.parents);
    // The blocks that one dominates have the ranks from its `lowest` up to its own.
    let (mut ranks, mut lowest) = (vec![0; next.len()], vec![0; next.len()]);
    for (rank, block) in postorder(&children, 0).into_iter().enumerate() {
        ranks[block] = rank;
        lowest[block] = children[block].first().map_or(rank, |&child| lowest[child]);
    }
    let dominates = |a: usize, b: usize| (lowest[a]..=ranks[a]).contains(&ranks[b]);

    let mut added = Vec::new();
    for (meeting, mut ways) in previous.into_iter().enumerate().filter(|it| it.1.len() > 2) {
        ways.sort_unstable_by_key(|&way| ranks[way]);
        let (back, forward): (Vec<_>, Vec<_>) =
            ways.iter().partition(|&&it| dominates(meeting, it));
        let mut join = |pair: [usize; 2]| {
            let block = next.len();
            for way in pair {
                next[way].iter_mut().filter(|to| **to == meeting).for_each(|to| *to = block);
            }
            next.push(vec![meeting]);
            added.push(meeting);
            block
        };
        for ways in [forward, back] {
            // Each way, with the rank of the block at which it parts from the one before. Those that
            // part last meet first.
            let mut open: Vec<(usize, usize)> = Vec::new();
            for (at, &way) in ways.iter().enumerate() {
                let mut fork = ways[at.saturating_sub(1)];
                while !dominates(fork, way) {
                    fork = parents[fork];
                    work.spend(1)?;
                }
                while let [.., (before, _), (last, parted)] = &mut open[..]
                    && *parted <= ranks[fork]
                {
                    *before = join([*before, *last]);
                    open.pop();
                }
                open.push((way, ranks[fork]));
            }
            open.into_iter().map(|it| it.0).rev().reduce(|a, b| join([a, b]));
        }
    }
    // A loop that is left straight into a meeting would else seem to choose that meeting's values.
    for (meeting, ways) in reversed(next).into_iter().enumerate().filter(|it| it.1.len() > 1) {
        for way in ways.into_iter().filter(|&way| next[way].len() > 1).collect::<Vec<_>>() {
            let block = next.len();
            next[way].iter_mut().filter(|to| **to == meeting).for_each(|to| *to = block);
            next.push(vec![meeting]);
            added.push(meeting);
        }
    }
    Some(added)
}

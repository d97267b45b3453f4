//! What `Rewriter::branch` does to labels.
//!
//! ```text
//! if s { x = 1; } else { .. }      both arms go on: `x = select(s, ..)`
//! if s { x = 1; break; }           one arm goes on, with `x` as it was. The loop's end picks `x`, and
//!                                  what follows is masked.
//! ```

use std::collections::BTreeSet;
use std::ops::Range;

use super::graph::{Graph, Node};
use super::masks::{LeftFor, Masks, RunOn};
use super::rules::Rules;
use crate::analysis::env::Env;
use crate::ir::tree::{Stmt, VarId};

pub struct Branch {
    pub guard: Node,
    /// The versions before it, and what had been left for. Each arm starts from those.
    versions: Env<Node>,
    left_for: LeftFor,
    /// How many exits there were before it.
    exits: usize,
    /// The arms that have been walked.
    arms: Vec<Arm>,
}

struct Arm {
    /// What had been left for at its end. It is `None` if the arm surely exits.
    at_end: Option<LeftFor>,
    /// Its part of [`Masks::exits`].
    exits: Range<usize>,
}

impl Rules<'_> {
    /// Before the first arm.
    pub fn masks_open_branch(&mut self, guard: Node) {
        let Some(masks) = &mut self.masks else { return };
        masks.branches.push(Branch {
            guard,
            versions: self.env.clone(),
            left_for: masks.left_for.clone(),
            exits: masks.exits.len(),
            arms: Vec::new(),
        });
    }

    /// At the end of each arm, before its path meets the other's.
    pub fn masks_close_arm(&mut self) {
        let Some(masks) = &mut self.masks else { return };
        let branch = masks.branches.last_mut().expect("an arm stands in its branch");
        let at_end = std::mem::replace(&mut masks.left_for, branch.left_for.clone());
        let first = branch.arms.last().map_or(branch.exits, |arm| arm.exits.end);
        let exits = first..masks.exits.len();
        branch.arms.push(Arm { at_end: self.is_reachable.then_some(at_end), exits });
    }

    /// After the paths of the arms have met.
    pub fn masks_close_branch(&mut self, arms: [&[Stmt]; 2]) {
        let Some(masks) = &mut self.masks else { return };
        let branch = masks.branches.pop().expect("the branch was opened");
        let written = masks.writes.of(&arms);
        masks.note_lost_values(&branch, &written);
        masks.left_for = LeftFor::default();
        if !self.is_reachable {
            masks.join_exits_of_both_arms(&branch, &mut self.graph);
            return;
        }
        masks.meet_arms(&branch, &mut self.graph);
        match branch.arms.iter().find(|arm| arm.at_end.is_none()) {
            Some(exiting) => {
                let from = masks.run_on_from(exiting, &mut self.graph);
                self.run_on(from);
            }
            None => {
                for var in written {
                    if self.outlives(var, &branch.versions) {
                        self.pick(var, [branch.guard]);
                    }
                }
            }
        }
    }
}

impl Masks<'_> {
    /// The depths of the targets of some exits.
    fn depths(&self, exits: Range<usize>) -> BTreeSet<usize> {
        self.exits[exits].iter().map(|exit| exit.depth).collect()
    }

    /// No `select` picks the values of a secret arm that surely exits. So its targets must.
    fn note_lost_values(&mut self, branch: &Branch, written: &BTreeSet<VarId>) {
        for arm in branch.arms.iter().filter(|arm| arm.at_end.is_none()) {
            for depth in self.depths(arm.exits.clone()) {
                self.targets[depth].note_overwritten(written, branch.guard);
            }
        }
    }

    /// If both arms of a secret branch exit, control leaves it once, with all their exits waiting and
    /// with the scalars of the second.
    fn join_exits_of_both_arms(&mut self, branch: &Branch, graph: &mut Graph) {
        let depths = self.depths(branch.exits..self.exits.len());
        for exit in &mut self.exits[branch.exits..] {
            for &depth in &depths {
                exit.left_for.add(depth, branch.guard, graph);
            }
        }
        self.undo(branch.arms[0].exits.clone(), branch.guard, graph);
    }

    /// Finds what has been left for after a branch of which some arm goes on.
    fn meet_arms(&mut self, branch: &Branch, graph: &mut Graph) {
        for arm in &branch.arms {
            if let Some(at_end) = &arm.at_end {
                self.left_for.add_all(at_end, graph);
                continue;
            }
            // Control comes from an arm that exits only under a secret guard with no target in between.
            // Otherwise it really jumps.
            let runs_on = graph.join(self.nearest_guards().into_iter().chain([branch.guard]));
            for depth in self.depths(arm.exits.clone()) {
                self.left_for.add(depth, runs_on, graph);
            }
        }
        self.undo(branch.exits..self.exits.len(), branch.guard, graph);
    }

    /// If `guard` is secret, no values run on from these exits.
    fn undo(&mut self, exits: Range<usize>, guard: Node, graph: &mut Graph) {
        for exit in &mut self.exits[exits] {
            exit.is_undone = Some(graph.join(exit.is_undone.into_iter().chain([guard])));
        }
    }

    /// An arm of a real branch that exits runs on to the branch's end, if that lies in a secret arm.
    fn run_on_from(&self, arm: &Arm, graph: &mut Graph) -> Vec<RunOn> {
        let guards = self.nearest_guards();
        if guards.is_empty() {
            return Vec::new();
        }
        let when = graph.join(guards);
        arm.exits.clone().map(|exit| RunOn { exit, when }).collect()
    }
}

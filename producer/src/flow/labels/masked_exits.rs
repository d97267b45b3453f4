//! What masked exits, and the targets that catch up with them, do to labels.
//!
//! ```text
//! b: {
//!     x = 1;                       it comes before the exit, so `x` stays public
//!     if s { break b; }
//!     y = 2;                       `y` is public here, and is noted as overwritten
//! }                                `y = select(has_left, ..)`: now `y` is secret
//! ```

use std::collections::BTreeMap;

use super::control::Place;
use super::graph::{Graph, Node};
use super::masks::{Exit, LeftFor, Masks, RunOn, Target};
use super::rules::Rules;
use crate::ir::tree::{Origin, Stmt};

impl Rules<'_> {
    /// At the start of the code that the target ends.
    pub fn masks_open_target(&mut self, place: Place) {
        let Some(masks) = &mut self.masks else { return };
        masks.targets.push(Target {
            versions: self.env.clone(),
            branches: masks.branches.len(),
            exits: masks.exits.len(),
            carried: matches!(place, Place::LoopEnd(_)).then(|| self.graph.join([])),
            overwritten: BTreeMap::new(),
        });
    }

    /// At each statement without control of its own.
    pub fn masks_note_writes(&mut self, stmt: &Stmt) {
        let Some(masks) = &mut self.masks else { return };
        masks.note_writes(&[std::slice::from_ref(stmt)]);
    }

    /// At an exit to the target at `depth`, which ends the path in hand.
    pub fn masks_note_exit(&mut self, depth: usize) {
        let Some(masks) = &mut self.masks else { return };
        let left_for = std::mem::take(&mut masks.left_for);
        // It is masked if it would jump past the end of a secret arm, or past a waiting exit.
        let guards = masks.guards_from(masks.targets[depth].branches);
        let is_masked = self.graph.join(guards.chain(left_for.inside(depth)));
        let versions = self.env.clone();
        masks.exits.push(Exit { depth, is_masked, versions, left_for, is_undone: None });
    }

    /// At the end of a loop's step, if that is reached. An exit that is waiting then is still waiting in
    /// the next round. So it comes before all that the loop writes, and before each of its exits.
    pub fn masks_close_round(&mut self, blocks: [&[Stmt]; 2]) {
        let Some(masks) = &mut self.masks else { return };
        masks.note_writes(&blocks);
        let left_for = std::mem::take(&mut masks.left_for);
        let end = masks.targets.last().expect("the loop's end is a target");
        let carried = end.carried.expect("a loop's end has it");
        self.graph.edges.extend(left_for.0.values().map(|&node| (node, carried)));
        for exit in &mut masks.exits[end.exits..] {
            exit.is_masked = self.graph.join(left_for.inside(exit.depth).chain([exit.is_masked]));
            exit.left_for.add_all(&left_for, &mut self.graph);
        }
    }

    /// After the paths to the innermost target have met.
    pub fn masks_close_target(&mut self, place: Place) {
        let Some(masks) = &mut self.masks else { return };
        let target = masks.targets.pop().expect("the target was opened");
        let are_masked = masks.take_arrivals(&target, &mut self.graph);
        let from = masks.catch_up(&target, &mut self.graph);
        if !self.is_reachable {
            masks.left_for = LeftFor::default();
            return;
        }
        if place == Place::Return {
            self.graph.edges.extend(are_masked.into_iter().map(|node| (node, self.result)));
        }
        self.run_on(from);
        for (var, conditions) in target.overwritten {
            let ends_here = match place {
                Place::Return => !self.program[var].is_global(),
                Place::LoopEnd(_) => self.program[var].origin == Origin::Counter,
                Place::BlockEnd | Place::Step => false,
            };
            if !ends_here && self.outlives(var, &target.versions) {
                self.pick(var, conditions);
            }
        }
    }
}

impl Masks<'_> {
    /// A scalar that changes after a masked exit must be picked at that exit's target.
    fn note_writes(&mut self, blocks: &[&[Stmt]]) {
        let written = self.writes.of(blocks);
        for (&depth, &has_left) in &self.left_for.0 {
            self.targets[depth].note_overwritten(&written, has_left);
        }
    }

    /// Removes the exits to a target that has just been closed, and takes over what their paths had
    /// left for. Gives the `is_masked` of each.
    fn take_arrivals(&mut self, target: &Target, graph: &mut Graph) -> Vec<Node> {
        let depth = self.targets.len();
        let mut are_masked = Vec::new();
        for exit in self.exits.extract_if(target.exits.., |exit| exit.depth == depth) {
            self.left_for.add_all(&exit.left_for, graph);
            are_masked.push(exit.is_masked);
        }
        self.left_for.0.remove(&depth);
        are_masked
    }

    /// An exit that goes past a target that has just been closed stops there, if the plain program may
    /// be waiting there or if that target's code lies right in a secret arm. See `Rewriter::catch_up`.
    fn catch_up(&mut self, target: &Target, graph: &mut Graph) -> Vec<RunOn> {
        let depth = self.targets.len();
        let guards = self.nearest_guards();
        let mut from = Vec::new();
        for (index, exit) in self.exits.iter_mut().enumerate().skip(target.exits) {
            let is_waiting_here = exit.left_for.0.remove(&depth);
            if is_waiting_here.is_some() || !guards.is_empty() {
                let when = graph.join(guards.iter().copied().chain(is_waiting_here));
                self.left_for.add(exit.depth, when, graph);
                from.push(RunOn { exit: index, when });
            }
        }
        from
    }
}

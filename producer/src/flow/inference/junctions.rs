//! Where the arms of a branch meet again, also in code that never returns.
//!
//! A branch's junction is its immediate post-dominator. The first tree of post-dominators has its root
//! at the exit. Code that can't reach the exit needs stand-ins for it, and each has a tree of its own.
//! An edge can only lead to the same tree or a later one. One that leads to a later tree never comes
//! back, so it has no say in where a branch's arms meet.
//!
//! ```text
//!        instruction    tree    junction
//!        if hang         0       next       the other arm never comes back
//! next:  return          0
//! hang:  goto hang       1                  its own stand-in for the exit
//! ```

use std::cmp::Reverse;

use stanch_certificate::Label;

use super::body::Body;
use super::cells::{ANY, meet};
use crate::analysis::dominators::{Dominators, Tree};
use crate::ir::bytecode::{Position, target};

/// Among incomparable labels there may be no least certificate. Two choices are then open: where a
/// loop that never ends is cut, and which of two overlapping regions goes inside.
#[derive(Clone, Copy, PartialEq)]
pub enum Choice {
    /// At the loop's head, and the earlier region.
    First,
    /// At its last jump back, and the later region.
    Last,
}

pub struct Junctions {
    pub postdominators: Dominators<Position>,
}

impl Junctions {
    /// `ceiling` gives the highest environment in which an instruction can stand.
    ///
    /// A region around a stand-in for the exit takes in all that may follow. An instruction with the
    /// least ceiling lies in no region that the others could not stand in too, so it is a safe
    /// stand-in. Past those, each loop gives one, the last loop first.
    pub fn new(body: &Body, ceiling: impl Fn(Position) -> Label, choice: Choice) -> Junctions {
        let cuts = loop_cuts(body, choice);
        let with_stand_ins = |safe: &[Position]| {
            let exits = [&[body.exit()], safe, &cuts].concat();
            Junctions { postdominators: Dominators::post(&body.cfg, exits) }
        };
        let by_layout = with_stand_ins(&[]);
        let endless = body.positions().filter(|&at| !by_layout.can_return(at));
        let safe = safe_stand_ins(endless, ceiling);
        if safe.is_empty() { by_layout } else { with_stand_ins(&safe) }
    }

    pub fn can_return(&self, at: Position) -> bool {
        self.postdominators.tree(at) == Tree::FIRST
    }

    /// Where the arms of a branch meet.
    pub fn of(&self, body: &Body, branch: Position) -> Position {
        let &[fall, jump] = body.cfg.successors(branch) else {
            panic!("only a branch has a junction")
        };
        self.meet(fall, jump)
    }

    /// The nearest instruction that post-dominates both, or else the one in the earlier tree.
    pub fn meet(&self, a: Position, b: Position) -> Position {
        match self.postdominators.common(a, b) {
            Some(common) => common,
            None => std::cmp::min_by_key(a, b, |&at| self.postdominators.tree(at)),
        }
    }
}

/// An instruction for each jump back, from the last to the first. Every path that never returns comes
/// to one of them.
fn loop_cuts(body: &Body, choice: Choice) -> Vec<Position> {
    let mut cuts = Vec::new();
    for (at, &instr) in body.code.iter().rev() {
        if let Some(head) = target(instr).map(Position::from_u32)
            && head <= at
        {
            cuts.push(if choice == Choice::First { head } else { at });
        }
    }
    cuts
}

/// The instructions from the lowest ceiling up, for as long as each ceiling flows to all the rest.
fn safe_stand_ins(
    endless: impl Iterator<Item = Position>,
    ceiling: impl Fn(Position) -> Label,
) -> Vec<Position> {
    let mut candidates: Vec<Position> = endless.filter(|&at| ceiling(at) != ANY).collect();
    candidates.sort_by_key(|&at| (ceiling(at).bits().count_ones(), Reverse(at)));
    let mut first_unsafe = candidates.len();
    let mut meet_of_rest = ANY;
    for (index, &at) in candidates.iter().enumerate().rev() {
        if !ceiling(at).flows_to(meet_of_rest) {
            first_unsafe = index;
        }
        meet_of_rest = meet(meet_of_rest, ceiling(at));
    }
    candidates.truncate(first_unsafe);
    candidates
}

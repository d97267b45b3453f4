//! The rules of control for code that [`oblivious`](crate::flow::oblivious) is about to rewrite.
//!
//! There both arms of a secret branch run, and an exit under a secret only clears a mask. So an
//! assignment tells a scalar nothing about its context. The scalar learns it later, where the paths
//! would have met and a `select` picks its value.
//!
//! ```text
//!                        as written       under masks
//! if s {
//!     i = 1;             `i` is secret    `i` is public
//!     x = a[i];          so is the index  so the load needs no scan
//! }                                       `i = select(s, 1, i)`: now `i` is secret
//! ```
//!
//! Stores, releases and calls do learn the context, since they read the mask. A public guard or exit
//! stays a real one, and these rules then add only public labels. So they need not ask which it is.
//!
//! `control` calls the methods here at each construct. They do nothing for code as it is written.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::graph::{Exit, GatedEdge, Graph, Node, Slot};
use super::rules::Rules;
use crate::analysis::env::Env;
use crate::analysis::writes::Writes;
use crate::ir::tree::{Assignment, Origin, Shape, Stmt, VarId};

pub struct Masks<'p> {
    writes: &'p Writes,
    /// The places that an exit from the statement in hand may go to, outermost first.
    targets: Vec<Target>,
    /// The branches around the statement, outermost first.
    branches: Vec<Branch>,
    /// The exits so far whose targets are still ahead.
    departures: Vec<Departure>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Return,
    BlockEnd,
    LoopEnd,
    /// The end of a loop's body. It comes just after its `LoopEnd` in the list of targets.
    Step,
}

struct Target {
    place: Place,
    /// The versions when its scope began.
    before: Env<Node>,
    /// How many branches and departures there were when its scope began.
    branches: usize,
    departures: usize,
    /// What decides whether the plain program has left for this target, on the path in hand.
    has_left: Option<Node>,
    /// For each scalar that changes after such an exit, what decides which value it has here.
    picks: BTreeMap<VarId, BTreeSet<Node>>,
}

struct Branch {
    guard: Node,
    /// The versions before the branch.
    before: Env<Node>,
    /// The `has_left` of each target before the branch, from which each arm starts.
    left_before: Vec<Option<Node>>,
    /// How many departures there were before the branch.
    departures: usize,
    arms: Vec<Arm>,
}

/// An arm that has been walked.
struct Arm {
    reaches_end: bool,
    /// The `has_left` of each target at its end.
    left_after: Vec<Option<Node>>,
    /// How many departures there were at its end.
    departures: usize,
}

struct Departure {
    /// A place in [`Masks::targets`].
    target: usize,
    /// What decides whether it is taken, of all that lies inside its target's scope. It is masked if
    /// that is secret.
    is_taken: Node,
    versions: Env<Node>,
    /// The guards of the branches that have ended since, with an arm that goes on. If one is secret,
    /// the values that the exit left behind were put back there.
    is_undone: Option<Node>,
}

impl<'p> Masks<'p> {
    pub fn new(writes: &'p Writes) -> Masks<'p> {
        Masks { writes, targets: Vec::new(), branches: Vec::new(), departures: Vec::new() }
    }

    fn left(&self) -> Vec<Option<Node>> {
        self.targets.iter().map(|target| target.has_left).collect()
    }

    /// The depths of the targets that some departures go to.
    fn targets_of(&self, departures: Range<usize>) -> BTreeSet<usize> {
        self.departures[departures].iter().map(|departure| departure.target).collect()
    }

    /// The guards between the innermost target and the statement in hand.
    fn nearest_guards(&self) -> Vec<Node> {
        let first = self.targets.last().map_or(0, |target| target.branches);
        self.branches[first..].iter().map(|branch| branch.guard).collect()
    }
}

impl Target {
    fn pick_by(&mut self, condition: Node, vars: &BTreeSet<VarId>) {
        for &var in vars {
            self.picks.entry(var).or_default().insert(condition);
        }
    }
}

/// Makes `known` cover `more` too.
fn raise(graph: &mut Graph, known: &mut Option<Node>, more: Option<Node>) {
    *known = match (*known, more) {
        (Some(old), Some(new)) if old != new => Some(graph.join([old, new])),
        (old, new) => old.or(new),
    };
}

impl Rules<'_> {
    /// A scalar that changes after a masked exit must be picked at that exit's target.
    pub fn note_writes(&mut self, stmt: &Stmt) {
        let Some(masks) = &mut self.masks else { return };
        let written = masks.writes.of(&[std::slice::from_ref(stmt)]);
        for target in &mut masks.targets {
            if let Some(has_left) = target.has_left {
                target.pick_by(has_left, &written);
            }
        }
    }

    /// `depth` counts the procedure, and the blocks and loops that lie around the exit's scope.
    pub fn note_exit(&mut self, exit: Exit, depth: usize) {
        let Some(masks) = &mut self.masks else { return };
        let mut scopes = masks.targets.iter().enumerate().filter(|(_, it)| it.place != Place::Step);
        let (end, _) = scopes.nth(depth).expect("an exit stands in its scope");
        let target = if exit == Exit::Continue { end + 1 } else { end };

        // An exit is masked under a secret guard, or if it would jump past a waiting masked exit.
        let guards = masks.branches[masks.targets[target].branches..].iter().map(|it| it.guard);
        let passed = masks.targets[target + 1..].iter().filter_map(|it| it.has_left);
        let is_taken = self.graph.join(guards.chain(passed));
        let versions = self.env.clone();
        masks.departures.push(Departure { target, is_taken, versions, is_undone: None });
    }

    pub fn open_branch(&mut self, guard: Node) {
        let Some(masks) = &mut self.masks else { return };
        let departures = masks.departures.len();
        let (before, left_before) = (self.env.clone(), masks.left());
        masks.branches.push(Branch { guard, before, left_before, departures, arms: Vec::new() });
    }

    pub fn close_arm(&mut self) {
        let Some(masks) = &mut self.masks else { return };
        let arm = Arm {
            reaches_end: self.is_reachable,
            left_after: masks.left(),
            departures: masks.departures.len(),
        };
        let branch = masks.branches.last_mut().expect("an arm stands in its branch");
        branch.arms.push(arm);
        for (target, &before) in masks.targets.iter_mut().zip(&branch.left_before) {
            target.has_left = before;
        }
    }

    pub fn close_branch(&mut self, blocks: [&[Stmt]; 2]) {
        let Some(masks) = &mut self.masks else { return };
        let Branch { guard, before, departures: first, arms, .. } =
            masks.branches.pop().expect("the branch was opened");
        let written = masks.writes.of(&blocks);
        let outer_guards = masks.nearest_guards();
        let mut abandoned = 0..0;
        let mut start = first;
        for arm in &arms {
            if arm.reaches_end {
                for (target, &left) in masks.targets.iter_mut().zip(&arm.left_after) {
                    raise(&mut self.graph, &mut target.has_left, left);
                }
            } else {
                abandoned = start..arm.departures;
                // Control goes on from this arm only if it is, or lies right in, a secret one.
                let goes_on = self.graph.join(outer_guards.iter().copied().chain([guard]));
                for depth in masks.targets_of(abandoned.clone()) {
                    raise(&mut self.graph, &mut masks.targets[depth].has_left, Some(goes_on));
                    // A secret arm's values are then put back, so its exits must bring them.
                    masks.targets[depth].pick_by(guard, &written);
                }
            }
            start = arm.departures;
        }
        if !self.is_reachable {
            return;
        }
        for departure in &mut masks.departures[first..] {
            raise(&mut self.graph, &mut departure.is_undone, Some(guard));
        }
        if arms.iter().all(|arm| arm.reaches_end) {
            for var in written {
                if self.outlives(var, &before) {
                    self.pick(var, [guard]);
                }
            }
        } else {
            self.run_on(abandoned, outer_guards);
        }
    }

    pub fn open_target(&mut self, place: Place) {
        let Some(masks) = &mut self.masks else { return };
        masks.targets.push(Target {
            place,
            before: self.env.clone(),
            branches: masks.branches.len(),
            departures: masks.departures.len(),
            has_left: None,
            picks: BTreeMap::new(),
        });
    }

    /// An exit that is waiting at the end of a round is still waiting in the next. So it comes before
    /// all that the loop writes, and before each of the loop's exits.
    pub fn close_round(&mut self, blocks: [&[Stmt]; 2]) {
        let Some(masks) = &mut self.masks else { return };
        let written = masks.writes.of(&blocks);
        for target in &mut masks.targets {
            if let Some(has_left) = target.has_left {
                target.pick_by(has_left, &written);
            }
        }
        let first = masks.targets.last().expect("the loop's end is a target").departures;
        for departure in &mut masks.departures[first..] {
            let passed = masks.targets[departure.target + 1..].iter().filter_map(|it| it.has_left);
            departure.is_taken = self.graph.join(passed.chain([departure.is_taken]));
        }
    }

    pub fn close_target(&mut self) {
        let Some(masks) = &mut self.masks else { return };
        let target = masks.targets.pop().expect("the target was opened");
        let depth = masks.targets.len();
        let arrivals = masks.departures.extract_if(target.departures.., |it| it.target == depth);
        let arrivals: Vec<Node> = arrivals.map(|departure| departure.is_taken).collect();
        if !self.is_reachable {
            return;
        }
        if target.place == Place::Return {
            self.graph.edges.extend(arrivals.iter().map(|&is_taken| (is_taken, self.result)));
        }
        // An exit that goes further may be waiting when control comes here.
        let passing = target.departures..masks.departures.len();
        let stops = [masks.nearest_guards(), arrivals].concat();
        if !stops.is_empty() {
            for departure in &masks.departures[passing.clone()] {
                let has_left = &mut masks.targets[departure.target].has_left;
                raise(&mut self.graph, has_left, Some(departure.is_taken));
            }
        }
        self.run_on(passing, stops);
        for (var, conditions) in target.picks {
            let ends_here = match target.place {
                Place::Return => !self.program[var].is_global(),
                Place::LoopEnd => self.program[var].origin == Origin::Counter,
                Place::BlockEnd | Place::Step => false,
            };
            if !ends_here && self.outlives(var, &target.before) {
                self.pick(var, conditions);
            }
        }
    }

    /// Whether it is a scalar that was declared before a construct, which had these versions then.
    fn outlives(&mut self, var: VarId, before: &Env<Node>) -> bool {
        self.program[var].shape == Shape::Scalar && self.in_scope(var, before.get(var)).is_some()
    }

    /// The rule of `var = select(condition, .., var)`.
    fn pick(&mut self, var: VarId, conditions: impl IntoIterator<Item = Node>) {
        let version = self.current(Slot::Var(var));
        let picked = self.graph.join(conditions.into_iter().chain([version]));
        self.assign(var, picked, Assignment::Plain);
    }

    /// After a masked exit, control goes on at the nearest place where a secret may need it, and takes
    /// its scalars along. It comes here from some `departures` if one of `stops` is secret.
    ///
    /// ```text
    /// if s {
    ///     if p { x = t; return; }      the `return` is masked, so this arm runs on
    ///     y = a[x];                    and `x` has the label of `t` here
    /// }
    /// ```
    fn run_on(&mut self, departures: Range<usize>, stops: Vec<Node>) {
        if departures.is_empty() || stops.is_empty() {
            return;
        }
        let when = self.graph.join(stops);
        let here = self.env.clone();
        let mut merged: BTreeMap<VarId, Node> = BTreeMap::new();
        for index in departures {
            let masks = self.masks.as_ref().expect("only masks have departures");
            let Departure { versions, is_undone: unless, .. } = &masks.departures[index];
            let unless = *unless;
            for (var, [there, here]) in versions.differences(&here) {
                let (Some(from), Some(here)) =
                    (self.in_scope(var, there), self.in_scope(var, here))
                else {
                    continue;
                };
                if from == here {
                    continue;
                }
                let to = *merged.entry(var).or_insert_with(|| self.graph.join([here]));
                self.graph.gated_edges.push(GatedEdge { from, to, when, unless });
            }
        }
        for (var, version) in merged {
            self.start(var, version);
        }
    }
}

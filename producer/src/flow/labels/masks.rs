//! The rules of control for code that [`oblivious`](crate::flow::oblivious) is about to rewrite. Read
//! that pass first. `masked_branches` and `masked_exits` foresee what its `branches` and `exits` write.
//!
//! Both arms of a secret branch run, and an exit under a secret only clears a mask. So an assignment
//! tells a scalar nothing about its context. The scalar learns it later, where the paths would have met
//! and a `select` picks its value. Stores, releases and calls learn it at once, from the mask.
//!
//! ```text
//!                        as written       under masks
//! if s {
//!     i = 1;             `i` is secret    `i` is public
//!     x = a[i];          so is the index  so the load needs no scan
//! }                                       `i = select(s, 1, i)`: now `i` is secret
//! ```
//!
//! The rewriter knows which guards are secret, and these rules do not yet. So where it has a `bool`,
//! they have a node that is secret if that `bool` is true. For a public guard they add only public
//! labels, which is right, since that branch stays as it is.
//!
//! | Here, a node that is secret if | In `oblivious` |
//! | --- | --- |
//! | `Masks::left_for[depth]`: the plain program may have left for that target | `Waiting::left_for` |
//! | `Target::overwritten[var]`: the target picks that scalar's value | `Target::overwritten` |
//! | `Exit::is_masked`: the exit is masked | `Rewriter::exit` |
//! | `Masks::mask`: the code in hand is masked | `Rewriter::is_masked` |
//!
//! One rule needs "if this is secret, that flows", and makes a [`GatedEdge`]. The labels are an upper
//! bound: a few values count as secret here that typing finds public in the rewritten code.
//!
//! `control` calls each `masks_` method at its construct. They do nothing for code as it is written.

use std::collections::{BTreeMap, BTreeSet};

use super::graph::{GatedEdge, Graph, Node, Slot};
use super::masked_branches::Branch;
use super::rules::Rules;
use crate::analysis::env::Env;
use crate::analysis::writes::Writes;
use crate::ir::tree::{Assignment, Shape, VarId};

pub struct Masks<'p> {
    pub writes: &'p Writes,
    /// One for each of [`Rules::targets`].
    pub targets: Vec<Target>,
    /// The branches around the statement in hand, outermost first.
    pub branches: Vec<Branch>,
    /// The exits so far whose targets are still ahead, in the order of the code.
    pub exits: Vec<Exit>,
    /// It is empty where no path is in hand, as just after an exit.
    pub left_for: LeftFor,
}

/// By the depth of a target, what decides whether the plain program has left for it on some path.
#[derive(Clone, Default)]
pub struct LeftFor(pub BTreeMap<usize, Node>);

pub struct Target {
    /// The versions, and how many branches and exits there were, when it was opened.
    pub versions: Env<Node>,
    pub branches: usize,
    pub exits: usize,
    /// For a loop's end: what an earlier round may have left for.
    pub carried: Option<Node>,
    /// For each scalar that changes after an exit to here, what decides whether that exit was taken.
    pub overwritten: BTreeMap<VarId, BTreeSet<Node>>,
}

/// A `break`, `continue` or `return`, masked or real.
pub struct Exit {
    /// The depth of its target.
    pub depth: usize,
    pub is_masked: Node,
    /// The versions, and what had been left for, where it stands.
    pub versions: Env<Node>,
    pub left_for: LeftFor,
    /// It is secret if a branch that has ended since has put back the scalars that the exit's arm changed.
    pub is_undone: Option<Node>,
}

/// After a masked exit the new code runs on, with the scalars as the exit left them.
pub struct RunOn {
    /// An index into [`Masks::exits`].
    pub exit: usize,
    /// It is secret if control comes to the place in hand from there.
    pub when: Node,
}

impl LeftFor {
    pub fn add(&mut self, depth: usize, node: Node, graph: &mut Graph) {
        let known = self.0.entry(depth).or_insert(node);
        if *known != node {
            *known = graph.join([*known, node]);
        }
    }

    pub fn add_all(&mut self, other: &LeftFor, graph: &mut Graph) {
        for (&depth, &node) in &other.0 {
            self.add(depth, node, graph);
        }
    }

    /// Those for the targets that an exit to `depth` would jump past.
    pub fn inside(&self, depth: usize) -> impl Iterator<Item = Node> {
        self.0.range(depth + 1..).map(|(_, &node)| node)
    }
}

impl Target {
    pub fn note_overwritten(&mut self, vars: &BTreeSet<VarId>, when: Node) {
        for &var in vars {
            self.overwritten.entry(var).or_default().insert(when);
        }
    }
}

impl<'p> Masks<'p> {
    pub fn new(writes: &'p Writes) -> Masks<'p> {
        Masks {
            writes,
            targets: Vec::new(),
            branches: Vec::new(),
            exits: Vec::new(),
            left_for: LeftFor::default(),
        }
    }

    /// A node for the mask of the code in hand, with that of its caller.
    pub fn mask(&self, graph: &mut Graph) -> Node {
        let carried = self.targets.iter().filter_map(|target| target.carried);
        let left_for = self.left_for.0.values().copied();
        graph.join(self.guards_from(0).chain(carried).chain(left_for).chain([graph.context()]))
    }

    /// The guards of the branches around the statement, without the `outer` outermost ones.
    pub fn guards_from(&self, outer: usize) -> impl Iterator<Item = Node> {
        self.branches[outer..].iter().map(|branch| branch.guard)
    }

    /// The guards that lie between the innermost target and the statement. If one is secret, the end
    /// of its arm is the nearest place at which the plain program may be waiting.
    pub fn nearest_guards(&self) -> Vec<Node> {
        let outer = self.targets.last().map_or(0, |target| target.branches);
        self.guards_from(outer).collect()
    }
}

impl Rules<'_> {
    /// Whether it is a scalar that was declared before a construct, which had these versions then.
    pub fn outlives(&mut self, var: VarId, before: &Env<Node>) -> bool {
        self.program[var].shape == Shape::Scalar && self.in_scope(var, before.get(var)).is_some()
    }

    /// The rule of `var = select(condition, .., var)`.
    pub fn pick(&mut self, var: VarId, conditions: impl IntoIterator<Item = Node>) {
        let version = self.current(Slot::Var(var));
        let picked = self.graph.join(conditions.into_iter().chain([version]));
        self.assign(var, picked, Assignment::Plain);
    }

    /// Merges into each scalar the version that it has where control may run on from.
    ///
    /// ```text
    /// if s {
    ///     if p { x = t; return; }      the `return` is masked, so this arm runs on
    ///     y = a[x];                    and `x` has the label of `t` here
    /// }
    /// ```
    pub fn run_on(&mut self, from: Vec<RunOn>) {
        let current = self.env.clone();
        let mut merged: BTreeMap<VarId, Node> = BTreeMap::new();
        for RunOn { exit, when } in from {
            let exit = &self.masks.as_ref().expect("only masks have such exits").exits[exit];
            let unless = exit.is_undone;
            for (var, versions) in exit.versions.differences(&current) {
                if let [Some(from), Some(here)] = versions.map(|it| self.in_scope(var, it))
                    && from != here
                {
                    let to = *merged.entry(var).or_insert_with(|| self.graph.join([here]));
                    self.graph.gated_edges.push(GatedEdge { from, to, when, unless });
                }
            }
        }
        for (var, version) in merged {
            self.start(var, version);
        }
    }
}

//! Guesses conditions for labels, from the flows that flow typing refuses.
//!
//! Where a variable on such a flow gets different versions in the arms of a branch on lower data,
//! that branch's guard is tried as its label's condition, and as that of the variables that it flows
//! into. A guess is never trusted: the split program is typed again.
//!
//! ```text
//! if k == 1 { y = 6; } else { y = s; }     y is merged by a public guard, so it gets `k == 1`
//! z = y + 1;                               z inherits that condition
//! if k == 1 { p = z; }                     the refused flow, from which the search goes back
//! ```

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::isa::{Op, UnaryOp};
use stanch_certificate::{Element, Kind, Label};

use super::originals::Originals;
use super::plan::{Condition, Plan};
use crate::flow::labels::graph::{Cause, FormalId, Graph, Node};
use crate::flow::labels::{Analysis, Failure};
use crate::flow::neighbours::Neighbours;
use crate::ir::tree::{
    self, Access, Assignment, Expr, ExprKind, Origin, Original, ProcId, Shape, StmtId, StmtKind,
    Var, VarId,
};

/// A guard that has been tried as a variable's condition. Each round makes new copies of both, so
/// these are their originals.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Attempt {
    variable: VarId,
    branch: Original,
}

pub type Tried = FxHashSet<Attempt>;

/// A node of some procedure's graph.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Place {
    proc: ProcId,
    node: Node,
}

/// For each node on a refused flow, the bits that it must lose.
type Forbidden = SecondaryMap<ProcId, FxHashMap<Node, u64>>;

/// A version that a branch on lower data merges.
struct Candidate<'p> {
    merge: Place,
    /// Whether every arm gives it a label that is too high.
    are_arms_alike: bool,
    branch: StmtId,
    original: Original,
    guard: &'p Expr,
    label: Label,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ConditionId(u32);
entity_impl!(ConditionId);

struct Guess {
    condition: Condition,
    label: Label,
    /// The variable that the condition is, if it records a guard.
    flag: Option<VarId>,
}

/// Candidates with the same key share a condition.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    /// A guard whose value stays as it is serves as a condition itself.
    Guard(Vec<Part>),
    /// Any other is recorded in a flag.
    Flag { branch: StmtId, is_global: bool },
    /// A variable with too many guards has one flag that records the latest of them.
    Latest(VarId),
}

struct Guesses<'a> {
    analysis: &'a Analysis<'a>,
    originals: &'a Originals,
    forbidden: Forbidden,
    /// The variables that may be given conditions.
    splittable: FxHashSet<VarId>,
    most: usize,
    plan: Plan,
    conditions: PrimaryMap<ConditionId, Guess>,
    chosen: BTreeMap<VarId, Vec<ConditionId>>,
}

/// A plan that gives a variable at most `most` conditions, none of them tried before.
pub fn plan(
    analysis: &Analysis<'_>,
    originals: &Originals,
    most: usize,
    tried: &mut Tried,
) -> Plan {
    let mut guesses = Guesses {
        analysis,
        originals,
        forbidden: slice(analysis),
        splittable: FxHashSet::default(),
        most,
        plan: Plan::new(analysis.program),
        conditions: PrimaryMap::new(),
        chosen: BTreeMap::new(),
    };
    guesses.survey();
    let candidates = guesses.candidates(tried);
    let origins = guesses.choose(candidates);
    guesses.inherit(origins);
    let Guesses { mut plan, conditions, chosen, .. } = guesses;
    for (var, ids) in chosen {
        let reveals = ids.iter().fold(Label::EMPTY, |all, &id| all | conditions[id].label);
        plan.infer(var, ids.iter().map(|&id| conditions[id].condition.clone()).collect(), reveals);
    }
    plan
}

/// The ways back from a node of one graph.
struct Backwards {
    predecessors: Neighbours<Node>,
    formals: FxHashMap<Node, FormalId>,
}

impl Backwards {
    fn of(graph: &Graph) -> Backwards {
        let formals = graph.formals.iter().map(|(formal, &(_, node))| (node, formal)).collect();
        Backwards { predecessors: graph.predecessors(), formals }
    }
}

/// Goes back from each failed demand through the nodes that are too high for it.
fn slice(analysis: &Analysis<'_>) -> Forbidden {
    let graphs = &analysis.graphs;
    let callers = analysis.callers();
    let mut forbidden = Forbidden::new();
    let mut backwards = FxHashMap::default();
    let start = |&Failure { proc, demand }: &Failure| {
        (Place { proc, node: demand.value }, !demand.bound.bits())
    };
    let mut pending: Vec<(Place, u64)> = analysis.failures.iter().map(start).collect();
    while let Some((Place { proc, node }, bits)) = pending.pop() {
        if analysis.label(proc, node).bits() & bits == 0 {
            continue;
        }
        let known = forbidden[proc].entry(node).or_insert(0);
        if bits & !*known == 0 {
            continue;
        }
        *known |= bits;

        let mut visit = |proc, node| pending.push((Place { proc, node }, bits));
        let graph = &graphs[proc];
        let back = backwards.entry(proc).or_insert_with(|| Backwards::of(graph));
        for &from in back.predecessors.of(node) {
            visit(proc, from);
        }
        if let Cause::Effect(site, effect) = graph[node].cause {
            let callee = graph.calls[site].callee;
            visit(callee, graphs[callee].effects[effect].node);
        }
        if let Some(&formal) = back.formals.get(&node) {
            for caller in &callers[proc] {
                visit(caller.proc, graphs[caller.proc].calls[caller.site].actuals[formal]);
            }
        }
    }
    forbidden
}

impl<'a> Guesses<'a> {
    /// Finds the suspects, the guards' labels, and the floating variables that a refused flow reads.
    fn survey(&mut self) {
        let Analysis { program, graphs, .. } = self.analysis;
        for (proc, graph) in graphs {
            for branch in graph.branches.values() {
                self.plan.guards.insert(branch.stmt, self.analysis.label(proc, branch.guard));
            }
            let forbidden = &self.forbidden[proc];
            let is_code = |node: Node| graph[node].stmt.is_some();
            let is_merge = |node: Node| matches!(graph[node].cause, Cause::Merge(_));
            for &node in forbidden.keys() {
                self.plan.suspects.extend(self.originals.of(&graph[node]));
                // A second branch that may overwrite it can make use of the first one's guard too.
                let reads_it = |&next: &Node| {
                    forbidden.contains_key(&next)
                        && (is_code(next) || is_merge(node) && is_merge(next))
                };
                if let Some(var) = graph.var(node)
                    && floats(&program[var])
                    && graph.successors.of(node).iter().any(reads_it)
                {
                    self.splittable.insert(var);
                }
            }
        }
    }

    /// For each variable, those whose arms differ in level first. They count as tried from now on.
    fn candidates(&self, tried: &mut Tried) -> BTreeMap<VarId, Vec<Candidate<'a>>> {
        let Analysis { program, graphs, .. } = self.analysis;
        let guards = guards(program);
        let attempt = |var, branch| Attempt { variable: program.original(var), branch };
        let mut candidates: BTreeMap<VarId, Vec<Candidate<'a>>> = BTreeMap::new();
        for (proc, graph) in graphs.iter().filter(|&(proc, _)| !self.forbidden[proc].is_empty()) {
            let predecessors = graph.predecessors();
            for (&node, &bits) in &self.forbidden[proc] {
                let (Cause::Merge(branch), Some(var)) = (graph[node].cause, graph.var(node)) else {
                    continue;
                };
                let branch = graph.branches[branch];
                let (guard, original) = guards[&branch.stmt];
                let label = self.analysis.label(proc, branch.guard);
                let is_low = label.bits() & bits == 0
                    && program.promised().is_none_or(|promised| label.flows_to(promised));
                if !is_low
                    || !self.splittable.contains(&var)
                    || tried.contains(&attempt(var, original))
                {
                    continue;
                }
                let is_too_high = |&arm: &Node| self.analysis.label(proc, arm).bits() & bits != 0;
                candidates.entry(var).or_default().push(Candidate {
                    merge: Place { proc, node },
                    are_arms_alike: predecessors.of(node).iter().all(is_too_high),
                    branch: branch.stmt,
                    original,
                    guard,
                    label,
                });
            }
        }
        for (&var, found) in &mut candidates {
            found.sort_by_key(|candidate| (candidate.are_arms_alike, candidate.merge));
            tried.extend(found.iter().map(|candidate| attempt(var, candidate.original)));
        }
        candidates
    }

    /// Gives each variable its own conditions. Returns where each of them starts to matter.
    fn choose(
        &mut self,
        candidates: BTreeMap<VarId, Vec<Candidate<'a>>>,
    ) -> Vec<(Place, ConditionId)> {
        let changing = changing(self.analysis.program);
        let mut known = FxHashMap::default();
        let mut origins = Vec::new();
        for (var, candidates) in candidates {
            let mut keys: Vec<Key> =
                candidates.iter().map(|candidate| self.key(var, candidate, &changing)).collect();
            if keys.iter().collect::<FxHashSet<_>>().len() > self.most {
                keys.fill(Key::Latest(var));
            }
            for (key, candidate) in keys.into_iter().zip(candidates) {
                let id = *known
                    .entry(key)
                    .or_insert_with_key(|key| self.add_condition(key, var, &candidate));
                self.conditions[id].label |= candidate.label;
                if let Some(flag) = self.conditions[id].flag {
                    let flags = self.plan.flags.entry(candidate.branch).or_default();
                    if !flags.contains(&flag) {
                        flags.push(flag);
                    }
                }
                self.offer(var, id);
                origins.push((candidate.merge, id));
            }
        }
        origins
    }

    fn key(&self, var: VarId, candidate: &Candidate<'_>, changing: &FxHashSet<VarId>) -> Key {
        let program = self.analysis.program;
        let is_global = program[var].is_global();
        let is_invariant = |read: VarId| {
            !changing.contains(&read)
                && !self.splittable.contains(&read)
                && (program[read].is_global() || !is_global)
        };
        if !candidate.guard.may_trap() && candidate.guard.reads().into_iter().all(is_invariant) {
            Key::Guard(parts(candidate.guard))
        } else {
            Key::Flag { branch: candidate.branch, is_global }
        }
    }

    fn add_condition(&mut self, key: &Key, var: VarId, candidate: &Candidate<'_>) -> ConditionId {
        let Candidate { guard, original, .. } = *candidate;
        let condition = Condition { expr: guard.clone(), original };
        let mut guess = Guess { condition, label: Label::EMPTY, flag: None };
        if !matches!(key, Key::Guard(_)) {
            let flag = self.plan.add(Var::scalar("", guard.span, self.plan.var(var).is_global()));
            guess.condition.expr = Expr::var(flag, guard.span);
            guess.flag = Some(flag);
        }
        self.conditions.push(guess)
    }

    /// Passes conditions on along the refused flows, within a procedure.
    fn inherit(&mut self, mut pending: Vec<(Place, ConditionId)>) {
        let mut reached: FxHashMap<Place, BTreeSet<ConditionId>> = FxHashMap::default();
        while let Some((place @ Place { proc, node }, id)) = pending.pop() {
            let label = self.conditions[id].label;
            let is_wanted =
                self.forbidden[proc].get(&node).is_some_and(|bits| label.bits() & bits == 0);
            let conditions = reached.entry(place).or_default();
            if !is_wanted || conditions.len() == self.most || !conditions.insert(id) {
                continue;
            }
            let graph = &self.analysis.graphs[proc];
            if let Some(var) = graph.var(node) {
                self.offer(var, id);
            }
            pending
                .extend(graph.successors.of(node).iter().map(|&node| (Place { proc, node }, id)));
        }
    }

    /// Gives a variable a condition, if it may have one more. A global's may name only globals.
    fn offer(&mut self, var: VarId, id: ConditionId) {
        let mut names_local = false;
        self.conditions[id].condition.expr.walk(&mut |part| {
            if let ExprKind::Var(named) | ExprKind::Index(named, ..) | ExprKind::Len(named) =
                part.kind
            {
                names_local |= !self.plan.var(named).is_global();
            }
        });
        if !self.splittable.contains(&var) || names_local && self.plan.var(var).is_global() {
            return;
        }
        let chosen = self.chosen.entry(var).or_default();
        if chosen.len() < self.most && !chosen.contains(&id) {
            chosen.push(id);
        }
    }
}

/// The guard and the original of each `if`.
fn guards(program: &tree::Program) -> FxHashMap<StmtId, (&Expr, Original)> {
    let mut guards = FxHashMap::default();
    for proc in program.procs.values() {
        tree::walk(&proc.body, &mut |stmt| {
            if let StmtKind::If { guard, .. } = &stmt.kind {
                guards.insert(stmt.id(), (guard, stmt.original()));
            }
        });
    }
    guards
}

/// One node of an expression, without its operands and its place.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Part {
    Int(i64),
    Var(VarId),
    Index(VarId, Access),
    Len(VarId),
    Unary(UnaryOp),
    Wrap(Element),
    Binary(Op),
    And,
    Or,
    Select,
}

/// An expression in prefix form. Two that are written alike have the same.
fn parts(expr: &Expr) -> Vec<Part> {
    let mut parts = Vec::new();
    expr.walk(&mut |part| {
        parts.push(match part.kind {
            ExprKind::Int(value) => Part::Int(value),
            ExprKind::Var(var) => Part::Var(var),
            ExprKind::Index(array, access, _) => Part::Index(array, access),
            ExprKind::Len(array) => Part::Len(array),
            ExprKind::Unary(op, _) => Part::Unary(op),
            ExprKind::Wrap(element, _) => Part::Wrap(element),
            ExprKind::Binary(op, _) => Part::Binary(op),
            ExprKind::And(_) => Part::And,
            ExprKind::Or(_) => Part::Or,
            ExprKind::Select(_) => Part::Select,
        });
    });
    parts
}

fn floats(var: &Var) -> bool {
    let is_free = match var.origin {
        Origin::Port(kind) => kind != Kind::Input,
        Origin::Global | Origin::Local | Origin::Param => var.label.is_none(),
        Origin::Entry | Origin::Static | Origin::Counter | Origin::Case | Origin::GlobalCase => {
            false
        }
    };
    is_free && var.shape == Shape::Scalar
}

/// The variables that are given anything but a first value.
fn changing(program: &tree::Program) -> FxHashSet<VarId> {
    let mut started = FxHashSet::default();
    let mut changing = FxHashSet::default();
    for proc in program.procs.values() {
        tree::walk(&proc.body, &mut |stmt| {
            let Some(target) = stmt.target() else { return };
            let is_first = match (&stmt.kind, program[target].origin) {
                (StmtKind::Assign { how: Assignment::Declaration, .. }, Origin::Local) => true,
                (StmtKind::Assign { how: Assignment::Plain, value, .. }, Origin::Global) => {
                    matches!(value.kind, ExprKind::Int(_))
                }
                _ => false,
            };
            if !is_first || !started.insert(target) {
                changing.insert(target);
            }
        });
    }
    changing
}

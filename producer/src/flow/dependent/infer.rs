//! Guesses conditions for labels, from the flows that flow typing refuses.
//!
//! Where a variable on such a flow gets different versions in the arms of a branch on lower data,
//! that branch's guard is tried as its label's condition, and as that of the variables that it flows
//! into. A guess is never trusted: the split program is typed again.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::{Kind, Label};

use super::plan::Plan;

use crate::flow::labels::graph::{Cause, FormalId, Node};
use crate::flow::labels::{Analysis, Caller, Failure};
use crate::ir::source::Span;
use crate::ir::tree::{
    self, Assignment, Expr, ExprKind, Origin, ProcId, Shape, StmtId, StmtKind, Var, VarId,
};

/// Pairs of a variable's declaration and a guard that have been tried.
pub type Tried = FxHashSet<(Span, Span)>;

/// A version that a branch on lower data merges.
#[derive(Clone, Copy)]
struct Candidate<'p> {
    proc: ProcId,
    node: Node,
    stmt: StmtId,
    guard: &'p Expr,
    label: Label,
}

struct Guesses<'a> {
    analysis: &'a Analysis<'a>,
    /// For each node on a refused flow, the bits that it must lose.
    forbidden: SecondaryMap<ProcId, FxHashMap<Node, u64>>,
    /// The variables that may be given conditions.
    splittable: FxHashSet<VarId>,
    most: usize,
    plan: Plan,
    /// Each with its label.
    conditions: Vec<(Expr, Label)>,
    chosen: BTreeMap<VarId, Vec<usize>>,
}

/// A plan that gives a variable at most `most` conditions, none of them tried before.
pub fn plan(analysis: &Analysis<'_>, most: usize, tried: &mut Tried) -> Plan {
    let mut guesses = Guesses {
        analysis,
        forbidden: slice(analysis),
        splittable: FxHashSet::default(),
        most,
        plan: Plan::new(analysis.program),
        conditions: Vec::new(),
        chosen: BTreeMap::new(),
    };
    guesses.survey();
    let candidates = guesses.candidates(tried);
    let origins = guesses.choose(candidates);
    guesses.inherit(origins);
    let Guesses { mut plan, conditions, chosen, .. } = guesses;
    for (var, indexes) in chosen {
        let reveals = indexes.iter().fold(Label::EMPTY, |all, &index| all | conditions[index].1);
        plan.infer(
            var,
            indexes.into_iter().map(|index| conditions[index].0.clone()).collect(),
            reveals,
        );
    }
    plan
}

/// Goes back from each failed demand through the nodes that are too high for it.
fn slice(analysis: &Analysis<'_>) -> SecondaryMap<ProcId, FxHashMap<Node, u64>> {
    let (graphs, callers) = (&analysis.graphs, analysis.callers());
    let mut forbidden: SecondaryMap<ProcId, FxHashMap<Node, u64>> = SecondaryMap::new();
    let mut predecessors = FxHashMap::default();
    let mut pending: Vec<_> = analysis
        .failures
        .iter()
        .map(|Failure { proc, demand }| (*proc, demand.value, !demand.bound.bits()))
        .collect();
    while let Some((proc, node, bits)) = pending.pop() {
        let known: u64 = forbidden[proc].get(&node).copied().unwrap_or(0);
        if analysis.label(proc, node).bits() & bits == 0 || bits & !known == 0 {
            continue;
        }
        forbidden[proc].insert(node, known | bits);
        let graph = &graphs[proc];
        let (before, formals) = predecessors.entry(proc).or_insert_with(|| {
            (
                graph.predecessors(),
                graph
                    .formals
                    .iter()
                    .map(|(formal, &(_, node))| (node, formal))
                    .collect::<FxHashMap<Node, FormalId>>(),
            )
        });
        pending.extend(before.of(node).iter().map(|&from| (proc, from, bits)));
        if let Cause::Effect(site, effect) = graph[node].cause {
            let callee = graph.calls[site].callee;
            pending.push((callee, graphs[callee].effects[effect].node, bits));
        }
        if let Some(&formal) = formals.get(&node) {
            pending.extend(callers[proc].iter().map(|&Caller { proc: caller, site }| {
                (caller, graphs[caller].calls[site].actuals[formal], bits)
            }));
        }
    }
    forbidden
}

impl<'a> Guesses<'a> {
    /// Finds the suspects, the guards' labels, and the floating variables that a refused flow reads.
    fn survey(&mut self) {
        let Analysis { program, graphs, .. } = self.analysis;
        for (proc, graph) in graphs.iter() {
            self.plan.guards.extend(
                graph
                    .branches
                    .values()
                    .map(|branch| (branch.stmt, self.analysis.label(proc, branch.guard))),
            );
            self.plan.suspects.extend(
                self.forbidden[proc]
                    .keys()
                    .map(|&node| graph[node].span)
                    .filter(|&span| span != Span::default()),
            );
            let read = self.forbidden[proc].keys().filter(|&&node| {
                // A second branch that may overwrite it can make use of the first one's guard too.
                let merges = |node: Node| matches!(graph[node].cause, Cause::Merge(_));
                let is_read = |&next: &Node| {
                    self.forbidden[proc].contains_key(&next)
                        && (graph[next].span != Span::default() || merges(node) && merges(next))
                };
                graph.successors.of(node).iter().any(is_read)
            });
            self.splittable.extend(
                read.filter_map(|&node| graph.var(node)).filter(|&var| floats(&program[var])),
            );
        }
    }

    /// For each variable, those whose arms differ in level first.
    fn candidates(&self, tried: &mut Tried) -> BTreeMap<VarId, Vec<Candidate<'a>>> {
        let Analysis { program, graphs, .. } = self.analysis;
        let mut guards = FxHashMap::default();
        for proc in program.procs.values() {
            tree::walk(&proc.body, &mut |stmt| {
                if let StmtKind::If { guard, .. } = &stmt.kind {
                    guards.insert(stmt.id(), guard);
                }
            });
        }
        let mut found = Vec::new();
        for (proc, graph) in graphs.iter().filter(|(proc, _)| !self.forbidden[*proc].is_empty()) {
            let before = graph.predecessors();
            for (&node, &bits) in &self.forbidden[proc] {
                let (Cause::Merge(branch), Some(var)) = (graph[node].cause, graph.var(node)) else {
                    continue;
                };
                let branch = graph.branches[branch];
                let (guard, label) =
                    (guards[&branch.stmt], self.analysis.label(proc, branch.guard));
                let is_low = label.bits() & bits == 0
                    && program.timing.is_none_or(|(timing, _)| label.flows_to(timing));
                if is_low
                    && self.splittable.contains(&var)
                    && !tried.contains(&(program[var].span, guard.span))
                {
                    let are_alike = before
                        .of(node)
                        .iter()
                        .all(|&arm| self.analysis.label(proc, arm).bits() & bits != 0);
                    found.push((
                        var,
                        are_alike,
                        Candidate { proc, node, stmt: branch.stmt, guard, label },
                    ));
                }
            }
        }
        found.sort_by_key(|(var, are_alike, candidate)| {
            (*var, *are_alike, candidate.proc, candidate.node)
        });
        let mut candidates: BTreeMap<VarId, Vec<Candidate<'a>>> = BTreeMap::new();
        for (var, _, candidate) in found {
            tried.insert((program[var].span, candidate.guard.span));
            candidates.entry(var).or_default().push(candidate);
        }
        candidates
    }

    /// Gives each variable its own conditions. Returns where each of them starts to matter.
    ///
    /// A guard whose value stays as it is serves as a condition itself. Any other is recorded in a
    /// flag, and a variable with too many guards has one flag that records the latest of them.
    fn choose(
        &mut self,
        candidates: BTreeMap<VarId, Vec<Candidate<'a>>>,
    ) -> Vec<(ProcId, Node, usize)> {
        let program = self.analysis.program;
        let changing = changing(program);
        let (mut known, mut origins) = (FxHashMap::default(), Vec::new());
        for (var, candidates) in candidates {
            let is_global = program[var].is_global();
            let key = |candidate: &Candidate<'_>| {
                let is_steady = |read: VarId| {
                    !changing.contains(&read)
                        && !self.splittable.contains(&read)
                        && (program[read].is_global() || !is_global)
                };
                let stays = !candidate.guard.may_trap()
                    && candidate.guard.reads().into_iter().all(is_steady);
                if stays {
                    Key::Guard(form(candidate.guard))
                } else {
                    Key::Flag(candidate.stmt, is_global)
                }
            };
            let mut keys: Vec<Key> = candidates.iter().map(key).collect();
            if keys.iter().collect::<FxHashSet<_>>().len() > self.most {
                keys.fill(Key::Latest(var));
            }
            for (key, Candidate { proc, node, stmt, guard, label }) in
                keys.into_iter().zip(candidates)
            {
                let is_flag = !matches!(key, Key::Guard(_));
                let index = *known.entry(key).or_insert_with(|| {
                    let flag = is_flag.then(|| {
                        Expr::var(self.plan.add(Var::scalar("", guard.span, is_global)), guard.span)
                    });
                    self.conditions.push((flag.unwrap_or_else(|| guard.clone()), Label::EMPTY));
                    self.conditions.len() - 1
                });
                self.conditions[index].1 |= label;
                if let (true, &ExprKind::Var(flag)) = (is_flag, &self.conditions[index].0.kind) {
                    let flags = self.plan.flags.entry(stmt).or_default();
                    flags.extend((!flags.contains(&flag)).then_some(flag));
                }
                self.offer(var, index);
                origins.push((proc, node, index));
            }
        }
        origins
    }

    /// Passes conditions on along the refused flows, within a procedure.
    fn inherit(&mut self, mut pending: Vec<(ProcId, Node, usize)>) {
        let mut reached: FxHashMap<(ProcId, Node), BTreeSet<usize>> = FxHashMap::default();
        while let Some((proc, node, index)) = pending.pop() {
            let (graph, conditions) =
                (&self.analysis.graphs[proc], reached.entry((proc, node)).or_default());
            let is_wanted = self.forbidden[proc]
                .get(&node)
                .is_some_and(|bits| self.conditions[index].1.bits() & bits == 0);
            if is_wanted && conditions.len() < self.most && conditions.insert(index) {
                graph.var(node).into_iter().for_each(|var| self.offer(var, index));
                pending.extend(graph.successors.of(node).iter().map(|&next| (proc, next, index)));
            }
        }
    }

    fn offer(&mut self, var: VarId, index: usize) {
        let is_global = |var: VarId| self.plan.var(var).is_global();
        let mut is_in_scope = true;
        self.conditions[index].0.map(&mut |named| {
            is_in_scope &= is_global(named) || !is_global(var);
            named
        });
        if self.splittable.contains(&var) && is_in_scope {
            let chosen = self.chosen.entry(var).or_default();
            chosen.extend((chosen.len() < self.most && !chosen.contains(&index)).then_some(index));
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Guard(Form),
    /// A branch's own flag, and whether it is global.
    Flag(StmtId, bool),
    Latest(VarId),
}

/// An expression without its places.
type Form = Vec<(std::mem::Discriminant<ExprKind>, i64)>;

fn form(expr: &Expr) -> Form {
    let mut parts = Vec::new();
    expr.walk(&mut |part| {
        let detail = match part.kind {
            ExprKind::Int(value) => value,
            ExprKind::Var(var) | ExprKind::Index(var, ..) | ExprKind::Len(var) => {
                var.as_u32().into()
            }
            ExprKind::Unary(op, _) => op as i64,
            ExprKind::Binary(op, _) => op as i64,
            ExprKind::Wrap(element, _) => element as i64,
            ExprKind::And(_) | ExprKind::Or(_) | ExprKind::Select(_) => 0,
        };
        parts.push((std::mem::discriminant(&part.kind), detail));
    });
    parts
}

fn floats(var: &Var) -> bool {
    let is_free = match var.origin {
        Origin::Port(kind) => kind != Kind::Input,
        Origin::Global | Origin::Local | Origin::Param => var.label.is_none(),
        Origin::Counter | Origin::Case | Origin::GlobalCase => false,
    };
    is_free && var.shape == Shape::Scalar
}

/// The variables that are given anything but a first value.
fn changing(program: &tree::Program) -> FxHashSet<VarId> {
    let (mut started, mut changing) = (FxHashSet::default(), FxHashSet::default());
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

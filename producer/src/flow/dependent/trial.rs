//! Tries an example of an illegal flow, by running the program.
//!
//! The solver's values satisfy the guards that it knows, and it knows little of loops and arrays. So
//! they are only a guess, until two runs that differ in nothing but the source differ at the sink:
//!
//! ```text
//! if k > 5 { y = s; }      k = 6, s = 0:   y is read as 0, and p ends as 0
//! if k < 7 { p = y; }      k = 6, s = 1:   y is read as 1, and p ends as 1
//! ```

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::originals::Originals;
use super::witness::Sighting;
use crate::analysis::budget::Budget;
use crate::analysis::interpreter::{self, BYTES_PER_STEP, Memory, Observer};
use crate::flow::labels::explain::Leak;
use crate::flow::labels::graph::{Cause, Sink, Slot};
use crate::ir::tree::{
    self, Expr, ExprKind, Origin, Original, Program, Shape, Stmt, StmtId, StmtKind, VarId,
};

/// The steps that all the trials of one program may take, and those of one run.
pub const ALL_STEPS: u64 = 1 << 23;
const RUN_STEPS: u64 = 1 << 20;

/// The source is given each of these, and then so many of the program's own constants.
const OTHER_VALUES: [i64; 5] = [1, 0, -1, i64::MAX, i64::MIN];
const CONSTANTS: usize = 16;

/// One value that a run is given. A scalar is its own element 0.
#[derive(Clone, Copy)]
pub struct Input {
    pub port: VarId,
    pub index: usize,
    pub value: i64,
}

/// For some statements, the expressions that are evaluated just before each runs.
type Probes<'p> = FxHashMap<StmtId, Vec<&'p Expr>>;

pub struct Trial<'p> {
    program: &'p Program,
    source: VarId,
    /// A port whose last value is the sink.
    port: Option<VarId>,
    /// Where the flow arrives, if that is no port's last value.
    at_sink: Probes<'p>,
    /// Where it leaves a case, if the example says that one holds it.
    at_case: Option<Probes<'p>>,
}

/// What one run saw.
#[derive(Default)]
struct Seen {
    at_sink: Vec<i64>,
    at_case: Vec<i64>,
    /// The variables that were asked for, when the run first came to the case, or else to the sink.
    values: Option<Vec<i64>>,
    has_ended: bool,
}

impl<'p> Trial<'p> {
    /// `through` is a read of a case that the flow must pass through. There is no trial of a path
    /// that starts at no variable.
    pub fn new(
        program: &'p Program,
        originals: &Originals,
        leak: &Leak,
        through: Option<&Sighting>,
    ) -> Option<Trial<'p>> {
        // A gate's value starts in the variable that it is released to.
        let source = leak.path.iter().find_map(|node| match (node.slot, node.cause) {
            (Some(Slot::Var(var)), _) | (_, Cause::Assignment(var)) => Some(var),
            _ => None,
        })?;
        let mut trial =
            Trial { program, source, port: None, at_sink: Probes::default(), at_case: None };
        if let Sink::Last(port) = leak.target {
            trial.port = Some(port);
        } else {
            let mut steps = leak.path.iter().rev().filter_map(|node| {
                let original = originals.of(node)?;
                Some(probes(program, original, |stmt| evaluated_for(node.cause, stmt, program)))
            });
            trial.at_sink = steps.find(|probes| !probes.is_empty())?;
        }
        trial.at_case = through.map(|sighting| {
            probes(program, sighting.original, |stmt| reads_of(sighting.case, stmt))
        });
        Some(trial)
    }

    /// Whether the flow happens on these inputs, with all others zero.
    pub fn confirm(
        &self,
        inputs: &[Input],
        asked: &[VarId],
        budget: &mut Budget,
    ) -> Option<Confirmed> {
        let first = self.run(inputs, None, asked, budget);
        for other in self.other_values() {
            let second = self.run(inputs, Some(other), &[], budget);
            let differ = |seen: fn(&Seen) -> &Vec<i64>| {
                let (a, b) = (seen(&first), seen(&second));
                // A run that trapped or was stopped might have gone on to do what the other did.
                let has_fewer =
                    a.len() < b.len() && first.has_ended || b.len() < a.len() && second.has_ended;
                has_fewer || a.iter().zip(b).any(|(a, b)| a != b)
            };
            let passes_case = self.at_case.is_none() || differ(|seen| &seen.at_case);
            let arrives = match self.port {
                Some(_) => first.has_ended && second.has_ended && first.at_sink != second.at_sink,
                None => differ(|seen| &seen.at_sink),
            };
            if passes_case && arrives {
                let values = asked.iter().copied().zip(first.values.into_iter().flatten());
                return Some(Confirmed { values: values.collect() });
            }
        }
        None
    }

    fn other_values(&self) -> Vec<i64> {
        let mut values = OTHER_VALUES.to_vec();
        let mut note = |part: &Expr| {
            if let ExprKind::Int(value) = part.kind
                && values.len() < OTHER_VALUES.len() + CONSTANTS
                && !values.contains(&value)
            {
                values.push(value);
            }
        };
        for proc in self.program.procs.values() {
            tree::walk(&proc.body, &mut |stmt| {
                for expr in stmt.exprs() {
                    expr.walk(&mut note);
                }
            });
        }
        let range = self.program[self.source].element_type().range();
        values.into_iter().map(|value| value.clamp(*range.start(), *range.end())).collect()
    }

    /// Runs with `other` in every element of the source, if that is given.
    fn run(
        &self,
        inputs: &[Input],
        other: Option<i64>,
        asked: &[VarId],
        budget: &mut Budget,
    ) -> Seen {
        let mut fuel = Budget::new(budget.left().min(RUN_STEPS));
        // Arrays are paid for before any is made.
        fuel.spend(self.program.vars.keys().map(|var| cost(self.program, var)).sum());
        if fuel.is_exceeded() {
            return Seen::default();
        }
        let mut memory = Memory::new(self.program);
        for input in inputs {
            memory.set(input.port, input.index, input.value);
        }
        let mut watcher = Watcher { trial: self, asked, forced: other, seen: Seen::default() };
        if matches!(self.program[self.source].origin, Origin::Port(kind) if kind.is_input())
            && let Some(other) = watcher.forced.take()
        {
            fill(&mut memory, self.source, other, &mut fuel);
        }
        let has_ended = interpreter::run(&mut memory, &mut fuel, &mut watcher).is_ok();
        budget.spend(fuel.spent());
        let mut seen = Seen { has_ended, ..watcher.seen };
        if let Some(port) = self.port {
            seen.at_sink = memory.get(port);
        }
        seen
    }
}

/// A flow that two runs have shown.
pub struct Confirmed {
    /// What the scalars that were asked for held at the flow. It is empty if only the run with another
    /// value of the source came there.
    pub values: FxHashMap<VarId, i64>,
}

struct Watcher<'w> {
    trial: &'w Trial<'w>,
    asked: &'w [VarId],
    /// What a source that is no input is made to hold whenever it is read.
    forced: Option<i64>,
    seen: Seen,
}

impl Observer for Watcher<'_> {
    fn before(&mut self, stmt: &Stmt, memory: &mut Memory<'_>, fuel: &mut Budget) {
        let Trial { program, source, at_sink, at_case, .. } = self.trial;
        if let StmtKind::Clear(array) = stmt.kind {
            fuel.spend(cost(program, array));
        }
        if let Some(forced) = self.forced
            && stmt.exprs().into_iter().any(|expr| expr.reads().contains(source))
        {
            fill(memory, *source, forced, fuel);
        }
        if let Some(exprs) = at_sink.get(&stmt.id()) {
            self.seen.at_sink.push(digest(program, exprs, memory, fuel));
        }
        if let Some(exprs) = at_case.as_ref().and_then(|probes| probes.get(&stmt.id())) {
            self.seen.at_case.push(digest(program, exprs, memory, fuel));
        }
        if self.seen.values.is_none()
            && at_case.as_ref().unwrap_or(at_sink).contains_key(&stmt.id())
        {
            self.seen.values = Some(self.asked.iter().map(|&var| memory.get(var)[0]).collect());
        }
    }
}

/// The steps that making a variable costs.
fn cost(program: &Program, var: VarId) -> u64 {
    let Some(len) = program[var].shape.length() else { return 0 };
    u64::from(len) * u64::from(program[var].element_type().size()) / BYTES_PER_STEP
}

fn fill(memory: &mut Memory<'_>, var: VarId, value: i64, fuel: &mut Budget) {
    fuel.spend(memory.length(var) as u64);
    for index in 0..memory.length(var) {
        memory.set(var, index, value);
    }
}

/// One number for the values of some expressions. If two such numbers differ, so do the values.
fn digest(program: &Program, exprs: &[&Expr], memory: &mut Memory<'_>, fuel: &mut Budget) -> i64 {
    let mut values = Vec::new();
    for expr in exprs {
        match expr.kind {
            ExprKind::Var(array) if program[array].shape != Shape::Scalar => {
                values.extend(memory.get(array))
            }
            // One that traps has no value.
            _ => values.extend(memory.value(expr).ok()),
        }
    }
    fuel.spend(values.len() as u64);
    FxBuildHasher.hash_one(values) as i64
}

/// Probes the expressions that `choose` picks in each copy of a statement.
fn probes<'p>(
    program: &'p Program,
    original: Original,
    choose: impl Fn(&'p Stmt) -> Vec<&'p Expr>,
) -> Probes<'p> {
    let mut probes = Probes::default();
    for proc in program.procs.values() {
        tree::walk(&proc.body, &mut |stmt| {
            if stmt.original() != original {
                return;
            }
            let exprs = choose(stmt);
            if !exprs.is_empty() {
                probes.insert(stmt.id(), exprs);
            }
        });
    }
    probes
}

/// The expressions of a statement that a step with this cause stands for. If the statement has
/// several indexes, say, they all count, since each flows to the same sink.
fn evaluated_for<'p>(cause: Cause, stmt: &'p Stmt, program: &Program) -> Vec<&'p Expr> {
    match (cause, &stmt.kind) {
        (Cause::Assignment(var), _) if stmt.target() == Some(var) => stmt.exprs(),
        (Cause::Assertion, StmtKind::Assert(_))
        | (Cause::Extent, StmtKind::Copy { .. } | StmtKind::Fill { .. })
        | (Cause::Release, StmtKind::Release { .. })
        | (Cause::Returned, StmtKind::Return(_)) => stmt.exprs(),
        (Cause::Argument(param), StmtKind::Call { callee, args, .. }) => {
            let pairs = program.procs[*callee].params.iter().zip(args);
            pairs.filter(|&(&other, _)| other == param).map(|(_, arg)| arg).collect()
        }
        (Cause::Guard, _) => {
            let mut guards = parts(stmt, |part| match &part.kind {
                ExprKind::And(pair) | ExprKind::Or(pair) if program.promised().is_some() => {
                    Some(&pair[0])
                }
                _ => None,
            });
            if let StmtKind::If { guard, .. } | StmtKind::Require { condition: guard, .. } =
                &stmt.kind
            {
                guards.push(guard);
            }
            guards
        }
        (Cause::Index, _) => {
            let mut indexes = parts(stmt, |part| match &part.kind {
                ExprKind::Index(_, _, index) => Some(index),
                _ => None,
            });
            if let StmtKind::Store { index, .. } = &stmt.kind {
                indexes.push(index);
            }
            indexes
        }
        (Cause::Division, _) => parts(stmt, |part| {
            matches!(part.kind, ExprKind::Binary(op, _) if op.divides()).then_some(part)
        }),
        (Cause::Float, _) => parts(stmt, |part| {
            matches!(part.kind, ExprKind::Binary(op, _) if op.is_float()).then_some(part)
        }),
        _ => Vec::new(),
    }
}

/// The expressions of a statement that read a case.
fn reads_of(case: VarId, stmt: &Stmt) -> Vec<&Expr> {
    parts(stmt, |part| match part.kind {
        ExprKind::Var(var) | ExprKind::Index(var, ..) if var == case => Some(part),
        _ => None,
    })
}

/// What `pick` finds in each part of a statement's expressions.
fn parts<'p>(stmt: &'p Stmt, pick: impl Fn(&'p Expr) -> Option<&'p Expr>) -> Vec<&'p Expr> {
    let mut parts = Vec::new();
    for expr in stmt.exprs() {
        expr.walk(&mut |part| parts.extend(pick(part)));
    }
    parts
}

//! Counts the uses of each gate that every run must make, unless it traps or never ends.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use stanch_certificate::isa::Op;

use super::Resolver;
use super::constants::evaluate;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{self, ExprKind, GateId, Origin, ProcId, Program, Stmt, StmtKind, VarId};

/// The least number of times that some code uses a gate.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Count {
    times: u64,
    last: Span,
}

type Counts = BTreeMap<GateId, Count>;

/// The locals that hold a known constant: counters at their start, and saved bounds.
type Constants = FxHashMap<VarId, i64>;

impl Resolver<'_> {
    pub(super) fn warn_of_overuse(&mut self, main: ProcId) {
        if self.program.gates.is_empty() || !self.errors.is_empty() {
            return;
        }
        let mut counter = Counter { program: &self.program, procs: FxHashMap::default() };
        for proc in self.program.call_graph().reached_from(main) {
            let counts = counter.block(&self.program.procs[proc].body);
            counter.procs.insert(proc, counts);
        }
        for (&gate, &Count { times: uses, last }) in &counter.procs[&main] {
            let tree::Gate { name, times, span: declared, .. } = &self.program.gates[gate];
            if uses > u64::from(*times) {
                let message =
                    format!("every run uses gate `{name}` at least {uses} times, and will trap");
                let warning = Diagnostic::warning("gate-overused", last, message)
                    .also(*declared, format!("its `times` is {times}"))
                    .help(format!("if the owner allows it, give the gate `times {uses}`"));
                self.warnings.push(warning);
            }
        }
    }
}

struct Counter<'p> {
    program: &'p Program,
    /// What a call of each procedure uses. Callees are counted first.
    procs: FxHashMap<ProcId, Counts>,
}

impl Counter<'_> {
    /// Counts up to the first statement that may exit.
    fn block(&self, block: &[Stmt]) -> Counts {
        let mut all = Counts::new();
        let mut constants = Constants::default();
        for stmt in tree::flattened(block) {
            for (gate, more) in self.statement(stmt, &mut constants) {
                let before = all.get(&gate).map_or(0, |count| count.times);
                all.insert(gate, Count { times: before.saturating_add(more.times), ..more });
            }
            if tree::may_skip(std::slice::from_ref(stmt), 0) {
                break;
            }
        }
        all
    }

    fn statement(&self, stmt: &Stmt, constants: &mut Constants) -> Counts {
        match &stmt.kind {
            StmtKind::Release { gate, .. } => {
                Counts::from([(*gate, Count { times: 1, last: stmt.span })])
            }
            // A recursive call has not been counted yet, and is sure to add no less than nothing.
            StmtKind::Call { callee, .. } => self.procs.get(callee).cloned().unwrap_or_default(),
            StmtKind::Block(body) => self.block(body),
            StmtKind::If { then, otherwise, .. } => {
                let otherwise = self.block(otherwise);
                let least = |(gate, count): (GateId, Count)| {
                    Some((gate, count.min(*otherwise.get(&gate)?)))
                };
                self.block(then).into_iter().filter_map(least).collect()
            }
            StmtKind::Loop { body, .. } => {
                let Some((rounds, rest)) = self.certain_rounds(body, constants) else {
                    return Counts::new();
                };
                let mut counts = self.block(rest);
                for count in counts.values_mut() {
                    count.times = count.times.saturating_mul(rounds);
                }
                counts
            }
            StmtKind::Assign { target, value, .. } => {
                let var = &self.program[*target];
                if (var.origin == Origin::Counter || var.name.is_empty())
                    && let Ok(value) = evaluate(self.program, value)
                {
                    constants.insert(*target, value);
                }
                Counts::new()
            }
            _ => Counts::new(),
        }
    }

    /// For a `for` between constants that runs at all, how often it surely starts the rest of its body
    /// after the guard, and that rest.
    fn certain_rounds<'b>(
        &self,
        body: &'b [Stmt],
        constants: &Constants,
    ) -> Option<(u64, &'b [Stmt])> {
        let [Stmt { kind: StmtKind::If { guard, .. }, .. }, rest @ ..] = body else { return None };
        let ExprKind::Binary(Op::Lt, test) = &guard.kind else { return None };
        let ExprKind::Var(counter) = test[0].kind else { return None };
        if self.program[counter].origin != Origin::Counter {
            return None;
        }
        let start = *constants.get(&counter)?;
        let end = match test[1].kind {
            ExprKind::Var(saved) => *constants.get(&saved)?,
            _ => evaluate(self.program, &test[1]).ok()?,
        };
        if end <= start {
            return None;
        }
        let rounds = if tree::may_skip(rest, 0) { 1 } else { end.saturating_sub(start) as u64 };
        Some((rounds, rest))
    }
}

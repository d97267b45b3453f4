//! Counts the uses of each gate that every run must make, unless it traps or never ends.

use std::collections::BTreeMap;

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::isa::Op;

use super::Resolver;
use super::constants::evaluate;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{self, ExprKind, GateId, Origin, ProcId, Program, Stmt, StmtKind};

/// For each gate, the least number of uses, and the last of them.
type Uses = BTreeMap<GateId, (u64, Span)>;

pub(super) fn warn_of_overuse(resolver: &mut Resolver<'_>, main: ProcId) {
    // Only a program without errors is sure to be free of recursion.
    if resolver.program.gates.is_empty() || !resolver.errors.is_empty() {
        return;
    }
    let mut program = resolver.program.clone();
    program.keep_reached(main);
    let mut procs = PrimaryMap::new();
    for proc in program.procs.values() {
        procs.push(count(&program, &procs, &proc.body));
    }
    for (&gate, &(uses, span)) in &procs[program.main()] {
        let tree::Gate { name, times, span: declared, .. } = &program.gates[gate];
        if uses > u64::from(*times) {
            let message =
                format!("every run uses gate `{name}` at least {uses} times, and will trap");
            let warning = Diagnostic::warning("gate-overused", span, message)
                .also(*declared, format!("its `times` is {times}"));
            resolver.warnings.push(
                warning.help(format!("if the owner allows it, give the gate `times {uses}`")),
            );
        }
    }
}

/// Counts up to the first statement that may exit.
fn count(program: &Program, procs: &PrimaryMap<ProcId, Uses>, block: &[Stmt]) -> Uses {
    let (mut all, mut starts) = (Uses::new(), FxHashMap::default());
    let mut add = |uses: Uses, rounds: u64| {
        for (gate, (count, span)) in uses.into_iter().filter(|_| rounds > 0) {
            let before = all.get(&gate).map_or(0, |it| it.0);
            all.insert(gate, (before.saturating_add(count.saturating_mul(rounds)), span));
        }
    };
    for stmt in tree::flattened(block) {
        match &stmt.kind {
            StmtKind::Release { gate, .. } => add([(*gate, (1, stmt.span))].into(), 1),
            StmtKind::Call { callee, .. } => add(procs[*callee].clone(), 1),
            StmtKind::Block(body) => add(count(program, procs, body), 1),
            StmtKind::If { then, otherwise, .. } => {
                let (then, otherwise) =
                    (count(program, procs, then), count(program, procs, otherwise));
                add(
                    then.into_iter()
                        .filter_map(|(gate, it)| Some((gate, it.min(*otherwise.get(&gate)?))))
                        .collect(),
                    1,
                );
            }
            StmtKind::Assign { target, value, .. } => {
                let is_fixed =
                    program[*target].origin == Origin::Counter || program[*target].name.is_empty();
                starts.extend(
                    evaluate(program, value)
                        .ok()
                        .filter(|_| is_fixed)
                        .map(|value| (*target, value)),
                );
            }
            StmtKind::Loop { body, .. } => {
                if let [Stmt { kind: StmtKind::If { guard, .. }, .. }, rest @ ..] = &body[..]
                    && let ExprKind::Binary(Op::Lt, test) = &guard.kind
                    && let ExprKind::Var(counter) = test[0].kind
                    && program[counter].origin == Origin::Counter
                {
                    let end = match test[1].kind {
                        ExprKind::Var(saved) => starts.get(&saved).copied(),
                        _ => evaluate(program, &test[1]).ok(),
                    };
                    let rounds = end
                        .zip(starts.get(&counter))
                        .map_or(0, |(end, &start)| end.saturating_sub(start).max(0));
                    add(
                        count(program, procs, rest),
                        if tree::may_skip(rest, 0) { rounds.min(1) } else { rounds } as u64,
                    );
                }
            }
            _ => {}
        }
        if tree::may_skip(std::slice::from_ref(stmt), 0) {
            break;
        }
    }
    all
}

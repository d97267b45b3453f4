//! Li and Zhang's rule against implicit declassification: the label of a live variable may not change.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;

use super::plan::Plan;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{self, ExprKind, ProcId, Shape, Stmt, StmtKind, VarId};

/// The dependent variables that may be read before they are overwritten, each with such a read.
type Live = BTreeMap<VarId, Span>;

/// An error for each assignment that changes the label of a live variable.
pub fn check(program: &tree::Program, plan: &Plan) -> Vec<Diagnostic> {
    let mut pass = Pass {
        program,
        plan,
        mentions: plan.mentions(),
        summaries: PrimaryMap::new(),
        at_return: SecondaryMap::new(),
        is_reporting: false,
        errors: Vec::new(),
    };
    let globals = plan.dependents.keys().filter(|&&var| program[var].is_global());
    let globals: Live = globals.map(|&var| (var, Span::default())).collect();
    for proc in program.procs.values() {
        let reads = pass.procedure(proc, &Live::new());
        let passes = pass.procedure(proc, &globals);
        pass.summaries.push(Summary { reads, passes });
    }
    pass.is_reporting = true;
    for (index, proc) in program.procs.iter().rev() {
        let at_return = std::mem::take(&mut pass.at_return[index]);
        pass.procedure(proc, &at_return);
    }
    pass.errors
}

struct Summary {
    /// The globals that it may read before it overwrites them.
    reads: Live,
    /// The globals that it may leave as they were.
    passes: Live,
}

struct Pass<'p> {
    program: &'p tree::Program,
    plan: &'p Plan,
    mentions: FxHashMap<VarId, BTreeSet<VarId>>,
    summaries: PrimaryMap<ProcId, Summary>,
    /// What is live after some call of each procedure, its callers' locals included.
    at_return: SecondaryMap<ProcId, Live>,
    is_reporting: bool,
    errors: Vec<Diagnostic>,
}

/// What is live where each exit leads.
#[derive(Clone, Copy)]
struct Targets<'l> {
    breaks: &'l Live,
    continues: &'l Live,
    returns: &'l Live,
    /// The same for the next block or loop around this one.
    outer: Option<&'l Targets<'l>>,
}

impl<'l> Targets<'l> {
    fn of(&'l self, outer: usize) -> &'l Targets<'l> {
        (0..outer).fold(self, |targets, _| targets.outer.expect("an exit stands in its scope"))
    }
}

impl Pass<'_> {
    fn procedure(&mut self, proc: &tree::Proc, returns: &Live) -> Live {
        self.block(
            &proc.body,
            returns.clone(),
            Targets { breaks: returns, continues: returns, returns, outer: None },
        )
    }

    /// What is live before a block, given what is live after it.
    fn block(&mut self, block: &[Stmt], after: Live, targets: Targets<'_>) -> Live {
        let mut live = after;
        for stmt in block.iter().rev() {
            live = self.statement(stmt, live, targets);
            for expr in stmt.exprs() {
                expr.walk(&mut |part| {
                    if let ExprKind::Var(var) | ExprKind::Index(var, ..) = part.kind
                        && self.plan.dependents.contains_key(&var)
                    {
                        live.insert(var, part.span);
                    }
                });
            }
        }
        live
    }

    fn statement(&mut self, stmt: &Stmt, mut live: Live, targets: Targets<'_>) -> Live {
        match &stmt.kind {
            StmtKind::Assign { target, .. } | StmtKind::Clear(target) => {
                live.remove(target);
                self.report(*target, stmt.span, &live);
            }
            StmtKind::Call { callee, args, .. } => {
                if self.is_reporting {
                    let lent = args.iter().filter_map(|arg| match arg.kind {
                        ExprKind::Var(var) if self.program[var].shape != Shape::Scalar => {
                            Some((var, arg.span))
                        }
                        _ => None,
                    });
                    self.at_return[*callee].extend(live.clone().into_iter().chain(lent));
                }
                let Summary { reads, passes } = &self.summaries[*callee];
                live.retain(|&var, _| !self.program[var].is_global() || passes.contains_key(&var));
                live.extend(reads);
            }
            StmtKind::If { then, otherwise, .. } => {
                let then = self.block(then, live.clone(), targets);
                live = self.block(otherwise, live, targets);
                live.extend(then);
            }
            StmtKind::Loop { body, step, .. } => {
                // Going round again makes nothing live that one round does not.
                let was_reporting = std::mem::replace(&mut self.is_reporting, false);
                let round = |pass: &mut Self, head: Live| {
                    let continues = pass.block(step, head, targets);
                    pass.block(
                        body,
                        continues.clone(),
                        Targets {
                            breaks: &live,
                            continues: &continues,
                            outer: Some(&targets),
                            ..targets
                        },
                    )
                };
                let head = round(self, Live::new());
                self.is_reporting = was_reporting;
                return if was_reporting { round(self, head) } else { head };
            }
            StmtKind::Block(body) => {
                let inner = Targets { breaks: &live, outer: Some(&targets), ..targets };
                return self.block(body, live.clone(), inner);
            }
            StmtKind::Within { body, .. } => {
                // What it may write is unspecified if it stops early, and all else must outlast it.
                let written = written_by(body);
                let kept = live.clone().into_iter().filter(|(var, _)| !written.contains(var));
                live = self.block(body, live, targets);
                live.extend(kept);
            }
            StmtKind::Oblivious(_) | StmtKind::Debug { .. } => {
                unreachable!("path typing is given neither")
            }
            StmtKind::Break(outer) => return targets.of(*outer).breaks.clone(),
            StmtKind::Continue(outer) => return targets.of(*outer).continues.clone(),
            StmtKind::Return(_) => return targets.returns.clone(),
            StmtKind::Copy { .. } | StmtKind::Fill { .. } | StmtKind::Assert(_) => {}
            StmtKind::Store { .. } | StmtKind::Release { .. } | StmtKind::Require { .. } => {}
        }
        live
    }

    fn report(&mut self, assigned: VarId, span: Span, live: &Live) {
        if !self.is_reporting || self.errors.len() > limits::ERRORS {
            return;
        }
        let Some(mentions) = self.mentions.get(&assigned) else { return };
        let Some((var, read)) =
            mentions.iter().find_map(|var| Some((&self.program[*var], *live.get(var)?)))
        else {
            return;
        };
        let name = &var.name;
        let assigned = &self.program[assigned].name;
        let error = Diagnostic::refusal(
            "live-label",
            span,
            format!("assigning `{assigned}` changes the label of `{name}`, which is live"),
        )
        .label(format!("what `{name}` holds would pass into another case"))
        .also(var.span, format!("its label mentions `{assigned}`"))
        .also(read, "it may be read here afterwards")
        .help(format!("write `[[{assigned} = ..]]`, and the label goes on naming the old value"));
        self.errors.push(match var.shape {
            Shape::Scalar => error.help(format!("or overwrite `{name}` before it is next read")),
            _ => error.help(format!("or declare `{name}` after this assignment: a store to an element leaves an array live")),
        });
    }
}

fn written_by(block: &[Stmt]) -> BTreeSet<VarId> {
    let mut vars = BTreeSet::new();
    tree::walk(block, &mut |stmt| vars.extend(stmt.target()));
    vars
}

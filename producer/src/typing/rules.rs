//! The typing rules of statements and expressions, each as the edges and demands that it adds.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::env::Env;
use super::graph::{Branch, Cause, Demand, Effect, Graph, Node, Sink, Slot};
use super::versions::Meeting;
use super::{Discipline, template};
use crate::resolve::hir::{self, Assignment, Expr, ExprKind, Stmt, StmtKind, VarId};
use crate::source::Span;

/// Builds the graph of one procedure.
pub struct Rules<'p> {
    pub program: &'p hir::Program,
    pub discipline: Discipline,
    /// The graphs of the procedures before this one.
    pub callees: &'p [Graph],
    /// The variables that any procedure assigns in brackets.
    pub bracketed: &'p FxHashSet<VarId>,
    pub is_main: bool,
    /// What is left of [`limits::EDGES`](crate::limits::EDGES). Past it the graph is left unfinished.
    pub room: usize,

    pub graph: Graph,
    pub env: Env<Node>,
    pub entries: FxHashMap<Slot, Node>,
    /// The versions that were written after they began.
    pub updated: FxHashSet<Node>,
    pub is_reachable: bool,
    /// The context.
    pub pc: Node,
    pub result: Node,
    pub returns: Meeting,
    pub loops: Vec<Loop>,
}

pub struct Loop {
    /// The context of the whole loop.
    label: Node,
    breaks: Meeting,
    continues: Meeting,
}

/// The contexts of the exits in a statement that skip what follows it.
#[derive(Clone, Copy, Default)]
pub struct Exits {
    continues: Option<Node>,
    returns: Option<Node>,
}

impl Rules<'_> {
    pub fn block(&mut self, block: &[Stmt]) -> (template::Block, Exits) {
        let outer = self.pc;
        let (mut typed, mut all) = (Vec::with_capacity(block.len()), Exits::default());
        for stmt in block {
            if !self.is_reachable || self.graph.edges.len() > self.room {
                break;
            }
            let (kind, exits) = self.statement(stmt);
            typed.extend(kind.map(|kind| (kind, stmt.span)));
            if let Some(raised) = self.either(exits.continues, exits.returns) {
                self.pc = self.node(Cause::Join, Span::default(), [self.pc, raised]);
                all = self.both(all, exits);
            }
        }
        self.pc = outer;
        (typed, all)
    }

    fn statement(&mut self, stmt: &Stmt) -> (Option<template::Stmt>, Exits) {
        let span = stmt.span;
        let mut exits = Exits::default();
        let typed = match &stmt.kind {
            StmtKind::Assign { target, value, how } => {
                let (value, label) = self.value(value, Cause::Assignment(*target), span);
                template::Stmt::Assign(self.assign(*target, label, *how), value)
            }
            StmtKind::Store { array, index, value } => {
                let mut reads = Vec::new();
                let index = self.expression(index, &mut reads);
                self.affects_timing(Cause::Index, index.span, &mut reads, 0);
                let (value, label) = self.value(value, Cause::Assignment(*array), span);
                self.graph.edges.extend(reads.into_iter().map(|read| (read, label)));
                template::Stmt::Store { array: self.write(Slot::Var(*array), label), index, value }
            }
            StmtKind::Clear(array) => {
                let label = self.node(Cause::Assignment(*array), span, [self.pc]);
                template::Stmt::Clear(self.write(Slot::Var(*array), label))
            }
            StmtKind::Call { target, callee, args } => self.call(*target, *callee, args, span),
            StmtKind::Release { target, gate, value } => {
                let (value, label) = self.value(value, Cause::Release, span);
                self.write(Slot::GateFrom(*gate), label);
                let context = self.node(Cause::Release, span, [self.pc]);
                let to = self.write(Slot::GateTo(*gate), context);
                let released = self.node(Cause::Assignment(*target), span, [to]);
                template::Stmt::Release {
                    target: self.assign(*target, released, Assignment::Declaration),
                    gate: *gate,
                    value,
                }
            }
            StmtKind::If { guard, then, otherwise } => {
                self.branch(stmt, guard, [then, otherwise], &mut exits)
            }
            StmtKind::Loop { body, step } => self.repeat(body, step, &mut exits),
            StmtKind::Break => {
                let exit = self.node(Cause::Exit("break"), span, [self.pc]);
                self.in_loop(|rules, innermost| {
                    rules.graph.edges.push((exit, innermost.label));
                    rules.arrive(&mut innermost.breaks);
                });
                template::Stmt::Break
            }
            StmtKind::Continue => {
                exits.continues = Some(self.node(Cause::Exit("continue"), span, [self.pc]));
                self.in_loop(|rules, innermost| rules.arrive(&mut innermost.continues));
                template::Stmt::Continue
            }
            StmtKind::Return(value) => {
                let value = value.as_ref().map(|value| self.value(value, Cause::Returned, span));
                self.graph.edges.extend(value.as_ref().map(|(_, label)| (*label, self.result)));
                exits.returns = Some(self.node(Cause::Exit("return"), span, [self.pc]));
                let mut returns = std::mem::replace(&mut self.returns, Meeting::new(Cause::Join));
                self.arrive(&mut returns);
                self.returns = returns;
                template::Stmt::Return(value.map(|(value, _)| value))
            }
            StmtKind::Require { condition, bound, var } => {
                let reads: Vec<Node> =
                    condition.reads().into_iter().map(|var| self.current(Slot::Var(var))).collect();
                let value = self.node(Cause::Guard, condition.span, reads);
                self.graph.demands.push(Demand {
                    value,
                    bound: *bound,
                    sink: Sink::Condition(*var),
                });
                return (None, exits);
            }
        };
        (Some(typed), exits)
    }

    fn branch(
        &mut self,
        stmt: &Stmt,
        guard: &Expr,
        arms: [&[Stmt]; 2],
        exits: &mut Exits,
    ) -> template::Stmt {
        let mut reads = Vec::new();
        let guard = self.expression(guard, &mut reads);
        let label = self.node(Cause::Guard, guard.span, reads);
        self.write_timing(label);
        let mut after = Meeting::new(Cause::Merge(self.graph.branches.len() as u32));
        self.graph.branches.push(Branch { stmt: stmt.id(), guard: label });

        let (outer, before) = (self.pc, self.env.clone());
        self.pc = self.node(Cause::Join, Span::default(), [outer, label]);
        let [then, otherwise] = arms.map(|arm| {
            (self.env, self.is_reachable) = (before.clone(), true);
            let (typed, its_exits) = self.block(arm);
            *exits = self.both(*exits, its_exits);
            self.arrive(&mut after);
            typed
        });
        self.pc = outer;
        self.resume(after);
        template::Stmt::If { guard, then, otherwise }
    }

    fn repeat(&mut self, body: &[Stmt], step: &[Stmt], exits: &mut Exits) -> template::Stmt {
        let mut heads = Vec::new();
        for var in self.replaced([body, step]) {
            if let Some(before) = self.in_scope(var, self.env.get(var)) {
                let head = self.merged(var, Cause::Join, before);
                self.env.set(var, head);
                heads.push((var, head));
            }
        }
        let (outer, label) = (self.pc, self.node(Cause::Join, Span::default(), [self.pc]));
        self.pc = label;
        self.loops.push(Loop {
            label,
            breaks: Meeting::new(Cause::Join),
            continues: Meeting::new(Cause::Join),
        });
        let (body, Exits { returns, .. }) = self.block(body);
        let Loop { breaks, mut continues, .. } = self.loops.pop().expect("pushed above");
        self.graph.edges.extend(returns.map(|exit| (exit, label)));
        exits.returns = returns;

        self.arrive(&mut continues);
        self.resume(continues);
        let (step, _) = self.block(step);
        if std::mem::take(&mut self.is_reachable) {
            for (var, head) in heads {
                let last = self.current(Slot::Var(var));
                self.merge(last, head);
            }
        }
        self.pc = outer;
        self.resume(breaks);
        template::Stmt::Loop { body, step }
    }

    /// The variables that a round of a loop may leave to the next in a new version.
    fn replaced(&self, blocks: [&[Stmt]; 2]) -> BTreeSet<VarId> {
        let mut vars = BTreeSet::new();
        let mut visit = |stmt: &Stmt| match stmt.kind {
            StmtKind::Assign { target, how: Assignment::Plain, .. } if !self.keeps(target) => {
                _ = vars.insert(target)
            }
            StmtKind::Assign { target, how: Assignment::Bracketed, .. } => _ = vars.insert(target),
            StmtKind::Call { callee, .. } => {
                vars.extend(self.callees[callee].effects.iter().filter_map(Effect::replaced))
            }
            _ => {}
        };
        blocks.into_iter().for_each(|block| hir::walk(block, &mut visit));
        vars
    }

    fn in_loop(&mut self, act: impl FnOnce(&mut Self, &mut Loop)) {
        let mut innermost = self.loops.pop().expect("resolution refuses an exit outside a loop");
        act(self, &mut innermost);
        self.loops.push(innermost);
    }

    fn both(&mut self, a: Exits, b: Exits) -> Exits {
        Exits {
            continues: self.either(a.continues, b.continues),
            returns: self.either(a.returns, b.returns),
        }
    }

    fn either(&mut self, a: Option<Node>, b: Option<Node>) -> Option<Node> {
        match (a, b) {
            (Some(a), Some(b)) => Some(self.node(Cause::Join, Span::default(), [a, b])),
            _ => a.or(b),
        }
    }

    /// An expression, and a node for its label joined with the context.
    pub fn value(&mut self, expr: &Expr, cause: Cause, span: Span) -> (Expr, Node) {
        let mut reads = Vec::new();
        let expr = self.expression(expr, &mut reads);
        reads.push(self.pc);
        (expr, self.node(cause, span, reads))
    }

    fn expression(&mut self, expr: &Expr, reads: &mut Vec<Node>) -> Expr {
        let mut expr = expr.clone();
        self.number(&mut expr, reads);
        expr
    }

    /// Replaces variables by versions, and adds to `reads` the nodes whose join is the label.
    fn number(&mut self, expr: &mut Expr, reads: &mut Vec<Node>) {
        let first = reads.len();
        if let ExprKind::And(pair) | ExprKind::Or(pair) = &mut expr.kind {
            self.number(&mut pair[0], reads);
            self.affects_timing(Cause::Guard, pair[0].span, reads, first);
            return self.number(&mut pair[1], reads);
        }
        expr.operands_mut().iter_mut().for_each(|operand| self.number(operand, reads));
        match &expr.kind {
            ExprKind::Index(_, index) => {
                self.affects_timing(Cause::Index, index.span, reads, first)
            }
            ExprKind::Binary(op, _) if op.divides() => {
                self.affects_timing(Cause::Division, expr.span, reads, first)
            }
            _ => {}
        }
        match &mut expr.kind {
            ExprKind::Var(var) | ExprKind::Index(var, _) => {
                *var = VarId(self.read(Slot::Var(*var)));
                reads.push(var.0);
            }
            ExprKind::Len(array) => *array = VarId(self.current(Slot::Var(*array))),
            _ => {}
        }
    }

    /// The reads from `first` on flow to `timing`.
    fn affects_timing(&mut self, cause: Cause, span: Span, reads: &mut Vec<Node>, first: usize) {
        if self.tracks_timing() && first < reads.len() {
            let label = self.node(cause, span, reads[first..].iter().copied());
            self.write_timing(label);
            // One node for them all keeps nested indexes linear.
            let joined = self.node(Cause::Join, Span::default(), reads.drain(first..));
            reads.push(joined);
        }
    }

    fn tracks_timing(&self) -> bool {
        self.program.timing.is_some() || self.discipline == Discipline::Universal
    }

    fn write_timing(&mut self, label: Node) {
        if self.tracks_timing() {
            self.write(Slot::Timing, label);
        }
    }

    /// Updates a slot that has only one version, and gives that version.
    fn write(&mut self, slot: Slot, value: Node) -> Node {
        let version = self.entry(slot);
        self.update(version, value);
        version
    }
}

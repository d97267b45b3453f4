//! The typing rules of statements and expressions, each as the edges and demands that it adds.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Discipline;
use super::env::Env;
use super::graph::{Branch, Cause, Demand, Effect, Graph, Node, Sink, Slot};
use super::versions::Meeting;
use crate::ir::source::Span;
use crate::ir::tree::{self, Assignment, Block, Expr, ExprKind, ProcId, Stmt, StmtKind, VarId};

/// Builds the graph of one procedure.
pub struct Rules<'p> {
    pub program: &'p tree::Program,
    pub discipline: Discipline,
    /// The graphs of the procedures before this one.
    pub callees: &'p PrimaryMap<ProcId, Graph>,
    /// The variables that any procedure assigns in brackets.
    pub bracketed: &'p FxHashSet<VarId>,
    pub is_main: bool,
    /// What is left of [`limits::EDGES`](crate::ir::limits::EDGES). Past it the graph is left unfinished.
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
    /// The procedure, and then each block and loop around the statement.
    pub scopes: Vec<Scope>,
}

pub struct Scope {
    /// The end of its body.
    end: Meeting,
    round: Option<Loop>,
}

pub struct Loop {
    /// The context of the whole loop.
    label: Node,
    breaks: Meeting,
}

/// The contexts of the exits in a statement that skip what follows it, by the depth of the scope to
/// whose end they go. A `break` from a loop is not among them, as it raises the whole loop.
type Exits = BTreeMap<usize, Node>;

impl Rules<'_> {
    /// Types the body of a scope. Gives the exits that go further, and the loop that it was given.
    pub fn scope(
        &mut self,
        body: &[Stmt],
        round: Option<Loop>,
    ) -> (Block<Node>, Exits, Option<Loop>) {
        self.scopes.push(Scope { end: Meeting::new(Cause::Join), round });
        let (body, mut exits) = self.block(body);
        let Scope { mut end, round } = self.scopes.pop().expect("pushed above");
        exits.remove(&self.scopes.len());
        if let Some(Loop { label, .. }) = round {
            self.graph.edges.extend(exits.values().map(|&exit| (exit, label)));
        }
        self.arrive(&mut end);
        self.resume(end);
        (body, exits, round)
    }

    fn block(&mut self, block: &[Stmt]) -> (Block<Node>, Exits) {
        let outer = self.pc;
        let (mut typed, mut all) = (Vec::with_capacity(block.len()), Exits::new());
        for stmt in tree::flattened(block) {
            if !self.is_reachable || self.graph.edges.len() > self.room {
                break;
            }
            let (kind, exits) = self.statement(stmt);
            typed.extend(kind.map(|kind| stmt.with_kind(kind)));
            if let Some(raised) = exits.values().rev().copied().reduce(|a, b| self.join(a, b)) {
                self.pc = self.join(self.pc, raised);
                self.add_exits(&mut all, exits);
            }
        }
        self.pc = outer;
        (typed, all)
    }

    fn statement(&mut self, stmt: &Stmt) -> (Option<StmtKind<Node>>, Exits) {
        let span = stmt.span;
        let mut exits = Exits::new();
        let typed = match &stmt.kind {
            StmtKind::Assign { target, value, how } => {
                let (value, label) = self.value(value, Cause::Assignment(*target), span);
                StmtKind::Assign { target: self.assign(*target, label, *how), value, how: *how }
            }
            StmtKind::Store { array, access, index, value } => {
                let mut reads = Vec::new();
                let index = self.expression(index, &mut reads);
                self.affects_timing(Cause::Index, index.span, &mut reads, 0);
                let (value, label) = self.value(value, Cause::Assignment(*array), span);
                self.graph.edges.extend(reads.into_iter().map(|read| (read, label)));
                StmtKind::Store {
                    array: self.write(Slot::Var(*array), label),
                    access: *access,
                    index,
                    value,
                }
            }
            StmtKind::Copy { array, at, source: value, length, .. }
            | StmtKind::Fill { array, at, value, length } => {
                let mut reads = Vec::new();
                let from =
                    if let StmtKind::Copy { from, .. } = &stmt.kind { Some(from) } else { None };
                [at, length].into_iter().chain(from).for_each(|it| self.gather(it, &mut reads));
                self.affects_timing(Cause::Extent, span, &mut reads, 0);
                let (_, label) = self.value(value, Cause::Assignment(*array), span);
                self.graph.edges.extend(reads.into_iter().map(|read| (read, label)));
                self.write(Slot::Var(*array), label);
                stmt.head(&mut |var| self.current(Slot::Var(var))).kind
            }
            StmtKind::Assert(condition) => {
                let mut reads = Vec::new();
                let condition = self.expression(condition, &mut reads);
                self.affects_timing(Cause::Assertion, span, &mut reads, 0);
                StmtKind::Assert(condition)
            }
            StmtKind::Clear(array) => {
                let label = self.node(Cause::Assignment(*array), span, [self.pc]);
                StmtKind::Clear(self.write(Slot::Var(*array), label))
            }
            StmtKind::Call { target, callee, args } => self.call(*target, *callee, args, span),
            StmtKind::Release { target, gate, value } => {
                let (value, label) = self.value(value, Cause::Release, span);
                self.write(Slot::GateFrom(*gate), label);
                let context = self.node(Cause::Release, span, [self.pc]);
                let to = self.write(Slot::GateTo(*gate), context);
                let released = self.node(Cause::Assignment(*target), span, [to]);
                StmtKind::Release {
                    target: self.assign(*target, released, Assignment::Declaration),
                    gate: *gate,
                    value,
                }
            }
            StmtKind::If { guard, then, otherwise } => {
                self.branch(stmt, guard, [then, otherwise], &mut exits)
            }
            StmtKind::Loop { body, step, rounds } => self.repeat(body, step, *rounds, &mut exits),
            StmtKind::Oblivious(_) => unreachable!("`block` gives its statements in its place"),
            StmtKind::Debug { .. } => unreachable!("a build has no `debug`"),
            StmtKind::Block(body) => {
                let typed;
                (typed, exits, _) = self.scope(body, None);
                StmtKind::Block(typed)
            }
            StmtKind::Break(outer) => {
                exits = self.exit("break", self.scopes.len() - 1 - outer, span);
                StmtKind::Break(*outer)
            }
            StmtKind::Continue(outer) => {
                exits = self.exit("continue", self.scopes.len() - 1 - outer, span);
                StmtKind::Continue(*outer)
            }
            StmtKind::Return(value) => {
                let value = value.as_ref().map(|value| self.value(value, Cause::Returned, span));
                self.graph.edges.extend(value.as_ref().map(|(_, label)| (*label, self.result)));
                exits = self.exit("return", 0, span);
                StmtKind::Return(value.map(|(value, _)| value))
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
    ) -> StmtKind<Node> {
        let mut reads = Vec::new();
        let guard = self.expression(guard, &mut reads);
        let label = self.node(Cause::Guard, guard.span, reads);
        self.write_timing(label);
        let mut after = Meeting::new(Cause::Merge(self.graph.branches.len() as u32));
        self.graph.branches.push(Branch { stmt: stmt.id(), guard: label });

        let (outer, before) = (self.pc, self.env.clone());
        self.pc = self.join(outer, label);
        let [then, otherwise] = arms.map(|arm| {
            (self.env, self.is_reachable) = (before.clone(), true);
            let (typed, its_exits) = self.block(arm);
            self.add_exits(exits, its_exits);
            self.arrive(&mut after);
            typed
        });
        self.pc = outer;
        self.resume(after);
        StmtKind::If { guard, then, otherwise }
    }

    fn repeat(
        &mut self,
        body: &[Stmt],
        step: &[Stmt],
        rounds: Option<u64>,
        exits: &mut Exits,
    ) -> StmtKind<Node> {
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
        let (body, further, round) =
            self.scope(body, Some(Loop { label, breaks: Meeting::new(Cause::Join) }));
        *exits = further;
        let (step, _) = self.block(step);
        if std::mem::take(&mut self.is_reachable) {
            for (var, head) in heads {
                let last = self.current(Slot::Var(var));
                self.merge(last, head);
            }
        }
        self.pc = outer;
        round.into_iter().for_each(|round| self.resume(round.breaks));
        StmtKind::Loop { body, step, rounds }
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
        blocks.into_iter().for_each(|block| tree::walk(block, &mut visit));
        vars
    }

    fn exit(&mut self, keyword: &'static str, depth: usize, span: Span) -> Exits {
        let exit = self.node(Cause::Exit(keyword), span, [self.pc]);
        let mut scopes = std::mem::take(&mut self.scopes);
        let (meeting, exits) = match &mut scopes[depth] {
            Scope { round: Some(Loop { label, breaks }), .. } if keyword == "break" => {
                self.graph.edges.push((exit, *label));
                (breaks, Exits::new())
            }
            Scope { end, .. } => (end, Exits::from([(depth, exit)])),
        };
        self.arrive(meeting);
        self.scopes = scopes;
        exits
    }

    fn add_exits(&mut self, all: &mut Exits, more: Exits) {
        for (depth, exit) in more.into_iter().rev() {
            all.entry(depth).and_modify(|old| *old = self.join(*old, exit)).or_insert(exit);
        }
    }

    fn join(&mut self, a: Node, b: Node) -> Node {
        self.node(Cause::Join, Span::default(), [a, b])
    }

    /// An expression, and a node for its label joined with the context.
    pub fn value(&mut self, expr: &Expr, cause: Cause, span: Span) -> (Expr<Node>, Node) {
        let mut reads = Vec::new();
        let expr = self.expression(expr, &mut reads);
        reads.push(self.pc);
        (expr, self.node(cause, span, reads))
    }

    /// Replaces variables by versions, and adds to `reads` the nodes whose join is the label.
    fn expression(&mut self, expr: &Expr, reads: &mut Vec<Node>) -> Expr<Node> {
        self.gather(expr, reads);
        expr.map(&mut |var| self.current(Slot::Var(var)))
    }

    fn gather(&mut self, expr: &Expr, reads: &mut Vec<Node>) {
        let first = reads.len();
        if let ExprKind::And(pair) | ExprKind::Or(pair) = &expr.kind {
            self.gather(&pair[0], reads);
            self.affects_timing(Cause::Guard, pair[0].span, reads, first);
            return self.gather(&pair[1], reads);
        }
        expr.operands().iter().for_each(|operand| self.gather(operand, reads));
        match &expr.kind {
            ExprKind::Var(var) => reads.push(self.read(Slot::Var(*var))),
            ExprKind::Index(array, _, index) => {
                self.affects_timing(Cause::Index, index.span, reads, first);
                reads.push(self.read(Slot::Var(*array)));
            }
            ExprKind::Binary(op, _) if op.divides() => {
                self.affects_timing(Cause::Division, expr.span, reads, first)
            }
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

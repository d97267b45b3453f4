//! The state of the walk that builds a procedure's graph, and the rules of the statements that have
//! no control of their own.

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Label;

use super::control::Target;
use super::graph::{Cause, Demand, Graph, Node, NodeInfo, Sink, Slot};
use super::masks::Masks;
use super::versions::Discipline;
use crate::analysis::env::Env;
use crate::ir::source::Span;
use crate::ir::tree::{self, Assignment, Expr, ProcId, Stmt, StmtId, StmtKind, VarId};

/// Builds the graph of one procedure.
pub struct Rules<'p> {
    pub program: &'p tree::Program,
    pub discipline: Discipline,
    /// The graphs of the procedures before this one.
    pub callees: &'p PrimaryMap<ProcId, Graph>,
    /// The variables that any procedure assigns in brackets.
    pub bracketed: &'p FxHashSet<VarId>,
    pub is_main: bool,
    /// The slots that a branch, an index or a trap flows to.
    pub observed: &'p [Slot],
    /// What is left of [`limits::EDGES`](crate::ir::limits::EDGES). Past it the graph is left unfinished.
    pub room: usize,

    pub graph: Graph,
    /// The current version of each scalar that has been assigned.
    pub env: Env<Node>,
    pub entries: FxHashMap<Slot, Node>,
    /// The versions that were written after they began.
    pub updated: FxHashSet<Node>,
    pub is_reachable: bool,
    /// The statement in hand, until the walk enters one of its blocks.
    pub stmt: Option<StmtId>,
    /// The context: all that decides whether the statement in hand runs.
    pub pc: Node,
    pub result: Node,
    /// The places that an exit from the statement may go to, outermost first.
    pub targets: Vec<Target>,
    /// It is there if the graph is for the code as masks would make it.
    pub masks: Option<Masks<'p>>,
}

impl Graph {
    /// A new node of no statement, with an edge from each of `from`.
    pub(super) fn node(&mut self, cause: Cause, from: impl IntoIterator<Item = Node>) -> Node {
        let node = self.nodes.push(NodeInfo {
            cause,
            stmt: None.into(),
            span: Span::default(),
            slot: None,
            base: Label::EMPTY,
            is_pinned: false,
            is_kept: false,
            is_used: false,
        });
        self.edges.extend(from.into_iter().map(|from| (from, node)));
        node
    }

    /// A new node that only joins others.
    pub(super) fn join(&mut self, from: impl IntoIterator<Item = Node>) -> Node {
        self.node(Cause::Join, from)
    }
}

impl Rules<'_> {
    /// A new node of the statement in hand, which an error shows at `span`.
    pub fn node(&mut self, cause: Cause, span: Span, from: impl IntoIterator<Item = Node>) -> Node {
        let node = self.graph.node(cause, from);
        let info = &mut self.graph.nodes[node];
        info.stmt = self.stmt.into();
        info.span = span;
        node
    }

    /// The statement with versions for its variables. One that runs nothing gives `None`.
    pub fn simple_statement(&mut self, stmt: &Stmt) -> Option<StmtKind<Node>> {
        let span = stmt.span;
        let typed = match &stmt.kind {
            StmtKind::Assign { target, value, how } => {
                let cause = Cause::Assignment(*target);
                let (value, label) = self.value(value, self.scalar_context(), cause, span);
                StmtKind::Assign { target: self.assign(*target, label, *how), value, how: *how }
            }
            StmtKind::Store { array, access, index, value } => {
                let mut place = Vec::new();
                let index = self.expression(index, &mut place);
                self.affects_timing(Cause::Index, index.span, &mut place, 0);
                let (array, value) = self.store(*array, value, place, span);
                StmtKind::Store { array, access: *access, index, value }
            }
            StmtKind::Copy { array, at, source, from, length } => {
                let place = self.extent(&[at, length, from], span);
                self.store(*array, source, place, span);
                stmt.head(&mut |var| self.current(Slot::Var(var))).kind
            }
            StmtKind::Fill { array, at, value, length } => {
                let place = self.extent(&[at, length], span);
                self.store(*array, value, place, span);
                stmt.head(&mut |var| self.current(Slot::Var(var))).kind
            }
            StmtKind::Assert(condition) => {
                let mut reads = Vec::new();
                let condition = self.expression(condition, &mut reads);
                self.affects_timing(Cause::Assertion, span, &mut reads, 0);
                StmtKind::Assert(condition)
            }
            StmtKind::Clear(array) => {
                let context = self.scalar_context();
                let label = self.node(Cause::Assignment(*array), span, context);
                StmtKind::Clear(self.write(Slot::Var(*array), label))
            }
            StmtKind::Call { target, callee, args } => self.call(stmt, *target, *callee, args),
            StmtKind::Release { target, gate, value } => {
                let context = self.effect_context();
                let (value, label) = self.value(value, Some(context), Cause::Release, span);
                self.write(Slot::GateFrom(*gate), label);
                let is_used = self.node(Cause::Release, span, [context]);
                let to = self.write(Slot::GateTo(*gate), is_used);
                let released = self.node(Cause::Assignment(*target), span, [to]);
                let target = self.assign(*target, released, Assignment::Declaration);
                StmtKind::Release { target, gate: *gate, value }
            }
            StmtKind::Require { condition, bound, var } => {
                let reads: Vec<Node> =
                    condition.reads().into_iter().map(|var| self.current(Slot::Var(var))).collect();
                let value = self.node(Cause::Guard, condition.span, reads);
                let sink = Sink::Condition(*var);
                self.graph.demands.push(Demand { value, bound: *bound, sink });
                return None;
            }
            StmtKind::Debug { .. } => unreachable!("a build has no `debug`"),
            StmtKind::If { .. }
            | StmtKind::Loop { .. }
            | StmtKind::Block(_)
            | StmtKind::Oblivious(_)
            | StmtKind::Within { .. }
            | StmtKind::Break(_)
            | StmtKind::Continue(_)
            | StmtKind::Return(_) => unreachable!("`control` has the rule of this statement"),
        };
        Some(typed)
    }

    /// What a scalar learns from being assigned here: the context. Under masks it learns nothing,
    /// since the assignment runs either way.
    pub fn scalar_context(&self) -> Option<Node> {
        self.masks.is_none().then_some(self.pc)
    }

    /// What a store, a release or a call learns from standing here: the context, or else the mask.
    pub fn effect_context(&mut self) -> Node {
        match &self.masks {
            Some(masks) => masks.mask(&mut self.graph),
            None => self.pc,
        }
    }

    /// The nodes that decide which bytes a copy or a fill touches.
    fn extent(&mut self, operands: &[&Expr], span: Span) -> Vec<Node> {
        let mut reads = Vec::new();
        for operand in operands {
            self.gather(operand, &mut reads);
        }
        self.affects_timing(Cause::Extent, span, &mut reads, 0);
        reads
    }

    /// An array learns the value, the context, and the `place` that is written. Gives its version, and
    /// the value.
    fn store(
        &mut self,
        array: VarId,
        value: &Expr,
        place: Vec<Node>,
        span: Span,
    ) -> (Node, Expr<Node>) {
        let context = Some(self.effect_context());
        let (value, label) = self.value(value, context, Cause::Assignment(array), span);
        self.graph.edges.extend(place.into_iter().map(|read| (read, label)));
        (self.write(Slot::Var(array), label), value)
    }

    /// Updates a slot that has only one version, and gives that version.
    pub fn write(&mut self, slot: Slot, value: Node) -> Node {
        let version = self.entry(slot);
        self.update(version, value);
        version
    }
}

//! The rules of blocks, branches, loops and exits. A guard raises the context of its arms. An exit
//! raises that of the code that it skips, and a loop's exits raise the whole loop.
//!
//! ```text
//! loop {                       the context is `s` from here, since a later round depends on it
//!     a = 1;
//!     if s { break; }
//! }
//! b = 1;                       and is as it was before the loop
//! ```

use std::collections::{BTreeMap, BTreeSet};

use super::graph::{Branch, Cause, Effect, Exit, Node, Slot};
use super::rules::Rules;
use super::versions::Meeting;
use crate::ir::source::Span;
use crate::ir::tree::{self, Assignment, Block, Expr, Stmt, StmtKind, VarId};

/// A place that exits can go to, with the code that it ends.
pub struct Target {
    place: Place,
    arrivals: Meeting,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// The end of the procedure.
    Return,
    BlockEnd,
    /// The end of a loop, with the context of that whole loop.
    LoopEnd(Node),
    /// The end of a loop's body, where `continue` goes. It comes just after its `LoopEnd` in the list
    /// of targets.
    Step,
}

/// The contexts of the exits in a statement that skip what follows it, by the *depth* of their targets:
/// their indexes in [`Rules::targets`]. A `break` from a loop is not among them, as it raises the whole
/// loop.
type Exits = BTreeMap<usize, Node>;

impl Rules<'_> {
    pub fn procedure_body(&mut self, body: &[Stmt]) -> Block<Node> {
        self.up_to(Place::Return, body, &mut Exits::new())
    }

    /// Types code that has a target at its end, and sets `further` to the exits that go past that.
    fn up_to(&mut self, place: Place, body: &[Stmt], further: &mut Exits) -> Block<Node> {
        self.open_target(place);
        let (body, exits) = self.block(body);
        self.close_target();
        *further = exits;
        further.remove(&self.targets.len());
        body
    }

    fn open_target(&mut self, place: Place) {
        self.targets.push(Target { place, arrivals: Meeting::new(Cause::Join) });
        self.masks_open_target(place);
    }

    /// Goes on from the innermost target, if the path in hand or any exit reaches it.
    fn close_target(&mut self) {
        let Target { place, mut arrivals } = self.targets.pop().expect("the target was opened");
        self.arrive(&mut arrivals);
        self.resume(arrivals);
        self.masks_close_target(place);
    }

    /// The depth of the target of `Break(outer)`.
    fn end_of_scope(&self, outer: usize) -> usize {
        let is_scope = |&depth: &usize| {
            matches!(self.targets[depth].place, Place::BlockEnd | Place::LoopEnd(_))
        };
        (0..self.targets.len())
            .filter(is_scope)
            .nth_back(outer)
            .expect("an exit stands in its scope")
    }

    fn block(&mut self, block: &[Stmt]) -> (Block<Node>, Exits) {
        let outer = self.pc;
        let mut typed = Vec::with_capacity(block.len());
        let mut all = Exits::new();
        for stmt in tree::flattened(block) {
            if !self.is_reachable || self.graph.size() > self.room {
                break;
            }
            let mut exits = Exits::new();
            if let Some(kind) = self.statement(stmt, &mut exits) {
                typed.push(stmt.with_kind(kind));
            }
            let raised = exits.values().rev().copied().reduce(|a, b| self.graph.join([a, b]));
            if let Some(raised) = raised {
                self.pc = self.graph.join([self.pc, raised]);
                self.add_exits(&mut all, exits);
            }
        }
        self.pc = outer;
        (typed, all)
    }

    fn statement(&mut self, stmt: &Stmt, exits: &mut Exits) -> Option<StmtKind<Node>> {
        self.stmt = Some(stmt.id());
        let span = stmt.span;
        let typed = match &stmt.kind {
            StmtKind::If { guard, then, otherwise } => {
                self.branch(stmt, guard, [then, otherwise], exits)
            }
            StmtKind::Loop { body, step, rounds } => self.repeat(body, step, *rounds, exits),
            StmtKind::Block(body) => StmtKind::Block(self.up_to(Place::BlockEnd, body, exits)),
            StmtKind::Within { flag, allowance, body } => {
                self.within(*flag, *allowance, body, span)
            }
            StmtKind::Break(outer) => {
                self.exit(Exit::Break, self.end_of_scope(*outer), span, exits);
                StmtKind::Break(*outer)
            }
            StmtKind::Continue(outer) => {
                self.exit(Exit::Continue, self.end_of_scope(*outer) + 1, span, exits);
                StmtKind::Continue(*outer)
            }
            StmtKind::Return(value) => {
                let value = value.as_ref().map(|value| self.returned(value, span));
                self.exit(Exit::Return, 0, span, exits);
                StmtKind::Return(value)
            }
            _ => {
                self.masks_note_writes(stmt);
                return self.simple_statement(stmt);
            }
        };
        Some(typed)
    }

    fn returned(&mut self, value: &Expr, span: Span) -> Expr<Node> {
        let (value, label) = self.value(value, self.scalar_context(), Cause::Returned, span);
        self.graph.edges.push((label, self.result));
        value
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
        self.observe(Cause::Guard, label);
        let branch = self.graph.branches.push(Branch { stmt: stmt.id(), guard: label });
        let [then, otherwise] = self.either(arms, label, Cause::Merge(branch), exits);
        StmtKind::If { guard, then, otherwise }
    }

    /// A block may stop anywhere, so it is typed as a branch on all that decides where.
    fn within(&mut self, flag: VarId, allowance: u32, body: &[Stmt], span: Span) -> StmtKind<Node> {
        let stmt = self.stmt;
        let context = self.effect_context();
        let label = self.node(Cause::Within, span, [context]);
        let outer = self.entry(Slot::Ending);
        self.entries.insert(Slot::Ending, label);
        let [body, _] = self.either([body, &[]], label, Cause::Join, &mut Exits::new());
        self.entries.insert(Slot::Ending, outer);

        self.stmt = stmt;
        let has_ended = self.node(Cause::Assignment(flag), span, [label]);
        let flag = self.assign(flag, has_ended, Assignment::Declaration);
        StmtKind::Within { flag, allowance, body }
    }

    /// Types two arms, of which `label` decides the one that runs. `merge` is the cause of the versions
    /// after them.
    fn either(
        &mut self,
        arms: [&[Stmt]; 2],
        label: Node,
        merge: Cause,
        exits: &mut Exits,
    ) -> [Block<Node>; 2] {
        let mut after = Meeting::new(merge);
        let outer = self.pc;
        let before = self.env.clone();
        self.pc = self.graph.join([outer, label]);
        self.masks_open_branch(label);
        let typed = arms.map(|arm| {
            self.env = before.clone();
            self.is_reachable = true;
            let (typed, its_exits) = self.block(arm);
            self.add_exits(exits, its_exits);
            self.masks_close_arm();
            self.arrive(&mut after);
            typed
        });
        self.pc = outer;
        self.resume(after);
        self.masks_close_branch(arms);
        typed
    }

    fn repeat(
        &mut self,
        body: &[Stmt],
        step: &[Stmt],
        rounds: Option<u64>,
        exits: &mut Exits,
    ) -> StmtKind<Node> {
        // A round starts with versions that join those from before the loop and from the last round.
        let mut heads = Vec::new();
        for var in self.replaced([body, step]) {
            if let Some(before) = self.in_scope(var, self.env.get(var)) {
                let head = self.merged(var, Cause::Join, before);
                self.env.set(var, head);
                heads.push((var, head));
            }
        }
        let outer = self.pc;
        let context = self.graph.join([outer]);
        self.pc = context;
        self.open_target(Place::LoopEnd(context));
        let typed_body = self.up_to(Place::Step, body, exits);
        self.graph.edges.extend(exits.values().map(|&exit| (exit, context)));
        let (typed_step, _) = self.block(step);
        if self.is_reachable {
            for (var, head) in heads {
                let last = self.current(Slot::Var(var));
                self.merge(last, head);
            }
            self.masks_close_round([body, step]);
        }
        // Control goes back to the start. Only exits reach the end.
        self.is_reachable = false;
        self.pc = outer;
        self.close_target();
        StmtKind::Loop { body: typed_body, step: typed_step, rounds }
    }

    /// The variables that a round of a loop may leave to the next in a new version.
    fn replaced(&self, blocks: [&[Stmt]; 2]) -> BTreeSet<VarId> {
        let mut vars = BTreeSet::new();
        for block in blocks {
            tree::walk(block, &mut |stmt| match stmt.kind {
                StmtKind::Assign { target, how: Assignment::Plain, .. } if !self.keeps(target) => {
                    vars.insert(target);
                }
                StmtKind::Assign { target, how: Assignment::Bracketed, .. } => {
                    vars.insert(target);
                }
                StmtKind::Call { callee, .. } => {
                    vars.extend(self.callees[callee].effects.values().filter_map(Effect::replaced));
                }
                _ => {}
            });
        }
        vars
    }

    /// Leaves for the target at `depth`.
    fn exit(&mut self, exit: Exit, depth: usize, span: Span, exits: &mut Exits) {
        self.masks_note_exit(depth);
        let context = self.node(Cause::Exit(exit), span, [self.pc]);
        if let Place::LoopEnd(whole_loop) = self.targets[depth].place {
            self.graph.edges.push((context, whole_loop));
        } else {
            exits.insert(depth, context);
        }
        let mut targets = std::mem::take(&mut self.targets);
        self.arrive(&mut targets[depth].arrivals);
        self.targets = targets;
    }

    fn add_exits(&mut self, all: &mut Exits, more: Exits) {
        for (depth, exit) in more.into_iter().rev() {
            all.entry(depth).and_modify(|old| *old = self.graph.join([*old, exit])).or_insert(exit);
        }
    }
}

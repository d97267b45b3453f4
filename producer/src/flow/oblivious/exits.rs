//! Exits, and the *targets* that they go to: the end of a block, of a loop's body, of a loop, or of
//! the procedure.
//!
//! An exit under a secret can't jump, so it is *masked*. It records at its target that the plain
//! program has left for there, saves the scalars, and clears the mask. The new code runs on, and takes
//! the saved values up when it reaches the target.
//!
//! ```text
//!                         has_left = 0;  left_with = 0;
//! for i in 0..4 {         for i in 0..4 {
//!     if a[i] == s {          taken = a[i] == s;  running = running & taken;
//!         break;              left_with = select(running, n, left_with);
//!                             has_left = has_left | running;
//!     }                       running = select(has_left, 0, the mask before the `if`);
//!     n += 1;                 n += 1;
//! }                       }
//!                         n = select(has_left, left_with, n);  running = 1;
//! ```
//!
//! An exit under no secret is masked too if it would jump past a target at which the plain program may
//! be waiting. Any other exit stays a *real* jump.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;
use stanch_certificate::isa::Op;

use super::bounds::Bound;
use super::rewriter::{Rewriter, State};
use crate::ir::tree::{Block, Expr, Proc, Shape, Stmt, StmtKind, VarId};

/// The depth of the end of the procedure.
const RETURN: usize = 0;

#[derive(Clone)]
pub struct Target {
    pub place: Place,
    /// The scalars that may change on the way to it, which a masked exit saves.
    changed: Vec<VarId>,
    /// Those that do change after a masked exit to it. The others need no picking, and so keep their
    /// labels.
    pub overwritten: BTreeSet<VarId>,
    /// It is made for the first masked exit.
    record: Option<Record>,
    masked_exits: usize,
    /// What the real jumps to it know.
    arrivals: Option<State>,
}

#[derive(Clone)]
pub enum Place {
    Return,
    BlockEnd,
    LoopEnd(Bound),
    /// The end of a loop's body. It comes just after its `LoopEnd` in the list of targets.
    Step,
    /// The end of an arm of a secret branch. No exit goes there, and none may jump past it.
    Arm,
}

/// The variables in which masked exits leave word at their target.
#[derive(Clone)]
struct Record {
    has_left: VarId,
    /// One for each of the target's changed scalars.
    left_with: Vec<VarId>,
}

/// How many masked exits had gone to each target, at some earlier place.
#[derive(PartialEq)]
pub struct ExitCounts(Vec<usize>);

/// How things stood at the start of a scope.
pub struct Start {
    mask: Expr,
    pub exits: ExitCounts,
}

/// The code that a scope needs around it, if it has masked exits.
#[derive(Default)]
pub struct Frame {
    pub before: Block,
    pub after: Block,
}

impl Target {
    /// Whether `break` and `continue` count it.
    fn is_scope(&self) -> bool {
        matches!(self.place, Place::BlockEnd | Place::LoopEnd(_))
    }
}

impl<'p> Rewriter<'_, 'p> {
    /// The new body.
    pub fn procedure(&mut self, proc: &'p Proc) -> Block {
        let old = self.copies.old;
        for &param in &proc.params {
            if old[param].shape == Shape::Scalar {
                self.forget(param);
            }
        }
        let start = self.start();
        let mut changed = self.changed_by(&[&proc.body]);
        changed.retain(|&var| old[var].is_global());
        self.open_target(Place::Return, changed);
        let (body, ()) = self.collect(|this| this.block(&proc.body));
        let Frame { before, after } = self.close_target(start);

        if let Some(result) = self.result {
            self.declare(result, self.int(0));
        }
        self.out.extend(before);
        if self.breaks_to_end {
            self.emit(StmtKind::Block(body));
        } else {
            self.out.extend(body);
        }
        self.out.extend(after);
        if let Some(result) = self.result {
            self.emit(StmtKind::Return(Some(self.var(result))));
        }
        drop_assignments(&mut self.out, &self.unread);
        std::mem::take(&mut self.out)
    }

    pub fn breakable_block(&mut self, body: &'p [Stmt]) {
        let start = self.start();
        let changed = self.changed_by(&[body]);
        self.open_target(Place::BlockEnd, changed);
        let (body, ()) = self.collect(|this| this.block(body));
        self.emit_scope(start, StmtKind::Block(body));
    }

    pub fn start(&self) -> Start {
        let mask = if self.is_masked() { self.var(self.running) } else { self.int(1) };
        Start { mask, exits: self.masked_exits() }
    }

    /// Gives the depth of the new target.
    pub fn open_target(&mut self, place: Place, changed: Vec<VarId>) -> usize {
        self.targets.push(Target {
            place,
            changed,
            overwritten: BTreeSet::new(),
            record: None,
            masked_exits: 0,
            arrivals: None,
        });
        self.targets.len() - 1
    }

    /// Emits a block or a loop, whose end is the innermost target.
    pub fn emit_scope(&mut self, start: Start, scope: StmtKind) {
        let Frame { before, after } = self.close_target(start);
        self.out.extend(before);
        self.emit(scope);
        self.out.extend(after);
    }

    /// Reaches the innermost target, where the new code catches up with the masked exits to it.
    pub fn close_target(&mut self, start: Start) -> Frame {
        let target = self.targets.pop().expect("each scope opens its target");
        let depth = self.targets.len();
        self.meet(target.arrivals);
        let only_exits_arrive = self.is_idle();
        if let Some(state) = &mut self.state {
            state.waiting.at.remove(&depth);
            state.waiting.left_for.remove(&depth);
            // The plain program may have been waiting here.
            state.is_idle &= target.record.is_none();
        }
        let Some(Record { has_left, left_with }) = target.record else { return Frame::default() };

        let (before, outer_mask) = self.collect(|this| {
            for &var in left_with.iter().chain([&has_left]) {
                this.declare(var, this.int(0));
            }
            this.temporary(start.mask)
        });
        let (after, ()) = self.collect(|this| {
            for (var, saved) in target.changed.into_iter().zip(left_with) {
                if !target.overwritten.contains(&var) {
                    this.unread.insert(saved);
                    continue;
                }
                let mut value = this.var(saved);
                if only_exits_arrive {
                    // A `select` would keep the value of an exit that has gone further. This does not.
                    this.note_overwritten(var);
                } else {
                    value = this.select(&this.var(has_left), &value, &this.var(var));
                }
                this.put_back(var, value);
                this.forget(var);
            }
            this.restore_mask(this.var(outer_mask), &start.exits);
        });
        Frame { before, after }
    }

    /// Sets the mask after a statement: as it was before, unless an exit has gone further since.
    pub fn restore_mask(&mut self, before: Expr, exits_before: &ExitCounts) {
        let mut mask = before;
        for depth in self.exits_since(exits_before) {
            let record = self.targets[depth].record.as_ref().expect("a masked exit makes a record");
            mask = self.select(&self.var(record.has_left), &self.int(0), &mask);
        }
        self.set(self.running, mask);
    }

    pub fn masked_exits(&self) -> ExitCounts {
        ExitCounts(self.targets.iter().map(|target| target.masked_exits).collect())
    }

    /// The depths of the targets that masked exits have gone to since then.
    pub fn exits_since(&self, ExitCounts(then): &ExitCounts) -> Vec<usize> {
        (0..then.len()).filter(|&depth| self.targets[depth].masked_exits > then[depth]).collect()
    }

    /// The code changes a scalar, whose earlier value a waiting exit must then bring along.
    pub fn note_overwritten(&mut self, var: VarId) {
        let Some(state) = &self.state else { return };
        for &depth in &state.waiting.left_for {
            self.targets[depth].overwritten.insert(var);
        }
    }

    /// The depth of the target of `Break(outer)`.
    pub fn end_of_scope(&self, outer: usize) -> usize {
        let mut scopes = (0..self.targets.len()).filter(|&depth| self.targets[depth].is_scope());
        scopes.nth_back(outer).expect("an exit stands in its scope")
    }

    /// The depth of the target of `Continue(outer)`.
    pub fn step_of_loop(&self, outer: usize) -> usize {
        self.end_of_scope(outer) + 1
    }

    /// A `return`. If the plain program may be waiting anywhere in this procedure, it leaves its value
    /// in a variable and exits to the end of the procedure, which returns that.
    pub fn leave_procedure(&mut self, value: Option<Expr>) {
        if self.nearest_waiting().is_none() {
            self.emit(StmtKind::Return(value));
            self.depart(RETURN);
            return;
        }
        let mask = self.mask();
        if let Some(value) = value {
            let result = self.result.unwrap_or_else(|| self.fresh(""));
            self.result = Some(result);
            self.set(result, self.select(&mask, &value, &self.var(result)));
        }
        self.exit(RETURN);
    }

    pub fn exit(&mut self, depth: usize) {
        if self.nearest_waiting().is_some_and(|nearest| nearest > depth) {
            self.masked_exit(depth);
        } else {
            self.jump(depth);
        }
    }

    /// The depth of the innermost target at which the plain program may be waiting.
    fn nearest_waiting(&self) -> Option<usize> {
        self.state.as_ref()?.waiting.at.last().copied()
    }

    fn masked_exit(&mut self, depth: usize) {
        let mask = self.mask();
        let changed = self.targets[depth].changed.clone();
        self.copies.spend(changed.len());
        let record = self.targets[depth].record.take().unwrap_or_else(|| Record {
            has_left: self.fresh("has_left"),
            left_with: changed.iter().map(|_| self.fresh("left_with")).collect(),
        });
        for (var, &saved) in changed.into_iter().zip(&record.left_with) {
            self.set(saved, self.select(&mask, &self.var(var), &self.var(saved)));
        }
        self.set(record.has_left, self.op(&self.var(record.has_left), Op::Or, &mask));
        self.set(self.running, self.int(0));

        self.targets[depth].record = Some(record);
        self.targets[depth].masked_exits += 1;
        let state = self.state.as_mut().expect("the exit is reached");
        state.waiting.at.insert(depth);
        state.waiting.left_for.insert(depth);
        state.is_idle = true;
    }

    /// With the mask 0, nothing is left to do before the nearest place where the plain program may be
    /// waiting. So the code really jumps there, which may be what ends a loop.
    pub fn catch_up(&mut self) {
        let nearest = self.nearest_waiting().expect("an idle mask has been cleared by an exit");
        if !matches!(self.targets[nearest].place, Place::Arm) {
            self.jump(nearest);
        } else if nearest + 1 < self.targets.len() {
            // No jump goes to the end of an arm, so this leaves the outermost scope inside it.
            self.jump(nearest + 1);
        }
    }

    fn jump(&mut self, depth: usize) {
        let outer = self.targets[depth + 1..].iter().filter(|target| target.is_scope()).count();
        let is_step = matches!(self.targets[depth].place, Place::Step);
        self.emit(if is_step { StmtKind::Continue(outer) } else { StmtKind::Break(outer) });
        self.breaks_to_end |= depth == RETURN;
        self.depart(depth);
    }

    /// Control really leaves for a target, which may bound each loop on the way.
    fn depart(&mut self, depth: usize) {
        for target in &mut self.targets[depth..] {
            if let Place::LoopEnd(bound) = &mut target.place {
                bound.note_exit(&self.guards, self.copies.old);
            }
        }
        let earlier = self.targets[depth].arrivals.take();
        self.meet(earlier);
        self.targets[depth].arrivals = self.state.take();
    }
}

fn drop_assignments(block: &mut Block, vars: &FxHashSet<VarId>) {
    block.retain(|stmt| stmt.target().is_none_or(|var| !vars.contains(&var)));
    for inner in block.iter_mut().flat_map(Stmt::blocks_mut) {
        drop_assignments(inner, vars);
    }
}

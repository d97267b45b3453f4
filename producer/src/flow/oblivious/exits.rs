//! Exits, and the places that they go to.
//!
//! An exit under a secret can't jump. It notes at its target that the plain program has arrived there,
//! with its scalars, and clears the mask. The code runs on, and takes those values up when it reaches
//! the target. An exit under no secret is masked too if it would jump past such a target.

use std::collections::BTreeSet;

use stanch_certificate::isa::Op;

use super::code::{Rewriter, State};
use crate::ir::tree::{Block, Expr, ExprKind, Proc, Shape, Stmt, StmtKind, VarId};

#[derive(Clone)]
pub struct Target {
    pub place: Place,
    /// The scalars that may change on the way to it.
    changed: Vec<VarId>,
    /// Those that do change after a masked exit to it. The others keep their labels.
    pub overwritten: BTreeSet<VarId>,
    /// Made for its first masked exit.
    waiting: Option<Waiting>,
    masked_exits: usize,
    /// What the real jumps to it know.
    arrivals: Option<State>,
}

#[derive(Clone)]
pub enum Place {
    /// The end of the procedure, with its result, and whether any real jump leaves it there.
    Return {
        result: Option<VarId>,
        is_jumped_to: bool,
    },
    BlockEnd,
    /// `guards` counts the real branches around the loop, and `varying` is what the loop writes.
    LoopEnd {
        varying: BTreeSet<VarId>,
        guards: usize,
        /// It is a `for` whose own test is secret.
        has_secret_end: bool,
        is_bounded: bool,
    },
    /// It stands just after its loop's end.
    Step,
    /// The end of an arm of a secret branch, which nothing may jump past.
    Arm,
}

#[derive(Clone)]
struct Waiting {
    has_arrived: VarId,
    /// One for each of the changed scalars.
    values: Vec<VarId>,
}

/// The mask as it was before a statement, and the masked exits made to each target until then.
pub struct Opened(pub Expr, pub Vec<usize>);

impl<'p> Rewriter<'_, 'p> {
    pub fn procedure(&mut self, proc: &'p Proc) {
        let (opened, mut changed) = (self.enter(), self.changed_by(&[&proc.body]));
        changed.retain(|&var| self.copies.old[var].is_global());
        self.open(Place::Return { result: None, is_jumped_to: false }, changed);
        let body = self.collect(|this| this.block(&proc.body)).0;
        let Place::Return { result, is_jumped_to } = self.targets[0].place else { return };
        result.into_iter().for_each(|result| self.start(result, self.int(0)));
        let (before, after) = self.arrive(opened);
        self.out.extend(before);
        if is_jumped_to {
            self.emit(StmtKind::Block(body))
        } else {
            self.out.extend(body)
        }
        self.out.extend(after);
        result.into_iter().for_each(|result| self.emit(StmtKind::Return(Some(self.var(result)))));
    }

    pub fn enclose(&mut self, body: &'p [Stmt]) {
        let (opened, changed) = (self.enter(), self.changed_by(&[body]));
        self.open(Place::BlockEnd, changed);
        let body = self.collect(|this| this.block(body)).0;
        self.close(opened, StmtKind::Block(body));
    }

    /// A loop's body, and what must run before its step.
    pub fn round(&mut self, body: &'p [Stmt]) -> (Block, Block) {
        let (opened, changed) = (self.enter(), self.changed_by(&[body]));
        self.open(Place::Step, changed);
        let body = self.collect(|this| this.block(body)).0;
        let (before, after) = self.arrive(opened);
        self.state.iter_mut().for_each(|state| state.is_idle = false);
        ([before, body].concat(), after)
    }

    pub fn enter(&self) -> Opened {
        Opened(
            if self.is_masked() { self.var(self.running) } else { self.int(1) },
            self.masked_exits(),
        )
    }

    pub fn open(&mut self, place: Place, changed: Vec<VarId>) {
        if let (Place::Arm, Some(state)) = (&place, &mut self.state) {
            state.pending.insert(self.targets.len());
        }
        self.targets.push(Target {
            place,
            changed,
            overwritten: BTreeSet::new(),
            waiting: None,
            masked_exits: 0,
            arrivals: None,
        });
    }

    /// Emits a block or a loop, whose end is the innermost target.
    pub fn close(&mut self, opened: Opened, kind: StmtKind) {
        let (before, after) = self.arrive(opened);
        self.out.extend(before);
        self.emit(kind);
        self.out.extend(after);
    }

    /// Reaches the innermost target. Gives the code that must stand before its scope, and after.
    fn arrive(&mut self, Opened(mask, exits): Opened) -> (Block, Block) {
        let target = self.targets.pop().expect("each scope opens its target");
        self.meet(target.arrivals);
        let depth = self.targets.len();
        if let Some(state) = &mut self.state {
            state.pending.remove(&depth);
            state.left_for.remove(&depth);
        }
        let Some(Waiting { has_arrived, values }) = target.waiting else {
            return Default::default();
        };
        let (before, entry) = self.collect(|this| {
            values.iter().chain([&has_arrived]).for_each(|&var| this.start(var, this.int(0)));
            this.local(mask)
        });
        let is_idle = self.state.as_mut().is_some_and(|state| std::mem::take(&mut state.is_idle));
        let (after, ()) = self.collect(|this| {
            let has_arrived = this.var(has_arrived);
            for (var, value) in target.changed.into_iter().zip(values) {
                if !target.overwritten.contains(&var) {
                    this.needless.insert(value);
                    continue;
                } else if is_idle {
                    this.overwrite(var);
                }
                let value = this.var(value);
                this.set(
                    var,
                    if is_idle { value } else { this.select(&has_arrived, &value, &this.var(var)) },
                );
                this.forget(var, true);
            }
            this.resume(this.var(entry), &exits);
        });
        (before, after)
    }

    /// Sets the mask after a statement: as it was before, unless an exit has gone further since.
    pub fn resume(&mut self, entry: Expr, exits: &[usize]) {
        let left_for =
            self.exits_since(exits).into_iter().filter_map(|to| self.targets[to].waiting.as_ref());
        let mask = left_for
            .fold(entry, |mask, it| self.select(&self.var(it.has_arrived), &self.int(0), &mask));
        self.set(self.running, mask);
    }

    /// How many masked exits have gone to each target.
    pub fn masked_exits(&self) -> Vec<usize> {
        self.targets.iter().map(|target| target.masked_exits).collect()
    }

    pub fn exits_since(&self, exits: &[usize]) -> Vec<usize> {
        (0..exits.len()).filter(|&to| self.targets[to].masked_exits > exits[to]).collect()
    }

    /// The code changes a scalar, whose earlier value a waiting exit must then bring along.
    pub fn overwrite(&mut self, var: VarId) {
        for &to in self.state.iter().flat_map(|state| &state.left_for) {
            self.targets[to].overwritten.insert(var);
        }
    }

    /// The target at the end of an enclosing block or loop.
    pub fn scope(&self, outer: usize) -> usize {
        let mut scopes = self.targets.iter().enumerate().rev().filter(|(_, it)| it.is_scope());
        scopes.nth(outer).expect("an exit stands in its scope").0
    }

    pub fn exit(&mut self, to: usize, result: Option<Expr>) {
        let Some(state) = &self.state else { return };
        let (is_masked, is_awaited) =
            (state.pending.last() > Some(&to), state.pending.contains(&to));
        if to == 0 && !is_masked && !is_awaited {
            self.emit(StmtKind::Return(result));
            return self.depart(to);
        }
        let mask = self.mask_if(is_masked || to == 0);
        if let Some(value) = result {
            let result = self.result();
            self.set(result, self.select(&mask, &value, &self.var(result)));
            self.found.has_secret_result = true;
        }
        if !is_masked {
            return self.jump(to);
        }
        let (changed, waiting) =
            (self.targets[to].changed.clone(), self.targets[to].waiting.clone());
        self.copies.spend(changed.len());
        let waiting = waiting.unwrap_or_else(|| Waiting {
            has_arrived: self.fresh("has_left"),
            values: changed.iter().map(|_| self.fresh("left_with")).collect(),
        });
        for (var, &value) in changed.into_iter().zip(&waiting.values) {
            self.set(value, self.select(&mask, &self.var(var), &self.var(value)));
        }
        self.set(waiting.has_arrived, self.op(&self.var(waiting.has_arrived), Op::Or, &mask));
        self.set(self.running, self.int(0));
        self.targets[to].waiting = Some(waiting);
        self.targets[to].masked_exits += 1;
        if let Some(state) = &mut self.state {
            state.pending.insert(to);
            state.left_for.insert(to);
            state.is_idle = true;
        }
    }

    fn mask_if(&mut self, is_needed: bool) -> Expr {
        if is_needed { self.mask() } else { self.int(1) }
    }

    fn result(&mut self) -> VarId {
        let unused = self.fresh("");
        let Place::Return { result, .. } = &mut self.targets[0].place else { return unused };
        *result.get_or_insert(unused)
    }

    /// With the mask 0, jumps to the nearest place where the plain program may be waiting.
    pub fn catch_up(&mut self) {
        let Some(&nearest) = self.state.as_ref().and_then(|state| state.pending.last()) else {
            return;
        };
        let to = nearest + usize::from(matches!(self.targets[nearest].place, Place::Arm));
        if to < self.targets.len() {
            self.jump(to);
        }
    }

    fn jump(&mut self, to: usize) {
        let outer = self.targets[to + 1..].iter().filter(|it| it.is_scope()).count();
        let kind = match &mut self.targets[to].place {
            Place::Step => StmtKind::Continue(outer),
            Place::Return { is_jumped_to, .. } => {
                *is_jumped_to = true;
                StmtKind::Break(outer)
            }
            _ => StmtKind::Break(outer),
        };
        self.emit(kind);
        self.depart(to);
    }

    /// Control really leaves. That bounds each loop on the way, if whether it does can change.
    fn depart(&mut self, to: usize) {
        for target in &mut self.targets[to..] {
            if let Place::LoopEnd { varying, guards, has_secret_end, is_bounded } =
                &mut target.place
            {
                let (guards, old) = (&self.guards[*guards..], self.copies.old);
                let varies = |var: VarId| {
                    varying.contains(&var)
                        || old[var].shape != Shape::Scalar && !old[var].is_read_only()
                };
                let is_limit = |count: &Expr, limit: &Expr| {
                    matches!(count.kind, ExprKind::Var(var) if varies(var))
                        && !limit.reads().into_iter().any(varies)
                };
                *is_bounded |= match guards {
                    [] => true,
                    _ if !*has_secret_end => guards.iter().flat_map(|it| it.reads()).any(varies),
                    // Its author counts on that end, so another exit need not ever be taken.
                    [Expr { kind: ExprKind::Binary(op, sides), .. }] if op.test().is_some() => {
                        is_limit(&sides[0], &sides[1]) || is_limit(&sides[1], &sides[0])
                    }
                    _ => false,
                };
            }
        }
        let earlier = self.targets[to].arrivals.take();
        self.meet(earlier);
        self.targets[to].arrivals = self.state.take();
    }
}

impl Target {
    fn is_scope(&self) -> bool {
        matches!(self.place, Place::BlockEnd | Place::LoopEnd { .. })
    }
}

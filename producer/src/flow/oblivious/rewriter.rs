//! The state of the walk over one copy of a procedure.

use std::collections::BTreeSet;

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::copies::{Call, Copies, Findings};
use super::exits::Target;
use super::facts::{Fact, FactId};
use crate::analysis::env::Env;
use crate::flow::labels::Answers;
use crate::ir::source::Span;
use crate::ir::tree::{Block, Expr, Proc, Shape, Stmt, StmtId, Var, VarId};

pub struct Rewriter<'r, 'p> {
    pub copies: &'r mut Copies<'p>,
    pub call: &'r Call,
    pub secrets: Answers<'p>,

    // Where the walk is in the plain program.
    /// The statement whose expressions are in hand.
    pub stmt: Option<StmtId>,
    /// The place that new code is given.
    pub span: Span,
    pub is_oblivious: bool,
    /// Whether the expression in hand is evaluated even where the plain program would not do so, as
    /// the right operand of a secret `&&` is.
    pub is_speculative: bool,
    /// The places around the statement that control can go to, outermost first. Other files name one
    /// by its *depth*, which is its index here.
    pub targets: Vec<Target>,
    /// The guards of the real branches around the statement.
    pub guards: Vec<&'p Expr>,

    // What is known there.
    /// It is `None` where control can't be.
    pub state: Option<State>,
    pub facts: PrimaryMap<FactId, Fact>,
    /// For each loop, what its rounds have been seen to leave to the next.
    pub carried: FxHashMap<StmtId, Waiting>,

    // The new code.
    pub out: Block,
    /// The mask: 1 while the plain program would be running this code, and else 0. It is up to date
    /// only where the code is masked.
    pub running: VarId,
    /// The variable in which masked returns leave the result, once there is one.
    pub result: Option<VarId>,
    /// Whether a `break` goes to the end of the procedure, whose body must then be a block.
    pub breaks_to_end: bool,
    /// Variables that turned out to have no reader. Their assignments are dropped at the end.
    pub unread: FxHashSet<VarId>,
    pub uses_mask: bool,
    pub is_changed: bool,
    pub found: Findings,
}

/// What is known at one place in the new code.
#[derive(Clone)]
pub struct State {
    /// The fact of each scalar that has been given a value in this procedure.
    pub scalars: Env<FactId>,
    pub waiting: Waiting,
    /// Whether the mask is surely 0, as it is just after a masked exit.
    pub is_idle: bool,
}

/// Where the plain program may have gone ahead, by the depths of those targets.
#[derive(Clone, Default, PartialEq)]
pub struct Waiting {
    /// The targets at which it may be waiting for this code to catch up. With any, code is masked.
    pub at: BTreeSet<usize>,
    /// Those of them that it may have left for on this very path, and not in an earlier arm.
    pub left_for: BTreeSet<usize>,
}

impl Waiting {
    pub fn add(&mut self, other: &Waiting) {
        self.at.extend(&other.at);
        self.left_for.extend(&other.left_for);
    }
}

impl<'r, 'p> Rewriter<'r, 'p> {
    pub fn new(copies: &'r mut Copies<'p>, call: &'r Call, proc: &Proc) -> Rewriter<'r, 'p> {
        let secrets = copies.secrets.answers(&call.instance);
        let running = copies.new.add(Var::scalar("running", proc.span, false));
        let scalars = Env::new(copies.old.vars.len());
        Rewriter {
            copies,
            call,
            secrets,
            stmt: None,
            span: proc.span,
            is_oblivious: call.is_oblivious,
            is_speculative: false,
            targets: Vec::new(),
            guards: Vec::new(),
            state: Some(State { scalars, waiting: Waiting::default(), is_idle: false }),
            facts: PrimaryMap::new(),
            carried: FxHashMap::default(),
            out: Vec::new(),
            running,
            result: None,
            breaks_to_end: false,
            unread: FxHashSet::default(),
            uses_mask: false,
            is_changed: false,
            found: Findings::default(),
        }
    }

    pub fn stmt(&self) -> StmtId {
        self.stmt.expect("an expression stands in a statement")
    }

    /// Whether a scalar or an array holds a secret, where the statement in hand reads it.
    pub fn is_secret(&self, var: VarId) -> bool {
        self.secrets.is_secret(self.stmt(), var)
    }

    /// Whether the plain program may not be running here.
    pub fn is_masked(&self) -> bool {
        self.call.is_masked || self.state.as_ref().is_some_and(|it| !it.waiting.at.is_empty())
    }

    pub fn is_idle(&self) -> bool {
        self.state.as_ref().is_some_and(|state| state.is_idle)
    }

    /// A masked place is oblivious even outside the block, where an exit from it has led.
    pub fn may_rewrite(&self) -> bool {
        self.is_oblivious || self.is_masked()
    }

    /// Whether the rewriting is for `timing`, and not for `ending` alone.
    pub fn hides_time(&self) -> bool {
        self.copies.old.timing.is_some()
    }

    /// Whether a trap here would tell a secret.
    pub fn must_not_trap(&self) -> bool {
        self.is_masked() || self.is_speculative
    }

    /// The mask, as an expression.
    pub fn mask(&mut self) -> Expr {
        self.is_changed = true;
        self.uses_mask = true;
        if self.is_masked() { self.var(self.running) } else { self.int(1) }
    }

    /// The array that a name stands for in this copy.
    pub fn actual_array(&self, name: VarId) -> VarId {
        let argument = self.call.arrays.iter().find(|argument| argument.param == name);
        argument.map_or(name, |argument| argument.array)
    }

    /// The declaration of that array.
    pub fn array(&self, name: VarId) -> &'p Var {
        &self.copies.old[self.actual_array(name)]
    }

    /// The scalars that some code may change, and that outlive it.
    pub fn changed_by(&mut self, blocks: &[&[Stmt]]) -> Vec<VarId> {
        let written = self.copies.writes.of(blocks);
        self.copies.spend(written.len());
        let outlives = |&var: &VarId| {
            let declared = &self.copies.old[var];
            declared.shape == Shape::Scalar && (declared.is_global() || self.fact_id(var).is_some())
        };
        written.into_iter().filter(outlives).collect()
    }

    /// Another path meets this one.
    pub fn meet(&mut self, other: Option<State>) {
        let Some(other) = other else { return };
        let Some(state) = &mut self.state else {
            self.state = Some(other);
            return;
        };
        state.waiting.add(&other.waiting);
        state.is_idle &= other.is_idle;
        for (var, ids) in state.scalars.differences(&other.scalars) {
            let [ours, theirs] = ids.map(|id| self.range_at(var, id));
            self.learn(var, Fact::new(ours.join(theirs)));
        }
    }
}

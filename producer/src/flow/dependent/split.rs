//! Rewrites a program so that it names only the cases of its dependent variables.
//!
//! While such a variable is live, its value is in the case that its conditions select. A statement
//! that touches it is split on each condition that the path has not decided, and an arm that can't
//! run is dropped:
//!
//! ```text
//! var y: (k ? secret : public);      var y1: secret;  var y2: public;
//! if k { y = s; }                    if k { y1 = s; }
//! q = y;                             if k { q = y1; } else { q = y2; }
//! if !k { p = y; }                   if !k { p = y2; }
//! ```
//!
//! This file walks the control flow, `cases` rewrites the statements that touch
//! cases, and `calls` carries what is known into procedures.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::slice::from_ref;

use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Label;
use stanch_certificate::isa::Op;

use super::copies::{Choice, Copies};
use super::plan::{Condition, Plan, Writes};
use super::suspects::Suspects;
use super::symbolic::{Inputs, State, Symbolic};
use super::witness::Witnesses;
use crate::analysis::budget::Budget;
use crate::flow::solver::{Solver, Term};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{
    self, Assignment, Block, Expr, ExprKind, Stmt, StmtId, StmtKind, VarId, may_skip,
};

/// How many splits inside one another may each copy the rest of their block.
const WIDE_SPLITS: u32 = 3;
/// Calls are specialised until so many statements are walked, and so many more for each of the program's.
const WALKED: u64 = 20_000;
const WALKED_PER_STATEMENT: u64 = 8;

pub struct Splitter<'p> {
    pub program: &'p tree::Program,
    pub plan: &'p Plan,
    pub writes: &'p Writes,
    pub mentions: FxHashMap<VarId, BTreeSet<VarId>>,
    pub symbolic: Symbolic<'p>,
    pub witnesses: Witnesses,
    pub suspects: Suspects,
    /// The variables made since the plan.
    pub temporaries: Vec<tree::Var>,
    /// The locals that start with their procedure, so that their declarations only assign.
    pub hoisted: FxHashSet<VarId>,
    pub copies: Copies,
    /// The statements that may be walked before every call gets the general copy.
    pub specialising: Budget,
    pub walk: Walk,
    pub error: Option<Diagnostic>,
}

/// The walk over one copy of a procedure.
#[derive(Default)]
pub struct Walk {
    pub is_main: bool,
    /// Whether a caller's split stands around all of it.
    pub is_in_split: bool,
    pub is_unreachable: bool,
    /// Whether this place may run again with other values for the same terms.
    pub is_repeated: bool,
    /// Whether the statement in hand is worth asking the solver about.
    pub is_asking: bool,
    /// The splits around this place.
    pub splits: u32,
    /// The procedure's own variables with inferred conditions, and in `main` the globals too.
    pub inferred: BTreeSet<VarId>,
    /// In the `main` of a program with entries, what the entry in hand may assign.
    pub assigned_by_entry: Option<BTreeSet<VarId>>,
    /// The join of the guards around this place, as far as their labels are known.
    pub context: Label,
    /// How often each statement has been copied.
    pub counts: FxHashMap<StmtId, usize>,
    pub choices: Vec<Choice>,
    /// The blocks and loops around this place.
    pub scopes: Vec<Scope>,
    pub returns: Arrivals,
    /// The calls around this place that are walked with their callers' knowledge.
    pub calls: u32,
}

impl Walk {
    pub fn is_in_any_split(&self) -> bool {
        self.splits > 0 || self.is_in_split
    }

    /// A block or a loop around this place. The innermost is 0.
    fn scope(&mut self, outer: usize) -> &mut Scope {
        self.scopes.iter_mut().nth_back(outer).expect("an exit stands in its scope")
    }
}

/// The paths that leave a block or a round of a loop.
#[derive(Default)]
pub struct Scope {
    breaks: Arrivals,
    continues: Arrivals,
}

/// The paths that reach a place. If there is only one, all that it knows still holds there.
#[derive(Default)]
pub enum Arrivals {
    #[default]
    None,
    One(State, Option<Term>),
    Many,
}

pub fn split(
    program: &tree::Program,
    mut plan: Plan,
    solver: &mut Solver,
    inputs: &mut Inputs,
) -> Result<(tree::Program, Witnesses), Diagnostic> {
    let mut program = Cow::Borrowed(program);
    if program.has_oblivious() {
        program.to_mut().remove_oblivious();
    }
    let program = &*program;
    let writes = Writes::new(program, &mut plan);

    let mut splitter = Splitter {
        program,
        plan: &plan,
        writes: &writes,
        mentions: plan.mentions(),
        symbolic: Symbolic::new(solver, inputs, &plan.vars, writes.memory),
        witnesses: Witnesses::default(),
        suspects: Suspects::new(program, &plan),
        temporaries: Vec::new(),
        hoisted: FxHashSet::default(),
        copies: Copies::default(),
        specialising: Budget::new(WALKED + WALKED_PER_STATEMENT * program.count_statements()),
        walk: Walk::default(),
        error: None,
    };
    splitter.procedures();
    let Splitter { temporaries, witnesses, copies, error, .. } = splitter;
    if let Some(error) = error {
        return Err(error);
    }
    let tree::Program { order, chains, gates, timing, ending, .. } = program;
    plan.vars.extend(temporaries);
    let mut split = tree::Program {
        order: order.clone(),
        chains: chains.clone(),
        vars: plan.vars,
        gates: gates.clone(),
        timing: *timing,
        ending: *ending,
        procs: copies.finish(),
    };
    split.number_statements();
    Ok((split, witnesses))
}

impl<'p> Splitter<'p> {
    pub fn block(&mut self, block: &[Stmt]) -> Block {
        let mut out = Vec::new();
        for (index, stmt) in block.iter().enumerate() {
            if self.walk.is_unreachable || self.error.is_some() {
                break;
            }
            self.symbolic.trim();
            let Some((condition, reveals)) = self.open_condition(stmt) else {
                let first = out.len();
                let is_asking = self.is_worth_asking(stmt);
                self.walk.is_asking = is_asking;
                self.statement(stmt, &mut out);
                for made in &mut out[first..] {
                    made.stand_for(stmt.original());
                }
                if is_asking && stmt.blocks().is_empty() {
                    self.witnesses.reach(&out[first..], self.walk.is_repeated, &self.symbolic);
                }
                continue;
            };
            // An exit in one case would raise what follows for them all, so that is copied too.
            let is_wide = self.walk.splits < WIDE_SPLITS && may_skip(from_ref(stmt), 0);
            let copied = if is_wide { &block[index..] } else { from_ref(stmt) };
            self.walk.splits += 1;
            out.push(self.test(condition, reveals, copied, |splitter| splitter.block(copied)));
            self.walk.splits -= 1;
            if is_wide {
                break;
            }
        }
        out
    }

    fn is_worth_asking(&mut self, stmt: &Stmt) -> bool {
        let is_worth = self.suspects.contains(stmt) || self.walk.is_in_any_split();
        self.walk.choices.push(Choice::Asked(is_worth));
        is_worth
    }

    /// A [`Splitter::fork`] on a condition of a label.
    pub fn test(
        &mut self,
        condition: &Condition,
        label: Label,
        within: &[Stmt],
        mut arm: impl FnMut(&mut Self) -> Block,
    ) -> Stmt {
        let term = self.symbolic.term(&condition.expr);
        self.witnesses.guard(term, &condition.expr, &mut self.symbolic);
        let mut test =
            self.fork(condition.expr.clone(), term, label, within, |splitter, _| arm(splitter));
        test.stand_for(condition.original);
        test
    }

    /// An `if` in place of the statements `within`. `label` is that of its guard.
    fn fork(
        &mut self,
        guard: Expr,
        term: Term,
        label: Label,
        within: &[Stmt],
        mut arm: impl FnMut(&mut Self, bool) -> Block,
    ) -> Stmt {
        let span = within.first().map_or(guard.span, |stmt| stmt.span);
        let context = self.walk.context;
        self.walk.context |= label;
        let possible = self.possible_cases(within);
        let before = self.symbolic.state.clone();
        let [(then, a), (otherwise, b)] = [true, false].map(|way| {
            self.symbolic.state = before.clone();
            self.walk.is_unreachable = false;
            self.symbolic.assume(term, way);
            let mut block = self.clear_ruled_out(&possible, guard.span);
            block.extend(arm(self, way));
            (block, (!self.walk.is_unreachable).then(|| self.symbolic.state.clone()))
        });
        self.walk.context = context;
        self.walk.is_unreachable = a.is_none() && b.is_none();
        match (a, b) {
            (Some(a), Some(b)) => self.symbolic.join(term, [a, b], before.facts),
            (Some(only), None) | (None, Some(only)) => self.symbolic.state = only,
            (None, None) => self.symbolic.state = before,
        }
        Stmt::new(StmtKind::If { guard, then, otherwise }, span)
    }

    pub fn decide(&mut self, guard: Term) -> Option<bool> {
        let way = self.symbolic.decide(guard);
        self.walk.choices.push(Choice::Decided(way));
        way
    }

    /// A statement whose conditions are all decided.
    fn statement(&mut self, stmt: &Stmt, out: &mut Block) {
        let copies =
            *self.walk.counts.entry(stmt.id()).and_modify(|count| *count += 1).or_insert(1);
        self.limit_cases(copies, stmt.span);
        self.note_cases(stmt, out);
        let span = stmt.span;
        let kind = match &stmt.kind {
            StmtKind::Assign { target, value, how } => {
                let term = self.symbolic.term(value);
                let value = self.selected(value);
                return self.assign(*target, value, term, *how, span, out);
            }
            StmtKind::Store { array, access, index, value } => {
                self.symbolic.forget([self.writes.memory]);
                StmtKind::Store {
                    array: self.case(*array),
                    access: *access,
                    index: self.selected(index),
                    value: self.selected(value),
                }
            }
            StmtKind::Clear(_) | StmtKind::Copy { .. } | StmtKind::Fill { .. } => {
                let kind = stmt.head(&mut |var| self.case(var)).kind;
                self.symbolic.forget([self.writes.memory]);
                kind
            }
            StmtKind::Assert(condition) => {
                let term = self.symbolic.term(condition);
                let condition = self.selected(condition);
                self.symbolic.assume(term, true);
                StmtKind::Assert(condition)
            }
            StmtKind::Call { target, callee, args } => {
                return self.call(stmt, *target, *callee, args, out);
            }
            StmtKind::Release { target, gate, value } => {
                let value = self.gathered(value, stmt, out);
                let term = self.symbolic.solver.unknown();
                return self.receive(*target, term, span, out, |target| StmtKind::Release {
                    target,
                    gate: *gate,
                    value,
                });
            }
            StmtKind::If { guard, then, otherwise } => {
                return self.branch(stmt, guard, [then, otherwise], out);
            }
            StmtKind::Loop { body, step, .. } => self.repeat(stmt, body, step),
            StmtKind::Oblivious(_) | StmtKind::Debug { .. } => {
                unreachable!("path typing is given neither")
            }
            StmtKind::Block(body) => self.enclose(body),
            StmtKind::Within { flag, allowance, body } => {
                let (allowance, body) = (*allowance, self.may_stop(body, span, out));
                let term = self.symbolic.solver.unknown();
                let within = |flag| StmtKind::Within { flag, allowance, body };
                return self.receive(*flag, term, span, out, within);
            }
            StmtKind::Break(outer) => {
                self.arrive(|walk| &mut walk.scope(*outer).breaks, None);
                StmtKind::Break(*outer)
            }
            StmtKind::Continue(outer) => {
                self.arrive(|walk| &mut walk.scope(*outer).continues, None);
                StmtKind::Continue(*outer)
            }
            StmtKind::Return(value) => {
                let term = value.as_ref().map(|value| self.symbolic.term(value));
                let value = value.as_ref().map(|value| self.selected(value));
                self.leave(term, span, out);
                StmtKind::Return(value)
            }
            StmtKind::Require { condition, bound, var } => {
                // A condition is judged as written.
                self.walk.is_asking = false;
                StmtKind::Require { condition: self.selected(condition), bound: *bound, var: *var }
            }
        };
        out.push(Stmt::new(kind, span));
    }

    /// Refuses a statement once it has too many copies.
    pub fn limit_cases(&mut self, copies: usize, span: Span) {
        self.specialising.spend(1);
        if copies > limits::CASES {
            let message =
                format!("this statement would be split into more than {} cases", limits::CASES);
            let error = Diagnostic::refusal("too-many-cases", span, message)
                .note("it is copied for each case of every dependent label that it, or a guard around it, touches")
                .help("use fewer conditions, or first copy some values into variables with fixed labels");
            self.error.get_or_insert(error);
        }
    }

    fn branch(
        &mut self,
        stmt: &Stmt,
        written: &Expr,
        [then, otherwise]: [&Block; 2],
        out: &mut Block,
    ) {
        if matches!(written.kind, ExprKind::Var(var) if self.plan.var(var).origin == tree::Origin::Entry)
        {
            self.walk.assigned_by_entry = Some(self.writes.of(then));
        }
        let mut term = self.symbolic.term(written);
        let mut guard = self.selected(written);
        self.witnesses.guard(term, written, &mut self.symbolic);
        for &flag in self.plan.flags.get(&stmt.id()).into_iter().flatten() {
            self.assign(flag, guard.clone(), term, Assignment::Plain, written.span, out);
            term = self.symbolic.value(flag);
            guard = Expr::var(flag, written.span);
        }
        let arm = |splitter: &mut Self, way| splitter.block(if way { then } else { otherwise });
        let decided = if self.walk.is_asking { self.decide(term) } else { None };
        match decided {
            Some(way) => {
                if written.may_trap() {
                    let kind = StmtKind::If { guard, then: Vec::new(), otherwise: Vec::new() };
                    out.push(Stmt::new(kind, stmt.span));
                }
                out.extend(arm(self, way));
            }
            None => {
                // A plan of written conditions knows no labels, and needs none.
                let label = self.plan.guards.get(&stmt.id()).copied().unwrap_or(Label::EMPTY);
                out.push(self.fork(guard, term, label, from_ref(stmt), arm));
            }
        }
    }

    /// Nothing is known in a round about what any round assigns, but that a counter only rises.
    fn repeat(&mut self, stmt: &Stmt, body: &[Stmt], step: &[Stmt]) -> StmtKind {
        let assigned = self.writes.of(from_ref(stmt));
        let is_counter = |var: &VarId| self.plan.var(*var).origin == tree::Origin::Counter;
        let counter = step.iter().find_map(|stmt| stmt.target().filter(is_counter));
        let first = counter.map(|counter| (counter, self.symbolic.value(counter)));
        self.symbolic.forget(assigned.iter().copied());
        if let Some((counter, first)) = first {
            let now = self.symbolic.value(counter);
            let only_rises = self.symbolic.solver.binary(Op::Ge, now, first);
            self.symbolic.assume(only_rises, true);
        }
        let head = self.symbolic.state.clone();
        let was_repeated = std::mem::replace(&mut self.walk.is_repeated, true);
        let (body, Scope { breaks, continues }) = self.scope(body, |scope| &mut scope.continues);
        self.resume(continues, &head, &assigned);
        let step = self.block(step);
        self.walk.is_repeated = was_repeated;
        self.resume(breaks, &head, &assigned);
        StmtKind::Loop { body, step, rounds: None }
    }

    fn enclose(&mut self, body: &[Stmt]) -> StmtKind {
        let start = self.symbolic.state.clone();
        let (split, Scope { breaks, .. }) = self.scope(body, |scope| &mut scope.breaks);
        // Asking what a block assigns walks all of it, which one path makes needless.
        let is_met = matches!(breaks, Arrivals::Many);
        self.resume(breaks, &start, &self.writes.of(if is_met { body } else { &[] }));
        StmtKind::Block(split)
    }

    /// Walks the body of a `within` block. It may stop anywhere, so nothing that it learns outlasts it.
    fn may_stop(&mut self, body: &[Stmt], span: Span, out: &mut Block) -> Block {
        let assigned = self.writes.of(body);
        for &var in &assigned {
            self.unsettle(var, |_| true, span, out);
        }
        let start = self.symbolic.state.clone();
        let split = self.block(body);
        self.resume(Arrivals::Many, &start, &assigned);
        split
    }

    /// Walks the body of a block or a loop. Reaching its end counts as the exit that `end` picks.
    fn scope(&mut self, body: &[Stmt], end: fn(&mut Scope) -> &mut Arrivals) -> (Block, Scope) {
        self.walk.scopes.push(Scope::default());
        let body = self.block(body);
        self.arrive(|walk| end(walk.scope(0)), None);
        (body, self.walk.scopes.pop().expect("it was pushed above"))
    }

    /// The current path ends at a place, with a result if it returns one.
    pub fn arrive(&mut self, place: impl FnOnce(&mut Walk) -> &mut Arrivals, result: Option<Term>) {
        if !std::mem::replace(&mut self.walk.is_unreachable, true) {
            let arrivals = place(&mut self.walk);
            *arrivals = match arrivals {
                Arrivals::None => Arrivals::One(self.symbolic.state.clone(), result),
                _ => Arrivals::Many,
            };
        }
    }

    /// Goes on from a place that paths reach from `start`, having assigned at most `assigned`.
    pub fn resume(
        &mut self,
        arrivals: Arrivals,
        start: &State,
        assigned: &BTreeSet<VarId>,
    ) -> Option<Term> {
        self.walk.is_unreachable = matches!(arrivals, Arrivals::None);
        if let Arrivals::One(state, result) = arrivals {
            self.symbolic.state = state;
            return result;
        }
        self.symbolic.state = start.clone();
        self.symbolic.forget(assigned.iter().copied());
        None
    }
}

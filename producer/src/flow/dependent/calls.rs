//! Carries what a caller knows into a copy of its callee, as far as a budget lasts.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;

use super::plan::Plan;
use super::split::{Splitter, Walk};
use crate::flow::solver::Term;
use crate::ir::source::Span;
use crate::ir::tree::{self, Block, Expr, ExprKind, ProcId, Shape, Stmt, StmtKind, VarId};

/// Calls inside one another that are walked with their callers' knowledge.
const DEPTH: u32 = 32;

/// The copies of procedures that make up the new program.
pub struct Copies {
    /// Each with its original.
    procs: PrimaryMap<ProcId, (ProcId, Option<tree::Proc>)>,
    /// The copy for callers about which nothing is known.
    general: FxHashMap<ProcId, ProcId>,
    /// General copies that are called and not yet made.
    pending: Vec<ProcId>,
    special: FxHashMap<(ProcId, Vec<usize>), ProcId>,
    /// Whether each procedure holds a suspect, or calls one that does.
    is_suspect: PrimaryMap<ProcId, bool>,
    depth: u32,
    /// Statements that may still be walked before every call gets the general copy.
    budget: usize,
}

impl Copies {
    /// Also gives the suspects: the plan's, the statements that touch cases, and the calls that
    /// lead to either.
    pub fn new(program: &tree::Program, plan: &Plan) -> (Copies, Vec<Span>) {
        let mut planned = plan.suspects.clone();
        planned.sort();
        let (mut suspects, mut is_suspect, mut statements) = (Vec::new(), PrimaryMap::new(), 0);
        for proc in program.procs.values() {
            let mut holds_one = false;
            tree::walk(&proc.body, &mut |stmt| {
                statements += 1;
                let calls_one =
                    matches!(stmt.kind, StmtKind::Call { callee, .. } if is_suspect[callee]);
                if calls_one || stmt.span.holds_any(&planned) || !plan.touched(stmt).is_empty() {
                    holds_one = true;
                    suspects.push(stmt.span);
                }
            });
            is_suspect.push(holds_one);
        }
        suspects.sort();
        let copies = Copies {
            procs: PrimaryMap::new(),
            general: FxHashMap::default(),
            pending: Vec::new(),
            special: FxHashMap::default(),
            is_suspect,
            depth: 0,
            budget: 8 * statements + 20_000,
        };
        (copies, suspects)
    }

    pub fn spend(&mut self) {
        self.budget = self.budget.saturating_sub(1);
    }

    fn general(&mut self, original: ProcId) -> ProcId {
        *self.general.entry(original).or_insert_with(|| {
            let copy = self.procs.push((original, None));
            self.pending.push(copy);
            copy
        })
    }
}

impl Splitter<'_> {
    /// The procedures of the new program, callees first.
    pub fn procedures(&mut self) -> PrimaryMap<ProcId, tree::Proc> {
        let main = self.program.main();
        self.copies.general(main);
        while let Some(copy) = self.copies.pending.pop() {
            let original = self.copies.procs[copy].0;
            self.symbolic.restart(original == main);
            self.walk = Walk {
                is_main: original == main,
                is_repeated: original != main,
                ..Walk::default()
            };
            self.copies.procs[copy].1 = Some(self.procedure(original));
        }
        let mut copies: Vec<_> = std::mem::take(&mut self.copies.procs).into_iter().collect();
        copies.sort_by_key(|(_, (original, _))| *original);
        let mut procs = PrimaryMap::new();
        let mut new_ids = SecondaryMap::new();
        for (copy, (_, proc)) in copies {
            new_ids[copy] = Some(procs.push(proc.expect("no copy is pending")));
        }
        for proc in procs.values_mut() {
            proc.renumber_callees(|copy| new_ids[copy].expect("every copy is kept"));
        }
        procs
    }

    fn procedure(&mut self, original: ProcId) -> tree::Proc {
        let proc = &self.program.procs[original];
        let mut body = self.enter(proc);
        body.extend(self.block(&proc.body));
        self.leave(None, proc.span, &mut body);
        tree::Proc {
            name: proc.name.clone(),
            span: proc.span,
            params: proc.params.clone(),
            has_result: proc.has_result,
            body,
        }
    }

    pub fn call(
        &mut self,
        target: Option<VarId>,
        callee: ProcId,
        written: &[Expr],
        span: Span,
        out: &mut Block,
    ) {
        let args: Vec<Expr> = written.iter().map(|arg| self.gathered(arg, span, out)).collect();
        let assigned = &self.writes.globals[callee];
        // The callee sees to the globals itself.
        assigned
            .iter()
            .for_each(|&var| self.unsettle(var, |dependent| !dependent.is_global(), span, out));

        let is_in_split = self.walk.splits > 0 || self.walk.is_in_split;
        let is_worthwhile = is_in_split || self.copies.is_suspect[callee];
        let (callee, result) =
            if is_worthwhile && self.copies.depth < DEPTH && self.copies.budget > 0 {
                self.specialise(callee, written, is_in_split)
            } else {
                self.symbolic.forget(assigned.iter().copied());
                (self.copies.general(callee), None)
            };
        self.walk.choices.push(callee.index());
        let result = result.unwrap_or_else(|| self.symbolic.solver.unknown());
        match target {
            Some(target) => self.receive(target, result, span, out, |target| StmtKind::Call {
                target: Some(target),
                callee,
                args,
            }),
            None => out.push(Stmt::new(StmtKind::Call { target, callee, args }, span)),
        }
    }

    /// Walks the callee from the caller's state. Gives the copy, and the result if it is known.
    fn specialise(
        &mut self,
        original: ProcId,
        args: &[Expr],
        is_in_split: bool,
    ) -> (ProcId, Option<Term>) {
        let params = &self.program.procs[original].params;
        for (&param, arg) in params.iter().zip(args) {
            let length = if let ExprKind::Var(array) = arg.kind {
                self.plan.var(array).shape.length()
            } else {
                None
            };
            let term = match length {
                Some(length) => self.symbolic.solver.constant(length.into()),
                None => self.symbolic.term(arg),
            };
            self.symbolic.set(param, term);
        }
        // What an earlier call read through a parameter was of another array.
        if params.iter().any(|&param| self.plan.var(param).shape == Shape::Reference) {
            self.symbolic.forget([self.writes.memory]);
        }
        let start = self.symbolic.state.clone();
        let Walk { context, is_repeated, .. } = self.walk;
        let walk = Walk { is_in_split, context, is_repeated, ..Walk::default() };
        let outer = std::mem::replace(&mut self.walk, walk);
        self.copies.depth += 1;
        let proc = self.procedure(original);
        self.copies.depth -= 1;
        let Walk { returns, mut choices, context, .. } = std::mem::replace(&mut self.walk, outer);
        let result = self.resume(returns, &start, &self.writes.globals[original]);
        // Typing does not know of a callee that never returns, so the code after it must stay.
        self.walk.is_unreachable = false;

        choices.push(context.bits() as usize);
        let Copies { procs, special, .. } = &mut self.copies;
        let copy = *special
            .entry((original, choices))
            .or_insert_with(|| procs.push((original, Some(proc))));
        (copy, result)
    }
}

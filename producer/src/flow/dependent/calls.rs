//! Carries what a caller knows into a copy of its callee, as far as a budget lasts.

use super::copies::Choice;
use super::split::{Splitter, Walk};
use crate::flow::solver::Term;
use crate::ir::tree::{Block, Expr, ExprKind, Proc, ProcId, Shape, Stmt, StmtKind, VarId};

/// Calls inside one another that are walked with their callers' knowledge.
const DEPTH: u32 = 32;

impl Splitter<'_> {
    /// Makes the copy of `main`, and each general copy that is called from there.
    pub fn procedures(&mut self) {
        let main = self.program.main();
        self.copies.general(main);
        while let Some(original) = self.copies.next_pending() {
            let is_main = original == main;
            self.symbolic.restart(is_main);
            self.walk = Walk { is_main, is_repeated: !is_main, ..Walk::default() };
            let code = self.procedure(original);
            self.copies.define_general(original, code);
        }
    }

    fn procedure(&mut self, original: ProcId) -> Proc {
        let proc = &self.program.procs[original];
        let mut body = self.enter(proc);
        body.extend(self.block(&proc.body));
        self.leave(None, proc.span, &mut body);
        Proc { name: proc.name.clone(), params: proc.params.clone(), body, ..*proc }
    }

    pub fn call(
        &mut self,
        stmt: &Stmt,
        target: Option<VarId>,
        original: ProcId,
        written: &[Expr],
        out: &mut Block,
    ) {
        let span = stmt.span;
        let args: Vec<Expr> = written.iter().map(|arg| self.gathered(arg, stmt, out)).collect();
        let assigned = &self.writes.globals[original];
        for &var in assigned {
            // The callee sees to the globals itself.
            self.unsettle(var, |dependent| !dependent.is_global(), span, out);
        }

        let is_worthwhile = self.walk.is_in_any_split() || self.suspects.any_in_proc(original);
        let (callee, result) =
            if is_worthwhile && self.walk.calls < DEPTH && self.specialising.left() > 0 {
                self.specialise(original, written)
            } else {
                self.symbolic.forget(assigned.iter().copied());
                (self.copies.general(original), None)
            };
        self.walk.choices.push(Choice::Called(callee));
        let result = result.unwrap_or_else(|| self.symbolic.solver.unknown());
        let call = |target| StmtKind::Call { target, callee, args };
        match target {
            Some(target) => self.receive(target, result, span, out, |target| call(Some(target))),
            None => out.push(Stmt::new(call(None), span)),
        }
    }

    /// Walks the callee from the caller's state. Gives the copy, and the result if it is known.
    fn specialise(&mut self, original: ProcId, args: &[Expr]) -> (ProcId, Option<Term>) {
        let params = &self.program.procs[original].params;
        for (&param, arg) in params.iter().zip(args) {
            // An array parameter's value is its length.
            let term = if let ExprKind::Var(array) = arg.kind
                && let Some(length) = self.plan.var(array).shape.length()
            {
                self.symbolic.solver.constant(length.into())
            } else {
                self.symbolic.term(arg)
            };
            self.symbolic.set(param, term);
        }
        // What an earlier call read through a parameter was of another array.
        if params.iter().any(|&param| self.plan.var(param).shape == Shape::Reference) {
            self.symbolic.forget([self.writes.memory]);
        }
        let start = self.symbolic.state.clone();
        let inner = Walk {
            is_in_split: self.walk.is_in_any_split(),
            is_repeated: self.walk.is_repeated,
            context: self.walk.context,
            calls: self.walk.calls + 1,
            ..Walk::default()
        };
        let outer = std::mem::replace(&mut self.walk, inner);
        let code = self.procedure(original);
        let Walk { returns, mut choices, context, .. } = std::mem::replace(&mut self.walk, outer);
        let result = self.resume(returns, &start, &self.writes.globals[original]);
        // Typing does not know of a callee that never returns, so the code after it must stay.
        self.walk.is_unreachable = false;

        choices.push(Choice::Context(context));
        (self.copies.special(original, choices, code), result)
    }
}

//! A copy of each procedure for each way in which secrets and masks reach it. A masked copy takes the
//! mask as a last parameter, if it needs it. A copy in which nothing changes is dropped, and its calls
//! go to the original.
//!
//! ```text
//! proc put(i) { a[i] = 1; }
//! put(p);                         put(p);              the original
//! put(s);                         put_1(s);            scans `a`
//! if s { put(p); }                put_2(p, running);   a[i] = select(running, 1, a[i])
//! ```

use rustc_hash::{FxHashMap, FxHashSet};

use super::floats::StandIn;
use super::refusals::Refusal;
use super::rewriter::Rewriter;
use crate::analysis::budget::Budget;
use crate::analysis::writes::Writes;
use crate::flow::labels::{Discipline, Instance, Secrets};
use crate::ir::diagnostic::{Diagnostic, Note};
use crate::ir::limits;
use crate::ir::tree::{
    Assignment, Expr, ExprKind, Origin, Proc, ProcId, Program, Shape, Stmt, StmtKind, VarId,
};

/// Where secret branches, indexes and divisions may be rewritten.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Blocks,
    /// As if all of `main` were in a block.
    Everywhere,
}

/// All that a copy depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Call {
    pub instance: Instance,
    pub arrays: Vec<ArrayArgument>,
    pub is_oblivious: bool,
    pub is_masked: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ArrayArgument {
    pub param: VarId,
    /// It is itself no parameter.
    pub array: VarId,
}

/// What the author must be told about a copy and its callees.
#[derive(Clone, Default)]
pub struct Findings {
    pub notes: Vec<Note>,
    pub refusals: Vec<Refusal>,
}

/// A copy that has been made.
#[derive(Clone)]
struct Made {
    /// Its id in the new program, which is that of its original if nothing changed.
    proc: ProcId,
    takes_mask: bool,
    found: Findings,
}

pub struct Copies<'p> {
    pub old: &'p Program,
    /// It starts as `old`, and gains the copies and their variables.
    pub new: Program,
    pub writes: &'p Writes,
    pub secrets: &'p Secrets,
    /// Under fixed typing, the scalars that are assigned in brackets. Each such assignment starts a copy
    /// with one label. A value from another path needs a copy of its own, or would raise that label.
    pub with_fixed_copies: FxHashSet<VarId>,
    pub budget: Budget,
    pub stand_ins: Vec<StandIn>,
    made: FxHashMap<Call, Made>,
    /// How many copies are being made, each for a call in the one before.
    depth: u32,
}

/// The new program is of use only if nothing was refused.
pub struct Attempt {
    pub program: Program,
    pub found: Findings,
    pub stand_ins: Vec<StandIn>,
}

pub fn rewrite(old: &Program, discipline: Discipline, reach: Reach) -> Result<Attempt, Diagnostic> {
    let promised = old.promised().expect("only a program with a promise is rewritten");
    let writes = &Writes::new(old);
    let secrets = &Secrets::new(old, promised, discipline, writes)?;
    let mut copies = Copies {
        old,
        new: old.clone(),
        writes,
        secrets,
        with_fixed_copies: if discipline == Discipline::Fixed {
            old.bracketed()
        } else {
            FxHashSet::default()
        },
        budget: Budget::new(limits::REWRITING as u64),
        stand_ins: Vec::new(),
        made: FxHashMap::default(),
        depth: 0,
    };
    let main = copies.copy(Call {
        instance: secrets.at_start(),
        arrays: Vec::new(),
        is_oblivious: reach == Reach::Everywhere,
        is_masked: false,
    });
    if copies.budget.is_exceeded() {
        let message = format!(
            "making this constant-time takes more than {} steps, or calls more than {} deep",
            limits::REWRITING,
            limits::NESTING
        );
        return Err(Diagnostic::mistake("limit", old.procs[old.main()].span, message));
    }
    let new_ids = copies.new.keep_reached(main.proc);
    let renumbered = |it: StandIn| Some(StandIn { proc: new_ids[it.proc]?, ..it });
    let stand_ins = copies.stand_ins.into_iter().filter_map(renumbered).collect();
    Ok(Attempt { program: copies.new, found: main.found, stand_ins })
}

impl Copies<'_> {
    pub fn spend(&mut self, steps: usize) {
        self.budget.spend(steps as u64);
    }

    fn copy(&mut self, call: Call) -> Made {
        self.spend(call.instance.size());
        if let Some(made) = self.made.get(&call) {
            return made.clone();
        }
        // The pass recurses into callees. Past this depth it gives up, as it does past its budget.
        if self.depth > limits::NESTING {
            self.spend(limits::REWRITING + 1);
        }
        self.depth += 1;
        let made = self.make(&call);
        self.depth -= 1;
        self.made.insert(call, made.clone());
        made
    }

    fn make(&mut self, call: &Call) -> Made {
        let original = &self.old.procs[call.instance.proc];
        let mut rewriter = Rewriter::new(self, call, original);
        let mut body = rewriter.procedure(original);
        let Rewriter { running, uses_mask, is_changed, mut found, .. } = rewriter;
        // Calls can multiply these, so each is kept once.
        found.notes.sort();
        found.notes.dedup();
        found.refusals.sort();
        found.refusals.dedup();
        if !is_changed {
            return Made { proc: call.instance.proc, takes_mask: false, found };
        }

        let span = original.span;
        let mut params = original.params.clone();
        let takes_mask = uses_mask && call.is_masked;
        if takes_mask {
            self.new[running].origin = Origin::Param;
            params.push(running);
        } else if uses_mask {
            body.insert(
                0,
                Stmt::assign(running, Expr::int(1, span), Assignment::Declaration, span),
            );
        }
        let name = original.name.clone();
        let proc = self.new.procs.push(Proc { name, params, body, ..*original });
        Made { proc, takes_mask, found }
    }
}

impl Rewriter<'_, '_> {
    pub fn call(&mut self, target: Option<VarId>, callee: ProcId, written: &[Expr]) {
        let old = self.copies.old;
        let mut arrays = Vec::new();
        let mut args = Vec::new();
        for (&param, arg) in old.procs[callee].params.iter().zip(written) {
            if let ExprKind::Var(array) = arg.kind
                && old[param].shape == Shape::Reference
            {
                arrays.push(ArrayArgument { param, array: self.actual_array(array) });
                args.push(arg.clone());
            } else {
                args.push(self.value(arg).expr);
            }
        }
        let Made { proc, takes_mask, mut found } = self.copies.copy(Call {
            instance: self.secrets.callee_of(self.stmt()),
            arrays,
            is_oblivious: self.may_rewrite(),
            is_masked: self.is_masked(),
        });
        if takes_mask {
            args.push(self.mask());
        }
        self.emit(StmtKind::Call { target, callee: proc, args });
        self.is_changed |= proc != callee;

        for &var in self.copies.writes.by_call(callee).iter().chain(&target) {
            self.forget(var);
            self.note_overwritten(var);
        }
        self.copies.spend(found.notes.len() + found.refusals.len());
        self.found.notes.append(&mut found.notes);
        self.found.refusals.append(&mut found.refusals);
    }
}

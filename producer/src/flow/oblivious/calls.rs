//! A copy of each procedure for each way in which secrets and masks reach it.

use std::collections::BTreeSet;

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::{Kind, Label};

use super::Outcome;
use super::branches::Head;
use super::code::{Rewriter, State};
use super::facts::{Fact, Range};
use crate::analysis::env::Env;
use crate::flow::labels::Discipline;
use crate::ir::diagnostic::{Diagnostic, Note};
use crate::ir::limits;
use crate::ir::tree::{
    self, Expr, ExprKind, Origin, Proc, ProcId, Program, Shape, Stmt, StmtId, StmtKind, Var, VarId,
};

/// A variable, with the copy of its procedure if it is a local.
pub type Array = (Option<usize>, VarId);

/// All that a copy depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Call {
    proc: ProcId,
    /// Among its parameters, and the globals that it names.
    secrets: BTreeSet<VarId>,
    arrays: Vec<(VarId, Array)>,
    is_oblivious: bool,
    is_masked: bool,
}

/// What the walk over a copy found.
#[derive(Clone)]
pub struct Instance {
    /// Its place in the new program, which is that of its original if nothing changed.
    index: ProcId,
    pub is_changed: bool,
    pub uses_mask: bool,
    pub has_secret_result: bool,
    /// The globals that it leaves secret.
    secrets: BTreeSet<VarId>,
    pub notes: Vec<Note>,
    pub errors: Vec<Diagnostic>,
}

pub struct Copies<'p> {
    pub old: &'p Program,
    pub new: Program,
    /// Under fixed typing a scalar that ever holds a secret is secret everywhere, as an array is.
    pub has_fixed_levels: bool,
    /// For each procedure, the global scalars that it or its callees name, and those that they assign.
    named: PrimaryMap<ProcId, BTreeSet<VarId>>,
    assigned: PrimaryMap<ProcId, BTreeSet<VarId>>,
    numbers: FxHashMap<Call, usize>,
    made: FxHashMap<usize, Instance>,
    always_secret: FxHashSet<Array>,
    /// For each copy of each loop, and each count of targets around it, what its rounds have been
    /// seen to leave to the next.
    pub heads: FxHashMap<(usize, StmtId, usize), Head>,
    work: usize,
    depth: u32,
}

/// With `is_oblivious`, all of `main` counts as in a block.
pub fn rewrite(
    old: &Program,
    discipline: Discipline,
    is_oblivious: bool,
) -> Outcome<(Program, Vec<Note>)> {
    let mut copies = Copies {
        old,
        new: old.clone(),
        has_fixed_levels: discipline == Discipline::Fixed,
        named: PrimaryMap::new(),
        assigned: PrimaryMap::new(),
        numbers: FxHashMap::default(),
        made: FxHashMap::default(),
        always_secret: FxHashSet::default(),
        heads: FxHashMap::default(),
        work: 0,
        depth: 0,
    };
    old.procs.values().for_each(|proc| copies.survey(proc));
    let is_given =
        |&(var, kind): &(VarId, Kind)| kind.is_input() && copies.is_secret(old[var].fixed_label());
    let secrets = old.ports().into_iter().filter(is_given).map(|(var, _)| var).collect();
    let main =
        Call { proc: old.main(), secrets, arrays: Vec::new(), is_oblivious, is_masked: false };
    // An array is secret everywhere once anything makes it so, and the walk must then start again.
    loop {
        let known = copies.always_secret.len();
        copies.made.clear();
        truncate(&mut copies.new.vars, old.vars.len());
        truncate(&mut copies.new.procs, old.procs.len());
        let Instance { index, notes, errors, .. } = copies.instance(&main);
        if copies.is_spent() {
            let message = format!(
                "making this constant-time takes more than {} steps, or calls more than {} deep",
                limits::REWRITING,
                limits::NESTING
            );
            return Err(vec![Diagnostic::mistake("limit", old.procs[main.proc].span, message)]);
        } else if copies.always_secret.len() == known {
            copies.new.keep_reached(index);
            return if errors.is_empty() { Ok((copies.new, notes)) } else { Err(errors) };
        }
    }
}

impl Copies<'_> {
    fn survey(&mut self, proc: &Proc) {
        let is_global =
            |var: &VarId| self.old[*var].is_global() && self.old[*var].shape == Shape::Scalar;
        let mut named = BTreeSet::new();
        tree::walk(&proc.body, &mut |stmt| {
            named.extend(
                stmt.exprs()
                    .into_iter()
                    .flat_map(Expr::reads)
                    .chain(stmt.target())
                    .filter(is_global),
            );
        });
        BTreeSet::from_iter(proc.callees())
            .into_iter()
            .for_each(|callee| named.extend(&self.named[callee]));
        let assigned = self.writes(&[&proc.body]).into_iter().filter(is_global).collect();
        self.named.push(named);
        self.assigned.push(assigned);
    }

    /// The variables that some code writes. Of its callees' writes, only those to scalars count.
    pub fn writes(&self, blocks: &[&[Stmt]]) -> BTreeSet<VarId> {
        let mut vars = BTreeSet::new();
        // What follows an exit never runs. To pick its value under a secret would only raise it.
        for block in blocks {
            tree::walk_reached(block, &mut Vec::new(), &mut |stmt| {
                vars.extend(stmt.target());
                if let StmtKind::Call { callee, .. } = stmt.kind {
                    vars.extend(&self.assigned[callee]);
                }
            });
        }
        vars
    }

    pub fn spend(&mut self, steps: usize) {
        self.work += steps;
    }

    pub fn is_spent(&self) -> bool {
        self.work > limits::REWRITING
    }

    pub fn is_secret(&self, label: Option<Label>) -> bool {
        label.zip(self.old.timing).is_some_and(|(label, (timing, _))| !label.flows_to(timing))
    }

    pub fn owned(&self, instance: usize, var: VarId) -> Array {
        ((!self.old[var].is_global()).then_some(instance), var)
    }

    pub fn keeps_secret_label(&self, var: VarId) -> bool {
        let var = &self.old[var];
        let is_output = matches!(var.origin, Origin::Port(Kind::Output | Kind::State));
        let floats = is_output && var.shape == Shape::Scalar && !self.has_fixed_levels;
        !floats && self.is_secret(var.fixed_label())
    }

    pub fn was_made_secret(&self, owned: Array) -> bool {
        self.always_secret.contains(&owned)
    }

    pub fn is_always_secret(&self, owned: Array) -> bool {
        self.keeps_secret_label(owned.1) || self.was_made_secret(owned)
    }

    pub fn make_secret(&mut self, owned: Array) {
        if !self.is_always_secret(owned) {
            self.always_secret.insert(owned);
        }
    }

    fn instance(&mut self, call: &Call) -> Instance {
        let next = self.numbers.len();
        let instance = *self.numbers.entry(call.clone()).or_insert(next);
        self.spend(
            self.named[call.proc].len()
                + if self.depth > limits::NESTING { limits::REWRITING + 1 } else { 1 },
        );
        if let Some(made) = self.made.get(&instance) {
            return made.clone();
        }
        let (old, proc) = (self.old, &self.old.procs[call.proc]);
        let running = self.new.add(Var::scalar("running", proc.span, false));
        self.depth += 1;
        let state = State {
            scalars: Env::new(old.vars.len()),
            pending: BTreeSet::new(),
            left_for: BTreeSet::new(),
            unlabelled: BTreeSet::new(),
            is_idle: false,
        };
        let mut rewriter = Rewriter {
            copies: self,
            instance,
            arrays: &call.arrays,
            given_secrets: &call.secrets,
            found: Instance {
                index: call.proc,
                is_changed: false,
                uses_mask: false,
                has_secret_result: false,
                secrets: BTreeSet::new(),
                notes: Vec::new(),
                errors: Vec::new(),
            },
            facts: Vec::new(),
            state: Some(state),
            targets: Vec::new(),
            guards: Vec::new(),
            running,
            is_called_masked: call.is_masked,
            is_oblivious: call.is_oblivious,
            is_speculative: false,
            needless: BTreeSet::new(),
            out: Vec::new(),
            span: proc.span,
        };
        for &param in proc.params.iter().filter(|&&param| old[param].shape == Shape::Scalar) {
            rewriter.forget(param, call.secrets.contains(&param));
        }
        rewriter.procedure(proc);
        let assigned = rewriter.copies.assigned[call.proc].iter().copied();
        let secrets = assigned.filter(|&var| rewriter.fact(var).is_secret).collect();
        let Rewriter { mut found, out: mut body, needless, .. } = rewriter;
        drop_writes(&mut body, &needless);
        self.depth -= 1;
        if found.is_changed {
            let mut params = proc.params.clone();
            if found.uses_mask && call.is_masked {
                self.new[running].origin = Origin::Param;
                params.push(running);
            } else if found.uses_mask {
                body.insert(
                    0,
                    Stmt::assign(
                        running,
                        Expr::int(1, proc.span),
                        tree::Assignment::Declaration,
                        proc.span,
                    ),
                );
            }
            found.index =
                self.new.procs.push(Proc { name: proc.name.clone(), params, body, ..*proc });
        }
        found.secrets = secrets;
        self.made.insert(instance, found.clone());
        found
    }
}

impl<'p> Rewriter<'_, 'p> {
    /// The array that a name stands for in this copy.
    pub fn array(&self, var: VarId) -> Array {
        let bound = self.arrays.iter().find(|(param, _)| *param == var);
        bound.map_or(self.copies.owned(self.instance, var), |&(_, array)| array)
    }

    pub fn call(&mut self, target: Option<VarId>, proc: ProcId, written: &'p [Expr]) {
        let named = self.copies.named[proc].iter().copied();
        let mut call = Call {
            proc,
            secrets: named.filter(|&var| self.fact(var).is_secret).collect(),
            arrays: Vec::new(),
            is_oblivious: self.may_rewrite(),
            is_masked: self.is_masked(),
        };
        let mut args = Vec::new();
        for (&param, arg) in self.copies.old.procs[proc].params.iter().zip(written) {
            if let (&ExprKind::Var(array), Shape::Reference) =
                (&arg.kind, &self.copies.old[param].shape)
            {
                call.arrays.push((param, self.array(array)));
                call.secrets.extend(self.is_labelled_secret(array).then_some(param));
                args.push(arg.clone());
            } else {
                let value = self.value(arg);
                call.secrets.extend(value.fact.is_secret.then_some(param));
                args.push(value.expr);
            }
        }
        let callee = self.copies.instance(&call);
        if callee.uses_mask && call.is_masked {
            args.push(self.mask());
        }
        self.emit(StmtKind::Call { target, callee: callee.index, args });
        for var in self.copies.assigned[proc].clone() {
            self.apply_label(var, true);
            self.forget(var, callee.secrets.contains(&var));
            self.overwrite(var);
        }
        if let Some(target) = target {
            self.learn(target, Fact::new(callee.has_secret_result, Range::ANY));
            self.overwrite(target);
        }
        self.found.is_changed |= callee.is_changed;
        // Calls can multiply these, so each is kept once.
        self.copies.spend(callee.notes.len() + callee.errors.len());
        merge(&mut self.found.notes, callee.notes);
        merge(&mut self.found.errors, callee.errors);
    }
}

fn truncate<K: EntityRef, V>(map: &mut PrimaryMap<K, V>, len: usize) {
    *map = std::mem::take(map).into_iter().take(len).map(|(_, value)| value).collect();
}

fn drop_writes(block: &mut tree::Block, needless: &BTreeSet<VarId>) {
    block.retain(|stmt| stmt.target().is_none_or(|var| !needless.contains(&var)));
    block.iter_mut().flat_map(Stmt::blocks_mut).for_each(|inner| drop_writes(inner, needless));
}

fn merge<T: PartialEq>(all: &mut Vec<T>, mut more: Vec<T>) {
    more.retain(|item| !all.contains(item));
    all.append(&mut more);
}

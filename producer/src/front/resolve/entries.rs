//! Entries, and the `main` that is made for them.
//!
//! ```text
//! static n = 5;                    proc main() {
//! var v = 1;                           if up {
//! entry up { n += v; }                     if !started { start(); }        sets `started` and `n`
//! entry show { y = 7; }                    v = 1;  up();  return;
//!                                      }
//!                                      if show { show(); return; }
//!                                  }
//! ```
//!
//! An entry sets only the first values that it may use, so that it does not pay for the others. The tree
//! takes every output and `var` to be zero when a run starts, and the back end makes that so.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use stanch_certificate::Kind;

use super::{Resolver, Role};
use crate::front::imports::UnitId;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{
    self, Annotation, Block, CallGraph, Expr, Origin, Proc, ProcId, Shape, Stmt, StmtKind, Var,
    VarId, Writer,
};

#[derive(Clone, Copy)]
pub struct Entry {
    /// It is 1 in a call of this entry.
    pub input: VarId,
    pub proc: ProcId,
}

impl Resolver<'_> {
    /// Makes `main`, which runs the entry that is called.
    pub(super) fn dispatch(&mut self) -> ProcId {
        self.refuse_main();
        let graph = self.program.call_graph();
        let start = self.start_of_statics();
        let mut body = Vec::new();
        let mut runs = FxHashMap::default();
        for Entry { input, proc } in self.entries.clone() {
            self.refuse_result(proc);
            let at = Writer::at(self.program[input].span);
            let used = self.used_by(proc, &graph);
            let is_used = |stmt: &&Stmt| stmt.target().is_some_and(|var| used.contains(&var));
            let mut run: Block = self.prologue.iter().filter(is_used).cloned().collect();
            run.push(at.call(None, proc, Vec::new()));
            runs.insert(proc, run.clone());

            if self.static_prologue.iter().any(|stmt| is_used(&stmt)) {
                run.splice(0..0, start.clone());
            }
            run.push(at.leave(None));
            body.push(at.branch(at.var(input), run, Vec::new()));
        }
        self.run_entries_in_tests(runs);
        self.add_procedure("main", self.program[self.entries[0].input].span, body)
    }

    pub(super) fn refuse_call_of_entry(&mut self, callee: ProcId, span: Span) {
        let name = &self.procs[callee].written.name;
        let message = format!("`{}` is an entry, which only a test can call", name.text);
        let error = Diagnostic::mistake("bad-entry", span, message)
            .also(name.span, "each call of it is a run of its own");
        self.errors.push(error.help("move its body to a `proc`, and call that from both"));
    }

    fn refuse_main(&mut self) {
        let Some(&main) = self.names[UnitId::MAIN].procs.get("main") else { return };
        if self.procs[main].role == Role::Procedure {
            let span = self.procs[main].written.name.span;
            let error =
                Diagnostic::mistake("bad-main", span, "a program has `main` or entries, not both")
                    .also(self.program[self.entries[0].input].span, "this is an entry");
            self.errors.push(error.help("make this an entry too, as in `entry name { .. }`"));
        }
    }

    fn refuse_result(&mut self, entry: ProcId) {
        if self.procs[entry].has_result && self.procs[entry].role == Role::Entry {
            let name = &self.procs[entry].written.name;
            let message = format!("`{}` is an entry, and may return no value", name.text);
            let error = Diagnostic::mistake("bad-entry", name.span, message);
            self.errors.push(error.help("declare an `output`"));
        }
    }

    /// The statement that gives the statics their first values, unless an earlier run has.
    fn start_of_statics(&mut self) -> Option<Stmt> {
        let at = Writer::at(self.static_prologue.first()?.span);
        let flag = Var { origin: Origin::Static, ..Var::scalar("started", at.span, true) };
        let flag = self.program.add(flag);
        let mut body = self.static_prologue.clone();
        body.push(at.assign(flag, at.int(1)));
        let start = self.add_procedure("start", at.span, body);
        Some(at.branch(at.var(flag), Vec::new(), vec![at.call(None, start, Vec::new())]))
    }

    /// The variables that a run of an entry may use, with those in the conditions of their labels.
    fn used_by(&self, entry: ProcId, graph: &CallGraph) -> BTreeSet<VarId> {
        let mut procs = graph.reached_from(entry);
        let mut used = BTreeSet::new();
        if procs.iter().any(|&proc| self.is_library(self.procs[proc].unit)) {
            // A library may call what supplies its imports, and may have kept a pointer to any array.
            for (proc, _) in self.procs.iter().filter(|(_, it)| it.supplies.is_some()) {
                procs.extend(graph.reached_from(proc));
            }
            let started =
                self.prologue.iter().chain(&self.static_prologue).filter_map(Stmt::target);
            used.extend(started.filter(|&var| self.program[var].shape != Shape::Scalar));
        }
        for proc in procs {
            tree::walk(&self.program.procs[proc].body, &mut |stmt| {
                used.extend(stmt.exprs().into_iter().flat_map(Expr::reads).chain(stmt.target()));
            });
        }
        let labels = used.iter().filter_map(|&var| self.program[var].label.as_ref());
        let conditions: Vec<&Expr> = labels.flat_map(Annotation::conditions).collect();
        used.extend(conditions.into_iter().flat_map(Expr::reads));
        used
    }

    /// Makes each call of an entry in a test a run of its own. `runs` has the code of each entry's run.
    fn run_entries_in_tests(&mut self, mut runs: FxHashMap<ProcId, Block>) {
        let mut wrappers = FxHashMap::default();
        for test in self.tests() {
            self.refuse_runs_in_blocks(test);
            for entry in self.program.procs[test].callees() {
                if let Some(run) = runs.remove(&entry) {
                    wrappers.insert(entry, self.wrap_run(entry, run));
                }
            }
            self.program.procs[test]
                .renumber_callees(|it| wrappers.get(&it).copied().unwrap_or(it));
        }
    }

    /// A procedure that does around a run what the machine and the compiled code do.
    fn wrap_run(&mut self, entry: ProcId, run: Block) -> ProcId {
        let Proc { name, span, .. } = self.program.procs[entry].clone();
        let mut body = self.zeroing(span, Var::starts_at_zero);
        body.extend(run);
        body.extend(self.zeroing(span, |var| var.origin == Origin::Port(Kind::Input)));
        let wrapper = self.add_procedure(&name, span, body);
        self.program.procs[wrapper].is_run = true;
        wrapper
    }

    fn zeroing(&self, span: Span, is_meant: fn(&Var) -> bool) -> Block {
        let at = Writer::at(span);
        let zero = |(id, var): (VarId, &Var)| match var.shape {
            Shape::Scalar => at.assign(id, at.int(0)),
            _ => at.stmt(StmtKind::Clear(id)),
        };
        self.program.vars.iter().filter(|(_, var)| is_meant(var)).map(zero).collect()
    }

    /// A block would go on after a trap, which on a device wipes the memory.
    fn refuse_runs_in_blocks(&mut self, test: ProcId) {
        tree::walk(&self.program.procs[test].body, &mut |block| {
            let StmtKind::Within { body, .. } = &block.kind else { return };
            tree::walk(body, &mut |stmt| {
                if let StmtKind::Call { callee, .. } = stmt.kind
                    && self.procs[callee].role == Role::Entry
                {
                    let message = "a call of an entry may not stand inside `within`";
                    let error = Diagnostic::mistake("bad-entry", stmt.span, message)
                        .also(block.span, "the block starts here");
                    self.errors.push(error.note("each call of an entry is a run of its own"));
                }
            });
        });
    }

    /// One that the source does not have.
    fn add_procedure(&mut self, name: &str, span: Span, body: Block) -> ProcId {
        self.program.procs.push(Proc::new(name.into(), span, Vec::new(), false, body))
    }
}

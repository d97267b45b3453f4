//! From the syntax tree to [`hir`]: names, constants, labels and the order of calls.

mod calls;
mod constants;
mod expressions;
mod globals;
pub mod hir;
mod labels;
mod statements;

use rustc_hash::FxHashMap;

use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast;
use hir::VarId;

/// The whole program, or every error in its names.
pub fn resolve(items: &[ast::Item]) -> Result<hir::Program, Vec<Diagnostic>> {
    let mut resolver = Resolver::declare(items);
    resolver.procedures();
    resolver.finish()
}

/// Each error is recorded and resolving goes on with a stand-in, so that one run reports many.
pub struct Resolver<'a> {
    pub program: hir::Program,
    pub errors: Vec<Diagnostic>,
    /// Constants, ports, variables and gates share one space of names.
    globals: FxHashMap<&'a str, Global<'a>>,
    /// Procedures have their own, so that a variable may be called `len` or `max`.
    procs: Vec<&'a ast::Proc>,
    proc_names: FxHashMap<&'a str, usize>,
    has_result: Vec<bool>,
    /// The globals' first values, with which `main` starts.
    prologue: hir::Block,
    /// For each name, the locals that have it, innermost last.
    locals: FxHashMap<&'a str, Vec<VarId>>,
    /// The names in scope, in the order of their declarations.
    scope: Vec<&'a str>,
    /// Where statements go.
    block: hir::Block,
    loops: u32,
    /// How deep expressions are inside one another, through the constants that they name.
    depth: u32,
}

/// Items come in any order, so each is resolved when it is first named.
#[derive(Clone, Copy)]
enum Global<'a> {
    Waiting(&'a ast::Item),
    Resolving,
    Resolved(Meaning),
}

#[derive(Clone, Copy, Debug)]
pub enum Meaning {
    Const(i64),
    Var(VarId),
    Gate(usize),
}

impl<'a> Resolver<'a> {
    pub fn finish(self) -> Result<hir::Program, Vec<Diagnostic>> {
        if self.errors.is_empty() { Ok(self.program) } else { Err(self.errors) }
    }

    /// What a name stands for here, or `None` after an error.
    pub fn lookup(&mut self, name: &str, span: Span) -> Option<Meaning> {
        if let Some(&local) = self.locals.get(name).and_then(|locals| locals.last()) {
            return Some(Meaning::Var(local));
        }
        if self.globals.contains_key(name) {
            return self.global(name, span);
        }
        let error = Diagnostic::mistake(
            "unknown-name",
            span,
            format!("nothing called `{name}` is in scope"),
        );
        self.errors.push(match self.proc_names.contains_key(name) {
            true => error.help(format!("`{name}` is a procedure: call it with `{name}(..)`")),
            false if self.is_flooded() => error,
            false => error.suggest(name, self.scope.iter().chain(self.globals.keys()).copied()),
        });
        None
    }

    /// Whether further errors will not be shown, and so need no costly suggestion.
    fn is_flooded(&self) -> bool {
        self.errors.len() > crate::limits::ERRORS
    }

    fn bind(&mut self, name: &'a ast::Name, var: hir::Var) -> VarId {
        let id = self.program.add(var);
        self.locals.entry(&name.text).or_default().push(id);
        self.scope.push(&name.text);
        id
    }

    /// Forgets the names that `resolve` declares.
    fn scoped<T>(&mut self, resolve: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.len();
        let result = resolve(self);
        for name in self.scope.drain(outer..) {
            self.locals.get_mut(name).and_then(Vec::pop);
        }
        result
    }

    /// Collects the statements that `resolve` emits.
    fn collect<T>(&mut self, resolve: impl FnOnce(&mut Self) -> T) -> (hir::Block, T) {
        let outer = std::mem::take(&mut self.block);
        let result = resolve(self);
        (std::mem::replace(&mut self.block, outer), result)
    }

    fn emit(&mut self, kind: hir::StmtKind, span: Span) {
        self.block.push(hir::Stmt { kind, span });
    }

    fn mistake(&mut self, code: &'static str, span: Span, message: impl Into<String>) {
        self.errors.push(Diagnostic::mistake(code, span, message));
    }
}

fn repeated(what: &str, second: Span, first: Span) -> Diagnostic {
    Diagnostic::mistake("repeated", second, format!("{what} is declared twice"))
        .also(first, "first here")
}

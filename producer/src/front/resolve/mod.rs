//! From the syntax tree to [`tree`]: names, constants, labels and the order of calls.

mod builtins;
mod calls;
mod constants;
mod entries;
mod expansion;
mod expressions;
mod gates;
mod globals;
mod labels;
mod libraries;
mod references;
mod sorts;
mod statements;
mod statics;
mod tables;
mod warnings;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::blocks;
use crate::front::imports::{Unit, UnitId, Units, standard_text};
use crate::front::syntax::ast;
use crate::ir::diagnostic::{Diagnostic, Partial};
use crate::ir::source::Span;
use crate::ir::tree::{self, GateId, ProcId, VarId};

pub use globals::is_module;
pub use libraries::{External, Instance, Library, Supplied};
pub use sorts::Sort;

/// The value of an expression that has an error. It is a valid length and divisor, so no more follow.
const STAND_IN: i64 = 1;

/// A program with all its procedures, whether or not anything calls them.
pub struct Resolved {
    pub program: tree::Program,
    pub main: Option<ProcId>,
    pub libraries: Vec<Library>,
    pub externals: Vec<External>,
    /// Each test's procedure.
    pub tests: Vec<ProcId>,

    pub uses: Vec<Use>,
    pub warnings: Vec<Diagnostic>,
}

/// Where a name is used, and where it is declared.
#[derive(Clone, Copy)]
pub struct Use {
    pub span: Span,
    pub declared: Span,
}

/// What a file is resolved for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Purpose {
    #[default]
    Build,
    /// As `Build`, with warnings. A module needs no `main`.
    Check,
    /// To be run by the interpreter, so `debug` makes code. A module needs no `main`.
    Debug,
    /// A module whose procedures are to be added to another tree.
    Graft,
}

pub fn resolve(units: &Units, purpose: Purpose) -> Partial<Resolved> {
    let items = &units[UnitId::MAIN].items;
    let mut resolver = Resolver::declare(items, Some(units));
    resolver.purpose = purpose;
    let needs = resolver.procedures();
    let libraries = resolver.libraries(units);
    let externals = resolver.externals(&libraries);
    let is_module = is_module(items);
    let main = if is_module && purpose != Purpose::Build {
        None
    } else if !resolver.entries.is_empty() {
        Some(resolver.dispatch())
    } else if items.iter().any(|item| matches!(item, ast::Item::Entry(_))) {
        // Each entry has been refused for its name.
        None
    } else {
        resolver.main()
    };
    resolver.errors.extend(blocks::misplaced(&resolver.program));
    if purpose == Purpose::Check {
        resolver.warn_of_unused(units, &needs);
        if !resolver.entries.is_empty() {
            for entry in resolver.entries.clone() {
                resolver.warn_of_overuse(entry.proc);
            }
        } else if let Some(main) = main {
            resolver.warn_of_overuse(main);
            resolver.warn_of_forgotten_statics();
        }
    }
    let tests = resolver.tests();
    let Resolver { program, errors, uses, warnings, .. } = resolver;
    Partial {
        value: Resolved { program, main, libraries, externals, tests, uses, warnings },
        errors,
    }
}

/// Each error is recorded and resolving goes on with a stand-in, so that one run reports many.
#[derive(Default)]
pub struct Resolver<'a> {
    pub program: tree::Program,
    pub errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
    purpose: Purpose,
    /// Assembly has none.
    units: Option<&'a Units>,
    names: SecondaryMap<UnitId, Names<'a>>,
    procs: PrimaryMap<ProcId, DeclaredProc<'a>>,
    /// The procedures that a call has looked into, to see if it can be written out.
    resolved_early: FxHashMap<ProcId, tree::Proc>,
    /// The first values of the global `var`s, with which a run starts.
    prologue: tree::Block,
    /// Those of the statics.
    static_prologue: tree::Block,
    entries: Vec<entries::Entry>,

    uses: Vec<Use>,
    /// What is read or called.
    used: FxHashSet<Symbol<'a>>,

    /// The unit whose names are in scope.
    unit: UnitId,
    /// The procedure in hand.
    proc: Option<ProcId>,
    /// For each name, the locals that have it, innermost last.
    locals: FxHashMap<&'a str, Vec<VarId>>,
    /// The names in scope, in the order of their declarations.
    scope: Vec<&'a str>,
    /// The blocks and loops around the statement.
    targets: Vec<Target<'a>>,
    /// Where statements go.
    block: tree::Block,
    /// How deep expressions are inside one another, through the constants that they name.
    depth: u32,
}

/// What one unit declares.
#[derive(Clone, Default)]
struct Names<'a> {
    /// Constants, ports, variables, gates and entries share one space of names.
    globals: FxHashMap<&'a str, Global<'a>>,
    /// Where each of those is declared.
    places: FxHashMap<&'a str, Span>,
    /// Procedures have their own, so that a variable may be called `len` or `max`.
    procs: FxHashMap<&'a str, ProcId>,
}

#[derive(Clone, Copy)]
struct DeclaredProc<'a> {
    unit: UnitId,
    written: &'a ast::Proc,
    has_result: bool,
    role: Role,
    /// The library whose import it supplies. Its own unit is the one that imports that library.
    supplies: Option<UnitId>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Procedure,
    Entry,
    /// It may set the inputs, and call the entries.
    Test,
}

/// A block or a loop, which an exit can go to.
struct Target<'a> {
    name: Option<&'a str>,
    is_loop: bool,
}

/// Something that a warning may call unused.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Symbol<'a> {
    Const(UnitId, &'a str),
    Var(VarId),
    Gate(GateId),
    Proc(ProcId),
    Import { importer: UnitId, imported: UnitId },
}

impl<'a> Symbol<'a> {
    fn of_global(unit: UnitId, name: &'a str, meaning: Meaning) -> Symbol<'a> {
        match meaning {
            Meaning::Const(..) => Symbol::Const(unit, name),
            Meaning::Var(var) => Symbol::Var(var),
            Meaning::Gate(gate) => Symbol::Gate(gate),
        }
    }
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
    Const(i64, Sort),
    Var(VarId),
    Gate(GateId),
}

impl<'a> Resolver<'a> {
    pub fn finish(self) -> Result<tree::Program, Vec<Diagnostic>> {
        Partial { value: self.program, errors: self.errors }.whole()
    }

    /// What a name that is read stands for here, or `None` after an error.
    pub fn lookup(&mut self, name: &str, span: Span) -> Option<Meaning> {
        let (meaning, symbol) = self.find(name, span)?;
        self.used.insert(symbol);
        Some(meaning)
    }

    fn find(&mut self, name: &str, span: Span) -> Option<(Meaning, Symbol<'a>)> {
        if let Some(local) = self.local_named(name) {
            self.uses.push(Use { span, declared: self.program[local].span });
            return Some((Meaning::Var(local), Symbol::Var(local)));
        }
        let (unit, member) = self.qualified(name, span)?;
        if let Some((&member, &declared)) = self.names[unit].places.get_key_value(member) {
            let meaning = self.global(unit, member, span)?;
            self.uses.push(Use { span, declared });
            return Some((meaning, Symbol::of_global(unit, member, meaning)));
        }
        let message = format!("nothing called `{name}` is in scope");
        let mut error = Diagnostic::mistake("unknown-name", span, message);
        if self.names[unit].procs.contains_key(member) {
            error = error.help(format!("`{name}` is a procedure: call it with `{name}(..)`"));
        } else if !self.is_flooded() {
            let locals = if member == name { &self.scope[..] } else { &[] };
            error = error
                .suggest(member, locals.iter().chain(self.names[unit].globals.keys()).copied());
        }
        self.errors.push(error);
        None
    }

    fn local_named(&self, name: &str) -> Option<VarId> {
        self.locals.get(name)?.last().copied()
    }

    /// `None` in assembly.
    fn loaded(&self, unit: UnitId) -> Option<&'a Unit> {
        self.units.map(|units| &units[unit])
    }

    fn is_library(&self, unit: UnitId) -> bool {
        self.loaded(unit).is_some_and(|unit| unit.library.is_some())
    }

    fn tests(&self) -> Vec<ProcId> {
        self.procs.keys().filter(|&proc| self.procs[proc].role == Role::Test).collect()
    }

    fn is_in_test(&self) -> bool {
        self.proc.is_some_and(|proc| self.procs[proc].role == Role::Test)
    }

    /// The unit that a name is to be found in, and its name there.
    fn qualified<'n>(&mut self, name: &'n str, span: Span) -> Option<(UnitId, &'n str)> {
        let Some((module, member)) = name.split_once('.') else { return Some((self.unit, name)) };
        let imports = self.loaded(self.unit).map(|unit| &unit.imports);
        if let Some(import) = imports.and_then(|imports| imports.get(module)) {
            self.used.insert(Symbol::Import { importer: self.unit, imported: import.unit });
            return Some((import.unit, member));
        }
        let message = format!("no module called `{module}` is imported");
        let error = Diagnostic::mistake("unknown-name", span, message);
        let known = imports.into_iter().flat_map(|imports| imports.keys()).map(String::as_str);
        self.errors.push(if standard_text(&format!("std.{module}")).is_some() {
            error.help(format!("add `import std.{module};`"))
        } else {
            error.suggest(module, known)
        });
        None
    }

    /// A declared name as errors give it, after its module's.
    fn full_name(&self, name: &ast::Name) -> String {
        format!("{}{}", self.loaded(self.unit).map_or("", |unit| &unit.prefix), name.text)
    }

    /// Whether further errors will not be shown, and so need no costly suggestion.
    fn is_flooded(&self) -> bool {
        self.errors.len() > crate::ir::limits::ERRORS
    }

    fn bind(&mut self, name: &'a ast::Name, var: tree::Var) -> VarId {
        if var.origin != tree::Origin::Param {
            self.warn_of_shadowing(name);
        }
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
            self.locals.get_mut(name).expect("a name in scope has a local").pop();
        }
        result
    }

    /// Collects the statements that `resolve` emits.
    fn collect<T>(&mut self, resolve: impl FnOnce(&mut Self) -> T) -> (tree::Block, T) {
        let outer = std::mem::take(&mut self.block);
        let result = resolve(self);
        (std::mem::replace(&mut self.block, outer), result)
    }

    fn emit(&mut self, kind: tree::StmtKind, span: Span) {
        self.block.push(tree::Stmt::new(kind, span));
    }

    fn mistake(&mut self, code: &'static str, span: Span, message: impl Into<String>) {
        self.errors.push(Diagnostic::mistake(code, span, message));
    }
}

fn repeated(what: &str, second: Span, first: Span) -> Diagnostic {
    Diagnostic::mistake("repeated", second, format!("{what} is declared twice"))
        .also(first, "first here")
}

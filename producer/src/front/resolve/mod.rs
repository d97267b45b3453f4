//! From the syntax tree to [`tree`]: names, constants, labels and the order of calls.

mod builtins;
mod calls;
mod constants;
mod expressions;
mod gates;
mod globals;
mod labels;
mod references;
mod statements;
mod tables;
mod warnings;

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Element;

use crate::front::imports::{Library, Unit};
use crate::front::syntax::ast;
use crate::ir::diagnostic::{Diagnostic, Partial};
use crate::ir::source::Span;
use crate::ir::tree::{self, GateId, ProcId, VarId};

pub use globals::is_module;

/// A program with all its procedures, whether or not anything calls them.
pub struct Resolved {
    pub program: tree::Program,
    pub main: Option<ProcId>,
    pub libraries: Vec<Library>,
    pub externals: Vec<External>,
    /// Each test's procedure.
    pub tests: Vec<ProcId>,

    /// Each use of a name, with its declaration.
    pub uses: Vec<(Span, Span)>,
    pub warnings: Vec<Diagnostic>,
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
}

/// A procedure without a body, which stands for a library's function.
pub struct External {
    pub proc: ProcId,
    pub library: usize,
    pub export: String,
    /// The type after `->`.
    pub result: Option<Element>,
}

pub fn resolve(units: &[Unit], purpose: Purpose) -> Partial<Resolved> {
    let mut resolver = Resolver::declare(&units[0].items, units);
    resolver.purpose = purpose;
    let needs = resolver.procedures();
    let is_module = is_module(&units[0].items);
    let main = if is_module && purpose != Purpose::Build { None } else { resolver.main() };
    if purpose == Purpose::Check {
        resolver.warn_of_unused(is_module, &needs);
        main.into_iter().for_each(|main| gates::warn_of_overuse(&mut resolver, main));
    }
    let (mut libraries, mut externals) = (Vec::new(), Vec::new());
    for (index, unit) in units.iter().enumerate() {
        let Some(library) = &unit.library else { continue };
        let own = resolver.procs.iter().filter(|(_, (unit, _))| *unit == index);
        externals.extend(own.map(|(proc, (_, ast::Proc { name, result, .. }))| External {
            proc,
            library: libraries.len(),
            export: name.text.clone(),
            result: *result,
        }));
        libraries.push(library.clone());
    }
    let Resolver { program, errors, tests, uses, warnings, .. } = resolver;
    Partial {
        value: Resolved { program, main, libraries, externals, tests, uses, warnings },
        errors,
    }
}

/// Each error is recorded and resolving goes on with a stand-in, so that one run reports many.
pub struct Resolver<'a> {
    pub program: tree::Program,
    pub errors: Vec<Diagnostic>,
    /// Assembly has none.
    units: &'a [Unit],
    /// The unit whose names are in scope.
    unit: usize,
    /// For each unit. Its constants, ports, variables and gates share one space of names.
    globals: Vec<FxHashMap<&'a str, Global<'a>>>,
    declarations: Vec<FxHashMap<&'a str, Span>>,
    /// Procedures have their own, so that a variable may be called `len` or `max`.
    proc_names: Vec<FxHashMap<&'a str, ProcId>>,
    /// Each after its unit.
    procs: PrimaryMap<ProcId, (usize, &'a ast::Proc)>,
    purpose: Purpose,
    tests: Vec<ProcId>,

    uses: Vec<(Span, Span)>,
    /// The declarations of what is read or called.
    used: FxHashSet<Span>,
    /// The imports that are named, by their importer and their own unit.
    used_imports: FxHashSet<(usize, usize)>,
    warnings: Vec<Diagnostic>,
    /// Where the innermost block ends.
    block_end: u32,
    /// Whether the procedure in hand is a test, which may set the inputs.
    is_test: bool,
    /// The type that the procedure in hand returns.
    result: Option<Element>,
    has_result: PrimaryMap<ProcId, bool>,
    /// The globals' first values, with which `main` starts.
    prologue: tree::Block,
    /// For each name, the locals that have it, innermost last.
    locals: FxHashMap<&'a str, Vec<VarId>>,
    /// The names in scope, in the order of their declarations.
    scope: Vec<&'a str>,
    /// Where statements go.
    block: tree::Block,
    /// The blocks and loops around the statement, each with its name and whether it is a loop.
    scopes: Vec<(Option<&'a str>, bool)>,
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
    Gate(GateId),
}

impl<'a> Resolver<'a> {
    pub fn finish(self) -> Result<tree::Program, Vec<Diagnostic>> {
        Partial { value: self.program, errors: self.errors }.whole()
    }

    /// What a name that is read stands for here, or `None` after an error.
    pub fn lookup(&mut self, name: &str, span: Span) -> Option<Meaning> {
        let meaning = self.find(name, span)?;
        self.used.extend(self.uses.last().map(|(_, declared)| declared));
        Some(meaning)
    }

    fn find(&mut self, name: &str, span: Span) -> Option<Meaning> {
        if let Some(&local) = self.locals.get(name).and_then(|locals| locals.last()) {
            self.uses.push((span, self.program[local].span));
            return Some(Meaning::Var(local));
        }
        let (unit, member) = self.qualified(name, span)?;
        if self.globals[unit].contains_key(member) {
            let meaning = self.global(unit, member, span)?;
            self.uses.push((span, self.declarations[unit][member]));
            return Some(meaning);
        }
        let error = Diagnostic::mistake(
            "unknown-name",
            span,
            format!("nothing called `{name}` is in scope"),
        );
        let known = self.scope.iter().filter(|_| member == name).chain(self.globals[unit].keys());
        self.errors.push(match self.proc_names[unit].contains_key(member) {
            true => error.help(format!("`{name}` is a procedure: call it with `{name}(..)`")),
            false if self.is_flooded() => error,
            false => error.suggest(member, known.copied()),
        });
        None
    }

    /// The unit that a name is to be found in, and its name there.
    fn qualified<'n>(&mut self, name: &'n str, span: Span) -> Option<(usize, &'n str)> {
        let Some((module, member)) = name.split_once('.') else { return Some((self.unit, name)) };
        let imports = self.units.get(self.unit).map(|unit| &unit.imports);
        let unit = imports.and_then(|imports| Some(&imports.get(module)?.0));
        if unit.is_none() {
            let error = Diagnostic::mistake(
                "unknown-name",
                span,
                format!("no module called `{module}` is imported"),
            );
            self.errors.push(match module {
                "bits" | "bytes" | "machine" | "math" => {
                    error.help(format!("add `import std.{module};`"))
                }
                _ => error.suggest(
                    module,
                    imports.into_iter().flat_map(|it| it.keys()).map(String::as_str),
                ),
            });
        }
        self.used_imports.insert((self.unit, *unit?));
        Some((*unit?, member))
    }

    /// A declared name as errors give it, after its module's.
    fn full_name(&self, name: &ast::Name) -> String {
        format!("{}{}", self.units.get(self.unit).map_or("", |unit| &unit.prefix), name.text)
    }

    /// Whether further errors will not be shown, and so need no costly suggestion.
    fn is_flooded(&self) -> bool {
        self.errors.len() > crate::ir::limits::ERRORS
    }

    fn bind(&mut self, name: &'a ast::Name, var: tree::Var) -> VarId {
        if var.origin != tree::Origin::Param {
            self.warn_of_shadowing(name);
        }
        let id = self
            .program
            .add(tree::Var { scope: Some(Span { end: self.block_end, ..name.span }), ..var });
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

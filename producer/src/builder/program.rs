//! Declarations, and the way to a bundle.

use std::marker::PhantomData;
use std::panic::Location;
use std::sync::atomic::{AtomicUsize, Ordering};

use rustc_hash::FxHashMap;
use stanch::host::{Order, text::quoted};
use stanch_certificate::{Kind, limits};

use super::{Level, Statement, lower};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::{Errors, Options, Source, codegen, core, driver};

/// Tells a variable from all others, even in other programs. A mere index could carry one level in
/// its type and name a variable of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Id(usize);

/// A variable of level `L`, which belongs to the [`Program`] that declared it.
///
/// It has the operators of an [`Expr`](super::Expr).
#[derive(Clone, Copy, Debug)]
pub struct Var<L, Access = Writable> {
    id: Id,
    typing: PhantomData<(L, Access)>,
}

/// Marks a [`Var`] that can be set.
#[derive(Clone, Copy, Debug)]
pub enum Writable {}

/// Marks a [`Var`] that is an input.
#[derive(Clone, Copy, Debug)]
pub enum ReadOnly {}

impl<L, Access> Var<L, Access> {
    pub(super) fn id(&self) -> Id {
        self.id
    }
}

/// The variables of a program. Mistakes in declaring them are reported by [`Program::build`].
#[derive(Clone, Debug)]
pub struct Program {
    options: Options,
    declared: core::Program,
    variables: FxHashMap<Id, core::VarId>,
    /// Where in the Rust code each port was declared.
    places: FxHashMap<String, &'static Location<'static>>,
    errors: Vec<Diagnostic>,
}

impl Program {
    /// Starts a program. Its bundle will have this name, which a policy can require.
    pub fn new(name: &str) -> Program {
        let levels = Order::default().levels().to_vec();
        Program {
            options: Options { name: name.into(), ..Options::default() },
            declared: core::Program { levels, ..core::Program::default() },
            variables: FxHashMap::default(),
            places: FxHashMap::default(),
            errors: Vec::new(),
        }
    }

    /// Sets the bundle's release number, which a policy can use to stop rollback. The default is 0.
    pub fn set_release(&mut self, release: u64) {
        self.options.release = release;
    }

    /// Declares a value that the host gives to a run.
    #[track_caller]
    pub fn input<L: Level>(&mut self, name: &str) -> Var<L, ReadOnly> {
        self.port(Kind::Input, name)
    }

    /// Declares a value that a run gives to the host. It starts at zero.
    #[track_caller]
    pub fn output<L: Level>(&mut self, name: &str) -> Var<L> {
        self.port(Kind::Output, name)
    }

    /// Declares an input and an output of one name.
    #[track_caller]
    pub fn state<L: Level>(&mut self, name: &str) -> Var<L> {
        self.port(Kind::State, name)
    }

    /// Declares a variable that the host does not see. It starts at zero.
    pub fn var<L: Level>(&mut self) -> Var<L> {
        self.declare(format!("v{}", self.variables.len()))
    }

    /// Compiles `body` to an unsigned bundle. The same calls always give the same bytes.
    ///
    /// # Errors
    ///
    /// A port's name is no identifier or is used twice, `body` has a variable of another program,
    /// or the program is past a limit of size or nesting. A leak never gets this far.
    pub fn build(&self, body: impl Statement) -> Result<Vec<u8>, Errors> {
        let ops = body.compile::<()>().into_ops();
        driver::run(&Source::new(&self.options.name, ""), |_| {
            if !self.errors.is_empty() {
                return Err(self.errors.clone());
            }
            lower::lower(ops, self.declared.clone(), &self.variables)
                .and_then(|program| codegen::generate(program, &self.options))
                .and_then(|generated| driver::finish(generated, &self.options))
                .map(|built| built.bundle)
                .map_err(|error| vec![error])
        })
    }

    fn declare<L: Level, Access>(&mut self, name: String) -> Var<L, Access> {
        static DECLARED: AtomicUsize = AtomicUsize::new(0);
        let id = Id(DECLARED.fetch_add(1, Ordering::Relaxed));
        self.variables.insert(id, lower::scalar(&mut self.declared, name, L::IS_SECRET, false));
        Var { id, typing: PhantomData }
    }

    #[track_caller]
    fn port<L: Level, Access>(&mut self, kind: Kind, name: &str) -> Var<L, Access> {
        let place = Location::caller();
        if let Some(error) = self.mistake_in(name) {
            self.errors.push(error.note(format!("declared at {place}")));
        }
        self.places.entry(name.into()).or_insert(place);
        let variable = self.declare(name.into());
        let end = Some(self.variables[&variable.id]);
        self.declared.ports.push(core::Port {
            name: name.into(),
            input: end.filter(|_| kind.is_input()),
            output: end.filter(|_| kind.is_output()),
        });
        variable
    }

    fn mistake_in(&self, name: &str) -> Option<Diagnostic> {
        let mistake = |code, message| Diagnostic::mistake(code, Span::default(), message);
        let is_word = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let shown = quoted(name);
        Some(if !is_word || name.bytes().next().is_none_or(|first| first.is_ascii_digit()) {
            mistake("syntax", format!("{shown} can't be the name of a port"))
                .help("use ASCII letters, digits and `_`, and don't start with a digit")
        } else if name.len() > limits::NAME as usize {
            mistake("limit", format!("the name {shown} is longer than {} bytes", limits::NAME))
        } else if let Some(first) = self.places.get(name) {
            mistake("repeated", format!("{shown} is declared twice"))
                .note(format!("first declared at {first}"))
        } else if self.declared.ports.len() == limits::PORTS as usize {
            mistake("limit", format!("a program has at most {} ports", limits::PORTS))
        } else {
            return None;
        })
    }
}

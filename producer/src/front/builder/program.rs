//! Declarations, and the way to a tree.

use std::marker::PhantomData;
use std::panic::Location;

use rustc_hash::FxHashMap;
use stanch_certificate::{Kind, limits};
use stanch_host::text::quoted;

use super::ops::Id;
use super::{Level, Statement, lower};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::options::Options;
use crate::ir::source::Span;
use crate::ir::tree::{self, Origin};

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
    pub(crate) options: Options,
    declared: tree::Program,
    variables: FxHashMap<Id, tree::VarId>,
    /// Where in the Rust code each port was declared.
    places: FxHashMap<String, &'static Location<'static>>,
    errors: Vec<Diagnostic>,
}

impl Program {
    /// Starts a program. Its bundle will have this name, which a policy can require.
    pub fn new(name: &str) -> Program {
        Program {
            options: Options { name: name.into(), ..Options::default() },
            declared: tree::Program::default(),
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
        self.declare(&format!("v{}", self.variables.len()), Origin::Global)
    }

    /// Makes the tree later, so that the driver can do it on a stack that holds its depth.
    pub(crate) fn tree(
        &self,
        body: impl Statement,
    ) -> impl FnOnce() -> Result<tree::Program, Vec<Diagnostic>> + Send {
        let ops = body.compile::<()>().into_ops();
        || {
            if !self.errors.is_empty() {
                return Err(self.errors.clone());
            }
            Ok(lower::lower(ops, self.declared.clone(), &self.variables)?)
        }
    }

    fn declare<L: Level, Access>(&mut self, name: &str, origin: Origin) -> Var<L, Access> {
        let id = Id::fresh();
        self.variables.insert(id, lower::scalar(&mut self.declared, name, L::IS_SECRET, origin));
        Var { id, typing: PhantomData }
    }

    #[track_caller]
    fn port<L: Level, Access>(&mut self, kind: Kind, name: &str) -> Var<L, Access> {
        let place = Location::caller();
        if let Some(error) = self.mistake_in(name) {
            self.errors.push(error.note(format!("declared at {place}")));
        }
        self.places.entry(name.into()).or_insert(place);
        self.declare(name, Origin::Port(kind))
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
        } else if self.places.len() == limits::PORTS as usize {
            mistake("limit", format!("a program has at most {} ports", limits::PORTS))
        } else {
            return None;
        })
    }
}

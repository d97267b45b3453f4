//! The names of one kind: a file's procedures, or one procedure's jump labels or regions.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::ast::{Reference, Referent};
use super::declare::{AFTER_ERROR, Globals, Purpose};
use super::instruction::narrow;
use super::parse::repeated;
use crate::front::syntax::ast::Name;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;

/// It gives plain numbers, since a raw index may name what does not exist.
pub struct Scope<'a> {
    /// What its names are called in an error.
    kind: &'static str,
    names: FxHashMap<&'a str, Definition>,
    /// What the bundle adds to each number, and a raw index has already.
    base: u32,
}

struct Definition {
    number: u32,
    span: Span,
}

impl<'a> Scope<'a> {
    /// Reports each name that is repeated.
    pub fn new(
        kind: &'static str,
        numbered: impl Iterator<Item = (u32, &'a Name)>,
        globals: &mut Globals<'_>,
    ) -> Scope<'a> {
        let mut names = FxHashMap::default();
        for (number, name) in numbered {
            match names.entry(&*name.text) {
                Entry::Vacant(entry) => _ = entry.insert(Definition { number, span: name.span }),
                Entry::Occupied(first) => {
                    let quoted = format!("`{}`", name.text);
                    globals.error(repeated(&quoted, name.span, first.get().span));
                }
            }
        }
        Scope { kind, names, base: 0 }
    }

    pub fn with_base(self, base: u32) -> Scope<'a> {
        Scope { base, ..self }
    }

    pub fn get(&self, name: &str) -> Option<u32> {
        self.names.get(name).map(|definition| definition.number)
    }

    /// Reports a reference that has no number.
    pub fn number(
        &self,
        reference: Reference<'_>,
        purpose: Purpose,
        globals: &mut Globals<'_>,
    ) -> u32 {
        let Referent::Name(name) = reference.to else {
            return raw::<u32>(reference, purpose, globals).wrapping_sub(self.base);
        };
        if let Some(number) = self.get(name) {
            return number;
        }
        let message = format!("there is no {} `{name}`", self.kind);
        let mut error = Diagnostic::mistake("unknown-name", reference.span, message);
        // A suggestion looks at every name, so it is made only for an error that will be shown.
        if globals.resolver.errors.len() <= limits::ERRORS {
            error = error.suggest(name, self.names.keys().copied());
        }
        globals.error(error);
        AFTER_ERROR.into()
    }
}

/// The number of a reference such as `?12`, where that is allowed.
pub fn raw<T: TryFrom<u64> + From<u16>>(
    reference: Reference<'_>,
    purpose: Purpose,
    globals: &mut Globals<'_>,
) -> T {
    let number = match reference.to {
        Referent::Raw(index) if purpose == Purpose::Encode => {
            narrow((index.into(), reference.span))
        }
        _ => Err(Diagnostic::mistake("syntax", reference.span, "a name is needed here")
            .note("only `stanchc asm` takes a raw index")),
    };
    number.unwrap_or_else(|error| {
        globals.error(error);
        AFTER_ERROR.into()
    })
}

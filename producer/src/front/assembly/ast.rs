//! Assembly as written.

use stanch_certificate::Kind;
use stanch_certificate::isa::Instr;

use crate::front::syntax::ast::{Expr, Item, Label, Name};
use crate::ir::bytecode::{Access, Bank, Depths};
use crate::ir::source::Span;

#[derive(Default)]
pub struct File<'t> {
    /// The declarations that source has too. A `readonly` name stands here as a `const`.
    pub items: Vec<Item>,
    /// `bundle "name", release 3;`
    pub bundle: Option<(String, u64, Span)>,
    /// `labels a = {0}, b = {1};`
    pub labels: Option<(Vec<(Name, Label)>, Span)>,
    /// The entries of every `readonly`.
    pub read_only: Vec<(Option<Name>, Expr)>,
    /// `format 2;`
    pub least_format: u8,
    /// `origin memory = 1024;`
    pub origins: Vec<(Name, u32)>,
    /// `pairs sum;` and `words i, j;`
    pub banks: Vec<(Name, Bank)>,
    /// Each also stands among the items, as an input.
    pub entries: Vec<Name>,
    pub aliases: Vec<Alias>,
    pub procs: Vec<Proc<'t>>,
}

/// A port on registers that are declared elsewhere: `output z = y;`, `state s = before -> after;`.
pub struct Alias {
    pub kind: Kind,
    pub name: Name,
    pub register: Name,
    /// Where a state's last value is, if that is another register.
    pub last: Option<Name>,
}

pub struct Proc<'t> {
    pub name: Name,
    /// The place of the `inner` before it.
    pub inner: Option<Span>,
    pub params: Vec<Label>,
    pub results: Vec<Label>,
    pub context: Option<Label>,
    /// `depth 12`, which bounds its recursion.
    pub depth: Option<Expr>,
    /// `needs stack 3, calls 0`
    pub depths: Option<Depths>,
    pub regions: Vec<Region<'t>>,
    /// Each frame and jump label has the index of the line of code that follows it.
    pub frames: Vec<(u32, Frame<'t>)>,
    pub targets: Vec<(u32, Name)>,
    pub code: Vec<Line<'t>>,
}

pub struct Region<'t> {
    pub name: Name,
    pub label: Label,
    pub junction: Reference<'t>,
    pub parent: Option<Reference<'t>>,
}

pub struct Frame<'t> {
    pub stack: Vec<Label>,
    pub region: Option<Reference<'t>>,
    pub span: Span,
}

/// An instruction whose fields are still to be filled from its operands.
pub struct Line<'t> {
    pub instr: Instr,
    /// In the order in which [`for_each_register`](crate::ir::bytecode::for_each_register) visits them.
    pub registers: Vec<(Access, Reference<'t>)>,
    /// Its target, callee or gate.
    pub other: Option<Reference<'t>>,
    /// What a `prim` pushes, or the allowance of a block.
    pub value: Option<Box<Expr>>,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub struct Reference<'t> {
    pub to: Referent<'t>,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Referent<'t> {
    Name(&'t str),
    /// The read-only register that holds it.
    Number(i64),
    /// `?12`: an index that need not exist.
    Raw(u32),
}

//! The program tree, which every front end makes and the type systems read. This file has its
//! declarations, `code` its statements, `expr` its expressions, `walks` the walks over its blocks, and
//! `calls` its call graph.

mod calls;
mod code;
mod expr;
mod graft;
mod ids;
mod walks;
mod writer;

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashSet;
use stanch_certificate::{Element, Kind, Label};
use stanch_host::Order;

use super::source::Span;
pub use calls::{CallGraph, CallSite};
pub use code::{Assignment, Block, Stmt, StmtKind};
pub use expr::{Access, Expr, ExprKind, precedence};
pub use graft::Graft;
pub use ids::{GateId, Original, ProcId, StmtId, VarId};
pub use walks::{flattened, may_skip, number, walk, walk_mut, walk_reached};
pub use writer::Writer;

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub order: Order,
    /// The chains of `levels` as written, or none for the default order.
    pub chains: Vec<Vec<String>>,
    pub vars: PrimaryMap<VarId, Var>,
    pub gates: PrimaryMap<GateId, Gate>,
    pub timing: Option<(Label, Span)>,
    pub ending: Option<(Label, Span)>,
    /// Typing needs them as [`Program::keep_reached`] leaves them.
    pub procs: PrimaryMap<ProcId, Proc>,
}

#[derive(Clone, Debug)]
pub struct Var {
    /// Empty for a value that has no name in the source.
    pub name: String,
    pub span: Span,
    /// If path typing made it as a case or a copy, the variable that the program declares.
    pub original: Option<VarId>,
    pub origin: Origin,
    pub shape: Shape,
    /// An array's type, or the range that every write keeps a scalar in. An array parameter without
    /// one takes any array, and anything else without one is an `i64`.
    pub element: Option<Element>,
    /// Whether the pass that made it knows it to fit `u32`. Unlike a type, that needs no newer format.
    pub is_word: bool,
    /// The address of an array's first byte, for [`Access::Bytes`], copies and fills. A parameter has 0,
    /// whatever its argument has.
    pub address: u32,
    pub label: Option<Annotation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Port(Kind),
    /// The input that says whether an entry is the one that is called. Only `main` reads it.
    Entry,
    /// It is zero when a run starts.
    Global,
    /// It has one label for all time. In a program with entries, a run finds in it what the last one left.
    Static,
    Param,
    Local,
    /// The variable of a `for`.
    Counter,
    /// One case of a local with a written condition. Paths that don't need it leave it unset.
    Case,
    /// One case of a global with a written condition.
    GlobalCase,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Shape {
    Scalar,
    Array(u32),
    Table(Vec<i64>),
    /// An array parameter.
    Reference,
}

/// A written label, with its joins and meets worked out case by case.
#[derive(Clone, Debug)]
pub enum Annotation {
    Fixed(Label),
    Case(Expr, Box<[Annotation; 2]>),
}

#[derive(Clone, Debug)]
pub struct Gate {
    pub name: String,
    pub span: Span,
    pub from: Label,
    pub to: Label,
    pub bits: u32,
    pub times: u32,
}

#[derive(Clone, Debug)]
pub struct Proc {
    pub name: String,
    pub span: Span,
    pub params: Vec<VarId>,
    /// If so, every `Return` has a value, and the body ends in one.
    pub has_result: bool,
    /// How many calls of the procedures in its cycle of calls may be under way at once. A cycle has the
    /// greatest of its procedures' depths. A library's dispatcher has 0, as it only hands a call on.
    pub depth: Option<u32>,
    /// Whether a call of it is a run of its own, in which the gates' counts start afresh. Only a test
    /// makes such a call.
    pub is_run: bool,
    pub body: Block,
}

impl std::ops::Index<VarId> for Program {
    type Output = Var;

    fn index(&self, id: VarId) -> &Var {
        &self.vars[id]
    }
}

impl std::ops::IndexMut<VarId> for Program {
    fn index_mut(&mut self, id: VarId) -> &mut Var {
        &mut self.vars[id]
    }
}

impl Program {
    pub fn add(&mut self, var: Var) -> VarId {
        self.vars.push(var)
    }

    /// The declared variable that `id` is, or is a case or a copy of.
    pub fn original(&self, id: VarId) -> VarId {
        self[id].original.unwrap_or(id)
    }

    pub fn call_graph(&self) -> CallGraph {
        CallGraph::new(self.procs.values().map(|proc| &proc.body))
    }

    /// The procedure at which a run starts, once [`Program::keep_reached`] has put it last.
    pub fn main(&self) -> ProcId {
        self.procs.last().expect("a program has a `main`").0
    }

    /// Keeps only the procedures that `main` reaches, with callees first and `main` last, and
    /// numbers their statements. Gives the new id of each procedure that is kept.
    pub fn keep_reached(&mut self, main: ProcId) -> PrimaryMap<ProcId, Option<ProcId>> {
        let order = self.call_graph().reached_from(main);
        let mut old: PrimaryMap<ProcId, Option<Proc>> =
            std::mem::take(&mut self.procs).into_iter().map(|(_, proc)| Some(proc)).collect();
        let mut new_ids: PrimaryMap<ProcId, Option<ProcId>> = old.keys().map(|_| None).collect();
        for id in order {
            new_ids[id] = Some(self.procs.push(old[id].take().expect("each is reached once")));
        }
        for proc in self.procs.values_mut() {
            proc.renumber_callees(|callee| new_ids[callee].expect("a callee is reached too"));
        }
        self.number_statements();
        new_ids
    }

    /// Gives each statement an id of its own, from zero. A pass calls this on the tree that it hands on.
    pub fn number_statements(&mut self) {
        number(self.procs.values_mut().map(|proc| &mut proc.body));
    }

    pub fn count_statements(&self) -> u64 {
        let mut count = 0;
        for proc in self.procs.values() {
            walk(&proc.body, &mut |_| count += 1);
        }
        count
    }

    /// Whether any statement of any procedure passes the test.
    pub fn has_statement(&self, mut test: impl FnMut(&Stmt) -> bool) -> bool {
        let mut found = false;
        for proc in self.procs.values() {
            walk(&proc.body, &mut |stmt| found = found || test(stmt));
        }
        found
    }

    pub fn has_oblivious(&self) -> bool {
        self.has_statement(|stmt| matches!(stmt.kind, StmtKind::Oblivious(_)))
    }

    pub fn has_within(&self) -> bool {
        self.has_statement(|stmt| matches!(stmt.kind, StmtKind::Within { .. }))
    }

    /// The most that may decide a branch, an index or a trap outside a `within` block, if the program
    /// has `timing` or `ending`.
    pub fn promised(&self) -> Option<Label> {
        let bounds = self.timing.into_iter().chain(self.ending).map(|(label, _)| label.bits());
        bounds.reduce(|meet, bound| meet & bound).map(Label::from_bits)
    }

    /// Replaces each `oblivious` block with its statements, which keep their ids.
    pub fn remove_oblivious(&mut self) {
        for proc in self.procs.values_mut() {
            walks::remove_oblivious(&mut proc.body);
        }
    }

    /// The ports in the order of their names.
    pub fn ports(&self) -> Vec<(VarId, Kind)> {
        let port = |(id, var): (VarId, &Var)| match var.origin {
            Origin::Port(kind) => Some((id, kind)),
            _ => None,
        };
        let mut ports: Vec<_> = self.vars.iter().filter_map(port).collect();
        ports.sort_by_key(|&(id, _)| &self[id].name);
        ports
    }

    /// The input of each entry, in the order of their declarations.
    pub fn entries(&self) -> impl Iterator<Item = VarId> {
        self.vars.keys().filter(|&id| self[id].origin == Origin::Entry)
    }

    /// Whether it has entries, and so keeps its statics and states from run to run.
    pub fn is_resident(&self) -> bool {
        self.entries().next().is_some()
    }

    /// The variables that are ever assigned in brackets.
    pub fn bracketed(&self) -> FxHashSet<VarId> {
        let mut vars = FxHashSet::default();
        for proc in self.procs.values() {
            walk(&proc.body, &mut |stmt| {
                if let StmtKind::Assign { target, how: Assignment::Bracketed, .. } = stmt.kind {
                    vars.insert(target);
                }
            });
        }
        vars
    }

    /// A label as a user would write it.
    pub fn show(&self, label: Label) -> String {
        super::labels::show(self.order.levels(), label)
    }
}

impl Var {
    /// A scalar without a label.
    pub fn scalar(name: &str, span: Span, is_global: bool) -> Var {
        let origin = if is_global { Origin::Global } else { Origin::Local };
        Var {
            name: name.to_owned(),
            span,
            origin,
            shape: Shape::Scalar,
            element: None,
            is_word: false,
            address: 0,
            original: None,
            label: None,
        }
    }

    /// A scalar without a label that stands for this variable, whose id is `id`.
    pub fn scalar_copy(&self, id: VarId, is_global: bool) -> Var {
        Var {
            original: self.original.or(Some(id)),
            ..Var::scalar(&self.name, self.span, is_global)
        }
    }

    /// Its type, which is `i64` unless another is written.
    pub fn element_type(&self) -> Element {
        self.element.unwrap_or(Element::I64)
    }

    pub fn is_global(&self) -> bool {
        match self.origin {
            Origin::Port(_)
            | Origin::Entry
            | Origin::Global
            | Origin::Static
            | Origin::GlobalCase => true,
            Origin::Param | Origin::Local | Origin::Counter | Origin::Case => false,
        }
    }

    /// Whether every run finds it zero.
    pub fn starts_at_zero(&self) -> bool {
        matches!(self.origin, Origin::Global | Origin::GlobalCase | Origin::Port(Kind::Output))
            && !self.is_read_only()
    }

    /// Whether it is one case of a written condition.
    pub fn is_case(&self) -> bool {
        matches!(self.origin, Origin::Case | Origin::GlobalCase)
    }

    pub fn is_read_only(&self) -> bool {
        matches!(self.origin, Origin::Port(Kind::Input) | Origin::Entry | Origin::Counter)
            || matches!(self.shape, Shape::Table(_))
    }

    /// Its written label, with a dependent one read as the join of its cases.
    pub fn fixed_label(&self) -> Option<Label> {
        self.label
            .as_ref()
            .map(|label| label.cases().into_iter().fold(Label::EMPTY, |all, case| all | case))
    }
}

impl Shape {
    /// The length of an array, unless it is a parameter.
    pub fn length(&self) -> Option<u32> {
        match self {
            Shape::Array(len) => Some(*len),
            Shape::Table(values) => Some(values.len() as u32),
            Shape::Scalar | Shape::Reference => None,
        }
    }
}

impl Annotation {
    /// The label of each case, from left to right.
    pub fn cases(&self) -> Vec<Label> {
        match self {
            Annotation::Fixed(label) => vec![*label],
            Annotation::Case(_, arms) => arms.iter().flat_map(Annotation::cases).collect(),
        }
    }

    pub fn conditions(&self) -> Vec<&Expr> {
        match self {
            Annotation::Fixed(_) => Vec::new(),
            Annotation::Case(condition, arms) => std::iter::once(condition)
                .chain(arms.iter().flat_map(Annotation::conditions))
                .collect(),
        }
    }
}

impl Proc {
    /// One that is no part of a cycle of calls.
    pub fn new(
        name: String,
        span: Span,
        params: Vec<VarId>,
        has_result: bool,
        body: Block,
    ) -> Proc {
        Proc { name, span, params, has_result, depth: None, is_run: false, body }
    }

    /// The callee of each call, in order.
    pub fn callees(&self) -> Vec<ProcId> {
        let mut callees = Vec::new();
        walk(&self.body, &mut |stmt| {
            if let StmtKind::Call { callee, .. } = stmt.kind {
                callees.push(callee);
            }
        });
        callees
    }

    /// Makes each call of procedure `old` a call of `new(old)`.
    pub fn renumber_callees(&mut self, new: impl Fn(ProcId) -> ProcId) {
        walk_mut(&mut self.body, &mut |stmt| {
            if let StmtKind::Call { callee, .. } = &mut stmt.kind {
                *callee = new(*callee);
            }
        });
    }
}

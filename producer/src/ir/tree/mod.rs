//! The program tree, which every front end makes and the type systems read. This file has its
//! declarations, and `code` its statements and expressions.

mod code;

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use stanch_certificate::{Element, Kind, Label};
use stanch_host::Order;

use super::source::Span;
pub use code::{
    Access, Assignment, Block, Expr, ExprKind, Stmt, StmtKind, may_skip, precedence, walk,
    walk_mut, walk_reached,
};

/// An index into [`Program::vars`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VarId(pub u32);

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub order: Order,
    /// The chains of `levels` as written, or none for the default order.
    pub chains: Vec<Vec<String>>,
    pub vars: Vec<Var>,
    pub gates: Vec<Gate>,
    pub timing: Option<(Label, Span)>,
    /// The outermost `oblivious` blocks, in order. Their statements stand in the tree as any others.
    pub oblivious: Vec<Span>,
    /// The most rounds that a library's loop can take, where that is known.
    pub rounds: BTreeMap<Span, u64>,
    /// Typing needs them as [`Program::keep_reached`] leaves them.
    pub procs: Vec<Proc>,
}

#[derive(Clone, Debug)]
pub struct Var {
    /// Empty for a value that has no name in the source.
    pub name: String,
    pub span: Span,
    /// Where source may name a local.
    pub scope: Option<Span>,
    pub origin: Origin,
    pub shape: Shape,
    /// An array's type, or the range that every write keeps a scalar in. An array parameter without
    /// one takes any array, and anything else without one is an `i64`.
    pub element: Option<Element>,
    /// The address of an array's first byte, for [`Access::Bytes`], copies and fills.
    pub address: u32,
    pub label: Option<Annotation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Port(Kind),
    Global,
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
    pub body: Block,
}

impl std::ops::Index<VarId> for Program {
    type Output = Var;

    fn index(&self, id: VarId) -> &Var {
        &self.vars[id.0 as usize]
    }
}

impl std::ops::IndexMut<VarId> for Program {
    fn index_mut(&mut self, id: VarId) -> &mut Var {
        &mut self.vars[id.0 as usize]
    }
}

impl Program {
    pub fn add(&mut self, var: Var) -> VarId {
        self.vars.push(var);
        VarId(self.vars.len() as u32 - 1)
    }

    /// Keeps only the procedures that `main` reaches, with callees first and `main` last. Gives
    /// the new place of each that is kept.
    pub fn keep_reached(&mut self, main: usize) -> Vec<usize> {
        let mut procs: Vec<_> = std::mem::take(&mut self.procs).into_iter().map(Some).collect();
        let (mut places, mut pending) = (vec![None; procs.len()], vec![main]);
        let mut is_opened = vec![false; procs.len()];
        while let Some(&index) = pending.last() {
            if !std::mem::replace(&mut is_opened[index], true) {
                let callees = procs[index].iter().flat_map(Proc::callees).rev();
                pending.extend(callees.filter(|&callee| !is_opened[callee]));
                continue;
            }
            pending.pop();
            places[index].get_or_insert(self.procs.len());
            self.procs.extend(procs[index].take());
        }
        let places: Vec<usize> = places.into_iter().map(Option::unwrap_or_default).collect();
        self.procs.iter_mut().for_each(|proc| proc.renumber_callees(&places));
        places
    }

    /// The ports in the order of their names.
    pub fn ports(&self) -> Vec<(VarId, Kind)> {
        let port = |(id, var): (u32, &Var)| match var.origin {
            Origin::Port(kind) => Some((VarId(id), kind)),
            _ => None,
        };
        let mut ports: Vec<_> = (0..).zip(&self.vars).filter_map(port).collect();
        ports.sort_by_key(|&(id, _)| &self[id].name);
        ports
    }

    /// The variables that are ever assigned in brackets.
    pub fn bracketed(&self) -> FxHashSet<VarId> {
        let mut vars = FxHashSet::default();
        for proc in &self.procs {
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
            address: 0,
            scope: None,
            label: None,
        }
    }

    pub fn is_global(&self) -> bool {
        matches!(self.origin, Origin::Port(_) | Origin::Global | Origin::GlobalCase)
    }

    /// Whether it is one case of a written condition.
    pub fn is_case(&self) -> bool {
        matches!(self.origin, Origin::Case | Origin::GlobalCase)
    }

    pub fn is_read_only(&self) -> bool {
        matches!(self.origin, Origin::Port(Kind::Input) | Origin::Counter)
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
    /// The callee of each call, in order.
    pub fn callees(&self) -> Vec<usize> {
        let mut callees = Vec::new();
        walk(&self.body, &mut |stmt| {
            if let StmtKind::Call { callee, .. } = stmt.kind {
                callees.push(callee);
            }
        });
        callees
    }

    /// Makes each call of procedure `n` a call of `places[n]`.
    pub fn renumber_callees(&mut self, places: &[usize]) {
        walk_mut(&mut self.body, &mut |stmt| {
            if let StmtKind::Call { callee, .. } = &mut stmt.kind {
                *callee = places[*callee];
            }
        });
    }
}

//! The program with its names resolved, which is what the type systems read.
//!
//! Calls and releases are statements, so an expression has no effect. `while` and `for` are one loop.

use rustc_hash::FxHashSet;
use stanch::host::Order;
use stanch_certificate::{BinaryOp, Kind, Label, UnaryOp};

use crate::source::Span;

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
    /// Those that `main` reaches, callees first and `main` last.
    pub procs: Vec<Proc>,
}

#[derive(Clone, Debug)]
pub struct Var {
    /// Empty for a value that has no name in the source.
    pub name: String,
    pub span: Span,
    pub origin: Origin,
    pub shape: Shape,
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

pub type Block = Vec<Stmt>;

#[derive(Clone, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StmtKind {
    Assign {
        target: VarId,
        value: Expr,
        how: Assignment,
    },
    Store {
        array: VarId,
        index: Expr,
        value: Expr,
    },
    /// Starts a local array.
    Clear(VarId),
    /// Starts `target`. An array argument is an [`ExprKind::Var`].
    Call {
        target: Option<VarId>,
        callee: usize,
        args: Vec<Expr>,
    },
    /// Starts `target`.
    Release {
        target: VarId,
        gate: usize,
        value: Expr,
    },
    If {
        guard: Expr,
        then: Block,
        otherwise: Block,
    },
    /// `Continue` goes to `step`, which has no exits.
    Loop {
        body: Block,
        step: Block,
    },
    Break,
    Continue,
    Return(Option<Expr>),
    /// Runs nothing, and demands that a condition in the label of `var` is at or below `bound`.
    Require {
        condition: Expr,
        bound: Label,
        var: VarId,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assignment {
    /// Starts a local.
    Declaration,
    Plain,
    /// Starts a new copy of the variable.
    Bracketed,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Int(i64),
    Var(VarId),
    Index(VarId, Box<Expr>),
    /// The length of an array parameter. Any other is an `Int`.
    Len(VarId),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<[Expr; 2]>),
    And(Box<[Expr; 2]>),
    Or(Box<[Expr; 2]>),
    Select(Box<[Expr; 3]>),
}

impl std::ops::Index<VarId> for Program {
    type Output = Var;

    fn index(&self, id: VarId) -> &Var {
        &self.vars[id.0 as usize]
    }
}

impl Program {
    pub fn add(&mut self, var: Var) -> VarId {
        self.vars.push(var);
        VarId(self.vars.len() as u32 - 1)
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
        let below = self.order.greatest_below(label);
        let names: Vec<&str> = below.iter().filter_map(|&level| self.order.name(level)).collect();
        if names.is_empty() { label.to_string() } else { names.join(" | ") }
    }
}

impl Var {
    /// A scalar without a label.
    pub fn scalar(name: &str, span: Span, is_global: bool) -> Var {
        let origin = if is_global { Origin::Global } else { Origin::Local };
        Var { name: name.to_owned(), span, origin, shape: Shape::Scalar, label: None }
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
    /// Makes each call of procedure `n` a call of `places[n]`.
    pub fn renumber_callees(&mut self, places: &[usize]) {
        walk_mut(&mut self.body, &mut |stmt| {
            if let StmtKind::Call { callee, .. } = &mut stmt.kind {
                *callee = places[*callee];
            }
        });
    }
}

impl Stmt {
    pub fn assign(target: VarId, value: Expr, how: Assignment, span: Span) -> Stmt {
        Stmt { kind: StmtKind::Assign { target, value, how }, span }
    }

    /// Tells it from every other statement, for as long as its program is not changed.
    pub fn id(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// The expressions that it evaluates itself.
    pub fn exprs(&self) -> Vec<&Expr> {
        match &self.kind {
            StmtKind::Assign { value, .. } | StmtKind::Release { value, .. } => vec![value],
            StmtKind::Store { index, value, .. } => vec![index, value],
            StmtKind::Call { args, .. } => args.iter().collect(),
            StmtKind::If { guard, .. } | StmtKind::Require { condition: guard, .. } => vec![guard],
            StmtKind::Return(value) => value.iter().collect(),
            StmtKind::Clear(_) | StmtKind::Loop { .. } | StmtKind::Break | StmtKind::Continue => {
                Vec::new()
            }
        }
    }

    pub fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match &mut self.kind {
            StmtKind::Assign { value, .. } | StmtKind::Release { value, .. } => vec![value],
            StmtKind::Store { index, value, .. } => vec![index, value],
            StmtKind::Call { args, .. } => args.iter_mut().collect(),
            StmtKind::If { guard, .. } | StmtKind::Require { condition: guard, .. } => vec![guard],
            StmtKind::Return(value) => value.iter_mut().collect(),
            StmtKind::Clear(_) | StmtKind::Loop { .. } | StmtKind::Break | StmtKind::Continue => {
                Vec::new()
            }
        }
    }

    /// The variable that it writes itself.
    pub fn target(&self) -> Option<VarId> {
        match self.kind {
            StmtKind::Assign { target, .. } | StmtKind::Release { target, .. } => Some(target),
            StmtKind::Store { array, .. } | StmtKind::Clear(array) => Some(array),
            StmtKind::Call { target, .. } => target,
            _ => None,
        }
    }

    /// The two blocks of a branch or a loop.
    pub fn blocks(&self) -> Option<[&Block; 2]> {
        match &self.kind {
            StmtKind::If { then: a, otherwise: b, .. } | StmtKind::Loop { body: a, step: b } => {
                Some([a, b])
            }
            _ => None,
        }
    }
}

/// Visits every statement, outer before inner.
pub fn walk<'b>(block: &'b [Stmt], visit: &mut impl FnMut(&'b Stmt)) {
    for stmt in block {
        visit(stmt);
        stmt.blocks().into_iter().flatten().for_each(|inner| walk(inner, visit));
    }
}

pub fn walk_mut(block: &mut [Stmt], visit: &mut impl FnMut(&mut Stmt)) {
    for stmt in block {
        visit(stmt);
        if let StmtKind::If { then: a, otherwise: b, .. } | StmtKind::Loop { body: a, step: b } =
            &mut stmt.kind
        {
            walk_mut(a, visit);
            walk_mut(b, visit);
        }
    }
}

impl Expr {
    pub fn int(value: i64, span: Span) -> Expr {
        Expr { kind: ExprKind::Int(value), span }
    }

    pub fn var(var: VarId, span: Span) -> Expr {
        Expr { kind: ExprKind::Var(var), span }
    }

    pub fn binary(op: BinaryOp, operands: [Expr; 2], span: Span) -> Expr {
        Expr { kind: ExprKind::Binary(op, Box::new(operands)), span }
    }

    pub fn operands(&self) -> &[Expr] {
        match &self.kind {
            ExprKind::Int(_) | ExprKind::Var(_) | ExprKind::Len(_) => &[],
            ExprKind::Index(_, operand) | ExprKind::Unary(_, operand) => {
                std::slice::from_ref(operand)
            }
            ExprKind::Binary(_, pair) | ExprKind::And(pair) | ExprKind::Or(pair) => &pair[..],
            ExprKind::Select(triple) => &triple[..],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Expr] {
        match &mut self.kind {
            ExprKind::Int(_) | ExprKind::Var(_) | ExprKind::Len(_) => &mut [],
            ExprKind::Index(_, operand) | ExprKind::Unary(_, operand) => {
                std::slice::from_mut(operand)
            }
            ExprKind::Binary(_, pair) | ExprKind::And(pair) | ExprKind::Or(pair) => &mut pair[..],
            ExprKind::Select(triple) => &mut triple[..],
        }
    }

    /// Visits every part, outer before inner.
    pub fn walk<'e>(&'e self, visit: &mut impl FnMut(&'e Expr)) {
        visit(self);
        self.operands().iter().for_each(|operand| operand.walk(visit));
    }

    /// The variables whose contents it reads, with repeats.
    pub fn reads(&self) -> Vec<VarId> {
        let mut vars = Vec::new();
        self.walk(&mut |part| {
            if let ExprKind::Var(var) | ExprKind::Index(var, _) = part.kind {
                vars.push(var);
            }
        });
        vars
    }

    /// Replaces each variable that it names.
    pub fn rename(&mut self, new_name: &mut impl FnMut(VarId) -> VarId) {
        if let ExprKind::Var(var) | ExprKind::Index(var, _) | ExprKind::Len(var) = &mut self.kind {
            *var = new_name(*var);
        }
        self.operands_mut().iter_mut().for_each(|operand| operand.rename(new_name));
    }
}

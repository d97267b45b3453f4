//! Expressions. Calls and releases are statements, so an expression has no effect, though it may trap.

use stanch_certificate::Element;
use stanch_certificate::isa::{Op, UnaryOp};

use super::ids::VarId;
use crate::ir::source::Span;

/// What an index counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    /// Elements of the array's own type.
    Element,
    /// A value of this type, at the address that is the index plus a displacement, modulo 2^32.
    Bytes(Element, u32),
}

#[derive(Clone, Debug)]
pub struct Expr<V = VarId> {
    pub kind: ExprKind<V>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind<V = VarId> {
    Int(i64),
    Var(V),
    Index(V, Access, Box<Expr<V>>),
    /// The length of an array parameter, which typing turns into an `Int`.
    Len(V),
    Unary(UnaryOp, Box<Expr<V>>),
    /// What storing the operand as this type and loading it gives.
    Wrap(Element, Box<Expr<V>>),
    Binary(Op, Box<[Expr<V>; 2]>),
    And(Box<[Expr<V>; 2]>),
    Or(Box<[Expr<V>; 2]>),
    Select(Box<[Expr<V>; 3]>),
}

impl<V: Copy> Expr<V> {
    pub fn int(value: i64, span: Span) -> Expr<V> {
        Expr { kind: ExprKind::Int(value), span }
    }

    pub fn var(var: V, span: Span) -> Expr<V> {
        Expr { kind: ExprKind::Var(var), span }
    }

    pub fn binary(op: Op, operands: [Expr<V>; 2], span: Span) -> Expr<V> {
        Expr { kind: ExprKind::Binary(op, Box::new(operands)), span }
    }

    pub fn element(array: V, index: Expr<V>, span: Span) -> Expr<V> {
        Expr { kind: ExprKind::Index(array, Access::Element, Box::new(index)), span }
    }

    /// Its direct parts, in the order of evaluation.
    pub fn operands(&self) -> &[Expr<V>] {
        match &self.kind {
            ExprKind::Int(_) | ExprKind::Var(_) | ExprKind::Len(_) => &[],
            ExprKind::Index(.., one) | ExprKind::Unary(_, one) | ExprKind::Wrap(_, one) => {
                std::slice::from_ref(one)
            }
            ExprKind::Binary(_, pair) | ExprKind::And(pair) | ExprKind::Or(pair) => pair.as_slice(),
            ExprKind::Select(triple) => triple.as_slice(),
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Expr<V>] {
        match &mut self.kind {
            ExprKind::Int(_) | ExprKind::Var(_) | ExprKind::Len(_) => &mut [],
            ExprKind::Index(.., one) | ExprKind::Unary(_, one) | ExprKind::Wrap(_, one) => {
                std::slice::from_mut(one)
            }
            ExprKind::Binary(_, pair) | ExprKind::And(pair) | ExprKind::Or(pair) => {
                pair.as_mut_slice()
            }
            ExprKind::Select(triple) => triple.as_mut_slice(),
        }
    }

    /// Visits every part, outer before inner.
    pub fn walk<'e>(&'e self, visit: &mut impl FnMut(&'e Expr<V>)) {
        visit(self);
        for operand in self.operands() {
            operand.walk(visit);
        }
    }

    /// Visits every part, inner before outer.
    pub fn walk_mut(&mut self, visit: &mut impl FnMut(&mut Expr<V>)) {
        for operand in self.operands_mut() {
            operand.walk_mut(visit);
        }
        visit(self);
    }

    /// The variables whose contents it reads, with repeats.
    pub fn reads(&self) -> Vec<V> {
        let mut vars = Vec::new();
        self.walk(&mut |part| {
            if let ExprKind::Var(var) | ExprKind::Index(var, ..) = part.kind {
                vars.push(var);
            }
        });
        vars
    }

    /// Whether it indexes, or divides by anything but a constant other than zero.
    pub fn may_trap(&self) -> bool {
        let is_safe_divisor =
            |divisor: &Expr<V>| matches!(divisor.kind, ExprKind::Int(value) if value != 0);
        match &self.kind {
            ExprKind::Index(..) => true,
            ExprKind::Binary(op, pair) if op.divides() && !is_safe_divisor(&pair[1]) => true,
            _ => self.operands().iter().any(Expr::may_trap),
        }
    }

    /// The expression with other names for its variables.
    pub fn map<W>(&self, name: &mut impl FnMut(V) -> W) -> Expr<W> {
        use ExprKind::*;
        let kind = match self.kind {
            Int(value) => Int(value),
            Var(var) => Var(name(var)),
            Index(array, access, ref index) => {
                Index(name(array), access, Box::new(index.map(name)))
            }
            Len(array) => Len(name(array)),
            Unary(op, ref operand) => Unary(op, Box::new(operand.map(name))),
            Wrap(element, ref operand) => Wrap(element, Box::new(operand.map(name))),
            Binary(op, ref pair) => Binary(op, Box::new(pair.each_ref().map(|it| it.map(name)))),
            And(ref pair) => And(Box::new(pair.each_ref().map(|it| it.map(name)))),
            Or(ref pair) => Or(Box::new(pair.each_ref().map(|it| it.map(name)))),
            Select(ref triple) => Select(Box::new(triple.each_ref().map(|it| it.map(name)))),
        };
        Expr { kind, span: self.span }
    }
}

/// How tightly a binary operator binds, from 1 for `||`.
pub fn precedence(symbol: &str) -> Option<u8> {
    Some(match symbol {
        "||" => 1,
        "&&" => 2,
        "==" | "!=" | "<" | "<=" | ">" | ">=" => 3,
        "|" => 4,
        "^" => 5,
        "&" => 6,
        "<<" | ">>" | ">>>" => 7,
        "+" | "-" => 8,
        "*" | "/" | "%" => 9,
        _ => return None,
    })
}

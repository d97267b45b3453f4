//! Constant expressions.

use stanch_certificate::limits::ARRAY_CELLS;
use stanch_certificate::select;

use super::Resolver;
use super::hir::{Expr, ExprKind, Program, Shape};
use crate::diagnostic::Diagnostic;
use crate::syntax::ast;

impl<'a> Resolver<'a> {
    /// The value of a constant expression, or `None` after an error.
    pub fn constant(&mut self, expr: &'a ast::Expr) -> Option<i64> {
        let errors = self.errors.len();
        let (_, expr) = self.collect(|resolver| resolver.expression(expr));
        if self.errors.len() > errors {
            return None;
        }
        evaluate(&self.program, &expr).map_err(|error| self.errors.push(error)).ok()
    }

    pub(super) fn length(&mut self, expr: &'a ast::Expr) -> Option<u32> {
        let len = self.constant(expr)?;
        let fits = (1..=ARRAY_CELLS.into()).contains(&len);
        if !fits {
            self.mistake(
                "bad-length",
                expr.span,
                format!("a length must be from 1 to {ARRAY_CELLS}, and this is {len}"),
            );
        }
        fits.then_some(len as u32)
    }

    pub(super) fn shape(&mut self, len: Option<&'a ast::Expr>) -> Shape {
        len.map_or(Shape::Scalar, |len| Shape::Array(self.length(len).unwrap_or(1)))
    }
}

pub fn evaluate(program: &Program, expr: &Expr) -> Result<i64, Diagnostic> {
    let value = |operand| evaluate(program, operand);
    let error = |message: &str| Diagnostic::mistake("not-constant", expr.span, message);
    let varies = || error("this must be a constant").label("known only when the program runs");
    Ok(match &expr.kind {
        ExprKind::Int(value) => *value,
        ExprKind::Var(_) | ExprKind::Len(_) => return Err(varies()),
        ExprKind::Index(array, index) => {
            let Shape::Table(values) = &program[*array].shape else { return Err(varies()) };
            let element = usize::try_from(value(index)?).ok().and_then(|index| values.get(index));
            *element.ok_or_else(|| error("this constant's index is out of range"))?
        }
        ExprKind::Unary(op, operand) => op.apply(value(operand)?),
        ExprKind::Binary(op, pair) => op
            .apply(value(&pair[0])?, value(&pair[1])?)
            .ok_or_else(|| error("this constant divides by zero"))?,
        ExprKind::And(pair) => (value(&pair[0])? != 0 && value(&pair[1])? != 0).into(),
        ExprKind::Or(pair) => (value(&pair[0])? != 0 || value(&pair[1])? != 0).into(),
        ExprKind::Select(triple) => {
            select(value(&triple[0])?, value(&triple[1])?, value(&triple[2])?)
        }
    })
}

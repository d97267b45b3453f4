//! Constant expressions.

use stanch_certificate::limits::ARRAY_CELLS;
use stanch_certificate::{Element, select};

use super::sorts::{Need, Sort, Value};
use super::{Resolver, STAND_IN};
use crate::front::syntax::ast;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{Access, Expr, ExprKind, Program, Shape};

impl<'a> Resolver<'a> {
    /// The value of a constant integer, or `None` after an error.
    pub fn constant(&mut self, expr: &'a ast::Expr) -> Option<i64> {
        self.evaluated(|resolver| resolver.expression(expr))
    }

    fn evaluated(&mut self, resolve: impl FnOnce(&mut Self) -> Expr) -> Option<i64> {
        let errors = self.errors.len();
        let (_, expr) = self.collect(resolve);
        if self.errors.len() > errors {
            return None;
        }
        evaluate(&self.program, &expr).map_err(|error| self.errors.push(error)).ok()
    }

    /// A constant for a place of this type, or a stand-in after an error.
    pub(super) fn fitting(&mut self, expr: &'a ast::Expr, element: Option<Element>) -> i64 {
        let resolve = |resolver: &mut Self| {
            let value = resolver.value(expr);
            resolver.storable(value, element)
        };
        self.evaluated(resolve).unwrap_or(STAND_IN)
    }

    /// The same for the first value of a place. A float gives its type to one that has none.
    pub(super) fn first_fitting(
        &mut self,
        expr: &'a ast::Expr,
        element: &mut Option<Element>,
    ) -> i64 {
        let resolve = |resolver: &mut Self| {
            let value = resolver.value(expr);
            *element = element.or(value.sort.inferred_type());
            resolver.storable(value, *element)
        };
        self.evaluated(resolve).unwrap_or(STAND_IN)
    }

    /// Refuses a value of another sort than its place, and a constant that its place would cut.
    pub(super) fn storable(&mut self, value: Value, element: Option<Element>) -> Expr {
        if Sort::of(element) == Sort::Float {
            return self.float(value);
        }
        if let Some(element) = element
            && value.sort != Sort::Float
            && let Ok(constant) = evaluate(&self.program, &value.expr)
        {
            self.require_fit(constant, element, value.expr.span);
        }
        self.integer(value, Need::Place)
    }

    /// What a scalar of this type holds after it is given `value`.
    pub(super) fn stored(&mut self, value: Value, element: Option<Element>) -> Expr {
        let value = self.storable(value, element);
        match element {
            None | Some(Element::I64 | Element::F32) => value,
            Some(element) => {
                Expr { span: value.span, kind: ExprKind::Wrap(element, Box::new(value)) }
            }
        }
    }

    pub(super) fn require_fit(&mut self, value: i64, element: Element, span: Span) {
        if !element.holds(value) {
            let (least, most) = element.range().into_inner();
            let error = Diagnostic::mistake(
                "out-of-range",
                span,
                format!("{value} does not fit the type `{element}`"),
            );
            let error = error.label(format!("`{element}` goes from {least} to {most}"));
            self.errors.push(error.help(format!(
                "to keep its low bits, which give {}, write `{element}(..)` around it",
                element.wrap(value)
            )));
        }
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
        len.map_or(Shape::Scalar, |len| Shape::Array(self.length(len).unwrap_or(STAND_IN as u32)))
    }
}

pub fn evaluate(program: &Program, expr: &Expr) -> Result<i64, Diagnostic> {
    let value = |operand| evaluate(program, operand);
    let error = |message: &str| Diagnostic::mistake("not-constant", expr.span, message);
    let varies = || error("this must be a constant").label("known only when the program runs");
    Ok(match &expr.kind {
        ExprKind::Int(value) => *value,
        ExprKind::Var(_) | ExprKind::Len(_) => return Err(varies()),
        ExprKind::Index(_, Access::Bytes(..), _) => return Err(varies()),
        ExprKind::Wrap(element, operand) => element.wrap(value(operand)?),
        ExprKind::Index(array, Access::Element, index) => {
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

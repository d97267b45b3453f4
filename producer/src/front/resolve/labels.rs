//! Written labels: joins and meets in the declared order, and the form of a condition.

use stanch_certificate::Label;

use super::Resolver;
use super::constants::evaluate;
use crate::front::syntax::ast::{self, LabelKind};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{Annotation, Expr, ExprKind};

impl<'a> Resolver<'a> {
    /// A label that may not depend on a condition.
    pub fn fixed_label(&mut self, label: &'a ast::Label) -> Label {
        match self.annotation(label) {
            Annotation::Fixed(label) => label,
            Annotation::Case(..) => {
                self.mistake(
                    "bad-condition",
                    label.span,
                    "only the label of a `var` may depend on a condition",
                );
                Label::EMPTY
            }
        }
    }

    pub(super) fn annotation(&mut self, label: &'a ast::Label) -> Annotation {
        let errors = self.errors.len();
        let annotation = match &label.kind {
            LabelKind::Level(name) => Annotation::Fixed(self.level(name, label.span)),
            LabelKind::Bits(bits) => Annotation::Fixed(Label::from_bits(*bits)),
            LabelKind::Join(a, b) | LabelKind::Meet(a, b) => {
                let a = self.annotation(a);
                let b = self.annotation(b);
                if self.errors.len() > errors { a } else { self.combine(&a, &b, label) }
            }
            LabelKind::Case(condition, then, otherwise) => {
                let condition = self.condition(condition);
                Annotation::Case(
                    condition,
                    Box::new([self.annotation(then), self.annotation(otherwise)]),
                )
            }
        };
        if annotation.cases().len() <= limits::CASES {
            return annotation;
        }
        self.mistake(
            "limit",
            label.span,
            format!("this label has more than {} cases", limits::CASES),
        );
        Annotation::Fixed(Label::EMPTY)
    }

    fn level(&mut self, name: &str, span: Span) -> Label {
        let order = &self.program.order;
        order.label(name).unwrap_or_else(|| {
            let known: Vec<&str> = order.levels().iter().map(|(name, _)| name.as_str()).collect();
            let error =
                Diagnostic::mistake("unknown-level", span, format!("there is no level `{name}`"));
            self.errors.push(
                error.note(format!("the levels are `{}`", known.join("`, `"))).suggest(name, known),
            );
            Label::EMPTY
        })
    }

    /// The join or meet that `written` asks for, case by case.
    fn combine(&mut self, a: &Annotation, b: &Annotation, written: &ast::Label) -> Annotation {
        match (a, b) {
            (Annotation::Case(condition, arms), other)
            | (other, Annotation::Case(condition, arms)) => Annotation::Case(
                condition.clone(),
                Box::new(arms.each_ref().map(|arm| self.combine(arm, other, written))),
            ),
            (&Annotation::Fixed(a), &Annotation::Fixed(b)) => {
                let (found, what) = match written.kind {
                    LabelKind::Join(..) => (self.program.order.join(a, b), "least level above"),
                    _ => (self.program.order.meet(a, b), "greatest level below"),
                };
                if found.is_none() {
                    let message = format!(
                        "there is no {what} both `{}` and `{}`",
                        self.program.show(a),
                        self.program.show(b)
                    );
                    self.errors.push(
                        Diagnostic::mistake("no-bound", written.span, message)
                            .help("add one to `levels`"),
                    );
                }
                Annotation::Fixed(found.unwrap_or(a))
            }
        }
    }

    /// A condition is evaluated wherever its label matters, so it must have no effect and no trap.
    fn condition(&mut self, written: &'a ast::Expr) -> Expr {
        let (effects, condition) = self.collect(|resolver| resolver.guard(written));
        let mut faults: Vec<(Span, &str)> = Vec::new();
        if !effects.is_empty() {
            faults.push((written.span, "make a call or a release"));
        }
        condition.walk(&mut |part| match &part.kind {
            ExprKind::Index(..) => faults.push((part.span, "index an array")),
            ExprKind::Binary(op, pair)
                if op.divides() && !evaluate(&self.program, &pair[1]).is_ok_and(|n| n != 0) =>
            {
                faults.push((part.span, "divide, except by a constant other than zero"));
            }
            ExprKind::Var(var)
                if matches!(self.program[*var].label, Some(Annotation::Case(..))) =>
            {
                faults.push((part.span, "use a variable whose own label has a condition"));
            }
            _ => {}
        });
        for (span, fault) in faults {
            let error = Diagnostic::mistake(
                "bad-condition",
                span,
                format!("a label's condition may not {fault}"),
            );
            self.errors
                .push(error.help("put the value in a variable with a fixed label, and use that"));
        }
        condition
    }
}

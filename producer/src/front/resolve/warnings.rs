//! What builds, and is likely not what was meant.

use stanch_certificate::isa::Op;
use stanch_certificate::{Kind, UnaryOp};

use super::constants::evaluate;
use super::globals::name_of;
use super::references::Needs;
use super::{Global, Meaning, Purpose, Resolver};
use crate::front::syntax::ast::{self, ExprKind, Item};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{Expr, Origin, Shape, VarId};

impl Resolver<'_> {
    pub(super) fn warn_of_form(&mut self, expr: &ast::Expr) {
        // Parentheses show only in the span, which then starts before the first operand.
        let warning = match &expr.kind {
            ExprKind::Binary(test, _, right) if test.is_comparison() => match &right.kind {
                ExprKind::Binary(op @ (Op::And | Op::Or), first, _)
                    if first.span.start == right.span.start =>
                {
                    let (test, op) = (test.symbol(), op.symbol());
                    Diagnostic::warning(
                        "precedence",
                        right.span,
                        format!("`{op}` binds tighter than `{test}`"),
                    )
                    .label("the comparison is with all of this")
                    .help(format!("to join two tests, write `(a {test} b) {op} c`"))
                    .help(format!("to keep this meaning, write `a {test} (b {op} c)`"))
                }
                _ => return,
            },
            ExprKind::Unary(UnaryOp::Neg, inner)
                if matches!(inner.kind, ExprKind::Unary(UnaryOp::Neg, _))
                    && inner.span.end == expr.span.end =>
            {
                let ExprKind::Unary(_, operand) = &inner.kind else { return };
                if operand.span.start != expr.span.start + 2 {
                    return;
                }
                Diagnostic::warning(
                    "double-negation",
                    expr.span,
                    "`--` negates twice, and changes nothing",
                )
                .help("to count down, write `x -= 1;` as a statement")
            }
            _ => return,
        };
        self.warnings.push(warning);
    }

    pub(super) fn known(&self, expr: &Expr) -> Option<i64> {
        (self.purpose == Purpose::Check).then(|| evaluate(&self.program, expr).ok()).flatten()
    }

    pub(super) fn warn_of_index(&mut self, array: VarId, index: &Expr) {
        let array = &self.program[array];
        if let Some((at, len)) = self.known(index).zip(array.shape.length())
            && !(0..len.into()).contains(&at)
        {
            let message = format!("index {at} is out of range, and will trap");
            let warning = Diagnostic::warning("index-out-of-range", index.span, message);
            self.warnings.push(warning.label(format!(
                "`{}` has indexes 0 to {}",
                array.name,
                len.saturating_sub(1)
            )));
        }
    }

    pub(super) fn warn_of_divisor(&mut self, op: Op, divisor: &Expr) {
        if op.divides() && self.known(divisor) == Some(0) {
            let warning = Diagnostic::warning(
                "division-by-zero",
                divisor.span,
                "this divisor is 0, so the division will trap",
            );
            self.warnings.push(warning);
        }
    }

    pub(super) fn warn_of_shadowing(&mut self, name: &ast::Name) {
        if let Some(&Global::Resolved(Meaning::Var(var))) = self.globals[self.unit].get(&*name.text)
            && let Origin::Port(kind) = self.program[var].origin
        {
            let message = format!("this local hides the {} `{}`", kind.name(), name.text);
            let warning = Diagnostic::warning("shadowed-port", name.span, message)
                .also(self.program[var].span, "declared here");
            self.warnings.push(
                warning.help("to set the port, leave out `var`; otherwise choose another name"),
            );
        }
    }

    /// What a module declares is for its importers, so only its locals and imports can be unused.
    pub(super) fn warn_of_unused(&mut self, is_module: bool, needs: &Needs) {
        let mut unused: Vec<(Span, &str, String)> = Vec::new();
        let mut consider = |span: Span, name: &str, what: &'static str| {
            if !self.used.contains(&span) && !name.is_empty() && !name.starts_with('_') {
                unused.push((span, what, name.to_owned()));
            }
        };
        let libraries = self.procs.values().filter(|(unit, _)| self.units[*unit].library.is_some());
        let declared_only: Vec<Span> =
            libraries.flat_map(|(_, proc)| &proc.params).map(|it| it.name.span).collect();
        for (id, var) in &self.program.vars {
            let is_written = needs.written.contains(&id) || needs.maybe_written.contains(&id);
            match var.origin {
                Origin::Param
                    if declared_only.contains(&var.span)
                        || var.shape == Shape::Reference && is_written => {}
                Origin::Local | Origin::Param => consider(var.span, &var.name, "is never read"),
                Origin::Port(Kind::Output) if !is_written => {
                    let message =
                        format!("the output `{}` is never written, so it is always 0", var.name);
                    self.warnings.push(Diagnostic::warning("unwritten-output", var.span, message));
                }
                Origin::Port(Kind::State) if !is_written => {
                    consider(var.span, &var.name, "is never used")
                }
                _ => {}
            }
        }
        for item in self.units[0].items.iter().filter(|_| !is_module) {
            match (item, name_of(item)) {
                (Item::Proc(proc), _) if proc.name.text != "main" => {
                    consider(proc.name.span, &proc.name.text, "is never called")
                }
                (Item::Port { kind: Kind::Output | Kind::State, .. }, _) | (_, None) => {}
                (Item::Gate { .. }, Some(name)) => consider(name.span, &name.text, "is never used"),
                (_, Some(name)) => consider(name.span, &name.text, "is never read"),
            }
        }
        for (index, unit) in self.units.iter().enumerate() {
            for (name, &(imported, span)) in &unit.imports {
                if !self.used_imports.contains(&(index, imported)) {
                    consider(span, name, "is imported and never used");
                }
            }
        }
        for (span, what, name) in unused {
            let warning = Diagnostic::warning("unused", span, format!("`{name}` {what}"));
            self.warnings.push(warning.help("remove it, or start its name with `_`"));
        }
    }
}

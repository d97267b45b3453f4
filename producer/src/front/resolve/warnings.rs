//! What builds, and is likely not what was meant.

use rustc_hash::FxHashSet;
use stanch_certificate::Kind;
use stanch_certificate::isa::{Op, UnaryOp};

use super::constants::evaluate;
use super::globals::is_module;
use super::references::Needs;
use super::{Global, Meaning, Purpose, Resolver, Symbol};
use crate::front::imports::{UnitId, Units};
use crate::front::syntax::ast::{self, ExprKind, Item};
use crate::ir::bytecode::OpFacts;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{Expr, Origin, Shape, VarId};

impl<'a> Resolver<'a> {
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

    /// The value of a constant expression, if warnings are wanted.
    pub(super) fn known(&self, expr: &Expr) -> Option<i64> {
        if self.purpose == Purpose::Check { evaluate(&self.program, expr).ok() } else { None }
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
        if let Some(&Global::Resolved(Meaning::Var(var))) =
            self.names[self.unit].globals.get(&*name.text)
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
    pub(super) fn warn_of_unused(&mut self, units: &'a Units, needs: &Needs) {
        self.warn_of_unused_variables(needs);
        let items = &units[UnitId::MAIN].items;
        if !is_module(items) {
            for item in items {
                self.warn_of_unused_item(item);
            }
        }
        for (importer, unit) in units {
            for (name, import) in &unit.imports {
                let symbol = Symbol::Import { importer, imported: import.unit };
                self.warnings.extend(self.unused(
                    symbol,
                    name,
                    import.span,
                    "is imported and never used",
                ));
            }
        }
    }

    fn warn_of_unused_variables(&mut self, needs: &Needs) {
        // A library's functions have no bodies here, and it decides what a supplied procedure is given.
        let externals =
            self.procs.iter().filter(|(_, it)| self.is_library(it.unit) || it.supplies.is_some());
        let declared_only: FxHashSet<VarId> =
            externals.flat_map(|(id, _)| &self.program.procs[id].params).copied().collect();
        for (id, var) in &self.program.vars {
            let is_written = needs.written.contains(&id) || needs.maybe_written.contains(&id);
            let unused = |what| self.unused(Symbol::Var(id), &var.name, var.span, what);
            let warning = match var.origin {
                Origin::Param if declared_only.contains(&id) => None,
                Origin::Param if var.shape == Shape::Reference && is_written => None,
                Origin::Local | Origin::Param => unused("is never read"),
                Origin::Port(Kind::Output) if !is_written => {
                    let message =
                        format!("the output `{}` is never written, so it is always 0", var.name);
                    Some(Diagnostic::warning("unwritten-output", var.span, message))
                }
                Origin::Port(Kind::State) if !is_written => unused("is never used"),
                _ => None,
            };
            self.warnings.extend(warning);
        }
    }

    fn warn_of_unused_item(&mut self, item: &'a Item) {
        let names = &self.names[UnitId::MAIN];
        let warning = match (item, item.global_name()) {
            (Item::Proc(ast::Proc { name, .. }), _) if name.text != "main" => {
                let symbol = Symbol::Proc(names.procs[&*name.text]);
                self.unused(symbol, &name.text, name.span, "is never called")
            }
            (Item::Port { kind: Kind::Output | Kind::State, .. } | Item::Entry(_), _)
            | (_, None) => None,
            (_, Some(name)) => {
                let Global::Resolved(meaning) = names.globals[&*name.text] else {
                    unreachable!("every global of the program has been resolved")
                };
                let what = if matches!(meaning, Meaning::Gate(_)) {
                    "is never used"
                } else {
                    "is never read"
                };
                self.unused(
                    Symbol::of_global(UnitId::MAIN, &name.text, meaning),
                    &name.text,
                    name.span,
                    what,
                )
            }
        };
        self.warnings.extend(warning);
    }

    /// A warning, unless the symbol is used, has no name, or has one that starts with `_`.
    fn unused(&self, symbol: Symbol<'a>, name: &str, span: Span, what: &str) -> Option<Diagnostic> {
        if self.used.contains(&symbol) || name.is_empty() || name.starts_with('_') {
            return None;
        }
        let warning = Diagnostic::warning("unused", span, format!("`{name}` {what}"));
        Some(warning.help("remove it, or start its name with `_`"))
    }
}

//! Whether each array suits the parameter that it is passed to.

use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Element;

use super::Resolver;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{self, Expr, ExprKind, ProcId, Shape, StmtKind, VarId};

/// What the array parameters so far ask of their arguments.
#[derive(Default)]
pub struct Needs {
    /// Every other variable that is written is among them too.
    pub written: FxHashSet<VarId>,
    /// Those that a library is given.
    pub maybe_written: FxHashSet<VarId>,
    /// For one without a type, the typed parameter that it is passed on to.
    passed_to: FxHashMap<VarId, VarId>,
}

impl Needs {
    fn count(&self) -> usize {
        self.written.len() + self.maybe_written.len() + self.passed_to.len()
    }
}

/// An array that is passed to a parameter.
#[derive(Clone, Copy)]
struct Loan {
    array: VarId,
    span: Span,
    callee: ProcId,
    param: VarId,
}

impl Resolver<'_> {
    /// For one procedure, or all those of a cycle of calls. Callees come first.
    pub(super) fn check_references(&mut self, component: &[ProcId], needs: &mut Needs) {
        // Each round takes what a parameter needs one call further round the cycle.
        let errors = self.errors.len();
        loop {
            let before = needs.count();
            for &proc in component {
                self.check_loans(proc, needs);
            }
            let is_recursive =
                component.iter().any(|&proc| self.program.procs[proc].depth.is_some());
            if !is_recursive || needs.count() == before {
                return;
            }
            self.errors.truncate(errors);
        }
    }

    fn check_loans(&mut self, proc: ProcId, needs: &mut Needs) {
        self.proc = Some(proc);
        let mut loans = Vec::new();
        tree::walk(&self.program.procs[proc].body, &mut |stmt| {
            let &StmtKind::Call { callee, ref args, .. } = &stmt.kind else {
                needs.written.extend(stmt.target());
                return;
            };
            if self.is_library(self.procs[callee].unit) {
                needs.maybe_written.extend(args.iter().flat_map(Expr::reads));
            }
            for (&param, arg) in self.program.procs[callee].params.iter().zip(args) {
                if let ExprKind::Var(array) = arg.kind
                    && self.program[param].shape == Shape::Reference
                {
                    loans.push(Loan { array, span: arg.span, callee, param });
                }
            }
        });
        for loan in loans {
            self.check_writes(loan, needs);
            self.check_type(loan, needs);
        }
    }

    fn check_writes(&mut self, Loan { array, span, callee, param }: Loan, needs: &mut Needs) {
        if needs.maybe_written.contains(&param) {
            needs.maybe_written.insert(array);
        }
        if !needs.written.contains(&param) {
            return;
        }
        needs.written.insert(array);
        if self.is_read_only(array) {
            let callee = &self.program.procs[callee].name;
            let message =
                format!("`{}` is read-only, and `{callee}` writes to it", self.program[array].name);
            let error = Diagnostic::mistake("read-only", span, message)
                .also(self.program[param].span, "written through this parameter");
            self.errors.push(error.help("copy it into a `var` first"));
        }
    }

    fn check_type(&mut self, Loan { array, span, param, .. }: Loan, needs: &mut Needs) {
        let typed = |var| needs.passed_to.get(&var).copied().unwrap_or(var);
        let param = typed(param);
        let given = &self.program[typed(array)];
        let Some(wanted) = self.program[param].element else { return };
        if given.element.is_none() && given.shape == Shape::Reference {
            needs.passed_to.insert(array, param);
            return;
        }
        let found = given.element_type();
        if found != wanted {
            let message = format!(
                "`{}` is an array of `{found}`, and one of `{wanted}` is needed",
                self.program[array].name
            );
            let error = Diagnostic::mistake("wrong-type", span, message)
                .also(given.span, format!("`{found}` here"))
                .also(self.program[param].span, format!("this takes only `{wanted}`"));
            self.errors.push(error.help(if found == Element::F32 || wanted == Element::F32 {
                "give both one type, or convert each element with `std.float`"
            } else {
                "give both one type, or leave out the parameter's, and it takes any"
            }));
        }
    }
}

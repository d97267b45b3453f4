//! Whether each array suits the parameter that it is passed to.

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Element;

use super::Resolver;
use crate::ir::diagnostic::Diagnostic;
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

impl Resolver<'_> {
    /// Callees come first.
    pub(super) fn check_references(
        &mut self,
        procs: &PrimaryMap<ProcId, tree::Proc>,
        index: ProcId,
        needs: &mut Needs,
    ) {
        self.is_test = self.tests.binary_search(&index).is_ok();
        tree::walk(&procs[index].body, &mut |stmt| {
            let StmtKind::Call { callee, args, .. } = &stmt.kind else {
                return needs.written.extend(stmt.target());
            };
            if self.units[self.procs[*callee].0].library.is_some() {
                needs.maybe_written.extend(args.iter().flat_map(Expr::reads));
            }
            for (&param, arg) in procs[*callee].params.iter().zip(args) {
                if let (&ExprKind::Var(array), Shape::Reference) =
                    (&arg.kind, &self.program[param].shape)
                {
                    self.check_writes((array, arg), param, &procs[*callee].name, needs);
                    self.check_type((array, arg), param, needs);
                }
            }
        });
    }

    fn check_writes(
        &mut self,
        (array, arg): (VarId, &Expr),
        param: VarId,
        callee: &str,
        needs: &mut Needs,
    ) {
        if needs.maybe_written.contains(&param) {
            needs.maybe_written.insert(array);
        }
        if !needs.written.contains(&param) {
            return;
        }
        needs.written.insert(array);
        if self.is_read_only(array) {
            let message =
                format!("`{}` is read-only, and `{callee}` writes to it", self.program[array].name);
            let error = Diagnostic::mistake("read-only", arg.span, message)
                .also(self.program[param].span, "written through this parameter");
            self.errors.push(error.help("copy it into a `var` first"));
        }
    }

    fn check_type(&mut self, (array, arg): (VarId, &Expr), param: VarId, needs: &mut Needs) {
        let typed = |var| needs.passed_to.get(&var).copied().unwrap_or(var);
        let (param, given) = (typed(param), &self.program[typed(array)]);
        let Some(wanted) = self.program[param].element else { return };
        if given.element.is_none() && given.shape == Shape::Reference {
            needs.passed_to.insert(array, param);
            return;
        }
        let found: Element = given.element.unwrap_or_default();
        if found != wanted {
            let message = format!(
                "`{}` is an array of `{found}`, and one of `{wanted}` is needed",
                self.program[array].name
            );
            let error = Diagnostic::mistake("wrong-type", arg.span, message)
                .also(given.span, format!("`{found}` here"))
                .also(self.program[param].span, format!("this takes only `{wanted}`"));
            self.errors.push(
                error.help("give both one type, or leave out the parameter's, and it takes any"),
            );
        }
    }
}

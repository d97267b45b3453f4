//! Writes out the procedures of `std.float` that are only instructions, as if they were operators. So
//! they can stand in a constant or a condition, and a note or an error shows the author's own line.
//!
//! ```text
//! proc gt(a: f32, b: f32) { return machine.flt(b, a); }
//! if float.gt(x, 0.5) { .. }                              if flt(0.5, x) { .. }
//! ```

use std::mem::take;

use super::Resolver;
use crate::front::imports::FLOAT;
use crate::ir::source::Span;
use crate::ir::tree::{Expr, ExprKind, ProcId, StmtKind};

impl Resolver<'_> {
    /// What a call gives, if it can be written out.
    pub(super) fn expand(&mut self, callee: ProcId, args: &mut [Expr], span: Span) -> Option<Expr> {
        if !self.loaded(self.procs[callee].unit)?.is(FLOAT) {
            return None;
        }
        self.resolve_early(callee);
        let proc = &self.resolved_early[&callee];
        let StmtKind::Return(Some(result)) = &proc.body[0].kind else { return None };
        let mut result = result.clone();
        let params = proc.params.clone();

        // Of two arguments that trap, the first must do so first.
        if result.reads() != params && args.iter().all(Expr::may_trap) {
            args[0] = self.save(args[0].clone());
        }
        result.walk_mut(&mut |part| match part.kind {
            ExprKind::Var(var) => {
                let place = params.iter().position(|&param| param == var);
                *part = args[place.expect("`std.float` has no globals")].clone();
            }
            _ => part.span = span,
        });
        Some(result)
    }

    /// Resolves a procedure in the middle of another, whose locals it must not see.
    fn resolve_early(&mut self, id: ProcId) {
        if self.resolved_early.contains_key(&id) {
            return;
        }
        let locals = take(&mut self.locals);
        let scope = take(&mut self.scope);
        let depth = take(&mut self.depth);
        let (unit, caller) = (self.unit, self.proc);
        let proc = self.procedure(id);
        self.resolved_early.insert(id, proc);
        (self.unit, self.proc) = (unit, caller);
        self.depth = depth;
        self.scope = scope;
        self.locals = locals;
    }
}

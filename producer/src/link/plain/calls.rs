//! The procedure that the source calls.
//!
//! ```text
//! proc feed(samples[], n) {
//!     if status[0] != BUSY {                       this raises the context to the instance's label
//!         if status[0] == FRESH { status[0] = BUSY; start(); }
//!         status[0] = BUSY | (n & 0);              `n` flows to that label, at no cost
//!         copy_in();  lifted_feed(ADDRESS, u32(n));  copy_out();
//!         status[0] = READY;
//!     } else { assert(0); }                        an earlier call did not return
//! }
//! ```

use stanch_certificate::isa::Op;

use super::lifter::Lifter;
use crate::front::wasm::plain::Callee;
use crate::front::wasm::{Given, Libraries, PlainCall};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::tree::{Access, Block, Expr, ProcId, Program, Stmt, StmtKind, VarId, Writer};
use crate::link::entry::{into_library, out_of_library};

/// It has not started. Memory that is all zero has this.
pub const FRESH: u32 = 0;
pub const READY: u32 = 1;
/// A call is under way, or has ended without returning.
pub const BUSY: u32 = 2;

impl Lifter<'_, '_> {
    pub fn define(&mut self, call: &PlainCall, start: ProcId, reset: ProcId) {
        let site = &call.site;
        let at = Writer::at(site.span);
        let result =
            self.module().signature(call.export).results().first().map(|&ty| (self.local(), ty));
        let mut body = Vec::from_iter(result.map(|(var, _)| at.declare(var, at.int(0))));
        // An import without a label starts afresh for each call.
        if call.gave_up.is_some() {
            body.push(at.call(None, reset, Vec::new()));
        }

        let status = Expr::element(self.status, at.int(0), at.span);
        let is_fresh = at.binary(Op::Eq, status.clone(), at.int(FRESH));
        let starts = vec![self.set_status(BUSY, at), at.call(None, start, Vec::new())];
        let mut inside = vec![at.branch(is_fresh, starts, Vec::new())];
        inside.extend(self.run(call, result.map(|(var, _)| var), at));
        inside.push(self.set_status(READY, at));
        let is_usable = at.binary(Op::Ne, status, at.int(BUSY));
        body.push(at.branch(is_usable, inside, vec![at.assert(at.int(0))]));

        if let Some((var, ty)) = result {
            let declared = self.libraries.external(site).result;
            body.push(at.leave(Some(out_of_library(at.var(var), ty, declared))));
        }
        let proc = &mut self.program.procs[site.copy];
        proc.has_result = result.is_some();
        proc.body = body;
    }

    /// The call itself, in an instance that has started.
    fn run(&mut self, call: &PlainCall, result: Option<VarId>, at: Writer) -> Block {
        let (site, module) = (&call.site, self.module());
        // They have run, and run only once.
        if module.constructors().any(|it| it == call.export) {
            return Vec::new();
        }
        let lent = self.lent(call);
        let mut code = Vec::from_iter(self.copy_in(&lent, at));
        let mut inflow = if lent.is_empty() { at.int(0) } else { self.first_byte(at) };
        let mut args = Vec::new();
        let params =
            self.program.procs[site.copy].params.iter().zip(module.signature(call.export).params());
        for (passed, (&param, &ty)) in site.args.iter().zip(params) {
            if let Given::Array(array) = passed.given {
                args.push(at.int(self.arrays.address(array)));
            } else {
                inflow = at.binary(Op::Or, inflow, at.var(param));
                args.push(into_library(at.var(param), ty));
            }
        }
        code.push(self.admit(inflow, at));

        let returned = result.map(|_| self.local());
        code.push(at.call(returned, self.proc(Callee::Function(call.export)), args));
        code.extend(
            result.zip(returned).map(|(result, returned)| at.assign(result, at.var(returned))),
        );
        let changed: Vec<VarId> =
            lent.into_iter().filter(|&array| !self.libraries.is_constant(site, array)).collect();
        code.extend(self.copy_out(&changed, at));
        code
    }

    /// Marks the instance as busy, and makes a value that goes into it flow to its label.
    pub fn admit(&self, value: Expr, at: Writer) -> Stmt {
        let nothing = at.binary(Op::And, value, at.int(0));
        self.store_status(at.binary(Op::Or, at.int(BUSY), nothing), at)
    }

    pub fn set_status(&self, status: u32, at: Writer) -> Stmt {
        self.store_status(at.int(status), at)
    }

    fn store_status(&self, value: Expr, at: Writer) -> Stmt {
        at.stmt(StmtKind::Store {
            array: self.status,
            access: Access::Element,
            index: at.int(0),
            value,
        })
    }
}

/// An error for each call or reset of a library that the library itself can lead to, through a procedure that
/// supplies one of its imports.
pub fn reentries(libraries: &Libraries<'_>, program: &Program) -> Vec<Diagnostic> {
    let graph = program.call_graph();
    let mut errors = Vec::new();
    for library in libraries.imported.iter().map(|it| it.declared) {
        let Some(instance) = library.instance else { continue };
        for supplied in &library.supplied {
            if graph.reached_from(supplied.proc).contains(&instance.reset) {
                let message = format!("this may reset `{}` while it is running", library.alias);
                let error =
                    Diagnostic::mistake("recursion", program.procs[supplied.proc].span, message);
                errors.push(
                    error.help("set a variable here, and reset it once the call has returned"),
                );
            }
        }
    }
    for cycle in graph.components().into_iter().filter(|it| it.len() > 1) {
        for call in libraries.plain_calls.iter().filter(|call| cycle.contains(&call.site.copy)) {
            let alias = &libraries.library(&call.site).declared.alias;
            let message = format!("`{alias}` may be called here while it is running");
            let error = Diagnostic::mistake("recursion", call.site.span, message);
            errors.push(
                error.help("a procedure that supplies an import can't call back into its library"),
            );
        }
    }
    errors
}

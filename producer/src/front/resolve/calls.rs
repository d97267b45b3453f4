//! Procedures and calls.

use rustc_hash::FxHashSet;

use super::builtins::is_built_in;
use super::expressions::Operand;
use super::references::Needs;
use super::sorts::{Sort, Value};
use super::{DeclaredProc, Resolver, Role, STAND_IN, Symbol, Use, repeated};
use crate::front::imports::UnitId;
use crate::front::syntax::ast;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{
    self, Annotation, CallGraph, CallSite, Expr, ExprKind, Origin, ProcId, Shape, StmtKind, VarId,
};

/// The other calls of a cycle that its error shows.
const SHOWN_CALLS: usize = 8;

impl<'a> Resolver<'a> {
    pub(super) fn procedures(&mut self) -> Needs {
        for id in self.procs.keys() {
            let proc = self.resolved_early.get(&id).cloned().unwrap_or_else(|| self.procedure(id));
            self.program.procs.push(proc);
        }
        let graph = self.program.call_graph();
        let mut needs = Needs::default();
        for component in graph.components() {
            self.refuse_recursion(&graph, &component);
            self.check_references(&component, &mut needs);
        }
        for test in self.tests() {
            self.add_first_values(test);
        }
        needs
    }

    /// For a procedure that starts in memory which is all zero.
    fn add_first_values(&mut self, proc: ProcId) {
        let first_values = self.static_prologue.iter().chain(&self.prologue).cloned();
        self.program.procs[proc].body.splice(0..0, first_values);
    }

    /// Finds `main`, and starts it with the globals' first values.
    pub(super) fn main(&mut self) -> Option<ProcId> {
        let Some(&main) = self.names[UnitId::MAIN].procs.get("main") else {
            let error =
                Diagnostic::mistake("bad-main", Span::default(), "the program has no `main`");
            self.errors.push(
                error.help("a run starts at `proc main() { .. }`, or at an `entry name { .. }`"),
            );
            return None;
        };
        let DeclaredProc { written, has_result, .. } = self.procs[main];
        if has_result || !written.params.is_empty() {
            let error = Diagnostic::mistake(
                "bad-main",
                written.name.span,
                "`main` may have no parameters and no result",
            );
            self.errors.push(error.help("declare an `input` or an `output`"));
        }
        // It starts with the globals' first values, which a second call would set again.
        let graph = self.program.call_graph();
        let calls = graph.reached_from(main).into_iter().flat_map(|proc| graph.calls_by(proc));
        if let Some(call) = calls.filter(|call| call.callee == main).min()
            && self.errors.iter().all(|error| error.code() != "recursion")
        {
            let error = Diagnostic::mistake("bad-main", call.span, "`main` may not call itself");
            self.errors.push(error.help("move its body to another procedure"));
        }
        self.add_first_values(main);
        Some(main)
    }

    pub(super) fn procedure(&mut self, id: ProcId) -> tree::Proc {
        let DeclaredProc { unit, written, has_result, .. } = self.procs[id];
        let ast::Proc { name, params, body, .. } = written;
        self.unit = unit;
        self.proc = Some(id);
        if let Some(param) = params.get(limits::PARAMS) {
            self.mistake(
                "limit",
                param.name.span,
                format!("a procedure may have at most {} parameters", limits::PARAMS),
            );
        }
        let (params, mut body) = self.scoped(|resolver| {
            (params.iter().map(|param| resolver.param(param)).collect(), resolver.statements(body))
        });
        if has_result {
            body.push(tree::Stmt::new(StmtKind::Return(None), name.span));
            tree::walk_mut(&mut body, &mut |stmt| {
                if let StmtKind::Return(value) = &mut stmt.kind {
                    value.get_or_insert(Expr::int(0, stmt.span));
                }
            });
        }
        let depth = written.depth.as_ref().map(|depth| self.depth_of_recursion(depth));
        tree::Proc {
            depth,
            ..tree::Proc::new(self.full_name(name), name.span, params, has_result, body)
        }
    }

    pub fn depth_of_recursion(&mut self, written: &'a ast::Expr) -> u32 {
        let depth = self.constant(written).unwrap_or(STAND_IN);
        if !(1..=limits::DEPTH.into()).contains(&depth) {
            let message = format!("`depth` must be from 1 to {}", limits::DEPTH);
            self.mistake("limit", written.span, message);
        }
        depth as u32
    }

    fn param(
        &mut self,
        ast::Param { name, is_array, element, label, .. }: &'a ast::Param,
    ) -> VarId {
        if let Some(first) = self.local_named(&name.text) {
            self.errors.push(repeated(
                &format!("`{}`", name.text),
                name.span,
                self.program[first].span,
            ));
        }
        let shape = if *is_array { Shape::Reference } else { Shape::Scalar };
        let label = label.as_ref().map(|label| Annotation::Fixed(self.fixed_label(label)));
        self.bind(
            name,
            tree::Var { shape, element: *element, label, ..self.declared(name, Origin::Param) },
        )
    }

    fn refuse_recursion(&mut self, graph: &CallGraph, component: &[ProcId]) {
        if component.iter().any(|&proc| self.program.procs[proc].depth.is_some()) {
            return;
        }
        let members: FxHashSet<ProcId> = component.iter().copied().collect();
        let calls = component.iter().flat_map(|&proc| graph.calls_by(proc));
        let mut calls: Vec<CallSite> =
            calls.filter(|call| members.contains(&call.callee)).collect();
        calls.sort();
        let Some((first, others)) = calls.split_first() else { return };
        let name = |proc: ProcId| &self.procs[proc].written.name.text;
        let message = format!("`{}` can call itself", name(first.caller));
        let mut error = Diagnostic::mistake("recursion", first.span, message);
        for call in others.iter().take(SHOWN_CALLS) {
            error = error
                .also(call.span, format!("`{}` calls `{}`", name(call.caller), name(call.callee)));
        }
        let help =
            format!("bound it, as in `proc {}(..) depth 16 {{`, or use a loop", name(first.caller));
        self.errors.push(error.note("a run's memory must be known before it starts").help(help));
    }

    pub(super) fn call(
        &mut self,
        name: &'a ast::Name,
        args: &'a [ast::Expr],
        span: Span,
        wants_value: bool,
    ) -> Option<Value> {
        let (unit, member) = self.qualified(&name.text, name.span)?;
        match self.names[unit].procs.get(member) {
            // Every built-in takes an argument and no entry does, so `entry reset` can call `reset(lib)`.
            Some(&callee)
                if self.procs[callee].role == Role::Entry
                    && !args.is_empty()
                    && is_built_in(member) =>
            {
                self.built_in(name, unit, member, args, span, wants_value)
            }
            Some(&callee) => {
                let declared = self.procs[callee].written.name.span;
                self.uses.push(Use { span: name.span, declared });
                self.used.insert(Symbol::Proc(callee));
                if self.procs[callee].role == Role::Entry && !self.is_in_test() {
                    self.refuse_call_of_entry(callee, name.span);
                    return None;
                }
                self.call_procedure(callee, args, span, wants_value)
            }
            None => self.built_in(name, unit, member, args, span, wants_value),
        }
    }

    fn call_procedure(
        &mut self,
        callee: ProcId,
        args: &'a [ast::Expr],
        span: Span,
        wants_value: bool,
    ) -> Option<Value> {
        let DeclaredProc {
            written: ast::Proc { name, params, result, .. }, has_result, unit, ..
        } = self.procs[callee];
        if params.len() != args.len() {
            return self.wrong_count(&name.text, params.len(), args.len(), span);
        }
        // Outside procedures no call is allowed anyway.
        if wants_value && !has_result && self.proc.is_some() {
            let error =
                Diagnostic::mistake("no-result", span, format!("`{}` returns no value", name.text));
            self.errors.push(error.also(name.span, "no `return` in it has one"));
        }
        let mut operands: Vec<Operand> =
            params.iter().zip(args).map(|(param, arg)| self.argument(unit, param, arg)).collect();
        self.sequence(&mut operands);
        let mut args: Vec<Expr> = operands.into_iter().map(|operand| operand.value).collect();
        let sort = Sort::of(*result);
        if let Some(Expr { kind, .. }) = self.expand(callee, &mut args, span) {
            return Some(Value::new(kind, sort, span));
        }
        let target = wants_value.then(|| self.temporary(span));
        self.emit(StmtKind::Call { target, callee, args }, span);
        Some(Value::new(ExprKind::Var(target?), sort, span))
    }

    /// `unit` is the callee's.
    fn argument(&mut self, unit: UnitId, param: &ast::Param, arg: &'a ast::Expr) -> Operand {
        if !param.is_array {
            let Operand { effects, value, sort } = self.operand(arg);
            let value = self.stored(Value { expr: value, sort }, param.element);
            return Operand { effects, value, sort };
        }
        let Some(array) = self.array_argument(arg) else {
            // The error has been recorded.
            return Operand::pure(Expr::int(0, arg.span), Sort::Bits);
        };
        // A library is given only the array's address.
        if param.element.is_none() && !self.is_library(unit) {
            self.refuse_float_array(array, arg.span, param.name.span);
        }
        Operand::pure(Expr::var(array, arg.span), Sort::Bits)
    }

    pub(super) fn wrong_count(
        &mut self,
        name: &str,
        wanted: usize,
        found: usize,
        span: Span,
    ) -> Option<Value> {
        let plural = if wanted == 1 { "" } else { "s" };
        self.mistake(
            "argument-count",
            span,
            format!("`{name}` takes {wanted} argument{plural}, and is given {found}"),
        );
        None
    }

    pub(super) fn array_argument(&mut self, arg: &ast::Expr) -> Option<VarId> {
        if let ast::ExprKind::Text(bytes) = &arg.kind {
            return Some(self.text(bytes, arg.span));
        }
        let ast::ExprKind::Name(name) = &arg.kind else {
            self.mistake("wrong-kind", arg.span, "the name of an array is needed here");
            return None;
        };
        self.array(name, arg.span)
    }
}

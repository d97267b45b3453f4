//! A function as a procedure, a statement at a time.

use cranelift_entity::SecondaryMap;
use stanch_certificate::isa::Op;

use super::lifter::{Lifter, Scalar};
use crate::front::wasm::code::{self, GlobalId, Helper, LocalId, Routine};
use crate::front::wasm::plain::{Callee, Node};
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{Block, Expr, ExprKind, Proc, ProcId, VarId, Writer};
use crate::link::control::{self, Scopes};
use crate::link::values::Values;

/// The making of one procedure.
pub struct Body<'b, 'l, 'r> {
    pub lifter: &'b mut Lifter<'l, 'r>,
    /// It makes code at the place of the statement in hand.
    pub at: Writer,
    pub out: Block,
    locals: SecondaryMap<LocalId, Option<VarId>>,
    /// The declaration of each local that is no parameter.
    declarations: Block,
    scopes: Scopes,
}

impl Lifter<'_, '_> {
    pub fn function(&mut self, node: &Node) -> Proc {
        let function = &node.code;
        let at = Writer::at(self.span(function.body.first().map_or(0, |stmt| stmt.at)));
        let (params, declarations) = self.take_arguments(function.params.len(), at);
        let mut locals = SecondaryMap::new();
        for (param, &var) in function.params.iter().zip(&params) {
            locals[param.local] = Some(var);
        }
        let scopes = Scopes::default();
        let mut body = Body { lifter: self, at, out: Vec::new(), locals, declarations, scopes };
        body.statements(&function.body);
        if let Some(result) = function.result {
            let result = body.local(result);
            body.out.push(at.leave(Some(at.var(result))));
        }
        let Body { mut declarations, mut out, .. } = body;
        declarations.append(&mut out);

        let name = self.library.names.identifier(function.index);
        let is_dispatcher = matches!(node.callee, Callee::Dispatcher(_));
        Proc {
            name: if is_dispatcher { "call_indirect".into() } else { name },
            span: at.span,
            params: params.into_iter().take(limits::PARAMS).collect(),
            has_result: function.result.is_some(),
            depth: node.traits.is_recursive.then_some(if is_dispatcher { 0 } else { self.depth }),
            is_run: false,
            body: declarations,
        }
    }

    /// A variable for each argument, and the code that fetches those which come in globals.
    fn take_arguments(&mut self, count: usize, at: Writer) -> (Vec<VarId>, Block) {
        let mut vars: Vec<VarId> = (0..count.min(limits::PARAMS)).map(|_| self.param()).collect();
        let mut code = Vec::new();
        for place in limits::PARAMS..count {
            let var = self.local();
            code.push(at.declare(var, at.var(self.scalar(Scalar::Argument(place)))));
            vars.push(var);
        }
        (vars, code)
    }
}

impl Values for Body<'_, '_, '_> {
    fn value(&mut self, expr: &code::Expr) -> Expr {
        let at = Writer::at(self.lifter.span(expr.at));
        match &expr.kind {
            code::ExprKind::Local(local) => at.var(self.local(*local)),
            code::ExprKind::Global(global) => at.var(self.lifter.scalar(Scalar::Global(*global))),
            code::ExprKind::Probe(_, watched) => self.value(watched),
            code::ExprKind::Load(place, element) => {
                let outer = std::mem::replace(&mut self.at, at);
                let value = self.load(place, *element);
                self.at = outer;
                value
            }
            _ => self.operation(expr, at.span),
        }
    }

    fn call_routine(&mut self, routine: Routine, args: Vec<Expr>, span: Span) -> Expr {
        let (at, result) = (Writer::at(span), self.lifter.local());
        self.out.push(at.call(Some(result), self.lifter.libraries.routines[routine.name], args));
        at.var(result)
    }
}

impl Body<'_, '_, '_> {
    /// The value, in a form that may be used many times.
    pub fn reusable(&mut self, value: Expr) -> Expr {
        if matches!(value.kind, ExprKind::Int(_) | ExprKind::Var(_)) {
            return value;
        }
        let var = self.lifter.local();
        self.out.push(self.at.declare(var, value));
        self.at.var(var)
    }

    fn local(&mut self, local: LocalId) -> VarId {
        *self.locals[local].get_or_insert_with(|| {
            let var = self.lifter.local();
            self.declarations.push(self.at.declare(var, self.at.int(0)));
            var
        })
    }

    fn block(&mut self, body: &[code::Stmt]) -> Block {
        let (outer, at) = (std::mem::take(&mut self.out), self.at);
        self.statements(body);
        self.at = at;
        std::mem::replace(&mut self.out, outer)
    }

    fn statements(&mut self, body: &[code::Stmt]) {
        for stmt in body {
            self.at = Writer::at(self.lifter.span(stmt.at));
            self.statement(&stmt.kind);
        }
    }

    fn statement(&mut self, stmt: &code::StmtKind) {
        use code::StmtKind::*;
        let at = self.at;
        match stmt {
            // That is how the analysis watches a parameter.
            Set(local, value) if matches!(*value.unwatched(), code::ExprKind::Local(it) if it == *local) =>
                {}
            Set(local, value) => {
                let (value, target) = (self.value(value), self.local(*local));
                self.out.push(at.assign(target, value));
            }
            SetGlobal(global, value) => self.set_global(*global, value),
            Store(to, element, value) => self.store(to, *element, value),
            Fill { to, value, length } => self.fill(to, value, length),
            Copy { to, from, length } => self.copy(to, from, length),
            Call { callee, args, result, .. } => self.call_function(*callee, args, *result),
            Helper { helper, args, result } => self.call_helper(*helper, args, *result),
            Block(body) => self.scope(body, false),
            Loop(_, body) => self.scope(body, true),
            If(guard, then, otherwise) => {
                let guard = self.value(guard);
                let (then, otherwise) = (self.block(then), self.block(otherwise));
                self.out.extend(control::branch(guard, then, otherwise, at.span));
            }
            Exit(depth) => self.out.push(at.stmt(self.scopes.exit(*depth))),
            Trap => self.out.push(at.assert(at.int(0))),
            Unsupported(_) => unreachable!("a library that reaches one is refused"),
        }
    }

    fn scope(&mut self, body: &[code::Stmt], is_loop: bool) {
        self.scopes.open(is_loop);
        let body = self.block(body);
        self.scopes.close_around(body, None, self.at.span, &mut self.out);
    }

    fn set_global(&mut self, global: GlobalId, value: &code::Expr) {
        let at = self.at;
        let (value, target) = (self.value(value), self.lifter.scalar(Scalar::Global(global)));
        self.out.push(at.assign(target, value));
        let plan = &self.lifter.plan;
        if plan.stack_varies && self.lifter.module().plain_layout.stack_pointer == Some(global) {
            let height = at.apply(target, Op::Sub32, plan.stack.start as u32);
            let size = at.int((plan.stack.end - plan.stack.start) as u32);
            self.out.push(at.assert(at.binary(Op::LeU32, height, size)));
        }
    }

    fn call_function(
        &mut self,
        callee: code::FunctionIndex,
        args: &[code::Expr],
        result: Option<LocalId>,
    ) {
        // Here the trap has the line of the call.
        let library = self.lifter.library;
        if library.module().imports.contains_key(&callee) && library.supplier(callee).is_none() {
            return self.out.push(self.at.assert(self.at.int(0)));
        }
        self.call(self.lifter.proc(Callee::Function(callee)), args, result);
    }

    fn call_helper(&mut self, helper: Helper, args: &[code::Expr], result: Option<LocalId>) {
        let proc = self.lifter.helper(helper, self.at);
        self.call(proc, args, result);
    }

    fn call(&mut self, callee: ProcId, args: &[code::Expr], result: Option<LocalId>) {
        let at = self.at;
        let mut args: Vec<Expr> = args.iter().map(|arg| self.value(arg)).collect();
        let further = args.split_off(args.len().min(limits::PARAMS));
        for (place, arg) in (limits::PARAMS..).zip(further) {
            self.out.push(at.assign(self.lifter.scalar(Scalar::Argument(place)), arg));
        }
        // A call starts its target, so that can't be a local which has been declared.
        let returned = result.map(|_| self.lifter.local());
        self.out.push(at.call(returned, callee, args));
        if let Some((local, returned)) = result.zip(returned) {
            let target = self.local(local);
            self.out.push(at.assign(target, at.var(returned)));
        }
    }
}

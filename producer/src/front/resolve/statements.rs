//! Statements.

use stanch_certificate::isa::Op;

use super::expressions::Operand;
use super::sorts::{Sort, Value};
use super::{Resolver, STAND_IN, Target};
use crate::front::syntax::ast;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{
    Access, Assignment, Block, Expr, ExprKind, Origin, Stmt, StmtKind, Var, VarId,
};

/// A block or a loop as it is written.
#[derive(Clone, Copy)]
struct Body<'a> {
    name: Option<&'a str>,
    statements: &'a [ast::Stmt],
}

impl<'a> Resolver<'a> {
    pub(super) fn statements(&mut self, block: &'a [ast::Stmt]) -> Block {
        let (resolved, ()) = self.collect(|resolver| {
            resolver.scoped(|resolver| {
                for stmt in block {
                    resolver.statement(stmt, None);
                }
            })
        });
        resolved
    }

    /// `target_name` is the name that a block or a loop has been given.
    fn statement(&mut self, stmt: &'a ast::Stmt, target_name: Option<&'a str>) {
        let span = stmt.span;
        let named = |statements| Body { name: target_name, statements };
        let kind = match &stmt.kind {
            ast::StmtKind::Var(variable) => Some(self.local(variable)),
            ast::StmtKind::Assign { name, index: None, op, value } => {
                self.assign(name, *op, value, Assignment::Plain)
            }
            ast::StmtKind::Assign { name, index: Some(index), op, value } => {
                self.store(name, index, *op, value)
            }
            ast::StmtKind::Bracketed { name, value } => {
                self.assign(name, None, value, Assignment::Bracketed)
            }
            ast::StmtKind::If { guard, then, otherwise } => {
                let guard = self.guard(guard);
                let then = self.arm(then, &guard, true);
                let otherwise = self.arm(otherwise, &guard, false);
                Some(StmtKind::If { guard, then, otherwise })
            }
            ast::StmtKind::While { guard, body } => {
                let guard = self.guard_operand(guard);
                Some(self.guarded_loop(guard, named(body), Vec::new()))
            }
            ast::StmtKind::For { name, from, to, body } => {
                Some(self.scoped(|resolver| resolver.counted_loop(name, from, to, named(body))))
            }
            ast::StmtKind::Block(body) => Some(StmtKind::Block(self.body(named(body), false))),
            ast::StmtKind::Oblivious(body) => Some(StmtKind::Oblivious(self.statements(body))),
            ast::StmtKind::Within(within) => {
                self.within(within);
                None
            }
            ast::StmtKind::Named(name, inner) => return self.statement(inner, Some(&name.text)),
            ast::StmtKind::Break(name) => {
                self.exit(name.as_ref(), false, span).map(StmtKind::Break)
            }
            ast::StmtKind::Continue(name) => {
                self.exit(name.as_ref(), true, span).map(StmtKind::Continue)
            }
            ast::StmtKind::Return(value) => {
                let value = value.as_ref().map(|value| self.value(value));
                let proc = self.proc.expect("a statement stands in a procedure");
                let result = self.procs[proc].written.result;
                Some(StmtKind::Return(value.map(|value| self.stored(value, result))))
            }
            ast::StmtKind::Call(call) => {
                // A built-in whose value is unused may still trap.
                if let ast::ExprKind::Call(name, args) = &call.kind
                    && let Some(Value { expr, .. }) = self.call(name, args, span, false)
                    && !matches!(expr.kind, ExprKind::Var(_) | ExprKind::Int(_) | ExprKind::Len(_))
                {
                    self.save(expr);
                }
                None
            }
        };
        if let Some(kind) = kind {
            self.emit(kind, span);
        }
    }

    /// Emits a block, and gives the variable that then tells whether it reached its end.
    pub(super) fn within(&mut self, written: &'a ast::Within) -> VarId {
        let fuel = self.constant(&written.allowance).unwrap_or(STAND_IN);
        let allowance = u32::try_from(fuel).ok().filter(|&fuel| fuel > 0).unwrap_or_else(|| {
            let message =
                format!("an allowance must be from 1 to {}, and this is {fuel}", u32::MAX);
            self.mistake("out-of-range", written.allowance.span, message);
            STAND_IN as u32
        });
        let body = self.statements(&written.body);
        let flag = self.program.add(Var::scalar("", written.head, false));
        self.emit(StmtKind::Within { flag, allowance, body }, written.head);
        flag
    }

    /// The first value and the label are read before the name is bound, so they see what it shadows.
    fn local(&mut self, variable: &'a ast::Variable) -> StmtKind {
        let mut var = self.variable(variable, Origin::Local);
        let value = match &variable.value {
            Some(value) => self.value(value),
            None => Value::new(ExprKind::Int(0), Sort::of(var.element), var.span),
        };
        var.element = var.element.or(value.sort.inferred_type());
        let value = self.stored(value, var.element);
        let target = self.bind(&variable.name, var);
        match variable.len {
            Some(_) => StmtKind::Clear(target),
            None => StmtKind::Assign { target, value, how: Assignment::Declaration },
        }
    }

    fn assign(
        &mut self,
        name: &ast::Name,
        op: Option<Op>,
        value: &'a ast::Expr,
        how: Assignment,
    ) -> Option<StmtKind> {
        let value = self.operand(value);
        let target = self.writable(name, false)?;
        if how == Assignment::Bracketed {
            self.refuse_copy_of_static(target, name.span);
        }
        let old = Operand::pure(Expr::var(target, name.span), self.sort_of(target));
        let value = self.compound(old, op, value);
        Some(StmtKind::Assign {
            target,
            value: self.stored(value, self.program[target].element),
            how,
        })
    }

    fn store(
        &mut self,
        name: &ast::Name,
        index: &'a ast::Expr,
        op: Option<Op>,
        value: &'a ast::Expr,
    ) -> Option<StmtKind> {
        let mut index = self.expression(index);
        let value = self.operand(value);
        let array = self.writable(name, true)?;
        self.warn_of_index(array, &index);
        if !self.is_invariant(&index) && (op.is_some() || !value.effects.is_empty()) {
            index = self.save(index);
        }
        let old = Expr::element(array, index.clone(), name.span.to(index.span));
        let value = self.compound(Operand::pure(old, self.sort_of(array)), op, value);
        let value = self.storable(value, self.program[array].element);
        Some(StmtKind::Store { array, access: Access::Element, index, value })
    }

    /// What an assignment writes. A compound one reads the `old` value before it evaluates the other.
    fn compound(&mut self, old: Operand, op: Option<Op>, mut other: Operand) -> Value {
        let Some(op) = op else {
            self.block.append(&mut other.effects);
            return Value { expr: other.value, sort: other.sort };
        };
        let span = old.value.span.to(other.value.span);
        let sort = self.require_integers(op, [old.sort, other.sort], span);
        self.warn_of_divisor(op, &other.value);
        let mut operands = [old, other];
        self.sequence(&mut operands);
        Value { expr: Expr::binary(op, operands.map(|operand| operand.value), span), sort }
    }

    fn writable(&mut self, name: &ast::Name, wants_array: bool) -> Option<VarId> {
        let (meaning, _) = self.find(&name.text, name.span)?;
        let id = self.shaped(meaning, &name.text, name.span, wants_array)?;
        self.require_writable(id, name.span);
        Some(id)
    }

    pub(super) fn is_read_only(&self, id: VarId) -> bool {
        self.program[id].is_read_only()
            && !(self.is_in_test() && matches!(self.program[id].origin, Origin::Port(_)))
    }

    pub(super) fn require_writable(&mut self, id: VarId, span: Span) {
        let var = &self.program[id];
        if self.is_read_only(id) {
            let (what, help) = match var.origin {
                Origin::Counter => ("the counter of a `for`", "use a `while` loop"),
                Origin::Port(_) => ("an input", "copy it into a `var`, or declare it as `state`"),
                _ => ("a constant table", "copy it into a `var`"),
            };
            let error = Diagnostic::mistake(
                "read-only",
                span,
                format!("`{}` is {what}, which is read-only", var.name),
            );
            self.errors.push(error.also(var.span, "declared here").help(help));
        }
    }

    fn body(&mut self, Body { name, statements }: Body<'a>, is_loop: bool) -> Block {
        self.targets.push(Target { name, is_loop });
        let body = self.statements(statements);
        self.targets.pop();
        body
    }

    /// How many blocks and loops lie between an exit and its target.
    fn exit(&mut self, name: Option<&ast::Name>, needs_loop: bool, span: Span) -> Option<usize> {
        let is_meant = |target: &Target<'_>| match name {
            Some(name) => target.name == Some(&name.text),
            None => target.is_loop,
        };
        let found = self.targets.iter().rev().enumerate().find(|(_, target)| is_meant(target));
        let error = |span, message: &str| Diagnostic::mistake("no-loop", span, message);
        self.errors.push(match (found, name) {
            (Some((outer, target)), _) if target.is_loop || !needs_loop => return Some(outer),
            (Some(_), _) => error(span, "only a loop can be continued, and this names a block"),
            (None, Some(ast::Name { text, span })) => {
                error(*span, &format!("no block or loop around this is called `{text}`"))
                    .suggest(text, self.targets.iter().filter_map(|target| target.name))
            }
            (None, None) => error(span, "this stands in no loop"),
        });
        None
    }

    fn guarded_loop(
        &mut self,
        Operand { effects: mut round, value: guard, .. }: Operand,
        body: Body<'a>,
        step: Block,
    ) -> StmtKind {
        let span = guard.span;
        let otherwise = vec![Stmt::new(StmtKind::Break(0), span)];
        round.push(Stmt::new(StmtKind::If { guard, then: Vec::new(), otherwise }, span));
        round.extend(self.body(body, true));
        StmtKind::Loop { body: round, step, rounds: None }
    }

    /// An arm that a constant rules out can't trap, as in `if N > 2 { a[2] = 0; }`.
    fn arm(&mut self, body: &'a [ast::Stmt], guard: &Expr, is_then: bool) -> Vec<Stmt> {
        let known = self.warnings.len();
        let body = self.statements(body);
        if self.known(guard).is_some_and(|value| (value != 0) != is_then) {
            let is_trap =
                |it: &Diagnostic| matches!(it.code(), "index-out-of-range" | "division-by-zero");
            let found = self.warnings.split_off(known);
            self.warnings.extend(found.into_iter().filter(|it| !is_trap(it)));
        }
        body
    }

    fn counted_loop(
        &mut self,
        name: &'a ast::Name,
        from: &'a ast::Expr,
        to: &'a ast::Expr,
        body: Body<'a>,
    ) -> StmtKind {
        let range = from.span.to(to.span);
        let span = name.span;
        let [from, mut to] = self.operands([from, to]);
        let target = self.bind(name, self.declared(name, Origin::Counter));
        self.emit(StmtKind::Assign { target, value: from, how: Assignment::Declaration }, span);
        if !matches!(to.kind, ExprKind::Int(_) | ExprKind::Len(_)) {
            to = self.save(to);
        }
        let guard = Expr::binary(Op::Lt, [Expr::var(target, span), to], range);
        let value = Expr::binary(Op::Add, [Expr::var(target, span), Expr::int(1, span)], span);
        let step = Stmt::assign(target, value, Assignment::Plain, span);
        self.guarded_loop(Operand::pure(guard, Sort::Integer), body, vec![step])
    }
}

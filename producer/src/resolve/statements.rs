//! Statements.

use stanch_certificate::BinaryOp;

use super::Resolver;
use super::hir::{Assignment, Block, Expr, ExprKind, Origin, Shape, Stmt, StmtKind, Var, VarId};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast;

impl<'a> Resolver<'a> {
    pub(super) fn statements(&mut self, block: &'a [ast::Stmt]) -> Block {
        self.scoped(|resolver| {
            resolver.collect(|resolver| block.iter().for_each(|stmt| resolver.statement(stmt))).0
        })
    }

    fn statement(&mut self, stmt: &'a ast::Stmt) {
        let span = stmt.span;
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
            ast::StmtKind::If { guard, then, otherwise } => Some(StmtKind::If {
                guard: self.expression(guard),
                then: self.statements(then),
                otherwise: self.statements(otherwise),
            }),
            ast::StmtKind::While { guard, body } => {
                let (effects, guard) = self.operand(guard);
                Some(self.guarded_loop(effects, guard, body, Vec::new()))
            }
            ast::StmtKind::For { name, from, to, body } => {
                Some(self.scoped(|resolver| resolver.counted_loop(name, from, to, body)))
            }
            ast::StmtKind::Break | ast::StmtKind::Continue if self.loops == 0 => {
                self.mistake("no-loop", span, "this stands in no loop");
                None
            }
            ast::StmtKind::Break => Some(StmtKind::Break),
            ast::StmtKind::Continue => Some(StmtKind::Continue),
            ast::StmtKind::Return(value) => {
                Some(StmtKind::Return(value.as_ref().map(|value| self.expression(value))))
            }
            ast::StmtKind::Call(call) => {
                // An unused `select` may still trap.
                if let ast::ExprKind::Call(name, args) = &call.kind
                    && let Some(kind @ ExprKind::Select(_)) = self.call(name, args, span, false)
                {
                    self.save(Expr { kind, span });
                }
                None
            }
        };
        self.block.extend(kind.map(|kind| Stmt { kind, span }));
    }

    /// The first value and the label are read before the name is bound, so they see what it shadows.
    fn local(&mut self, variable: &'a ast::Variable) -> StmtKind {
        let var = self.variable(variable, Origin::Local);
        let value =
            variable.value.as_ref().map_or(Expr::int(0, var.span), |value| self.expression(value));
        let target = self.bind(&variable.name, var);
        match variable.len {
            Some(_) => StmtKind::Clear(target),
            None => StmtKind::Assign { target, value, how: Assignment::Declaration },
        }
    }

    fn assign(
        &mut self,
        name: &ast::Name,
        op: Option<BinaryOp>,
        value: &'a ast::Expr,
        how: Assignment,
    ) -> Option<StmtKind> {
        let value = self.operand(value);
        let target = self.writable(name, false)?;
        Some(StmtKind::Assign {
            target,
            value: self.compound(Expr::var(target, name.span), op, value),
            how,
        })
    }

    fn store(
        &mut self,
        name: &ast::Name,
        index: &'a ast::Expr,
        op: Option<BinaryOp>,
        value: &'a ast::Expr,
    ) -> Option<StmtKind> {
        let (mut index, value) = (self.expression(index), self.operand(value));
        let array = self.writable(name, true)?;
        if !self.is_steady(&index) && (op.is_some() || !value.0.is_empty()) {
            index = self.save(index);
        }
        let old = Expr {
            span: name.span.to(index.span),
            kind: ExprKind::Index(array, Box::new(index.clone())),
        };
        Some(StmtKind::Store { array, index, value: self.compound(old, op, value) })
    }

    /// What an assignment writes. A compound one reads the `old` value before it evaluates the other.
    fn compound(
        &mut self,
        old: Expr,
        op: Option<BinaryOp>,
        (mut effects, value): (Block, Expr),
    ) -> Expr {
        let Some(op) = op else {
            self.block.append(&mut effects);
            return value;
        };
        let span = old.span.to(value.span);
        let mut operands = [(Vec::new(), old), (effects, value)];
        self.sequence(&mut operands);
        Expr::binary(op, operands.map(|(_, operand)| operand), span)
    }

    fn writable(&mut self, name: &ast::Name, wants_array: bool) -> Option<VarId> {
        let meaning = self.lookup(&name.text, name.span)?;
        let id = self.shaped(meaning, &name.text, name.span, wants_array)?;
        let var = &self.program[id];
        if var.is_read_only() {
            let (what, help) = match var.origin {
                Origin::Counter => ("the counter of a `for`", "use a `while` loop"),
                Origin::Port(_) => ("an input", "copy it into a `var`, or declare it as `state`"),
                _ => ("a constant table", "copy it into a `var`"),
            };
            let error = Diagnostic::mistake(
                "read-only",
                name.span,
                format!("`{}` is {what}, which is read-only", name.text),
            );
            self.errors.push(error.also(var.span, "declared here").help(help));
        }
        Some(id)
    }

    fn guarded_loop(
        &mut self,
        mut round: Block,
        guard: Expr,
        body: &'a [ast::Stmt],
        step: Block,
    ) -> StmtKind {
        let span = guard.span;
        let otherwise = vec![Stmt { kind: StmtKind::Break, span }];
        round.push(Stmt { kind: StmtKind::If { guard, then: Vec::new(), otherwise }, span });
        self.loops += 1;
        round.extend(self.statements(body));
        self.loops -= 1;
        StmtKind::Loop { body: round, step }
    }

    fn counted_loop(
        &mut self,
        name: &'a ast::Name,
        from: &'a ast::Expr,
        to: &'a ast::Expr,
        body: &'a [ast::Stmt],
    ) -> StmtKind {
        let (range, span): (Span, Span) = (from.span.to(to.span), name.span);
        let [from, mut to] = self.operands([from, to]);
        let var = Var {
            name: name.text.clone(),
            span,
            origin: Origin::Counter,
            shape: Shape::Scalar,
            label: None,
        };
        let target = self.bind(name, var);
        self.emit(StmtKind::Assign { target, value: from, how: Assignment::Declaration }, span);
        if !matches!(to.kind, ExprKind::Int(_) | ExprKind::Len(_)) {
            to = self.save(to);
        }
        let guard = Expr::binary(BinaryOp::Lt, [Expr::var(target, span), to], range);
        let value =
            Expr::binary(BinaryOp::Add, [Expr::var(target, span), Expr::int(1, span)], span);
        let step = Stmt { kind: StmtKind::Assign { target, value, how: Assignment::Plain }, span };
        self.guarded_loop(Vec::new(), guard, body, vec![step])
    }
}

//! From target code to the tree, by running it on a stack of expressions.

use std::mem::take;

use rustc_hash::FxHashMap;
use stanch_certificate::Label;

use super::ops::{Id, LONGEST, Op, Ops};
use crate::ir::bytecode::binary_op;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits::NESTING;
use crate::ir::source::Span;
use crate::ir::tree::{
    Annotation, Assignment, Block, Expr, ExprKind, Origin, Proc, Program, Stmt, StmtKind, Var,
    VarId,
};

/// Gives `program`, which has only declarations, the code as its `main`.
pub(super) fn lower(
    ops: Ops,
    program: Program,
    variables: &FxHashMap<Id, VarId>,
) -> Result<Program, Diagnostic> {
    let too_long = || mistake("limit", format!("the program has more than {LONGEST} operations"));
    let mut lowering =
        Lowering { program, variables, stack: Vec::new(), block: Vec::new(), open: Vec::new() };
    for op in ops.0.ok_or_else(too_long)? {
        lowering.step(op)?;
    }
    let Lowering { mut program, block: body, .. } = lowering;
    let span = Span::default();
    program.procs.push(Proc {
        name: "main".into(),
        span,
        params: vec![],
        has_result: false,
        depth: None,
        is_run: false,
        body,
    });
    program.number_statements();
    Ok(program)
}

/// Adds a variable to a program whose levels are `public` and `secret`, in that order.
pub(super) fn scalar(program: &mut Program, name: &str, is_secret: bool, origin: Origin) -> VarId {
    let label = Some(Annotation::Fixed(program.order.levels()[usize::from(is_secret)].1));
    program.add(Var { origin, label, ..Var::scalar(name, Span::default(), false) })
}

fn mistake(code: &'static str, message: impl Into<String>) -> Diagnostic {
    Diagnostic::mistake(code, Span::default(), message)
}

/// An entry of the stack, not yet computed.
struct Value {
    expr: Expr,
    is_secret: bool,
    depth: usize,
    /// Whether no statement can change it.
    is_settled: bool,
}

/// A branch or loop whose end is still to come.
struct Open {
    /// The statements before it.
    outer: Block,
    /// A branch's condition and first arm. A loop has none.
    branch: Option<(Expr, Block)>,
    /// Whether it or one around it has a secret condition.
    is_secret: bool,
}

struct Lowering<'a> {
    program: Program,
    variables: &'a FxHashMap<Id, VarId>,
    stack: Vec<Value>,
    block: Block,
    open: Vec<Open>,
}

impl Lowering<'_> {
    fn step(&mut self, op: Op) -> Result<(), Diagnostic> {
        match op {
            Op::Push(value) => {
                let expr = Expr::int(value, Span::default());
                self.stack.push(Value { expr, is_secret: false, depth: 0, is_settled: true });
            }
            Op::Fetch(id) => {
                let variable = self.variable(id)?;
                let is_secret = self.program[variable].fixed_label() != Some(Label::EMPTY);
                let expr = Expr::var(variable, Span::default());
                self.stack.push(Value { expr, is_secret, depth: 0, is_settled: false });
            }
            Op::Store(id) => {
                let value = self.pop().expr;
                self.settle();
                self.emit(StmtKind::Assign {
                    target: self.variable(id)?,
                    value,
                    how: Assignment::Plain,
                });
            }
            Op::Unary(op) => self.combine(|[operand]| ExprKind::Unary(op, Box::new(operand))),
            Op::Binary(op) => {
                self.combine(|operands| ExprKind::Binary(binary_op(op), Box::new(operands)))
            }
            Op::Select => self.combine(|operands| ExprKind::Select(Box::new(operands))),
            Op::Branch { is_secret } => {
                let guard = self.pop().expr;
                self.enter(Some((guard, Vec::new())), is_secret);
            }
            Op::Else => {
                let branch = self.open.last_mut().and_then(|open| open.branch.as_mut());
                branch.expect("only a branch has an `Else`").1 = take(&mut self.block);
            }
            Op::Loop { is_secret } => self.enter(None, is_secret),
            Op::While => {
                let guard = self.pop().expr;
                let otherwise = vec![Stmt::new(StmtKind::Break(0), Span::default())];
                self.emit(StmtKind::If { guard, then: Vec::new(), otherwise });
            }
            Op::End => {
                let Open { outer, branch, .. } = self.open.pop().expect("each `End` has a start");
                let last = std::mem::replace(&mut self.block, outer);
                self.emit(match branch {
                    Some((guard, then)) => StmtKind::If { guard, then, otherwise: last },
                    None => StmtKind::Loop { body: last, step: Vec::new(), rounds: None },
                });
            }
        }
        if self.open.len() + self.stack.last().map_or(0, |top| top.depth) > NESTING as usize {
            let message = format!("branches, loops and operators nest more than {NESTING} deep");
            return Err(mistake("limit", message).help("keep a part of the result in a variable"));
        }
        Ok(())
    }

    fn variable(&self, id: Id) -> Result<VarId, Diagnostic> {
        let foreign = || mistake("unknown-name", "a variable belongs to another `Program`");
        self.variables.get(&id).copied().ok_or_else(foreign)
    }

    fn pop(&mut self) -> Value {
        self.stack.pop().expect("the code's type gives it its operands")
    }

    fn combine<const N: usize>(&mut self, operation: impl FnOnce([Expr; N]) -> ExprKind) {
        let mut operands: [Value; N] = std::array::from_fn(|_| self.pop());
        operands.reverse();
        let is_secret = operands.iter().any(|operand| operand.is_secret);
        let depth = operands.iter().fold(0, |depth, operand| operand.depth.max(depth)) + 1;
        let expr =
            Expr { kind: operation(operands.map(|operand| operand.expr)), span: Span::default() };
        self.stack.push(Value { expr, is_secret, depth, is_settled: false });
    }

    fn emit(&mut self, kind: StmtKind) {
        self.block.push(Stmt::new(kind, Span::default()));
    }

    fn enter(&mut self, branch: Option<(Expr, Block)>, is_secret: bool) {
        self.settle();
        let is_secret = is_secret || self.is_under_secret();
        self.open.push(Open { outer: take(&mut self.block), branch, is_secret });
    }

    fn is_under_secret(&self) -> bool {
        self.open.last().is_some_and(|open| open.is_secret)
    }

    /// Computes what waits on the stack, before a statement changes the variables that it reads.
    /// Only code that is written by hand leaves anything there.
    fn settle(&mut self) {
        for at in 0..self.stack.len() {
            if !self.stack[at].is_settled {
                let is_secret = self.stack[at].is_secret || self.is_under_secret();
                let kept = scalar(&mut self.program, "kept", is_secret, Origin::Local);
                let settled = Value {
                    expr: Expr::var(kept, Span::default()),
                    is_secret,
                    depth: 0,
                    is_settled: true,
                };
                let waiting = std::mem::replace(&mut self.stack[at], settled);
                self.emit(StmtKind::Assign {
                    target: kept,
                    value: waiting.expr,
                    how: Assignment::Declaration,
                });
            }
        }
    }
}

//! The function that is being built, and its operand stack.
//!
//! Each *slot* of the stack, counted from the bottom, has a temporary of its own. To *spill* an operand
//! is to assign it to that temporary, which then takes its place on the stack. Two things always hold:
//!
//! - An operand reads no temporary of a slot below its own, since it was made from operands at or above.
//! - An operand more than [`WINDOW`] slots below the top is spilled, so no search needs to go further.

use std::mem::replace;

use stanch_certificate::isa::Op;

use crate::front::wasm::code::{Expr, ExprKind, Function, LocalId, Param, Stmt, StmtKind};
use crate::front::wasm::decode::module::VALID;
use crate::ir::bytecode::OpFacts;

/// The most levels in one expression. Later passes recurse over them.
const DEEPEST: usize = 24;
/// The most operands that may wait as trees.
const WINDOW: usize = 64;

pub struct Builder {
    /// It has its body only once it is finished.
    pub function: Function,
    /// The statements of the innermost block so far.
    pub out: Vec<Stmt>,
    /// The offset of the operator that is being translated.
    pub at: u32,
    stack: Vec<Expr>,
    /// For each slot up to the highest that has needed one.
    temporaries: Vec<LocalId>,
    /// Those that the module names: the parameters without the stack pointer, and then the others.
    declared: Vec<LocalId>,
}

impl Builder {
    /// Gives the function its parameters, and the statements that watch them.
    pub fn new(function: Function, params: usize, has_stack: bool, at: u32) -> Builder {
        let mut builder = Builder {
            function,
            out: Vec::new(),
            at,
            stack: Vec::new(),
            temporaries: Vec::new(),
            declared: Vec::new(),
        };
        for _ in 0..params {
            let local = builder.add_param();
            builder.declared.push(local);
        }
        if has_stack {
            builder.function.stack_pointer = Some(builder.add_param());
        }
        builder
    }

    fn add_param(&mut self) -> LocalId {
        let (local, probe) = (self.function.locals.fresh(), self.function.probes.fresh());
        self.function.params.push(Param { local, probe });
        let argument = ExprKind::Probe(probe, Box::new(self.expr(ExprKind::Local(local))));
        self.emit(StmtKind::Set(local, self.expr(argument)));
        local
    }

    pub fn declare_locals(&mut self, count: u32) {
        self.declared.extend((0..count).map(|_| self.function.locals.fresh()));
    }

    /// The local that the module names by this index.
    pub fn local(&self, index: u32) -> LocalId {
        self.declared[index as usize]
    }

    pub fn temporary(&mut self, slot: usize) -> LocalId {
        while self.temporaries.len() <= slot {
            self.temporaries.push(self.function.locals.fresh());
        }
        self.temporaries[slot]
    }

    pub fn finish(self) -> Function {
        Function { body: self.out, ..self.function }
    }

    pub fn expr(&self, kind: ExprKind) -> Expr {
        Expr { kind, at: self.at }
    }

    pub fn binary(&self, op: Op, left: Expr, right: Expr) -> Expr {
        self.expr(ExprKind::Binary(op, Box::new([left, right])))
    }

    pub fn with_constant(&self, op: Op, left: Expr, right: u64) -> Expr {
        self.binary(op, left, self.expr(ExprKind::Const(right)))
    }

    /// A watched value that is 1 where an `i32` is not zero, and else 0.
    pub fn guard(&mut self, value: Expr) -> Expr {
        let test = match value.kind {
            ExprKind::Binary(op, _) if op.is_comparison() => value,
            _ => self.with_constant(Op::Ne32, value, 0),
        };
        self.function.watch(test)
    }

    pub fn stmt(&self, kind: StmtKind) -> Stmt {
        Stmt { kind, at: self.at }
    }

    pub fn emit(&mut self, kind: StmtKind) {
        self.out.push(self.stmt(kind));
    }

    /// Assigns to a local, once the operands have read its old value.
    pub fn set(&mut self, local: LocalId, value: Expr) {
        self.spill_readers(local, self.height());
        self.emit(StmtKind::Set(local, value));
    }

    /// How many operands there are.
    pub fn height(&self) -> usize {
        self.stack.len()
    }

    pub fn operand(&self, slot: usize) -> &Expr {
        &self.stack[slot]
    }

    pub fn push(&mut self, kind: ExprKind) {
        let slot = self.height();
        self.stack.push(self.expr(kind));
        if self.stack[slot].depth() > DEEPEST {
            self.spill(slot);
        }
        if slot >= WINDOW {
            self.spill(slot - WINDOW);
        }
    }

    /// Spills the operands that so many more would push out of the window.
    pub fn make_room(&mut self, count: usize) {
        let height = self.height();
        for slot in
            height.saturating_sub(WINDOW)..(height + count).saturating_sub(WINDOW).min(height)
        {
            self.spill(slot);
        }
    }

    pub fn push_watched(&mut self, kind: ExprKind) {
        let watched = self.function.watch(self.expr(kind));
        self.push(watched.kind);
    }

    /// Pushes a value that must be computed here, even if it is never used.
    pub fn push_spilled(&mut self, kind: ExprKind) {
        self.push(kind);
        self.spill(self.height() - 1);
    }

    pub fn pop(&mut self) -> Expr {
        self.stack.pop().expect(VALID)
    }

    /// The top operands, with the lowest first.
    pub fn pop_many(&mut self, count: usize) -> Vec<Expr> {
        self.stack.split_off(self.height() - count)
    }

    pub fn pop_array<const N: usize>(&mut self) -> [Expr; N] {
        self.pop_many(N).try_into().expect("that many are popped")
    }

    pub fn pop_guard(&mut self) -> Expr {
        let value = self.pop();
        self.guard(value)
    }

    /// Takes the top operand as a constant or a local, which can be read many times.
    pub fn pop_simple(&mut self) -> Expr {
        let top = self.height() - 1;
        if !matches!(self.stack[top].kind, ExprKind::Local(_)) {
            self.spill(top);
        }
        self.pop()
    }

    /// Cuts the stack to `height`, and pushes `count` operands that are already in their temporaries.
    /// There must be room for them in the window.
    pub fn reset(&mut self, height: usize, count: usize) {
        self.stack.truncate(height);
        for slot in height..height + count {
            let local = self.temporary(slot);
            self.stack.push(self.expr(ExprKind::Local(local)));
        }
    }

    /// Statements that put the top `count` operands in the temporaries from `height` up. Each goes down
    /// or stays, so none overwrites what a later one reads.
    pub fn moves(&mut self, height: usize, count: usize) -> Vec<Stmt> {
        let mut moves = Vec::new();
        for (to, from) in (height..).zip(self.height() - count..self.height()) {
            let local = self.temporary(to);
            let value = &self.stack[from];
            if !is_local(&value.kind, local) {
                moves.push(Stmt { kind: StmtKind::Set(local, value.clone()), at: value.at });
            }
        }
        moves
    }

    /// A constant stays as it is, since nothing can change it.
    pub fn spill(&mut self, slot: usize) {
        let local = self.temporary(slot);
        let kind = &self.stack[slot].kind;
        if is_local(kind, local) || matches!(kind, ExprKind::Const(_)) {
            return;
        }
        self.spill_readers(local, slot);
        let held = self.expr(ExprKind::Local(local));
        let value = replace(&mut self.stack[slot], held);
        self.out.push(Stmt { at: value.at, kind: StmtKind::Set(local, value) });
    }

    pub fn spill_top(&mut self, count: usize) {
        for slot in self.height() - count..self.height() {
            self.spill(slot);
        }
    }

    pub fn spill_all(&mut self) {
        self.spill_top(self.height().min(WINDOW));
    }

    /// Spills those of the top operands that have a load. It may trap even if its value is dropped.
    pub fn spill_loads(&mut self, count: usize) {
        for slot in self.height() - count..self.height() {
            if self.stack[slot].has_load() {
                self.spill(slot);
            }
        }
    }

    /// Spills the operands that read the memory or a global. No other can trap.
    pub fn spill_effects(&mut self) {
        let has_effect = |kind: &ExprKind| matches!(kind, ExprKind::Load(..) | ExprKind::Global(_));
        self.spill_where(self.height(), has_effect);
    }

    /// Spills the operands below a slot that read a local.
    pub fn spill_readers(&mut self, local: LocalId, below: usize) {
        self.spill_where(below, |kind| is_local(kind, local));
    }

    fn spill_where(&mut self, below: usize, has_part: impl Fn(&ExprKind) -> bool) {
        for slot in below.saturating_sub(WINDOW)..below {
            if self.stack[slot].has(&has_part) {
                self.spill(slot);
            }
        }
    }
}

fn is_local(kind: &ExprKind, local: LocalId) -> bool {
    matches!(*kind, ExprKind::Local(it) if it == local)
}

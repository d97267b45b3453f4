//! Float instructions on secrets, whose time may depend on their operands. Each becomes a call of its
//! *twin* in `std.float`, which gives the same bits with integers alone.
//!
//! ```text
//! y = 1 + flt(s, t);      r = soft_flt(s, t);  y = 1 + r;
//! ```
//!
//! This folder can't read source. So the call first goes to a *stand-in*, which typing can't tell from
//! the twin, and [`Rewritten::graft_twins`] puts the twin in its place.

use std::collections::BTreeSet;

use stanch_certificate::isa::Op;
use stanch_host::text::counted;

use super::Rewritten;
use super::copies::Copies;
use super::facts::Value;
use super::rewriter::Rewriter;
use crate::ir::bytecode::OpFacts;
use crate::ir::diagnostic::Note;
use crate::ir::source::Span;
use crate::ir::tree::{Expr, Origin, Proc, ProcId, Program, Stmt, StmtKind, Var};

/// A procedure that stands for an instruction's twin.
pub struct StandIn {
    pub op: Op,
    pub proc: ProcId,
    /// Those of the instructions that it has replaced.
    pub places: BTreeSet<Span>,
}

impl StandIn {
    /// One note serves for all its places, since a library may have hundreds.
    pub fn note(&self) -> Note {
        let (name, steps) = (twin_name(self.op), cost(self.op));
        let mut words = format!("a secret float: `float.{name}` takes about {steps} instructions");
        if self.places.len() > 1 {
            let others = counted(self.places.len() as u64 - 1, "other place");
            words += &format!(", here and in {others}");
        }
        (*self.places.first().expect("it is made for a place"), words)
    }
}

impl Rewritten<'_> {
    /// Without this, the program is fit only to be typed. `graft` adds a procedure of `std.float` to a
    /// program, by its name.
    pub fn graft_twins(&mut self, mut graft: impl FnMut(&mut Program, &str) -> ProcId) {
        if self.stand_ins.is_empty() {
            return;
        }
        let program = self.program.to_mut();
        let main = program.main();
        for StandIn { op, proc, .. } in self.stand_ins.drain(..) {
            let twin = graft(program, &twin_name(op));
            for caller in program.procs.values_mut() {
                caller.renumber_callees(|callee| if callee == proc { twin } else { callee });
            }
        }
        program.keep_reached(main);
    }
}

impl Rewriter<'_, '_> {
    pub fn call_twin(&mut self, left: &Value, op: Op, right: &Value) -> Expr {
        let [left, right] =
            [left, right].map(|it| Value { expr: self.reusable(&it.expr), ..it.clone() });
        let mut args = vec![self.argument(&left, &right)];
        if !op.is_unary() {
            args.push(self.argument(&right, &left));
        }
        let callee = self.copies.stand_in(op, self.span);
        let result = self.fresh("");
        self.emit(StmtKind::Call { target: Some(result), callee, args });
        self.var(result)
    }

    /// Typing copies a procedure for each list of labels that it is given. So a public operand gets the
    /// other's label, by a zero that the optimiser removes.
    fn argument(&self, operand: &Value, other: &Value) -> Expr {
        if operand.is_secret {
            return operand.expr.clone();
        }
        self.op(&operand.expr, Op::Or, &self.op_int(&other.expr, Op::And, 0))
    }
}

impl Copies<'_> {
    /// Its result depends on all its parameters, and it does nothing else.
    fn stand_in(&mut self, op: Op, span: Span) -> ProcId {
        if let Some(known) = self.stand_ins.iter_mut().find(|known| known.op == op) {
            known.places.insert(span);
            return known.proc;
        }
        let mut params = Vec::new();
        let mut result = Expr::int(0, span);
        for _ in 0..if op.is_unary() { 1 } else { 2 } {
            let param = self.new.add(Var { origin: Origin::Param, ..Var::scalar("", span, false) });
            params.push(param);
            result = Expr::binary(Op::Or, [result, Expr::var(param, span)], span);
        }
        let body = vec![Stmt::new(StmtKind::Return(Some(result)), span)];
        let name = twin_name(op);
        let stand_in = Proc::new(name, span, params, true, body);
        let proc = self.new.procs.push(stand_in);
        self.stand_ins.push(StandIn { op, proc, places: BTreeSet::from([span]) });
        proc
    }
}

fn twin_name(op: Op) -> String {
    format!("soft_{}", op.symbol())
}

/// The instructions that a twin runs, roughly. A test holds this to the fuel that it uses.
fn cost(op: Op) -> u32 {
    match op {
        Op::FAdd | Op::FSub => 70,
        Op::FMul => 55,
        Op::FDiv | Op::FSqrt => 100,
        Op::FEq | Op::FLt | Op::FLe => 13,
        Op::FToI32 | Op::FToU32 => 20,
        _ => 30,
    }
}

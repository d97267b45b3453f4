//! One procedure as a WebAssembly function.

use std::collections::{BTreeMap, BTreeSet};

use stanch_certificate::isa::{Op, UnaryOp};
use stanchc::ir::fixed::{Expr, ExprKind, Procedure, Program, Stmt, StmtKind, VarId};
use wasm_encoder::{BlockType, Function, InstructionSink, MemArg, ValType};

use super::Layout;
use crate::peers::facts::{Ranges, continues, guarded, length};

/// A block or loop, by how many enclose it.
type Label = u32;

/// The outermost block of every function ends in a trap.
const TRAP: Label = 0;
/// The next one in `main` ends where the outputs are stored.
const EXIT: Label = 1;

pub(super) struct Lowering<'p> {
    program: &'p Program,
    layout: &'p Layout,
    is_main: bool,
    /// Two scratch locals follow these.
    locals: BTreeMap<VarId, u32>,
    ranges: Ranges<'p>,
    bytes: Vec<u8>,
    depth: u32,
    /// The targets of `Break` and `Continue`.
    loops: Vec<(Label, Label)>,
}

fn at(address: u32) -> MemArg {
    MemArg { offset: address.into(), align: 3, target: Default::default(), ordering: None }
}

impl<'p> Lowering<'p> {
    pub(super) fn new(
        program: &'p Program,
        layout: &'p Layout,
        procedure: &Procedure,
        own: &BTreeSet<VarId>,
        is_main: bool,
    ) -> Lowering<'p> {
        let rest = own.iter().filter(|id| !procedure.params.contains(id));
        let locals = procedure.params.iter().chain(rest).copied().zip(0..).collect();
        let (ranges, bytes, loops) = (Ranges::new(program), Vec::new(), Vec::new());
        Lowering { program, layout, is_main, locals, ranges, bytes, depth: 0, loops }
    }

    pub(super) fn function(mut self, procedure: &Procedure) -> Function {
        self.open();
        if self.is_main {
            self.start_run();
            self.open();
            self.block(&procedure.body);
            self.close();
            self.end_run();
        } else {
            self.block(&procedure.body);
        }
        if procedure.result.is_none() {
            self.code().return_();
        }
        self.close();
        self.code().unreachable().end();
        let locals = self.locals.len() - procedure.params.len() + 2;
        let mut function = Function::new([(locals as u32, ValType::I64)]);
        function.raw(self.bytes);
        function
    }

    /// Zeroes everything and copies the inputs in, as the machine does.
    fn start_run(&mut self) {
        let layout = self.layout;
        if !layout.writable.is_empty() {
            self.zero(layout.writable.start, layout.writable.len() as u32);
        }
        for global in 0..layout.global_count(self.program) {
            self.code().i64_const(0).global_set(global);
        }
        for &(input, address) in &layout.inputs {
            match length(self.program, input) {
                Some(len) => self.copy(layout.arrays[&input], address, len),
                None => {
                    self.code().i32_const(0).i64_load(at(address));
                    self.set(input);
                }
            }
        }
    }

    fn end_run(&mut self) {
        for &(output, address) in &self.layout.outputs {
            match length(self.program, output) {
                Some(len) => self.copy(address, self.layout.arrays[&output], len),
                None => {
                    self.code().i32_const(0);
                    self.get(output);
                    self.code().i64_store(at(address));
                }
            }
        }
    }

    fn zero(&mut self, address: u32, bytes: u32) {
        self.code().i32_const(address as i32).i32_const(0).i32_const(bytes as i32).memory_fill(0);
    }

    fn copy(&mut self, to: u32, from: u32, len: u32) {
        let mut code = self.code();
        code.i32_const(to as i32).i32_const(from as i32).i32_const(8 * len as i32);
        code.memory_copy(0, 0);
    }

    fn block(&mut self, block: &[Stmt]) {
        for statement in block {
            self.statement(&statement.kind);
            self.ranges.after(statement);
        }
    }

    fn statement(&mut self, statement: &StmtKind) {
        match statement {
            StmtKind::Assign { target, value, .. } => {
                self.value(value);
                self.set(*target);
            }
            StmtKind::Store { array, index, value, .. } => {
                let place = self.address(*array, index);
                self.value(value);
                self.code().i64_store(place);
            }
            StmtKind::Clear(array) => {
                self.zero(self.layout.arrays[array], 8 * length(self.program, *array).unwrap_or(0));
            }
            StmtKind::Call { target, callee, args } => {
                args.iter().for_each(|arg| self.value(arg));
                self.code().call(callee.as_u32());
                match (target, self.program.procedures[callee.as_u32() as usize].result) {
                    (Some(target), _) => self.set(*target),
                    (None, Some(_)) => _ = self.code().drop(),
                    (None, None) => {}
                }
            }
            StmtKind::Release { target, gate, value } => {
                let uses = self.layout.globals.len() as u32 + gate.as_u32();
                let gate = &self.program.gates[*gate];
                self.value(value);
                self.code().global_get(uses).i64_const(gate.times.into()).i64_ge_u();
                self.br_if(TRAP);
                self.code().global_get(uses).i64_const(1).i64_add().global_set(uses);
                self.code().i64_const((u64::MAX >> (64 - gate.bits)) as i64).i64_and();
                self.set(*target);
            }
            StmtKind::If { guard, then, otherwise } => self.conditional(guard, then, otherwise),
            StmtKind::Within { .. } => unreachable!("no kernel has a block"),
            StmtKind::Oblivious(_) | StmtKind::Debug { .. } => unreachable!("core has none"),
            StmtKind::Loop { body, step, .. } => self.repeat(body, step),
            StmtKind::Return(Some(value)) => {
                self.value(value);
                self.code().return_();
            }
            StmtKind::Return(None) if !self.is_main => _ = self.code().return_(),
            exit => self.br(self.exit(exit).expect("only exits are left")),
        }
    }

    /// Where a statement jumps, if that is all that it does.
    fn exit(&self, statement: &StmtKind) -> Option<Label> {
        match statement {
            StmtKind::Break(0) => Some(self.loops.last()?.0),
            StmtKind::Continue(0) => Some(self.loops.last()?.1),
            StmtKind::Return(None) if self.is_main => Some(EXIT),
            _ => None,
        }
    }

    fn conditional(&mut self, guard: &Expr, then: &[Stmt], otherwise: &[Stmt]) {
        if let ([only], []) | ([], [only]) = (then, otherwise)
            && let Some(label) = self.exit(&only.kind)
        {
            return self.jump(guard, otherwise.is_empty(), label);
        }
        let is_compound = matches!(&guard.kind, ExprKind::And(_) | ExprKind::Or(_));
        let end = (is_compound && !otherwise.is_empty()).then(|| self.open());
        if is_compound {
            let skip = self.open();
            self.jump(guard, false, skip);
        } else {
            self.test(guard, true);
            self.code().if_(BlockType::Empty);
            self.depth += 1;
        }
        self.block(then);
        self.ranges.forget(then);
        if let Some(end) = end {
            self.br(end);
            self.close();
        } else if !otherwise.is_empty() {
            self.code().else_();
        }
        self.block(otherwise);
        self.close();
    }

    fn repeat(&mut self, body: &[Stmt], step: &[Stmt]) {
        let (guard, rest) = guarded(body).map_or((None, body), |(guard, rest)| (Some(guard), rest));
        let end = self.open();
        if let Some(guard) = guard {
            self.jump(guard, false, end);
        }
        self.ranges.enter(body, step);
        self.code().loop_(BlockType::Empty);
        let top = self.depth;
        self.depth += 1;
        let next = continues(rest).then(|| self.open());
        self.loops.push((end, next.unwrap_or(top)));
        self.block(rest);
        self.loops.pop();
        if next.is_some() {
            self.close();
        }
        self.ranges.forget(rest);
        self.block(step);
        match guard {
            Some(guard) => self.jump(guard, true, top),
            None => self.br(top),
        }
        self.close();
        self.close();
    }

    /// Jumps if the truth of `guard` is `when`.
    fn jump(&mut self, guard: &Expr, when: bool, label: Label) {
        match &guard.kind {
            ExprKind::Unary(UnaryOp::Not, inner) => self.jump(inner, !when, label),
            ExprKind::And(pair) | ExprKind::Or(pair)
                if matches!(&guard.kind, ExprKind::Or(_)) == when =>
            {
                pair.iter().for_each(|operand| self.jump(operand, when, label));
            }
            ExprKind::And(pair) | ExprKind::Or(pair) => {
                let decided = self.open();
                self.jump(&pair[0], !when, decided);
                self.jump(&pair[1], when, label);
                self.close();
            }
            _ => {
                self.test(guard, when);
                self.br_if(label);
            }
        }
    }

    /// Pushes the `i32` 1 if the truth of `guard` is `when`, and else 0.
    fn test(&mut self, guard: &Expr, when: bool) {
        use Op::*;
        match &guard.kind {
            ExprKind::Unary(UnaryOp::Not, inner) => self.test(inner, !when),
            ExprKind::Binary(op @ (Eq | Ne | Lt | Ge | Gt | Le), pair) => {
                pair.iter().for_each(|operand| self.value(operand));
                let mut code = self.code();
                match (op, when) {
                    (Eq, true) | (Ne, false) => code.i64_eq(),
                    (Ne, true) | (Eq, false) => code.i64_ne(),
                    (Lt, true) | (Ge, false) => code.i64_lt_s(),
                    (Ge, true) | (Lt, false) => code.i64_ge_s(),
                    (Gt, true) | (Le, false) => code.i64_gt_s(),
                    _ => code.i64_le_s(),
                };
            }
            ExprKind::And(pair) | ExprKind::Or(pair) => {
                let decides = matches!(&guard.kind, ExprKind::Or(_));
                self.test(&pair[0], decides);
                self.code().if_(BlockType::Result(ValType::I32));
                self.code().i32_const((decides == when).into()).else_();
                self.depth += 1;
                self.test(&pair[1], when);
                self.close();
            }
            _ => {
                self.value(guard);
                let mut code = self.code();
                _ = if when { code.i64_const(0).i64_ne() } else { code.i64_eqz() };
            }
        }
    }

    fn value(&mut self, expr: &Expr) {
        use Op::*;
        match &expr.kind {
            ExprKind::Int(value) => _ = self.code().i64_const(*value),
            ExprKind::Var(variable) => self.get(*variable),
            ExprKind::Index(array, _, index) => {
                let place = self.address(*array, index);
                self.code().i64_load(place);
            }
            ExprKind::Unary(UnaryOp::Neg, operand) => {
                self.code().i64_const(0);
                self.value(operand);
                self.code().i64_sub();
            }
            ExprKind::Unary(UnaryOp::Invert, operand) => {
                self.value(operand);
                self.code().i64_const(-1).i64_xor();
            }
            ExprKind::Unary(UnaryOp::Not, _)
            | ExprKind::Binary(Eq | Ne | Lt | Ge | Gt | Le, _)
            | ExprKind::And(_)
            | ExprKind::Or(_) => {
                self.test(expr, true);
                self.code().i64_extend_i32_u();
            }
            ExprKind::Binary(op, pair) => {
                pair.iter().for_each(|operand| self.value(operand));
                self.arithmetic(*op, &pair[1]);
            }
            ExprKind::Len(_) | ExprKind::Wrap(..) => {
                unreachable!("no program for the peers has {expr:?}")
            }
            ExprKind::Select(three) => {
                self.value(&three[1]);
                self.value(&three[2]);
                self.test(&three[0], true);
                self.code().select();
            }
        }
    }

    fn arithmetic(&mut self, op: Op, right: &Expr) {
        let (scratch, is_positive) = (self.locals.len() as u32, self.ranges.of(right).0 >= 0);
        let mut code = self.code();
        match op {
            Op::Add => code.i64_add(),
            Op::Sub => code.i64_sub(),
            Op::Mul => code.i64_mul(),
            Op::Div if is_positive => code.i64_div_s(),
            // Dividing the least number by -1 would trap, where ours wraps.
            Op::Div => {
                let (left, right) = (scratch, scratch + 1);
                code.local_set(right).local_set(left).local_get(right).i64_const(-1).i64_eq();
                code.if_(BlockType::Result(ValType::I64)).i64_const(0).local_get(left).i64_sub();
                code.else_().local_get(left).local_get(right).i64_div_s().end()
            }
            Op::Rem => code.i64_rem_s(),
            Op::Shl => code.i64_shl(),
            Op::Shr => code.i64_shr_s(),
            Op::Ushr => code.i64_shr_u(),
            Op::And => code.i64_and(),
            Op::Xor => code.i64_xor(),
            Op::Or => code.i64_or(),
            _ => unreachable!("comparisons are tests"),
        };
    }

    /// Pushes the part of an element's address that is not constant, and gives the rest.
    fn address(&mut self, array: VarId, index: &Expr) -> MemArg {
        let (base, is_safe) = (self.layout.arrays[&array], self.ranges.is_in_range(array, index));
        if let (ExprKind::Int(index), true) = (&index.kind, is_safe) {
            self.code().i32_const(0);
            return at(base + 8 * *index as u32);
        }
        self.value(index);
        if !is_safe {
            let scratch = self.locals.len() as u32;
            let local =
                if let ExprKind::Var(index) = &index.kind { self.locals.get(index) } else { None };
            let local = local.copied().unwrap_or(scratch);
            if local == scratch {
                self.code().local_tee(scratch);
            }
            let len = length(self.program, array).unwrap_or(0);
            self.code().i64_const(len.into()).i64_ge_u();
            self.br_if(TRAP);
            self.code().local_get(local);
        }
        self.code().i32_wrap_i64().i32_const(3).i32_shl();
        at(base)
    }

    fn get(&mut self, variable: VarId) {
        let layout = self.layout;
        match self.locals.get(&variable) {
            Some(&local) => self.code().local_get(local),
            None => self.code().global_get(layout.globals[&variable]),
        };
    }

    fn set(&mut self, variable: VarId) {
        let layout = self.layout;
        match self.locals.get(&variable) {
            Some(&local) => self.code().local_set(local),
            None => self.code().global_set(layout.globals[&variable]),
        };
    }

    fn open(&mut self) -> Label {
        self.code().block(BlockType::Empty);
        self.depth += 1;
        self.depth - 1
    }

    fn close(&mut self) {
        self.code().end();
        self.depth -= 1;
    }

    fn br(&mut self, label: Label) {
        let outward = self.depth - 1 - label;
        self.code().br(outward);
    }

    fn br_if(&mut self, label: Label) {
        let outward = self.depth - 1 - label;
        self.code().br_if(outward);
    }

    fn code(&mut self) -> InstructionSink<'_> {
        InstructionSink::new(&mut self.bytes)
    }
}

//! An instance as a procedure. What the run found to be constant is a constant, and what it never
//! reached is left out.

use std::mem::{replace, take};

use cranelift_entity::EntityRef;
use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::{Lift, Lifted};
use crate::front::wasm::code::{self, GlobalId, LocalId};
use crate::front::wasm::facts::{Instance, InstanceId, Seen};
use crate::ir::source::Span;
use crate::ir::tree::{
    Annotation, Assignment, Block, Expr, ExprKind, Origin, Proc, Stmt, StmtKind, Var, VarId,
};

pub struct Emitter<'e, 'l> {
    pub lift: &'e mut Lift<'l>,
    pub index: usize,
    pub facts: &'l Instance,
    /// The variable of each local that is named, and whether it is read.
    locals: Vec<Option<(VarId, bool)>>,
    /// The blocks and loops around the present statement.
    targets: Vec<Target>,
    pub out: Block,
    pub span: Span,
}

struct Target {
    is_loop: bool,
    /// Some exit goes to it.
    is_used: bool,
}

impl Lift<'_> {
    /// Its callees have been lifted.
    pub fn procedure(&mut self, index: usize) -> Lifted {
        let facts = &self.forest.instances[index];
        let function = &*facts.function;
        let span = self.span(function.body.first().map_or(0, |stmt| stmt.at));
        let (locals, targets) = (vec![None; function.locals.count()], Vec::new());
        let mut emitter =
            Emitter { lift: self, index, facts, locals, targets, out: Vec::new(), span };
        let mut body = emitter.block(&function.body);
        let result = function.result.map(|local| Expr::var(emitter.local(local, true), span));
        body.extend(result.map(|result| Stmt::new(StmtKind::Return(Some(result)), span)));

        let (mut params, mut kept, mut start) = (Vec::new(), Vec::new(), Vec::new());
        for (local, named) in emitter.locals.into_iter().enumerate() {
            let Some((var, is_read)) = named else { continue };
            if is_read
                && let Some(param) = function.params.get(local)
                && facts.probes[param.probe] == Seen::Varies
            {
                let label = Annotation::Fixed(self.forest.labels.instances[index].params[local]);
                let param = &mut self.program[var];
                (param.origin, param.label) = (Origin::Param, self.writes_labels.then_some(label));
                params.push(var);
                kept.push(local);
            } else {
                start.push(Stmt::assign(var, Expr::int(0, span), Assignment::Declaration, span));
            }
        }
        start.append(&mut body);
        let (name, has_result) = (self.names.identifier(function.index), function.result.is_some());
        let proc = self.program.procs.push(Proc { name, span, params, has_result, body: start });
        Lifted { proc, params: kept }
    }

    pub fn span(&self, at: u32) -> Span {
        Span::offset(self.file, at)
    }

    fn global(&mut self, index: GlobalId, span: Span) -> VarId {
        let add = || self.program.add(Var::scalar("global", span, true));
        *self.globals.entry(index).or_insert_with(add)
    }
}

impl Emitter<'_, '_> {
    fn local(&mut self, local: LocalId, is_read: bool) -> VarId {
        let named = &mut self.locals[local.index()];
        let named = named.get_or_insert_with(|| {
            (self.lift.program.add(Var::scalar("", self.span, false)), false)
        });
        named.1 |= is_read;
        named.0
    }

    pub fn emit(&mut self, kind: StmtKind) {
        self.out.push(Stmt::new(kind, self.span));
    }

    /// A local holds one thing after another, so each assignment starts a copy of it.
    pub fn assign(&mut self, target: VarId, value: Expr) {
        self.emit(StmtKind::Assign { target, value, how: Assignment::Bracketed });
    }

    pub fn declare(&mut self, value: Expr) -> VarId {
        let target = self.lift.program.add(Var::scalar("", self.span, false));
        self.emit(StmtKind::Assign { target, value, how: Assignment::Declaration });
        target
    }

    pub fn int(&self, value: u64) -> Expr {
        Expr::int(value as i64, self.span)
    }

    pub fn trap(&mut self) {
        self.emit(StmtKind::Assert(self.int(0)));
    }

    /// The statements that `fill` emits.
    pub fn collect(&mut self, fill: impl FnOnce(&mut Self)) -> Block {
        let (outer, span) = (take(&mut self.out), self.span);
        fill(self);
        self.span = span;
        replace(&mut self.out, outer)
    }

    fn block(&mut self, body: &[code::Stmt]) -> Block {
        self.collect(|emitter| _ = emitter.statements(body))
    }

    /// Says whether their end is reached.
    fn statements(&mut self, body: &[code::Stmt]) -> bool {
        body.iter().all(|stmt| self.statement(stmt))
    }

    fn statement(&mut self, stmt: &code::Stmt) -> bool {
        use code::StmtKind::*;
        self.span = self.lift.span(stmt.at);
        match &stmt.kind {
            Set(local, value) => {
                let is_itself = matches!(value.operands(), [code::Expr { kind: code::ExprKind::Local(it), .. }] if it == local)
                    && matches!(value.kind, code::ExprKind::Probe(..));
                if !is_itself || self.facts.seen(value) != Seen::Varies {
                    let (value, target) = (self.value(value), self.local(*local, false));
                    self.assign(target, value);
                }
            }
            SetGlobal(global, value) => {
                let (value, target) = (self.value(value), self.lift.global(*global, self.span));
                self.assign(target, value);
            }
            Store(to, element, value) => self.store(to, *element, value),
            Fill { to, value, length } => self.fill(to, value, length),
            Copy { to, from, length } => self.copy(to, from, length),
            Call { id, args, result, .. } if !self.facts.stops_at(stmt) => {
                self.call(self.facts.callees[*id].expect("the call is reached"), args, *result);
            }
            Block(body) | Loop(_, body) => {
                return self.enclose(body, matches!(stmt.kind, Loop(..)), stmt.at);
            }
            If(guard, then, otherwise) => return self.branch(guard, [then, otherwise]),
            Exit(depth) => {
                let (depth, count) = (*depth as usize, self.targets.len());
                let target = &mut self.targets[count - 1 - depth];
                target.is_used = true;
                let exit = if target.is_loop { StmtKind::Continue } else { StmtKind::Break };
                self.emit(exit(depth));
                return false;
            }
            Call { .. } | Trap | Unsupported(_) => {
                self.trap();
                return false;
            }
        }
        true
    }

    fn enclose(&mut self, body: &[code::Stmt], is_loop: bool, at: u32) -> bool {
        self.targets.push(Target { is_loop, is_used: false });
        let mut falls = true;
        let mut body = self.collect(|emitter| falls = emitter.statements(body));
        let is_used = self.targets.pop().is_some_and(|target| target.is_used);
        if !is_used {
            unwrap(&mut body, 0);
            self.out.append(&mut body);
        } else if !is_loop {
            self.emit(StmtKind::Block(body));
            return true;
        } else {
            // Most loops end in `if guard { continue }`, which is better put the other way round.
            match body.last_mut().map(|last| &mut last.kind) {
                Some(StmtKind::Continue(0)) => _ = body.pop(),
                Some(StmtKind::If { guard, then, otherwise })
                    if otherwise.is_empty()
                        && matches!(then[..], [Stmt { kind: StmtKind::Continue(0), .. }]) =>
                {
                    (*guard, then[0].kind) = (negated(guard.clone()), StmtKind::Break(0));
                }
                Some(StmtKind::Break(_) | StmtKind::Continue(_)) => {}
                _ => body.push(Stmt::new(StmtKind::Break(0), self.span)),
            }
            let rounds = self.lift.rounds.get(&at).copied();
            self.emit(StmtKind::Loop { body, step: Vec::new(), rounds });
        }
        falls
    }

    fn branch(&mut self, guard: &code::Expr, arms: [&[code::Stmt]; 2]) -> bool {
        let (seen, guard) = (self.facts.seen(guard), self.value(guard));
        match seen {
            Seen::Always(value) => return self.statements(arms[usize::from(value == 0)]),
            Seen::Never => {
                self.trap();
                return false;
            }
            Seen::Varies => {}
        }
        let mut falls = false;
        let [mut then, mut otherwise] =
            arms.map(|arm| self.collect(|emitter| falls |= emitter.statements(arm)));
        let is_trap = |arm: &Block| {
            matches!(
                arm[..],
                [Stmt { kind: StmtKind::Assert(Expr { kind: ExprKind::Int(0), .. }), .. }]
            )
        };
        if is_trap(&then) {
            self.emit(StmtKind::Assert(condition(negated(guard))));
            self.out.append(&mut otherwise);
        } else if is_trap(&otherwise) {
            self.emit(StmtKind::Assert(condition(guard)));
            self.out.append(&mut then);
        } else {
            self.emit(StmtKind::If { guard, then, otherwise });
        }
        falls
    }

    fn call(&mut self, callee: InstanceId, args: &[code::Expr], result: Option<LocalId>) {
        let Lifted { proc, params } =
            self.lift.lifted[callee.index()].clone().expect("callees are lifted first");
        let mut given = Vec::new();
        for (index, arg) in args.iter().enumerate() {
            match params.contains(&index) {
                true => given.push(self.value(arg)),
                false => self.traps_of(arg),
            }
        }
        let target = result.map(|_| self.lift.program.add(Var::scalar("", self.span, false)));
        self.emit(StmtKind::Call { target, callee: proc, args: given });
        if let Some((local, target)) = result.zip(target) {
            let local = self.local(local, false);
            self.assign(local, Expr::var(target, self.span));
        }
    }

    /// Keeps the checks in an expression whose value is not needed.
    pub fn traps_of(&mut self, expr: &code::Expr) {
        match &expr.kind {
            code::ExprKind::Load(place, _) if self.facts.accesses[place.access].needs_check => {
                self.check_only(place);
            }
            _ => expr.operands().iter().for_each(|operand| self.traps_of(operand)),
        }
    }

    /// The same as [`Emitter::value`], for a use that reads only the low 32 bits.
    pub fn low(&mut self, expr: &code::Expr) -> Expr {
        match self.value(expr) {
            Expr { kind: ExprKind::Wrap(Element::U32, operand), .. } => *operand,
            value => value,
        }
    }

    /// Statements that the value needs go before the present one.
    pub fn value(&mut self, expr: &code::Expr) -> Expr {
        use code::ExprKind::*;
        let span = self.lift.span(expr.at);
        let kind = match &expr.kind {
            Const(value) => ExprKind::Int(*value as i64),
            Local(local) => ExprKind::Var(self.local(*local, true)),
            Global(global) => ExprKind::Var(self.lift.global(*global, span)),
            Probe(_, watched) => match self.facts.seen(expr) {
                Seen::Varies => return self.value(watched),
                seen => {
                    self.traps_of(watched);
                    ExprKind::Int(if let Seen::Always(value) = seen { value as i64 } else { 0 })
                }
            },
            Wrap(operand) => ExprKind::Wrap(Element::U32, Box::new(self.low(operand))),
            Unary(Op::Extend32, operand) => {
                ExprKind::Wrap(Element::I32, Box::new(self.low(operand)))
            }
            Unary(op, operand) => {
                let operand = self.operand(*op, operand);
                ExprKind::Binary(*op, Box::new([operand, Expr::int(0, span)]))
            }
            Binary(op, pair) => {
                ExprKind::Binary(*op, Box::new(pair.each_ref().map(|it| self.operand(*op, it))))
            }
            Select(operands) => match (self.facts.seen(&operands[0]), self.value(&operands[0])) {
                (Seen::Varies, guard) => {
                    let [then, otherwise] = [1, 2].map(|arm| self.value(&operands[arm]));
                    ExprKind::Select(Box::new([condition(guard), then, otherwise]))
                }
                (seen, _) => {
                    return self.value(&operands[1 + usize::from(seen == Seen::Always(0))]);
                }
            },
            Load(place, element) => {
                let outer = replace(&mut self.span, span);
                let value = self.load(place, *element);
                self.span = outer;
                return value;
            }
        };
        Expr { kind, span }
    }

    fn operand(&mut self, op: Op, operand: &code::Expr) -> Expr {
        if op.width() == 32 { self.low(operand) } else { self.value(operand) }
    }
}

fn negated(mut guard: Expr) -> Expr {
    if let ExprKind::Binary(op, _) = &mut guard.kind
        && let Some(test) = op.test()
    {
        *op = test.negated().op();
        return guard;
    }
    let span = guard.span;
    Expr::binary(Op::Eq, [guard, Expr::int(0, span)], span)
}

/// A value that is zero when the guard is. One that has no upper half needs no comparison.
fn condition(guard: Expr) -> Expr {
    match &guard.kind {
        ExprKind::Binary(Op::Ne32, pair)
            if matches!(pair[1].kind, ExprKind::Int(0))
                && matches!(pair[0].kind, ExprKind::Binary(op, _) if op.width() == 32) =>
        {
            pair[0].clone()
        }
        _ => guard,
    }
}

/// Renumbers the exits of a block that is taken away from around them, `depth` levels out.
fn unwrap(body: &mut Block, depth: usize) {
    for stmt in body {
        let inner =
            depth + usize::from(matches!(stmt.kind, StmtKind::Block(_) | StmtKind::Loop { .. }));
        match &mut stmt.kind {
            StmtKind::Break(outer) | StmtKind::Continue(outer) => {
                *outer -= usize::from(*outer > depth)
            }
            _ => stmt.blocks_mut().into_iter().for_each(|body| unwrap(body, inner)),
        }
    }
}

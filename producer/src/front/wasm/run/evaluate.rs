//! Expressions and simple statements, and what a guard tells of its operands. `None` is a certain
//! trap, or an assumption that can't hold.

use cranelift_entity::EntityRef;
use stanch_certificate::isa::Op;

use super::arithmetic::{add, apply, assume, subtract};
use super::value::{NARROW, Origins, Value, WIDE};
use super::{Run, State};
use crate::front::wasm::code::{Expr, ExprKind, StmtKind};
use crate::front::wasm::facts::Seen;

impl Run<'_, '_> {
    pub fn effect(&mut self, stmt: &StmtKind, state: &mut State) -> Option<()> {
        match stmt {
            StmtKind::Set(local, value) => {
                state.locals[local.index()] = self.evaluate(value, state)?;
            }
            StmtKind::SetGlobal(global, value) => {
                state.globals[global.index()] = self.evaluate(value, state)?;
            }
            StmtKind::Store(place, element, value) => {
                let value = self.evaluate(value, state)?;
                self.store(place, *element, value, state)?;
            }
            StmtKind::Fill { to, value, length } => {
                let (value, length) = (self.evaluate(value, state)?, self.evaluate(length, state)?);
                self.fill(to, value, length, state)?;
            }
            StmtKind::Copy { to, from, length } => {
                let length = self.evaluate(length, state)?;
                self.copy(to, from, length, state)?;
            }
            _ => {}
        }
        Some(())
    }

    pub fn evaluate(&mut self, expr: &Expr, state: &mut State) -> Option<Value> {
        self.background.work += 1;
        Some(match &expr.kind {
            &ExprKind::Const(value) => Value::exact(value).from(self.origins_of(value)),
            ExprKind::Local(local) => state.locals[local.index()],
            ExprKind::Global(global) => state.globals[global.index()],
            ExprKind::Unary(op, operand) => {
                let operand = self.evaluate(operand, state)?;
                apply(*op, operand, operand)?
            }
            ExprKind::Binary(op, pair) => {
                let left = self.evaluate(&pair[0], state)?;
                let mut result = apply(*op, left, self.evaluate(&pair[1], state)?)?;
                // An offset from another object's address is no address of data, whatever its size.
                if result.origins.meets(Origins::DATA)
                    && result.origins.meets(Origins::POINTERS.without(Origins::DATA))
                    && result.constant().is_some_and(|it| self.origins_of(it) == Origins::NONE)
                    && *op == Op::Add32
                {
                    result.origins = result.origins.without(Origins::DATA);
                }
                // A function makes its frame by lowering the stack pointer, and may then align it.
                if left.origins == Origins::STACK
                    && left.start == self.pointer
                    && matches!((op, &pair[1].kind), (Op::Add32 | Op::Sub32, ExprKind::Const(_)))
                    && self.library.module.layout.stack.contains(&result.start)
                {
                    self.floor = self.floor.min(result.start & !63);
                }
                result
            }
            ExprKind::Wrap(operand) => self.evaluate(operand, state)?.truncated(NARROW),
            ExprKind::Select(operands) => self.select(operands, state)?,
            ExprKind::Load(place, element) => self.load(place, *element, state)?,
            ExprKind::Probe(probe, watched) => {
                let value = self.evaluate(watched, state)?;
                let seen = value.constant().map_or(Seen::Varies, Seen::Always);
                self.instances[self.instance].probes[*probe].join(seen);
                value
            }
        })
    }

    /// A constant that lies among the data may be an address there.
    pub fn origins_of(&self, constant: u64) -> Origins {
        let is_data = self.library.module.layout.data.contains(&constant);
        if is_data { Origins::DATA } else { Origins::NONE }
    }

    /// Each arm is read under the condition, so that a clamped value has its bounds.
    fn select(&mut self, [condition, arms @ ..]: &[Expr; 3], state: &mut State) -> Option<Value> {
        let chosen = self.evaluate(condition, state)?;
        if let Some(chosen) = chosen.constant() {
            return self.evaluate(&arms[usize::from(chosen == 0)], state);
        }
        let (mut saved, memory) = (Vec::new(), state.memory.clone());
        locals(condition, &mut |local| saved.push((local, state.locals[local])));
        let values = [true, false].into_iter().zip(arms).filter_map(|(holds, arm)| {
            let value =
                self.assume(condition, holds, state).and_then(|()| self.evaluate(arm, state));
            saved.iter().for_each(|&(local, value)| state.locals[local] = value);
            state.memory = memory.clone();
            value
        });
        values.reduce(Value::join).map(|value| value.from(value.origins | chosen.origins))
    }

    pub fn assume(&mut self, guard: &Expr, holds: bool, state: &mut State) -> Option<()> {
        self.narrow(guard, Value::exact(holds.into()), state)
    }

    /// Makes the locals and the memory in `expr` agree with its being one of `wanted`.
    pub fn narrow(&mut self, expr: &Expr, wanted: Value, state: &mut State) -> Option<()> {
        let (op, [left, right]) = match &expr.kind {
            ExprKind::Local(local) => {
                let own = &mut state.locals[local.index()];
                *own = own.meet(own.ring().max(wanted.ring()), wanted)?;
                return Some(());
            }
            ExprKind::Probe(_, watched) => return self.narrow(watched, wanted, state),
            ExprKind::Load(place, element) if !element.is_signed() => {
                return self.narrow_load(place, element.size(), wanted, state);
            }
            ExprKind::Binary(op, pair) => (*op, &**pair),
            _ => return Some(()),
        };
        let constant =
            if let ExprKind::Const(it) = right.kind { Some(Value::exact(it)) } else { None };
        let both = match (op, op.test(), constant, wanted.constant()) {
            (_, Some(test), ..) if wanted.constant() == Some(0) || wanted.bounds().0 > 0 => {
                let test = if wanted.start == 0 { test.negated() } else { test };
                assume(test.op(), self.evaluate(left, state)?, self.evaluate(right, state)?)?
            }
            (Op::Add32, _, Some(it), _) => [subtract(NARROW, wanted, it), it],
            (Op::Add, _, Some(it), _) => [subtract(WIDE, wanted, it), it],
            (Op::Sub32, _, Some(it), _) => [add(NARROW, wanted, it), it],
            (Op::And32, _, Some(mask), _) => {
                let own = self.evaluate(left, state)?;
                let keeps_all = (!own.known | own.bits) & !mask.bits == 0;
                let bits = Value::with_bits(NARROW, wanted.known & mask.bits, wanted.bits);
                [if keeps_all { wanted } else { bits }, mask]
            }
            (Op::And32, ..) if wanted.bounds().0 > 0 => [Value::between(NARROW, 1, NARROW); 2],
            (Op::Or32, _, _, Some(0)) => [wanted; 2],
            _ => return Some(()),
        };
        self.narrow(left, both[0], state)?;
        self.narrow(right, both[1], state)
    }
}

fn locals(expr: &Expr, visit: &mut impl FnMut(usize)) {
    if let ExprKind::Local(local) = expr.kind {
        visit(local.index());
    }
    expr.operands().iter().for_each(|operand| locals(operand, visit));
}

//! Carries constants, copies and values already computed forward, and folds what they decide.
//!
//! A variable is only ever replaced by something with a label at or below its own.

use rustc_hash::FxHashMap;
use stanch_certificate::BinaryOp;

use super::Known;
use super::algebra::{self, Facts};
use super::writes::Writes;
use crate::codegen::lifetimes;
use crate::codegen::routine::{Operand, Routine, Step, Value, Var};
use crate::core::{Shape, VarId};

/// How many steps back a value is reused. Each one that is kept for later holds a register.
const REACH: usize = 512;

pub fn propagate(routine: &mut Routine, known: &Known<'_>) {
    lifetimes::split(routine);
    let mut walk = Walk {
        known,
        writes: Writes::new(routine, known),
        bits: vec![-1; routine.code.len()],
        is_count: counts(routine),
        computed: FxHashMap::default(),
        scattered: FxHashMap::default(),
        routine,
    };
    let mut is_target = vec![false; walk.routine.marks as usize];
    let mut is_reached = true;
    for at in 0..walk.routine.code.len() {
        let mut step = std::mem::replace(&mut walk.routine.code[at].0, Step::Nothing);
        let stays = match step {
            Step::Enter(_) | Step::Leave => true,
            Step::Mark(mark) => {
                is_reached |= is_target[mark.index()];
                is_reached
            }
            _ => is_reached && walk.rewrite(at, &mut step),
        };
        if !stays {
            walk.writes.skip(&step);
            continue;
        }
        if let Step::Jump(test, mark) = step {
            is_target[mark.index()] = true;
            is_reached = test.is_some();
        }
        walk.writes.pass(&step);
        walk.routine.code[at].0 = step;
    }
}

/// The locals that start from a small number and only ever go up by one. They are never negative, as
/// no run is long enough to wrap one round.
fn counts(routine: &Routine) -> Vec<bool> {
    let mut is_count: Vec<bool> = routine.scalars.iter().map(|it| it.global.is_none()).collect();
    for step in routine.steps() {
        let Some(target) = step.target() else { continue };
        is_count[target.index()] &= match *step {
            Step::Assign(_, Value::Copy(Operand::Int(start))) => u32::try_from(start).is_ok(),
            Step::Assign(_, Value::Binary(BinaryOp::Add, operands)) => {
                operands == [Operand::Var(target), Operand::Int(1)]
            }
            _ => false,
        };
    }
    is_count
}

struct Walk<'w> {
    known: &'w Known<'w>,
    routine: &'w mut Routine,
    writes: Writes,
    /// For each step, the bits that may be set in what it assigns.
    bits: Vec<i64>,
    is_count: Vec<bool>,
    /// The last step that computed or stored each value.
    computed: FxHashMap<Value, usize>,
    /// For each array, the last step that may have written any of its elements.
    scattered: FxHashMap<VarId, usize>,
}

impl Walk<'_> {
    /// Gives whether the step is still needed.
    fn rewrite(&mut self, at: usize, step: &mut Step) -> bool {
        for operand in step.operands_mut() {
            if let Some(Value::Copy(original)) = self.definition(*operand) {
                *operand = original;
            }
        }
        match step {
            Step::Assign(target, value) => {
                *value = self.fold(*value);
                match self.holder(at, value, *target) {
                    Some(holder) => *value = Value::Copy(holder),
                    None if matches!(value, Value::Copy(_) | Value::Unset) => {}
                    None => _ = self.computed.insert(*value, at),
                }
                self.bits[at] = algebra::bits(value, self);
                return *value != Value::Copy(Operand::Var(*target));
            }
            Step::Set(array, [index, _]) => {
                self.computed.insert(Value::Get(*array, *index), at);
                if let Operand::Var(_) = index {
                    self.scattered.insert(*array, at);
                }
            }
            Step::Clear(array) => _ = self.scattered.insert(*array, at),
            Step::Jump(test, _) => match test.map(|test| algebra::test(test, self)) {
                Some(Err(false)) => return false,
                simpler => *test = simpler.and_then(Result::ok),
            },
            _ => {}
        }
        true
    }

    fn fold(&self, value: Value) -> Value {
        if let Value::Get(array, Operand::Int(index)) = value
            && let Shape::Table(values) = &self.known.program[array].shape
            && let Some(&element) = usize::try_from(index).ok().and_then(|index| values.get(index))
        {
            return Value::Copy(Operand::Int(element));
        }
        algebra::value(value, self)
    }

    /// An operand that already holds `value`, and may flow to `target`. The step that gave it the
    /// value did not trap, so this one would not either.
    fn holder(&self, at: usize, value: &Value, target: Var) -> Option<Operand> {
        let earlier = *self.computed.get(value)?;
        // A variable that is updated from itself, such as a counter, gains nothing from a copy.
        let is_update =
            matches!(value, Value::Binary(..)) && value.operands().contains(&Operand::Var(target));
        if is_update || at - earlier > REACH || !self.writes.cursor.is_dominated_by(earlier) {
            return None;
        }
        let (holder, is_store) = match self.routine.code[earlier].0 {
            Step::Assign(var, _) => (Operand::Var(var), false),
            Step::Set(_, [_, stored]) => (stored, true),
            _ => return None,
        };
        let is_same = match *value {
            // A store to the same constant index would have replaced the entry, and others miss it.
            Value::Get(array, Operand::Int(_)) => {
                self.scattered.get(&array).is_none_or(|&last| last < earlier)
                    && self.writes.has_seen_all_stores(array, earlier)
            }
            _ => self.writes.keeps_value(value, earlier + usize::from(is_store)),
        };
        let is_held = !matches!(holder, Operand::Var(var) if !self.writes.keeps(var, earlier + 1));
        let may_flow = self.routine.label(&[holder]).flows_to(self.routine[target].label);
        (is_same && is_held && may_flow).then_some(holder)
    }
}

impl Facts for Walk<'_> {
    fn definition(&self, operand: Operand) -> Option<Value> {
        let Operand::Var(var) = operand else { return None };
        let at = self.writes.source(var)?;
        match self.routine.code[at].0 {
            Step::Assign(_, value) => self.writes.keeps_value(&value, at).then_some(value),
            _ => None,
        }
    }

    fn bits(&self, operand: Operand) -> i64 {
        match operand {
            Operand::Int(value) => value,
            Operand::Var(var) => {
                let always = if self.is_count[var.index()] { i64::MAX } else { -1 };
                self.writes.source(var).map_or(always, |at| always & self.bits[at])
            }
        }
    }
}

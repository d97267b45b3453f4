//! Carries constants, copies and values already computed forward, and folds what they decide.
//!
//! A variable is only ever replaced by something with a label at or below its own.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::Element;

use super::algebra::Simplified;
use super::facts::Facts;
use super::known::Known;
use super::writes::Writes;
use super::{algebra, narrow, ranges};
use crate::analysis::range::Range;
use crate::back::lifetimes;
use crate::back::routine::{Operand, Routine, Step, StepId, Value, Var, bits_of, vars};
use crate::ir::fixed::{Access, Shape, VarId};

/// How many steps back a value is reused. Each one that is kept for later holds a register.
const REACH: u32 = 512;

pub fn propagate(routine: &mut Routine, known: &Known<'_>) {
    lifetimes::split(routine);
    let mut walk = Walk {
        known,
        writes: Writes::new(routine, known),
        assigned: routine.per_step(Range::ANY),
        always: ranges::of_variables(routine, known),
        computed: FxHashMap::default(),
        scattered: FxHashMap::default(),
        routine,
    };
    let mut is_target = walk.routine.per_mark(false);
    let mut is_reached = true;
    for at in walk.routine.code.keys() {
        let mut step = std::mem::replace(&mut walk.routine[at], Step::Nothing);
        let stays = match step {
            Step::Enter(_) | Step::Leave => true,
            Step::Mark(mark) => {
                is_reached |= is_target[mark];
                is_reached
            }
            _ => is_reached && walk.rewrite(at, &mut step),
        };
        if !stays {
            walk.writes.skip(&step);
            continue;
        }
        if let Step::Jump(test, mark) = step {
            is_target[mark] = true;
            is_reached = test.is_some();
        }
        walk.writes.pass(&step);
        walk.routine[at] = step;
    }
}

struct Walk<'w> {
    known: &'w Known<'w>,
    routine: &'w mut Routine,
    writes: Writes,
    /// For each step, the range of what it assigns.
    assigned: PrimaryMap<StepId, Range>,
    /// For each variable, the range of all that it ever holds.
    always: PrimaryMap<Var, Range>,
    /// The last step that computed or stored each value.
    computed: FxHashMap<Value, StepId>,
    /// For each array, the last step that may have written any of its elements.
    scattered: FxHashMap<VarId, StepId>,
}

impl Walk<'_> {
    /// Gives whether the step is still needed.
    fn rewrite(&mut self, at: StepId, step: &mut Step) -> bool {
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
                self.assigned[at] = self.range_of(value);
                return *value != Value::Copy(Operand::Var(*target));
            }
            Step::Set(array, access, [index, _]) => {
                (*access, *index) = narrow::address(*access, *index, self);
                self.computed.insert(Value::Get(*array, *access, *index), at);
                if !matches!((access, index), (Access::Element, Operand::Int(_))) {
                    self.scattered.insert(*array, at);
                }
            }
            Step::Clear(array) | Step::Bulk { array, .. } => _ = self.scattered.insert(*array, at),
            Step::Assert(Operand::Int(value)) => return *value == 0,
            Step::Jump(Some(test), to) => match algebra::test(*test, self) {
                Simplified::Always(false) => return false,
                Simplified::Always(true) => *step = Step::Jump(None, *to),
                Simplified::Test(simpler) => *test = narrow::test(simpler, self),
            },
            _ => {}
        }
        true
    }

    fn fold(&self, value: Value) -> Value {
        if let Value::Get(array, access @ Access::Bytes(..), index) = value {
            let (access, index) = narrow::address(access, index, self);
            return Value::Get(array, access, index);
        } else if let Value::Get(array, _, Operand::Int(index)) = value
            && let Shape::Table(values) = &self.known.program[array].shape
            && let Some(&element) = usize::try_from(index).ok().and_then(|index| values.get(index))
        {
            return Value::Copy(Operand::Int(element));
        }
        narrow::by_bits(algebra::value(value, self), self)
    }

    /// Whether storing it as this type and loading it gives it back.
    fn fits(&self, operand: Operand, element: Element) -> bool {
        let kept = if element.is_signed() { *element.range().end() } else { bits_of(element) };
        element == Element::I64 || self.bits(operand) & !kept == 0
    }

    /// An operand that already holds `value`, and may flow to `target`. The step that gave it the
    /// value did not trap, so this one would not either.
    fn holder(&self, at: StepId, value: &Value, target: Var) -> Option<Operand> {
        let earlier = *self.computed.get(value)?;
        // A variable that is updated from itself, such as a counter, gains nothing from a copy.
        let is_update =
            matches!(value, Value::Binary(..)) && value.operands().contains(&Operand::Var(target));
        if is_update || at.since(earlier) > REACH || !self.writes.cursor.is_dominated_by(earlier) {
            return None;
        }
        let (holder, is_store) = match self.routine[earlier] {
            Step::Assign(var, _) => (Operand::Var(var), false),
            Step::Set(array, access, [_, stored])
                if self.fits(stored, self.known.element(array, access)) =>
            {
                (stored, true)
            }
            _ => return None,
        };
        let is_same = match *value {
            // A store to the same constant index would have replaced the entry, and others miss it.
            Value::Get(array, Access::Element, Operand::Int(_)) => {
                self.scattered.get(&array).is_none_or(|&last| last < earlier)
                    && self.writes.has_seen_all_stores(array, earlier)
            }
            // The store itself writes the array.
            _ if is_store => self.writes.keeps_value(value, earlier.next()),
            _ => self.writes.keeps_value(value, earlier),
        };
        let is_held = vars(&[holder]).all(|var| self.writes.keeps(var, earlier.next()));
        let may_flow = self.routine.label(&[holder]).flows_to(self.routine[target].label);
        (is_same && is_held && may_flow).then_some(holder)
    }
}

impl Facts for Walk<'_> {
    fn known(&self) -> &Known<'_> {
        self.known
    }

    fn definition(&self, operand: Operand) -> Option<Value> {
        let Operand::Var(var) = operand else { return None };
        let at = self.writes.source(var)?;
        match self.routine[at] {
            Step::Assign(_, value) => self.writes.keeps_value(&value, at).then_some(value),
            _ => None,
        }
    }

    fn range(&self, operand: Operand) -> Range {
        let var = match operand {
            Operand::Int(value) => return Range::exact(value as u64),
            Operand::Var(var) => var,
        };
        let always = self.always[var];
        match self.writes.source(var) {
            // The two disagree only where the code can't run.
            Some(at) => self.assigned[at].meet(always).unwrap_or(always),
            None => always,
        }
    }
}

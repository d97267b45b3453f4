//! Carries constants, copies and values already computed forward, and folds what they decide.
//!
//! A variable is only ever replaced by something with a label at or below its own.

use rustc_hash::FxHashMap;
use stanch_certificate::Element;

use super::facts::Facts;
use super::writes::Writes;
use super::{Known, algebra, narrow, ranges};
use crate::analysis::range::Range;
use crate::back::lifetimes;
use crate::back::routine::{Operand, Routine, Step, Value, Var, bits_of};
use crate::ir::fixed::{Access, Shape, VarId};

/// How many steps back a value is reused. Each one that is kept for later holds a register.
const REACH: usize = 512;

pub fn propagate(routine: &mut Routine, known: &Known<'_>) {
    lifetimes::split(routine);
    let mut walk = Walk {
        known,
        writes: Writes::new(routine, known),
        assigned: vec![Range::ANY; routine.code.len()],
        always: ranges::of_variables(routine, known),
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

struct Walk<'w> {
    known: &'w Known<'w>,
    routine: &'w mut Routine,
    writes: Writes,
    /// For each step, the range of what it assigns.
    assigned: Vec<Range>,
    /// For each variable, the range of all that it ever holds.
    always: Vec<Range>,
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
            Step::Jump(test, _) => match test.map(|test| algebra::test(test, self)) {
                Some(Err(false)) => return false,
                simpler => *test = simpler.and_then(Result::ok).map(|it| narrow::test(it, self)),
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
            _ => self.writes.keeps_value(value, earlier + usize::from(is_store)),
        };
        let is_held = !matches!(holder, Operand::Var(var) if !self.writes.keeps(var, earlier + 1));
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
        match self.routine.code[at].0 {
            Step::Assign(_, value) => self.writes.keeps_value(&value, at).then_some(value),
            _ => None,
        }
    }

    fn range(&self, operand: Operand) -> Range {
        let var = match operand {
            Operand::Int(value) => return Range::exact(value as u64),
            Operand::Var(var) => var,
        };
        let always = self.always[var.index()];
        match self.writes.source(var) {
            // The two disagree only where the code can't run.
            Some(at) => self.assigned[at].meet(always).unwrap_or(always),
            None => always,
        }
    }
}

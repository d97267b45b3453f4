//! Rewrites each step in 32-bit operations, where its ranges allow.
//!
//! A variable that always fits `i32` and may be negative is *signed*. From here on it holds only its low
//! half, and each step that needs the rest extends it first.
//!
//! ```text
//! a = samples[i]              t = samples[i]
//!                             a = t and32 0xffffffff
//! d = a >> 1                  d = a shr32 1
//! if d < a goto m0            if d lt32 a goto m0
//! s = s + d                   u = extend32 d
//!                             s = s + u
//! ```

use cranelift_entity::{EntityRef, PrimaryMap};
use stanch_certificate::isa::Op::{self, *};
use stanch_certificate::{Element, Label};

use super::flow::Seen;
use super::{Signed, is_signed};
use crate::analysis::range::{Range, Width};
use crate::back::cursor::Context;
use crate::back::optimise::demand::LOW;
use crate::back::optimise::known::Known;
use crate::back::optimise::narrow;
use crate::back::optimise::ranges::fits;
use crate::back::routine::Operand::{self, Int};
use crate::back::routine::{Placed, Routine, RoutineId, Step, StepId, Test, Value, Var};
use crate::ir::bytecode::{OpFacts, TestFacts};
use crate::ir::source::Span;

pub fn rewrite(
    id: RoutineId,
    routine: &mut Routine,
    seen: &PrimaryMap<StepId, Seen>,
    signed: &Signed,
    known: &Known<'_>,
) {
    let mut held: PrimaryMap<Var, Option<Range>> = routine.per_var(None);
    for (at, step) in routine.steps() {
        if let (Some(target), Some(range)) = (step.target(), seen[at].result) {
            held[target] = Some(held[target].map_or(range, |old| old.join(range)));
        }
    }
    let holds_low_half = |(var, range): (Var, &Option<Range>)| match routine[var].global {
        Some(global) => signed.globals.contains(global),
        None => range.is_some_and(is_signed),
    };
    let is_low_half = held.iter().map(holds_low_half).collect();

    let mut context = Context::new(routine.context);
    let code = routine.take_code();
    let mut writer = Writer {
        id,
        signed,
        known,
        is_low_half,
        pc: context.pc,
        span: Span::default(),
        afterwards: Vec::new(),
        routine,
    };
    for (index, (step, span)) in code.into_iter().enumerate() {
        context.pass(&step);
        writer.pc = context.pc;
        writer.span = span;
        writer.step(index, step, &seen[StepId::new(index)]);
        // Nothing may stand between the parameters.
        if index + 1 >= writer.routine.params.len() {
            writer.routine.code.extend(writer.afterwards.drain(..));
        }
    }
}

fn is_word(range: Range) -> bool {
    range.width() == Width::Bits32
}

fn truncation(operand: Operand) -> Value {
    Value::Binary(And32, [operand, Int(LOW)])
}

fn extension(operand: Operand) -> Value {
    Value::Binary(Extend32, [operand, operand])
}

fn low_bits(operand: Operand) -> Operand {
    if let Int(value) = operand { Int(value & LOW) } else { operand }
}

/// The operation on low halves that gives the low half of this one's result, for operands in these ranges.
fn narrowed(op: Op, right: Operand, [a, b]: [Range; 2]) -> Option<Op> {
    let are_unsigned = is_word(a) && is_word(b);
    let are_signed = fits(a, Element::I32) && fits(b, Element::I32);
    let is_short_shift = b.max() < 32;
    let may_overflow = a.contains(i32::MIN as u64) && b.contains(u64::MAX);
    match op {
        // A sum with a constant can be a displacement.
        Or | Or32 if matches!(right, Int(_)) && a.bits().possible() & b.bits().possible() == 0 => {
            Some(Add32)
        }
        _ if op.width() == 32 => Some(op),
        Shl if is_short_shift => Some(Shl32),
        Shr | Ushr if is_short_shift && is_word(a) => Some(Ushr32),
        Shr if is_short_shift && fits(a, Element::I32) => Some(Shr32),
        Div | DivU if are_unsigned => Some(DivU32),
        Rem | RemU if are_unsigned => Some(RemU32),
        Div | Rem if are_signed && !may_overflow => op.narrow(),
        Lt if are_unsigned => Some(LtU32),
        Ge if are_unsigned => Some(GeU32),
        Gt if are_unsigned => Some(GtU32),
        Le if are_unsigned => Some(LeU32),
        // Extending the sign keeps the unsigned order too.
        _ if op.is_comparison() && (are_unsigned || are_signed) => op.narrow(),
        Extend8 | Extend16 => op.narrow(),
        _ => narrow::low_half(op, right),
    }
}

struct Writer<'w> {
    id: RoutineId,
    routine: &'w mut Routine,
    signed: &'w Signed,
    known: &'w Known<'w>,
    /// For each variable that the routine had, whether it is signed.
    is_low_half: PrimaryMap<Var, bool>,
    pc: Label,
    span: Span,
    /// The steps that convert what the one in hand receives.
    afterwards: Vec<Placed>,
}

impl Writer<'_> {
    fn step(&mut self, index: usize, mut step: Step, seen: &Seen) {
        let ranges = &seen.operands;
        match &mut step {
            Step::Assign(_, Value::Unset) => {}
            Step::Assign(target, value) => *value = self.assigned(*target, *value, seen),
            Step::Set(array, access, [_, value])
                if self.known.element(*array, *access) == Element::I64 =>
            {
                *value = self.whole(*value, ranges[1]);
            }
            Step::Jump(Some(test), to) => {
                if Range::assume(test.0, ranges[0], ranges[1]).is_none() {
                    return;
                } else if Range::assume(test.0.negated(), ranges[0], ranges[1]).is_none() {
                    step = Step::Jump(None, *to);
                } else {
                    *test = self.test(*test, [ranges[0], ranges[1]]);
                }
            }
            Step::Param(target) => {
                let place = self.routine.params.len() - 1 - index;
                self.receive(target, self.signed.params.contains(&(self.id, place)));
            }
            Step::Call { target, callee, args, .. } => {
                for (place, arg) in args.iter_mut().enumerate() {
                    let is_signed = self.signed.params.contains(&(*callee, place));
                    *arg = self.passed(*arg, ranges[place], is_signed);
                }
                if let Some(target) = target {
                    self.receive(target, self.signed.results.contains(*callee));
                }
            }
            Step::Release { target, value, .. } => {
                *value = self.whole(*value, ranges[0]);
                self.receive(target, false);
            }
            Step::Return(Some(value)) => {
                *value = self.passed(*value, ranges[0], self.signed.results.contains(self.id));
            }
            // A low half is zero only if its number is. As an index, it is past any array if that is negative.
            _ => {}
        }
        self.routine.push(step, self.span);
    }

    fn test(&mut self, Test(comparison, operands): Test, ranges: [Range; 2]) -> Test {
        match narrowed(comparison.op(), operands[1], ranges) {
            Some(op) => Test(op.test().expect("it is still a comparison"), operands.map(low_bits)),
            None => Test(comparison, [0, 1].map(|it| self.whole(operands[it], ranges[it]))),
        }
    }

    fn assigned(&mut self, target: Var, value: Value, seen: &Seen) -> Value {
        // A step that no run reaches may do anything.
        let Some(range) = seen.result else { return value };
        if let (Value::Binary(op, _), Some(constant)) = (value, range.constant())
            && !op.divides()
        {
            let constant = Int(constant as i64);
            return Value::Copy(if self.is_low_half[target] {
                low_bits(constant)
            } else {
                constant
            });
        }
        if self.is_low_half[target] || is_word(range) {
            if let Some(low) = self.low_value(value, &seen.operands) {
                return low;
            }
            let whole = self.whole_value(value, &seen.operands);
            return truncation(self.held(whole));
        }
        if fits(range, Element::I32)
            && matches!(value, Value::Binary(op, _) if op != Extend32)
            && let Some(low) = self.low_value(value, &seen.operands)
        {
            return extension(self.held(low));
        }
        self.whole_value(value, &seen.operands)
    }

    /// The low half of a value, from those of its operands.
    fn low_value(&mut self, value: Value, ranges: &[Range]) -> Option<Value> {
        Some(match value {
            Value::Copy(from) | Value::Binary(Extend32, [from, _]) => {
                Value::Copy(self.low(from, ranges[0]))
            }
            Value::Binary(Shr, [left, Int(32..64)]) if fits(ranges[0], Element::I32) => {
                Value::Binary(Shr32, [low_bits(left), Int(31)])
            }
            Value::Binary(op, operands) => {
                let op = narrowed(op, operands[1], [ranges[0], ranges[1]])?;
                Value::Binary(op, operands.map(low_bits))
            }
            Value::Select([condition, then, otherwise]) => Value::Select([
                condition,
                self.low(then, ranges[1]),
                self.low(otherwise, ranges[2]),
            ]),
            Value::Get(array, access, _)
                if is_word(Range::of(self.known.element(array, access))) =>
            {
                value
            }
            _ => return None,
        })
    }

    fn whole_value(&mut self, mut value: Value, ranges: &[Range]) -> Value {
        let all_fit = |element| ranges.iter().all(|&range| fits(range, element));
        let first_whole = match &mut value {
            Value::Binary(op @ Mul, _) if all_fit(Element::U32) || all_fit(Element::I32) => {
                *op = if all_fit(Element::U32) { MulWideU } else { MulWide };
                return value;
            }
            Value::Get(..) | Value::Binary(Extend32 | MulWide | MulWideU, _) => return value,
            // Only the low bits of a count matter.
            Value::Binary(op, [left, count]) if op.is_shift() => {
                *left = self.whole(*left, ranges[0]);
                *count = self.low(*count, ranges[1]);
                return value;
            }
            Value::Select(_) => 1,
            _ => 0,
        };
        for (operand, &range) in value.operands_mut().iter_mut().zip(ranges).skip(first_whole) {
            *operand = self.whole(*operand, range);
        }
        value
    }

    fn passed(&mut self, operand: Operand, range: Range, is_signed: bool) -> Operand {
        if is_signed { self.low(operand, range) } else { self.whole(operand, range) }
    }

    /// Has a step write elsewhere if what it gives is not in the form that its target holds.
    fn receive(&mut self, target: &mut Var, is_signed: bool) {
        if self.is_low_half[*target] != is_signed {
            let received = self.routine.local_like(*target);
            let convert = if is_signed { extension } else { truncation };
            let step = Step::Assign(*target, convert(Operand::Var(received)));
            self.afterwards.push((step, self.span));
            *target = received;
        }
    }

    /// An operand that is the low half of this one, extended with zeros.
    fn low(&mut self, operand: Operand, range: Range) -> Operand {
        match operand {
            Operand::Var(var) if !self.is_low_half[var] && !is_word(range) => {
                self.held(truncation(operand))
            }
            _ => low_bits(operand),
        }
    }

    /// An operand with all 64 bits of this one.
    fn whole(&mut self, operand: Operand, range: Range) -> Operand {
        match operand {
            Operand::Var(var) if self.is_low_half[var] && !is_word(range) => {
                self.held(extension(operand))
            }
            _ => operand,
        }
    }

    fn held(&mut self, value: Value) -> Operand {
        self.routine.hold(self.known.program, self.pc, value, self.span)
    }
}

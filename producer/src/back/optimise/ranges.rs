//! The range of each variable over a whole routine, whichever write its value comes from.
//!
//! ```text
//! a = bytes[i]        a is from 0 to 255
//! b = a + a           b is from 0 to 510
//! s = 0
//! s = s + b           s keeps growing, so it is widened to any value
//! ```
//!
//! Each variable starts as just 0. An assignment joins the range of its value to that of its target, and
//! is visited again whenever one of its operands grows.

use cranelift_entity::{EntityRef, PrimaryMap};
use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::known::Known;
use crate::analysis::range::{Interval, KnownBits, Range, Width};
use crate::back::routine::{Operand, Routine, Step, StepId, Value, Var, vars};

/// How often a variable may gain bits before it is given a whole word. A sum in a loop would otherwise
/// gain one bit a visit.
const GROWTHS: u8 = 3;

/// For each variable, a range that has every value which it ever holds.
pub fn of_variables(routine: &Routine, known: &Known<'_>) -> PrimaryMap<Var, Range> {
    let limits = counter_limits(routine);
    // The fixpoint serves to pick 32-bit operations, which format 1 does not have.
    if !known.dialect.is_sized() {
        return limits;
    }
    let mut ranges = given(routine, known);

    // The assignments to locals, and for each variable those of them that read it.
    let mut pending = Vec::new();
    let mut readers = routine.per_var(Vec::new());
    for (_, step) in routine.steps() {
        if let Step::Assign(target, value) = step
            && routine[*target].global.is_none()
            && *value != Value::Unset
        {
            pending.push((*target, value));
            for var in vars(value.operands()) {
                readers[var].push((*target, value));
            }
        }
    }
    pending.reverse();

    let mut growths = routine.per_var(0);
    while let Some((var, value)) = pending.pop() {
        let assigned = of_value(value, known, |operand| match operand {
            Operand::Var(var) => ranges[var],
            Operand::Int(value) => Range::exact(value as u64),
        });
        let grown = grow(ranges[var], assigned, &mut growths[var]);
        // Both have 0, with which every variable starts here.
        let grown = grown.meet(limits[var]).expect("a range and its limit overlap");
        if grown != ranges[var] {
            ranges[var] = grown;
            pending.extend(&readers[var]);
        }
    }
    ranges
}

/// The range of a value, given those of its operands.
pub fn of_value(value: &Value, known: &Known<'_>, operand: impl Fn(Operand) -> Range) -> Range {
    match *value {
        Value::Copy(from) => operand(from),
        Value::Select([_, then, otherwise]) => operand(then).join(operand(otherwise)),
        // A division that always traps has no result, so any range is true of it.
        Value::Binary(op, [left, right]) => {
            Range::binary(op, operand(left), operand(right)).unwrap_or(Range::ANY)
        }
        Value::Get(array, access, _) => Range::of(known.element(array, access)),
        Value::Shifted(..) | Value::MulAdd(Op::Mul32, _) => Range::ANY_32,
        Value::MulAdd(..) | Value::Unset => Range::ANY,
    }
}

/// Whether every value of a range is one of a type.
pub fn fits(range: Range, element: Element) -> bool {
    let (min, max) = element.range().into_inner();
    let Interval { start, span } = range.interval(Width::Bits64);
    start.wrapping_sub(min as u64).saturating_add(span) <= max.abs_diff(min)
}

/// The range of what a step that is no assignment gives its target.
pub fn of_received(routine: &Routine, at: StepId, known: &Known<'_>) -> Range {
    match routine[at] {
        // The last parameter is taken first.
        Step::Param(_) => routine.param_ranges[routine.params.len() - 1 - at.index()],
        Step::Call { callee, .. } => known.results.get(&callee).copied().unwrap_or(Range::ANY),
        _ => Range::ANY,
    }
}

/// What each variable may get other than by an assignment here. A global may have any value of its type.
fn given(routine: &Routine, known: &Known<'_>) -> PrimaryMap<Var, Range> {
    let mut ranges: PrimaryMap<Var, Range> = (routine.scalars.values())
        .map(|scalar| match scalar.global {
            Some(global) => Range::of(known.program[global].element),
            None => Range::exact(0),
        })
        .collect();
    for (at, step) in routine.steps() {
        if let Some(target) = step.target()
            && routine[target].global.is_none()
            && !matches!(step, Step::Assign(..))
        {
            ranges[target] = ranges[target].join(of_received(routine, at, known));
        }
    }
    ranges
}

/// A range that has both `old` and `assigned`. The first growth is exact. Later ones are widened to every
/// value that the possible bits allow, and after [`GROWTHS`] to a whole word.
fn grow(old: Range, assigned: Range, growths: &mut u8) -> Range {
    let joined = old.join(assigned);
    if joined == old {
        return old;
    }
    if *growths == 0 {
        *growths = 1;
        return joined;
    }
    let possible = joined.bits().possible();
    if possible != old.bits().possible() {
        *growths = growths.saturating_add(1);
    }
    if *growths <= GROWTHS {
        Range::with_bits(KnownBits::new(!possible, 0))
    } else if joined.width() == Width::Bits32 {
        Range::ANY_32
    } else {
        Range::ANY
    }
}

/// A local that starts from a small number and only ever goes up by one is never negative, as no run
/// is long enough to wrap it round. Any other variable has no limit, unless it is marked as a word.
fn counter_limits(routine: &Routine) -> PrimaryMap<Var, Range> {
    let mut is_counter: PrimaryMap<Var, bool> =
        routine.scalars.values().map(|it| it.global.is_none()).collect();
    for (_, step) in routine.steps() {
        let Some(target) = step.target() else { continue };
        is_counter[target] &= match *step {
            Step::Assign(_, Value::Copy(Operand::Int(start))) => u32::try_from(start).is_ok(),
            Step::Assign(_, Value::Binary(Op::Add, operands)) => {
                operands == [Operand::Var(target), Operand::Int(1)]
            }
            _ => false,
        };
    }
    let limit = |(var, &is_counter): (Var, &bool)| match is_counter {
        _ if routine[var].is_word => Range::ANY_32,
        true => Range::up_to(i64::MAX as u64),
        false => Range::ANY,
    };
    is_counter.iter().map(limit).collect()
}

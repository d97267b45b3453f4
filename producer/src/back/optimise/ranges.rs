//! The bits that each variable may ever have set, whichever write it comes from.

use stanch_certificate::isa::Op;

use super::Known;
use super::algebra::{self, Facts};
use super::narrow::LOW;
use crate::back::routine::{Operand, Routine, Step, Value, bits_of, vars};

/// How often a variable's bits may grow before it is given a whole word. A sum in a loop would
/// otherwise gain one bit a visit.
const GROWTHS: u8 = 3;

pub fn always(routine: &Routine, known: &Known<'_>) -> Vec<i64> {
    let bounds = counts(routine);
    if !known.is_sized {
        return bounds;
    }
    let declared = |id| bits_of(known.program[id].element);
    let bits = routine.scalars.iter().map(|it| it.global.map_or(0, declared)).collect();
    let mut ranges = Ranges { known, bits };
    let (mut readers, mut pending) = (vec![Vec::new(); bounds.len()], Vec::new());
    let mut params = routine.param_bits.iter().rev();
    for (at, step) in routine.steps().enumerate() {
        let Some(target) = step.target().filter(|&var| routine[var].global.is_none()) else {
            continue;
        };
        match step {
            Step::Assign(_, Value::Unset) => {}
            Step::Assign(_, value) => {
                vars(value.operands()).for_each(|var| readers[var.index()].push(at));
                pending.push(at);
            }
            Step::Param(_) => ranges.bits[target.index()] |= params.next().unwrap_or(&-1),
            _ => ranges.bits[target.index()] = -1,
        }
    }
    pending.reverse();
    let mut growths = vec![0; bounds.len()];
    while let Some(at) = pending.pop() {
        let Step::Assign(target, value) = &routine.code[at].0 else { continue };
        let (var, old) = (target.index(), ranges.bits[target.index()]);
        let mut new = (old | algebra::bits(value, &ranges)) & bounds[var];
        if new != old {
            growths[var] += 1;
            if growths[var] > GROWTHS {
                new = if new & !LOW == 0 { LOW } else { bounds[var] };
            }
            ranges.bits[var] = new;
            pending.extend(&readers[var]);
        }
    }
    ranges.bits
}

/// A local that starts from a small number and only ever goes up by one is never negative, as no run
/// is long enough to wrap it round.
fn counts(routine: &Routine) -> Vec<i64> {
    let mut is_count: Vec<bool> = routine.scalars.iter().map(|it| it.global.is_none()).collect();
    for step in routine.steps() {
        let Some(target) = step.target() else { continue };
        is_count[target.index()] &= match *step {
            Step::Assign(_, Value::Copy(Operand::Int(start))) => u32::try_from(start).is_ok(),
            Step::Assign(_, Value::Binary(Op::Add, operands)) => {
                operands == [Operand::Var(target), Operand::Int(1)]
            }
            _ => false,
        };
    }
    is_count.into_iter().map(|is_count| if is_count { i64::MAX } else { -1 }).collect()
}

struct Ranges<'r> {
    known: &'r Known<'r>,
    bits: Vec<i64>,
}

impl Facts for Ranges<'_> {
    fn definition(&self, _: Operand) -> Option<Value> {
        None
    }

    fn bits(&self, operand: Operand) -> i64 {
        match operand {
            Operand::Var(var) => self.bits[var.index()],
            Operand::Int(value) => value,
        }
    }

    fn known(&self) -> &Known<'_> {
        self.known
    }
}

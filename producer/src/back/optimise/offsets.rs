//! Takes out of a loop the constant that it adds to a pointer in each round. Moving an array's origin to 0
//! makes many such sums.
//!
//! ```text
//!                                   b = a add32 -4096            `a` is the same in each round
//!       p = x                       p = x add32 -4096            `p` holds 4096 less from here on
//! m0:   t = a add32 i         m0:
//!       u = t add32 -4096           u = b add32 i
//!       q = p add32 -4096           q = p
//!       m.u8[q] = m.u8[u]           m.u8[q] = m.u8[u]
//!       p = p add32 1               p = p add32 1
//! ```

use std::collections::BTreeMap;

use cranelift_entity::PrimaryMap;
use stanch_certificate::isa::Op::Add32;
use stanch_certificate::isa::Test::{Eq32, Ne32};

use super::known::Known;
use super::ranges;
use super::writes::Writes;
use crate::analysis::range::Width;
use crate::back::cursor::Context;
use crate::back::frequency::{self, Weight};
use crate::back::lifetimes;
use crate::back::routine::Operand::{self, Int};
use crate::back::routine::{Insertion, Routine, Step, StepId, Test, Value, Var, vars};

fn plus(operand: Operand, constant: u32) -> Value {
    match operand {
        Int(value) => Value::Copy(Int((value as u32).wrapping_add(constant).into())),
        _ => Value::Binary(Add32, [operand, Int(constant.into())]),
    }
}

/// Adds a constant before the loop, to the operand of a sum that does not change there.
pub fn reassociate(routine: &mut Routine, known: &Known<'_>) {
    let lifetimes = lifetimes::split(routine);
    let mut writes = Writes::new(routine, known);
    let mut context = Context::new(routine.context);
    let mut contexts = routine.per_step(routine.context);
    let mut changes = Vec::new();
    for (at, step) in routine.steps() {
        context.pass(step);
        contexts[at] = context.pc;
        if let Step::Assign(target, Value::Binary(Add32, [Operand::Var(sum), Int(added)])) = *step
            && let Some(innermost) = writes.cursor.loops().last()
            && let Some(source) = lifetimes[sum].definition().filter(|&it| it > innermost.head)
            && lifetimes[sum].reads == 1
            && let Step::Assign(_, value @ Value::Binary(Add32, [Operand::Var(a), Operand::Var(b)])) =
                routine[source]
            && writes.keeps_value(&value, source)
            && let Some((fixed, other)) =
                [(a, b), (b, a)].into_iter().find(|&(it, _)| writes.keeps(it, innermost.head))
        {
            changes.push(Change {
                at,
                target,
                head: innermost.head,
                fixed,
                other,
                added: added as u32,
            });
        }
        writes.pass(step);
    }

    let mut inserted = Vec::new();
    for Change { at, target, head, fixed, other, added } in changes {
        let moved = routine.local(contexts[head] | routine[fixed].label);
        let step = Step::Assign(moved, plus(Operand::Var(fixed), added));
        inserted.push(Insertion { before: head, step, span: routine.span(at) });
        routine[at] = Step::Assign(target, Value::Binary(Add32, [moved, other].map(Operand::Var)));
    }
    routine.insert(inserted);
}

/// The step at `at` gives `target` the sum `fixed + other + added`, in the loop that starts at `head`.
struct Change {
    at: StepId,
    target: Var,
    head: StepId,
    fixed: Var,
    other: Var,
    added: u32,
}

/// The operand that a step adds to a variable in place.
fn stride(step: &Step, var: Var) -> Option<Operand> {
    let Step::Assign(target, Value::Binary(Add32, [left, right])) = *step else { return None };
    let own = Operand::Var(var);
    match (left == own, right == own) {
        (true, false) if target == var => Some(right),
        (false, true) if target == var => Some(left),
        _ => None,
    }
}

/// Whether a step can read a variable with any bias, by changing a constant of its own.
fn absorbs_bias(step: &Step) -> bool {
    matches!(
        step,
        Step::Assign(_, Value::Binary(Add32, [_, Int(_)]))
            | Step::Jump(Some(Test(Eq32 | Ne32, [_, Int(_)])), _)
    )
}

/// What to add for good to each variable that advances in place, where that saves more than it costs.
fn biases(routine: &Routine, known: &Known<'_>) -> PrimaryMap<Var, u32> {
    let (frequencies, ranges) =
        (frequency::of_steps(routine), ranges::of_variables(routine, known));
    let mut savings: PrimaryMap<Var, BTreeMap<u32, Weight>> = routine.per_var(BTreeMap::new());
    let mut costs = routine.per_var(0.0);
    let mut advances = routine.per_var(false);
    for (at, step) in routine.steps() {
        if let Step::Assign(target, Value::Binary(Add32, [Operand::Var(var), Int(added)])) = *step
            && target != var
        {
            *savings[var].entry(added as u32).or_default() += frequencies[at];
        }
        for var in vars(step.operands()).filter(|&var| stride(step, var).is_none()) {
            costs[var] += if absorbs_bias(step) { 0.0 } else { frequencies[at] };
        }
        let Some(target) = step.target() else { continue };
        match step {
            _ if stride(step, target).is_some() => advances[target] = true,
            // Nothing may stand between the parameters.
            Step::Param(_) => costs[target] = Weight::INFINITY,
            _ => costs[target] += frequencies[at],
        }
    }
    let bias = |(var, savings): (Var, &BTreeMap<u32, Weight>)| {
        let may =
            advances[var] && routine[var].global.is_none() && ranges[var].width() == Width::Bits32;
        match savings.iter().max_by(|a, b| a.1.total_cmp(b.1)) {
            Some((&bias, &saving)) if may && saving > costs[var] => bias,
            _ => 0,
        }
    };
    savings.iter().map(bias).collect()
}

pub fn bias(routine: &mut Routine, known: &Known<'_>) {
    let biases = Biases(biases(routine, known));
    let mut context = Context::new(routine.context);
    for (mut step, span) in routine.take_code() {
        context.pass(&step);
        let advanced = step.target().filter(|&target| stride(&step, target).is_some());
        if !biases.absorb(&mut step) {
            step.rename_operands(|var| {
                if biases.of(var) == 0 || advanced == Some(var) {
                    return var;
                }
                let plain = routine.local(context.pc | routine[var].label);
                let value = plus(Operand::Var(var), biases.of(var).wrapping_neg());
                routine.push(Step::Assign(plain, value), span);
                plain
            });
        }
        if advanced.is_none()
            && let Some(target) = step.target().filter(|&it| biases.of(it) != 0)
        {
            match step {
                Step::Assign(_, Value::Unset) => {}
                Step::Assign(_, Value::Copy(from)) => {
                    step = Step::Assign(target, plus(from, biases.of(target)));
                }
                _ => {
                    routine.push(step, span);
                    step = Step::Assign(target, plus(Operand::Var(target), biases.of(target)));
                }
            }
        }
        routine.push(step, span);
    }
}

struct Biases(PrimaryMap<Var, u32>);

impl Biases {
    /// A variable that the pass has added has none.
    fn of(&self, var: Var) -> u32 {
        self.0.get(var).copied().unwrap_or(0)
    }

    /// Changes a step's own constant to make up for the bias of what it reads, if it can.
    fn absorb(&self, step: &mut Step) -> bool {
        match *step {
            Step::Assign(target, Value::Binary(Add32, [from @ Operand::Var(var), Int(added)]))
                if target != var && self.of(var) != 0 =>
            {
                let rest = (added as u32).wrapping_sub(self.of(var));
                let value = if rest == 0 { Value::Copy(from) } else { plus(from, rest) };
                *step = Step::Assign(target, value);
            }
            Step::Jump(Some(Test(Eq32 | Ne32, [Operand::Var(var), Int(ref mut end)])), _) => {
                *end = (*end as u32).wrapping_add(self.of(var)).into();
            }
            _ => return false,
        }
        true
    }
}

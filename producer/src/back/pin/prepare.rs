//! Puts a routine in the form that the allocation needs.
//!
//! ```text
//! x = select(c, a, b)         x = b                     an instruction that works in place
//!                             x = select(c, a, x)
//!
//! m0:   y = y mul32 31        k = 31                    a constant that takes an instruction to load
//!       if y < n goto m0      nothing                   a step outside the loop, on either side
//!                       m0:   y = y mul32 k
//!                             if y < n goto m0
//!                       m1:
//! ```

use rustc_hash::FxHashMap;
use stanch_certificate::Label;
use stanch_certificate::isa::Op::{self, *};

use crate::back::cursor::{Context, Cursor, loop_ends};
use crate::back::routine::{Insertion, Operand, Routine, Scalar, Step, StepId, Value, Var};
use crate::ir::bytecode::{OpFacts, TestFacts};

pub fn prepare(routine: &mut Routine) {
    localise_params(routine);
    hoist_constants(routine);
    let loop_ends = loop_ends(routine);
    let mut context = Context::new(routine.context);
    for (at, (step, span)) in std::mem::take(&mut routine.code) {
        context.pass(&step);
        let steps = match step {
            Step::Assign(target, value @ (Value::Select(_) | Value::MulAdd(..))) => {
                in_place(routine, target, value)
            }
            Step::Mark(mark) if loop_ends[mark].is_some() => vec![Step::Nothing, step],
            Step::Jump(_, mark) if loop_ends[mark] == Some(at) => {
                vec![step, Step::Mark(routine.mark())]
            }
            // The result is a local of its own, so that it can have a slot.
            Step::Return(Some(value)) => {
                let is_word = routine.is_word(value);
                let label = context.pc | routine.label(&[value]);
                let result = routine.add(Scalar { label, global: None, is_word });
                vec![
                    Step::Assign(result, Value::Copy(value)),
                    Step::Return(Some(Operand::Var(result))),
                ]
            }
            _ => vec![step],
        };
        routine.code.extend(steps.into_iter().map(|step| (step, span)));
    }
}

/// A caller writes each parameter in its place, so one that is taken straight into a global gets a local.
fn localise_params(routine: &mut Routine) {
    let params: Vec<StepId> = routine.code.keys().take(routine.params.len()).collect();
    let Some(body) = params.last().map(|last| last.next()) else { return };
    let mut inserted = Vec::new();
    for at in params {
        if let Step::Param(param) = routine[at]
            && routine[param].global.is_some()
        {
            let local = routine.local_like(param);
            routine[at] = Step::Param(local);
            let step = Step::Assign(param, Value::Copy(Operand::Var(local)));
            inserted.push(Insertion { before: body, step, span: routine.span(at) });
        }
    }
    routine.insert(inserted);
}

/// The steps that assign a value whose last operand is overwritten.
fn in_place(routine: &mut Routine, target: Var, mut value: Value) -> Vec<Step> {
    let (last, others) = value.operands_mut().split_last_mut().expect("it has three operands");
    if *last == Operand::Var(target) {
        return vec![Step::Assign(target, value)];
    }
    let is_read = others.contains(&Operand::Var(target));
    let holder = if is_read { routine.local_like(target) } else { target };
    let first = std::mem::replace(last, Operand::Var(holder));
    let mut steps = vec![Step::Assign(holder, Value::Copy(first)), Step::Assign(holder, value)];
    if is_read {
        steps.push(Step::Assign(target, Value::Copy(Operand::Var(holder))));
    }
    steps
}

/// Gives a variable to each constant that a loop would load. If that gets no slot, it is a constant again.
fn hoist_constants(routine: &mut Routine) {
    let mut cursor = Cursor::new(routine);
    let mut context = Context::new(routine.context);
    let mut contexts = routine.per_step(Label::EMPTY);
    let mut holders: FxHashMap<(StepId, i64), Var> = FxHashMap::default();
    let mut inserted = Vec::new();
    for at in routine.code.keys() {
        let (mut step, span) = routine.code[at].clone();
        context.pass(&step);
        contexts[at] = context.pc;
        for place in 0..step.operands().len() {
            let Some(innermost) = cursor.loops().last() else { break };
            let Operand::Int(value) = step.operands()[place] else { continue };
            if u32::try_from(value).is_err() || !is_loaded(&step, place, value as u32) {
                continue;
            }
            let holder = *holders.entry((innermost.head, value)).or_insert_with(|| {
                let label = contexts[innermost.head];
                let holder = routine.add(Scalar { label, global: None, is_word: true });
                let step = Step::Assign(holder, Value::Copy(Operand::Int(value)));
                inserted.push(Insertion { before: innermost.head, step, span });
                holder
            });
            step.operands_mut()[place] = Operand::Var(holder);
        }
        cursor.pass(&step);
        routine[at] = step;
    }
    routine.insert(inserted);
}

/// Whether a Thumb instruction can't have this operand of a step in itself.
fn is_loaded(step: &Step, place: usize, value: u32) -> bool {
    match *step {
        Step::Assign(_, Value::Binary(op, _)) if place == 1 => !takes_immediate(op, value),
        Step::Assign(_, Value::Binary(..) | Value::Shifted(..)) => true,
        Step::Assign(_, Value::MulAdd(..) | Value::Select(_)) => place < 2,
        Step::Set(..) => place == 1,
        Step::Jump(Some(test), _) => !takes_immediate(test.0.op(), value),
        _ => false,
    }
}

fn takes_immediate(op: Op, value: u32) -> bool {
    match op.wide() {
        _ if op.is_unary() || op.is_shift() => true,
        Add | Sub => value < 4096 || is_immediate(value) || is_immediate(value.wrapping_neg()),
        And => is_immediate(value) || is_immediate(!value),
        Or | Xor => is_immediate(value),
        _ => op.is_comparison() && is_immediate(value),
    }
}

/// The translator's immediates are a byte at any place, or one that fills the word.
fn is_immediate(value: u32) -> bool {
    value.leading_zeros() + value.trailing_zeros() >= 24 || value == value.rotate_left(8)
}

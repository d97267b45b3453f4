//! Clears an array: with a fill, or with a loop in format 1, which has none.

use stanch_certificate::Label;
use stanch_certificate::isa::Op;
use stanch_certificate::isa::Test as Comparison;

use super::cursor::Context;
use super::routine::{Insertion, Operand, Routine, Step, Test, Value};
use crate::ir::fixed::{Access, Program, VarId};

/// Up to this length, a store for each element is no longer than the loop.
const UNROLLED: i64 = 3;

pub fn expand(routine: &mut Routine, program: &Program, is_sized: bool) {
    let mut context = Context::new(routine.context);
    let mut inserted = Vec::new();
    for at in routine.code.keys() {
        context.pass(&routine[at]);
        let (Step::Clear(array), span) = routine.code[at] else { continue };
        routine[at] = Step::Nothing;
        let variable = &program[array];
        let len = i64::from(variable.shape.length().expect("only an array is cleared"));
        let steps = if len <= UNROLLED {
            (0..len).map(|index| zero(array, Operand::Int(index))).collect()
        } else if is_sized {
            let bytes = len * i64::from(variable.element.size());
            let operands = [variable.address.into(), 0, bytes].map(Operand::Int);
            vec![Step::Bulk { array, source: None, operands }]
        } else {
            zeroing_loop(routine, array, len, context.pc)
        };
        inserted.extend(steps.into_iter().map(|step| Insertion { before: at, step, span }));
    }
    routine.insert(inserted);
}

fn zero(array: VarId, index: Operand) -> Step {
    Step::Set(array, Access::Element, [index, Operand::Int(0)])
}

fn zeroing_loop(routine: &mut Routine, array: VarId, len: i64, pc: Label) -> Vec<Step> {
    let counter = routine.local(pc);
    let head = routine.mark();
    let index = Operand::Var(counter);
    vec![
        Step::Assign(counter, Value::Copy(Operand::Int(0))),
        Step::Mark(head),
        zero(array, index),
        Step::Assign(counter, Value::Binary(Op::Add, [index, Operand::Int(1)])),
        Step::Jump(Some(Test(Comparison::Lt, [index, Operand::Int(len)])), head),
    ]
}

//! The machine can't clear an array in one instruction, so this writes the loop.

use stanch_certificate::{BinaryOp, Comparison};

use super::routine::{Operand, Routine, Step, Test, Value};
use crate::core::Program;

/// Up to this length, a store for each element is no longer than the loop.
const UNROLLED: i64 = 3;

pub fn expand(routine: &mut Routine, program: &Program) {
    let (mut pc, mut outer) = (routine.context, Vec::new());
    let mut inserted = Vec::new();
    for at in 0..routine.code.len() {
        match routine.code[at] {
            (Step::Enter(label), _) => {
                outer.push(pc);
                pc |= label;
            }
            (Step::Leave, _) => pc = outer.pop().unwrap_or(pc),
            (Step::Clear(array), span) => {
                routine.code[at].0 = Step::Nothing;
                let mut push = |step| inserted.push((at, (step, span)));
                let zero = |index| Step::Set(array, [index, Operand::Int(0)]);
                let len = program[array].shape.length().map_or(0, i64::from);
                if len <= UNROLLED {
                    (0..len).for_each(|index| push(zero(Operand::Int(index))));
                    continue;
                }
                let (counter, head) = (routine.local(pc), routine.mark());
                let index = Operand::Var(counter);
                push(Step::Assign(counter, Value::Copy(Operand::Int(0))));
                push(Step::Mark(head));
                push(zero(index));
                push(Step::Assign(counter, Value::Binary(BinaryOp::Add, [index, Operand::Int(1)])));
                push(Step::Jump(Some(Test(Comparison::Lt, [index, Operand::Int(len)])), head));
            }
            _ => {}
        }
    }
    routine.insert(inserted);
}

//! Clears an array: with a fill, or with a loop in format 1, which has none.

use stanch_certificate::isa::Op;
use stanch_certificate::isa::Test as Comparison;

use super::routine::{Operand, Routine, Step, Test, Value};
use crate::ir::fixed::{Access, Program};

/// Up to this length, a store for each element is no longer than the loop.
const UNROLLED: i64 = 3;

pub fn expand(routine: &mut Routine, program: &Program, is_sized: bool) {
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
                let zero = |index| Step::Set(array, Access::Element, [index, Operand::Int(0)]);
                let len = program[array].shape.length().map_or(0, i64::from);
                if len <= UNROLLED {
                    (0..len).for_each(|index| push(zero(Operand::Int(index))));
                    continue;
                } else if is_sized {
                    let (start, size) = (program[array].address, program[array].element.size());
                    let operands = [start.into(), 0, len * i64::from(size)].map(Operand::Int);
                    push(Step::Bulk { array, source: None, operands });
                    continue;
                }
                let (counter, head) = (routine.local(pc), routine.mark());
                let index = Operand::Var(counter);
                push(Step::Assign(counter, Value::Copy(Operand::Int(0))));
                push(Step::Mark(head));
                push(zero(index));
                push(Step::Assign(counter, Value::Binary(Op::Add, [index, Operand::Int(1)])));
                push(Step::Jump(Some(Test(Comparison::Lt, [index, Operand::Int(len)])), head));
            }
            _ => {}
        }
    }
    routine.insert(inserted);
}

//! `Choose` overwrites the last operand of a `select`. This turns a `select` round where that puts
//! the operand that may be overwritten last.

use stanch_certificate::isa::Op;

use crate::back::lifetimes::{self, reading};
use crate::back::routine::{Operand, Routine, Step, Test, Value};

/// Gives whether it turned any.
pub fn orient(routine: &mut Routine) -> bool {
    let lifetimes = lifetimes::split(routine);
    let (mut inserted, mut has_turned) = (Vec::new(), false);
    for at in 0..routine.code.len() {
        let (Step::Assign(target, Value::Select([Operand::Var(condition), then, otherwise])), span) =
            routine.code[at]
        else {
            continue;
        };
        let fitness = |operand| match operand {
            Operand::Var(var) if var == target => 2,
            Operand::Var(var) => u8::from(lifetimes[var.index()].end == reading(at)),
            Operand::Int(_) => 0,
        };
        if fitness(then) <= fitness(otherwise) {
            continue;
        }
        let lifetime = lifetimes[condition.index()];
        let opposite = if let Some(definition) =
            lifetime.definition().filter(|_| lifetime.reads == 1)
            && let Step::Assign(_, value) = &mut routine.code[definition].0
            && let Value::Binary(op, operands) = *value
            && let Some(comparison) = op.test()
        {
            *value = Test(comparison, operands).negated().value();
            condition
        } else if then == Operand::Var(target) {
            let opposite = routine.local(routine[target].label);
            let value = Value::Binary(Op::Eq, [Operand::Var(condition), Operand::Int(0)]);
            inserted.push((at, (Step::Assign(opposite, value), span)));
            opposite
        } else {
            continue;
        };
        let value = Value::Select([Operand::Var(opposite), otherwise, then]);
        routine.code[at].0 = Step::Assign(target, value);
        has_turned = true;
    }
    routine.insert(inserted);
    has_turned
}

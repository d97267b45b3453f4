//! `Choose` overwrites the last operand of a `select`. This turns a `select` round where that puts
//! the operand that may be overwritten last.

use stanch_certificate::isa::Op;

use crate::back::lifetimes::{self, reading};
use crate::back::routine::{Insertion, Operand, Routine, Step, Test, Value};
use crate::ir::bytecode::OpFacts;

/// How well an operand serves as the one that is overwritten, from the worst.
#[derive(PartialEq, PartialOrd)]
enum Fitness {
    Unfit,
    /// Nothing reads it afterwards.
    Dying,
    /// The `select` overwrites it anyway.
    Target,
}

/// Gives whether it turned any.
pub fn orient(routine: &mut Routine) -> bool {
    let lifetimes = lifetimes::split(routine);
    let mut inserted = Vec::new();
    let mut has_turned = false;
    for at in routine.code.keys() {
        let (Step::Assign(target, Value::Select([Operand::Var(condition), then, otherwise])), span) =
            routine.code[at]
        else {
            continue;
        };
        let fitness = |operand| match operand {
            Operand::Var(var) if var == target => Fitness::Target,
            Operand::Var(var) if lifetimes[var].end == reading(at) => Fitness::Dying,
            _ => Fitness::Unfit,
        };
        if fitness(then) <= fitness(otherwise) {
            continue;
        }
        let lifetime = lifetimes[condition];
        let opposite = if lifetime.reads == 1
            && let Some(definition) = lifetime.definition()
            && let Step::Assign(_, value) = &mut routine[definition]
            && let Value::Binary(op, operands) = *value
            && let Some(comparison) = op.test()
        {
            *value = Test(comparison, operands).negated().value();
            condition
        } else if then == Operand::Var(target) {
            let opposite = routine.local(routine[target].label);
            let value = Value::Binary(Op::Eq, [Operand::Var(condition), Operand::Int(0)]);
            inserted.push(Insertion { before: at, step: Step::Assign(opposite, value), span });
            opposite
        } else {
            continue;
        };
        let value = Value::Select([Operand::Var(opposite), otherwise, then]);
        routine[at] = Step::Assign(target, value);
        has_turned = true;
    }
    routine.insert(inserted);
    has_turned
}

//! Finds the results of calls that can wait on the machine's stack until a later call takes them. Code on
//! `f64` is mostly such calls.
//!
//! ```text
//! t = mul(a, b)        load a; load b; call mul
//! u = mul(c, d)        load c; load d; call mul
//! x = add(t, u)        call add; store x
//! ```

use cranelift_entity::EntitySet;

use super::routine::{Operand, Routine, Step, Var, vars};

/// With a call's arguments above them, these fit on the stack.
const MOST_WAITING: usize = 8;

pub fn stacked(routine: &Routine) -> EntitySet<Var> {
    let mut mentions = routine.per_var(0);
    for (_, step) in routine.steps() {
        for var in vars(step.operands()).chain(step.target()) {
            mentions[var] += 1;
        }
    }
    let mut stacked = EntitySet::new();
    // The results that might be on the stack here, with the top last. One that leaves this list without
    // being taken is stored as usual.
    let mut waiting: Vec<Var> = Vec::new();
    for (_, step) in routine.steps() {
        match step {
            Step::Call { .. } | Step::Return(_) => {
                stacked.extend(take(&mut waiting, step.operands()))
            }
            // A frame has an empty stack.
            Step::Jump(..) | Step::Mark(_) | Step::Enter(_) | Step::Leave => waiting.clear(),
            _ => {}
        }
        waiting.retain(|&var| !step.operands().contains(&Operand::Var(var)));
        if let Step::Call { target: Some(result), .. } = *step
            && mentions[result] == 2
            && routine[result].global.is_none()
            && waiting.len() < MOST_WAITING
        {
            waiting.push(result);
        }
    }
    stacked
}

/// Takes the waiting results that are the first operands, in order. Any above those can wait no longer.
fn take(waiting: &mut Vec<Var>, operands: &[Operand]) -> Vec<Var> {
    let Some(first) = waiting.iter().position(|&var| operands.first() == Some(&Operand::Var(var)))
    else {
        return Vec::new();
    };
    let pairs = waiting.drain(first..).zip(operands);
    pairs.take_while(|&(var, &operand)| operand == Operand::Var(var)).map(|(var, _)| var).collect()
}

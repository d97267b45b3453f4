//! Computes a value straight into the variable that it is then copied to. The last operand of a
//! `select` counts as copied, since `Choose` starts from it.
//!
//! ```text
//! t = a + b              x = a + b
//! y = t * 2              y = x * 2
//! x = t
//! ```

use cranelift_entity::PrimaryMap;

use crate::back::lifetimes::{self, Time, reading, writing};
use crate::back::routine::{Operand, Routine, Step, StepId, Value, Var, vars};

pub fn coalesce(routine: &mut Routine) {
    let lifetimes = lifetimes::split(routine);
    let next_writes = next_writes(routine);
    let mut names: PrimaryMap<Var, Var> = routine.scalars.keys().collect();
    // A variable that has taken another's place has outgrown its measured lifetime.
    let mut has_grown = routine.per_var(false);
    let mut last_seen = routine.per_var(Time::FIRST);
    // From here on, control runs straight to the step, and no callee can look at a global.
    let mut run_start = StepId::FIRST;
    for at in routine.code.keys() {
        routine[at].rename_operands(|var| names[var]);
        if let Step::Assign(to, value) = routine[at]
            && let Some(from) = copied(&value, to)
            && !has_grown[from]
            && let Some(definition) = lifetimes[from].definition()
            && definition >= run_start
            && last_seen[to] < writing(definition)
        {
            // Other reads of `from` will read `to`, so it must hold the same under the same label.
            let lifetime = lifetimes[from];
            let is_copy = matches!(value, Value::Copy(_));
            let can_stand_in = is_copy
                && routine[to].label == routine[from].label
                && lifetime.end < next_writes[at]
                && (routine[to].global.is_none() || lifetime.end == reading(at));
            if lifetime.reads == 1 || can_stand_in {
                names[from] = to;
                has_grown[to] = true;
                last_seen[to] = writing(at);
                if is_copy {
                    routine[at] = Step::Nothing;
                }
            }
        }
        let step = &routine[at];
        for var in vars(step.operands()) {
            last_seen[var] = reading(at);
        }
        if let Some(var) = step.target() {
            last_seen[var] = writing(at);
        }
        match step {
            Step::Call { .. } => run_start = at,
            Step::Jump(..) | Step::Mark(_) | Step::Enter(_) | Step::Leave => run_start = at.next(),
            _ => {}
        }
    }
    for (_, step) in routine.steps_mut() {
        step.rename(|var| names[var]);
    }
}

/// For each step that has a target, when that is next written.
fn next_writes(routine: &Routine) -> PrimaryMap<StepId, Time> {
    let mut upcoming = routine.per_var(Time::NEVER);
    let mut next_writes = routine.per_step(Time::NEVER);
    for (at, step) in routine.steps().rev() {
        if let Some(target) = step.target() {
            next_writes[at] = upcoming[target];
            upcoming[target] = writing(at);
        }
    }
    next_writes
}

fn copied(value: &Value, to: Var) -> Option<Var> {
    match *value {
        Value::Copy(Operand::Var(from)) => Some(from),
        Value::Select([condition, then, Operand::Var(from)])
            if ![condition, then].contains(&Operand::Var(to)) =>
        {
            Some(from)
        }
        _ => None,
    }
}

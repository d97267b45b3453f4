//! Computes a value straight into the variable that it is then copied to. The last operand of a
//! `select` counts as copied, since `Choose` starts from it.

use crate::back::lifetimes::{self, reading, writing};
use crate::back::routine::{Operand, Routine, Step, Value, Var, vars};

pub fn coalesce(routine: &mut Routine) {
    let lifetimes = lifetimes::split(routine);
    let count = routine.scalars.len();
    // For each step, when its target is next written.
    let (mut upcoming, mut rewrites) = (vec![usize::MAX; count], vec![0; routine.code.len()]);
    for (at, step) in routine.steps().enumerate().rev() {
        if let Some(target) = step.target() {
            rewrites[at] = std::mem::replace(&mut upcoming[target.index()], writing(at));
        }
    }

    let mut names: Vec<Var> = (0..count as u32).map(Var).collect();
    // A variable that has taken another's place has outgrown its measured lifetime.
    let mut has_grown = vec![false; count];
    let mut last_seen = vec![0; count];
    // From here on, control runs straight to the step, and no callee can look at a global.
    let mut run_start = 0;
    for (at, rewrite) in rewrites.into_iter().enumerate() {
        let scalars = &routine.scalars;
        let step = &mut routine.code[at].0;
        step.rename_operands(|var| names[var.index()]);
        if let Step::Assign(to, value) = *step
            && let Some(from) = copied(&value, to)
            && !has_grown[from.index()]
            && let Some(definition) = lifetimes[from.index()].definition()
            && definition >= run_start
            && last_seen[to.index()] < writing(definition)
        {
            // Other reads of `from` will read `to`, so it must hold the same under the same label.
            let (lifetime, target) = (lifetimes[from.index()], scalars[to.index()]);
            let is_copy = matches!(value, Value::Copy(_));
            let can_stand_in = is_copy
                && target.label == scalars[from.index()].label
                && lifetime.end < rewrite
                && (target.global.is_none() || lifetime.end == reading(at));
            if lifetime.reads == 1 || can_stand_in {
                (names[from.index()], has_grown[to.index()]) = (to, true);
                last_seen[to.index()] = writing(at);
                if is_copy {
                    *step = Step::Nothing;
                }
            }
        }
        vars(step.operands()).for_each(|var| last_seen[var.index()] = reading(at));
        step.target().into_iter().for_each(|var| last_seen[var.index()] = writing(at));
        match step {
            Step::Call { .. } => run_start = at,
            Step::Jump(..) | Step::Mark(_) | Step::Enter(_) | Step::Leave => run_start = at + 1,
            _ => {}
        }
    }
    for (step, _) in &mut routine.code {
        step.rename(|var| names[var.index()]);
    }
}

fn copied(value: &Value, to: Var) -> Option<Var> {
    match *value {
        Value::Copy(Operand::Var(from)) => Some(from),
        Value::Select([condition, then, Operand::Var(from)]) => {
            Some(from).filter(|_| ![condition, then].contains(&Operand::Var(to)))
        }
        _ => None,
    }
}

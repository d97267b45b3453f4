//! Puts in order some moves that are to happen at once.

use crate::back::routine::{Operand, Routine, Step, Value, Var};

#[derive(Clone, Copy, PartialEq)]
pub struct Move {
    pub to: Var,
    pub from: Operand,
}

/// No two may have the same target. A cycle is broken with a new local.
pub fn in_order(mut moves: Vec<Move>, routine: &mut Routine) -> Vec<Step> {
    moves.retain(|it| it.from != Operand::Var(it.to));
    let mut steps = Vec::new();
    while let Some(&Move { to: first, .. }) = moves.first() {
        let is_read = |var| moves.iter().any(|it| it.from == Operand::Var(var));
        let Move { to, from } = match moves.iter().position(|it| !is_read(it.to)) {
            Some(ready) => moves.remove(ready),
            None => {
                let aside = routine.local_like(first);
                for reader in moves.iter_mut().filter(|it| it.from == Operand::Var(first)) {
                    reader.from = Operand::Var(aside);
                }
                Move { to: aside, from: Operand::Var(first) }
            }
        };
        steps.push(Step::Assign(to, Value::Copy(from)));
    }
    steps
}

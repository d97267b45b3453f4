//! Removes what no run reaches, and jumps that go nowhere or to other jumps.

use super::cursor::loop_ends;
use super::routine::{Mark, Routine, Step};
use crate::ir::source::Span;

pub fn tidy(routine: &mut Routine) {
    let is_head: Vec<bool> = loop_ends(routine).iter().map(Option::is_some).collect();
    let destinations = destinations(routine, &is_head);
    let mut jumps = vec![0u32; routine.marks as usize];
    let mut code: Vec<(Step, Span)> = Vec::with_capacity(routine.code.len());
    let mut is_reached = true;
    for (mut step, span) in std::mem::take(&mut routine.code) {
        match &mut step {
            Step::Nothing => continue,
            Step::Leave if matches!(code.last(), Some((Step::Enter(_), _))) => {
                code.pop();
                continue;
            }
            Step::Enter(_) | Step::Leave => {}
            Step::Mark(mark) if !is_head[mark.index()] => {
                let jumps = &mut jumps[mark.index()];
                is_reached |= *jumps > 0;
                while fall_into(*mark, &mut code) {
                    *jumps -= 1;
                }
                if *jumps == 0 {
                    continue;
                }
            }
            _ if !is_reached => continue,
            Step::Jump(test, mark) => {
                *mark = destinations[mark.index()];
                jumps[mark.index()] += 1;
                is_reached = test.is_some();
            }
            _ => {}
        }
        code.push((step, span));
    }
    routine.code = code;
}

/// Where a jump to each mark may as well go. No bracket is crossed, so it stays in its region.
fn destinations(routine: &Routine, is_head: &[bool]) -> Vec<Mark> {
    let mut destinations: Vec<Mark> = (0..routine.marks).map(Mark).collect();
    let mut onward = None;
    for step in routine.steps().rev() {
        match *step {
            Step::Nothing => {}
            Step::Mark(mark) if !is_head[mark.index()] => {
                destinations[mark.index()] = *onward.get_or_insert(mark);
            }
            Step::Jump(None, mark) if !is_head[mark.index()] => {
                onward = Some(destinations[mark.index()]);
            }
            _ => onward = None,
        }
    }
    destinations
}

/// Turns one jump to `mark`, which is about to follow `code`, into a fall, if it can.
fn fall_into(mark: Mark, code: &mut Vec<(Step, Span)>) -> bool {
    match &mut code[..] {
        [.., (Step::Jump(_, to), _)] if *to == mark => {}
        [.., (Step::Jump(Some(test), to), _), (Step::Jump(None, other), _)] if *to == mark => {
            (*test, *to) = (test.negated(), *other);
        }
        _ => return false,
    }
    code.pop();
    true
}

//! Removes what no run reaches, and jumps that go nowhere or to other jumps.
//!
//! ```text
//!       if a == 0 goto m0
//!       goto m1                     if a != 0 goto m2
//!       x = 1
//! m0:   y = 2                       y = 2
//! m1:   goto m2
//! m2:   return                m2:   return
//! ```

use cranelift_entity::PrimaryMap;

use super::cursor::{LoopEnds, loop_ends};
use super::routine::{Mark, Placed, Routine, Step};

pub fn tidy(routine: &mut Routine) {
    let loop_ends = loop_ends(routine);
    let destinations = destinations(routine, &loop_ends);
    let mut jumps = routine.per_mark(0u32);
    let mut code: Vec<Placed> = Vec::with_capacity(routine.code.len());
    let mut is_reached = true;
    for (mut step, span) in routine.take_code() {
        match &mut step {
            Step::Nothing => continue,
            Step::Leave if matches!(code.last(), Some((Step::Enter(_), _))) => {
                code.pop();
                continue;
            }
            Step::Enter(_) | Step::Leave => {}
            &mut Step::Mark(mark) if loop_ends[mark].is_none() => {
                is_reached |= jumps[mark] > 0;
                while fall_into(mark, &mut code) {
                    jumps[mark] -= 1;
                }
                if jumps[mark] == 0 {
                    continue;
                }
            }
            _ if !is_reached => continue,
            Step::Jump(test, mark) => {
                *mark = destinations[*mark];
                jumps[*mark] += 1;
                is_reached = test.is_some();
            }
            _ => {}
        }
        code.push((step, span));
    }
    routine.code = code.into();
}

/// Where a jump to each mark may as well go. No bracket is crossed, so it stays in its region.
fn destinations(routine: &Routine, loop_ends: &LoopEnds) -> PrimaryMap<Mark, Mark> {
    let mut destinations: PrimaryMap<Mark, Mark> = routine.marks.keys().collect();
    // The mark at which control arrives from here, if it does nothing on the way.
    let mut onward = None;
    for (_, step) in routine.steps().rev() {
        match *step {
            Step::Nothing => {}
            Step::Mark(mark) if loop_ends[mark].is_none() => {
                destinations[mark] = *onward.get_or_insert(mark);
            }
            Step::Jump(None, mark) if loop_ends[mark].is_none() => {
                onward = Some(destinations[mark]);
            }
            _ => onward = None,
        }
    }
    destinations
}

/// Turns one jump to `mark`, which is about to follow `code`, into a fall, if it can.
fn fall_into(mark: Mark, code: &mut Vec<Placed>) -> bool {
    match &mut code[..] {
        [.., (Step::Jump(_, to), _)] if *to == mark => {}
        [.., (Step::Jump(Some(test), to), _), (Step::Jump(None, other), _)] if *to == mark => {
            *test = test.negated();
            *to = *other;
        }
        _ => return false,
    }
    code.pop();
    true
}

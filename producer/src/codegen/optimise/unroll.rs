//! Writes out a short inner loop with constant bounds, whose counter then folds away.

use rustc_hash::FxHashMap;

use crate::codegen::cursor::loop_ends;
use crate::codegen::routine::{Operand, Routine, Step, Value, counted};
use crate::source::Span;

/// The most steps in all the rounds together.
const SIZE: usize = 64;

/// A loop that runs only once in a run is not worth the bytes, so `main` keeps its outer loops.
pub fn unroll(routine: &mut Routine, is_main: bool) {
    let ends = loop_ends(routine);
    let old = std::mem::take(&mut routine.code);
    // The routine may double.
    let mut budget = old.len() + 4 * SIZE;
    let (mut at, mut outermost_end) = (0, 0);
    while at < old.len() {
        if let Step::Mark(head) = old[at].0
            && let Some(end) = ends[head.index()]
        {
            let is_head =
                |step: &Step| matches!(step, Step::Mark(mark) if ends[mark.index()].is_some());
            if (!is_main || at < outermost_end)
                && let Some((rounds, body)) =
                    counted_loop(routine, &old[at.saturating_sub(1)..=end])
                && rounds * body.len() <= budget
                && !body.iter().any(|(step, _)| is_head(step) || matches!(step, Step::Enter(_)))
            {
                budget -= rounds * body.len();
                (0..rounds).for_each(|_| copy(body, routine));
                at = end + 1;
                continue;
            }
            outermost_end = end.max(outermost_end);
        }
        routine.code.push(old[at].clone());
        at += 1;
    }
}

/// Matches the counter's first value, the head, a body that ends by counting, and the jump back.
fn counted_loop<'c>(
    routine: &Routine,
    code: &'c [(Step, Span)],
) -> Option<(usize, &'c [(Step, Span)])> {
    let [(Step::Assign(var, Value::Copy(Operand::Int(from))), _), _, body @ .., _] = code else {
        return None;
    };
    let (counter, Operand::Int(to), _) = counted(code.last_chunk::<2>()?)? else { return None };
    let rounds = usize::try_from(to.checked_sub(*from)?).ok().filter(|&rounds| rounds > 0)?;
    let (_, work) = body.split_last()?;
    (counter == *var
        && routine[counter].global.is_none()
        && rounds.checked_mul(work.len().max(1))? <= SIZE
        && work.iter().all(|(step, _)| step.target() != Some(counter)))
    .then_some((rounds, body))
}

fn copy(body: &[(Step, Span)], routine: &mut Routine) {
    let mut marks = FxHashMap::default();
    for (step, _) in body {
        if let Step::Mark(mark) = step {
            marks.insert(*mark, routine.mark());
        }
    }
    for (mut step, span) in body.iter().cloned() {
        if let Step::Jump(_, mark) | Step::Mark(mark) = &mut step {
            *mark = marks.get(mark).copied().unwrap_or(*mark);
        }
        routine.code.push((step, span));
    }
}

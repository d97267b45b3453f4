//! Writes out a short inner loop with constant bounds, whose counter then folds away, and
//! doubles some others.

use rustc_hash::FxHashMap;

use crate::back::cursor::loop_ends;
use crate::back::routine::{Operand, Routine, Step, Value, counted};
use crate::ir::source::Span;

/// The most steps in all the rounds together.
const SIZE: usize = 64;
/// The same in format 2, where no bundle has to stay as an earlier release built it.
const SIZED: usize = 128;
/// The most steps in a loop that is doubled.
const SHORT: usize = 32;

/// A loop that runs only once in a run is not worth the bytes, so `main` keeps its outer loops.
pub fn unroll(routine: &mut Routine, is_main: bool, is_sized: bool) {
    let ends = loop_ends(routine);
    let old = std::mem::take(&mut routine.code);
    let size = if is_sized { SIZED } else { SIZE };
    // The routine may double.
    let mut budget = old.len() + 4 * size;
    let (mut at, mut outermost_end) = (0, 0);
    while at < old.len() {
        if let Step::Mark(head) = old[at].0
            && let Some(end) = ends[head.index()]
        {
            let is_head =
                |step: &Step| matches!(step, Step::Mark(mark) if ends[mark.index()].is_some());
            if (!is_main || at < outermost_end)
                && let Some((rounds, body)) =
                    counted_loop(routine, &old[at.saturating_sub(1)..=end], size)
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

/// Writes two rounds of a short inner loop for each jump back, since a jump that is taken costs twice
/// one that is not. `budget` is the steps that a program may still gain.
pub fn double(routine: &mut Routine, budget: &mut usize) {
    let ends = loop_ends(routine);
    let old = std::mem::take(&mut routine.code);
    let mut exit = None;
    for (at, (step, span)) in old.iter().enumerate() {
        routine.code.push((step.clone(), *span));
        if let Some((_, mark)) = exit.take_if(|(end, _)| *end == at) {
            routine.code.push((Step::Mark(mark), *span));
        }
        let Step::Mark(head) = *step else { continue };
        let Some(end) = ends[head.index()].filter(|end| end - at <= SHORT) else { continue };
        let (body, (Step::Jump(test, _), span)) = (&old[at + 1..end], &old[end]) else { continue };
        let is_flat = |(step, _): &(Step, Span)| match step {
            Step::Mark(mark) => ends[mark.index()].is_none(),
            step => !matches!(step, Step::Enter(_) | Step::Call { .. }),
        };
        // A counted loop tests and jumps in one instruction, which doubling would split.
        let is_counted = counted(&old[end - 1..]).is_some();
        if !is_counted && body.len() <= *budget && body.iter().all(is_flat) {
            *budget -= body.len();
            copy(body, routine);
            if let Some(test) = test {
                let mark = routine.mark();
                routine.code.push((Step::Jump(Some(test.negated()), mark), *span));
                exit = Some((end, mark));
            }
        }
    }
}

/// Matches the counter's first value, the head, a body that ends by counting, and the jump back.
fn counted_loop<'c>(
    routine: &Routine,
    code: &'c [(Step, Span)],
    size: usize,
) -> Option<(usize, &'c [(Step, Span)])> {
    let [(Step::Assign(var, Value::Copy(Operand::Int(from))), _), _, body @ .., _] = code else {
        return None;
    };
    let (counter, Operand::Int(to), _) = counted(code.last_chunk::<2>()?)? else { return None };
    let rounds = usize::try_from(to.checked_sub(*from)?).ok().filter(|&rounds| rounds > 0)?;
    let (_, work) = body.split_last()?;
    (counter == *var
        && routine[counter].global.is_none()
        && rounds.checked_mul(work.len().max(1))? <= size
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

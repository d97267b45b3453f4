//! Writes out a short inner loop with constant bounds, whose counter then folds away, and doubles some
//! others. Native code repeats the body of a longer one, with one test for several rounds.
//!
//! ```text
//!       loop                      unrolled          loop                       doubled
//!       i = 0                     i = 0       m0:   n = n >> 1           m0:   n = n >> 1
//! m0:   a[i] = x                  a[i] = x          if n != 0 goto m0          if n == 0 goto m1
//!       i = i + 1                 i = i + 1                                    n = n >> 1
//!       if i < 2 goto m0          a[i] = x                                     if n != 0 goto m0
//!                                 i = i + 1                              m1:
//! ```

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use crate::analysis::budget::Budget;
use crate::back::cursor::{Loop, LoopEnds, loop_ends};
use crate::back::routine::{Counted, Operand, Placed, Routine, Step, StepId, Value, counted};
use crate::back::trips::{Trips, trips};

/// The most steps in all the rounds together.
const SIZE: usize = 64;
/// The same in format 2, which is tuned more for speed than for bytes.
const SIZED: usize = 128;
/// The most steps in a loop that is doubled.
const SHORT: u32 = 32;
/// The most jumps in its body. With more, the one that doubling saves is too little of a round.
const JUMPS: usize = 4;

/// The most rounds that are written out for each test in native code, and the most steps in those.
const COPIES: usize = 4;
const REPEATED: usize = 80;

/// A routine's steps as they were before the pass.
struct Old {
    code: PrimaryMap<StepId, Placed>,
    loop_ends: LoopEnds,
}

impl Old {
    fn take(routine: &mut Routine) -> Old {
        Old { loop_ends: loop_ends(routine), code: std::mem::take(&mut routine.code) }
    }

    /// The loop whose mark this step is, if there is one.
    fn loop_at(&self, head: StepId) -> Option<Loop> {
        let Step::Mark(mark) = self.code[head].0 else { return None };
        Some(Loop { head, end: self.loop_ends[mark]? })
    }

    fn steps(&self, from: StepId, until: StepId) -> &[Placed] {
        self.code.get_range(from..until).expect("a loop lies within its routine")
    }

    /// The steps between a loop's mark and its jump back.
    fn body(&self, Loop { head, end }: Loop) -> &[Placed] {
        self.steps(head.next(), end)
    }

    /// Whether some steps hold no loop and no region.
    fn is_flat(&self, body: &[Placed]) -> bool {
        body.iter().all(|(step, _)| match *step {
            Step::Mark(mark) => self.loop_ends[mark].is_none(),
            Step::Enter(_) => false,
            _ => true,
        })
    }

    /// Matches the last step of a loop's body and its jump back.
    fn counted(&self, Loop { end, .. }: Loop) -> Option<Counted> {
        counted(self.steps(end.previous()?, end.next()))
    }
}

/// A loop that runs only once in a run is not worth the bytes, so `main` keeps its outer loops.
pub fn unroll(routine: &mut Routine, is_main: bool, is_sized: bool) {
    let old = Old::take(routine);
    let size = if is_sized { SIZED } else { SIZE };
    // The routine may double.
    let mut budget = Budget::new((old.code.len() + 4 * size) as u64);
    let mut outermost_end = StepId::FIRST;
    let mut at = StepId::FIRST;
    while let Some(placed) = old.code.get(at) {
        if let Some(found) = old.loop_at(at) {
            let body = old.body(found);
            if (!is_main || at < outermost_end)
                && let Some(rounds) = rounds(routine, &old, found, size)
                && let growth = (rounds * body.len()) as u64
                && growth <= budget.left()
                && old.is_flat(body)
            {
                budget.spend(growth);
                for _ in 0..rounds {
                    copy(body, routine);
                }
                at = found.end.next();
                continue;
            }
            outermost_end = outermost_end.max(found.end);
        }
        routine.code.push(placed.clone());
        at = at.next();
    }
}

/// How often a loop runs, if it counts between constants and all its rounds fit in `size` steps.
fn rounds(routine: &Routine, old: &Old, found: Loop, size: usize) -> Option<usize> {
    let Counted { counter, bound: Operand::Int(bound), .. } = old.counted(found)? else {
        return None;
    };
    let Step::Assign(set, Value::Copy(Operand::Int(start))) = old.code[found.head.previous()?].0
    else {
        return None;
    };
    if set != counter || routine[counter].global.is_some() || start >= bound {
        return None;
    }
    let rounds = usize::try_from(bound.checked_sub(start)?).ok()?;
    let (_increment, work) = old.body(found).split_last()?;
    let fits = rounds.checked_mul(work.len().max(1))? <= size;
    (fits && work.iter().all(|(step, _)| step.target() != Some(counter))).then_some(rounds)
}

/// Writes two rounds of a short inner loop for each jump back, since a jump that is taken costs twice
/// one that is not. `budget` has the steps that the program may gain.
pub fn double(routine: &mut Routine, budget: &mut Budget) {
    let old = Old::take(routine);
    let mut at = StepId::FIRST;
    while let Some(placed) = old.code.get(at) {
        routine.code.push(placed.clone());
        match old.loop_at(at) {
            Some(found) if is_worth_doubling(&old, found, budget) => {
                budget.spend(old.body(found).len() as u64);
                write_doubled(routine, &old, found);
                at = found.end.next();
            }
            _ => at = at.next(),
        }
    }
}

/// Makes the jump back of each loop the one that tests, so that a round takes one jump and not two.
pub fn test_last(routine: &mut Routine) {
    let loop_ends = loop_ends(routine);
    for end in loop_ends.values().flatten() {
        if let Some(before) = end.previous()
            && let (&Step::Jump(Some(test), exit), &Step::Jump(None, head)) =
                (&routine[before], &routine[*end])
            && loop_ends[exit].is_none()
        {
            routine[before] = Step::Jump(Some(test.negated()), head);
            routine[*end] = Step::Jump(None, exit);
        }
    }
}

/// Writes several rounds of an inner loop for each test, where it is known how many there are in all.
pub fn repeat(routine: &mut Routine, budget: &mut Budget) {
    let old = Old::take(routine);
    let mut at = StepId::FIRST;
    while let Some(placed) = old.code.get(at) {
        let found = old.loop_at(at);
        let Some((found, Repeats { copies, is_whole })) =
            found.and_then(|it| Some((it, repeats(routine, &old, it, budget)?)))
        else {
            routine.code.push(placed.clone());
            at = at.next();
            continue;
        };
        budget.spend(((copies - 1) * old.body(found).len()) as u64);
        if !is_whole {
            routine.code.push(placed.clone());
        }
        for _ in 0..copies {
            copy(old.body(found), routine);
        }
        if !is_whole {
            routine.code.push(old.code[found.end].clone());
        }
        at = found.end.next();
    }
}

struct Repeats {
    copies: usize,
    /// Whether those are all its rounds.
    is_whole: bool,
}

fn repeats(routine: &Routine, old: &Old, found: Loop, budget: &Budget) -> Option<Repeats> {
    let Trips { counter, rounds } = trips(old.code.as_values_slice(), found)?;
    let (body, rounds) = (old.body(found), rounds as usize);
    let has_call = body.iter().any(|(step, _)| matches!(step, Step::Call { .. }));
    if routine[counter].global.is_some() || has_call || !old.is_flat(body) {
        return None;
    }
    let fits = |copies: usize, size: usize| {
        copies.saturating_mul(body.len()) <= size
            && ((copies - 1) * body.len()) as u64 <= budget.left()
    };
    if fits(rounds, SIZED) {
        return Some(Repeats { copies: rounds, is_whole: true });
    }
    let copies = (2..=COPIES).rev().find(|&it| rounds % it == 0 && fits(it, REPEATED))?;
    Some(Repeats { copies, is_whole: false })
}

fn is_worth_doubling(old: &Old, found: Loop, budget: &Budget) -> bool {
    let body = old.body(found);
    let jumps = body.iter().filter(|(step, _)| matches!(step, Step::Jump(..))).count();
    found.end.since(found.head) <= SHORT
        && jumps <= JUMPS
        && body.len() as u64 <= budget.left()
        // A counted loop tests and jumps in one instruction, which doubling would split.
        && old.counted(found).is_none()
        && old.is_flat(body)
        && !body.iter().any(|(step, _)| matches!(step, Step::Call { .. }))
}

/// Writes all of a loop but its mark.
fn write_doubled(routine: &mut Routine, old: &Old, found: Loop) {
    let (Step::Jump(test, _), span) = old.code[found.end] else {
        unreachable!("a loop ends in a jump")
    };
    copy(old.body(found), routine);
    let mut exit = None;
    if let Some(test) = test {
        let mark = routine.mark();
        routine.push(Step::Jump(Some(test.negated()), mark), span);
        exit = Some(mark);
    }
    routine.code.extend(old.steps(found.head.next(), found.end.next()).iter().cloned());
    if let Some(mark) = exit {
        routine.push(Step::Mark(mark), span);
    }
}

/// Appends a copy of some steps, with new marks for those that stand among them.
fn copy(body: &[Placed], routine: &mut Routine) {
    let mut marks = FxHashMap::default();
    for (step, _) in body {
        if let Step::Mark(mark) = *step {
            marks.insert(mark, routine.mark());
        }
    }
    for (mut step, span) in body.iter().cloned() {
        if let Step::Jump(_, mark) | Step::Mark(mark) = &mut step
            && let Some(&new) = marks.get(mark)
        {
            *mark = new;
        }
        routine.push(step, span);
    }
}

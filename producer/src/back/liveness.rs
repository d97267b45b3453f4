//! Exactly where each local holds a value that some path will read. Unlike a
//! [lifetime](super::lifetimes), that may have holes.
//!
//! ```text
//! m0:   y = x + 1           x is live down to here,
//!       a[y] = 0
//!       x = y * 2           and again from here to the jump back
//!       if x < n goto m0
//! ```

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, PrimaryMap};
use petgraph::unionfind::UnionFind;

use super::cursor::places;
use super::lifetimes::{Time, reading, writing};
use super::routine::{Mark, Routine, Step, Var, vars};
use crate::analysis::budget::{Budget, Exceeded};

/// The work that the analysis may do for each step, and for any routine.
const WORK_PER_STEP: u64 = 128;
const WORK: u64 = 1 << 16;

/// The times from `start` to `end`, both included. A write always starts a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    pub start: Time,
    pub end: Time,
}

pub struct Liveness {
    /// In order. A global has none.
    pub segments: PrimaryMap<Var, Vec<Segment>>,
    /// The locals that are live at each mark, in order.
    pub at_marks: PrimaryMap<Mark, Vec<Var>>,
}

pub fn budget(routine: &Routine) -> Budget {
    Budget::new(WORK + WORK_PER_STEP * routine.code.len() as u64)
}

impl Liveness {
    /// It gives up on a routine in which many locals are live across many jumps.
    pub fn of(routine: &Routine) -> Result<Liveness, Exceeded> {
        let mut budget = budget(routine);
        let mut liveness = Liveness {
            segments: routine.per_var(Vec::new()),
            at_marks: routine.per_mark(Vec::new()),
        };
        while liveness.walk_back(routine, &mut budget)? {}
        for segments in liveness.segments.values_mut() {
            segments.reverse();
        }
        Ok(liveness)
    }

    /// Gives whether it must go again, as more is live at the head of a loop than its jump back knew.
    fn walk_back(&mut self, routine: &Routine, budget: &mut Budget) -> Result<bool, Exceeded> {
        budget.try_spend(routine.code.len())?;
        let Liveness { segments, at_marks } = self;
        segments.values_mut().for_each(Vec::clear);
        let mut is_jumped_to = routine.per_mark(false);
        let mut is_stale = false;
        // The end of each live variable's segment.
        let mut live: BTreeMap<Var, Time> = BTreeMap::new();
        let is_local = |var: &Var| routine[*var].global.is_none();
        for (at, step) in routine.steps().rev() {
            match *step {
                Step::Mark(mark) => {
                    budget.try_spend(live.len())?;
                    is_stale |= is_jumped_to[mark] && at_marks[mark].len() != live.len();
                    at_marks[mark] = live.keys().copied().collect();
                }
                Step::Jump(test, mark) => {
                    budget.try_spend(at_marks[mark].len())?;
                    is_jumped_to[mark] = true;
                    if test.is_none() {
                        for (var, end) in std::mem::take(&mut live) {
                            segments[var].push(Segment { start: reading(at.next()), end });
                        }
                    }
                    for &var in &at_marks[mark] {
                        live.entry(var).or_insert(writing(at));
                    }
                }
                _ => {}
            }
            if let Some(var) = step.target().filter(is_local) {
                let end = live.remove(&var).unwrap_or(writing(at));
                // All the arguments are there from the start.
                let start = if let Step::Param(_) = step { Time::FIRST } else { writing(at) };
                segments[var].push(Segment { start, end });
            }
            for var in vars(step.operands()).filter(is_local) {
                live.entry(var).or_insert(reading(at));
            }
        }
        for (var, end) in live {
            segments[var].push(Segment { start: Time::FIRST, end });
        }
        Ok(is_stale)
    }

    /// The place among a variable's segments of the one that has this time.
    pub fn segment_at(&self, var: Var, time: Time) -> Option<usize> {
        let segments = &self.segments[var];
        let place = segments.partition_point(|segment| segment.end < time);
        segments.get(place).is_some_and(|segment| segment.start <= time).then_some(place)
    }
}

/// Gives a variable of its own to each web: the writes and reads of a local that are connected by the
/// flow of a value.
pub fn split_webs(routine: &mut Routine) {
    let Ok(liveness) = Liveness::of(routine) else { return };
    // Every segment has a number, and those of one variable are in a row.
    let mut firsts: PrimaryMap<Var, usize> = PrimaryMap::new();
    let mut count = 0;
    for segments in liveness.segments.values() {
        firsts.push(count);
        count += segments.len();
    }
    let number = |var: Var, time: Time| Some(firsts[var] + liveness.segment_at(var, time)?);

    let places = places(routine);
    let mut webs = UnionFind::<usize>::new(count);
    for (at, step) in routine.steps() {
        let Step::Jump(_, mark) = *step else { continue };
        for &var in &liveness.at_marks[mark] {
            let [here, there] = [writing(at), reading(places[mark])]
                .map(|time| number(var, time).expect("it is live at both ends of the jump"));
            webs.union(here, there);
        }
    }

    let old = std::mem::take(&mut routine.scalars);
    let mut scalars = PrimaryMap::new();
    // The new name of each web, and after those of each global.
    let mut names: Vec<Option<Var>> = vec![None; count + old.len()];
    let mut name = |var: Var, time: Time| {
        let web = number(var, time).map_or(count + var.index(), |it| webs.find_mut(it));
        *names[web].get_or_insert_with(|| scalars.push(old[var]))
    };
    for (at, step) in routine.steps_mut() {
        step.rename_operands(|var| name(var, reading(at)));
        if let Some(target) = step.target_mut() {
            *target = name(*target, writing(at));
        }
    }
    routine.scalars = scalars;
}

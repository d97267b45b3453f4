//! Guesses how often each step runs: a loop goes round eight times unless it counts, and a branch goes either
//! way.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::cursor::{Loop, loop_ends, places};
use super::routine::{Routine, RoutineId, Routines, Step, StepId, main_of};
use super::trips::trips;
use crate::ir::fixed::VarId;

/// A count of runs, or of the instructions that those take.
pub type Weight = f64;

/// For each step, how often it runs in one call of its routine.
pub type Frequencies = PrimaryMap<StepId, Weight>;

const ROUNDS: Weight = 8.0;
/// However many branches lead to a step, it runs in this share of its loop's rounds.
const LEAST_SHARE: Weight = 1.0 / 16.0;
/// It keeps sums and products of weights finite.
const MOST: Weight = 1e12;

/// A loop that the walk is in.
struct Open {
    end: StepId,
    entries: Weight,
    rounds: Weight,
}

pub fn of_steps(routine: &Routine) -> Frequencies {
    let loop_ends = loop_ends(routine);
    let places = places(routine);
    let mut frequencies = Frequencies::with_capacity(routine.code.len());
    let mut arriving = routine.per_mark(0.0);
    let mut loops = vec![Open { end: StepId::NEVER, entries: 1.0, rounds: 1.0 }];
    let mut flow: Weight = 1.0;
    for (at, step) in routine.steps() {
        let &Open { end, entries, rounds } = loops.last().expect("the routine itself is open");
        if let Step::Mark(mark) = *step {
            flow = (flow + arriving[mark]).clamp(rounds * LEAST_SHARE, rounds);
            if let Some(end) = loop_ends[mark] {
                let counted = trips(routine.code_from(StepId::FIRST), Loop { head: at, end });
                let rounds = (flow * counted.map_or(ROUNDS, |it| it.rounds.into())).min(MOST);
                loops.push(Open { end, entries: flow, rounds });
                flow = rounds;
            }
        }
        frequencies.push(flow.max(rounds * LEAST_SHARE));
        let Step::Jump(test, mark) = *step else { continue };
        if at == end {
            loops.pop();
            flow = entries;
        } else if places[mark] > end {
            // A loop is left once, so nearly every round goes on.
            arriving[mark] += entries / 2.0;
        } else if test.is_some() {
            flow /= 2.0;
            arriving[mark] += flow;
        } else {
            arriving[mark] += flow;
        }
        if test.is_none() && at != end {
            flow = 0.0;
        }
    }
    frequencies
}

/// For each routine, how often it is called in a run.
pub fn of_routines(routines: &Routines) -> PrimaryMap<RoutineId, Weight> {
    let mut calls: PrimaryMap<RoutineId, Weight> = vec![0.0; routines.len()].into();
    calls[main_of(routines)] = 1.0;
    for (id, routine) in routines.iter().rev() {
        let frequencies = of_steps(routine);
        for (at, step) in routine.steps() {
            if let Step::Call { callee, .. } = *step {
                calls[callee] = (calls[callee] + calls[id] * frequencies[at]).min(MOST);
            }
        }
    }
    calls
}

/// For each array that the code names, how often it does.
pub fn of_arrays(routines: &Routines) -> FxHashMap<VarId, Weight> {
    let calls = of_routines(routines);
    let mut accesses = FxHashMap::default();
    for (id, routine) in routines {
        let frequencies = of_steps(routine);
        for (at, step) in routine.steps() {
            for array in step.arrays() {
                *accesses.entry(array).or_default() += calls[id] * frequencies[at];
            }
        }
    }
    accesses
}

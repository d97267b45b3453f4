//! Merges the two locals of a copy if they are never live together. The most frequent copies go first.

use cranelift_entity::{EntityRef, PrimaryMap};
use petgraph::unionfind::UnionFind;

use super::occupancy::Occupancy;
use crate::back::frequency;
use crate::back::liveness::{self, Liveness};
use crate::back::routine::{Operand, Routine, Step, Value, Var};

pub fn coalesce(routine: &mut Routine) {
    let Ok(liveness) = Liveness::of(routine) else { return };
    let frequencies = frequency::of_steps(routine);
    let mut copies = Vec::new();
    for (at, step) in routine.steps() {
        if let Step::Assign(to, Value::Copy(Operand::Var(from))) = *step
            && routine[to].global.is_none()
            && routine[to] == routine[from]
        {
            copies.push((frequencies[at], to, from));
        }
    }
    copies.sort_by(|a, b| b.0.total_cmp(&a.0));

    let mut occupancies: PrimaryMap<Var, Occupancy> = routine.per_var(Occupancy::default());
    for (var, segments) in &liveness.segments {
        occupancies[var].occupy(segments, var);
    }
    let mut budget = liveness::budget(routine);
    let mut groups = UnionFind::<usize>::new(routine.scalars.len());
    for (_, to, from) in copies {
        let mut ends = [to, from].map(|var| Var::new(groups.find_mut(var.index())));
        ends.sort_by_key(|&var| occupancies[var].len());
        let [small, large] = ends;
        if small == large || budget.try_spend(occupancies[small].len()).is_err() {
            continue;
        }
        let segments = occupancies[small].segments();
        if occupancies[large].is_free(&segments) {
            let mut both = std::mem::take(&mut occupancies[large]);
            both.occupy(&segments, large);
            groups.union(small.index(), large.index());
            occupancies[Var::new(groups.find_mut(large.index()))] = both;
        }
    }

    for (_, step) in routine.steps_mut() {
        step.rename(|var| Var::new(groups.find(var.index())));
        if matches!(*step, Step::Assign(to, Value::Copy(from)) if from == Operand::Var(to)) {
            *step = Step::Nothing;
        }
    }
}

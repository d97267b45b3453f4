//! Drops the routines that `main` does not reach, and numbers the others anew.

use cranelift_entity::PrimaryMap;

use super::routine::{RoutineId, Routines, Step, main_of};

pub fn reached(routines: Routines) -> Routines {
    let mut is_reached: PrimaryMap<RoutineId, bool> = vec![false; routines.len()].into();
    is_reached[main_of(&routines)] = true;
    for (id, routine) in routines.iter().rev() {
        if is_reached[id] {
            for callee in routine.callees() {
                is_reached[callee] = true;
            }
        }
    }

    let mut kept = Routines::new();
    let mut new_ids: PrimaryMap<RoutineId, Option<RoutineId>> = vec![None; routines.len()].into();
    for (id, mut routine) in routines.into_iter().filter(|&(id, _)| is_reached[id]) {
        for (_, step) in routine.steps_mut() {
            if let Step::Call { callee, .. } = step {
                *callee = new_ids[*callee].expect("callees come first");
            }
        }
        new_ids[id] = Some(kept.push(routine));
    }
    kept
}

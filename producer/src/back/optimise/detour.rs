//! Where a global is written several times in a row, keeps all but its last value in locals. The old value
//! then stays in the global, and needs no copy. The rewriting of a secret branch makes such code.
//!
//! ```text
//! old = g                     old = g
//! g = g + 1                   t = g + 1
//! g = select(c, g, old)       g = select(c, t, old)        `old` can now be replaced by `g`
//! ```

use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

use crate::back::routine::{Routine, Step, StepId, Var};

pub fn detour(routine: &mut Routine) {
    let is_overwritten = overwritten(routine);
    // The local that holds the value of each global for now.
    let mut holders: FxHashMap<Var, Var> = FxHashMap::default();
    for at in routine.code.keys() {
        routine[at].rename_operands(|var| holders.get(&var).copied().unwrap_or(var));
        let Some(global) = routine[at].target() else { continue };
        holders.remove(&global);
        if is_overwritten.contains(at) {
            let holder = routine.local(routine[global].label);
            holders.insert(global, holder);
            *routine[at].target_mut().expect("it has a target") = holder;
        }
    }
}

/// The assignments to globals that another follows, with no jump, mark or call between them.
fn overwritten(routine: &Routine) -> EntitySet<StepId> {
    let mut found = EntitySet::new();
    let mut last_writes: FxHashMap<Var, StepId> = FxHashMap::default();
    for (at, step) in routine.steps() {
        match *step {
            Step::Assign(target, _) if routine[target].global.is_some() => {
                found.extend(last_writes.insert(target, at));
            }
            Step::Assign(..)
            | Step::Set(..)
            | Step::Bulk { .. }
            | Step::Assert(_)
            | Step::Nothing => {}
            _ => last_writes = FxHashMap::default(),
        }
    }
    found
}

//! Chooses what lives in the registers that a translator pins to the processor's.
//!
//! Those registers are global, and each has one label. So each becomes a global variable here, called a
//! *slot*. A variable is split into one *piece* for each loop, and each piece gets a slot or stays at *home*,
//! in memory. Moves then join the pieces, pass arguments and results, and save what a call overwrites.
//!
//! | File | Job |
//! | --- | --- |
//! | `prepare` | Steps that work in place, and variables for the constants of loops |
//! | `labels` | Raises the labels of locals, so that more of them can share a slot |
//! | `coalesce` | Merges the two ends of a copy |
//! | `zones`, `pieces` | The loops, and what each variable would gain by a slot in each |
//! | `slots`, `share` | How many slots there are of each width and label |
//! | `colour`, `occupancy` | Which piece gets which |
//! | `conventions`, `globals` | Where arguments and results pass |
//! | `rewrite`, `moves`, `trim` | The code that follows from that |

mod coalesce;
mod colour;
mod conventions;
mod globals;
mod labels;
mod moves;
mod occupancy;
mod pieces;
mod prepare;
mod rewrite;
mod share;
mod slots;
mod trim;
mod zones;

use cranelift_entity::PrimaryMap;

use super::routine::{RoutineId, Routines, main_of};
use super::{frequency, verify};
use crate::ir::fixed::Program;
use conventions::Conventions;
pub use globals::Banked;
use globals::Globals;
use pieces::Pieces;
use slots::Kind;

/// Gives the globals that are to have the first registers, in order.
pub fn pin(program: &mut Program, routines: &mut Routines) -> Vec<Banked> {
    routines.values_mut().for_each(prepare::prepare);
    verify::all_after("prepare", program, routines);
    labels::raise(program, routines);
    routines.values_mut().for_each(coalesce::coalesce);
    verify::all_after("coalesce", program, routines);

    let pieces: PrimaryMap<RoutineId, Pieces> = routines.values().map(Pieces::of).collect();
    let slots = share::choose(routines, &pieces, &frequency::of_routines(routines));
    let mut globals = Globals { program, banked: Vec::new() };
    let scalars: PrimaryMap<_, _> = slots.values().map(|&slot| globals.slot(slot)).collect();
    globals.list_words(routines);

    let mut conventions = Conventions::default();
    for (id, routine) in routines.iter_mut() {
        let pieces = &pieces[id];
        let colouring = colour::colour(routine, pieces, &slots, &conventions);
        let slot_of = |var| colouring.slot(var, zones::ROOT);
        conventions.add(routine, colouring.written(), slot_of, &mut globals);
        let plan = rewrite::Plan { pieces, colouring: &colouring, conventions: &conventions };
        rewrite::rewrite(id, routine, &scalars, &plan);
    }
    verify::all_after("pin", globals.program, routines);

    // A word that no code uses would only take memory, unless it keeps the floats in their place.
    if slots.values().all(|slot| slot.kind != Kind::Float) {
        let used = &conventions.all[main_of(routines)].overwrites;
        for (id, _) in slots.iter().filter(|&(id, slot)| slot.kind == Kind::Word && !used[id]) {
            globals.banked.retain(|it| Some(it.global) != scalars[id].global);
        }
    }
    globals.banked
}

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
//! | `slots` | How many slots there are of each width and label |
//! | `colour` | Which piece gets which |
//! | `rewrite`, `moves` | The code that follows from that |

mod coalesce;
mod colour;
mod labels;
mod moves;
mod occupancy;
mod pieces;
mod prepare;
mod rewrite;
mod slots;
mod zones;

use cranelift_entity::{EntitySet, PrimaryMap};

use super::routine::{RoutineId, Routines};
use super::{frequency, verify};
use crate::ir::bytecode::Bank;
use crate::ir::fixed::{Program, VarId};
use colour::Convention;
use pieces::Pieces;

/// A global scalar that is no plain cell.
pub struct Banked {
    pub global: VarId,
    pub bank: Bank,
}

/// Gives the slots in the order of their registers, and then the other globals that are words.
pub fn pin(program: &mut Program, routines: &mut Routines) -> Vec<Banked> {
    routines.values_mut().for_each(prepare::prepare);
    verify::all_after("prepare", program, routines);
    labels::raise(program, routines);
    routines.values_mut().for_each(coalesce::coalesce);
    verify::all_after("coalesce", program, routines);
    let words = global_words(program, routines);

    let calls = frequency::of_routines(routines);
    let pieces: PrimaryMap<RoutineId, Pieces> = routines.values().map(Pieces::of).collect();
    let slots = slots::choose(routines, &pieces, &calls);
    let (globals, mut banked) = slots::declare(&slots, program);
    let mut conventions: PrimaryMap<RoutineId, Convention> = PrimaryMap::new();
    for (id, routine) in routines.iter_mut() {
        let colouring = colour::colour(routine, &pieces[id], &slots, &conventions);
        conventions.push(colouring.convention(routine, &conventions));
        let plan = rewrite::Plan {
            pieces: &pieces[id],
            colouring: &colouring,
            slots: &slots,
            globals: &globals,
            conventions: &conventions,
        };
        rewrite::rewrite(id, routine, &plan);
    }
    verify::all_after("pin", program, routines);
    banked.extend(words.iter().map(|global| Banked { global, bank: Bank::Word }));
    banked
}

fn global_words(program: &Program, routines: &Routines) -> EntitySet<VarId> {
    let scalars = routines.values().flat_map(|routine| routine.scalars.values());
    let mut words = EntitySet::new();
    words.extend(scalars.filter(|it| it.is_word).filter_map(|it| it.global));
    for port in program.port_variables() {
        words.remove(port);
    }
    words
}

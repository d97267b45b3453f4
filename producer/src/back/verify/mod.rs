//! Checks that a routine has the form that [`routine`](super::routine) describes. A debug build does so
//! after each pass, so that a fault shows where it is made and not in the bundle.

mod fault;
mod structure;
#[cfg(test)]
mod tests;
mod typing;

use cranelift_entity::PrimaryMap;

use super::print::print;
use super::routine::{Routine, RoutineId, Routines};
use crate::ir::fixed::Program;
use fault::Fault;
use typing::Signature;

pub struct Verifier<'p> {
    program: &'p Program,
    signatures: PrimaryMap<RoutineId, Signature>,
}

impl<'p> Verifier<'p> {
    /// It serves for as long as the routines keep their numbers and signatures.
    pub fn new(program: &'p Program, routines: &Routines) -> Verifier<'p> {
        Verifier { program, signatures: routines.values().map(Signature::of).collect() }
    }

    /// In a debug build, panics if a pass has left a fault in a routine.
    pub fn after(&self, pass: &str, routine: &Routine) {
        if cfg!(debug_assertions)
            && let Err(Fault { at, kind }) = self.check(routine)
        {
            panic!("after `{pass}`, at {at}: {kind}\n{}", print(self.program, routine));
        }
    }

    fn check(&self, routine: &Routine) -> Result<(), Fault> {
        structure::check(routine)?;
        typing::check(self.program, &self.signatures, routine)
    }
}

/// [`Verifier::after`], for a pass over the whole program.
pub fn all_after(pass: &str, program: &Program, routines: &Routines) {
    let verifier = Verifier::new(program, routines);
    for routine in routines.values() {
        verifier.after(pass, routine);
    }
}

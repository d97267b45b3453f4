//! Hands a run to translated code, and takes it back.

use stanch_core::machine::State;

use crate::boundary::Context;
use crate::fuel::{STRETCH, prepaid_at};
use crate::{Translation, entries};

/// The code counts fuel in an `i32`.
const MOST_FUEL: u64 = 1 << 30;

impl Translation<'_> {
    /// Does what some steps would, if the run stands at an entry. It may take up to [`STRETCH`] of
    /// the `reserve`. `call` must call the function at an address with a context.
    #[doc(hidden)]
    pub fn run_ahead(
        &self,
        state: &mut State<'_>,
        reserve: u64,
        call: impl FnOnce(*const u8, &mut Context),
    ) {
        let Some(entry) = entries::find(self.entries, state.pc) else { return };
        // A caller may have left values on the stack, and then the cells are not those that the code names.
        if state.sp != self.bottom + entry.height() || state.fuel <= reserve {
            return;
        }
        if !self.is_of(state.bundle) || state.cells.len() < self.verified.report().cells as usize {
            return;
        }
        let slice = (state.fuel - reserve).min(MOST_FUEL) as u32;
        let given = slice + reserve.min(STRETCH.into()) as u32;
        let Some(fuel) = given.checked_sub(prepaid_at(state.pc)) else { return };

        // An odd address is one of Thumb code.
        let code = self.code.as_ptr().cast::<u8>().wrapping_add(1);
        let memory = state.cells.as_mut_ptr().expose_provenance();
        let mut context = Context {
            returns: memory + state.rp * 8,
            floor: memory + state.rp * 8,
            tables: state.bundle.registers.data.as_ptr().expose_provenance(),
            fuel,
            memory,
            target: code.expose_provenance() + entry.position() * 2,
            exit: 0,
        };
        call(code, &mut context);

        state.pc = context.pc();
        state.sp = self.bottom + context.height();
        state.rp = (context.returns - memory) / 8;
        state.fuel -= u64::from(given - context.fuel.wrapping_add(prepaid_at(state.pc)));
    }
}

//! The machine, which runs verified code where it lies.
//!
//! The caller's memory holds, in order: the registers' cells, the writable arrays, a counter for each
//! entry of the interface, the operand stack, and the return addresses.

mod execute;
mod memory;
mod metered;
mod ports;
mod quick;
mod trap;

use zeroize::Zeroize;

use crate::{Bundle, Verified};
use metered::Meter;
pub use metered::Metered;
pub use ports::PortError;
pub use trap::{Trap, TrapKind};

type Executed<T = ()> = Result<T, TrapKind>;

/// One run of a verified bundle.
pub struct Machine<'m> {
    verified: &'m Verified<'m>,
    cells: &'m mut [i64],
    state: State,
    fuel: u64,
    pc: usize,
    /// The first free cell of the operand stack.
    sp: usize,
    /// The first free cell among the return addresses.
    rp: usize,
    /// The first cell for a return address.
    returns: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Fresh,
    Paused,
    Finished,
    Trapped(Trap),
}

/// How a slice of a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// The slice is used up, and the run can be resumed.
    Paused,
    /// `main` has returned, and the outputs can be read.
    Finished,
}

impl<'m> Machine<'m> {
    /// Sets up a run with every writable register zero. Gives `None` if `memory` is shorter than
    /// [`Report::cells`](crate::Report::cells), or if the policy has budgets, which need [`Metered`].
    ///
    /// A trap wipes that memory. Any other run leaves its secrets there until [`Machine::wipe`].
    pub fn new(verified: &'m Verified<'m>, memory: &'m mut [i64]) -> Option<Machine<'m>> {
        if verified.needs_ledger() { None } else { Machine::unchecked(verified, memory) }
    }

    #[inline(never)]
    fn unchecked(verified: &'m Verified<'m>, memory: &'m mut [i64]) -> Option<Machine<'m>> {
        let (bundle, report) = (verified.bundle(), verified.report());
        let room = memory.len().min(report.cells().max(memory::WINDOW));
        let cells = memory.get_mut(..room)?;
        memory::lay_out(cells.get_mut(..report.cells())?, &bundle.registers)?;
        let sp = counters(bundle) + bundle.interface.count() as usize;
        let pc = bundle.procedure(bundle.procedures.len() - 1)?.start as usize;
        let rp = sp + report.stack as usize;
        let (state, fuel) = (State::Fresh, verified.fuel());
        Some(Machine { verified, cells, state, fuel, pc, sp, rp, returns: rp })
    }

    /// Runs to the end, or to a trap.
    pub fn run(&mut self) -> Result<(), Trap> {
        self.resume(u64::MAX).map(drop)
    }

    /// Runs for at most `slice` more fuel, except that a block's copy or fill is never cut in two.
    /// However a run is sliced, it ends alike.
    pub fn resume(&mut self, slice: u64) -> Result<Progress, Trap> {
        self.advance(slice, None)
    }

    fn advance(&mut self, slice: u64, mut meter: Option<&mut dyn Meter>) -> Result<Progress, Trap> {
        match self.state {
            State::Finished => return Ok(Progress::Finished),
            State::Trapped(trap) => return Err(trap),
            State::Fresh => self.extend_inputs(),
            State::Paused => {}
        }
        let mut ending = match self.execute(self.fuel.saturating_sub(slice), &mut meter) {
            Ok(Progress::Paused) if self.fuel == 0 => Err(TrapKind::OutOfFuel),
            ending => ending,
        };
        if let Some(meter) = meter.filter(|_| ending != Ok(Progress::Paused)) {
            let counters = self.cells.get(counters(self.verified.bundle())..).unwrap_or_default();
            ending = meter.settle(counters, ending.is_err()).and(ending);
        }
        let kind = match ending {
            Ok(progress) => {
                self.state =
                    if progress == Progress::Paused { State::Paused } else { State::Finished };
                return Ok(progress);
            }
            Err(kind) => kind,
        };
        // Half-made outputs carry no guarantee, so none is left for the caller to find.
        self.zero();
        let trap = Trap { at: self.pc as u32, kind };
        self.state = State::Trapped(trap);
        Err(trap)
    }

    /// The fuel used so far: one for each instruction, and one for each 8 bytes of a copy or a fill.
    /// Without a `timing` level, this may depend on secrets.
    pub fn fuel_used(&self) -> u64 {
        self.verified.fuel() - self.fuel
    }

    /// Ends the run and zeroes its memory, with writes that the compiler can't drop.
    pub fn wipe(mut self) {
        self.zero();
    }

    fn zero(&mut self) {
        self.cells.iter_mut().take(self.verified.report().cells()).for_each(Zeroize::zeroize);
    }
}

/// The cell at which the gates' counters start.
fn counters(bundle: &Bundle<'_>) -> usize {
    (bundle.registers.cells() + bundle.registers.array_cells) as usize
}

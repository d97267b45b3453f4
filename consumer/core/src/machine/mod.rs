//! The machine, which runs verified code where it lies.
//!
//! This file takes a run from its start to its end. `step` gives each instruction its meaning, `memory`
//! has the reads and writes that it is made of, `layout` says where each value lies, and `block` starts
//! and ends a `within` block.

mod block;
mod layout;
mod memory;
mod ports;
mod step;

use stanch_certificate::{Bundle, Port};
use stanch_messages::{Trap, TrapKind};
use zeroize::Zeroize;

use crate::Verified;
pub use block::Block;
pub use layout::{Counter, Descriptor, Extent, TABLES};
pub use ports::Values;

/// What an instruction gives, unless it traps.
pub type Executed<T = ()> = Result<T, TrapKind>;

/// One run of a verified bundle.
pub struct Machine<'m> {
    verified: &'m Verified<'m>,
    state: State<'m>,
    status: Status,
}

/// All that an instruction reads or changes. A layer only ever borrows a machine's.
pub struct State<'m> {
    /// The bundle that was verified.
    pub bundle: &'m Bundle<'m>,
    /// Its code, which is needed at each step.
    pub code: &'m [[u8; 8]],
    /// The caller's memory.
    pub cells: &'m mut [i64],
    /// What is left of the policy's fuel.
    pub fuel: u64,
    /// The next instruction.
    pub pc: u32,
    /// The first free cell of the operand stack.
    pub sp: usize,
    /// The first free cell among the return addresses.
    rp: usize,
    /// The first cell for a return address. A block has its own.
    returns: usize,
    /// The `within` block that is running.
    pub block: Option<Block>,
}

#[derive(Clone, Copy, PartialEq)]
enum Status {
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

/// What a run under a policy with budgets asks of the ledger.
pub trait Meter {
    /// Comes before each use of a gate, and gives how many of this run's uses are then paid for.
    fn pay(&mut self, gate: &Port<'_>, counter: Counter) -> Executed<u32>;

    /// Comes at the end of a run, with the cells from the first [`Counter`] on.
    fn settle(&mut self, counters: &[i64], has_trapped: bool) -> Executed;
}

impl<'m> Machine<'m> {
    /// Sets up a run with every writable register zero, unless `cells` is shorter than
    /// [`Report::cells`](crate::Report::cells). A run changes no cell past those.
    pub fn new(verified: &'m Verified<'m>, cells: &'m mut [i64]) -> Option<Machine<'m>> {
        let (bundle, report) = (verified.bundle(), verified.report());
        layout::lay_out(cells.get_mut(..report.cells())?, &bundle.registers)?;
        let main = bundle.procedure(bundle.procedures.len().checked_sub(1)?)?;
        let sp = layout::counters(bundle) + bundle.interface.count() as usize;
        let rp = sp + report.stack as usize;
        let pc = main.start;
        let state = State {
            bundle,
            code: bundle.code,
            cells,
            fuel: verified.fuel(),
            pc,
            sp,
            rp,
            returns: rp,
            block: None,
        };
        Some(Machine { verified, state, status: Status::Fresh })
    }

    /// Runs for at most `slice` more fuel, except that a copy or a fill is never cut in two.
    ///
    /// `run_ahead` is a faster engine, which is called before each step with the fuel that it must
    /// leave. It may do nothing. Else it does just what some steps would, none of which ends the run.
    pub fn resume(
        &mut self,
        slice: u64,
        mut meter: Option<&mut dyn Meter>,
        run_ahead: impl Fn(&mut State<'_>, u64),
    ) -> Result<Progress, Trap> {
        match self.status {
            Status::Finished => return Ok(Progress::Finished),
            Status::Trapped(trap) => return Err(trap),
            Status::Fresh | Status::Paused => {}
        }
        let mut ending = self.run_slice(slice, &mut meter, run_ahead);
        if let Some(meter) = meter
            && ending != Ok(Progress::Paused)
        {
            ending = self.settle(meter, ending.is_err()).and(ending);
        }
        let ending = ending.map_err(|kind| Trap::new(self.state.pc, kind));
        self.status = match ending {
            Ok(Progress::Paused) => Status::Paused,
            Ok(Progress::Finished) => Status::Finished,
            Err(trap) => {
                // Half-made outputs carry no guarantee, so none is left for the caller to find.
                self.zero();
                Status::Trapped(trap)
            }
        };
        ending
    }

    fn run_slice(
        &mut self,
        slice: u64,
        meter: &mut Option<&mut dyn Meter>,
        run_ahead: impl Fn(&mut State<'_>, u64),
    ) -> Executed<Progress> {
        if self.verified.needs_ledger() && meter.is_none() {
            return Err(TrapKind::Fault);
        }
        if self.status == Status::Fresh {
            self.state.extend_inputs()?;
        }
        self.state.run(slice, meter, run_ahead)
    }

    fn settle(&self, meter: &mut dyn Meter, has_trapped: bool) -> Executed {
        let counters = self.state.cells.get(layout::counters(self.state.bundle)..);
        meter.settle(counters.ok_or(TrapKind::Fault)?, has_trapped)
    }

    /// The bundle that it runs.
    pub fn verified(&self) -> &'m Verified<'m> {
        self.verified
    }

    /// The fuel used so far.
    pub fn fuel_used(&self) -> u64 {
        self.verified.fuel() - self.state.fuel
    }

    /// Ends the run and zeroes its memory, with writes that the compiler can't drop.
    pub fn wipe(mut self) {
        self.zero();
    }

    fn zero(&mut self) {
        for cell in self.state.cells.iter_mut().take(self.verified.report().cells()) {
            cell.zeroize();
        }
    }
}

impl State<'_> {
    /// Each instruction costs a unit of fuel. After a trap, `pc` is the one that trapped or got none.
    #[inline(never)]
    fn run(
        &mut self,
        slice: u64,
        meter: &mut Option<&mut dyn Meter>,
        run_ahead: impl Fn(&mut State<'_>, u64),
    ) -> Executed<Progress> {
        let reserve = self.fuel.saturating_sub(slice);
        loop {
            let floor = self.floor();
            run_ahead(self, reserve.max(floor));
            let stepped = if self.fuel <= floor {
                Err(TrapKind::OutOfFuel)
            } else if self.fuel <= reserve {
                return Ok(Progress::Paused);
            } else {
                self.fuel -= 1;
                self.step(meter)
            };
            match (stepped, self.block) {
                (Ok(Some(next)), _) => self.pc = next,
                (Ok(None), None) => return Ok(Progress::Finished),
                (Err(kind @ TrapKind::Fault), _) | (Err(kind), None) => return Err(kind),
                (Ok(None) | Err(_), Some(block)) => self.leave(block, stepped.is_ok())?,
            }
        }
    }
}

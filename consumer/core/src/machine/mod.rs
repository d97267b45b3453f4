//! The machine, which runs verified code where it lies.
//!
//! This file takes a run from its start to its end. `operation` finds an instruction's cells, `step` gives
//! it its meaning, `memory` has the reads and writes that it is made of, `layout` says where each value
//! lies, and `block` starts and ends a `within` block.

mod block;
mod layout;
mod memory;
pub mod operation;
mod step;

use stanch_certificate::{Bundle, Port};
use stanch_messages::{Progress, Trap, TrapKind};
use zeroize::Zeroize;

use crate::Verified;
pub use block::Block;
pub use layout::{Counter, Descriptor, Extent, TABLES, counters, start_of};
use step::Flow;

/// What an instruction gives, unless it traps.
pub type Executed<T = ()> = Result<T, TrapKind>;

fn require(holds: bool, otherwise: TrapKind) -> Executed {
    if holds { Ok(()) } else { Err(otherwise) }
}

/// The runs of a verified bundle in one memory, one at a time.
pub struct Machine<'m> {
    verified: &'m Verified<'m>,
    /// The first instruction of `main`.
    main: u32,
    state: State<'m>,
    /// What the last slice gave, once there has been one.
    outcome: Option<Result<Progress, Trap>>,
}

/// All that an instruction reads or changes. A layer only ever borrows a machine's.
pub struct State<'m> {
    /// The bundle that was verified.
    pub bundle: &'m Bundle<'m>,
    /// Its code, which is needed at each step.
    pub code: &'m [[u8; 8]],
    /// The caller's memory.
    pub cells: &'m mut [i64],
    /// What is left of the policy's fuel, or in a block of its allowance.
    pub fuel: u64,
    /// The next instruction.
    pub pc: u32,
    /// The first free cell of the operand stack.
    pub sp: usize,
    /// The first free cell among the return addresses.
    pub rp: usize,
    /// The first cell for a return address. A block has its own.
    pub returns: usize,
    /// The `within` block that is running.
    pub block: Option<Block>,
    /// Whether this run has used a gate.
    has_released: bool,
}

/// What a run under a policy with budgets asks of the ledger.
pub trait Meter {
    /// Comes before each use of a gate, and gives how many of this run's uses are then paid for.
    fn pay(&mut self, gate: &Port<'_>, counter: Counter) -> Executed<u32>;

    /// Comes at the end of a run that used a gate or trapped, with the cells from the first [`Counter`] on.
    fn settle(&mut self, counters: &[i64], has_trapped: bool) -> Executed;
}

impl<'m> Machine<'m> {
    /// Sets up a run with every writable register zero, unless `cells` is shorter than
    /// [`Report::cells`](crate::Report::cells). A run changes no cell past those.
    pub fn new(verified: &'m Verified<'m>, cells: &'m mut [i64]) -> Option<Machine<'m>> {
        let (bundle, report) = (verified.bundle(), verified.report());
        layout::lay_out(cells.get_mut(..report.cells as usize)?, &bundle.registers)?;
        let pc = bundle.entry(bundle.procedures.len().checked_sub(1)?)?;
        let sp = counters(bundle) + bundle.interface.count() as usize;
        let rp = sp + report.stack as usize;
        let (code, fuel) = (bundle.code, verified.fuel());
        let block = None;
        let has_released = false;
        let state =
            State { bundle, code, cells, fuel, pc, sp, rp, returns: rp, block, has_released };
        Some(Machine { verified, main: pc, state, outcome: None })
    }

    /// Sets up the next run from zero.
    pub fn reset(&mut self) -> Option<()> {
        *self = Machine::new(self.verified, core::mem::take(&mut self.state.cells))?;
        Some(())
    }

    /// Sets up the next run with the registers as they are, if this one has finished. Both stacks
    /// are then empty, and no block is running.
    pub fn rewind(&mut self) -> Option<()> {
        self.after_run()?;
        let state = &mut self.state;
        if state.has_released {
            layout::clear_counters(state.cells, state.bundle)?;
        }
        state.has_released = false;
        state.pc = self.main;
        state.fuel = self.verified.fuel();
        self.outcome = None;
        Some(())
    }

    /// The memory, for giving inputs, until the run starts.
    pub fn before_run(&mut self) -> Option<&mut [i64]> {
        if self.outcome.is_none() { Some(self.state.cells) } else { None }
    }

    /// The memory, for reading outputs, once the run has finished.
    #[inline]
    pub fn after_run(&self) -> Option<&[i64]> {
        matches!(self.outcome, Some(Ok(Progress::Finished))).then_some(self.state.cells)
    }

    /// Runs for at most `slice` more fuel, except that a copy or a fill is never cut in two, and that
    /// the end of a block charges at once what it did not use.
    ///
    /// `run_ahead` is a faster engine, which is called before each step with the fuel that it must
    /// leave. It may do nothing. Else it does just what some steps would, none of which starts or
    /// ends a block or ends the run.
    pub fn resume(
        &mut self,
        slice: u64,
        mut meter: Option<&mut dyn Meter>,
        run_ahead: impl Fn(&mut State<'_>, u64),
    ) -> Result<Progress, Trap> {
        if let Some(ending) = self.ending() {
            return ending;
        }
        let mut outcome = match meter {
            None if self.verified.needs_ledger() => Err(TrapKind::Fault),
            _ => self.state.run(slice, &mut meter, run_ahead),
        };
        if let Some(meter) = meter
            && !matches!(outcome, Ok(Progress::Paused))
            && (self.state.has_released || outcome.is_err())
        {
            let cells = self.state.cells.get(counters(self.state.bundle)..).ok_or(TrapKind::Fault);
            outcome = cells.and_then(|cells| meter.settle(cells, outcome.is_err())).and(outcome);
        }
        if outcome.is_err() {
            // Half-made outputs carry no guarantee, so none is left for the caller to find.
            self.zero();
        }
        *self.outcome.insert(outcome.map_err(|kind| Trap::new(self.state.pc, kind)))
    }

    /// How the run ended, if it has.
    pub fn ending(&self) -> Option<Result<Progress, Trap>> {
        self.outcome.filter(|outcome| !matches!(outcome, Ok(Progress::Paused)))
    }

    /// The bundle that it runs.
    pub fn verified(&self) -> &'m Verified<'m> {
        self.verified
    }

    /// The fuel used so far.
    pub fn fuel_used(&self) -> u64 {
        self.verified.fuel() - self.state.set_aside() - self.state.fuel
    }

    /// Ends the run and zeroes its memory, with writes that the compiler can't drop.
    pub fn wipe(mut self) {
        self.zero();
    }

    fn zero(&mut self) {
        for cell in self.state.cells.iter_mut().take(self.verified.report().cells as usize) {
            cell.zeroize();
        }
    }
}

impl State<'_> {
    /// Runs a slice. Whatever would end the run ends only the block, if one is running.
    #[inline(never)]
    fn run(
        &mut self,
        slice: u64,
        meter: &mut Option<&mut dyn Meter>,
        run_ahead: impl Fn(&mut State<'_>, u64),
    ) -> Executed<Progress> {
        let total_reserve = (self.fuel + self.set_aside()).saturating_sub(slice);
        loop {
            let reserve = total_reserve.saturating_sub(self.set_aside());
            // Each instruction costs a unit. After a trap, `pc` is the one that trapped or got none.
            let flow = loop {
                run_ahead(self, reserve);
                if self.fuel <= reserve {
                    if self.fuel > 0 {
                        return Ok(Progress::Paused);
                    }
                    break Err(TrapKind::OutOfFuel);
                }
                self.fuel -= 1;
                match self.step(meter) {
                    Ok(Flow::Next(next)) => self.pc = next,
                    other => break other,
                }
            };
            match (flow, self.block) {
                (Ok(Flow::Next(next) | Flow::Enter(next)), _) => self.pc = next,
                (Ok(Flow::End), None) => return Ok(Progress::Finished),
                (Err(kind @ TrapKind::Fault), _) | (Err(kind), None) => return Err(kind),
                (Ok(Flow::End) | Err(_), Some(block)) => self.leave(block, flow.is_ok())?,
            }
        }
    }
}

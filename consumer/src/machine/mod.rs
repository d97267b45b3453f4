//! The machine, which runs verified code where it lies.
//!
//! The caller's memory holds, in order: a cell for each register, the writable arrays, a counter for
//! each entry of the interface, the operand stack, and the return addresses.

mod execute;
mod trap;

use core::ops::Range;

use crate::Verified;
pub use trap::{Trap, TrapKind};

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

/// An array's own cell says where its elements are. The check keeps scalar accesses away from it.
fn descriptor(start: u32, len: u32) -> i64 {
    i64::from(len) << 32 | i64::from(start)
}

/// A range past the end of memory goes on in the bundle's read-only contents.
#[inline]
fn elements(descriptor: i64) -> Range<usize> {
    let start = descriptor as u32 as usize;
    start..start.wrapping_add((descriptor >> 32) as u32 as usize)
}

impl<'m> Machine<'m> {
    /// Sets up a run with every writable register zero. Gives `None` if `memory` is shorter than
    /// [`Report::cells`](crate::Report::cells).
    ///
    /// A trap wipes that memory. A run that finishes or is dropped leaves its secrets there.
    #[inline(never)]
    pub fn new(verified: &'m Verified<'m>, memory: &'m mut [i64]) -> Option<Machine<'m>> {
        let (bundle, report) = (verified.bundle(), verified.report());
        let registers = &bundle.registers;
        let cells = memory.get_mut(..report.cells())?;
        cells.fill(0);

        let constants = registers.first_array - registers.first_constant;
        let read_only = registers.first_constant as usize..registers.first_array as usize;
        for (cell, value) in cells.get_mut(read_only)?.iter_mut().zip(registers.contents.iter()) {
            *cell = value as i64;
        }
        let (mut next_cell, mut next_content) = (registers.labels.len(), report.cells + constants);
        for array in registers.first_array..registers.labels.len() {
            let len = registers.length(array)?;
            let next =
                if array < registers.first_table { &mut next_cell } else { &mut next_content };
            *cells.get_mut(array as usize)? = descriptor(*next, len);
            *next += len;
        }
        let sp = (next_cell + bundle.interface.count()) as usize;
        let pc = bundle.procedure(bundle.procedures.len() - 1)?.start as usize;
        let rp = sp + report.stack as usize;
        Some(Machine { verified, cells, state: State::Fresh, fuel: verified.fuel(), pc, sp, rp })
    }

    /// The cells of an input or a state, to be filled before the run starts. Gives `None` after that,
    /// and for an input of the policy that the bundle does not use.
    pub fn input(&mut self, name: &str) -> Option<&mut [i64]> {
        let register = self.port_registers(name)?.0.filter(|_| self.state == State::Fresh)?;
        self.cells.get_mut(self.place(register)?)
    }

    /// The cells of an output or a state, once the run has ended well.
    pub fn output(&self, name: &str) -> Option<&[i64]> {
        let register = self.port_registers(name)?.1.filter(|_| self.state == State::Finished)?;
        self.cells.get(self.place(register)?)
    }

    /// Runs to the end, or to a trap.
    pub fn run(&mut self) -> Result<(), Trap> {
        self.resume(u64::MAX).map(drop)
    }

    /// Runs at most `slice` more instructions. However a run is sliced, it ends alike.
    pub fn resume(&mut self, slice: u64) -> Result<Progress, Trap> {
        match self.state {
            State::Finished => return Ok(Progress::Finished),
            State::Trapped(trap) => return Err(trap),
            State::Fresh | State::Paused => {}
        }
        let kind = match self.execute(slice.min(self.fuel)) {
            Ok(Progress::Paused) if self.fuel == 0 => TrapKind::OutOfFuel,
            Ok(progress) => {
                self.state =
                    if progress == Progress::Paused { State::Paused } else { State::Finished };
                return Ok(progress);
            }
            Err(kind) => kind,
        };
        // Half-made outputs carry no guarantee, so none is left for the caller to find.
        self.cells.fill(0);
        let trap = Trap { at: self.pc as u32, kind };
        self.state = State::Trapped(trap);
        Err(trap)
    }

    /// The instructions executed so far. Without a `timing` level, this may depend on secrets.
    pub fn fuel_used(&self) -> u64 {
        self.verified.fuel() - self.fuel
    }

    fn port_registers(&self, name: &str) -> Option<(Option<u32>, Option<u32>)> {
        let bundle = self.verified.bundle();
        Some(bundle.port_registers(bundle.interface.find(name)?))
    }

    fn place(&self, register: u32) -> Option<Range<usize>> {
        let cell = register as usize;
        let is_scalar = register < self.verified.bundle().registers.first_array;
        Some(if is_scalar { cell..cell + 1 } else { elements(*self.cells.get(cell)?) })
    }
}

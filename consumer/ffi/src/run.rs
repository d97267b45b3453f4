//! A run, with the checks that Rust's types would make for a Rust caller. There is no `unsafe` here.
//!
//! Names go by the policy, so that a caller need not know which inputs a bundle uses. But a port of
//! the bundle has the policy's type and length, so the policy is read only if the machine refuses.

use stanch::{Element, Handle, Machine, Metered, Policy, Port, Progress, Trap, Values, Verified};

use crate::ledger::Store;
use crate::status::{Outcome, Status::*, require};

/// `'static` stands for the promises at the top of the header.
pub struct Run {
    policy: &'static Policy<'static>,
    engine: Engine,
    /// Whether a run has been begun, and has not yet been resumed.
    takes_inputs: bool,
    pub trap: Option<Trap>,
}

pub enum Engine {
    Plain(Machine<'static>),
    Metered(Metered<'static>, Store),
    #[cfg(feature = "slot")]
    Slot(crate::slot::Lent),
}

/// The caller's buffer for a port.
#[derive(Clone, Copy)]
pub enum Room {
    Values(usize),
    Floats(usize),
    Bytes(usize),
}

impl Room {
    /// How many values of this type it holds, unless it ends inside one.
    fn values(self, element: Element) -> Option<usize> {
        let size = element.size() as usize;
        match self {
            Room::Values(count) | Room::Floats(count) => Some(count),
            Room::Bytes(bytes) => bytes.is_multiple_of(size).then_some(bytes / size),
        }
    }

    fn takes(self, element: Element) -> bool {
        !matches!(self, Room::Floats(_)) || element == Element::F32
    }
}

/// How much of the caller's memory a run takes. The fast loop is faster with a few more cells than a
/// small program needs. Callers of the released formats may keep other things there.
pub fn cells_to_use(verified: &Verified<'_>, cells: usize) -> Outcome<usize> {
    let needed = verified.report().cells();
    require(needed <= cells, StanchTooSmall)?;
    let has_room = verified.bundle().format > 2 && cells >= stanch::WINDOW;
    Ok(if has_room { needed.max(stanch::WINDOW) } else { needed })
}

impl Run {
    pub fn new(policy: &'static Policy<'static>, engine: Engine) -> Run {
        Run { policy, engine, takes_inputs: true, trap: None }
    }

    /// A slot's app takes no input until a run is begun.
    #[cfg(feature = "slot")]
    pub fn of_slot(policy: &'static Policy<'static>, slot: crate::slot::Lent) -> Run {
        Run { policy, engine: Engine::Slot(slot), takes_inputs: false, trap: None }
    }

    fn machine(&self) -> Outcome<&Machine<'static>> {
        match &self.engine {
            Engine::Plain(machine) => Ok(machine),
            Engine::Metered(machine, _) => Ok(machine),
            #[cfg(feature = "slot")]
            Engine::Slot(slot) => slot.machine().ok_or(StanchNoApp),
        }
    }

    pub fn machine_mut(&mut self) -> Outcome<&mut Machine<'static>> {
        match &mut self.engine {
            Engine::Plain(machine) => Ok(machine),
            Engine::Metered(machine, _) => Ok(machine.machine()),
            #[cfg(feature = "slot")]
            Engine::Slot(slot) => slot.machine_mut().ok_or(StanchNoApp),
        }
    }

    /// The machine, unless it is too late or too early for inputs.
    fn before_run(&mut self) -> Outcome<&mut Machine<'static>> {
        require(self.takes_inputs, StanchOutOfOrder)?;
        self.machine_mut()
    }

    /// The policy's port, if a buffer suits it.
    fn port(&self, name: &str, is_input: bool, room: Room) -> Outcome<Port<'static>> {
        let port = self.policy.port(name).ok_or(StanchNoSuchPort)?;
        require(
            if is_input { port.kind.is_input() } else { port.kind.is_output() },
            StanchNoSuchPort,
        )?;
        let count = room.values(port.element).ok_or(StanchWrongLength)?;
        require(port.is_max_len || count == port.size.max(1) as usize, StanchWrongLength)?;
        require(room.takes(port.element), StanchWrongType)?;
        Ok(port)
    }

    /// If the machine refuses an input, that is no mistake where the bundle just does not use it.
    pub fn set_input(&mut self, name: &str, values: &[i64]) -> Outcome {
        if self.before_run()?.set_input(name, values).is_ok() {
            return Ok(());
        }
        let element = self.port(name, true, Room::Values(values.len()))?.element;
        require(values.iter().all(|&value| element.holds(value)), StanchOutOfRange)
    }

    pub fn set_input_bytes(&mut self, name: &str, bytes: &[u8]) -> Outcome {
        match self.before_run()?.set_input_bytes(name, bytes) {
            Ok(()) => Ok(()),
            Err(_) => self.port(name, true, Room::Bytes(bytes.len())).map(drop),
        }
    }

    pub fn set_input_f32(&mut self, name: &str, values: &[f32]) -> Outcome {
        match self.before_run()?.set_input_f32(name, values) {
            Ok(()) => Ok(()),
            Err(_) => self.port(name, true, Room::Floats(values.len())).map(drop),
        }
    }

    /// A state with `max_len` may fill only the start of the caller's buffer.
    pub fn output(&self, name: &str, room: Room) -> Outcome<Values<&[u8]>> {
        let Some(output) = self.machine()?.named_output(name) else {
            self.port(name, false, room)?;
            return Err(if self.trap.is_some() { StanchTrapped } else { StanchOutOfOrder });
        };
        let len = output.bytes.len() / output.element.size() as usize;
        let count = room.values(output.element);
        if count != Some(len) || !room.takes(output.element) {
            self.port(name, false, room)?;
            require(count > Some(len), StanchWrongLength)?;
        }
        Ok(output)
    }

    /// `ledger` is the run's own again, which the caller may have refilled.
    pub fn call(&mut self, entry: Handle, now: u64, ledger: &'static mut [u8]) -> Outcome {
        let is_called = match &mut self.engine {
            Engine::Plain(machine) => machine.call(entry).is_ok(),
            Engine::Metered(machine, _) => {
                machine.relend(ledger);
                machine.call(entry, now).is_ok()
            }
            #[cfg(feature = "slot")]
            Engine::Slot(slot) => slot.call(entry, now).is_ok(),
        };
        require(is_called, StanchNoSuchPort)?;
        self.await_inputs();
        Ok(())
    }

    #[cfg(feature = "slot")]
    pub fn restart(&mut self, now: u64) -> Outcome {
        let Engine::Slot(slot) = &mut self.engine else { return Err(StanchOutOfOrder) };
        slot.start(now).map_err(|_| StanchNoApp)?;
        self.await_inputs();
        Ok(())
    }

    fn await_inputs(&mut self) {
        self.takes_inputs = true;
        self.trap = None;
    }

    pub fn port_bytes(&mut self, port: Handle) -> Outcome<*mut [u8]> {
        require(port.is_used(), StanchUnused)?;
        require(self.trap.is_none(), StanchTrapped)?;
        let bytes = match self.takes_inputs {
            true => self.machine_mut()?.port_bytes_mut(port).map(core::ptr::from_mut),
            false => self.machine()?.port_bytes(port).map(|it| core::ptr::from_ref(it).cast_mut()),
        };
        match bytes {
            Some(bytes) => Ok(bytes),
            None if self.machine()?.has_port(port) => Err(StanchOutOfOrder),
            None => Err(StanchNoSuchPort),
        }
    }

    pub fn resume(&mut self, slice: u64) -> Outcome {
        // A forgotten state must not read as zero.
        require(!self.takes_inputs || !self.machine_mut()?.lacks_input(), StanchMissingInput)?;
        self.takes_inputs = false;
        let ending = match &mut self.engine {
            Engine::Plain(machine) => machine.resume(slice),
            Engine::Metered(machine, store) => (store.resume)(machine, slice, store),
            #[cfg(feature = "slot")]
            Engine::Slot(slot) => match slot.resume(slice) {
                Ok(progress) => Ok(progress),
                Err(stanch::slot::Error::Trap(trap)) => Err(trap),
                Err(_) => return Err(StanchOutOfOrder),
            },
        };
        match ending {
            Ok(Progress::Finished) => Ok(()),
            Ok(Progress::Paused) => Err(StanchPaused),
            Err(trap) => {
                self.trap = Some(trap);
                Err(StanchTrapped)
            }
        }
    }

    pub fn deadline(&self, start: u64, unit: u64, write: u64) -> Outcome<u64> {
        let deadline = match &self.engine {
            Engine::Plain(machine) => machine.deadline(start, unit),
            Engine::Metered(machine, _) => machine.deadline(start, unit, write),
            #[cfg(feature = "slot")]
            Engine::Slot(slot) => slot.deadline(start, unit, write),
        };
        deadline.ok_or(StanchOutOfOrder)
    }
}

//! A run, with the checks that Rust's types would make for a Rust caller. There is no `unsafe` here.
//!
//! Names go by the policy, so that a caller need not know which inputs a bundle uses. But a port of
//! the bundle has the policy's type and length, so the policy is read only if the machine refuses.

use stanch::{Element, Handle, Machine, Metered, Policy, Port, Progress, Trap, Values, Verified};

use crate::ledger::Store;
use crate::status::{Outcome, Status::*, require};

pub struct Run<'a> {
    policy: &'a Policy<'a>,
    engine: Engine<'a>,
    started: bool,
    pub trap: Option<Trap>,
}

pub enum Engine<'a> {
    Plain(Machine<'a>),
    Metered(Metered<'a>, Store),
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

impl<'a> Run<'a> {
    pub fn new(policy: &'a Policy<'a>, engine: Engine<'a>) -> Run<'a> {
        Run { policy, engine, started: false, trap: None }
    }

    fn machine(&self) -> &Machine<'a> {
        match &self.engine {
            Engine::Plain(machine) => machine,
            Engine::Metered(machine, _) => machine,
        }
    }

    pub fn machine_mut(&mut self) -> &mut Machine<'a> {
        match &mut self.engine {
            Engine::Plain(machine) => machine,
            Engine::Metered(machine, _) => machine.machine(),
        }
    }

    /// The policy's port, if a buffer suits it.
    fn port(&self, name: &str, is_input: bool, room: Room) -> Outcome<Port<'a>> {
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

    pub fn set_input(&mut self, name: &str, values: &[i64]) -> Outcome {
        if self.machine_mut().set_input(name, values).is_ok() {
            return Ok(());
        }
        let element = self.unused_input(name, Room::Values(values.len()))?.element;
        require(values.iter().all(|&value| element.holds(value)), StanchOutOfRange)
    }

    pub fn set_input_bytes(&mut self, name: &str, bytes: &[u8]) -> Outcome {
        match self.machine_mut().set_input_bytes(name, bytes) {
            Ok(()) => Ok(()),
            Err(_) => self.unused_input(name, Room::Bytes(bytes.len())).map(drop),
        }
    }

    pub fn set_input_f32(&mut self, name: &str, values: &[f32]) -> Outcome {
        match self.machine_mut().set_input_f32(name, values) {
            Ok(()) => Ok(()),
            Err(_) => self.unused_input(name, Room::Floats(values.len())).map(drop),
        }
    }

    /// The machine has refused an input. That is no mistake if the bundle just does not use it.
    fn unused_input(&self, name: &str, room: Room) -> Outcome<Port<'a>> {
        require(!self.started, StanchOutOfOrder)?;
        self.port(name, true, room)
    }

    /// A state with `max_len` may fill only the start of the caller's buffer.
    pub fn output(&self, name: &str, room: Room) -> Outcome<Values<&[u8]>> {
        let Some(output) = self.machine().named_output(name) else {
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
    pub fn call(&mut self, entry: Handle, now: u64, ledger: &'a mut [u8]) -> Outcome {
        let called = match &mut self.engine {
            Engine::Plain(machine) => machine.call(entry),
            Engine::Metered(machine, _) => {
                machine.relend(ledger);
                machine.call(entry, now)
            }
        };
        called.map_err(|_| StanchNoSuchPort)?;
        self.started = false;
        self.trap = None;
        Ok(())
    }

    pub fn port_bytes(&mut self, port: Handle) -> Outcome<*mut [u8]> {
        require(port.is_used(), StanchUnused)?;
        require(self.trap.is_none(), StanchTrapped)?;
        let bytes = match self.started {
            false => self.machine_mut().port_bytes_mut(port).map(core::ptr::from_mut),
            true => self.machine().port_bytes(port).map(|it| core::ptr::from_ref(it).cast_mut()),
        };
        match bytes {
            Some(bytes) => Ok(bytes),
            None if self.machine().has_port(port) => Err(StanchOutOfOrder),
            None => Err(StanchNoSuchPort),
        }
    }

    pub fn resume(&mut self, slice: u64) -> Outcome {
        // A forgotten state must not read as zero.
        require(!self.machine_mut().lacks_input(), StanchMissingInput)?;
        self.started = true;
        let ending = match &mut self.engine {
            Engine::Plain(machine) => machine.resume(slice),
            Engine::Metered(machine, store) => (store.resume)(machine, slice, store),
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
        };
        deadline.ok_or(StanchOutOfOrder)
    }
}

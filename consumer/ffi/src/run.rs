//! A run, with the checks that Rust's types would make for a Rust caller. There is no `unsafe` here.

use stanch::{Element, Machine, Metered, Policy, Port, Progress, Trap, Verified};
use stanch_certificate::limits;

use crate::ledger::Store;
use crate::status::{Outcome, Status, Status::*, require};

pub struct Run<'a> {
    verified: &'a Verified<'a>,
    policy: &'a Policy<'a>,
    engine: Engine<'a>,
    /// A bit for each of the bundle's ports that has been set. A forgotten state must not read as zero.
    given: [u8; limits::PORTS as usize / 8],
    started: bool,
    pub trap: Option<Trap>,
}

pub enum Engine<'a> {
    Plain(Machine<'a>),
    Metered(Metered<'a>, Store),
}

enum Length {
    Values(usize),
    Bytes(usize),
}

impl<'a> Run<'a> {
    pub fn new(verified: &'a Verified<'a>, policy: &'a Policy<'a>, engine: Engine<'a>) -> Run<'a> {
        let given = [0; limits::PORTS as usize / 8];
        Run { verified, policy, engine, given, started: false, trap: None }
    }

    fn machine(&self) -> &Machine<'a> {
        match &self.engine {
            Engine::Plain(machine) => machine,
            Engine::Metered(machine, _) => machine,
        }
    }

    /// Names go by the policy, so that a caller need not know which inputs a bundle uses.
    fn port(&self, name: &[u8], is_input: bool, length: Length) -> Outcome<Port<'a>> {
        let port = self.policy.interface().ports().find(|port| port.name.as_bytes() == name);
        let port =
            port.filter(|port| if is_input { port.kind.is_input() } else { port.kind.is_output() });
        let port = port.ok_or(StanchNoSuchPort)?;
        let (found, each) = match length {
            Length::Values(count) => (count, 1),
            Length::Bytes(size) => (size, port.element.size()),
        };
        require(found as u64 == u64::from(port.size.max(1)) * u64::from(each), StanchWrongLength)?;
        Ok(port)
    }

    pub fn set_input(&mut self, name: &[u8], values: &[i64]) -> Outcome {
        require(!self.started, StanchOutOfOrder)?;
        let port = self.port(name, true, Length::Values(values.len()))?;
        require(values.iter().all(|&value| port.element.holds(value)), StanchOutOfRange)?;
        let set = match &mut self.engine {
            Engine::Plain(machine) => machine.set_input(port.name, values),
            Engine::Metered(machine, _) => machine.set_input(port.name, values),
        };
        // Only an input that the bundle does not use can fail now.
        if set.is_ok() {
            self.note_given(port.name);
        }
        Ok(())
    }

    pub fn set_input_bytes(&mut self, name: &[u8], bytes: &[u8]) -> Outcome {
        require(!self.started, StanchOutOfOrder)?;
        let name = self.port(name, true, Length::Bytes(bytes.len()))?.name;
        let places = match &mut self.engine {
            Engine::Plain(machine) => machine.input_bytes(name),
            Engine::Metered(machine, _) => machine.input_bytes(name),
        };
        if let Some(places) = places {
            places.iter_mut().zip(bytes).for_each(|(place, byte)| *place = *byte);
            self.note_given(name);
        }
        Ok(())
    }

    /// Requires a port of `count` floats.
    pub fn require_f32(&self, name: &[u8], is_input: bool, count: usize) -> Outcome {
        let port = self.port(name, is_input, Length::Values(count))?;
        require(port.element == Element::F32, StanchWrongType)
    }

    fn note_given(&mut self, name: &str) {
        if let Some(index) = self.verified.bundle().ports().position(|port| port.name == name)
            && let Some(byte) = self.given.get_mut(index / 8)
        {
            *byte |= 1 << (index % 8);
        }
    }

    fn has_every_input(&self) -> bool {
        let interface = &self.verified.bundle().interface;
        (0..interface.count()).all(|index| {
            let is_given = |byte: &u8| byte >> (index % 8) & 1 == 1;
            self.given.get(index as usize / 8).is_some_and(is_given)
                || interface.port(index).is_some_and(|port| !port.kind.is_input())
        })
    }

    pub fn resume(&mut self, slice: u64) -> Outcome {
        require(self.started || self.has_every_input(), StanchMissingInput)?;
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

    pub fn output(
        &self,
        name: &[u8],
        count: usize,
    ) -> Outcome<impl Iterator<Item = i64> + use<'_, 'a>> {
        let name = self.port(name, false, Length::Values(count))?.name;
        self.machine().values(name).ok_or(self.why_no_output())
    }

    pub fn output_bytes(&self, name: &[u8], size: usize) -> Outcome<&[u8]> {
        let name = self.port(name, false, Length::Bytes(size))?.name;
        self.machine().output_bytes(name).ok_or(self.why_no_output())
    }

    fn why_no_output(&self) -> Status {
        if self.trap.is_some() { StanchTrapped } else { StanchOutOfOrder }
    }
}

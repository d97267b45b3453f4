//! A run, with the checks that Rust's types would make for a Rust caller. There is no `unsafe` here.

use stanch::{Machine, Policy, Port, Progress, Trap, Verified};
use stanch_certificate::limits;

use crate::status::{Outcome, Status::*, require};

pub struct Run<'a> {
    verified: &'a Verified<'a>,
    policy: &'a Policy<'a>,
    machine: Machine<'a>,
    /// A bit for each of the bundle's ports that has been set. A forgotten state must not read as zero.
    given: [u8; limits::PORTS as usize / 8],
    started: bool,
    pub trap: Option<Trap>,
}

impl<'a> Run<'a> {
    pub fn new(
        verified: &'a Verified<'a>,
        policy: &'a Policy<'a>,
        memory: &'a mut [i64],
    ) -> Option<Run<'a>> {
        let machine = Machine::new(verified, memory)?;
        Some(Run {
            verified,
            policy,
            machine,
            given: [0; limits::PORTS as usize / 8],
            started: false,
            trap: None,
        })
    }

    /// Names go by the policy, so that a caller need not know which inputs a bundle uses.
    fn port(&self, name: &[u8], is_input: bool, len: usize) -> Outcome<Port<'a>> {
        let port = self.policy.interface().ports().find(|port| port.name.as_bytes() == name);
        let port =
            port.filter(|port| if is_input { port.kind.is_input() } else { port.kind.is_output() });
        let port = port.ok_or(StanchNoSuchPort)?;
        require(port.size.max(1) as usize == len, StanchWrongLength)?;
        Ok(port)
    }

    pub fn set_input(&mut self, name: &[u8], values: &[i64]) -> Outcome {
        require(!self.started, StanchOutOfOrder)?;
        let name = self.port(name, true, values.len())?.name;
        for (cell, value) in self.machine.input(name).unwrap_or_default().iter_mut().zip(values) {
            *cell = *value;
        }
        if let Some(index) = self.verified.bundle().ports().position(|port| port.name == name)
            && let Some(byte) = self.given.get_mut(index / 8)
        {
            *byte |= 1 << (index % 8);
        }
        Ok(())
    }

    pub fn resume(&mut self, slice: u64) -> Outcome {
        let is_ready = |(index, port): (usize, Port)| {
            !port.kind.is_input()
                || self.given.get(index / 8).is_some_and(|byte| byte >> (index % 8) & 1 == 1)
        };
        require(
            self.started || self.verified.bundle().ports().enumerate().all(is_ready),
            StanchMissingInput,
        )?;
        self.started = true;
        match self.machine.resume(slice) {
            Ok(Progress::Finished) => Ok(()),
            Ok(Progress::Paused) => Err(StanchPaused),
            Err(trap) => {
                self.trap = Some(trap);
                Err(StanchTrapped)
            }
        }
    }

    pub fn output(&self, name: &[u8], len: usize) -> Outcome<&[i64]> {
        let name = self.port(name, false, len)?.name;
        self.machine.output(name).ok_or(if self.trap.is_some() {
            StanchTrapped
        } else {
            StanchOutOfOrder
        })
    }
}

//! One run after another on the same machine.

use std::collections::BTreeMap;

use stanch_layers::{Handle, Metered, PortError, Progress, Trap, Verified};

use super::json::{self, Printer};
use super::stats::Stats;
use super::{Batch, CallName, Observer, Ran, RunArgs, Values};
use crate::cli::calls::{Call, Calls};
use crate::text::counted;
use crate::{Failure, Status, terminal};

/// The fuel between two looks at the clock, so that a long call does not hold up earlier results.
const SLICE: u64 = 1 << 20;

pub struct Session<'s> {
    pub args: &'s RunArgs,
    pub verified: &'s Verified<'s>,
    pub machine: Metered<'s>,
    /// What the flags give to every call.
    pub common_inputs: Values,
    pub printer: Printer<'s>,
    pub batch: Batch<'s>,
    pub observer: &'s mut dyn Observer,
    /// Those that have been called, since finding one is slow.
    pub entries: BTreeMap<&'s str, Handle>,
    pub stats: Stats<'s>,
    /// The time that a call last gave.
    pub now: Option<u64>,
}

impl<'s> Session<'s> {
    /// Whatever stops the calls, those before it stand.
    pub fn run<'p: 's>(mut self, calls: &mut Calls<'p>) -> Result<(), Failure> {
        let outcome = self.make_calls(calls);
        if self.stats.runs > 0 {
            if !matches!(calls, Calls::Plain(_)) {
                self.tell_stats();
            }
            self.observer.finish(&mut self.batch);
        }
        self.batch.flush()?;
        outcome?;
        match self.stats.traps {
            0 => Ok(()),
            _ if self.stats.runs == 1 => Err(Failure::reported(Status::Trapped)),
            traps => {
                let message = format!("{traps} of {} calls trapped", self.stats.runs);
                Err(Failure::new(Status::Trapped, message))
            }
        }
    }

    fn make_calls<'p: 's>(&mut self, calls: &mut Calls<'p>) -> Result<(), Failure> {
        while let Some(call) = calls.next(|| self.batch.flush())? {
            if self.batch.is_unread() {
                self.warn_of_stop();
                break;
            }
            self.make(call)?;
            self.batch.flush_if_due()?;
        }
        Ok(())
    }

    fn tell_stats(&mut self) {
        if self.args.stats {
            self.batch.tell(self.stats.text(self.verified));
        }
    }

    /// More calls would only spend budgets, and their source may have no end.
    fn warn_of_stop(&mut self) {
        if self.args.state.is_some() || self.args.ledger.is_some() {
            let made = counted(self.stats.runs, "call");
            self.batch.tell(terminal::warning(format_args!(
                "standard output is closed, so the run stops after {made}"
            )));
        }
    }

    fn make(&mut self, call: Call<'s>) -> Result<(), Failure> {
        if let Some(entry) = call.entry {
            self.now = call.now.or(self.now);
            self.begin(entry);
        }
        let is_fresh = self.machine.is_fresh();
        let inputs = self.give(call.inputs)?;
        let trap = self.run_to_end()?;
        let fuel = self.machine.fuel_used();
        self.stats.add(call.entry, fuel, trap.is_some());
        // A script may take a plain run's last lines for its error.
        if call.entry.is_none() {
            self.tell_stats();
        }
        if trap.is_none() {
            self.batch.states.update(&self.machine);
        }

        let (number, file, line) = (self.stats.runs, self.args.calls.file(), call.line);
        let name = call.entry.map(|entry| CallName { entry, number, file, line });
        let ran = Ran { call: name, is_fresh, inputs: &inputs, trap, fuel };
        if let Err(mut failure) = self.observer.ended(ran, &mut self.batch) {
            if let Some(name) = name {
                failure = failure.note(format!("in {name}"));
            }
            self.batch.tell(terminal::error(&failure));
        }
        match trap {
            None => self.batch.print(&self.printer.line(|name| self.machine.values(name))),
            Some(trap) if name.is_some() => self.batch.print(&json::trap_line(trap)),
            Some(_) => {}
        }
        Ok(())
    }

    fn begin(&mut self, entry: &'s str) {
        let find = || self.machine.port(entry).expect("the policy has it");
        let handle = *self.entries.entry(entry).or_insert_with(find);
        let now = self.now.unwrap_or_else(|| self.args.clock.now());
        self.machine.call(handle, now).expect("it is an entry");
    }

    /// Gives the machine a call's own inputs and all else that it needs, and returns them together.
    fn give(&mut self, mut inputs: Values) -> Result<Values, Failure> {
        for (name, values) in &self.common_inputs {
            if !inputs.contains_key(name) {
                inputs.insert(name.clone(), values.clone());
            }
        }
        if self.machine.is_fresh() {
            inputs.extend(self.batch.states.values().clone());
        }
        for (name, values) in &inputs {
            match self.machine.set_input(name, values) {
                // The bundle need not use every input of the policy.
                Ok(()) | Err(PortError::Unavailable) => {}
                Err(error) => return Err(Failure::mistake(format!("`{name}`: {error}"))),
            }
        }
        Ok(inputs)
    }

    fn run_to_end(&mut self) -> Result<Option<Trap>, Failure> {
        loop {
            let mut stored = Ok(());
            let progress = self.machine.resume(SLICE, |bytes| {
                let account =
                    self.batch.account.as_mut().expect("a policy with budgets has a ledger");
                stored = stored.clone().and_then(|()| account.charge(bytes));
                stored.is_ok()
            });
            stored?;
            match progress {
                Ok(Progress::Paused) => self.batch.flush_if_due()?,
                ending => return Ok(ending.err()),
            }
        }
    }
}

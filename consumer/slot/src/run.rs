//! Running a slot's app, and storing its states and its ledger.

use stanch_layers::{Balance, Handle, Machine, Policy, Progress, Verified};

use crate::app::{App, copy};
use crate::{Error, Slot};

impl<'r> Slot<'r> {
    /// As [`Machine::port`]. Find a handle again each time that the slot is opened.
    pub fn port(&self, name: &str) -> Result<Handle, Error<'static>> {
        self.app()?.machine.port(name).ok_or(Error::NoSuchPort)
    }

    /// As [`Machine::call`], but the slot gives a fresh run its states. `now` is in seconds, on a clock
    /// that only the owner can advance.
    pub fn call(&mut self, entry: Handle, now: u64) -> Result<(), Error<'static>> {
        let app = loaded(&mut self.app)?;
        app.machine.call(entry, now).map_err(Error::Port)?;
        app.give_states().ok_or(Error::Fault)
    }

    /// Begins a run of a program with `main`, which starts from zero but for its states.
    pub fn start(&mut self, now: u64) -> Result<(), Error<'static>> {
        let app = loaded(&mut self.app)?;
        app.machine.restart(now).ok_or(Error::NoApp)?;
        app.give_states().ok_or(Error::Fault)
    }

    /// As [`Machine::port_bytes_mut`], once the run has been begun.
    pub fn port_bytes_mut(&mut self, port: Handle) -> Option<&mut [u8]> {
        self.app.as_mut().ok()?.machine.port_bytes_mut(port)
    }

    /// As [`Machine::set_input`], once the run has been begun.
    pub fn set_input(&mut self, name: &str, values: &[i64]) -> Result<(), Error<'static>> {
        loaded(&mut self.app)?.machine.set_input(name, values).map_err(Error::Port)
    }

    /// As [`Machine::set_input_bytes`], once the run has been begun.
    pub fn set_input_bytes(&mut self, name: &str, bytes: &[u8]) -> Result<(), Error<'static>> {
        loaded(&mut self.app)?.machine.set_input_bytes(name, bytes).map_err(Error::Port)
    }

    /// As [`Machine::set_input_f32`], once the run has been begun.
    pub fn set_input_f32(&mut self, name: &str, values: &[f32]) -> Result<(), Error<'static>> {
        loaded(&mut self.app)?.machine.set_input_f32(name, values).map_err(Error::Port)
    }

    /// Runs to the end, or to a trap.
    pub fn run(&mut self) -> Result<(), Error<'static>> {
        self.resume(u64::MAX).map(drop)
    }

    /// As [`Machine::resume`]. The ledger is stored before a gate releases anything. The states of a run
    /// that finishes outlast any later trap, and a power cut once they are [saved](Slot::save).
    pub fn resume(&mut self, slice: u64) -> Result<Progress, Error<'static>> {
        let Slot { app, record, journal, .. } = self;
        let app = loaded(app)?;
        if !app.is_begun {
            return Err(Error::OutOfOrder);
        }
        let store =
            |ledger: &[u8]| copy(ledger, record.ledger).is_some() && record.store(journal).is_ok();
        let progress = app.machine.resume(slice, store).map_err(Error::Trap)?;
        if progress == Progress::Finished {
            app.take_states().ok_or(Error::Fault)?;
        }
        Ok(progress)
    }

    /// As [`Machine::port_bytes`].
    pub fn port_bytes(&self, port: Handle) -> Option<&[u8]> {
        self.machine()?.port_bytes(port)
    }

    /// The app's machine, for reading its outputs by name, and its fuel.
    pub fn machine(&self) -> Option<&Machine<'r>> {
        Some(&self.app.as_ref().ok()?.machine)
    }

    /// For giving inputs. A run that is begun or resumed through it passes the slot by.
    #[doc(hidden)]
    pub fn machine_mut(&mut self) -> Option<&mut Machine<'r>> {
        Some(self.app.as_mut().ok()?.machine.machine())
    }

    /// The app's bundle.
    pub fn verified(&self) -> Option<&'r Verified<'r>> {
        Some(self.machine()?.verified())
    }

    /// As [`Machine::use_translation`], with a translation of [`Slot::verified`].
    #[cfg(feature = "thumb")]
    #[must_use]
    pub fn use_translation(&mut self, translation: &stanch_layers::Translation<'r>) -> bool {
        self.machine_mut().is_some_and(|machine| machine.use_translation(translation))
    }

    /// As [`Metered::deadline`](stanch_layers::Metered::deadline), with an allowance for copying the
    /// states. `write` is the most that [`Slot::save`] can take, which is when it erases a page.
    pub fn deadline(&self, start: u64, unit: u64, write: u64) -> Option<u64> {
        let app = self.app.as_ref().ok()?;
        app.machine.deadline(start.saturating_add(app.units().saturating_mul(unit)), unit, write)
    }

    /// Stores every state, as the last run that finished left it. No secret may decide when this is
    /// called. It writes even if nothing has changed, so that its time does not tell. After a failure,
    /// these states may still be stored, at once or with the next write of the ledger.
    pub fn save(&mut self) -> Result<(), Error<'static>> {
        copy(loaded(&mut self.app)?.states, self.record.states).ok_or(Error::Fault)?;
        self.record.store(&mut self.journal)
    }

    /// What is left of a gate's budget at `now`.
    pub fn balance(&self, gate: &str, now: u64) -> Result<Balance, Error<'static>> {
        let machine = &self.app()?.machine;
        let policy = Policy::decode(machine.verified().policy()).map_err(Error::MalformedPolicy)?;
        machine.ledger().balance(&policy, gate, now).ok_or(Error::NoSuchBudget)
    }

    /// Gives a gate its whole budget again, between runs, and stores that. Do this only on the owner's
    /// word, and never on a program's. After a failure of the flash, the budget is full until the slot is
    /// closed, and may be so afterwards.
    pub fn refill(&mut self, gate: &str) -> Result<(), Error<'static>> {
        self.balance(gate, 0)?;
        let machine = &mut loaded(&mut self.app)?.machine;
        if !machine.refill(gate) {
            return Err(Error::OutOfOrder);
        }
        copy(machine.ledger().bytes(), self.record.ledger).ok_or(Error::Fault)?;
        self.record.store(&mut self.journal)
    }

    fn app(&self) -> Result<&App<'r>, Error<'static>> {
        self.app.as_ref().map_err(without_app)
    }
}

/// Takes only that field, so that the rest of the slot can be used beside the app.
fn loaded<'a, 'r>(
    app: &'a mut Result<App<'r>, Error<'r>>,
) -> Result<&'a mut App<'r>, Error<'static>> {
    app.as_mut().map_err(|cause| without_app(cause))
}

/// The cause itself may borrow from the slot's RAM.
fn without_app(cause: &Error<'_>) -> Error<'static> {
    if let Error::Replaced = cause { Error::Replaced } else { Error::NoApp }
}

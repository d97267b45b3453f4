//! A run that pays for its gates from a ledger.
//!
//! A gate's first use stores all the uses that the run could make of it, before the value is out.
//! The end of the run gives back the rest, so stopping a run can only cost more than letting it end.

use core::hint::black_box;
use core::ops::Deref;

use stanch_core::machine::{Counter, Executed, Meter};

use super::{Ledger, Window};
use crate::TrapKind::{BudgetSpent, Fault, LedgerNotStored};
use crate::{Handle, Kind, Label, Machine, Policy, Port, PortError, Progress, Trap, Verified};

/// A [`Machine`] that can run under a policy with budgets. Its outputs are read in the same way.
pub struct Metered<'m> {
    machine: Machine<'m>,
    ledger: Ledger<'m>,
    now: u64,
}

impl<'m> Metered<'m> {
    /// [`Machine::new`] with a ledger. `now` is in seconds, on a clock that only the owner can advance.
    pub fn new(
        verified: &'m Verified<'m>,
        memory: &'m mut [i64],
        ledger: Ledger<'m>,
        now: u64,
    ) -> Option<Metered<'m>> {
        Some(Metered { machine: Machine::start(verified, memory)?, ledger, now })
    }

    /// [`Machine::call`], at a new time for the ledger.
    pub fn call(&mut self, entry: Handle, now: u64) -> Result<(), PortError> {
        self.machine.call(entry)?;
        self.now = now;
        Ok(())
    }

    /// Begins the next run from zero, as a new machine would.
    #[doc(hidden)]
    pub fn restart(&mut self, now: u64) -> Option<()> {
        self.now = now;
        self.machine.restart()
    }

    /// As [`Machine::use_translation`].
    #[cfg(feature = "thumb")]
    #[must_use]
    pub fn use_translation(&mut self, translation: &crate::Translation<'m>) -> bool {
        self.machine.use_translation(translation)
    }

    /// The ledger as it stands.
    pub fn ledger(&self) -> &Ledger<'m> {
        &self.ledger
    }

    /// [`Ledger::refill`], between runs. The caller stores the result. While a run is paused, it
    /// changes nothing and gives `false`.
    pub fn refill(&mut self, gate: &str) -> bool {
        !self.machine.is_paused() && self.ledger.refill(gate)
    }

    /// As [`Machine::port_bytes_mut`].
    pub fn port_bytes_mut(&mut self, port: Handle) -> Option<&mut [u8]> {
        self.machine.port_bytes_mut(port)
    }

    /// As [`Machine::set_input_bytes`].
    pub fn set_input_bytes(&mut self, name: &str, bytes: &[u8]) -> Result<(), PortError> {
        self.machine.set_input_bytes(name, bytes)
    }

    /// As [`Machine::set_input`].
    pub fn set_input(&mut self, name: &str, values: &[i64]) -> Result<(), PortError> {
        self.machine.set_input(name, values)
    }

    /// As [`Machine::set_input_f32`].
    pub fn set_input_f32(&mut self, name: &str, values: &[f32]) -> Result<(), PortError> {
        self.machine.set_input_f32(name, values)
    }

    /// As [`Machine::input_bytes`].
    pub fn input_bytes(&mut self, name: &str) -> Option<&mut [u8]> {
        self.machine.input_bytes(name)
    }

    /// [`Machine::resume`], which with `u64::MAX` runs to the end. `store` gets the ledger's bytes
    /// when they change, and must give `true` only once they would outlast a power cut.
    pub fn resume(
        &mut self,
        slice: u64,
        mut store: impl FnMut(&[u8]) -> bool,
    ) -> Result<Progress, Trap> {
        let (verified, ledger, now) = (self.machine.verified(), &mut self.ledger, self.now);
        let mut account = Account { verified, ledger, now, store: &mut store };
        // Else the compiler would call it directly from the kernel, and so link it into every firmware.
        let meter = black_box::<&mut dyn Meter>(&mut account);
        self.machine.resume_with(slice, if verified.needs_ledger() { Some(meter) } else { None })
    }

    /// [`Machine::deadline`], with allowances for the ledger. `write` is the most that one call of
    /// `store` can take.
    pub fn deadline(&self, start: u64, unit: u64, write: u64) -> Option<u64> {
        let mut work = self.machine.work()?;
        work.add_ledger(self.machine.verified(), self.ledger.bytes());
        Some(work.deadline(start, unit, write))
    }

    /// Takes the ledger's own bytes again, which C may have refilled through its pointer.
    #[doc(hidden)]
    pub fn relend(&mut self, bytes: &'m mut [u8]) {
        self.ledger = Ledger(bytes);
    }

    /// For giving inputs. It runs nothing without the ledger.
    #[doc(hidden)]
    pub fn machine(&mut self) -> &mut Machine<'m> {
        &mut self.machine
    }

    /// As [`Machine::wipe`].
    pub fn wipe(self) {
        self.machine.wipe();
    }
}

impl<'m> Deref for Metered<'m> {
    type Target = Machine<'m>;

    fn deref(&self) -> &Machine<'m> {
        &self.machine
    }
}

struct Account<'a, 'm> {
    verified: &'m Verified<'m>,
    ledger: &'a mut Ledger<'m>,
    now: u64,
    store: &'a mut dyn FnMut(&[u8]) -> bool,
}

impl<'m> Account<'_, 'm> {
    fn policy(&self) -> Executed<Policy<'m>> {
        Policy::decode(self.verified.policy()).map_err(|_| Fault)
    }

    fn store(&mut self) -> Executed {
        if (self.store)(self.ledger.bytes()) { Ok(()) } else { Err(LedgerNotStored) }
    }
}

impl Meter for Account<'_, '_> {
    fn pay(&mut self, gate: &Port<'_>, counter: Counter) -> Executed<u32> {
        if counter.uses > 0 {
            return if counter.uses < counter.paid { Ok(counter.paid) } else { Err(BudgetSpent) };
        }
        let policy = self.policy()?;
        let index = policy.interface().find(gate.name).ok_or(Fault)?;
        let budget = policy.budget(index).ok_or(Fault)?;
        if budget.uses == 0 {
            return Ok(gate.times);
        }
        let window = self.ledger.window(gate.name, budget, self.now).ok_or(BudgetSpent)?;
        let paid = u64::from(budget.uses).saturating_sub(window.used).min(gate.times.into());
        if paid == 0 || !self.ledger.set(gate.name, Window { used: window.used + paid, ..window }) {
            return Err(BudgetSpent);
        }
        self.store()?;
        Ok(paid as u32)
    }

    fn settle(&mut self, counters: &[i64], has_trapped: bool) -> Executed {
        let (policy, interface) = (self.policy()?, &self.verified.bundle().interface);
        let mut has_changed = false;
        for index in 0..interface.count() {
            let gate = interface.port(index).ok_or(Fault)?;
            if gate.kind != Kind::Gate {
                continue;
            }
            let entry = policy.interface().find(gate.name).ok_or(Fault)?;
            let allowed = policy.interface().port(entry).ok_or(Fault)?;
            let budget = policy.budget(entry).ok_or(Fault)?;
            if budget.uses == 0 {
                continue;
            }
            // A gate that has no row can't have been used.
            let Some(held) = self.ledger.window(gate.name, budget, self.now) else { continue };
            let counter = Counter::unpack(*counters.get(index as usize).ok_or(Fault)?);
            // How far a run got before a trap is as secret as its ending.
            let is_seen =
                |level: Option<Label>| level.is_some_and(|it| it.flows_to(allowed.source));
            let is_plain = is_seen(policy.ending()) || is_seen(policy.timing());
            let uses = if has_trapped && !is_plain { gate.times } else { counter.uses };
            let before = held.used.saturating_sub(counter.paid.into());
            let used = before + u64::from(budget.uses).saturating_sub(before).min(uses.into());
            if used != held.used {
                has_changed |= self.ledger.set(gate.name, Window { used, ..held });
            }
        }
        if has_changed { self.store() } else { Ok(()) }
    }
}

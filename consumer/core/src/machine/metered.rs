//! A run that pays for its gates from a ledger.
//!
//! A gate's first use stores all the uses that the run could make of it, before the value is out.
//! The end of the run gives back the rest, so stopping a run can only cost more than letting it end.

use core::ops::Deref;

use super::TrapKind::{BudgetSpent, Fault, LedgerNotStored};
use super::{Executed, Machine, PortError, Progress, Trap};
use crate::{Ledger, Policy, Port, Verified};

/// What the machine asks before a use of a gate, and tells at the end of a run. A gate's counter has
/// its uses in the low half, and in the high half those that are paid for.
pub(super) trait Meter {
    fn pay(&mut self, gate: &Port<'_>, counter: i64) -> Executed<i64>;
    fn settle(&mut self, counters: &[i64], has_trapped: bool) -> Executed;
}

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
        Some(Metered { machine: Machine::unchecked(verified, memory)?, ledger, now })
    }

    /// As [`Machine::set_input`].
    pub fn set_input(&mut self, name: &str, values: &[i64]) -> Result<(), PortError> {
        self.machine.set_input(name, values)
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
        let (verified, ledger, now) = (self.machine.verified, &mut self.ledger, self.now);
        let mut account = Account { verified, ledger, now, store: &mut store };
        self.machine.advance(slice, verified.budgeted().and(Some(&mut account)))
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
    /// It is read again when it is needed, so that every `Verified` need not hold its view.
    fn policy(&self) -> Executed<Policy<'m>> {
        self.verified.budgeted().and_then(|bytes| Policy::decode(bytes).ok()).ok_or(Fault)
    }
}

impl Meter for Account<'_, '_> {
    fn pay(&mut self, gate: &Port<'_>, counter: i64) -> Executed<i64> {
        if counter != 0 {
            return if (counter as u32) < (counter >> 32) as u32 {
                Ok(counter)
            } else {
                Err(BudgetSpent)
            };
        }
        let mut paid = u64::from(gate.times);
        if let Some((_, budget)) = self.policy()?.budgets().find(|(it, _)| it.name == gate.name) {
            let row = self.ledger.row(gate.name, budget, self.now);
            let (used, opened) = row.filter(|row| row.0 < budget.uses.into()).ok_or(BudgetSpent)?;
            paid = paid.min(u64::from(budget.uses) - used);
            self.ledger.set(gate.name, used + paid, opened);
            (self.store)(self.ledger.bytes()).then_some(()).ok_or(LedgerNotStored)?;
        }
        Ok((paid << 32) as i64)
    }

    fn settle(&mut self, counters: &[i64], has_trapped: bool) -> Executed {
        let (policy, interface) = (self.policy()?, &self.verified.bundle().interface);
        let mut has_changed = false;
        for (allowed, budget) in policy.budgets() {
            let Some(index) = interface.find(allowed.name) else { continue };
            let Some((held, opened)) = self.ledger.row(allowed.name, budget, self.now) else {
                continue;
            };
            let counter = *counters.get(index as usize).ok_or(Fault)? as u64;
            // How far a run got before a trap is as secret as its timing.
            let is_plain = policy.timing.is_some_and(|timing| timing.flows_to(allowed.source));
            let uses = match has_trapped && !is_plain {
                true => interface.port(index).ok_or(Fault)?.times,
                false => counter as u32,
            };
            let before = held.saturating_sub(counter >> 32);
            let used = before + u64::from(budget.uses).saturating_sub(before).min(uses.into());
            has_changed |= used != held && self.ledger.set(allowed.name, used, opened);
        }
        (!has_changed || (self.store)(self.ledger.bytes())).then_some(()).ok_or(LedgerNotStored)
    }
}

//! Every public item that the release added to `stanch`.

use stanch::{Balance, Budget, Element, KeyId, Ledger, Machine, Metered, Policy, Port, PortError, Progress, Rejection, Trap, TrapKind, Verified};
use std::{fmt, ops};

use crate::is;

fn call_verify_with<'a>(bytes: &'a [u8], policy: &Policy<'a>, sha256: impl FnMut(&[u8], &[u8]) -> Option<[u8; 32]>, ed25519: impl FnMut(&[u8; 32], &[u8; 32], &[u8; 64]) -> bool) -> Result<Verified<'a>, Rejection<'a>> { stanch::verify_with(bytes, policy, sha256, ed25519) }
fn same_element(it: Element) -> stanch_certificate::Element { it }

mod balance_type {
    use super::*;
    fn fields(it: Balance) -> (u32, Option<u64>) { (it.left, it.renews) }
    fn traits(it: Balance) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod budget_type {
    use super::*;
    fn fields(it: Budget) -> (u32, Option<u32>) { (it.uses, it.period) }
    fn traits(it: Budget) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod ledger_type {
    use super::*;
    fn size(policy: &Policy<'_>) -> usize { Ledger::size(policy) }
    fn create<'l>(policy: &Policy<'_>, bytes: &'l mut [u8]) -> Option<Ledger<'l>> { Ledger::create(policy, bytes) }
    fn open<'l>(bytes: &'l mut [u8]) -> Option<Ledger<'l>> { Ledger::open(bytes) }
    fn bytes<'s, 'l>(this: &'s Ledger<'l>) -> &'s [u8] { Ledger::bytes(this) }
    fn balance<'l>(this: &Ledger<'l>, policy: &Policy<'_>, gate: &str, now: u64) -> Option<Balance> { Ledger::balance(this, policy, gate, now) }
    fn refill<'l>(this: &mut Ledger<'l>, gate: &str) -> bool { Ledger::refill(this, gate) }
    fn traits(it: Ledger<'static>) -> impl Send + Sync + Unpin + std::panic::RefUnwindSafe { it }
}

mod machine_type {
    use super::*;
    fn input_bytes<'s, 'm>(this: &'s mut Machine<'m>, name: &str) -> Option<&'s mut [u8]> { Machine::input_bytes(this, name) }
    fn output_bytes<'s, 'm>(this: &'s Machine<'m>, name: &str) -> Option<&'s [u8]> { Machine::output_bytes(this, name) }
    fn set_input<'m>(this: &mut Machine<'m>, name: &str, values: &[i64]) -> Result<(), PortError> { Machine::set_input(this, name, values) }
    fn values<'s, 'm>(this: &'s Machine<'m>, name: &str) -> Option<impl ExactSizeIterator<Item = i64> + use<'s>> { Machine::values(this, name) }
    fn wipe<'m>(this: Machine<'m>) { Machine::wipe(this) }
}

mod metered_type {
    use super::*;
    fn new<'m>(verified: &'m Verified<'m>, memory: &'m mut [i64], ledger: Ledger<'m>, now: u64) -> Option<Metered<'m>> { Metered::new(verified, memory, ledger, now) }
    fn set_input<'m>(this: &mut Metered<'m>, name: &str, values: &[i64]) -> Result<(), PortError> { Metered::set_input(this, name, values) }
    fn input_bytes<'s, 'm>(this: &'s mut Metered<'m>, name: &str) -> Option<&'s mut [u8]> { Metered::input_bytes(this, name) }
    fn resume<'m>(this: &mut Metered<'m>, slice: u64, store: impl FnMut(&[u8]) -> bool) -> Result<Progress, Trap> { Metered::resume(this, slice, store) }
    fn wipe<'m>(this: Metered<'m>) { Metered::wipe(this) }
    fn traits<'m>(it: Metered<'m>) -> impl Send + Sync + Unpin + ops::Deref<Target = Machine<'m>> + std::panic::RefUnwindSafe { it }
}

mod policy_type {
    use super::*;
    fn budgets<'a>(this: &Policy<'a>) -> impl Iterator<Item = (Port<'a>, Budget)> { Policy::budgets(this) }
    fn signatures<'a>(this: &Policy<'a>) -> u32 { Policy::signatures(this) }
    fn trusted_keys<'a>(this: &Policy<'a>) -> impl Iterator<Item = KeyId> { Policy::trusted_keys(this) }
}

mod port_error_type {
    use super::*;
    fn variants(it: PortError) {
        match it {
            PortError::Unavailable => {}
            PortError::WrongLength { wanted } => is::<usize>(wanted),
            PortError::OutOfRange { index, element } => is::<(usize, Element)>((index, element)),
            _ => {}
        }
    }
    fn traits(it: PortError) -> impl Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + fmt::Debug + fmt::Display + std::error::Error + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod rejection_type {
    use super::*;
    fn variants<'a>(it: Rejection<'a>) {
        match it {
            Rejection::MissingRole { role } => is::<&'a str>(role),
            Rejection::WrongType { name, found, wanted } => is::<(&'a str, Element, Element)>((name, found, wanted)),
            _ => {}
        }
    }
}

mod trap_kind_type {
    use super::*;
    fn variants(it: TrapKind) {
        match it {
            TrapKind::AssertionFailed => {}
            TrapKind::BudgetSpent => {}
            TrapKind::LedgerNotStored => {}
            _ => {}
        }
    }
}

mod verified_type {
    use super::*;
    fn needs_ledger<'a>(this: &Verified<'a>) -> bool { Verified::needs_ledger(this) }
}

//! The count of each budgeted gate's uses, across runs and updates.
//!
//! A ledger is 64-bit little-endian words: a mark, a hash of all that follows, and three for each gate.
//! They are a hash of its name, its uses, and the time at which their window opened.

mod metered;

use crate::hash::Hash;
use crate::{Budget, Policy};
pub use metered::Metered;

const MARK: [u8; 8] = *b"STNL\x01\0\0\0";

/// A ledger in the caller's bytes, which the device stores. A [`Metered`](crate::Metered) run
/// charges it.
pub struct Ledger<'l>(&'l mut [u8]);

/// What is left of a budget at some time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Balance {
    /// The uses that are left.
    pub left: u32,
    /// When the open window ends, if there is one.
    pub renews: Option<u64>,
}

/// The uses of a gate that count against its budget.
struct Window {
    used: u64,
    /// When the first was made.
    opened: u64,
}

impl Window {
    /// When its period starts. A row holds the time of the first use under either kind of budget,
    /// so it means the same to a policy that switches the kind or changes the period.
    fn start(&self, budget: Budget) -> u64 {
        match budget.period {
            Some(period) if budget.is_aligned => {
                self.opened - self.opened.checked_rem(period.into()).unwrap_or(0)
            }
            _ => self.opened,
        }
    }
}

/// The hash of a gate's name, its uses, and when their window opened.
type Row = [[u8; 8]; 3];

fn full_row(gate: &str) -> Row {
    [Hash::of(gate.as_bytes()), [0; 8], [0; 8]]
}

impl<'l> Ledger<'l> {
    /// The bytes of a new ledger: 16, and 24 for each budget.
    pub fn size(policy: &Policy<'_>) -> usize {
        16 + 24 * policy.budgets().count()
    }

    /// Writes a ledger with every budget full, if there is room. Do this only on the owner's word,
    /// and never because a stored one can't be opened.
    pub fn create(policy: &Policy<'_>, bytes: &'l mut [u8]) -> Option<Ledger<'l>> {
        let mut ledger = Ledger(bytes.get_mut(..Ledger::size(policy))?);
        for (row, (gate, _)) in ledger.rows().zip(policy.budgets()) {
            *row = full_row(gate.name);
        }
        Some(Ledger::sealed(ledger.0))
    }

    /// Opens exactly the bytes that were stored, unless they are damaged.
    pub fn open(bytes: &'l mut [u8]) -> Option<Ledger<'l>> {
        let ([mark, sum, ..], []) = bytes.as_chunks() else { return None };
        (*mark == MARK && *sum == Hash::of(bytes.get(16..)?)).then_some(Ledger(bytes))
    }

    /// Opens the ledger in the first `size` bytes, and adds a row with a full budget for each of the
    /// policy's that it lacks. Every other row keeps its count. Do this when the owner installs a new
    /// policy, and store the result.
    ///
    /// Gives `None`, and changes nothing, if the ledger is damaged or the bytes are fewer than
    /// [`Ledger::extended_size`].
    pub fn extend(policy: &Policy<'_>, bytes: &'l mut [u8], mut size: usize) -> Option<Ledger<'l>> {
        let needed = Ledger::open(bytes.get_mut(..size)?)?.extended_size(policy);
        let bytes = bytes.get_mut(..needed)?;
        for (gate, _) in policy.budgets() {
            size = Ledger::add_row(bytes, size, gate.name)?.0.len();
        }
        Some(Ledger(bytes.get_mut(..size)?))
    }

    /// The bytes that this ledger takes once it has a row for each of the policy's budgets.
    pub fn extended_size(&self, policy: &Policy<'_>) -> usize {
        let lacking = policy.budgets().filter(|(gate, _)| self.row(gate.name).is_none());
        self.0.len() + 24 * lacking.count()
    }

    /// [`Ledger::extend`] for one gate, and for a ledger that is known to be whole.
    #[doc(hidden)]
    pub fn add_row(bytes: &'l mut [u8], mut size: usize, gate: &str) -> Option<Ledger<'l>> {
        if Ledger(bytes.get_mut(..size)?).row(gate).is_none() {
            *bytes.get_mut(size..)?.as_chunks_mut().0.first_chunk_mut()? = full_row(gate);
            size += 24;
        }
        Some(Ledger::sealed(bytes.get_mut(..size)?))
    }

    /// Makes a ledger of whatever rows the bytes hold.
    #[doc(hidden)]
    pub fn sealed(bytes: &'l mut [u8]) -> Ledger<'l> {
        let rows = Hash::of(bytes.get(16..).unwrap_or_default());
        if let [mark, sum, ..] = bytes.as_chunks_mut().0 {
            (*mark, *sum) = (MARK, rows);
        }
        Ledger(bytes)
    }

    /// What to store.
    pub fn bytes(&self) -> &[u8] {
        self.0
    }

    /// Gives `None` for a gate that has no budget or no row. One with a budget and no row has no uses.
    pub fn balance(&self, policy: &Policy<'_>, gate: &str, now: u64) -> Option<Balance> {
        let (_, budget) = policy.budgets().find(|(port, _)| port.name == gate)?;
        let window = self.window(gate, budget, now)?;
        let renews = match budget.period {
            Some(period) if window.used > 0 => {
                Some(window.start(budget).saturating_add(period.into()))
            }
            _ => None,
        };
        Some(Balance { left: u64::from(budget.uses).saturating_sub(window.used) as u32, renews })
    }

    /// Gives a gate its whole budget again, and tells whether it has a row. The caller stores the
    /// result. Do this only on the owner's word, and never on a program's.
    pub fn refill(&mut self, gate: &str) -> bool {
        self.set(gate, Window { used: 0, opened: 0 })
    }

    /// The window that is open at `now`. One without uses would open now.
    fn window(&self, gate: &str, budget: Budget, now: u64) -> Option<Window> {
        let [_, used, opened] = self.row(gate)?.map(u64::from_le_bytes);
        let stored = Window { used, opened };
        let elapsed = now.saturating_sub(stored.start(budget));
        let has_ended = budget.period.is_some_and(|period| elapsed >= period.into());
        if used == 0 || has_ended {
            return Some(Window { used: 0, opened: opened.max(now) });
        }
        Some(stored)
    }

    /// No window opens before the one before it, so a clock that goes back gains nothing.
    /// Tells whether the gate has a row.
    #[must_use]
    fn set(&mut self, gate: &str, Window { used, opened }: Window) -> bool {
        let id = Hash::of(gate.as_bytes());
        let Some(row) = self.rows().find(|[row, _, _]| *row == id) else { return false };
        *row = [id, used.to_le_bytes(), opened.max(u64::from_le_bytes(row[2])).to_le_bytes()];
        Ledger::sealed(self.0);
        true
    }

    fn row(&self, gate: &str) -> Option<&Row> {
        let rows: &[Row] = self.0.get(16..)?.as_chunks().0.as_chunks().0;
        let id = Hash::of(gate.as_bytes());
        rows.iter().find(|[row, _, _]| *row == id)
    }

    fn rows(&mut self) -> impl Iterator<Item = &mut Row> {
        self.0.get_mut(16..).unwrap_or_default().as_chunks_mut().0.as_chunks_mut().0.iter_mut()
    }
}

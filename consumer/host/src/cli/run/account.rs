//! The ledger's file during a run.
//!
//! A use of a gate must be on the disk before its value is released, since from then on even the run's
//! time may show that value. So the file never allows more than the machine's ledger does. It may allow
//! less: a long replay pays for uses in advance, and each batch gives back what was not used.
//!
//! | The machine has counted | The file has | Because |
//! | --- | --- | --- |
//! | 100 | 100 | A batch has ended, with 50 uses |
//! | 101 | 150 | The next use pays for as many again |
//! | 102 to 140 | 150 | These need no write |
//! | 140 | 140 | This batch has ended too |

use stanch_layers::Ledger;

use crate::files::Access;
use crate::ledger::{HEADER_BYTES, ROW_BYTES};
use crate::{Failure, Turn};

/// The first writes pay for nothing in advance, so that a kill can't cost a few guesses at a PIN one more.
const EXACT_WRITES: u64 = 16;

pub struct Account {
    file: Turn,
    /// The machine's ledger, as it was last given.
    exact: Vec<u8>,
    stored: Vec<u8>,
    writes: u64,
    /// For each row.
    recent: Vec<RecentUses>,
}

#[derive(Clone, Copy, Default)]
struct RecentUses {
    this_batch: u64,
    last_batch: u64,
}

/// A gate's row, without its name.
struct Row {
    used: u64,
    opened: u64,
}

impl Account {
    /// `ledger` is what the file holds.
    pub fn new(file: Turn, ledger: &Ledger<'_>) -> Account {
        let bytes = ledger.bytes();
        let recent = vec![RecentUses::default(); rows(bytes).count()];
        Account { file, exact: bytes.to_vec(), stored: bytes.to_vec(), writes: 0, recent }
    }

    /// Makes sure that the file allows no more than `ledger`.
    pub fn charge(&mut self, ledger: &[u8]) -> Result<(), Failure> {
        for ((new, old), recent) in rows(ledger).zip(rows(&self.exact)).zip(&mut self.recent) {
            // A run is charged a gate's whole `times`, and then gets back what it did not use.
            let before = if new.opened == old.opened { old.used } else { 0 };
            recent.this_batch = recent.this_batch.saturating_add(new.used).saturating_sub(before);
        }
        let is_paid =
            |(new, stored): (Row, Row)| new.opened == stored.opened && new.used <= stored.used;
        if !rows(ledger).zip(rows(&self.stored)).all(is_paid) {
            self.write(self.with_advance(ledger))?;
        }
        self.exact.copy_from_slice(ledger);
        Ok(())
    }

    /// Ends a batch, and makes the file exact.
    pub fn settle(&mut self) -> Result<(), Failure> {
        for recent in &mut self.recent {
            recent.last_batch = std::mem::take(&mut recent.this_batch);
        }
        if self.stored == self.exact { Ok(()) } else { self.write(self.exact.clone()) }
    }

    /// A gate that is used once in a batch gets no advance, which would only need a write to give back.
    fn with_advance(&self, ledger: &[u8]) -> Vec<u8> {
        let mut bytes = ledger.to_vec();
        if self.writes < EXACT_WRITES {
            return bytes;
        }
        for (row, recent) in bytes[HEADER_BYTES..].chunks_exact_mut(ROW_BYTES).zip(&self.recent) {
            let advance = recent.this_batch.max(recent.last_batch).saturating_sub(1);
            let used = Row::read(row).used.saturating_add(advance);
            row[8..16].copy_from_slice(&used.to_le_bytes());
        }
        Ledger::sealed(&mut bytes);
        bytes
    }

    fn write(&mut self, bytes: Vec<u8>) -> Result<(), Failure> {
        self.file.write(&bytes, Access::OwnerOnly)?;
        self.stored = bytes;
        self.writes += 1;
        Ok(())
    }
}

impl Row {
    fn read(row: &[u8]) -> Row {
        let [_name, used, opened] = row.as_chunks().0 else {
            unreachable!("a row has three words")
        };
        Row { used: u64::from_le_bytes(*used), opened: u64::from_le_bytes(*opened) }
    }
}

fn rows(ledger: &[u8]) -> impl Iterator<Item = Row> {
    ledger[HEADER_BYTES..].chunks_exact(ROW_BYTES).map(Row::read)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ledger(used: u64, opened: u64) -> Vec<u8> {
        let mut bytes = [0, 0, 7, used, opened].map(u64::to_le_bytes).concat();
        Ledger::sealed(&mut bytes);
        bytes
    }

    #[test]
    fn the_file_covers_every_use_with_few_writes_and_is_exact_after_each_batch() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("ledger");
        let turn = Turn::take(&path, "a ledger").unwrap();
        let mut account = Account::new(turn, &Ledger::open(&mut ledger(0, 0)).unwrap());
        // The second window starts below what the first has paid for.
        for opened in [10, 20] {
            for used in 1..=1_000 {
                account.charge(&ledger(used, opened)).unwrap();
                let mut file = std::fs::read(&path).unwrap();
                let row = Row::read(&Ledger::open(&mut file).unwrap().bytes()[HEADER_BYTES..]);
                let most = if account.writes <= EXACT_WRITES { used } else { used + 400 };
                assert!(row.opened == opened && (used..=most).contains(&row.used), "use {used}");
                if used % 300 == 0 {
                    account.settle().unwrap();
                    assert_eq!(std::fs::read(&path).unwrap(), ledger(used, opened));
                }
            }
        }
        assert!(account.writes < 50, "{}", account.writes);
    }

    #[test]
    fn uses_that_a_run_gave_back_earn_no_advance() {
        const TIMES: u64 = 50;
        let folder = tempfile::tempdir().unwrap();
        let turn = Turn::take(&folder.path().join("ledger"), "a ledger").unwrap();
        let mut account = Account::new(turn, &Ledger::open(&mut ledger(0, 0)).unwrap());
        for used in 0..100 {
            account.charge(&ledger(used + TIMES, 10)).unwrap();
            let stored = Row::read(&account.stored[HEADER_BYTES..]).used;
            assert!(stored <= 2 * (used + TIMES), "{stored} after {used} uses");
            account.charge(&ledger(used + 1, 10)).unwrap();
        }
    }
}

//! All that a slot remembers beside its image: a [`Summary`], the states, and the ledger.

use stanch_layers::Ledger;

use crate::config::Bank;
use crate::journal::Journal;
use crate::{Done, Error};

/// The part of a record that only an update changes. All zeros is a slot that has never had one.
#[derive(Clone, Copy, Default)]
pub struct Summary {
    pub policy_version: u64,
    pub highest_release: u64,
    pub bank: Bank,
    pub image_size: u32,
    pub image_hash: [u8; 8],
    pub states_size: u32,
}

type Words = [[u8; 8]; 6];

impl Summary {
    pub const SIZE: usize = size_of::<Words>();
    /// The bytes of a record with no state, and a ledger without rows.
    const EMPTY_RECORD_SIZE: usize = Summary::SIZE + 16;

    pub fn words(&self) -> Words {
        [
            self.policy_version.to_le_bytes(),
            self.highest_release.to_le_bytes(),
            (self.bank as u64).to_le_bytes(),
            u64::from(self.image_size).to_le_bytes(),
            self.image_hash,
            u64::from(self.states_size).to_le_bytes(),
        ]
    }

    /// Reads the start of a record.
    pub fn read(record: &[u8]) -> Option<Summary> {
        let [version, release, bank, image_size, image_hash, states_size] =
            *record.as_chunks().0.first_chunk()?;
        Some(Summary {
            policy_version: u64::from_le_bytes(version),
            highest_release: u64::from_le_bytes(release),
            bank: *[Bank::First, Bank::Second].get(narrow(bank)? as usize)?,
            image_size: narrow(image_size)?,
            image_hash,
            states_size: narrow(states_size)?,
        })
    }

    /// Where the ledger starts in a record.
    pub fn ledger_offset(&self) -> usize {
        Summary::SIZE.saturating_add(self.states_size as usize)
    }
}

fn narrow(word: [u8; 8]) -> Option<u32> {
    u64::from_le_bytes(word).try_into().ok()
}

/// A record in RAM.
pub struct Record<'r> {
    pub summary: Summary,
    /// The states as they were last saved.
    pub states: &'r mut [u8],
    pub ledger: &'r mut [u8],
}

impl<'r> Record<'r> {
    /// Writes the record of an empty slot into the start of `room`, and gives its size.
    pub fn write_empty(room: &mut [u8]) -> Result<usize, Error<'static>> {
        let needed = Summary::EMPTY_RECORD_SIZE;
        let too_small = Error::RamTooSmall { needed: needed as u64, room: room.len() as u64 };
        let record = room.get_mut(..needed).ok_or(too_small)?;
        record.fill(0);
        Ledger::sealed(record.get_mut(Summary::SIZE..).ok_or(too_small)?);
        Ok(needed)
    }

    pub fn new(bytes: &'r mut [u8]) -> Option<Record<'r>> {
        let summary = Summary::read(bytes)?;
        let (front, ledger) = bytes.split_at_mut_checked(summary.ledger_offset())?;
        Some(Record { summary, states: front.get_mut(Summary::SIZE..)?, ledger })
    }

    pub fn size(&self) -> u32 {
        (Summary::SIZE + self.states.len() + self.ledger.len()) as u32
    }

    pub fn store(&self, journal: &mut Journal<'_>) -> Done {
        journal.append(self.size(), &|writer| {
            writer.put(self.summary.words().as_flattened())?;
            writer.put(self.states)?;
            writer.put(self.ledger)
        })
    }
}
